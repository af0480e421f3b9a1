"""`compare_imputations`, on data for which the right method and its error are known."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from longmiss import DataError, DataWarning, ampute_dropout, compare_imputations
from longmiss.simulation import CurveDesign, ProcessDesign

SMALL = CurveDesign(n=30, n_visits=4)(rng=0)
QUICK = {"mechanism": "MCAR", "n_replicates": 12, "prop": 0.2, "rng": 1}


@pytest.mark.parametrize(
    ("design", "best"),
    [
        (CurveDesign(n_visits=5, subject_sd=3, noise_sd=0.3), "copy_mean"),
        (CurveDesign(n_visits=5, subject_sd=0), "cross_mean"),
        (ProcessDesign("ar1", n=200, n_visits=5, phi=-0.9), "cross_mean"),
    ],
)
def test_the_method_that_suits_the_data_wins(design, best):
    methods = ["locf", "cross_mean", "copy_mean"]
    table = compare_imputations(design(rng=1), methods, n_replicates=10, rng=1).table
    assert table.query("rank == 1").index.tolist() == [(m, best) for m in ("MCAR", "MAR", "MNAR")]


@pytest.mark.parametrize("mechanism", ["MCAR", "MAR", "MNAR"])
def test_the_errors_of_locf_equal_their_expectation(mechanism):
    values, options = SMALL.to_numpy(), {"mechanism": mechanism, "scheme": "logistic", "prop": 0.2}
    leaving = np.diff(ampute_dropout(values, **options).probabilities, axis=1)
    sums = np.zeros(4)
    for last in range(3):
        errors = values[:, [last]] - values[:, last + 1 :]
        sums += [
            leaving[:, last] @ part.sum(1) for part in (errors, abs(errors), errors**2, errors**0)
        ]
    row = compare_imputations(values, "locf", n_replicates=400, rng=1, **options).table.iloc[0]
    for name, expected in zip(
        ("bias", "mae", "rmsd"), (sums[:3] / sums[3]) ** [1, 1, 0.5], strict=True
    ):
        assert abs(row[name] - expected) < 4 * row[f"{name}_mc_error"]


def test_monte_carlo_errors_equal_the_spread_between_seeds():
    options = {**QUICK, "n_replicates": 20}
    rows = pd.DataFrame(
        compare_imputations(SMALL, ["locf", "copy_mean"], **options | {"rng": seed}).table.iloc[1]
        for seed in range(100)
    )
    for name in ("bias", "mae", "rmsd", "excess"):
        error = np.sqrt((rows[f"{name}_mc_error"] ** 2).mean())
        assert error == pytest.approx(rows[name].std(), rel=4 / np.sqrt(2 * 100))


def test_every_method_runs_and_equal_ones_share_a_rank():
    comparison = compare_imputations(SMALL, **QUICK)
    table = comparison.table.loc["MCAR"]
    assert len(table) == 22 and np.isfinite(table).all(axis=None)
    assert table["rank"][["locf", "nocb", "linear"]].nunique() == 1
    assert table.rmsd.round(9).is_monotonic_increasing
    assert_allclose(table.excess, table.rmsd - table.rmsd.min(), atol=1e-9)
    assert "30 complete, of 30" in str(pickle.loads(pickle.dumps(comparison)).summary())
    for score in ("bias", "rmsd"):
        ax = comparison.plot(score).axes[0]
        labels = [label.get_text() for label in ax.get_yticklabels()]
        assert_allclose(ax.containers[0][0].get_xdata().astype(float), table[score][labels])


def test_a_bias_ranks_by_its_size():
    table = compare_imputations(SMALL, ["locf", "cross_mean", "bocf"], score="bias", **QUICK).table
    assert table.index.get_level_values("method").tolist() == ["cross_mean", "locf", "bocf"]


def test_a_result_depends_neither_on_the_workers_nor_on_what_else_is_compared():
    alone = compare_imputations(SMALL, "cross_hot_deck", **QUICK | {"mechanism": "MAR"}).table
    with joblib.parallel_config(backend="threading"):
        options = QUICK | {"mechanism": ["MNAR", "MAR"], "n_jobs": 2}
        among = compare_imputations(SMALL, ["traj_hot_deck", "cross_hot_deck"], **options).table
    columns = ["bias", "mae", "rmsd"]
    assert_frame_equal(among.loc[alone.index, columns], alone[columns])


def test_only_complete_subjects_are_used_and_their_dropout_sets_prop():
    data = SMALL.copy()
    data.iloc[:10, 2:] = np.nan
    data.iloc[10, 1] = np.nan
    comparison = compare_imputations(data, "locf", n_replicates=5, rng=1)
    assert comparison.prop == pytest.approx(20 / 120)
    same = compare_imputations(SMALL[11:], "locf", prop=1 / 6, n_replicates=5, rng=1)
    assert_frame_equal(comparison.table, same.table)
    assert compare_imputations(SMALL, "locf", n_replicates=5, rng=1).prop == 0.1


def test_groups_are_imputed_apart_and_empty_visits_are_reported():
    arm = np.arange(30) // 3
    data = pd.DataFrame(np.outer(arm, range(4)))
    with pytest.warns(DataWarning, match="nobody was left at a visit in a group"):
        comparison = compare_imputations(data, "cross_mean", by=arm, **QUICK)
    assert comparison.table.rmsd.iloc[0] == 0
    assert "nobody was left" in comparison.summary().notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["locf", "best"]}, "method must be one of"),
        ({"methods": ["locf", "locf"]}, "each once"),
        ({"mechanism": "NMAR"}, "mechanism must be one of"),
        ({"score": "mad"}, "score must be one of 'bias', 'mae', 'rmsd'"),
        ({"n_replicates": 1}, "n_replicates must be a whole number of at least 2"),
        ({"prop": 0.9}, "cannot be reached"),
        ({"prop": 0}, "fewer than two amputations left anything to score"),
    ],
)
def test_bad_options_raise(options, message):
    with pytest.raises(ValueError, match=message):
        compare_imputations(SMALL, **options)


def test_too_few_complete_subjects_raise():
    data = SMALL.copy()
    data.iloc[2:, 3] = np.nan
    with pytest.raises(DataError, match=r"the data has 2\. .*such as 3"):
        compare_imputations(data)
