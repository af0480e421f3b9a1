"""Newton's method within bounds, for one problem or for a batch along leading axes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._typing import Array


class Point(Protocol):
    """A function to maximise, evaluated somewhere. Outside its domain the value is -inf."""

    @property
    def value(self) -> Array: ...

    @property
    def gradient(self) -> Array: ...

    @property
    def information(self) -> Array:
        """Minus the Hessian."""

    @property
    def fallback(self) -> Array:
        """A matrix to step by where the information is not positive definite."""


PointT = TypeVar("PointT", bound=Point)


@dataclass(frozen=True)
class Limits:
    """A parameter whose two bounds are equal is fixed."""

    lower: Array
    upper: Array
    reach: Array  # the longest step, unless the parameter itself is larger
    is_sd: Array  # these shrink at most tenfold in a step

    @classmethod
    def unbounded(cls, size: int, reach: float = np.inf) -> "Limits":
        far = np.full(size, np.inf)
        return cls(-far, far, np.full(size, reach), np.zeros(size, dtype=bool))

    @classmethod
    def join(cls, combine: Callable[[list[Array]], Array], *parts: "Limits") -> "Limits":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(combine(list(field)) for field in fields))

    def blocked(self, x: Array, gradient: Array) -> Array:
        return ((x <= self.lower) & (gradient <= 0)) | ((x >= self.upper) & (gradient >= 0))

    def move(self, x: Array, step: Array) -> Array:
        lower = np.where(self.is_sd, np.maximum(self.lower, 0.1 * x), self.lower)
        return np.minimum(np.maximum(x + step, lower), self.upper)


@dataclass(frozen=True)
class Maximum(Generic[PointT]):
    x: Array
    point: PointT
    decrement: Array  # g' H^-1 g: the squared distance left, in standard errors
    iterations: int


def is_definite(matrix: Array) -> bool:
    """Whether every matrix of a batch is positive definite."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def without(matrix: Array, held: Array) -> Array:
    """The matrix with the identity in the rows and columns of held parameters."""
    if not held.any():
        return matrix
    return np.where(held[..., :, None] | held[..., None, :], np.eye(held.shape[-1]), matrix)


def _equilibrated(matrix: Array) -> tuple[Array, Array]:
    size = np.sqrt(np.abs(np.einsum("...aa->...a", matrix)))
    size = np.where(size > 0, size, 1.0)
    return matrix / (size[..., :, None] * size[..., None, :]), size


def newton_step(point: Point, x: Array, limits: Limits) -> tuple[Array, Array]:
    """The step and its decrement."""
    held = limits.blocked(x, point.gradient)
    gradient = np.where(held, 0.0, point.gradient)
    information = without(point.information, held)
    if is_definite(information):
        try:
            step = np.linalg.solve(information, gradient[..., None])[..., 0]
            return step, (step * gradient).sum(axis=-1)
        except np.linalg.LinAlgError:
            pass
    concave = np.linalg.eigvalsh(_equilibrated(information)[0])[..., :1, None] > 1e-12
    matrix, size = _equilibrated(np.where(concave, information, without(point.fallback, held)))
    values, vectors = np.linalg.eigh(matrix)
    along = np.einsum("...ak,...a->...k", vectors, gradient / size)
    step = np.einsum("...ak,...k->...a", vectors, along / np.maximum(np.abs(values), 1e-10)) / size
    return np.where(held, 0.0, step), (step * gradient).sum(axis=-1)


def maximize(
    evaluate: Callable[[Array], PointT],
    x: Array,
    limits: Limits,
    *,
    tolerance: float = 1e-12,
    max_steps: int = 200,
    min_steps: int = 0,
    last_step: float = 0.0,
    noise: float = 0.0,
    point: PointT | None = None,
    arrives: Callable[[Array, Array], bool] | None = None,
) -> Maximum[PointT]:
    """Climb until the decrement is under ``tolerance``, halving any step that goes down.

    Once it is under ``last_step``, one more step is taken, and no derivatives after it. ``noise``
    is the error in the function's value, beyond rounding. ``arrives(x, step)`` may end the climb
    early. Whether the end is a maximum is for `covariance_at` to say.
    """
    point = evaluate(x) if point is None else point
    done = ~np.isfinite(point.value)
    for iteration in range(max_steps + 1):
        step, decrement = newton_step(point, x, limits)
        if iteration >= min_steps:
            done = done | (decrement < tolerance)
        if iteration == max_steps or done.all() or (arrives is not None and arrives(x, step)):
            break
        excess = (np.abs(step) / np.maximum(limits.reach, np.abs(x))).max(axis=-1, initial=1.0)
        length = np.where(done, 0.0, 1 / excess)
        floor = point.value - noise - 1e-13 * (1 + np.abs(point.value))
        for halving in range(26):
            trial = limits.move(x, length[..., None] * step)
            candidate = evaluate(trial)
            worse = ~(candidate.value >= floor) & ~done
            if not worse.any():
                break
            length = np.where(worse, length / 2 if halving < 24 else 0.0, length)
        # Many halvings and no gain: rounding error has taken over.
        done = done | ((length * excess < 1e-3) & ~(candidate.value > 2 * point.value - floor))
        x, point = trial, candidate
        if last_step and (done | (decrement < last_step)).all():
            break
    return Maximum(x, point, decrement, iteration)


def covariance_at(information: Array, held: Array) -> tuple[Array, Array]:
    """The inverse information, zero for held parameters, and whether it is positive definite.

    Where it is not, the inverse is NaN.
    """
    finite = np.asarray(np.isfinite(information).all(axis=(-1, -2)))
    matrix, size = _equilibrated(without(np.where(finite[..., None, None], information, 0), held))
    values, vectors = np.linalg.eigh(matrix)
    definite = np.asarray(finite & (values.min(axis=-1, initial=1.0) > 1e-11))
    values = np.where(definite[..., None], values, np.nan)
    vectors = np.where(held[..., None], 0.0, vectors / size[..., None])
    return (vectors / values[..., None, :]) @ vectors.swapaxes(-1, -2), definite
