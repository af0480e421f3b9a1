"""The dropout schemes, against their definitions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from longmiss import DataError, DataWarning, ampute_dropout
from longmiss.simulation import CurveDesign
from tests.support import trial

MECHANISMS = ["MCAR", "MAR", "MNAR"]
SCHEMES = ["linear", "rank", "logistic"]
VALUES = CurveDesign(n=8, n_visits=5)(rng=0).to_numpy()
LONG = {"outcome": "y", "subject": "id", "time": "week"}


def hazards(result):
    staying = 1 - result.probabilities
    return 1 - staying[:, 1:] / staying[:, :-1]


@pytest.mark.parametrize(
    ("n_visits", "exact"),
    [(9, [0.026585, 0.092401, 0.188192]), (30, [0.007381, 0.026043, 0.054098])],
)
def test_the_exact_form_of_genolinis_table_a1(n_visits, exact):
    solved = [ampute_dropout(np.zeros((2, n_visits)), prop).params.p0 for prop in (0.1, 0.3, 0.5)]
    assert_allclose(solved, exact, atol=5e-7)


@pytest.mark.parametrize(("mechanism", "driver"), [("MAR", np.s_[:, :-1]), ("MNAR", np.s_[:, 1:])])
def test_linear_hazards(mechanism, driver):
    result = ampute_dropout(VALUES, 0.3, mechanism=mechanism)
    expected = result.params.p0 * (1 + (VALUES[driver] - VALUES.min()) / np.ptp(VALUES))
    assert_allclose(hazards(result), expected)


def test_rank_probabilities():
    values = np.array([[4, 1, 1], [3, 2, 4], [2, 2, 3], [1, 2, 2]])
    mcar, mar, mnar = (ampute_dropout(values, 0.1, scheme="rank", mechanism=m) for m in MECHANISMS)
    assert_allclose(mcar.probabilities, np.outer([0.2] * 4, [0, 0.5, 1]))
    assert_allclose(hazards(mar) / mar.params.p0, [[1, 0], [1, 2 / 3], [0, 2 / 3], [0, 2 / 3]])
    assert_allclose(mnar.probabilities / mnar.params.p0, np.outer([4, 1, 2, 3], [0, 0.5, 1]) / 4)


def test_logistic_hazards_use_the_intercept_unless_prop_is_given():
    options = {"scheme": "logistic", "mechanism": "MNAR"}
    slopes = 0.11 * VALUES[:, :-1] + 0.13 * VALUES[:, 1:]
    named = pd.Series({"dropout.current": 0.13, "dropout.previous": 0.11, "dropout.Intercept": -5})
    for psi in ((-5, 0.11, 0.13), named):
        assert_allclose(
            hazards(ampute_dropout(VALUES, psi=psi, **options)), special.expit(slopes - 5)
        )
    solved = ampute_dropout(VALUES, 0.4, psi=(None, 0.11, 0.13), **options)
    assert_allclose(hazards(solved), special.expit(slopes + solved.params.Intercept))
    default = ampute_dropout(VALUES, 0.4, scheme="logistic", mechanism="MAR").params
    assert_allclose(default[["previous", "current"]], [1 / VALUES.std(), 0])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mechanism", MECHANISMS)
@given(
    seed=st.integers(0, 2**32), n=st.integers(1, 5), n_visits=st.integers(2, 6), cases=st.booleans()
)
def test_the_share_is_exact_and_dropout_is_monotone(scheme, mechanism, seed, n, n_visits, cases):
    values = np.random.default_rng(seed).integers(3, size=(n, n_visits)) * 1e6
    result = ampute_dropout(
        values, 0.15, mechanism=mechanism, scheme=scheme, by_cases=cases, rng=seed
    )
    counted, holes = np.s_[:, -1] if cases else np.s_[:], np.isnan(result.data)
    assert result.probabilities[counted].mean() == pytest.approx(0.15, abs=1e-10)
    assert result.expected == pytest.approx(0.15)
    assert result.achieved == pytest.approx(holes[counted].mean())
    assert not holes[:, 0].any() and (holes[:, 1:] >= holes[:, :-1]).all()
    assert_array_equal(result.data[~holes], values[~holes])


def test_cells_are_removed_with_their_probabilities():
    result = ampute_dropout(
        np.tile(VALUES, (4000, 1)), 0.3, scheme="logistic", mechanism="MNAR", rng=1
    )
    shares, expected = (
        np.isnan(result.data).reshape(-1, 8, 5).mean(axis=0),
        result.probabilities[:8],
    )
    assert (np.abs(shares - expected) <= 4 * np.sqrt(expected * (1 - expected) / 4000)).all()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_an_unreachable_share_raises_with_the_largest_that_is_reachable(scheme, mechanism):
    options = {"scheme": scheme, "mechanism": mechanism}
    with pytest.raises(DataError, match=r"prop=0.9 cannot be reached") as caught:
        ampute_dropout(VALUES, 0.9, **options)
    largest = float(str(caught.value).split()[-1].rstrip("."))
    assert ampute_dropout(VALUES, largest, **options).expected == pytest.approx(largest)
    with pytest.raises(DataError, match="cannot be reached"):
        ampute_dropout(VALUES, largest + 2e-6, **options)
    assert ampute_dropout(VALUES, 0, **options).achieved == 0


def test_long_data_agrees_with_wide_and_keeps_its_rows():
    data = trial(dropout=0, gaps=0).sample(frac=1, random_state=0)
    long = ampute_dropout(data, 0.3, mechanism="MAR", rng=1, **LONG)
    pd.testing.assert_frame_equal(long.data.fillna(data), data)
    wide = data.pivot(index="id", columns="week", values="y").iloc[::-1, ::-1]
    wide = ampute_dropout(wide, 0.3, mechanism="MAR", rng=1)
    for mine, other in ((long.data.y, wide.data), (long.probabilities, wide.probabilities)):
        assert_array_equal(mine.sort_index(), other.to_numpy()[::-1, ::-1].ravel())


def test_summary_plot_and_pickle():
    result = ampute_dropout(trial(dropout=0, gaps=0), 0.3, rng=1, **LONG)
    table = pickle.loads(pickle.dumps(result)).summary().tables["Visits"]
    by_week = result.data.groupby("week").y
    assert_allclose(table[["remaining", "mean_kept"]], by_week.agg(["count", "mean"]))
    assert_allclose(result.plot().axes[0].lines[1].get_xydata(), by_week.mean().reset_index())


def test_incomplete_data_and_a_single_visit_raise():
    with pytest.raises(DataError, match="must be complete, but lacks subject 2 at week 4"):
        ampute_dropout(trial(dropout=0, gaps=0).drop(6), 0.3, **LONG)
    with pytest.raises(DataError, match="one visit"):
        ampute_dropout(VALUES[:, :1], 0.3)


def test_psi_that_is_weaker_than_the_mechanism_warns():
    with pytest.warns(DataWarning, match="is MAR, not MNAR"):
        ampute_dropout(VALUES, scheme="logistic", mechanism="MNAR", psi=(-3, 0.1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give prop"),
        ({"scheme": "logistic"}, "Give prop"),
        ({"prop": 0.2, "scheme": "probit"}, "scheme must be one of 'linear', 'rank', 'logistic'"),
        ({"prop": 0.2, "psi": (1, 2)}, "psi= belongs to scheme='logistic'"),
        ({"scheme": "logistic", "psi": (-5, 0.1, 0.1)}, "needs mechanism='MNAR'; got 'MCAR'"),
        ({"scheme": "logistic", "psi": (1, 2, 3, 4)}, r"psi must be \(intercept"),
        ({"scheme": "logistic", "psi": {"lag(2)": 1}}, "Each name in psi must be one of"),
    ],
)
def test_bad_options_raise(options, message):
    with pytest.raises(ValueError, match=message):
        ampute_dropout(VALUES, **options)
