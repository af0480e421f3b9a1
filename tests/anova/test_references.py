"""Agreement with stored results and with brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from longmiss import DualBalanceAnova
from tests.anova.dense import Dense
from tests.anova.support import SHIPPED, fit, fit_doubtful, shipped, studies
from tests.support import dataset, reference

BRUTE_FORCE, PEERS = reference("dual_balance"), reference("dual_balance_peers")
CORRECTIONS = st.sampled_from(["both", "individual", "none"])


def completers(name):
    data = shipped(name)
    return data[data.groupby("id").y.transform("size") == data.week.nunique()]


@pytest.mark.parametrize("name", BRUTE_FORCE)
def test_stored_brute_force(name):
    case = BRUTE_FORCE[name]
    res = DualBalanceAnova.from_formula(
        case["formula"], dataset(case["data"]), subject=case["subject"], time=case["time"]
    ).fit()
    expected = pd.DataFrame(case["tests"]).T[["sum_sq", "df", "df_resid", "F", "p"]]
    assert_allclose(res.anova_table.iloc[:, :5], expected, rtol=1e-8)
    assert_allclose(
        [res.sigma2, res.sigma2_subject, res.grand_mean],
        [case["sigma2"], case["sigma2_subject"], case["mu"]],
        rtol=1e-8,
    )
    for key, found in {
        "alpha": res.group_effects,
        "beta": res.time_effects,
        "group_corrections": res.group_corrections,
        "individual_corrections": res.individual_corrections,
    }.items():
        assert found.rename(str).to_dict() == pytest.approx(case[key], rel=0, abs=1e-8)


@pytest.mark.parametrize("name", SHIPPED)
def test_complete_data_give_pingouins_table(name):
    expected = pd.DataFrame(PEERS[name]["pingouin"])
    pd.testing.assert_frame_equal(
        fit(completers(name)).anova_table.reset_index(drop=True),
        expected,
        check_dtype=False,
        rtol=1e-8,
        atol=0,
    )


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize(
    ("kind", "formula", "weights"),
    [
        ("type3", "y ~ arm * week", "equal"),
        ("type2", "y ~ arm * week", "observed"),
        ("one_group", "y ~ week", "observed"),
    ],
)
def test_complete_data_give_afexs_table(name, kind, formula, weights):
    expected = pd.DataFrame(PEERS[name]["afex"][kind])
    if kind != "one_group":
        expected.loc[0, ["epsilon", "p_value_gg"]] = np.nan
    table = fit(completers(name), formula, weights=weights).anova_table
    assert_allclose(table, expected[table.columns], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        *[(name, "groups", {}) for name in SHIPPED],
        ("orthodont", "groups_by_visit", {"by": "week"}),
        ("orthodont", "visits", {"factor": "week"}),
        ("orthodont", "visits_by_group", {"factor": "week", "by": "arm"}),
    ],
)
def test_complete_data_give_emmeans_comparisons(name, kind, options):
    expected = pd.DataFrame(PEERS[name]["afex"][kind])
    table = fit(completers(name), weights="equal").pairwise(**options)
    # emmeans takes the later level from the earlier.
    expected = expected.assign(
        estimate=-expected.estimate, lower=-expected.upper, upper=-expected.lower
    )
    assert_allclose(table[expected.columns], expected, rtol=1e-8)


def complete_chicks():
    """The fit, and each arm's subject means, whose one-way ANOVA is then the group test."""
    data = completers("chickweight")
    means = data.groupby(["arm", "id"]).y.mean()
    return fit(data), [values.to_numpy() for _, values in means.groupby("arm")]


def test_complete_data_give_scipys_tukey_test():
    res, samples = complete_chicks()
    table, expected = res.pairwise(adjust="tukey", alpha=0.1), stats.tukey_hsd(*samples)
    earlier, later = np.triu_indices(4, 1)
    assert_allclose(table.p_value, expected.pvalue[later, earlier], rtol=1e-6)
    assert_allclose(table.lower, expected.confidence_interval(0.9).low[later, earlier], rtol=1e-6)


def test_complete_data_give_dunnetts_test():
    res, samples = complete_chicks()
    table = res.pairwise(reference="diet1", adjust="dunnett")
    sizes = np.array([len(sample) for sample in samples])
    # Given the reference's mean and the pooled SD, the statistics are independent.
    loading = np.sqrt(sizes[1:] / (sizes[1:] + sizes[0]))[:, None, None]
    z, sd = np.linspace(-9, 9, 361)[:, None], np.linspace(0.2, 2.2, 401)
    weights = stats.norm.pdf(z) * stats.chi.pdf(sd * np.sqrt(41), 41)
    for row in table.itertuples():
        low, high = (
            stats.norm.cdf(bound * sd, loading * z, np.sqrt(1 - loading**2))
            for bound in (-abs(row.t), abs(row.t))
        )
        inside = np.average((high - low).prod(axis=0), weights=weights)
        assert (row.df, row.p_value) == pytest.approx((41, 1 - inside), rel=1e-5)


def assert_equals_dense(data, **options):
    res, dense = fit_doubtful(data, **options), Dense(data, **options)
    close = {"rtol": 1e-8, "atol": 1e-9}
    z = dense.Z @ dense.x
    assert_allclose(res.individual_corrections, dense.H @ dense.x, **close)
    assert_allclose(res.group_corrections, dense.G @ dense.x, **close)
    assert_allclose(res.subject_means, z, **close)
    assert_allclose(res.deviations, dense.x - dense.S @ z, **close)
    assert_allclose([res.sigma2, res.sigma2_subject], [dense.sigma2, dense.sigma2_subject], **close)
    assert_allclose(res.anova_table, dense.table(), **close)
    estimates, cov = dense.effects()
    assert_allclose(res.params, estimates, **close)
    assert_allclose(res.cov_params(), cov, **close)


@given(studies())
def test_the_papers_series_on_random_patterns(data):
    assert_equals_dense(data)


@given(studies(), CORRECTIONS, st.sampled_from(["observed", "equal"]))
def test_every_option_on_random_patterns(data, corrections, weights):
    assert_equals_dense(data, corrections=corrections, weights=weights)


@given(studies(empty_cells=True), CORRECTIONS)
def test_random_patterns_with_empty_cells(data, corrections):
    assert_equals_dense(data, corrections=corrections)


@pytest.mark.parametrize("weights", ["observed", "equal"])
def test_chickweight_against_dense_matrices(weights):
    assert_equals_dense(shipped("chickweight"), weights=weights)


def test_visits_linked_only_by_a_chain():
    data = completers("orthodont")
    first = 8 + 2 * (pd.factorize(data.id)[0] % 3)
    assert_equals_dense(data[(data.week == first) | (data.week == first + 2)])


def test_patterns_in_several_batches(monkeypatch):
    monkeypatch.setattr("longmiss._anova.sphericity._BATCH_VALUES", 2 * 12**2)
    data = shipped("chickweight").query("id > 10 and id < 30")
    assert_equals_dense(data.sample(frac=0.9, random_state=0))
