"""How many stratified draws the S-step and Louis's information need."""

import numpy as np

from .._execution import stream
from .._numerics.stratified import Stratified, draw_multiple
from .._typing import Array
from .likelihood import Likelihood
from .problem import Problem

FEWEST_DRAWS = 32
MOST_DRAWS = 2**15  # for a subject with one latent outcome
_MOST_IN_ALL = 2**24
# What one set of draws may be off by: a Newton step in standard errors, and the information.
_STEP_ERROR, _INFORMATION_ERROR = 0.03, 0.1


def most_draws(problem: Problem) -> int:
    """The limit on ``count``, which bounds a step's time."""
    affordable = _MOST_IN_ALL / max(draw_multiple(problem.units.sizes).sum(), 1)
    return int(np.clip(2 ** np.floor(np.log2(affordable)), FEWEST_DRAWS, MOST_DRAWS))


def enough_draws(problem: Problem, x: Array, score: Array, information: Array, cov: Array) -> int:
    """The fewest draws that come near quadrature's score and information at ``x``.

    ``cov`` is the inverse of that information. The trial draws do not depend on the fit's seed, so
    neither does the number, and the Monte Carlo error is of one size for all seeds.
    """
    count, most, rng = FEWEST_DRAWS, most_draws(problem), stream(0, 3)
    values, vectors = np.linalg.eigh(cov)
    root = vectors * np.sqrt(np.maximum(values, 0))
    errors = np.sqrt(np.maximum(np.diag(cov), 1e-300))

    def near(point: Likelihood) -> bool:
        step = cov @ (point.gradient - score) / errors
        relative = np.linalg.eigvalsh(root.T @ (point.information - information) @ root)
        return np.abs(step).max() < _STEP_ERROR and np.abs(relative).max() < _INFORMATION_ERROR

    while count < most:
        if all(near(Likelihood(problem, x, Stratified(rng, count))) for _ in range(2)):
            break
        count *= 2
    return count
