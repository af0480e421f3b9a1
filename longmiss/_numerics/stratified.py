"""Stratified draws, for the integrals of `integrand`.

In standard units x, a subject's latent values have a density proportional to

    phi(x) prod expit(level + slope @ x).

They are drawn from a normal around its mode, and weighted by the ratio of the two densities. That
normal is wider than phi, so the weights are bounded and vanish in the tails. Each coordinate is cut
into equally likely strata, with one uniform draw in each. A Sobol net, shifted at random for each
subject, pairs the coordinates' strata, and half of the draws mirror the other half.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from .._typing import Array
from .integrand import Integrand, Piece
from .student import Tails


def draw_multiple(size: Array | int) -> Array:
    """Strata help less with each further latent outcome, so those subjects get more draws."""
    return 2 ** np.minimum(np.asarray(size) - 1, 3)


@dataclass(frozen=True, eq=False)
class Stratified:
    """Gives weighted draws in place of quadrature nodes. ``count`` is a power of two."""

    rng: np.random.Generator
    count: int

    def __call__(
        self, level: Array, slope: Array, share: float, tails: Tails | None = None
    ) -> Iterator[Piece]:
        size = slope.shape[2]
        integrand, count = Integrand(level, slope, tails), self.count * int(draw_multiple(size))
        spread = 1 + 0.7 / size
        for members in integrand.chunks(np.arange(len(level)), count):
            normal = stratified_normal(self.rng, len(members), size, count)
            log_ratio = size * np.log(spread) - (spread**2 - 1) * (normal**2).sum(axis=1) / 2
            yield integrand.piece(members, (spread * normal, log_ratio - np.log(count)))


def stratified_normal(rng: np.random.Generator, n_subjects: int, size: int, count: int) -> Array:
    """(subjects, size, count). Each draw is standard normal, and subjects are independent."""
    half = count // 2
    strata = _net(size, half) ^ rng.integers(half, size=(n_subjects, size, 1))
    uniform = (strata + rng.random(strata.shape)) / half
    uniform[:, 0] /= 2  # the mirror images fill the upper half
    normal = special.ndtri(np.clip(uniform, 1e-16, 1 - 1e-16))
    return np.concatenate([normal, -normal], axis=-1)


@lru_cache(maxsize=64)
def _net(size: int, count: int) -> Array:
    """(size, count): each point's stratum. Every row is a permutation."""
    if size == 1:
        return np.arange(count)[None]
    from scipy.stats import qmc

    points = qmc.Sobol(size, seed=np.random.default_rng(count)).random(count)
    return (points.T * count).astype(int)
