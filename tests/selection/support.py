"""Trials that follow the selection model, and its likelihood by brute force."""

import numpy as np
import pandas as pd
from scipy import special, stats

from longmiss import DiggleKenward


def selected(n=200, seed=0, psi=(-2.0, -0.3, 0.7), visits=4, gaps=0.0, rho=0.6):
    """y = 1 + 0.5 x + 0.4 arm + AR(1) errors of SD 1, with dropout by ``psi``."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=n), np.arange(n) % 2
    y = (1 + 0.5 * x + 0.4 * arm)[:, None] + rng.multivariate_normal(
        np.zeros(visits), ar1(1.0, rho, visits), n, method="cholesky"
    )
    hazard = special.expit(psi[0] + psi[1] * y[:, :-1] + psi[2] * y[:, 1:])
    y[:, 1:][np.cumsum(rng.random(hazard.shape) < hazard, axis=1) > 0] = np.nan
    later = np.cumsum(~np.isnan(y[:, ::-1]), axis=1)[:, ::-1] > 1
    y[later & (rng.random(y.shape) < gaps)] = np.nan
    return long(y, x=x, arm=np.array(["a", "b"])[arm])


def long(y, **covariates):
    n, visits = np.shape(y)
    columns = {name: np.repeat(values, visits) for name, values in covariates.items()}
    index = {"id": np.repeat(np.arange(n), visits), "t": np.tile(np.arange(visits), n)}
    return pd.DataFrame({**index, **columns, "y": np.ravel(y)})


def model(data, formula="y ~ x + arm", **options):
    return DiggleKenward.from_formula(formula, data, subject="id", time="t", **options)


def ar1(sigma, rho, size):
    return sigma**2 * rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def posterior_grid(y, mean, cov, predictor, points):
    """One subject's unseen outcomes on a grid, each point's mass, and log f(observed).

    ``predictor(values, j)`` is the log-odds of leaving at visit j, for values (visits, grid).
    """
    seen = ~np.isnan(y)
    leaves = np.flatnonzero(seen)[-1] + 1
    unseen = ~seen & (np.arange(len(y)) <= leaves)
    density = stats.multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).logpdf(y[seen])
    values, mass = y[:, None], np.ones(1)
    if unseen.any():
        pull = cov[np.ix_(unseen, seen)] @ np.linalg.inv(cov[np.ix_(seen, seen)])
        spread = cov[np.ix_(unseen, unseen)] - pull @ cov[np.ix_(seen, unseen)]
        axis = np.linspace(-8, 8, points)
        grid = np.array(np.meshgrid(*[axis] * unseen.sum())).reshape(unseen.sum(), -1)
        mass = stats.norm.pdf(grid).prod(axis=0) * (axis[1] - axis[0]) ** unseen.sum()
        values = np.repeat(values, grid.shape[1], axis=1)
        centre = mean[unseen] + pull @ (y - mean)[seen]
        values[unseen] = centre[:, None] + np.linalg.cholesky(spread) @ grid
    for j in range(1, min(leaves + 1, len(y))):
        mass = mass * special.expit(predictor(values, j) * (1 if j == leaves else -1))
    return values[unseen], mass, density


def brute_loglike(y, mean, cov, predictor, points=(0, 801, 161, 61)):
    """``predictor(i, values, j)``; ``points`` gives the grid's side by its dimension."""
    total = 0.0
    for i in range(len(y)):
        last = np.flatnonzero(~np.isnan(y[i]))[-1]
        side = points[np.isnan(y[i, : last + 2]).sum()]
        _, mass, density = posterior_grid(
            y[i], mean[i], cov, lambda values, j, i=i: predictor(i, values, j), side
        )
        total += density + np.log(mass.sum())
    return total


def wide(data, column="y"):
    return data.pivot(index="id", columns="t", values=column).to_numpy()
