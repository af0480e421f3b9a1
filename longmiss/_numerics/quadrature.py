"""Integrals of a standard normal times logistic curves, for many subjects at once.

    I = integral of phi(x) prod over rows of expit(level + slope @ x) dx

With m the integrand's mode and R a rotation, put x = m + R z and t = R'm (``tilt``). Then
phi(x) = phi(z) exp(-t'z - t't / 2), so any rule (z_j, w_j) for the standard normal gives

    I = sum over j of w_j exp(-t'z_j - t't / 2) prod expit(level + slope @ m + slope @ R z_j).

The product of expits is log-concave, so what multiplies w_j is largest at z = 0: no node can
dominate, however rare the event. The terms, scaled to sum to 1, are the nodes' posterior weights.

A subject climbs the `ladder` of rules until two in a row agree on log I and on the mean of z,
within a small part of the tolerance. If the rules run out, a third of the last change is the error.

With `Tails`, a spherical t takes the place of phi: m + R z is stretched to give x.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from scipy import special

from .._typing import Array
from .arrays import product, times, transpose
from .logistic import log_expit
from .rules import Rule, ladder
from .student import Tails

PIECE_ENTRIES = 1_000_000
_FAR = 6.0  # a t's curves steepen outwards, so they are judged this far beyond the mean of z'z
_SMALL = 10_000  # nodes that cost less than sorting subjects into those done and not


@dataclass(frozen=True, eq=False)
class Piece:
    """The nodes of some of a block's subjects."""

    members: Array
    nodes: Array  # (members, latent, nodes)
    weights: Array  # (members, nodes), summing to 1
    log_integral: Array  # (members,)
    error: Array  # (members,): its likely error, signed, where the rules ran out


@dataclass(frozen=True)
class Quadrature:
    """Refines each subject's rule until two in a row agree."""

    tolerance: float  # for the whole log-likelihood
    most: int  # nodes for a subject

    def __call__(
        self, level: Array, slope: Array, share: float, tails: Tails | None = None
    ) -> Iterator[Piece]:
        """``level`` is (subjects, rows) and ``slope`` (subjects, rows, latent)."""
        n_rows, size = slope.shape[1:]
        width = n_rows + size**2
        # Tolerances that small are met by orders whose errors fall steeply and vary in sign.
        allowed = self.tolerance * max(share / 8, 1e-4)
        integrand = Integrand(level, slope, tails)
        rules = ladder(
            size,
            float(integrand.steepness.max()),
            max(256, min(self.most, 60 * PIECE_ENTRIES // width)),
        )
        active, before = np.arange(len(level)), np.full((len(level), 1 + size), np.inf)
        for rule, following in pairwise(chain(rules, [None])):
            assert rule is not None
            step = max(1, PIECE_ENTRIES // (width * len(rule[1])))
            unfinished = []
            for first in range(0, len(active), step):
                members = active[first : first + step]
                weights, log_integral = integrand.weigh(members, rule)
                # Comparing the means too makes an agreement by chance unlikely.
                now = np.column_stack([log_integral, weights @ rule[0].T / 20])
                moved = now - before[members]
                change = np.abs(moved).max(axis=1)
                before[members] = now
                done = (change <= allowed) | (following is None)
                if not done.any() or (not done.all() and weights.size < _SMALL):
                    unfinished.append(members)
                    continue
                unfinished.append(members[~done])
                nodes = integrand.place(members[done], rule)
                # Four times the quasi-random nodes leave about a third of the error.
                error = np.where(change > allowed, moved[:, 0] / 3, 0.0)[done]
                yield Piece(members[done], nodes, weights[done], log_integral[done], error)
            active = np.concatenate(unfinished)
            if len(active) == 0:
                return


ROUGH = Quadrature(0.8, 2**12)
FINE = Quadrature(1e-3, 2**18)


class Integrand:
    """Nodes are centred at the mode but keep the prior's spread, which bounds every weight."""

    def __init__(self, level: Array, slope: Array, tails: Tails | None = None) -> None:
        self._tails, self._at_zero = tails, level
        self.steepness = np.sqrt((slope**2).sum(axis=2).max(axis=1))  # (subjects,)
        if tails is None:
            self._mode = find_mode(level, slope)
            self._level = level + times(slope, self._mode)
        else:  # the mode under a normal of the same scale
            scale, size = np.sqrt(tails.reach / tails.df)[:, None], slope.shape[2]
            mode = scale * find_mode(level, slope * scale[..., None])
            self._mode, self._level = tails.unstretched(mode), level + times(slope, mode)
            self.steepness *= tails.stretch(np.array([size + _FAR]), size)[:, 0]
        self._turn = np.ones((len(level), 1, 1)) * np.eye(slope.shape[2])
        if slope.shape[2] > 2:  # quasi-random nodes are most even in their first dimensions
            risk = special.expit(-self._level / np.sqrt(1 + 0.4 * (slope**2).sum(axis=2)))
            self._turn = np.linalg.eigh(-transpose(slope * risk[..., None]) @ slope)[1]
            self._turn *= np.where(self._turn.sum(axis=1, keepdims=True) < 0, -1, 1)
        self._slope = product(slope, self._turn)
        self._tilt = times(transpose(self._turn), self._mode)

    def weigh(self, members: Array, rule: Rule) -> tuple[Array, Array]:
        """The nodes' weights and the log integral, by one rule for all or by one for each."""
        nodes, log_weights = rule
        slope, tilt = self._slope[members], self._tilt[members]
        level = self._level[members, :, None]
        if nodes.ndim == 2:
            values = (slope.reshape(-1, len(nodes)) @ nodes).reshape(*slope.shape[:2], -1)
            tilted = tilt @ nodes
        else:
            values, tilted = product(slope, nodes), product(tilt[:, None], nodes)[:, 0]
        if self._tails is not None:
            tails, size = self._tails.of(members), slope.shape[2]
            squares = (tilt**2).sum(axis=1)[:, None] + 2 * tilted + (nodes**2).sum(axis=-2)
            values += product(slope, tilt[..., None])
            values *= tails.stretch(squares, size)[:, None]
            level = self._at_zero[members, :, None]
            log_weights = log_weights + tails.log_ratio(squares, size)
        values += level
        logs = log_expit(values).sum(axis=1) - tilted + log_weights
        top = logs.max(axis=1)
        weights = np.exp(logs - top[:, None])
        total = weights.sum(axis=1)
        return weights / total[:, None], np.log(total) + top - (tilt**2).sum(axis=1) / 2

    def place(self, members: Array, rule: Rule) -> Array:
        nodes = self._mode[members, :, None] + product(self._turn[members], rule[0])
        if self._tails is not None:
            nodes *= self._tails.of(members).stretch((nodes**2).sum(axis=1), nodes.shape[1])[
                :, None
            ]
        return nodes


def find_mode(level: Array, slope: Array) -> Array:
    """Near enough. Newton steps, shortened to the length at which they are sure to climb."""
    size = slope.shape[2]
    mode = np.zeros((len(level), size))
    for _ in range(100):
        miss = special.expit(-level)
        gradient = np.einsum("nr,nrd->nd", miss, slope) - mode
        curve = np.einsum("nrd,nre->nde", slope * (miss * (1 - miss))[..., None], slope)
        if size == 1:
            step = gradient / (1 + curve[:, 0])
        else:
            step = np.linalg.solve(curve + np.eye(size), gradient[..., None])[..., 0]
        change = np.einsum("nrd,nd->nr", slope, step)
        largest = np.abs(change).max(axis=1, keepdims=True) + 1e-12
        length = np.log1p(largest) / largest
        mode, level = mode + length * step, level + length * change
        if np.abs(step).max() < 0.1:
            break
    return mode
