"""The selection model where its plain assumptions fail: heavy tails, and informative gaps."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import longmiss

from .study import LAYOUT, Study, long_frame

SIZE, VISITS, DF = 400, np.arange(5), 4
ROOT = np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(VISITS, VISITS)))
MEAN = {"Intercept": 0.0, "visit": 0.1, "active:visit": -0.2}


def outcomes(innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    active = np.arange(SIZE) % 2
    slope = MEAN["visit"] + MEAN["active:visit"] * active[:, None]
    return slope * VISITS + innovations @ ROOT.T, active


def stays(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Dropout is at random."""
    leaves = rng.random(y[:, 1:].shape) < special.expit(-2.5 + 0.5 * y[:, :-1])
    return ~np.pad(np.logical_or.accumulate(leaves, axis=1), [(0, 0), (1, 0)])


def heavy_tailed(shared: bool, rng: np.random.Generator) -> pd.DataFrame:
    """With one weight ``shared`` by a subject's visits, the outcomes are multivariate t."""
    weight = rng.chisquare(DF, (SIZE, 1 if shared else len(VISITS))) / DF
    y, active = outcomes(rng.normal(size=(SIZE, len(VISITS))) / np.sqrt(weight))
    return long_frame(np.where(stays(y, rng), y, np.nan), active=active)


def with_gaps(rng: np.random.Generator) -> pd.DataFrame:
    """Patients miss the visits at which their outcome is high."""
    y, active = outcomes(rng.normal(size=(SIZE, len(VISITS))))
    seen = stays(y, rng)
    at_risk = (VISITS > 0) & (seen.sum(axis=1, keepdims=True) - 1 > VISITS)
    gap = at_risk & (rng.random(y.shape) < special.expit(-2 + 1.5 * y))
    return long_frame(np.where(seen & ~gap, y, np.nan), active=active)


def fit(data: pd.DataFrame, rng: np.random.Generator, **options: Any) -> Any:
    formula = "y ~ active * visit"
    return longmiss.DiggleKenward.from_formula(formula, data, **LAYOUT, **options).fit("ml")


def tails(shared: bool, title: str) -> Study:
    analyses = {
        f"{title}: {name} model": partial(fit, distribution=name) for name in ("normal", "t")
    }
    truth = {"dropout.current": 0.0, "visit": MEAN["visit"]}
    excused = list(analyses)[: 1 if shared else 2]  # the wrong models
    return Study(partial(heavy_tailed, shared), analyses, truth.copy, [*truth], excused)


STUDIES = {
    "tails": tails(True, "Multivariate t"),
    "tails-by-visit": tails(False, "Independent t innovations"),
    "gaps": Study(
        with_gaps,
        {"Gaps ignored": fit, "With `gaps=`": partial(fit, gaps="previous + current")},
        {**MEAN, "cov.sigma": 1.0, "gaps.current": 1.5}.copy,
        [*MEAN],
        ["Gaps ignored"],
    ),
}
