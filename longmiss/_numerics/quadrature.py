"""Which rule each of the integrals of `integrand` gets.

A search on its way needs little precision, and `rough` takes one rule, for the steepest curve.

`Quadrature` climbs the `ladder` of rules until two in a row agree on log I and on the mean of z,
within a small part of the tolerance. The finer one gives the value. If the rules run out, a third
of the last change is its error.

Derivatives cost several times as much for each node, and need fewer digits than a sum of thousands
of logs. They take the coarser of the two rules, and where rules are dear, they stop at a lower one.
So do the values that come with them, which `Quadrature.log_integrals` can make exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from .integrand import Integrand, Piece
from .rules import Rule, ladder, rough_rule
from .student import Tails

_SMALL = 10_000  # nodes that cost less than sorting the integrals by their rules
_MOST_ENTRIES = 60_000_000  # for one integral
_FEW_NODES = 200  # a rule of fewer may agree on I and still miss the fourth moments
_NODES_TO_DERIVE, _NODES_PER_SHARE = 2**12, 0.064
_NODES_AT_ONCE = 2**13


def rough(level: Array, slope: Array, share: float, tails: Tails | None = None) -> Iterator[Piece]:
    integrand = Integrand(level, slope, tails)
    rule = rough_rule(slope.shape[2], float(integrand.steepness.max()))
    for members in integrand.chunks(np.arange(len(level)), len(rule[1])):
        yield integrand.piece(members, rule)


@dataclass(frozen=True)
class Quadrature:
    """``level`` is (integrals, rows) and ``slope`` (integrals, rows, latent).

    Each integral may use up a ``share`` of the tolerance.
    """

    tolerance: float  # for the whole log-likelihood
    most: int  # nodes for an integral

    def __call__(
        self, level: Array, slope: Array, share: float, tails: Tails | None = None
    ) -> Iterator[Piece]:
        """Nodes for derivatives. Alike integrals err alike, so more of them may have more nodes."""
        integrand = Integrand(level, slope, tails)
        most = max(_NODES_TO_DERIVE, int(_NODES_PER_SHARE / (share * self.tolerance)))
        climb = self._climb(integrand, share, min(most, self.most))
        rung, rules = climb.rung, climb.rules
        if len(level) * len(rules[rung.max()][1]) < _SMALL:
            rung[:] = rung.max()
        for each in np.unique(rung):
            for members in integrand.chunks(np.flatnonzero(rung == each), len(rules[each][1])):
                piece, logs = integrand.piece(members, rules[each]), climb.last[members, 0]
                yield replace(piece, log_integral=logs, error=climb.error[members])

    def log_integrals(
        self, level: Array, slope: Array, share: float, tails: Tails | None = None
    ) -> tuple[Array, Array]:
        """By as many nodes as they need, and their likely errors where even those fall short."""
        climb = self._climb(Integrand(level, slope, tails), share, self.most)
        return climb.last[:, 0], climb.error

    def _climb(self, integrand: Integrand, share: float, most: int) -> "_Climb":
        _, n_rows, size = integrand.shape
        most = max(256, min(most, _MOST_ENTRIES // (n_rows + size**2)))
        # Tolerances that small are met by orders whose errors fall steeply and vary in sign.
        climb = _Climb(integrand, self.tolerance * max(share / 8, 1e-4))
        for rule in ladder(size, float(integrand.steepness.max()), most):
            climb.step(rule)
            if len(climb.active) == 0:
                break
        return climb


FINE = Quadrature(1e-3, 2**18)


class _Climb:
    """The integrals' log values and means, rule after rule, until they change by ``allowed``."""

    def __init__(self, integrand: Integrand, allowed: float) -> None:
        self._integrand, self._allowed, (count, _, size) = integrand, allowed, integrand.shape
        self.rules: list[Rule] = []
        self.active, self.rung = np.arange(count), np.zeros(count, dtype=int)  # for derivatives
        self.last, self.error = np.full((count, 1 + size), np.inf), np.zeros(count)

    def step(self, rule: Rule) -> None:
        active, before = self.active, self.last[self.active]
        for members in self._integrand.chunks(active, len(rule[1])):
            self.last[members] = self._measure(members, rule)
        moved = self.last[active] - before
        done = np.abs(moved).max(axis=1) <= self._allowed
        # Four times the quasi-random nodes leave about a third of the error.
        self.error[active] = np.where(done, 0.0, moved[:, 0] / 3)
        coarser_serves = bool(self.rules) and len(self.rules[-1][1]) >= _FEW_NODES
        self.rung[active], self.active = len(self.rules) - (done & coarser_serves), active[~done]
        self.rules.append(rule)

    def _measure(self, members: Array, rule: Rule) -> Array:
        """Comparing the means too makes an agreement by chance unlikely."""
        log_total, mean = np.full((len(members), 1), -np.inf), 0.0
        # In four dimensions or more, a rule this large still errs by more than single precision.
        single = len(rule[1]) > _NODES_AT_ONCE and len(rule[0]) > 3
        for first in range(0, len(rule[1]), _NODES_AT_ONCE):
            nodes, log_weights = (part[..., first : first + _NODES_AT_ONCE] for part in rule)
            weights, log_part = self._integrand.weigh(members, (nodes, log_weights), single)
            log_total = np.logaddexp(log_total, log_part[:, None])
            mean += np.exp(log_part[:, None] - log_total) * (weights @ nodes.T - mean)
        return np.hstack([log_total, mean / 20])
