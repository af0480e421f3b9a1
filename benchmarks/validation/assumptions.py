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


def heavy_tailed(weights: int, rng: np.random.Generator) -> pd.DataFrame:
    """A subject has no gamma weight, one for all visits (a multivariate t), or one for each."""
    weight = rng.chisquare(DF, (SIZE, weights)) / DF if weights else 1.0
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


def tested(data: pd.DataFrame, rng: np.random.Generator, distribution: str) -> pd.DataFrame:
    """The estimates, and two tests that dropout is at random."""
    res = fit(data, rng, distribution=distribution)
    at_random = res.model.fit("ml", fixed={"dropout.current": 0.0})
    if not (res.converged and at_random.converged):
        raise RuntimeError("The fit did not converge.")
    table = res.summary_frame()
    table.loc["Wald"] = table.loc["dropout.current"]
    table.loc["likelihood ratio", ["estimate", "p_value"]] = res.compare_lr_test(at_random)[:2]
    return table


def tails(weights: int, title: str, models: list[str], right: str | None) -> Study:
    analyses = {name: f"{title}, {name} model" for name in models}
    return Study(
        partial(heavy_tailed, weights),
        {label: partial(tested, distribution=name) for name, label in analyses.items()},
        {"visit": MEAN["visit"]}.copy,
        ["visit"],
        [label for name, label in analyses.items() if name != right],
        ["Wald", "likelihood ratio"],
    )


STUDIES = {
    "tails": tails(1, "Multivariate t", ["normal", "t"], "t"),
    "tails-by-visit": tails(len(VISITS), "Independent t innovations", ["normal", "t"], None),
    "tails-normal": tails(0, "Normal", ["normal"], "normal"),
    "gaps": Study(
        with_gaps,
        {"Gaps ignored": fit, "With `gaps=`": partial(fit, gaps="previous + current")},
        {**MEAN, "cov.sigma": 1.0, "gaps.current": 1.5}.copy,
        [*MEAN],
        ["Gaps ignored"],
    ),
}
