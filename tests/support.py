"""Data for the tests."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import longmiss

SHARED = Path(__file__).resolve().parents[2] / "shared"
REFERENCE = Path(__file__).parent / "reference"


def dataset(name):
    """A shipped data set, or one that may not be shipped and lies beside the checkout."""
    if name in longmiss.datasets.names():
        return longmiss.datasets.load(name)
    path = SHARED / "data" / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name}.csv may not be redistributed, and ../shared/data is absent")
    return pd.read_csv(path)


def reference(name):
    """Results of other software or of brute force; tests/reference/README.md names the sources."""
    return json.loads((REFERENCE / f"{name}.json").read_text())


def trial(n=60, seed=0, weeks=(0, 2, 4, 12), dropout=0.12, gaps=0.04, rho=0.6):
    """A two-arm trial with AR(1) errors, random dropout and gaps. A missed visit is NaN."""
    rng = np.random.default_rng(seed)
    count = len(weeks)
    arm = np.arange(n) % 2
    age = np.round(rng.normal(50, 10, n), 1)
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    noise = rng.normal(size=(n, count)) @ np.linalg.cholesky(4 * rho**lags).T
    y = 10 + 0.05 * age[:, None] + (0.3 + 0.4 * arm[:, None]) * np.arange(count) + noise
    leaves, skips = rng.random((2, n, count))
    missed = (np.cumsum(leaves[:, 1:] < dropout, axis=1) > 0) | (skips[:, 1:] < gaps)
    y[:, 1:][missed] = np.nan
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(1, n + 1), count),
            "arm": np.repeat(np.array(["drug", "placebo"])[arm], count),
            "age": np.repeat(age, count),
            "week": np.tile(weeks, n),
            "y": y.ravel(),
        }
    )
