"""Rejection rates of true null hypotheses. ``pytest -m slow -s`` prints them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.anova.support import fit_doubtful, long

pytestmark = pytest.mark.slow

RUNS = 2000
VISITS = np.arange(6)
ARM = np.repeat([0, 1, 2], [18, 20, 22])
LAGS = np.abs(VISITS[:, None] - VISITS)
COVARIANCES = {"compound symmetry": 9 + np.eye(6), "AR(1)": 10 * 0.7**LAGS}


def errors(rng, covariance, hazards):
    """(subjects, visits), NaN once a subject has left."""
    values = rng.normal(size=(len(ARM), 6)) @ np.linalg.cholesky(COVARIANCES[covariance]).T
    leaves = rng.random((len(ARM), 5)) < np.array(hazards)[ARM, None]
    values[:, 1:][np.cumsum(leaves, axis=1) > 0] = np.nan
    return values


def rejections(p_values):
    """A run without a p-value counts for neither side, and there must be few of them."""
    p_values = pd.DataFrame(p_values)
    assert (p_values.isna().mean() < 0.01).all()
    rates = (p_values < 0.05).sum() / p_values.count()
    print(f"\n{rates.round(4).to_string()}")
    return rates


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_size_under_a_strong_trend_and_unequal_dropout(covariance):
    rng, runs = np.random.default_rng(0), []
    for _ in range(RUNS):
        noise = errors(rng, covariance, [0.02, 0.1, 0.25])
        outcome = noise + 3 * VISITS
        res = fit_doubtful(long(outcome, ARM))
        # The time test's null hypothesis is true only without the trend.
        flat = fit_doubtful(long(noise, ARM))
        raw_means = np.nanmean(outcome, axis=1)
        table, time = res.anova_table, flat.anova_table.loc["week"]
        runs.append(
            {
                "group": table.p_value["arm"],
                "time": time.p_value,
                "time, gg": time.p_value_gg,
                "interaction": table.p_value["arm:week"],
                "interaction, gg": table.p_value_gg["arm:week"],
                "individual only": res.compare_corrections().p_value["individual"],
                "raw means": stats.f_oneway(*[raw_means[k == ARM] for k in range(3)]).pvalue,
                "arms at the last visit": res.pairwise(by="week", adjust=None).p_value.iloc[-3],
                "first and last visit": flat.pairwise("week", adjust=None).p_value.iloc[4],
            }
        )
    rates = rejections(runs)
    held = ["group", "time, gg", "interaction, gg"]
    if covariance == "compound symmetry":
        held += ["time", "interaction", "arms at the last visit", "first and last visit"]
    assert rates[held].between(0.03, 0.07).all()
    assert (rates[["individual only", "raw means"]] > 0.2).all()


def test_equal_weights_hold_the_size_of_the_group_test_when_arms_cross():
    rng, runs = np.random.default_rng(0), []
    crossing = 3 * np.outer(ARM - 1, VISITS - VISITS.mean())
    for _ in range(RUNS):
        data = long(errors(rng, "compound symmetry", [0.1] * 3) + crossing, ARM)
        runs.append(
            {
                weights: fit_doubtful(data, weights=weights).anova_table.p_value["arm"]
                for weights in ("observed", "equal")
            }
        )
    rates = rejections(runs)
    assert 0.03 <= rates["equal"] <= 0.07
    assert rates["observed"] > 0.1
