"""Each method's values, against R, the thesis's worked tables, and plain definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from longmiss import impute
from longmiss.simulation import CurveDesign
from tests.support import reference

NAN = np.nan
R = reference("single_imputation")
# Schenkenberg (2015), table 3.5, whose rows are visits.
THESIS = np.array(
    [
        [3.8, 4.1, 2.7, 3.2, 4.0, 4.0],
        [3.1, 3.5, 2.4, 3.4, 4.3, 3.6],
        [2.0, 3.8, 2.9, 4.0, NAN, 3.8],
        [NAN, 2.4, 3.5, 4.3, NAN, 4.3],
        [NAN, 2.8, NAN, 5.0, NAN, 5.3],
        [NAN, 3.0, NAN, 5.2, NAN, 6.0],
    ]
).T


def with_holes(n=60, n_visits=6, seed=0, share=0.3):
    values = CurveDesign(n=n, n_visits=n_visits)(seed).to_numpy(copy=True)
    holes = np.random.default_rng(seed).random(values.shape) < share
    values[holes & ~holes.all(axis=1, keepdims=True)] = NAN
    return values


def with_dropout(seed):
    values = CurveDesign(n=25, n_visits=6)(seed).to_numpy(copy=True)
    last = np.random.default_rng(seed).integers(0, 9, 25)
    values[np.arange(6) > last[:, None]] = NAN
    return values


@pytest.mark.parametrize("bounds", ["unbounded", "observed"])
@pytest.mark.parametrize("method", R["expected"])
def test_the_r_package(method, bounds):
    table = np.array(R["input"], dtype=float)
    filled = impute(table, method, bounds=None if bounds == "unbounded" else bounds)
    assert_allclose(filled, R["expected"][method][bounds], rtol=0, atol=1e-8)


def test_thesis_table_3_4():
    filled = impute(THESIS[:3], "lvcf")
    assert_array_equal(filled[0], [3.8, 3.1, 2.0, 2.0, 2.0, 2.0])
    assert_array_equal(filled[2], [2.7, 2.4, 2.9, 3.5, 3.5, 3.5])


def test_thesis_tables_3_6_and_3_7():
    filled = impute(THESIS, "lpcf")
    assert_allclose(filled[np.isnan(THESIS)], [2.4, 2.8, 3, 4.2, 4.7, 4, 4.3, 5.3, 6], atol=0.05)
    positions = (filled - filled.min(axis=0)) / np.ptp(filled, axis=0)
    assert_allclose(positions[np.isnan(THESIS)], [0] * 3 + [0.579] * 2 + [1] * 4, atol=5e-4)


def test_thesis_tables_3_10_and_3_11_with_subject_3_ranked_from_the_lowest():
    filled = impute(THESIS, "lgcf")
    assert_allclose(filled[2, 4:], [3.871, 4.286], atol=5e-4)
    assert_allclose([*filled[0, 3:], *filled[4, 2:]], [2.7, 3.2, 3.4, 3.7, 4, 4.9, 5.6], atol=0.05)
    grades = (filled - np.nanmin(THESIS, 0)) / (np.nanmax(THESIS, 0) - np.nanmin(THESIS, 0))
    assert_allclose(grades[np.isnan(THESIS)] * 7, [1] * 3 + [3] * 2 + [6] * 4)


def test_thesis_table_3_8():
    visits = [
        [89, 76, 64, 45, 32, 11],
        [70, 80, 76, 55, 43, 50],
        [NAN, 60, NAN, 43, 55, 20],
        [NAN, 70, NAN, 40, 49, 15],
        [NAN, 55, NAN, 35, NAN, 25],
        [NAN, 40, NAN, 28, NAN, 30],
    ]
    filled = impute(np.transpose(visits), "lrcf").T
    ranks = [[3, 1, 2, 5, 4, 6]] * 3 + [[3, 1, 2, 6, 4, 5]]
    assert_array_equal(stats.rankdata(-filled[2:], axis=1), ranks)
    assert_allclose(filled[5], [35, 40, 37.5, 28, 32.5, 30])


@pytest.mark.parametrize("seed", range(5))
def test_lrcf_subject_by_subject(seed):
    values = with_dropout(seed)
    expected, ranks = values.copy(), stats.rankdata(values[:, 0])
    for column in expected.T:
        seen = ~np.isnan(column)
        free = sorted(set(range(1, 26)) - set(ranks[~seen]))
        ranks[np.flatnonzero(seen)[np.argsort(column[seen])]] = free
        column[~seen] = np.interp(ranks[~seen], free, np.sort(column[seen]))
    assert_allclose(impute(values, "lrcf"), expected)


@pytest.mark.parametrize("seed", range(5))
def test_lgcf_subject_by_subject(seed):
    values = with_dropout(seed)
    expected, grades = values.copy(), np.zeros(25)
    for column in expected.T:
        seen = ~np.isnan(column)
        column[~seen] = column[seen].min() + grades[~seen] * np.ptp(column[seen])
        grades[seen] = stats.rankdata(column)[seen] / 26
    assert_allclose(impute(values, "lgcf"), expected)


def test_ties_in_rank_and_range():
    tied = np.array([[1, 0], [2, NAN], [2, 3], [3, 8]])
    assert impute(tied, "lgcf")[1, 1] == pytest.approx(8 * 2.5 / 5)
    assert (
        impute(np.array([[1, 0], [2, NAN], [2, NAN], [3, 9]]), "lrcf")[1:3, 1].tolist() == [4.5] * 2
    )
    assert impute(np.array([[1, 2], [1, NAN], [1, 6]]), "lpcf")[1, 1] == 4


def test_regression_by_least_squares():
    values = with_holes()
    expected = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    for visit in [*range(6)] * 5:
        seen, design = ~np.isnan(values[:, visit]), expected.copy()
        design[:, visit] = 1
        slopes = np.linalg.lstsq(design[seen], values[seen, visit], rcond=None)[0]
        expected[~seen, visit] = design[~seen] @ slopes
    assert_allclose(impute(values, "regression"), expected, rtol=1e-9)


def test_regression_passes_over_constant_and_repeated_visits():
    x = np.arange(8.0)
    values = np.column_stack([np.full(8, 0.1), x, x, np.where(x == 7, NAN, 3 - 2 * x)])
    assert impute(values, "regression")[7, 3] == pytest.approx(-11)


@pytest.mark.parametrize(
    ("method", "worst", "expected"),
    [
        ("locf", None, [3, 5, 1, 2]),
        ("nocb", None, [3, 1, 2, 2]),
        ("bocf", None, [3, 3, 3, 3]),
        ("wocf", "max", [5, 5, 5, 5]),
        ("wocf", "min", [1, 3, 1, 1]),
    ],
)
def test_values_that_are_carried(method, worst, expected):
    row = np.array([[NAN, 3, 5, NAN, 1, NAN, 2, NAN]])
    assert impute(row, method, worst=worst)[np.isnan(row)].tolist() == expected


@pytest.mark.parametrize(("method", "axis"), [("cross_hot_deck", 0), ("traj_hot_deck", 1)])
def test_hot_decks_draw_each_donor_equally_often(method, axis):
    column = np.append([1, 2, 7], np.full(6000, NAN))
    table = np.column_stack([column, column + 10])
    drawn = impute(table, method, rng=1) if axis == 0 else impute(table.T, method, rng=1).T
    for own, donors in zip(drawn[3:].T, ([1, 2, 7], [11, 12, 17]), strict=True):
        levels, counts = np.unique(own, return_counts=True)
        assert levels.tolist() == donors
        assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("method", ["linear_bisector", "copy_mean_local", "spline"])
def test_a_table_of_many_blocks_gives_the_values_of_one(method):
    values = with_holes()
    many = np.vstack([np.tile(np.nanmean(values, axis=0), (9000, 1)), np.tile(values, (200, 1))])
    assert_allclose(impute(many, method)[9000:], np.tile(impute(values, method), (200, 1)))


def test_lgcf_is_biased_on_a_skewed_outcome_even_under_mcar():
    values = np.tile(np.random.default_rng(0).lognormal(size=(1000, 1)), 2)
    incomplete = values.copy()
    incomplete[:300, 1] = NAN
    assert (impute(incomplete, "lgcf") - values)[:300, 1].mean() > 2 * values.std()
