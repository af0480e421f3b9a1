"""The distribution of the missing outcomes given the observed ones, for a batch of fits.

Row t of a covariance's inverse Cholesky factor W is the regression of visit t on the earlier
visits. So a subject who borrows from the reference has the own arm's rows up to the event and the
reference's after it. Outcomes that are independent of those before visit k take their rows from the
covariance with zeros between the two periods. With Q = W'W, and C the inverse of Q's block at the
missed visits,

    completed = y - C Q (y - mean) + C W'z,

whatever y holds at the missed visits. A standard normal z gives a draw, and 0 the mean.

In the notation of `patterns`, the conditional mean is also mean + W^-1 H W (y - mean). That is
linear in H, so its sum over the subjects who share W is a sum over their patterns' steps.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._data.panel import find_patterns
from .._gaussian.likelihood import precisions
from .._numerics.arrays import times, transpose
from .._typing import Array
from .patterns import PatternSteps, by_fit
from .refits import Fits
from .specification import ImputationSpec


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums of a basis times residuals and designs, over the kinds that share W."""

    kind: int  # one of them
    missed: Array  # (visits,): by any of them
    steps: PatternSteps
    sums: Array  # (steps + 1, columns, visits, 1 + coefficients): by step, then of everyone

    def moved(self, whiteners: Array, shift: Array) -> Array:
        """(batch, columns, visits): the sums of ``completed - y``, for a batch of W."""
        contrast = np.column_stack([np.ones(len(shift)), -shift])
        residuals = np.tensordot(contrast, self.sums, (1, 3))
        directions = self.steps.directions(whiteners)
        along = np.einsum("bsct,sbt->bcs", residuals[:, :-1], by_fit(directions, whiteners))
        whitened = (along * self.steps.signs) @ directions.swapaxes(0, 1)
        return (whitened @ transpose(np.linalg.inv(whiteners)) - residuals[:, -1]) * self.missed


class ConditionalImputer:
    """Sorts the incomplete subjects into *kinds*, which share W and C."""

    def __init__(self, spec: ImputationSpec, coefficients: Array) -> None:
        who = self.who = spec.incomplete
        self.means, self._incomplete = spec.means, np.asarray(spec.missing.any(axis=1))
        centre = spec.means @ coefficients + spec.offset[who]
        self._drawn = spec.imputed[who]
        # The outcomes, with the full fit's means standing in at the missed visits.
        self.filled = spec.sample.outcome.copy()
        self.filled[who] = np.where(spec.missing[who], centre, self.filled[who])
        self._residual = self.filled[who] - centre
        own, other = spec.model.groups[who], spec.reference_group[who]
        switch = np.where(own == other, 0, spec.borrows_from)
        pattern = find_patterns(spec.missing[who])[1]
        traits = np.column_stack([pattern, own, other, switch, spec.independent_from])
        _, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self._kind, self._missing = kind.ravel(), spec.missing[who[first]]
        borrows = np.arange(centre.shape[1]) >= switch[first, None]
        self._source = np.where(borrows, other[first, None], own[first, None])  # (kinds, visits)
        visit, cut = np.arange(centre.shape[1]), spec.independent_from[first, None]
        cuts, which = np.unique(np.where(visit >= cut, cut, 0), return_inverse=True)
        self._cut, later = which.reshape(self._source.shape), visit >= cuts[:, None]
        self._same_period = later[:, :, None] == later[:, None, :]  # (cuts, visits, visits)

    def totals(self, basis: Array) -> list[Totals]:
        """What `summarise` needs of the subjects, for an analysis by ``basis.T @ completed``."""
        rows = np.concatenate([self._residual[..., None], self.means], axis=-1)
        order, basis = np.argsort(self._kind, kind="stable"), basis[self.who]
        totals = np.empty((len(self._source), basis.shape[1], *rows.shape[1:]))
        for kind, (low, high) in enumerate(pairwise([0, *np.bincount(self._kind).cumsum()])):
            totals[kind] = np.tensordot(basis[order[low:high]], rows[order[low:high]], (0, 0))
        shares = np.unique(np.hstack([self._source, self._cut]), axis=0, return_inverse=True)[1]
        found = []
        for number in np.unique(shares):
            kinds = np.flatnonzero(shares.ravel() == number)
            missing = self._missing[kinds]
            steps = PatternSteps(~missing)
            sums = [totals[kinds[takers]].sum(axis=0) for takers in steps.patterns]
            stacked = np.array([*sums, totals[kinds].sum(axis=0)])
            found.append(Totals(int(kinds[0]), missing.max(axis=0), steps, stacked))
        return found

    def _whiteners(self, matrices: Array) -> Array:
        """(batch, groups, cuts, visits, visits): all from which a kind takes rows of W."""
        return np.linalg.inv(np.linalg.cholesky(matrices[:, :, None] * self._same_period))

    def _mixed(self, whiteners: Array, fits: Array, kinds: Array) -> Array:
        """W, for each pair of a fit and a kind."""
        visits = np.arange(whiteners.shape[-1])
        return whiteners[fits[:, None], self._source[kinds], self._cut[kinds], visits]

    def _operators(self, whiteners: Array, fits: Array, kinds: Array) -> tuple[Array, Array]:
        """C Q and C W', for each pair of a fit and a kind."""
        mixed = self._mixed(whiteners, fits, kinds)
        conditional = precisions(transpose(mixed) @ mixed, self._missing[kinds, None])[0][:, 0]
        spread = conditional @ transpose(mixed)
        return spread @ mixed, spread

    def complete(self, shift: Array, matrices: Array, rng: np.random.Generator | None) -> Array:
        """(subjects, visits) under one fit: a draw, or without ``rng`` the conditional mean."""
        kinds = np.arange(len(self._source))
        gain, spread = self._operators(self._whiteners(matrices[None]), np.zeros_like(kinds), kinds)
        completed = self.filled.copy()
        completed[self.who] -= times(gain[self._kind], self._residual - self.means @ shift)
        if rng is not None:
            noise = rng.standard_normal(self._residual.shape)
            completed[self.who] += times(spread[self._kind], noise) * self._drawn
        return completed

    def summarise(self, fits: Fits, totals: list[Totals], subjects: Array) -> tuple[Array, Array]:
        """All that a linear analysis needs of each fit's conditional means, without forming them.

        That is how far ``basis.T @ completed`` lies from ``basis.T @ filled``, for the basis of the
        `totals`, and one subject's outcomes.
        """
        whiteners, every = self._whiteners(fits.matrices), np.arange(len(subjects))
        moved = np.zeros((len(subjects), 1, whiteners.shape[-1]))
        for each in totals:
            mixed = self._mixed(whiteners, every, np.array([each.kind]))
            moved = moved + each.moved(mixed, fits.shift)
        own = self.filled[subjects]
        batch = np.flatnonzero(self._incomplete[subjects])
        at = np.searchsorted(self.who, subjects[batch])
        residual = self._residual[at] - times(self.means[at], fits.shift[batch])
        own[batch] -= times(self._operators(whiteners, batch, self._kind[at])[0], residual)
        return moved, own
