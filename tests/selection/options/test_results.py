"""What follows a fit with heavy tails, censoring or gaps."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from longmiss import DataError, DiggleKenward
from tests.selection.options.support import ALL, GAPS, troubled
from tests.selection.support import ar1, long, model, wide
from tests.support import dataset

DATA = troubled()


@pytest.fixture(scope="module")
def res():
    return model(DATA, **ALL).fit("ml")


def armd(**options):
    data = dataset("armd").assign(ended=lambda d: d.subject % 4 == 0)
    formula, layout = "visual ~ baseline + arm * C(week)", {"subject": "subject", "time": "week"}
    return DiggleKenward.from_formula(formula, data, **layout, distribution="t", **options)


def prose(res):
    return " ".join(str(res.summary()).split())


def test_names_counts_and_summary(res):
    early = np.isnan(wide(DATA)[:, -1])
    censored = wide(DATA, "ended")[:, 0].sum()
    assert (res.n_censored, res.n_dropouts) == (censored, early.sum() - censored)
    assert res.params.index[5:7].tolist() == ["cov.df", "dropout.Intercept"]
    assert res.gaps_params.index.tolist() == ["gaps.Intercept", "gaps.previous", "gaps.current"]
    assert len(res.dropout_params) == 3
    assert res.aic == pytest.approx(-2 * res.llf + 24)
    df, text = res.params["cov.df"], prose(res)
    assert (
        f"{res.n_dropouts} left, {censored} censored by 'ended' and {(~early).sum()} comp" in text
    )
    assert f"not the SD, which is {np.sqrt(df / (df - 2)):.3f} times" in text
    assert "Gaps model: previous + current" in text
    assert "missing at random" not in text
    assert_allclose(res.outcome_cov, ar1(res.params["cov.sigma"], res.params["cov.rho"], 4))
    assert prose(pickle.loads(pickle.dumps(res))) == text
    assert res.lsmeans_diff("arm").estimate.abs().item() == pytest.approx(res.params["arm[T.b]"])


def test_light_tails_reach_the_upper_bound_and_the_summary_says_so():
    y = np.random.default_rng(1).uniform(size=(80, 3))
    y[:20, 2] = np.nan
    options = {"formula": "y ~ 1", "dropout": "previous"}
    res, normal = (model(long(y), distribution=d, **options).fit(rng=1) for d in ("t", "normal"))
    assert res.converged
    assert res.params["cov.df"] == 1000
    assert res.bse.isna().tolist() == (res.params.index == "cov.df").tolist()
    assert "cov.df at its upper bound, 1,000" in prose(res)
    assert res.compare_lr_test(normal) == (0, 1, 1)


def test_degrees_of_freedom_are_pooled_and_bounded_as_their_inverse():
    data = troubled(150, 2, df=40.0)
    data = data.assign(x=data.x.where(data.id % 4 > 0))
    options = {"distribution": "t", "dropout": "previous"}
    res = model(data, **options).fit("ml", n_imputations=4, rng=1)
    fits = [model(frame, **options).fit("ml") for frame in res.imputations]
    df, errors = np.array([[fit.params["cov.df"], fit.bse["cov.df"]] for fit in fits]).T
    tail = np.mean(1 / df)
    error = np.sqrt(np.nanmean((errors / df**2) ** 2) + 1.25 * np.var(1 / df, ddof=1))
    row = res.summary_frame().loc["cov.df"]
    assert (row.estimate, row.std_err) == pytest.approx((1 / tail, error / tail**2), rel=1e-3)
    assert row.lower == pytest.approx(1 / (tail + stats.t.ppf(0.975, row.df) * error), rel=1e-3)
    assert row.upper == 1000


def test_tied_outcomes_that_take_the_scale_away_are_named():
    data = DATA.assign(y=np.round((DATA.y - 1) / 4))
    with pytest.warns(ConvergenceWarning, match="scale matrix collapsed.* tied"):
        res = model(data, "y ~ 1", dropout="1", distribution="t").fit("ml")
    assert not res.converged


@pytest.mark.thorough
def test_a_higher_likelihood_far_out_in_the_tails_is_not_overlooked():
    """With eight subjects' gaps, the likelihood has a peak near 0, and a higher one far out."""
    fitted = armd(cov_struct="cs", gaps=GAPS)
    with pytest.warns(ConvergenceWarning, match=r"second peak.* gaps\.current = 0\.5"):
        res = fitted.fit("ml")
    assert res.llf > fitted.fit("ml", fixed={"gaps.current": -0.05}).llf + 0.5


@pytest.mark.thorough
def test_a_sharp_saddle_in_the_covariance_does_not_feign_separation():
    fitted = armd(cov_struct="ar1h", re_formula="1 + week", censored="ended")
    with pytest.warns(ConvergenceWarning, match="second peak"):
        res = fitted.fit("ml")
    assert (res.converged, res.separated) == (True, False)
    assert res.params["dropout.current"] == pytest.approx(0.2, abs=0.01)


def test_tails_without_a_mean_warn():
    with pytest.warns(ConvergenceWarning, match="cov.df is at its lower bound, 1"):
        res = model(troubled(60, df=0.5), dropout="1", distribution="t").fit("ml")
    assert res.params["cov.df"] == 1
    assert "no finite SD" in prose(res)


def test_normalised_residuals_are_standard_normal_under_a_t():
    rng = np.random.default_rng(2)
    y = stats.multivariate_t([0] * 4, ar1(2, 0.6, 4), 3).rvs(1500, rng)
    y[:, 1:][rng.random((1500, 3)) < 0.2] = np.nan
    res = model(long(y), "y ~ 1", dropout="1", distribution="t").fit("ml")
    assert stats.kstest(res.resid_normalized, "norm").pvalue > 0.01
    sizes = res.resid_normalized.abs().reindex(range(y.size)).to_numpy().reshape(y.shape)
    assert abs(np.ma.corrcoef(*np.ma.masked_invalid(sizes.T[:2]))[0, 1]) < 0.08


def test_mechanisms_keep_the_options_and_what_is_fixed():
    fixed = {"gaps.current": 0.4, "cov.df": 6.0}
    table = model(DATA, **ALL, dropout="1").fit("ml", fixed=fixed).compare_mechanisms()
    for name, dropout in {"MCAR": "1", "MAR": "previous", "MNAR": "previous + current"}.items():
        own = model(DATA, **ALL, dropout=dropout).fit("ml", fixed=fixed)
        assert table.llf[name] == pytest.approx(own.llf, abs=1e-4)
        assert_allclose(table.loc[name, own.gaps_params.index], own.gaps_params, atol=1e-4)
    assert table.df_num.tolist()[1:] == [1, 1]


def test_mechanisms_with_imputed_covariates_are_wald_tests():
    data = DATA.assign(x=DATA.x.where(DATA.id > 15))
    res = model(data, **ALL).fit("ml", n_imputations=3, rng=1)
    statistic = res.compare_mechanisms().statistic["MNAR"]
    assert statistic == pytest.approx(res.tvalues["dropout.current"] ** 2, rel=1e-3)


@pytest.mark.parametrize("param", ["dropout.current", "gaps.current"])
def test_sensitivity_equals_fixing_the_coefficient(param):
    fixed = {"gaps.previous": 0.1}
    fit = model(DATA, **{**ALL, "gaps": "previous"}, dropout="previous").fit("ml", fixed=fixed)
    found = fit.sensitivity([0.7], param=param).fit_at(0.7)
    options = {**ALL, "dropout": "previous", "gaps": "previous", param.split(".")[0]: GAPS}
    own = model(DATA, **options).fit("ml", fixed={**fixed, param: 0.7})
    assert_allclose(found.summary_frame().iloc[:, :2], own.summary_frame().iloc[:, :2], atol=2e-4)


def test_covariances_keep_the_distribution(res):
    table, own = res.compare_covariances(["cs"]), model(DATA, **ALL, cov_struct="cs").fit("ml")
    names = ["gaps.current", "cov.df", "x"]
    assert_allclose(table.loc["cs", ["llf", *names]].astype(float), [own.llf, *own.params[names]])


def test_heavy_tails_alone_bring_no_note_on_the_covariance():
    data = troubled(300, df=2.0)
    assert "covariance may drive" in prose(model(data).fit("ml", fixed={"dropout.previous": 0}))
    assert "covariance may drive" not in prose(model(data, distribution="t").fit("ml"))


def test_local_influence_is_the_curvature_of_the_displacement():
    """With the perturbation as a covariate of the hazard, the refit gives the displacement."""
    data, weight = troubled(100), 0.02
    mar = model(data, **ALL, dropout="previous").fit("ml")
    table = mar.local_influence().table
    who = table.influence.idxmax()
    marked = model(data.assign(one=1.0 * (data.id == who)), **ALL, dropout="previous + one:current")
    moved = [marked.fit("ml", fixed={"dropout.one:current": s * weight}) for s in (1, -1)]
    step = (moved[0].params - moved[1].params)[mar.params.index] / (2 * weight)
    expected = 2 * step @ np.linalg.solve(mar.cov_params(), step)
    assert table.influence[who] == pytest.approx(expected, rel=0.01)
    assert table.left.sum() == mar.n_dropouts


def test_likelihood_ratios(res):
    normal = model(DATA, **{**ALL, "distribution": "normal"}).fit("ml")
    statistic = 2 * (res.llf - normal.llf)
    assert res.compare_lr_test(normal) == pytest.approx(
        (statistic, special.chdtrc(1, statistic) / 2, 1), rel=1e-6, abs=0
    )
    at_random = model(DATA, **{**ALL, "gaps": "1"}).fit("ml")
    assert res.compare_lr_test(at_random)[::2] == pytest.approx((2 * (res.llf - at_random.llf), 2))
    with pytest.raises(ValueError, match="not nested in this fit, whose outcomes are normal"):
        normal.compare_lr_test(at_random)
    with pytest.raises(ValueError, match=r"t with cov\.df fixed at 12"):
        res.model.fit("ml", fixed={"cov.df": 12}).compare_lr_test(normal)
    for change, message in {
        "gaps": "Only one of the fits has gaps=",
        "censored": "censored=",
    }.items():
        with pytest.raises(DataError, match=message):
            res.compare_lr_test(model(DATA, **{**ALL, change: None}, dropout="1").fit("ml"))


def test_plots(res):
    dots, fitted, _ = res.plot_tails().axes[0].lines
    assert dots.get_ydata()[0] == 0.5 / res.nobs
    assert_allclose(fitted.get_ydata(), 2 * stats.t.sf(fitted.get_xdata(), res.params["cov.df"]))
    curve, previous = res.plot_gaps().axes[0].lines[0], res.plot_gaps().axes[0].get_legend()
    before, (level, of_previous, of_current) = (
        float(previous.texts[0].get_text().split()[0]),
        res.gaps_params,
    )
    odds = level + of_previous * before + of_current * (before + curve.get_xdata())
    assert_allclose(curve.get_ydata(), special.expit(odds), rtol=1e-3)
    plain = model(DATA).fit("ml")
    assert len(plain.plot_tails().axes[0].lines) == 2
    assert plain.gaps_params.empty
    with pytest.raises(ValueError, match="plot_gaps needs a model with gaps="):
        plain.plot_gaps()


def test_a_separable_model_for_gaps_takes_the_prior_and_says_so():
    has_gap = DATA.y.isna() & DATA.groupby("id").y.bfill().notna()
    data = DATA.assign(marked=has_gap.groupby(DATA.id).transform("any") * 1.0)
    with pytest.warns(ConvergenceWarning, match="the gaps model .* have a gap"):
        res = model(data, gaps="marked").fit("ml")
    assert (res.separated, res.prior, res.converged) == (True, 2.5, True)
    assert "standardised dropout and gaps coefficients" in prose(res)


def test_a_visit_without_gaps_leaves_their_risk_set():
    data = troubled(visits=5)
    data = data.assign(y=data.y.where(data.t != 2, data.groupby("id").y.bfill()))
    res = model(data, gaps=f"C(t) + {GAPS}").fit("ml")
    assert "gaps.C(t)[T.2]" not in res.params
    assert "Nobody has a gap at t 2" in prose(res)


def test_the_summary_doubts_the_wald_test_only_of_an_estimated_coefficient():
    fitted, doubt = model(DATA), "Wald p-value can be too small: compare_lr_test()"
    assert doubt in " ".join(fitted.fit("ml").summary().notes)
    assert "Wald" not in " ".join(fitted.fit("ml", fixed={"dropout.current": 0.5}).summary().notes)
