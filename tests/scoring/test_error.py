"""`imputation_error`, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from longmiss import DataError, DataWarning, ampute_dropout, imputation_error, impute
from tests.support import trial

NAN = np.nan
TRUTH = pd.DataFrame([[1.0, 2, 3], [4, 5, 6]], index=["b", "a"], columns=["start", "mid", "end"])
INCOMPLETE = TRUTH + np.array([[0, NAN, NAN], [0, 0, NAN]])
IMPUTED = TRUTH + np.array([[0, 1, -2], [0, 0, 4]])


@pytest.mark.parametrize(("per", "count"), [("imputed", 3), ("cell", 6), ("subject", 2)])
def test_the_three_divisors(per, count):
    scores = imputation_error(TRUTH, IMPUTED, INCOMPLETE, per=per)
    expected = {"bias": 3 / count, "mae": 7 / count, "rmsd": np.sqrt(21 / count)}
    assert scores.to_dict() == pytest.approx(expected)


def test_by_visit():
    table = imputation_error(TRUTH, IMPUTED, INCOMPLETE, by_visit=True)
    assert list(table.index) == ["start", "mid", "end"]
    assert_allclose(table, [[NAN] * 3, [1, 1, 1], [1, 3, np.sqrt(10)]])
    table = imputation_error(TRUTH, IMPUTED, INCOMPLETE, by_visit=True, per="cell")
    assert_allclose(table.bias, IMPUTED.mean() - TRUTH.mean())


@pytest.mark.parametrize("curve", [[2.5, 3, 3.5], {"end": 3.5, "mid": 3, "start": 2.5}])
def test_curve_mse(curve):
    assert imputation_error(TRUTH, IMPUTED, INCOMPLETE, curve=curve).curve_mse == 5 / 3


def test_frames_match_by_label_and_arrays_by_position():
    for imputed in (IMPUTED.iloc[::-1, ::-1], IMPUTED.to_numpy(), IMPUTED.astype("Float32")):
        assert imputation_error(TRUTH, imputed, INCOMPLETE).bias == 1


def test_long_data_with_absent_rows_and_holes_of_its_own():
    names, complete = {"outcome": "y", "subject": "id", "time": "week"}, trial(dropout=0, gaps=0)
    incomplete = ampute_dropout(complete, 0.3, rng=1, **names).data
    imputed, holes = impute(incomplete, "locf", **names), incomplete.index[incomplete.y.isna()]
    scores = imputation_error(complete.drop(holes[:5]), imputed[::-1], incomplete.dropna(), **names)
    assert scores.mae == pytest.approx((imputed.y - complete.y)[holes[5:]].abs().mean())


def test_doubtful_imputations_warn():
    with pytest.warns(DataWarning, match="leaves 1 cell missing.*subject 'a' at visit 'end'"):
        assert imputation_error(TRUTH, IMPUTED.replace(10, NAN), INCOMPLETE).mae == 1.5
    with pytest.warns(DataWarning, match="changes observed values"):
        assert imputation_error(TRUTH, IMPUTED + 1, INCOMPLETE).bias == 2
    with pytest.warns(DataWarning, match="No cell was both removed and filled"):
        assert imputation_error(TRUTH, TRUTH, TRUTH).isna().all()
    assert (imputation_error(TRUTH, TRUTH, TRUTH, per="subject") == 0).all()


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ((TRUTH, INCOMPLETE, IMPUTED), {}, "disagree on subject 'a' at visit 'end'.*in that order"),
        ((IMPUTED, INCOMPLETE, IMPUTED), {}, "imputed lacks values that incomplete has"),
        ((TRUTH, IMPUTED[:1], INCOMPLETE), {}, "truth is 2 by 3, imputed is 1 by 3"),
        ((TRUTH, IMPUTED.rename({"a": "c"}), INCOMPLETE), {}, "subject 'c', which truth lacks"),
        ((TRUTH, IMPUTED.to_numpy(), INCOMPLETE[::-1]), {}, "the array fits neither"),
        ((TRUTH, IMPUTED, INCOMPLETE), {"curve": {"start": 1}}, "curve= lacks visit 'mid', 'end'"),
    ],
)
def test_tables_that_do_not_match_raise(tables, options, message):
    with pytest.raises(DataError, match=message):
        imputation_error(*tables, **options)
