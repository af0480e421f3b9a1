"""The selection model's options, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.discrete.discrete_model import Logit
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from longmiss import MMRM, DataError, DataWarning, DiggleKenward
from tests.selection.support import long, model, selected, wide

NAN = np.nan


def gap_free(data):
    y = wide(data)
    return ~(np.isnan(y[:, :-1]) & ~np.isnan(y[:, 1:])).any(axis=1)


def assert_same_fit(first, second):
    first, second = first.fit("ml"), second.fit("ml")
    assert_allclose(first.params, second.params, rtol=1e-6)
    assert first.llf == pytest.approx(second.llf)


def test_mar_is_the_mmrm_beside_a_logistic_regression():
    data = selected(200)
    res = model(data, cov_struct="us", dropout="arm + previous").fit("ml")
    mmrm = MMRM.from_formula("y ~ x + arm", data, subject="id", time="t").fit(reml=False)
    risk = data.assign(previous=data.groupby("id").y.shift(), left=data.y.isna().astype(int))
    logit = Logit.from_formula("left ~ arm + previous", risk.dropna(subset="previous")).fit(disp=0)
    assert_allclose(res.fe_params, mmrm.params, rtol=1e-5)
    assert_allclose(res.outcome_cov, mmrm.outcome_cov, rtol=1e-5)
    assert_allclose(res.lsmeans("arm").estimate, mmrm.lsmeans("arm").estimate, rtol=1e-5)
    assert_allclose(res.dropout_params, logit.params, rtol=1e-5)
    assert_allclose(res.bse.iloc[-3:], logit.bse, rtol=1e-5)
    assert res.llf == pytest.approx(mmrm.llf + logit.llf)
    assert res.aic == pytest.approx(-2 * res.llf + 2 * 16)
    assert res.bic == pytest.approx(-2 * res.llf + np.log(200) * 16)


def test_the_increment_is_another_way_to_write_the_same_model():
    data = selected()
    plain = model(data).fit("ml").dropout_params
    _, previous, change = (
        model(data, dropout="lag(1) + I(lag(0) - previous)").fit("ml").dropout_params
    )
    assert_allclose([previous - change, change], plain.iloc[1:], rtol=1e-5)


def test_each_way_with_gaps():
    data = selected(150, gaps=0.1)
    assert_same_fit(model(data, intermittent="drop"), model(data[gap_free(data)[data.id]]))
    after = data.y.isna().groupby(data.id).cummax()
    assert_same_fit(model(data, intermittent="truncate"), model(data[~after]))
    with pytest.raises(DataError, match=r"missing before a later one: subject \d+ at t \d"):
        model(data, intermittent="raise")
    left_out = model(data, intermittent="drop").fit("ml").summary().facts["Left out"]
    assert left_out == f"{(~gap_free(data)).sum()} subjects with a gap"


def test_a_subject_with_no_outcome_is_counted():
    data = selected(100)
    data.loc[data.id == 7, "y"] = NAN
    res = model(data).fit("ml")
    assert res.n_subjects == 99
    assert res.summary().facts["Left out"] == "1 subject with no outcome"


def late_dropout():
    data = selected(300, 3, visits=5)
    return data[data.groupby("id").y.transform("count") > 2]


def test_a_visit_with_its_own_intercept_and_no_dropouts_closes():
    closed = model(late_dropout(), dropout="C(t) + previous")
    assert_same_fit(closed, model(late_dropout(), dropout="C(t) + previous", dropout_times=[3, 4]))
    assert "Nobody left at t 1, 2" in closed.fit("ml").summary().as_text()


def test_dropout_times_shrink_the_risk_set():
    data = late_dropout()
    y = wide(data)
    res = model(data, dropout="1", dropout_times=[3, 4]).fit("ml")
    stayed = (~np.isnan(y[:, 3:])).sum()
    assert res.params["dropout.Intercept"] == pytest.approx(np.log(res.n_dropouts / stayed))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([4], r"does not list: subject \d+ at t 3"),
        (["3", 4], "names '3', which is not in the data. Write 3"),
        ([0, 3, 4], "t 0, the first visit"),
    ],
)
def test_bad_dropout_times(times, message):
    with pytest.raises(DataError, match=message):
        model(late_dropout(), dropout_times=times)


@pytest.mark.parametrize(
    "term",
    [
        "I(current**2)",
        "previous:current",
        "np.log(current)",
        "np.abs(current - previous)",
        "np.maximum(current, -5)",
        "I(previous > 1)",
        "C(previous)",
        "x:np.tanh(lag(2))",
    ],
)
@pytest.mark.parametrize("shift", [0, 1000])
def test_a_hazard_that_is_not_affine_raises(term, shift):
    with pytest.raises(DataError, match="not affine in the outcomes"):
        model(selected(40).assign(y=lambda d: d.y + shift), dropout=term)


@pytest.mark.parametrize(
    ("dropout", "message"),
    [
        ("center(current)", "learn from outcomes that nobody saw"),
        ("y", "Write current or previous"),
        ("previous + lag(1)", r"cannot tell 'dropout.previous', 'dropout.lag\(1\)' apart"),
        ("lag(9)", "collinear or zero"),
        ("lag(x)", "whole number"),
        ("curent", "no column 'curent'"),
        ("0", "no terms"),
        ("left ~ previous", "right-hand side only"),
        ("np.log(x)", r"'np.log\(x\)' is not finite for subject"),
    ],
)
def test_bad_dropout_formulas(dropout, message):
    with pytest.raises(DataError, match=message):
        model(selected(40), dropout=dropout)


def test_a_column_named_like_a_dropout_word_clashes_only_if_the_word_is_used():
    data = selected(100).rename(columns={"x": "current"})
    assert_same_fit(
        model(data, "y ~ current + arm", dropout="previous"),
        model(selected(100), dropout="previous"),
    )
    with pytest.raises(DataError, match="has a column 'current'"):
        model(data, "y ~ arm")


def test_a_changing_covariate_is_needed_at_the_dropout_visit_only_under_mnar():
    data = selected(100).assign(dose=lambda d: np.sin(np.arange(len(d)))).dropna()
    assert model(data, "y ~ dose", dropout="previous").fit("ml").converged
    with pytest.raises(DataError, match=r"'dose' is unknown for subject \d+ at t \d"):
        model(data, "y ~ dose")
    with pytest.raises(DataError, match=r"'dose' is unknown .* dropout= needs it"):
        model(data, dropout="dose")


def test_a_mean_that_only_unseen_outcomes_have_raises():
    data = selected(100)
    data.loc[(data.arm == "b") & (data.t == 3), "y"] = NAN
    with pytest.raises(
        DataError, match=r"needs the mean for subject .* 'arm\[T.b\]:C\(t\)\[T.3\]'"
    ):
        model(data, "y ~ arm * C(t)")


@pytest.mark.parametrize("method", ["ml", "sem"])
@pytest.mark.parametrize("visits", [1, 4])
def test_without_dropout_the_outcome_model_is_fitted(method, visits):
    data = selected(80, psi=(-50, 0, 0), visits=visits, gaps=0.1)
    structure = {"cov_struct": "ar1" if visits > 1 else "independent"}
    with pytest.warns(DataWarning, match="Nobody drops out"):
        res = model(data, **structure).fit(method, rng=1)
    mmrm = MMRM.from_formula("y ~ x + arm", data, subject="id", time="t", **structure)
    assert_allclose(res.fe_params, mmrm.fit(reml=False).params, rtol=1e-5)
    assert res.llf == pytest.approx(mmrm.fit(reml=False).llf)
    assert res.dropout_params.isna().all()
    assert res.converged
    with pytest.raises(DataError, match="Nobody drops out"):
        res.sensitivity()


@pytest.mark.parametrize(
    "name", ["x", "cov.sigma", "cov.rho", "dropout.Intercept", "dropout.current"]
)
def test_fixing_a_parameter_at_its_estimate_changes_nothing(name):
    fitted = model(selected(200, gaps=0.05))
    free = fitted.fit("ml")
    res = fitted.fit("ml", fixed={name: free.params[name]})
    assert_allclose(res.params, free.params, atol=1e-4)
    assert res.params[name] == free.params[name]
    assert (res.bse[name], res.aic) == (0, pytest.approx(free.aic - 2))
    assert np.isnan(res.pvalues[name])
    cov = free.cov_params()
    assert_allclose(
        res.cov_params(), cov - np.outer(cov[name], cov[name]) / cov.at[name, name], atol=1e-4
    )


@pytest.mark.parametrize("method", ["ml", "sem"])
def test_everything_can_be_fixed(method):
    fitted = model(selected(60))
    values = dict(zip(fitted.exog_names, [1, 0.4, 0.5, 1, 0.6, -2, -0.3, 0.7], strict=True))
    res = fitted.fit(method, fixed=values, rng=1)
    assert res.params.to_dict() == values
    assert res.llf == pytest.approx(fitted.loglike(values))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "em"}, "method must be one of 'sem', 'ml'; got 'em'"),
        ({"cov_type": "hc0"}, "cov_type must be one of"),
        ({"imputation": "mean"}, "imputation must be one of"),
        ({"fixed": {"current": 0}}, "fixed= names 'current', which is not a parameter"),
        ({"fixed": {"x": "0"}}, "must be a finite number"),
        ({"fixed": {"cov.rho": 2}}, "cov.rho must lie between"),
        ({"fixed": ["x"]}, "fixed must be a dict"),
        ({"n_iter": 0}, "n_iter must be a whole number"),
        ({"method": "ml", "burn_in": 10}, "belong to method='sem'"),
        ({"rng": "seed"}, "rng must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        model(selected(30)).fit(**options)


def test_the_constructor_points_to_from_formula():
    with pytest.raises(TypeError, match="from_formula"):
        DiggleKenward(pd.DataFrame())


def test_a_second_peak_warns():
    """The second visit's SD is too small, which cutting off either tail explains equally well."""
    rng = np.random.default_rng(0)
    before = rng.normal(size=300)
    after = np.where(np.arange(300) < 120, NAN, 0.7 * rng.normal(size=300))
    y = np.column_stack([np.r_[before, -before], np.r_[after, -after]])
    fitted = model(long(y), "y ~ C(t)", cov_struct="independent", dropout="current")
    with pytest.warns(ConvergenceWarning, match="second peak.* 0.00 lower"):
        res = fitted.fit("ml")
    assert abs(res.params["dropout.current"]) > 1
    assert fitted.loglike(res.params * [-1, -1, 1, 1, -1]) == pytest.approx(res.llf, abs=1e-6)
