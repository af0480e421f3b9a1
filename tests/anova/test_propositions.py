"""The paper's propositions, and limiting cases.

H and G are linear in the outcomes, so their expectations are their values at the outcomes'
expectations. Opposite errors cancel exactly, which gives those without simulation error.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from tests.anova.dense import Dense, indicators
from tests.anova.support import fit, fit_doubtful, shipped, studies
from tests.support import trial


def true_effects(data):
    """Random alpha, beta and gamma that meet equation 2, and the counts m."""
    m = pd.crosstab(data.arm, data.week).to_numpy()
    rng = np.random.default_rng(0)
    alpha, beta, gamma = (rng.normal(0, 5, size) for size in (*m.shape, m.shape))
    alpha -= np.average(alpha, weights=m.sum(axis=1))
    beta -= np.average(beta, weights=m.sum(axis=0))
    additive = np.hstack([indicators(axis.ravel()) for axis in np.indices(m.shape)])
    root = np.sqrt(m.ravel())
    fitted = np.linalg.lstsq(root[:, None] * additive, root * gamma.ravel(), rcond=None)[0]
    gamma -= (additive @ fitted).reshape(m.shape)
    return alpha, beta, gamma, m


def expectation(data, member, **options):
    """The mean of a member over errors of either sign. The data's outcome serves as the error."""
    alpha, beta, gamma, _ = true_effects(data)
    mean = 7 + alpha[data.arm] + beta[data.week] + gamma[data.arm, data.week]
    fits = [fit_doubtful(data.assign(y=mean + sign * data.y), **options) for sign in (1, -1)]
    return np.mean([getattr(res, member) for res in fits], axis=0)


@given(studies())
def test_proposition_1_the_group_correction_is_unbiased(data):
    _, beta, _, m = true_effects(data)
    assert_allclose(expectation(data, "group_corrections"), m @ beta / m.sum(axis=1), atol=1e-9)


@given(studies())
def test_proposition_5_the_individual_correction_is_unbiased(data):
    _, beta, gamma, m = true_effects(data)
    terms = beta[data.week] + gamma[data.arm, data.week] - (m @ beta / m.sum(axis=1))[data.arm]
    expected = data.assign(y=terms).groupby("id").y.mean()
    assert_allclose(expectation(data, "individual_corrections"), expected, atol=1e-9)


@given(studies())
def test_theorem_1_both_models_are_unbiased(data):
    alpha, beta, gamma, _ = true_effects(data)
    arm = data.groupby("id").arm.first()
    assert_allclose(expectation(data, "subject_means"), 7 + alpha[arm], atol=1e-9)
    expected = beta[data.week] + gamma[data.arm, data.week]
    assert_allclose(expectation(data, "deviations"), expected, atol=1e-9)


@given(studies(), st.integers(1, 3))
def test_proposition_4_equal_visit_proportions_need_no_group_correction(data, copies):
    # Arm 1 has arm 0's counts at each visit, times `copies`, on other patterns.
    rng = np.random.default_rng(copies)
    first = data.assign(arm=0)
    second = pd.concat([first.assign(arm=1, id=first.id + 100 * k) for k in range(1, copies + 1)])
    last = (second.week == second.week.max()).to_numpy()
    second.loc[last, "id"] = np.r_[100, rng.permutation(second.id.unique()[1:])][: last.sum()]
    second["y"] = rng.normal(size=len(second)) + 5 * second.week
    res = fit_doubtful(pd.concat([first, second]))
    assert_allclose(res.group_corrections, 0, atol=1e-10)
    rows = res.compare_corrections()
    assert_allclose(rows.loc["both"], rows.loc["individual"], rtol=1e-8)


def test_contrary_to_proposition_3_the_group_correction_depends_on_subject_effects():
    data = shipped("chickweight")
    moved = data.assign(y=data.y + 100 * (data.id == 18))
    before, after = fit(data), fit(moved)
    assert_allclose(after.individual_corrections, before.individual_corrections, atol=1e-10)
    assert np.abs(after.group_corrections - before.group_corrections).max() > 0.01


def test_both_corrections_vanish_on_complete_data():
    res = fit(shipped("orthodont"))
    assert_allclose(np.r_[res.individual_corrections, res.group_corrections], 0, atol=1e-12)


@given(studies(), st.sampled_from(["observed", "equal"]))
def test_a_common_trend_moves_neither_the_group_nor_the_interaction_test(data, weights):
    steep = data.assign(y=data.y + 1000 * data.week**2)
    one, other = (fit_doubtful(each, weights=weights).anova_table for each in (data, steep))
    assert_allclose(other.iloc[[0, 2]], one.iloc[[0, 2]], rtol=1e-6, atol=1e-9)


@given(studies(empty_cells=True))
def test_effects_sum_to_zero_with_the_counts(data):
    res, m = fit_doubtful(data), pd.crosstab(data.arm, data.week).to_numpy()
    cells = res.interaction_effects.fillna(0) * m
    sums = [m.sum(axis=1) @ res.group_effects, m.sum(axis=0) @ res.time_effects]
    assert_allclose(np.r_[sums, cells.sum(axis=0), cells.sum(axis=1)], 0, atol=1e-9)


def test_one_group_with_missing_visits_is_the_regression_on_subjects_and_visits():
    data = trial().dropna()
    res, dense = fit(data, "y ~ week"), Dense(data.assign(arm=0))
    within_subjects = ((data.y - data.groupby("id").y.transform("mean")) ** 2).sum()
    statistic = (within_subjects - dense.sigma2 * dense.df) / 3 / dense.sigma2
    assert list(res.anova_table.index) == ["week"]
    assert res.anova_table.F["week"] == pytest.approx(statistic, rel=1e-10)
    estimates, cov = dense.effects()
    shown = [0, 2, 3, 4, 5]
    assert_allclose(res.params, estimates[shown], rtol=1e-9)
    assert_allclose(res.cov_params(), cov[np.ix_(shown, shown)], atol=1e-12)


def test_two_visits_give_the_paired_t_test():
    data = trial(weeks=(0, 2))
    wide = data.pivot(index="id", columns="week", values="y").dropna()
    expected = stats.ttest_rel(wide[2], wide[0])
    res = fit(data, "y ~ week")
    row, pair = res.anova_table.loc["week"], res.pairwise().iloc[0]
    assert_allclose([row.p_value, row.p_value_gg, pair.p_value], expected.pvalue, rtol=1e-9)
    assert_allclose([pair.t, pair.df, row.epsilon], [expected.statistic, expected.df, 1])


def test_one_visit_gives_the_one_way_anova():
    data = shipped("chickweight").query("week == 21")
    res = fit(data)
    expected = stats.f_oneway(*[values for _, values in data.groupby("arm").y])
    assert_allclose(res.anova_table.loc["arm", ["F", "p_value"]], expected)
    assert_allclose(res.grand_mean + res.group_effects, data.groupby("arm").y.mean())
    assert res.anova_table.df_num.tolist() == [3, 0, 0]
    assert res.anova_table.F.iloc[1:].isna().all()
    assert np.isnan([res.sigma2, res.sigma2_subject]).all()
    assert_allclose(res.pairwise(by="week").iloc[:, 2:], res.pairwise().iloc[:, 1:])
    assert res.pairwise("week").empty
    assert "one-way ANOVA" in " ".join(res.summary().notes)
