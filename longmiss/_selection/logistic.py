"""Logistic regression on signed rows (..., columns, rows), whose last column is an offset."""

from functools import cached_property, partial

import numpy as np

from .._gaussian.likelihood import times, transpose
from .._gaussian.newton import Limits, maximize
from .._typing import Array


def log_expit(values: Array) -> Array:
    """As in scipy.special, but several times faster on large arrays."""
    return np.minimum(values, 0) - np.log(1 + np.exp(-np.abs(values)))


def expit_minus(values: Array) -> Array:
    """``expit(-values)``."""
    return 1 / (1 + np.exp(np.minimum(values, 700)))


class Logistic:
    """The log-likelihood at ``psi``, with Firth's penalty if asked."""

    def __init__(self, rows: Array, psi: Array, firth: bool = False) -> None:
        self._design, self._firth = rows[..., :-1, :], firth
        self._predictor = (psi[..., None, :] @ self._design)[..., 0, :] + rows[..., -1, :]
        self.miss = expit_minus(self._predictor)  # the probability of what did not happen
        self._weight = self.miss * (1 - self.miss)
        self.information = self._gram(self._weight)
        residual = self.miss
        if firth:
            self._plain = self.information + 1e-12 * np.eye(psi.shape[-1])
            spread = np.linalg.inv(self._plain) @ self._design
            leverage = self._weight * (self._design * spread).sum(axis=-2)
            residual = residual + leverage * (self.miss - 0.5)
            self.information = self._gram(self._weight * (1 + leverage))
        self.gradient = times(self._design, residual)
        self.fallback = self.information

    def _gram(self, weight: Array) -> Array:
        return (self._design * weight[..., None, :]) @ transpose(self._design)

    @cached_property
    def value(self) -> Array:
        value = log_expit(self._predictor).sum(axis=-1)
        return value + np.linalg.slogdet(self._plain)[1] / 2 if self._firth else value

    def step(self) -> tuple[Array, Array]:
        """Newton's step, and the most that it takes off any row's ``miss``, as a share.

        The step turns ``miss`` into weights under which the signed rows sum to zero. If all stay
        positive (a share under 1), no direction separates the rows, and a maximum exists.
        """
        ridge = 1e-13 * np.eye(self.gradient.shape[-1])
        step = np.linalg.solve(self.information + ridge, self.gradient[..., None])
        change = (transpose(step) @ self._design)[..., 0, :]
        return step[..., 0], (change * (1 - self.miss)).max(axis=-1, initial=0.0)


def fit_logistic(rows: Array, psi: Array, firth: bool, tolerance: float) -> tuple[Array, bool]:
    """The maximum from a start at ``psi``, and whether the rows are separable, so it is none."""
    start = psi
    if not firth:
        for _ in range(4):  # near the maximum no step needs a check
            point = Logistic(rows, psi)
            step, share = point.step()
            decrement = (step * point.gradient).sum(axis=-1).max()
            if not decrement < 50:
                break
            psi = psi + step
            if decrement < tolerance and share.max() < 0.9:
                return psi, False
    limits = Limits.unbounded(psi.shape[-1], reach=4.0)
    evaluate = partial(Logistic, rows, firth=firth)
    best = maximize(
        evaluate, start, limits, tolerance=1e-3 if firth else 1e-8, min_steps=1, max_steps=60
    )
    return best.x, not firth and not best.point.step()[1].max() < 0.9
