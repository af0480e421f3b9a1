"""The Greenhouse-Geisser form of the within-subject tests, for incomplete data."""

from dataclasses import dataclass

import numpy as np

from .._data.panel import find_patterns
from .._inference.tables import f_p_value
from .._typing import Array
from .within import Hypothesis, WithinFit, block_diagonal

_BATCH_VALUES = 250_000


def difference_variances(fit: WithinFit) -> Array:
    """(visits, visits): each difference's variance, pooled within groups. NaN if it has none."""
    n_visits = fit.observed.shape[1]
    sum_sq, df = np.zeros((2, n_visits, n_visits))
    for rows in fit.members:
        # Within a group, residuals differ between two visits as outcomes do, up to a constant.
        residuals, seen = fit.residuals[rows], fit.observed[rows].astype(float)
        pairs, sums, squares = seen.T @ seen, residuals.T @ seen, (residuals**2).T @ seen
        sum_sq += squares + squares.T - 2 * residuals.T @ residuals
        sum_sq -= (sums - sums.T) ** 2 / np.maximum(pairs, 1)
        df += np.maximum(pairs - 1, 0)
    variances = sum_sq / np.where(df > 0, df, np.nan)
    np.fill_diagonal(variances, 0)
    return variances


@dataclass(frozen=True, eq=False)
class Nonsphericity:
    """Moments under W, the outcome's covariance. B is the residuals' quadratic form."""

    rss: float
    profile_cov: Array  # (cells, cells)
    trace: float  # tr(BW)
    trace_of_square: float  # tr(BWBW)

    @classmethod
    def from_fit(cls, fit: WithinFit, variances: Array) -> "Nonsphericity":
        trace = trace_of_square = 0.0
        blocks = []
        for rows, inverse in zip(fit.members, fit.profile_cov, strict=True):
            first, second = _centred_powers(fit.observed[rows], -variances / 2)
            fitted = inverse @ first
            trace += np.trace(first) - np.trace(fitted)
            trace_of_square += np.trace(second) - 2 * np.vdot(inverse, second)
            trace_of_square += np.vdot(fitted, fitted.T)
            blocks.append(fitted @ inverse)
        return cls(fit.rss, block_diagonal(np.array(blocks)), trace, trace_of_square)

    def test(self, hypothesis: Hypothesis) -> tuple[float, float]:
        """Epsilon and the p-value. Both are NaN if W leaves a sum of squares no positive mean."""
        product = hypothesis.form @ self.profile_cov
        trace = np.trace(product)
        if not min(trace, self.trace) > 0:
            return np.nan, np.nan
        df_num = trace**2 / np.vdot(product, product.T)
        statistic = (hypothesis.sum_sq / trace) / (self.rss / self.trace)
        p_value = f_p_value(statistic, df_num, self.trace**2 / self.trace_of_square)
        return min(1.0, df_num / hypothesis.df), float(p_value)


def _centred_powers(observed: Array, cov: Array) -> tuple[Array, Array]:
    """The sums over subjects of Y and YY, where Y is ``cov`` centred over the subject's visits."""
    patterns, pattern = find_patterns(observed)
    counts = np.bincount(pattern)
    n_visits = len(cov)
    first, second = np.zeros((2, n_visits, n_visits))
    step = max(1, _BATCH_VALUES // n_visits**2)
    for start in range(0, len(patterns), step):
        seen, count = patterns[start : start + step], counts[start : start + step, None, None]
        shares = seen / seen.sum(axis=1)[:, None]
        margin = shares @ cov
        margin -= np.sum(margin * shares, axis=1)[:, None] / 2
        centred = cov - margin[:, :, None] - margin[:, None, :]
        centred *= seen[:, :, None] & seen[:, None, :]
        weighted = count * centred
        first += weighted.sum(axis=0)
        second += weighted.reshape(-1, n_visits).T @ centred.reshape(-1, n_visits)
    return first, second
