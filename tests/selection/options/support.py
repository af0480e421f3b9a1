"""A trial with heavy tails, censoring and informative gaps, and its likelihood by brute force."""

import numpy as np
from scipy import special, stats

from tests.selection.support import ar1, long, wide

GAPS = "previous + current"
ALL = {"distribution": "t", "censored": "ended", "gaps": GAPS}


def troubled(n=150, seed=0, df=5.0, visits=4):
    """y = 1 + 0.5 x + 0.4 arm + AR(1) errors. A fifth of the subjects stop early, as ``ended``."""
    rng = np.random.default_rng(seed)
    x, arm, visit = rng.normal(size=n), np.arange(n) % 2, np.arange(visits)
    errors = rng.multivariate_normal(0 * visit, ar1(1.0, 0.6, visits), n, method="cholesky")
    if np.isfinite(df):
        errors /= np.sqrt(rng.chisquare(df, (n, 1)) / df)
    y = (1 + 0.5 * x + 0.4 * arm)[:, None] + errors
    leaves = rng.random((n, visits - 1)) < special.expit(-2.2 - 0.2 * y[:, :-1] + 0.5 * y[:, 1:])
    stayed = 1 + (leaves.cumsum(axis=1) == 0).sum(axis=1)
    planned = np.where(rng.random(n) < 0.2, rng.integers(1, visits, n), visits)
    count = np.minimum(stayed, planned)[:, None]
    gap = (rng.random(y.shape) < special.expit(-2.3 + 0.5 * y)) & (visit > 0) & (visit < count - 1)
    y[gap | (visit >= count)] = np.nan
    ended = (planned <= stayed) & (planned < visits)
    return long(y, x=x, arm=np.array(["a", "b"])[arm], ended=ended)


def subject_loglike(y, mean, scale, df, dropout, gaps, censored):
    """The joint density of a subject's outcomes and record, summed over a grid of the unseen.

    ``dropout`` and ``gaps`` are (intercept, previous, current). The grid is even in asinh.
    """
    last = np.flatnonzero(~np.isnan(y))[-1]
    size = last + 1 if censored else min(last + 2, len(y))
    y, mean, scale = y[:size], mean[:size], scale[:size, :size]
    unseen = np.flatnonzero(np.isnan(y))
    axis, step = np.linspace(-7, 7, (2, 561, 141, 71)[len(unseen)], retstep=True)
    values, mass = y[None], np.ones(1)
    if len(unseen):
        grid = np.array(np.meshgrid(*[axis] * len(unseen))).reshape(len(unseen), -1).T
        values = np.repeat(values, len(grid), axis=0)
        values[:, unseen] = np.nanmean(y) + np.sinh(grid)
        mass = (step * np.cosh(grid)).prod(axis=1)
    law = stats.multivariate_t(mean, scale, df) if df else stats.multivariate_normal(mean, scale)
    mass = mass * law.pdf(values)
    for j in range(1, size):
        row = np.column_stack([np.ones(len(values)), values[:, j - 1 : j + 1]])
        mass *= special.expit(row @ dropout * (1 if j > last else -1))
        if gaps is not None and j < last:
            mass *= special.expit(row @ gaps * (1 if np.isnan(y[j]) else -1))
    return np.log(mass.sum())


def brute_loglike(data, params, censored):
    """Of ``y ~ x + arm`` under AR(1), with the parameters that ``params`` has."""
    y, p = wide(data), params
    mean = p["Intercept"] + p["x"] * wide(data, "x") + p["arm[T.b]"] * (wide(data, "arm") == "b")
    scale, terms = (
        ar1(p["cov.sigma"], p["cov.rho"], y.shape[1]),
        ("Intercept", "previous", "current"),
    )
    dropout = [p[f"dropout.{term}"] for term in terms]
    gaps = [p[f"gaps.{term}"] for term in terms] if "gaps.current" in p else None
    ended = wide(data, "ended")[:, 0] & censored
    return sum(
        subject_loglike(y[i], mean[i], scale, p.get("cov.df"), dropout, gaps, ended[i])
        for i in range(len(y))
    )
