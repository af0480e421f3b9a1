"""Integrals of a standard normal times logistic curves, many at once.

    I = integral of phi(x) prod over rows of expit(level + slope @ x) dx

With m the integrand's mode and R a rotation, put x = m + R z and t = R'm (``tilt``). Then
phi(x) = phi(z) exp(-t'z - t't / 2), so any rule (z_j, w_j) for the standard normal gives

    I = sum over j of w_j exp(-t'z_j - t't / 2) prod expit(level + slope @ m + slope @ R z_j).

The product of expits is log-concave, so what multiplies w_j is largest at z = 0: no node can
dominate, however rare the event. The terms, scaled to sum to 1, are the nodes' posterior weights.

With `Tails`, a spherical t takes the place of phi: m + R z is stretched to give x.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._typing import Array
from .arrays import product, times, transpose
from .rules import Rule
from .student import Tails

_FAR = 6.0  # a t's curves steepen outwards, so they are judged this far beyond the mean of z'z
_SAFE_SHARE = 0.7  # of the largest exponent
_NEAR_MODE = 0.25  # in SDs: the length of the last step
_ENTRIES = 300_000  # numbers that are worked on at once: few enough to stay in the cache


@dataclass(frozen=True, eq=False)
class Piece:
    """The nodes of some of the integrals."""

    members: Array
    nodes: Array  # (members, latent, nodes)
    weights: Array  # (members, nodes), summing to 1
    miss: Array  # (members, rows, nodes): the chance of what did not happen
    log_integral: Array  # (members,)
    error: Array  # (members,): its likely error, signed, where the rules ran out


class Integrand:
    """Nodes are centred at the mode but keep the prior's spread, which bounds every weight."""

    def __init__(self, level: Array, slope: Array, tails: Tails | None = None) -> None:
        self._tails, self.shape = tails, slope.shape
        self.steepness = np.sqrt((slope**2).sum(axis=2).max(axis=1))  # (subjects,)
        if tails is None:
            self._mode = mode = find_mode(level, slope)
            self._level = level + times(slope, mode)
        else:  # the mode under a normal of the same scale
            scale, size = np.sqrt(tails.reach / tails.df)[:, None], slope.shape[2]
            mode = scale * find_mode(level, slope * scale[..., None])
            self._mode, self._level = tails.unstretched(mode), level
            self.steepness *= tails.stretch(np.array([size + _FAR]), size)[:, 0]
        self._turn = np.ones((len(level), 1, 1)) * np.eye(slope.shape[2])
        if slope.shape[2] > 2:  # quasi-random nodes are most even in their first dimensions
            at_mode = level + times(slope, mode)
            risk = special.expit(-at_mode / np.sqrt(1 + 0.4 * (slope**2).sum(axis=2)))
            self._turn = np.linalg.eigh(-transpose(slope * risk[..., None]) @ slope)[1]
            self._turn *= np.where(self._turn.sum(axis=1, keepdims=True) < 0, -1, 1)
        self._slope = product(slope, self._turn)
        self._tilt = times(transpose(self._turn), self._mode)

    def piece(self, members: Array, rule: Rule) -> Piece:
        """By one rule for all, or by one for each."""
        weights, log_integral, odds, flipped = self._weigh(members, rule, np.float64)
        miss = (odds if flipped is None else np.where(flipped, 1.0, odds)) / (1 + odds)
        nodes = self._place(members, rule)
        return Piece(members, nodes, weights, miss, log_integral, np.zeros(len(members)))

    def weigh(self, members: Array, rule: Rule, single: bool) -> tuple[Array, Array]:
        """The nodes' weights and the log integral. Curves in ``single`` precision cost less."""
        return self._weigh(members, rule, np.float32 if single else np.float64)[:2]

    def _weigh(
        self, members: Array, rule: Rule, kind: type[np.floating]
    ) -> tuple[Array, Array, Array, Array | None]:
        """Also each row's odds against it at each node, and where those are inverted."""
        nodes, log_weights = rule
        # ``against`` holds the rows' predictors with their signs changed.
        slope, tilt = -self._slope[members], self._tilt[members]
        if nodes.ndim == 2:
            against = (slope.reshape(-1, len(nodes)) @ nodes).reshape(*slope.shape[:2], -1)
            tilted = tilt @ nodes
        else:
            against, tilted = product(slope, nodes), product(tilt[:, None], nodes)[:, 0]
        logs = log_weights - tilted
        if self._tails is not None:
            tails, size = self._tails.of(members), slope.shape[2]
            squares = (tilt**2).sum(axis=1)[:, None] + 2 * tilted + (nodes**2).sum(axis=-2)
            against += product(slope, tilt[..., None])
            against *= tails.stretch(squares, size)[:, None]
            logs += tails.log_ratio(squares, size)
        against -= self._level[members, :, None]
        flipped = None
        if against.max() * against.shape[1] > _SAFE_SHARE * np.log(np.finfo(kind).max):
            # 1 + exp(v) = exp(max(v, 0)) (1 + exp(-|v|)), which cannot overflow.
            logs -= np.maximum(against, 0).sum(axis=1)
            flipped = against > 0
            np.copysign(against, -1, out=against)
        top = logs.max(axis=1)
        logs -= top[:, None]
        odds = against.astype(kind, copy=False)
        np.exp(odds, out=odds)
        weights = np.exp(logs, out=logs)
        weights /= (1 + odds).prod(axis=1)
        total = weights.sum(axis=1)
        weights /= total[:, None]
        return weights, np.log(total) + top - (tilt**2).sum(axis=1) / 2, odds, flipped

    def chunks(self, members: Array, n_nodes: int) -> list[Array]:
        _, n_rows, size = self.shape
        step = max(1, _ENTRIES // ((n_rows + size**2) * n_nodes))
        return [members[first : first + step] for first in range(0, len(members), step)]

    def _place(self, members: Array, rule: Rule) -> Array:
        nodes = self._mode[members, :, None] + product(self._turn[members], rule[0])
        if self._tails is not None:
            nodes *= self._tails.of(members).stretch((nodes**2).sum(axis=1), nodes.shape[1])[
                :, None
            ]
        return nodes


def find_mode(level: Array, slope: Array) -> Array:
    """Near enough. Newton steps, shortened to the length at which they are sure to climb."""
    size, across = slope.shape[2], transpose(slope)
    mode, level = np.zeros((len(level), size, 1)), level[..., None]
    for _ in range(100):
        miss = special.expit(-level)
        gradient = across @ miss - mode
        curve = across @ (slope * (miss - miss**2))
        step = (
            gradient / (1 + curve) if size == 1 else np.linalg.solve(curve + np.eye(size), gradient)
        )
        change = product(slope, step)
        largest = np.abs(change).max(axis=1, keepdims=True) + 1e-12
        length = np.log1p(largest) / largest
        mode, level = mode + length * step, level + length * change
        if np.abs(step).max() < _NEAR_MODE:
            break
    return mode[..., 0]
