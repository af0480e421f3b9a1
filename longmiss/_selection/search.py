"""One climb of the likelihood: its start, its rough approach to a peak, and its exact end."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._gaussian.likelihood import Factored
from .._gaussian.outcome import climb, is_degenerate
from .._numerics.basis import flat_directions
from .._numerics.logistic import Logistic, finite_start
from .._numerics.newton import Maximum, covariance_at, is_definite, maximize, newton_step, without
from .._numerics.quadrature import FINE, rough
from .._typing import Array
from .likelihood import Likelihood
from .parameters import Parameters
from .problem import Problem

_FIRST_TAIL = 0.1
# Squared distances in standard errors: of a rough climb's end from its peak, and within one peak.
_NEAR, SAME_PEAK = 1e-3, 0.25


@dataclass(frozen=True, eq=False)
class Peak:
    """Where a search ended."""

    x: Array
    value: float  # of the log-likelihood, without the prior
    log_prior: float
    score: Array
    information: Array
    held: Array
    cov: Array  # the inverse information, NaN if that is not positive definite
    converged: bool
    separated: bool
    iterations: int
    error: float  # of the quadrature


def mar_start(problem: Problem) -> Array:
    """The outcome model that ignores dropout, and a hazard that ignores the current outcome."""
    model = problem.parameters.outcome
    data = [r.moments(problem.outcome) for r in model.rotations(problem.design, problem.observed)]
    best = climb(model.covariance, data, model.start, model.limits, tolerance=1e-4)
    rows = expected_rows(problem, best.point.beta, best.x)
    flat = flat_directions(problem.current)
    rows = np.vstack([flat.T @ rows[:-1], rows[-1:]])
    psi = finite_start(rows) if flat.shape[1] else np.zeros(0)
    psi = np.clip(flat @ psi, -problem.parameters.largest_psi, problem.parameters.largest_psi)
    outcome = np.concatenate([best.point.beta, best.x])
    if problem.parameters.df_at is not None:
        outcome = student_fit(problem.ignorable(), outcome, 1e-2).x
    return np.concatenate([outcome, psi])


def student_fit(problem: Problem, normal: Array, tolerance: float) -> Maximum[Likelihood]:
    """The t model of a problem without hazards, from the ``normal`` fit's beta and theta."""
    parameters = problem.parameters
    start = np.append(normal, np.full(parameters.size - len(normal), _FIRST_TAIL))
    evaluate = partial(Likelihood, problem, integrate=rough)
    return maximize(evaluate, start, parameters.limits, tolerance=tolerance, max_steps=60)


def expected_rows(problem: Problem, beta: Array, theta: Array, sds: float = 0.0) -> Array:
    """Every hazard row, with latent outcomes ``sds`` conditional SDs above their means."""
    factored = Factored(problem.parameters.outcome.covariance, theta, problem.blank)
    fitted = problem.design @ beta
    residual = np.where(problem.observed, problem.outcome - fitted, 0.0)
    moving = []
    for block in problem.blocks:
        given = block.conditional(factored, fitted, residual)
        moving.append(block.completed_rows(given.mean + sds * np.linalg.norm(given.root, axis=-1)))
    return np.hstack([problem.known_rows, *moving])


def approach(
    problem: Problem, start: Array | Likelihood, known: Sequence[Maximum[Likelihood]] = ()
) -> Maximum[Likelihood]:
    """Climb to near a peak, with rough integrals. A climb onto a ``known`` peak ends as that."""
    peaks = [
        end
        for end in known
        if end.decrement < _NEAR
        and is_definite(without(end.point.information, held_at(problem, end.point)))
    ]
    reached = []

    def arrives(x: Array, step: Array) -> bool:
        for peak in peaks:
            gaps = np.array([x, x + step]) - peak.x
            now, then = ((gaps @ peak.point.information) * gaps).sum(axis=1)
            if 0 <= now < 4 and 0 <= then < SAME_PEAK:
                reached.append(peak)
        return bool(reached)

    evaluate, limits = partial(Likelihood, problem, integrate=rough), problem.parameters.limits
    point = start if isinstance(start, Likelihood) else evaluate(start)
    end = maximize(
        evaluate,
        point.x,
        limits,
        tolerance=_NEAR,
        max_steps=60,
        noise=1e-3,
        point=point,
        arrives=arrives,
    )
    return reached[0] if reached else end


def held_at(problem: Problem, point: Likelihood) -> Array:
    """The working parameters that are fixed, at a bound, or without effect."""
    parameters = problem.parameters
    held = parameters.limits.blocked(point.x, point.gradient)
    theta = parameters.slices.theta
    held[theta] |= parameters.outcome.covariance.inert(point.x[theta])
    return held


def ahead(problem: Problem, end: Maximum[Likelihood]) -> Array:
    """Where a rough climb's next step would go, if that is a short one onto a peak."""
    limits = problem.parameters.limits
    step = newton_step(end.point, end.x, limits)[0]
    is_short = end.decrement < _NEAR and np.abs(step).max(initial=0.0) < 0.05
    moved = limits.move(end.x, step) if is_short else end.x
    theta = problem.parameters.split(moved)[1]
    return moved if Factored(problem.parameters.outcome.covariance, theta, []).valid else end.x


def polish(problem: Problem, near: Array, steps: int) -> Peak:
    """Finish a climb of ``steps`` with exact integrals. Gradient and Hessian judge its end."""
    parameters = problem.parameters
    evaluate = partial(Likelihood, problem, integrate=FINE)
    bounded = parameters.prior is not None
    lost = not bounded and _near_the_bound(parameters, near)
    first = evaluate(near)
    tolerance = 1e-9 if first.is_settled else 1e-6  # no nearer than the derivatives can tell
    best = maximize(
        evaluate,
        near,
        parameters.limits,
        tolerance=tolerance,
        max_steps=0 if lost else 25,
        noise=1e-3,
        point=first,
    )
    point, held = best.point, held_at(problem, best.point)
    cov, definite = covariance_at(point.information, held)
    theta = parameters.split(best.x)[1]
    separated = lost or (not bounded and _runs_away(problem, best.x, cov @ point.gradient))
    converged = (
        definite
        and point.gradient @ cov @ point.gradient < 1e-5
        and not separated
        and not is_degenerate(parameters.outcome.covariance, theta)
    )
    iterations, (value, error) = steps + best.iterations, point.exact()
    return Peak(
        best.x,
        value,
        point.log_prior,
        point.gradient,
        point.information,
        held,
        cov,
        bool(converged),
        separated,
        iterations,
        error,
    )


def _near_the_bound(parameters: Parameters, x: Array) -> bool:
    return bool(np.abs(parameters.split(x)[2]).max(initial=0.0) > parameters.largest_psi / 2)


def _runs_away(problem: Problem, x: Array, step: Array) -> bool:
    """Whether psi is heading for infinity: its steps stay long although they gain nothing."""
    parameters = problem.parameters
    beta, theta, psi = parameters.split(x)
    if len(psi) == 0:
        return False
    if _near_the_bound(parameters, x):
        return True
    rows = expected_rows(problem, beta, theta)
    if np.isfinite(step).all():
        return bool(np.abs(parameters.split(step)[2] @ rows[:-1]).max() > 0.5)
    return bool(np.linalg.eigvalsh(Logistic(rows, psi).information)[0] < 1e-6)
