"""Mechanisms side by side, the profile over a dropout coefficient, and local influence."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import longmiss
from longmiss import DataError, DataWarning, DiggleKenward
from tests.selection.support import model, selected, wide
from tests.selection.test_imputed import with_holes

TREND = "y ~ x + arm + t"


@pytest.fixture(scope="module")
def res():
    return model(selected(300, 1, gaps=0.04), TREND).fit("ml")


@pytest.fixture(scope="module")
def profile(res):
    return res.sensitivity()


def test_mechanisms_equal_separate_fits(res):
    table, data = res.compare_mechanisms(), selected(300, 1, gaps=0.04)
    mcar, mar = (model(data, TREND, dropout=text).fit("ml") for text in ("1", "previous"))
    assert list(table.index) == ["MCAR", "MAR", "MNAR"]
    assert_allclose(table[["llf", "aic", "bic"]], [[r.llf, r.aic, r.bic] for r in (mcar, mar, res)])
    assert_allclose(table.t, [r.params["t"] for r in (mcar, mar, res)], atol=1e-5)
    statistic = 2 * (res.llf - mar.llf)
    assert_allclose(res.compare_lr_test(mar), [statistic, stats.chi2.sf(statistic, 1), 1])
    assert_allclose(
        table.loc["MNAR", ["statistic", "p_value", "df_num"]], res.compare_lr_test(mar), rtol=1e-5
    )
    for other in (
        mcar,
        mar,
        model(data, TREND, dropout="current + I(current - previous)").fit("ml"),
    ):
        assert_allclose(other.compare_mechanisms().llf, table.llf)


def test_bad_likelihood_ratio_tests(res):
    with pytest.raises(ValueError, match="fewer free parameters"):
        res.compare_lr_test(res)
    with pytest.raises(DataError, match="different outcomes"):
        res.compare_lr_test(model(selected(100), dropout="1").fit("ml"))


def test_with_imputations_mechanisms_are_compared_by_wald_tests():
    data, options = with_holes(300, seed=1), {"n_imputations": 3, "rng": 1}
    res = model(data).fit("ml", **options)
    mar = model(data, dropout="previous").fit("ml", **options)
    table = res.compare_mechanisms()
    assert table.llf.isna().all()
    expected = [mar.pvalues["dropout.previous"], res.pvalues["dropout.current"]]
    assert_allclose(table.p_value.iloc[1:], expected, rtol=1e-3)
    with pytest.raises(DataError, match="wald_test"):
        res.compare_lr_test(mar)
    at_zero = res.sensitivity([0.0, 0.5]).table.query("value == 0").set_index("term")
    columns = ["estimate", "std_err", "df"]
    assert_allclose(at_zero.loc[mar.params.index, columns], mar.summary_frame()[columns], rtol=1e-3)


def test_the_profile_passes_through_mar_and_peaks_at_the_estimate(res, profile):
    mar = model(selected(300, 1, gaps=0.04), TREND, dropout="previous").fit("ml")
    assert profile.profile[0.0] == pytest.approx(mar.llf, abs=1e-4)
    assert profile.profile.idxmax() == res.params["dropout.current"]
    assert profile.profile.max() == pytest.approx(res.llf, abs=1e-6)
    at_zero = profile.table.query("value == 0").set_index("term").loc[mar.params.index]
    assert_allclose(at_zero[["lower", "upper"]], mar.conf_int(), atol=1e-4)
    assert profile.profile.index[0] * profile.conditional_sd == pytest.approx(-1.5)
    assert_allclose(mar.sensitivity([-1, 1]).profile, res.sensitivity([1, -1]).profile, atol=1e-4)


@pytest.mark.parametrize("term", ["t", "arm[T.b] + 4 * t"])
def test_refitting_at_the_tipping_point_gives_alpha(res, term):
    value = res.sensitivity([-2, -1, 0, 1, 2], alpha=0.1).tipping_point(term)
    refit = res.model.fit("ml", fixed={"dropout.current": value})
    assert refit.t_test(term).pvalue == pytest.approx(0.1, abs=1e-4)


def test_no_tipping_point_is_said(profile):
    with pytest.warns(DataWarning, match="no tipping point in range: 'x' is significant for every"):
        assert np.isnan(profile.tipping_point("x"))


def test_a_term_may_be_a_function(profile):
    by_function = profile.contrast(lambda fit: fit.lsmeans_diff("arm"))
    assert_allclose(by_function.std_err, profile.contrast("arm[T.b]").std_err)
    with pytest.raises(ValueError, match="one estimate"):
        profile.contrast("x, t")


def test_bad_grids(res):
    with pytest.raises(DataError, match="'x', which is not a dropout coefficient"):
        res.sensitivity(param="x")
    with pytest.raises(ValueError, match="finite number"):
        res.sensitivity([0, np.nan])


def test_the_profile_plots_and_pickles(profile):
    figure = pickle.loads(pickle.dumps(profile)).plot(["t", "x"])
    assert_allclose(figure.axes[0].lines[0].get_ydata(), profile.contrast("t").estimate)
    assert len(figure.axes) == 3
    assert "dropout.current fixed" in repr(profile)


def test_local_influence_equals_the_curvature_of_refits():
    data = selected(120, 2, gaps=0.08)
    fitted = model(data, dropout="previous")
    mar = fitted.fit("ml")
    influence = mar.local_influence()

    def curvature(weights):
        """Of the likelihood displacement, along these weights on the subjects."""
        moved = model(data.assign(w=weights[data.id]), dropout="previous + w:current")
        refits = [moved.fit("ml", fixed={"dropout.w:current": h}) for h in (-0.02, 0.02)]
        shifts = [refit.params[mar.params.index] for refit in refits]
        return sum(2 * (mar.llf - fitted.loglike(params)) for params in shifts) / 0.02**2

    table, with_gap = influence.table, np.flatnonzero(np.isnan(wide(data)[:, 0]))[0]
    for subject in (table.influence.idxmax(), table.query("not left").influence.idxmax(), with_gap):
        assert curvature(np.eye(120)[subject]) == pytest.approx(table.influence[subject], rel=0.01)
    assert curvature(table.direction.to_numpy()) == pytest.approx(influence.max_curvature, rel=0.01)
    assert_allclose(table.outcome + table.dropout, table.influence, rtol=0.05)
    assert_allclose(
        model(data).fit("ml").local_influence().table.influence, table.influence, rtol=1e-4
    )


@pytest.mark.parametrize("values", [[1.0, 1.0, 8.0, 9.0], [1.0, 8.0, np.nan, np.nan]])
def test_local_influence_finds_a_planted_outlier(values):
    data = selected(150, 3)
    planted = 77
    data.loc[data.id == planted, "y"] = values
    influence = model(data, dropout="previous").fit("ml").local_influence()
    assert influence.table.influence.idxmax() == planted
    assert str(planted) in [text.get_text() for text in influence.plot().axes[0].texts]


@pytest.mark.parametrize(("dropout", "lines"), [("previous + current", 3), ("previous", 1)])
def test_the_dropout_plot_shows_the_fitted_probability(dropout, lines):
    res = model(selected(300, 1), dropout=dropout).fit("ml")
    ax = pyplot.subplots()[1]
    assert res.plot_dropout(ax=ax) is ax.figure
    assert len(ax.lines) == lines
    x, probability = ax.lines[-1].get_data()
    slopes = np.diff(stats.logistic.ppf(probability)) / np.diff(x)
    assert_allclose(slopes, res.dropout_params.iloc[-1])


def test_the_mcar_plot_and_the_trace():
    res = model(selected(150), dropout="C(t)").fit("ml")
    ax = res.plot_dropout().axes[0]
    assert_allclose(ax.containers[0][0].get_ydata(), ax.lines[-1].get_ydata(), rtol=1e-5)
    with pytest.raises(ValueError, match="method='sem'"):
        res.plot_trace()
    res = model(selected(150)).fit(n_iter=15, burn_in=5, rng=1, fixed={"dropout.current": 0.5})
    assert_allclose(res.plot_trace("x").axes[0].lines[0].get_ydata()[5:], res.chain.x)
    assert len(res.plot_trace().axes) == 6


def test_mar_keeps_the_previous_outcome_however_the_change_is_written(res):
    data = selected(300, 1, gaps=0.04)
    for dropout in ("I(current - previous)", "current"):
        table = model(data, TREND, dropout=dropout).fit("ml").compare_mechanisms()
        assert_allclose(table.llf, res.compare_mechanisms().llf)
    change = model(data, TREND, dropout="previous + I(current - previous)").fit("ml")
    assert_allclose(change.sensitivity([0, 1]).profile, res.sensitivity([0, 1]).profile)


def test_other_free_slopes_on_the_current_outcome_are_said():
    res = model(selected(300, 1), dropout="previous + arm * current").fit("ml")
    with pytest.warns(DataWarning, match="fit at 0 is not the MAR fit"):
        res.sensitivity([0.0])


def test_different_risk_sets_have_no_likelihood_ratio():
    data = selected(200, visits=3).groupby("id").filter(lambda rows: rows.y.count() > 1)
    larger = model(data, dropout="previous", dropout_times=[2]).fit("ml")
    with pytest.raises(DataError, match="same dropout_times="):
        larger.compare_lr_test(model(data, dropout="1").fit("ml"))


def test_a_steep_fixed_coefficient_is_not_taken_for_separation():
    model = DiggleKenward.from_formula(
        "weight ~ diet * day", longmiss.datasets.load("chickweight"), subject="chick", time="day"
    )
    res = model.fit("ml", fixed={"dropout.current": -6.0})
    assert res.converged
    assert res.llf > -2252.35  # Nelder-Mead on loglike reaches -2252.3
