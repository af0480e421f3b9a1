"""Tipping points, and what the results show."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from longmiss import DataError
from tests.reference_based.support import model
from tests.support import trial

DATA = trial(n=150, dropout=0.2)


@pytest.fixture(scope="module")
def res():
    return model(DATA, strategy="cir").fit()


@pytest.fixture(scope="module")
def three_arms():
    return model(DATA.assign(arm=DATA.arm.mask(DATA.id % 3 == 0, "sham"))).fit(delta={"sham": 1})


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("options", [{}, {"method": "multiple", "n_imputations": 5, "rng": 0}])
def test_refitting_at_the_tipping_point_gives_alpha(options, cumulative):
    tipping = model(DATA).fit(**options).tipping_point(cumulative=cumulative, alpha=0.01)
    refit = model(DATA).fit(**options, delta={"drug": tipping.delta}, cumulative=cumulative)
    assert_allclose(refit.effects.p_value.iloc[-1], 0.01, rtol=1e-9)
    assert (tipping.table["delta[drug]"] == 0).sum() == 1


def test_two_arms_give_a_grid_and_a_boundary(res):
    tipping = res.tipping_point({"drug": range(-6, 7), "placebo": [-1, 0, 1]}, visit=4)
    assert len(tipping.table) == 39
    assert set(tipping.crossings["delta[placebo]"]) == {-1, 0, 1}
    assert_allclose(tipping.crossings.p_value, 0.05)
    for _, row in (*tipping.table.iloc[::10].iterrows(), *tipping.crossings.iterrows()):
        moved = res.with_delta({"drug": row.iloc[0], "placebo": row.iloc[1]})
        assert_allclose(moved.effects.iloc[2, 2:].astype(float), row.iloc[2:], atol=1e-10)
    assert_allclose(tipping.delta, res.tipping_point({"drug": [-6, 6]}, visit=4).delta)


def test_a_coarse_grid_misses_neither_crossing(res):
    tipping = res.tipping_point({"drug": [-20, 20]})
    assert (tipping.table.p_value < 0.05).all()
    assert len(tipping.crossings) == 2
    assert abs(tipping.delta) == tipping.crossings["delta[drug]"].abs().min()


def test_no_crossing_in_range_is_said(res):
    tipping = res.tipping_point({"drug": [-5, -4]})
    assert np.isnan(tipping.delta)
    assert "none; significant for every delta in drug from -5 to -4" in str(tipping.summary())
    assert "none; not significant" in repr(res.tipping_point(visit=0))


def test_with_three_arms_the_contrast_follows_the_arm_and_others_keep_their_delta(three_arms):
    assert three_arms.tipping_point({"sham": None}).contrast == "sham - placebo"
    tipping = three_arms.tipping_point({"placebo": None}, contrast="sham - placebo")
    moved = three_arms.with_delta({"sham": 1, "placebo": tipping.delta})
    assert_allclose(moved.effects.p_value.iloc[-1], 0.05)
    assert "+1 in sham" in tipping.summary().facts["Other deltas"]
    with pytest.raises(ValueError, match="Name one of 'drug - placebo', 'sham - placebo'"):
        three_arms.tipping_point()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"delta": [1, 2]}, ValueError, "must be a dict such as {'drug'"),
        ({"delta": {}}, ValueError, "one arm or two; got 0"),
        ({"delta": {"drug": 2.0}}, ValueError, "between 2 and 1,000 different values"),
        ({"delta": {"drug": [0, np.nan]}}, ValueError, "finite number"),
        ({"delta": {"Drug": [0, 1]}}, DataError, "names 'Drug'"),
        ({"visit": "12"}, DataError, "Write 12"),
        ({"contrast": "drug"}, DataError, "may be 'drug - placebo'"),
        ({"alpha": 5}, ValueError, "between 0 and 1"),
    ],
)
def test_bad_arguments_raise(res, options, error, message):
    with pytest.raises(error, match=message):
        res.tipping_point(**options)


def test_the_summary_agrees_with_the_tables(res):
    summary = res.with_delta({"drug": 0.5}).summary()
    effects, _, counts = summary.tables.values()
    assert_frame_equal(effects, res.with_delta({"drug": 0.5}).effects)
    assert summary.facts["Delta"] == "+0.5 in drug, from the event on"
    assert counts["events, cir"].sum() == DATA.query("week == 12").y.isna().sum()
    assert counts.iloc[:, -2:].sum().sum() == DATA.y.isna().sum()


def test_a_time_column_named_like_a_statistic_gets_an_underscore(res):
    found = model(DATA.rename(columns={"week": "t"}), "y ~ age + arm * C(t)", time="t").fit()
    assert list(found.effects["t_level"]) == [0, 2, 4, 12]
    assert_allclose(found.effects["t"], found.effects.estimate / found.effects.std_err)


def test_plots_show_the_tables(res):
    figure, axes = pyplot.subplots(4)
    line, surface = res.tipping_point(), res.tipping_point({"drug": [-9, 0, 9], "placebo": [0, 1]})
    drawn = [res.plot(ax=axes[0]), res.plot(effects=True, ax=axes[1])]
    assert {*drawn, line.plot(ax=axes[2]), surface.plot(ax=axes[3])} == {figure}
    assert_allclose(axes[0].lines[0].get_ydata().astype(float), res.lsmeans.estimate[::2])
    assert_allclose(axes[1].lines[0].get_ydata().astype(float), res.effects.estimate)
    assert_allclose(axes[2].lines[0].get_ydata()[::5], line.table.estimate)
    signs = np.sign(surface.table.estimate) * (surface.table.p_value < 0.05)
    assert_allclose(np.sign(axes[3].collections[0].get_array()).T.ravel(), signs)
