"""The multivariate t distribution, in its *tail* h = 1 / degrees of freedom.

With n values at a squared Mahalanobis distance D, the log density is

    -(log det S + n log 2 pi) / 2 + C(h, n) - (1 + n h) log(1 + D h) / (2 h),
    C = log Gamma((1/h + n) / 2) - log Gamma(1 / 2h) + n log(2h) / 2.

The last two terms are the *kernel*. It tends to the normal's -D / 2 as h falls to 0, and smoothly,
so a search in h reaches the normal end in a few steps, as one in the degrees of freedom would not.
The kernel's derivative in D is -u / 2, with the ``weight`` u = (1 + n h) / (1 + D h).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._typing import Array

# A t distribution has a mean only above the first, and no trial tells the second from the normal.
LEAST_DF, MOST_DF = 1.0, 1000.0
_FARTHEST = 200.0  # as an exponent. Nodes beyond it weigh nothing.


def log_constant(df: Array | float, size: Array | int) -> Array:
    """C. The log beta function keeps its digits for any degrees of freedom."""
    half = np.divide(size, 2)
    return special.gammaln(half) - special.betaln(df / 2, half) - half * np.log(df / 2)


class Kernel:
    """At ``df`` degrees of freedom, for ``size`` values at ``distance``. The three broadcast."""

    def __init__(self, df: Array, size: Array, distance: Array) -> None:
        self._df, self._size, self._distance = df, size, distance
        self._log = np.log1p(distance / df)
        self.weight = (df + size) / (df + distance)

    @property
    def value(self) -> Array:
        return log_constant(self._df, self._size) - (self._df + self._size) / 2 * self._log

    @cached_property
    def _constant_slope(self) -> Array:
        """Of C in the degrees of freedom."""
        df, size = self._df, self._size
        return (special.psi((df + size) / 2) - special.psi(df / 2) - size / df) / 2

    @cached_property
    def _trigammas(self) -> Array:
        df = self._df
        return (special.zeta(2, df / 2) - special.zeta(2, (df + self._size) / 2)) / 4

    @property
    def score(self) -> Array:
        """The derivative in h."""
        df = self._df
        own = df * (df * self._log - self.weight * self._distance) / 2
        return own - df**2 * self._constant_slope

    @property
    def weight_slope(self) -> Array:
        """The weight's derivative in h."""
        return (self._size - self._distance) / (1 + self._distance / self._df) ** 2

    @property
    def curvature(self) -> Array:
        """The second derivative in h."""
        df, distance = self._df, self._distance
        constant = df**2 * (
            self._size / 2 - df**2 * self._trigammas + 2 * df * self._constant_slope
        )
        pulls = df * (df / (df + distance) + self.weight) - self.weight_slope
        return constant + df * (distance * pulls / 2 - df**2 * self._log)

    @property
    def expected_information(self) -> Array:
        """Fisher's, in h (Lange, Little and Taylor, 1989)."""
        df, total = self._df, self._df + self._size
        return df**4 * (self._trigammas - self._size * (total + 4) / (2 * df * total * (total + 2)))


class TailLikelihood:
    """The sum of the kernels of ``distance`` (..., subjects), at a ``tail`` (..., 1)."""

    def __init__(self, size: Array, distance: Array, tail: Array) -> None:
        kernel = Kernel(1 / tail, size, distance)
        self.value = kernel.value.sum(axis=-1)
        self.gradient = kernel.score.sum(axis=-1)[..., None]
        self.information = -kernel.curvature.sum(axis=-1)[..., None, None]
        self._kernel = kernel

    @property
    def fallback(self) -> Array:
        return self._kernel.expected_information.sum(axis=-1)[..., None, None]


def normal_scores(innovations: Array, df: float) -> Array:
    """Whitened t values (subjects, visits), NaN where unseen, as independent standard normals.

    Given k earlier ones at distance d, each is t on df + k degrees of freedom, with the squared
    scale (df + d) / (df + k). It gets the normal quantile of its probability (Rosenblatt, 1952).
    """
    seen, squares = ~np.isnan(innovations), np.nan_to_num(innovations) ** 2
    own_df, reach = df + seen.cumsum(axis=1) - seen, df + squares.cumsum(axis=1) - squares
    beyond = special.stdtr(own_df, -np.sqrt(squares * own_df / reach))
    return -np.sign(innovations) * special.ndtri(np.maximum(beyond, 1e-300))


@dataclass(frozen=True, eq=False)
class Tails:
    """For each subject, a spherical t: density ~ (1 + x'x / reach) ** -((df + size) / 2).

    A rule for the standard normal z serves it too, stretched along each ray:

        x'x = reach * (exp(z'z / c) - 1),    c = df + size / 2 - 1.

    With that c, the ratio of the t's density to that of the stretched normal is nearly flat:

        exp(C(1 / df, size)) * (df / c) ** (size / 2) * (sinh(a) / a) ** (size / 2 - 1),

    where a = z'z / 2c. In two dimensions it is exactly 1.
    """

    df: Array
    reach: Array

    def of(self, members: Array) -> "Tails":
        return Tails(self.df[members], self.reach[members])

    def _exponent(self, squares: Array, size: int) -> tuple[Array, Array]:
        spread = self.df[:, None] + size / 2 - 1
        return np.clip(squares / spread, 1e-12, _FARTHEST), spread

    def stretch(self, squares: Array, size: int) -> Array:
        """(subjects, nodes): x over z, where z'z is ``squares``."""
        exponent, spread = self._exponent(squares, size)
        return np.sqrt(self.reach[:, None] / spread * np.expm1(exponent) / exponent)

    def log_ratio(self, squares: Array, size: int) -> Array:
        """(subjects, nodes)."""
        (exponent, spread), df = self._exponent(squares, size), self.df[:, None]
        constant = log_constant(df, size) + size / 2 * np.log(df / spread)
        return constant + (size / 2 - 1) * np.log(2 * np.sinh(exponent / 2) / exponent)

    def unstretched(self, x: Array) -> Array:
        """(subjects, size): the z that is stretched to x."""
        squares = np.maximum((x**2).sum(axis=1), 1e-300)
        spread = self.df + x.shape[1] / 2 - 1
        return x * np.sqrt(spread * np.log1p(squares / self.reach) / squares)[:, None]
