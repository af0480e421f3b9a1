"""The fits without one subject that lie near the full fit, found from their scores alone.

Without one of n subjects the information changes by O(1/n). So in coordinates x that make the full
fit's information the identity, each fit takes steps

    x += B score(x),

where B starts as the identity and learns from each step by the BFGS formula. The score is exact, so
B decides how soon a fit ends, and not where. A step leaves an error of its own length times the
relative error of B. That is taken as four times the largest of three things, each O(1/n): a
subject's share of the information, the covariance's relative change, and the ratio of any score to
the one before. The step whose error is negligible is the last. It moves beta by its slope in theta,
-V mixed'.

No information is formed, so nothing here could tell a maximum from a ridge or a saddle. A fit is
therefore given up, for Newton's method to take, unless all of these hold:

- no parameter is at a bound or without effect, and no step reaches a bound;
- a subject holds at most a quarter of the information on any combination of the covariance's
  parameters, and this one at most half of that on any combination of the coefficients;
- the covariance stays within a half of the full fit's, relatively, in every direction;
- along every step, the curvature is within a factor of 3 of the full fit's.
"""

import numpy as np

from .._gaussian.covariance import smallest_correlation_root
from .._gaussian.likelihood import Normal
from .._gaussian.outcome import OutcomeModel
from .._numerics.arrays import merge, transpose
from .._numerics.newton import is_definite
from .._typing import Array
from .patterns import dot, whitener
from .score import LeftOutScore

# A fit's error, beside the replicates' spread of one standard error over the root of n.
_TOLERANCE = 1e-6
_MOST_STEPS = 20


class NearbyFits:
    def __init__(self, model: OutcomeModel, point: Normal, score: LeftOutScore) -> None:
        self._score, self._theta = score, point.factored.theta
        self._covariance, self._limits = model.covariance, model.limits
        self._transform, self._scale = model.transform, model.scale
        self._tolerance = _TOLERANCE / np.sqrt(len(model.groups))
        self._root = whitener(point.information)  # theta moves by x @ root
        self._share = np.linalg.eigvalsh(self._root @ _most_information(point) @ self._root.T)[-1]
        self._beta_slope = -self._root @ point.mixed @ point.factored.beta_cov
        self._matrices = np.ascontiguousarray(point.factored.matrix)
        self._cov_whitener = whitener(self._matrices)

    @classmethod
    def of(cls, model: OutcomeModel, point: Normal) -> "NearbyFits | None":
        """``None`` if no fit of this trial can be found so."""
        if not _is_regular(model, point) or (score := LeftOutScore.of(model, point)) is None:
            return None
        nearby = cls(model, point, score)
        # The sums over steps cancel in part. What that loses shows against the likelihood's own.
        gradient, shift = score.at(nearby._theta[None], nearby._matrices[None], None)
        error = ((gradient - point.gradient) @ nearby._root.T)[0]
        lost = error @ error + shift[0] @ point.factored.normal @ shift[0]
        return nearby if lost < (nearby._tolerance / 10) ** 2 else None

    @property
    def entries(self) -> int:
        return self._score.entries

    def without(self, subjects: Array) -> tuple[Array, Array, Array]:
        """The arrays of `Fits`. Those of a fit that was given up mean nothing."""
        count, found = len(subjects), np.zeros(len(subjects), dtype=bool)
        shifts = np.zeros((count, self._beta_slope.shape[1]))
        matrices = np.repeat(self._matrices[None], count, axis=0)
        x, step, score = np.zeros((3, count, len(self._theta)))
        minor, gradient, shift = self._score.at_start(subjects)
        active = np.flatnonzero(minor)
        score[active], shifts[active] = gradient @ self._root.T, shift
        history: list[tuple[Array, Array]] = []  # steps, and how far the score fell along them
        doubt = np.full(count, self._share)
        for _ in range(_MOST_STEPS):
            step[active] = _bfgs(score[active], [(s[active], y[active]) for s, y in history])
            x[active] += step[active]
            active, change = self._move(active, x, matrices)
            doubt[active] = np.maximum(doubt[active], change)
            error = np.maximum(_length(step), _length(score))
            if history:
                error *= np.minimum(4 * doubt, 1.0)
            found[active] = error[active] < self._tolerance
            if not len(active := active[~found[active]]):
                break
            theta, before = self._theta + x[active] @ self._root, score.copy()
            gradient, shifts[active] = self._score.at(theta, matrices[active], subjects[active])
            score[active] = gradient @ self._root.T
            history.append((step.copy(), before - score))
            ratio = _length(score[active]) / _length(before[active])
            doubt[active] = np.maximum(doubt[active], ratio)
            curvature = dot(*history[-1])[active, 0] / _length(step[active]) ** 2
            active = active[(curvature > 1 / 3) & (curvature < 3)]
        shifts += step @ self._beta_slope
        return shifts @ self._transform.T, matrices * self._scale**2, found

    def _move(self, active: Array, x: Array, matrices: Array) -> tuple[Array, Array]:
        """Set these fits' matrices. Return those that are still near, and their relative change."""
        theta = self._theta + x[active] @ self._root
        inside = ((theta > self._limits.lower) & (theta < self._limits.upper)).all(axis=1)
        if not len(active := active[inside]):
            return active, np.empty(0)
        matrices[active] = moved = self._covariance.matrix(theta[inside])
        relative = self._cov_whitener @ (moved - self._matrices) @ transpose(self._cov_whitener)
        change = _length(relative.reshape(len(active), -1))
        return active[change < 0.5], change[change < 0.5]


def _length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors)[:, 0])


def _bfgs(score: Array, history: list[tuple[Array, Array]]) -> Array:
    """B score, by the two loops of Nocedal and Wright's Numerical Optimization, algorithm 7.4."""
    amounts = []
    for step, fall in reversed(history):
        amounts.append(dot(step, score) / dot(step, fall))
        score = score - amounts[-1] * fall
    for (step, fall), amount in zip(history, reversed(amounts), strict=True):
        score = score + (amount - dot(fall, score) / dot(step, fall)) * step
    return score


def _is_regular(model: OutcomeModel, point: Normal) -> bool:
    """Whether theta is well inside its range, and is known without any one subject."""
    theta, limits = point.factored.theta, model.limits
    if ((theta <= limits.lower) | (theta >= limits.upper) | model.covariance.inert(theta)).any():
        return False
    if smallest_correlation_root(point.factored.matrix).min() < 1e-6:
        return False
    most = _most_information(point)
    return is_definite(point.information - 4 * most) and is_definite(point.fallback - 4 * most)


def _most_information(point: Normal) -> Array:
    """tr(J_k P J_l P) / 2 of a subject with every visit. Nobody's expected information is more."""
    from scipy.linalg import block_diag

    w = whitener(point.factored.matrix)[:, None]
    slopes = merge(w @ point.factored.jacobian @ transpose(w), -2)
    return np.asarray(block_diag(*(slopes @ transpose(slopes) / 2)))
