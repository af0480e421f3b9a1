"""Exact draws from ``phi(x) prod expit(level + slope @ x)``, by rejection at a bounded cost.

Let the first row, which is the dropout visit's if there is one, be u = a + s z, where s = |slope|
and z is x's component along it. Since expit(u) = min(1, exp(u)) expit(|u|), the envelope is

    u < 0    phi(z) exp(u) = c phi(z - s),  c = exp(a + s^2 / 2)    of mass c Phi(-a / s - s)
    u > 0    phi(z)                                                 of mass Phi(a / s)

One uniform number picks the piece by its mass, and z within it by inversion, all on the log scale.
The rest of x is standard normal. A proposal is accepted with probability expit(|u|) times the other
rows' expits, so the first row accepts at least half of them however rare dropout is.

Where the other rows may be rare events too, as gaps are, each gets a *tangent* at the mode: with m
its chance of not happening there and H the entropy of m, expit(u) <= exp(m u - H). That shifts the
normal by the sum of m * slope, and the row accepts with probability expit(u) exp(H - m u).
"""

import numpy as np
from scipy import special

from .._typing import Array
from .arrays import product, times, transpose
from .integrand import find_mode
from .logistic import log_expit

MOST_TRIES = 100
_FLAT = 1e-8  # where u has no more SD than this, the proposal is the normal itself


class Sampler:
    """For ``level`` (cases, rows) and ``slope`` (cases, rows, latent)."""

    def __init__(self, level: Array, slope: Array, tangents: bool = False) -> None:
        self._miss, self._shift = None, np.zeros((len(level), slope.shape[2]))
        if tangents:
            self._miss = special.expit(-level - times(slope, find_mode(level, slope)))
            self._miss[:, 0] = 0.0
            self._shift = times(transpose(slope), self._miss)
            level = level + times(slope, self._shift)
        self._level, self._slope = level, slope
        self._sd = sd = np.maximum(np.sqrt((slope[:, 0] ** 2).sum(axis=1)), _FLAT)
        self._along = slope[:, 0] * np.where(sd > _FLAT, 1 / sd, 0.0)[:, None]
        edge = level[:, 0] / sd
        self._log_below, self._log_above = special.log_ndtr(-edge - sd), special.log_ndtr(edge)
        odds = level[:, 0] + sd**2 / 2 + self._log_below - self._log_above
        self._below = special.expit(odds)  # the envelope's share in which u < 0

    def propose(self, cases: Array, noise: Array, uniform: Array) -> tuple[Array, Array]:
        """Proposals, and their probabilities of acceptance.

        They are made from ``noise`` (cases, latent, tries) and ``uniform`` (cases, tries).
        """
        share = self._below[cases, None]
        below = uniform < share
        tail = np.where(below, uniform, 1 - uniform) / np.where(below, share, 1 - share)
        mass = np.where(below, self._log_below[cases, None], self._log_above[cases, None])
        depth = special.ndtri_exp(np.log(np.maximum(tail, 1e-300)) + mass)
        first = np.where(below, self._sd[cases, None] + depth, -depth)
        along = self._along[cases, :, None]
        x = noise + along * (first - (along * noise).sum(axis=1))[:, None]
        values = self._level[cases, :, None] + product(self._slope[cases], x)
        values[:, 0] = np.abs(values[:, 0])
        if self._miss is None:
            return x, special.expit(values).prod(axis=1)
        miss = self._miss[cases, :, None]
        logs = log_expit(values) - miss * values + special.entr(miss) + special.entr(1 - miss)
        return x + self._shift[cases, :, None], np.exp(logs.sum(axis=1))

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw (cases, latent) for each case, and whether it came within the tries."""
        count, _, size = self._slope.shape
        draws, waiting, spent = np.zeros((count, size)), np.arange(count), 0
        while len(waiting) and spent < MOST_TRIES:
            tries = min(max(1 + spent // 2, 600 // len(waiting)), 20, MOST_TRIES - spent)
            noise = rng.standard_normal((len(waiting), size, tries))
            uniform, test = rng.random((2, len(waiting), tries))
            x, probability = self.propose(waiting, noise, uniform)
            accepted = test < probability
            draws[waiting] = x[np.arange(len(x)), :, accepted.argmax(axis=1)]
            waiting, spent = waiting[~accepted.any(axis=1)], spent + tries
        found = np.ones(count, dtype=bool)
        found[waiting] = False
        return draws, found
