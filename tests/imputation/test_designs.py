"""Designs that share their known cells give the imputations of plain copies."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from longmiss import multiple_impute
from longmiss._imputation import designs

ROWS = 600

COLUMNS = {
    "plain": lambda d, noise: {},
    "collinear": lambda d, noise: {"e": d.c - 2 * d.d},
    "nearly collinear": lambda d, noise: {"e": d.c + 1e-4 * noise},
    "badly scaled": lambda d, noise: {"a": 1e9 + d.a, "b": 1e-12 * d.b, "c": 1e12 * d.c},
    "nearly constant": lambda d, noise: {"e": np.where(d.index < 2, noise, 0.1)},
    "constant where seen": lambda d, noise: {"e": np.where(d.a.isna(), noise, 0.1)},
    "close fit": lambda d, noise: {"a": (d.c + 1e-4 * noise).where(d.a.notna())},
    "tied": lambda d, noise: d.round(),
    "derived": lambda d, noise: (9 * d).round().assign(e=lambda r: r.a - r.c),
    "labels": lambda d, noise: {"e": pd.cut(d.c + noise, 3, labels=list("xyz")).where(d.d < 1)},
}


def table(kind):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(ROWS, 4)) + rng.normal(size=(ROWS, 1)), columns=[*"abcd"])
    data = data.mask(rng.random(data.shape) < [0.1, 0.3, 0, 0])
    return data.assign(**COLUMNS[kind](data, rng.normal(size=ROWS)))


def imputed(data, method, count=2):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frames = multiple_impute(data, method=method, n_imputations=count, n_iter=3, rng=0)
    return frames, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("method", ["pmm", pytest.param("regression", marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.thorough] * (k == "labels")) for k in COLUMNS]
)
def test_sharing_changes_no_imputation(kind, method, monkeypatch):
    data = table(kind)
    monkeypatch.setattr(designs, "_TALL", ROWS + 1)
    expected, said = imputed(data, method)
    monkeypatch.setattr(designs, "_TALL", ROWS)
    frames, warned = imputed(data, method)
    assert warned == said
    for frame, other in zip(frames, expected, strict=True):
        if method == "pmm":
            assert_frame_equal(frame, other, check_exact=True)
        else:
            numbers = other.select_dtypes(float)
            assert ((frame[numbers.columns] - numbers).abs() <= 1e-6 * numbers.std()).all(axis=None)


@pytest.mark.parametrize("limit", ["_OWN_ENTRIES", "_KEPT_ENTRIES"])
def test_batches_and_kept_cells_change_no_digit(limit, monkeypatch):
    monkeypatch.setattr(designs, "_TALL", ROWS)
    expected = imputed(table("plain"), "regression", 5)[0]
    monkeypatch.setattr(designs, limit, 0)
    for frame, other in zip(imputed(table("plain"), "regression", 3)[0], expected, strict=False):
        assert_frame_equal(frame, other, check_exact=True)


@pytest.mark.parametrize("spread", [1, 1e-2, 1e-7])
def test_a_close_fit_keeps_the_digits_of_its_residuals(spread):
    x, noise = np.random.default_rng(0).normal(size=(2, ROWS))
    start = np.column_stack([np.ones(ROWS), x, x + spread * noise])
    shared = designs.SharedDesigns(start, np.outer(np.arange(ROWS) < 50, [False, True, False]))
    shared.restart(1)
    rows = shared.fitted(np.arange(ROWS), np.arange(3), "key")
    squares = rows.squares(rows.products(), np.array([[0.0, 1.0, 0.0]]), 2)
    assert_allclose(squares, spread**2 * noise @ noise, rtol=1e-8)


@pytest.mark.parametrize("rows", [200, 1_200])
@pytest.mark.parametrize("method", ["pmm", "regression"])
def test_workers_draw_the_same_frames(rows, method):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(rows, 3))).mask(rng.random((rows, 3)) < 0.2)
    options = {"method": method, "n_imputations": 4, "n_iter": 2, "rng": 1}
    with joblib.parallel_config(backend="threading"):
        shared = multiple_impute(data, n_jobs=3, **options)
    alone = multiple_impute(data, **options)
    pd.testing.assert_frame_equal(pd.concat(shared), pd.concat(alone), check_exact=True)
