"""The fits without one subject that lie near the full fit, found from their scores alone.

Without one of n subjects the information changes by O(1/n). So in coordinates x that make the full
fit's information the identity, each fit takes steps

    x += B score(x),

where B starts as the identity and learns from each step by the BFGS formula. The score is exact, so
B decides how soon a fit ends, and not where. The last step is too short to need another evaluation,
and moves beta by its slope in theta, -V mixed'.

No information is formed, so nothing here could tell a maximum from a ridge or a saddle. A fit is
therefore given up, for Newton's method to take, unless all of these hold:

- no parameter is at a bound or without effect, and no step reaches a bound;
- a subject holds at most a quarter of the information on any combination of the covariance's
  parameters, and this one at most half of that on any combination of the coefficients;
- the covariance stays within a half of the full fit's, relatively, in every direction;
- along every step, the curvature is within a factor of 3 of the full fit's.
"""

import numpy as np
from scipy.linalg import block_diag

from .._gaussian.covariance import smallest_correlation_root
from .._gaussian.likelihood import Normal
from .._gaussian.outcome import OutcomeModel
from .._numerics.arrays import merge, transpose
from .._numerics.newton import is_definite
from .._typing import Array
from .patterns import dot, whitener
from .score import LeftOutScore

# The squared length of the last step in standard errors, times the number of subjects. That makes
# it relative to the replicates' spread.
_TOLERANCE = 1e-12
_MOST_STEPS = 20


class NearbyFits:
    def __init__(self, model: OutcomeModel, point: Normal, score: LeftOutScore) -> None:
        self._score, self._theta = score, point.factored.theta
        self._covariance, self._limits = model.covariance, model.limits
        self._transform, self._scale = model.transform, model.scale
        self._tolerance = _TOLERANCE / len(model.groups)
        self._root = whitener(point.information)  # theta moves by x @ root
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
        return nearby if lost < nearby._tolerance / 100 else None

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
        for _ in range(_MOST_STEPS):
            step[active] = _bfgs(score[active], [(s[active], y[active]) for s, y in history])
            x[active] += step[active]
            active = self._move(active, x, matrices)
            lengths = np.maximum(dot(step, step), dot(score, score))[active, 0]
            found[active] = lengths < self._tolerance
            if not len(active := active[~found[active]]):
                break
            theta, before = self._theta + x[active] @ self._root, score.copy()
            gradient, shifts[active] = self._score.at(theta, matrices[active], subjects[active])
            score[active] = gradient @ self._root.T
            history.append((step.copy(), before - score))
            curvature, lengths = dot(step, before - score)[active, 0], dot(step, step)[active, 0]
            active = active[(curvature > lengths / 3) & (curvature < 3 * lengths)]
        shifts += step @ self._beta_slope
        return shifts @ self._transform.T, matrices * self._scale**2, found

    def _move(self, active: Array, x: Array, matrices: Array) -> Array:
        """Set the matrices of these fits, and return those that are still near."""
        theta = self._theta + x[active] @ self._root
        inside = ((theta > self._limits.lower) & (theta < self._limits.upper)).all(axis=1)
        active = active[inside]
        if not len(active):
            return active
        matrices[active] = moved = self._covariance.matrix(theta[inside])
        change = self._cov_whitener @ (moved - self._matrices) @ transpose(self._cov_whitener)
        return active[(change**2).sum(axis=(1, 2, 3)) < 0.5**2]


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
    # Nobody's expected information exceeds tr(J_k P J_l P) / 2 of a subject with every visit.
    w = whitener(point.factored.matrix)[:, None]
    slopes = merge(w @ point.factored.jacobian @ transpose(w), -2)
    most = block_diag(*(slopes @ transpose(slopes) / 2))
    return is_definite(point.information - 4 * most) and is_definite(point.fallback - 4 * most)
