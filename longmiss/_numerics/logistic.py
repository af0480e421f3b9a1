"""Logistic regression, for two levels or more, on ``rows`` (..., columns + 1, observations).

The last of the columns is an offset. With eta_k = (psi_k, 1) @ rows the log-odds of level k against
level 0, and p = softmax(0, eta):

    gradient_k        sum of row * ([level = k] - p_k)
    information_kl    sum of row row' * p_k ([k = l] - p_l)

Two levels need no ``levels`` if the rows are *signed*: negated where the event did not happen.
Every observation is then of level 1, and ``miss`` = 1 - p keeps its digits however small it is.

A normal ``prior`` is a matrix of the same form, such that (psi, 1) @ prior is standard normal.
Firth's is log det(information) / 2, which adds leverage * (miss - 1/2) to each row's residual.
"""

from functools import cached_property, partial

import numpy as np
from scipy import special

from .._typing import Array
from .arrays import times, transpose
from .newton import Limits, maximize


def log_expit(values: Array) -> Array:
    """As in scipy.special, but about twice as fast on large arrays."""
    return np.minimum(values, 0) - np.log(1 + np.exp(-np.abs(values)))


def log_probabilities(predictors: Array) -> Array:
    """(levels, observations), from the log-odds (levels - 1, observations) against level 0."""
    return special.log_softmax(np.pad(predictors, [(1, 0), (0, 0)]), axis=0)


def _predictor(rows: Array, psi: Array) -> Array:
    return (psi[..., None, :] @ rows[..., :-1, :])[..., 0, :] + rows[..., -1, :]


class Logistic:
    """The log-likelihood at ``psi``, plus the log of a normal prior or of Firth's, if asked.

    ``psi`` holds level after level, from level 1. Batches and ``firth`` need signed rows.
    """

    gradient: Array
    information: Array

    def __init__(
        self,
        rows: Array,
        psi: Array,
        prior: Array | None = None,
        firth: bool = False,
        levels: Array | None = None,
    ) -> None:
        self._design = rows[..., :-1, :]
        self.log_prior = np.zeros(psi.shape[:-1])
        if levels is None:
            self._signed(_predictor(rows, psi), firth)
        else:
            self._multinomial(_predictor(rows, psi.reshape(-1, len(self._design))), levels)
        if prior is not None:
            standard, slopes = _predictor(prior, psi), prior[..., :-1, :]
            self.log_prior = self.log_prior - (standard**2).sum(axis=-1) / 2
            self.gradient = self.gradient - times(slopes, standard)
            self.information = self.information + slopes @ transpose(slopes)
        self.fallback = self.information

    def _signed(self, predictor: Array, firth: bool) -> None:
        self._logs = partial(log_expit, predictor)
        self.miss = residual = special.expit(-predictor)
        weight = self.miss * (1 - self.miss)
        self.information = self._gram(weight)
        if firth:
            plain = self.information + 1e-12 * np.eye(self.information.shape[-1])
            leverage = weight * (self._design * (np.linalg.inv(plain) @ self._design)).sum(axis=-2)
            residual = residual + leverage * (self.miss - 0.5)
            self.information = self._gram(weight * (1 + leverage))
            self.log_prior = np.linalg.slogdet(plain)[1] / 2
        self.gradient = times(self._design, residual)

    def _multinomial(self, predictors: Array, levels: Array) -> None:
        logs, (others, count) = log_probabilities(predictors), predictors.shape
        self._logs = partial(np.take, logs, levels * count + np.arange(count))
        chances, each, width = np.exp(logs[1:]), np.arange(others), len(self._design)
        self.gradient = (((levels == each[:, None] + 1) - chances) @ self._design.T).ravel()
        weighted = (chances[:, None, :] * self._design).reshape(others * width, -1)
        self.information = -weighted @ weighted.T
        own = (weighted @ self._design.T).reshape(others, width, width)
        self.information.reshape(others, width, others, width)[each, :, each, :] += own

    def _gram(self, weight: Array) -> Array:
        return (self._design * weight[..., None, :]) @ transpose(self._design)

    @cached_property
    def value(self) -> Array:
        return self._logs().sum(axis=-1) + self.log_prior

    def step(self) -> tuple[Array, Array]:
        """Newton's step, and the most that it takes off any row's ``miss``, as a share.

        The step turns ``miss`` into weights under which the signed rows sum to zero. If all stay
        positive (a share under 1), no direction separates the rows, and a maximum exists.
        """
        ridge = 1e-13 * np.eye(self.gradient.shape[-1])
        step = np.linalg.solve(self.information + ridge, self.gradient[..., None])
        change = (transpose(step) @ self._design)[..., 0, :]
        return step[..., 0], (change * (1 - self.miss)).max(axis=-1, initial=0.0)


def fit_logistic(
    rows: Array, psi: Array, tolerance: float, prior: Array | None = None
) -> tuple[Array, Array]:
    """The maximum from a start at ``psi``, and where the rows are separable, so that it is none."""
    start, nowhere = psi, np.zeros(psi.shape[:-1], dtype=bool)
    for _ in range(4):  # near the maximum no step needs a check
        point = Logistic(rows, psi, prior)
        step, share = point.step()
        decrement = (step * point.gradient).sum(axis=-1).max()
        if not decrement < 50:
            break
        psi = psi + step
        if decrement < tolerance and share.max() < 0.9:
            return psi, nowhere
    limits = Limits.unbounded(psi.shape[-1], reach=4.0)
    evaluate = partial(Logistic, rows, prior=prior)
    best = maximize(
        evaluate, start, limits, tolerance=min(tolerance, 1e-8), min_steps=1, max_steps=60
    )
    return best.x, ~(best.point.step()[1] < 0.9) if prior is None else nowhere


def finite_start(rows: Array) -> Array:
    """Firth's estimate, roughly. It is finite for any rows, so a search can start from it."""
    size = rows.shape[-2] - 1
    evaluate, limits = partial(Logistic, rows, firth=True), Limits.unbounded(size, reach=4.0)
    return maximize(evaluate, np.zeros(size), limits, tolerance=1e-3, min_steps=1, max_steps=60).x
