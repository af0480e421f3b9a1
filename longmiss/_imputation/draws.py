"""One draw of a column's missing values from their posterior predictive distribution.

A ``design`` is (rows, columns) on a standard scale, and its first column holds ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._numerics.logistic import Logistic, log_probabilities
from .._numerics.newton import Limits, maximize, newton_step
from .._typing import Array
from .designs import DrawnRows, FittedRows

_COLLINEAR = 1e-11  # an eigenvalue of the predictors' correlation matrix that counts as 0
_SLOPE_PRIOR_SD = 2.5
_INTERCEPT_PRIOR_SD = 10.0


@dataclass(frozen=True, eq=False)
class Span:
    """What the rows of a design can tell about the coefficients of some of its columns.

    Here and below, the first axis is that of the imputations which are drawn together.
    """

    predictors: Array
    means: Array
    root: Array  # root @ root.T is a generalised inverse of the centred cross-products
    null: Array  # (predictors, predictors): zero but for the directions in which no row varies
    rank: Array

    @classmethod
    def of(cls, products: Array, predictors: Array) -> "Span":
        """From ``design.T @ design``."""
        count = products[0, 0, 0]
        means = products[:, 0, predictors] / count
        centred = products[:, predictors[:, None], predictors]
        centred -= count * (means[:, :, None] * means[:, None])
        spread = np.diagonal(centred, axis1=1, axis2=2)
        scale = np.sqrt(np.where(spread > _COLLINEAR * count, spread, count))[:, :, None]
        values, vectors = np.linalg.eigh(centred / (scale * scale.swapaxes(1, 2)))
        kept = values > _COLLINEAR
        # The symmetric root, as no sign or order of eigenvectors can change it.
        root = vectors / np.sqrt(np.where(kept, values, np.inf))[:, None] @ vectors.swapaxes(1, 2)
        null = vectors * (~kept * np.sqrt(count))[:, None]
        return cls(predictors, means, root / scale, null / scale, kept.sum(axis=1))

    def unsupported(self, rows: DrawnRows) -> Array:
        """The predictors in which these other rows go where the fitted rows never do."""
        if self.rank.min() == len(self.predictors):
            return self.predictors[:0]
        centred = rows.whole().array[:, :, self.predictors] - self.means[:, None]
        outside = centred @ self.null @ self.null.swapaxes(1, 2)
        return self.predictors[np.abs(outside).max(axis=(0, 1)) > 1e-3]


@dataclass(frozen=True, eq=False)
class LinearDraw:
    """Coefficients over all columns of the design, 0 for those that are not predictors."""

    estimate: Array
    drawn: Array
    sigma: Array


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _line(span: Span, level: Array, scores: Array, width: int) -> Array:
    """From its level at the predictors' means, and its slopes on the span's root."""
    line, slopes = np.zeros((len(level), width)), times(span.root, scores)
    line[:, span.predictors], line[:, 0] = slopes, level - (span.means * slopes).sum(axis=1)
    return line


def least_squares(products: Array, span: Span, target: int) -> Array:
    """The regression of column ``target`` on the span's predictors, over all columns."""
    total = products[:, 0, target]
    cross = products[:, span.predictors, target] - total[:, None] * span.means
    scores = times(span.root.swapaxes(1, 2), cross)
    return _line(span, total / products[0, 0, 0], scores, products.shape[1])


def draw_linear(
    rows: FittedRows, products: Array, span: Span, target: int, rngs: Sequence[np.random.Generator]
) -> LinearDraw:
    """Regress column ``target`` on the span's predictors, and draw under the flat prior."""
    count, estimate = len(rows.rows), least_squares(products, span, target)
    spread = [
        rng.chisquare(count - 1 - rank) for rng, rank in zip(rngs, span.rank.tolist(), strict=True)
    ]
    sigma = np.sqrt(rows.squares(products, estimate, target) / spread)[:, None]
    noise = np.array([rng.standard_normal(1 + len(span.predictors)) for rng in rngs])
    shift = _line(span, noise[:, 0] / np.sqrt(count), noise[:, 1:], products.shape[1])
    return LinearDraw(estimate, estimate + sigma * shift, sigma)


def fit_logit(design: Array, codes: Array, start: Array) -> tuple[Array, Array]:
    """The posterior mode and precision of a multinomial logit.

    The log-odds between any two levels have the same weak normal prior, which keeps the mode
    finite under separation and collinearity, whichever level comes first.
    """
    others, width = start.shape
    spread = np.r_[_INTERCEPT_PRIOR_SD, np.full(width - 1, _SLOPE_PRIOR_SD)]
    precision = np.kron(2 * (np.eye(others) - 1 / (others + 1)), np.diag(spread**-2))
    no_offset = [(0, 1), (0, 0)]
    rows, prior = np.pad(design.T, no_offset), np.pad(np.linalg.cholesky(precision), no_offset)
    limits = Limits.unbounded(start.size)
    evaluate = partial(Logistic, rows, prior=prior, levels=codes)
    best = maximize(evaluate, start.ravel(), limits, tolerance=1e-6)
    mode = best.x + newton_step(best.point, best.x, limits)[0]
    return mode.reshape(start.shape), best.point.information


def draw_levels(design: Array, mode: Array, precision: Array, rng: np.random.Generator) -> Array:
    """Draw coefficients from the normal approximation at the mode, then a level for each row."""
    shift = np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal(mode.size))
    chances = np.exp(log_probabilities((mode + shift.reshape(mode.shape)) @ design.T))
    return (rng.random(len(design)) > np.cumsum(chances[:-1], axis=0)).sum(axis=0)
