"""The distribution of the missing outcomes given the observed ones, for a batch of fits.

Row t of a covariance's inverse Cholesky factor W is the regression of visit t on the earlier
visits. So a subject who borrows from the reference has the own arm's rows up to the event and the
reference's after it. With Q = W'W, and C the inverse of Q's block at the missed visits,

    completed = y - C Q (y - mean) + C W'z,

whatever y holds at the missed visits. A standard normal z gives a draw, and 0 the mean.
"""

from itertools import pairwise

import numpy as np

from .._data.panel import find_patterns
from .._gaussian.likelihood import precisions, times, transpose
from .._typing import Array
from .refits import Fits
from .trial import Trial


class Imputer:
    """Sorts the incomplete subjects into *kinds*, which share W and C."""

    def __init__(self, trial: Trial, coefficients: Array) -> None:
        who = self.who = trial.incomplete
        self.means, self._incomplete = trial.means, np.asarray(trial.missing.any(axis=1))
        centre = trial.means @ coefficients
        # The outcomes, with the full fit's means standing in at the missed visits.
        self.filled = trial.sample.outcome.copy()
        self.filled[who] = np.where(trial.missing[who], centre, self.filled[who])
        self._residual = self.filled[who] - centre
        own, other = trial.model.groups[who], trial.reference_group[who]
        switch = np.where(own == other, 0, trial.borrows_from)
        traits = np.column_stack([find_patterns(trial.missing[who])[1], own, other, switch])
        _, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self._kind, self._missing = kind.ravel(), trial.missing[who[first]]
        borrows = np.arange(centre.shape[1]) >= switch[first, None]
        self._source = np.where(borrows, other[first, None], own[first, None])  # (kinds, visits)
        self._basis = trial.ancova.basis
        self._scores = self._basis.T @ self.filled
        self._totals = self._kind_totals()

    def _kind_totals(self) -> Array:
        """(kinds, ANCOVA columns, visits, 1 + coefficients): scores of residuals and designs."""
        rows = np.concatenate([self._residual[..., None], self.means], axis=-1)
        order, basis = np.argsort(self._kind, kind="stable"), self._basis[self.who]
        totals = np.empty((len(self._source), basis.shape[1], *rows.shape[1:]))
        for kind, (low, high) in enumerate(pairwise([0, *np.bincount(self._kind).cumsum()])):
            totals[kind] = np.tensordot(basis[order[low:high]], rows[order[low:high]], (0, 0))
        return totals

    def _operators(self, matrices: Array) -> tuple[Array, Array]:
        """C Q and C W', as (batch, kinds, visits, visits)."""
        whiteners = np.linalg.inv(np.linalg.cholesky(matrices))
        mixed = whiteners[:, self._source, np.arange(matrices.shape[-1])]
        conditional = precisions(transpose(mixed) @ mixed, self._missing[:, None])[0][:, :, 0]
        spread = conditional @ transpose(mixed)
        return spread @ mixed, spread

    def complete(self, shift: Array, matrices: Array, rng: np.random.Generator | None) -> Array:
        """(subjects, visits) under one fit: a draw, or without ``rng`` the conditional mean."""
        (gain,), (spread,) = self._operators(matrices[None])
        completed = self.filled.copy()
        completed[self.who] -= times(gain[self._kind], self._residual - self.means @ shift)
        if rng is not None:
            noise = rng.standard_normal(self._residual.shape)
            completed[self.who] += times(spread[self._kind], noise)
        return completed

    def summarise(self, fits: Fits, subjects: Array) -> tuple[Array, Array]:
        """Under each fit's conditional means: the ANCOVA's scores, and one subject's outcomes."""
        gain = self._operators(fits.matrices)[0]
        totals = self._totals @ np.column_stack([np.ones(len(subjects)), -fits.shift]).T
        scores = self._scores - (np.moveaxis(totals, -1, 0) @ transpose(gain)).sum(axis=1)
        own = self.filled[subjects]
        batch = np.flatnonzero(self._incomplete[subjects])
        at = np.searchsorted(self.who, subjects[batch])
        residual = self._residual[at] - times(self.means[at], fits.shift[batch])
        own[batch] -= times(gain[batch, self._kind[at]], residual)
        return scores, own
