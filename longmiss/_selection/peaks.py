"""Where climbs must start to find the likelihood's peaks, and which of their ends are distinct."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._numerics.logistic import finite_start
from .._numerics.newton import Maximum, covariance_at, maximize
from .._numerics.quadrature import rough
from .._typing import Array
from .likelihood import Likelihood
from .problem import Problem
from .search import SAME_PEAK, approach, expected_rows, held_at

_PUSH = 1.5  # log-odds for a residual SD of the current outcome, at the two starts
_RIDGE = 30.0  # a squared distance in standard errors
_FEW_EVENTS, _FAR_SDS = 20, 6.0


def explore(problem: Problem, start: Array) -> list[Maximum[Likelihood]]:
    """The peaks found from both signs of the current outcome's coefficient, the highest first."""
    ends: list[Maximum[Likelihood]] = []
    for slope in (current.sum(axis=0) for current in problem.currents):  # the other's stays at 0
        if slope.any():
            push = np.zeros(len(start))
            push[problem.parameters.slices.psi] = _PUSH * slope / np.linalg.norm(slope)
            for sign in (1, -1):
                ends.append(
                    approach(problem, _on_the_ridge(problem, start + sign * push, push), ends)
                )
            if [np.sign((end.x - start) @ push) for end in ends[-2:]] == [1, -1]:
                ends.append(approach(problem, start, ends))  # a third peak could lie between them
    ends = ends or [approach(problem, start)]
    for far in _far_starts(problem, max(ends, key=lambda end: float(end.point.value)).x):
        ends.append(approach(problem, far, ends))
    peaks: list[Maximum[Likelihood]] = []
    for end in sorted(ends, key=lambda end: -float(end.point.value)):
        if not peaks or (end.decrement < 1e-2 and all(_apart(problem, end, p) for p in peaks)):
            peaks.append(end)
    return peaks


class _Across:
    """A likelihood that does not move along a unit ``direction``."""

    def __init__(self, problem: Problem, direction: Array, x: Array) -> None:
        self.whole, self._along = Likelihood(problem, x, rough), np.outer(direction, direction)
        self.value, self._across = self.whole.value, np.eye(len(x)) - self._along

    @property
    def gradient(self) -> Array:
        return self._across @ self.whole.gradient

    @property
    def information(self) -> Array:
        return self._across @ self.whole.information @ self._across + self._along

    @property
    def fallback(self) -> Array:
        return self._across @ self.whole.fallback @ self._across + self._along


def _on_the_ridge(problem: Problem, start: Array, push: Array) -> Likelihood:
    """Near the highest point with the push kept.

    Off that ridge, the slope points back to where the other parameters came from, and a climb
    would leap over a valley with a higher peak behind it.
    """
    evaluate = partial(_Across, problem, push / np.linalg.norm(push))
    limits = problem.parameters.limits
    return maximize(evaluate, start, limits, tolerance=_RIDGE, max_steps=8, noise=1e-3).point.whole


def _far_starts(problem: Problem, x: Array) -> Iterator[Array]:
    """Steep hazards, at which the unseen values lie beyond nearly all of the seen ones.

    A t's tails can hold a few events' values there, so its highest peak may lie that far out.
    """
    parameters = problem.parameters
    beta, theta, _ = parameters.split(x)
    for block, current in zip(parameters.hazards, problem.currents, strict=True):
        if parameters.df_at is None or not current.any() or problem.n_events[block] > _FEW_EVENTS:
            continue
        own = parameters.moving(block)
        for sds in (_FAR_SDS, -_FAR_SDS):
            far, psi = x.copy(), finite_start(expected_rows(problem, beta, theta, sds))
            far[parameters.slices.psi.start + own] = psi[own]
            yield parameters.limits.move(far, np.zeros(len(far)))


def _apart(problem: Problem, lower: Maximum[Likelihood], higher: Maximum[Likelihood]) -> bool:
    """Whether ``lower`` is a peak of its own, and not a point on the way to ``higher``."""
    gap = lower.x - higher.x
    psi = problem.parameters.slices.psi
    if np.abs(problem.current @ gap[psi]).max() < 0.1:
        return False
    information = lower.point.information
    definite = covariance_at(information, held_at(problem, lower.point))[1]
    return bool(definite and gap @ information @ gap > SAME_PEAK)
