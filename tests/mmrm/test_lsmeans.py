"""LS-means against predictions averaged by hand, and adjustments against scipy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from longmiss import MMRM, DataError, DataWarning
from tests.mmrm.support import mmrm
from tests.support import trial


@pytest.fixture(scope="module")
def data():
    data = trial(90)
    return data.assign(site=np.array(["n", "s", "s", "e", "s"])[data.id % 5])


@pytest.fixture(scope="module")
def res(data):
    return mmrm(data, "y ~ arm * C(week) + arm * site + np.log(age):site").fit()


def test_the_three_weightings(res, data):
    used, subjects = data.dropna(), data.drop_duplicates("id")
    cells = pd.DataFrame({"site": ["e", "n", "s"], "age": used.age.mean(), "week": 4})
    shares = used.site.value_counts(normalize=True)[cells.site].to_numpy()
    by_hand = {
        "equal": lambda arm: res.predict(cells.assign(arm=arm)).mean(),
        "proportional": lambda arm: res.predict(cells.assign(arm=arm)) @ shares,
        "counterfactual": lambda arm: res.predict(subjects.assign(arm=arm, week=4)).mean(),
    }
    for weights, mean in by_hand.items():
        table = res.lsmeans("arm", by="week", weights=weights).query("week == 4")
        assert_allclose(table.estimate, [mean(arm) for arm in table.arm])


def test_at_sets_covariates_and_levels(res):
    at = {"age": 61.5, "site": "n", "week": 12}
    table = res.lsmeans("arm", at=at)
    assert_allclose(table.estimate, res.predict({**at, "arm": ["drug", "placebo"]}))
    assert list(table.columns) == [
        "arm",
        "estimate",
        "std_err",
        "df",
        "t",
        "p_value",
        "lower",
        "upper",
    ]


def test_differences_are_named_later_minus_earlier(res):
    means = res.lsmeans("site").set_index("site").estimate
    table = res.lsmeans_diff("site").set_index("contrast").estimate
    assert table.to_dict() == pytest.approx(
        {f"{b} - {a}": means[b] - means[a] for a, b in itertools.combinations("ens", 2)}
    )
    assert res.lsmeans_diff("site", reference="s").contrast.tolist() == ["e - s", "n - s"]


@pytest.fixture(scope="module")
def one_way():
    data = trial(45).query("week == 0").assign(dose=lambda d: np.array(list("aabbbcd"))[d.id % 7])
    data["y"] += 1.2 * (data.dose == "c")
    return mmrm(data, "y ~ dose").fit(), [group.y for _, group in data.groupby("dose")]


def test_tukey(one_way):
    res, samples = one_way
    table, theirs = res.lsmeans_diff("dose", adjust="tukey"), stats.tukey_hsd(*samples)
    first, second = np.triu_indices(4, 1)
    assert_allclose(table.p_value, theirs.pvalue[second, first], rtol=1e-5)
    assert_allclose(table.lower, theirs.confidence_interval().low[second, first], rtol=1e-5)


def test_dunnett(one_way):
    res, (control, *others) = one_way
    table = res.lsmeans_diff("dose", reference="a", adjust="dunnett")
    # scipy integrates by randomised quasi-Monte Carlo, to about 1e-3.
    theirs = stats.dunnett(*others, control=control, random_state=np.random.default_rng(0))
    assert_allclose(table.p_value, theirs.pvalue, atol=1e-3)
    assert_allclose(table.upper, theirs.confidence_interval().high, atol=0.02)


def test_bonferroni_and_holm_adjust_within_each_level_of_by(res):
    raw = res.lsmeans_diff("site", by="arm").p_value.to_numpy().reshape(2, 3)
    bonferroni = res.lsmeans_diff("site", by="arm", adjust="bonferroni")
    assert_allclose(bonferroni.p_value, np.minimum(3 * raw, 1).ravel())
    assert_allclose(bonferroni.lower, res.lsmeans_diff("site", by="arm", alpha=0.05 / 3).lower)
    holm = res.lsmeans_diff("site", by="arm", adjust="holm").p_value.to_numpy().reshape(2, 3)
    expected = np.minimum(np.maximum.accumulate(np.sort(raw) * [3, 2, 1], axis=1), 1)
    assert_allclose(np.sort(holm), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.lsmeans("sex"), "'sex' is not a column of the formula"),
        (lambda r: r.lsmeans("age"), "'age' is numeric"),
        (
            lambda r: r.lsmeans("arm", at={"week": "4"}),
            "names '4', which is not in the data. Write 4",
        ),
        (lambda r: r.lsmeans("arm", at={"week": 5}), "names 5"),
        (lambda r: r.lsmeans("arm", at={"age": -1}), "not finite"),
        (lambda r: r.lsmeans_diff("arm", reference="PLACEBO"), "names 'PLACEBO'"),
    ],
)
def test_keys_that_are_not_in_the_data(res, call, message):
    with pytest.raises(DataError, match=message):
        call(res)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "cells"}, "weights must be one of"),
        ({"adjust": "sidak"}, "adjust must be one of"),
        ({"adjust": "dunnett"}, "name it in reference="),
        ({"adjust": "tukey", "reference": "e"}, "use 'dunnett'"),
    ],
)
def test_bad_options(res, options, message):
    with pytest.raises(ValueError, match=message):
        res.lsmeans_diff("site", **options)


def test_an_empty_cell_is_nan_and_the_rest_stands(data):
    data = data[(data.arm == "drug") | (data.week != 12)]
    with pytest.warns(DataWarning, match=r"cannot estimate 'arm\[T.placebo\]:C\(week\)\[T.12\]'"):
        res = mmrm(data).fit()
    assert res.lsmeans_diff("arm", by="week").estimate.isna().tolist() == [False] * 3 + [True]
    assert res.lsmeans("arm").estimate.isna().tolist() == [False, True]
    assert np.isnan(res.anova().F["arm"])
    assert np.isfinite(res.anova().F["age"])


def test_the_plot_shows_the_table(res):
    table = res.lsmeans("arm", by="week").query("arm == 'placebo'")
    line = res.plot_lsmeans("arm").axes[0].containers[1][0]
    assert_allclose(np.asarray(line.get_ydata(), float), table.estimate)


def test_normalised_residuals_are_whitened(res, data):
    subject = data.dropna().groupby("id").filter(lambda rows: len(rows) == 3).iloc[:3]
    root = np.linalg.cholesky(res.outcome_cov.loc[subject.week, subject.week])
    assert_allclose(root @ res.resid_normalized[subject.index], res.resid[subject.index])
    assert len(res.plot_residuals().axes) == 3


def test_time_as_a_factor_and_as_a_number_warns_unless_both_are_set(data):
    data = data.assign(days=7 * data.week, treated=(data.arm == "drug") * 1.0)
    res = mmrm(data, "y ~ C(week) + treated:days").fit()
    with pytest.warns(DataWarning, match="average over 'days' whatever the value of 'week'"):
        res.lsmeans_diff("treated", by="week")
    at_start = res.lsmeans_diff("treated", at={"week": 2, "days": 14})
    assert at_start.estimate.item() == pytest.approx(14 * res.params["treated:days"])


def test_a_column_named_like_one_of_the_tables(data):
    res = MMRM.from_formula(
        "y ~ arm * C(t)", data.rename(columns={"week": "t"}), subject="id", time="t"
    ).fit()
    table = res.lsmeans_diff("arm", by="t")
    assert table["t_level"].tolist() == [0, 2, 4, 12]
    assert_allclose(table["t"], table.estimate / table.std_err)
    ax = res.plot_lsmeans("arm").axes[0]
    assert (ax.get_xlabel(), ax.get_xticks().tolist()) == ("t", [0, 2, 4, 12])
