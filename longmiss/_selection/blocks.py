"""The latent outcomes, in the sets that are integrated together.

With P the precision of the observed outcomes O and the latent ones L together, and r the residuals
at O:

    L = mean + root @ x,    mean = fitted_L - P_LL^-1 P_LO r,    root root' = P_LL^-1,

for a standard normal x (`Conditional`). A row is affine in L, and so its predictor is affine in x:

    row = rows[0] + sum over d of L_d rows[1 + d],    row @ (psi, 1) = level + slope @ x.

That is the form which `_numerics.quadrature` integrates.

A *unit* is the latent outcomes of one integral: usually all of a subject's. But if the outcomes are
normal and Markov, as under AR(1), P is tridiagonal, and an observed value cuts those before it off
from those after it. Unless a row uses both sides, they are separate units, whose integrals multiply
and whose scores are independent. Units of one size share arrays, in a `Block`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.panel import find_patterns
from .._gaussian.likelihood import Factored
from .._numerics.arrays import product, transpose
from .._typing import Array
from .rows import WorkingRows

_CERTAIN = 60.0  # the offset of a row that only pads a block


@dataclass(frozen=True, eq=False)
class Block:
    """Units of one covariance group with equally many latent outcomes, or padded to that."""

    group: int
    subjects: Array  # (units,): a subject may come more than once
    kind: Array  # (units,): which visits are observed and which latent
    patterns: Array  # (kinds,): among the group's patterns of observed and latent visits
    visits: Array  # (kinds, latent)
    real: Array  # (kinds, latent): not padding
    rows: Array  # (..., units, rows, 1 + latent, columns): at zero, then each slope
    present: Array  # (units, rows): not padding. The latest visit's dropout comes first.

    def conditional(self, factored: Factored, fitted: Array, residual: Array) -> "Conditional":
        """``residual`` (..., subjects, visits) is zero where the outcome is unseen."""
        precision = factored.precision[self.group]
        across = precision[..., self.patterns[:, None], self.visits, :] * self.real[..., None]
        kinds, size = np.arange(len(self.visits))[:, None, None], self.visits.shape[1]
        among = across[..., kinds, np.arange(size)[:, None], self.visits[:, None, :]]
        among = np.where(self.real[:, :, None] & self.real[:, None, :], among, np.eye(size))
        inverse = among**-0.5 if size == 1 else np.linalg.inv(np.linalg.cholesky(among))
        gain = inverse @ across
        pull = (transpose(inverse) @ gain).take(self.kind, axis=-3)
        mean = fitted[..., self.subjects[:, None], self.visits[self.kind]] - np.einsum(
            "...ndt,...nt->...nd", pull, residual.take(self.subjects, axis=-2)
        )
        return Conditional(mean, transpose(inverse).take(self.kind, axis=-3), gain)

    def predictors(self, psi: Array, given: "Conditional") -> tuple[Array, Array]:
        """Each row's signed predictor is ``level + slope @ x``, for a standard normal x."""
        rows = self.rows
        flat = rows.reshape(*rows.shape[:-4], -1, rows.shape[-1])
        values = (flat[..., :-1] @ psi[..., None])[..., 0] + flat[..., -1]
        values = values.reshape(*values.shape[:-1], *rows.shape[-4:-1])
        level = values[..., 0] + np.einsum("...rd,...d->...r", values[..., 1:], given.mean)
        return level, product(values[..., 1:], given.root)

    def completed_rows(self, values: Array) -> Array:
        """(..., columns, real rows), at latent ``values`` (..., units, latent)."""
        subject, rows = self._real_rows
        completed = rows[..., 0, :, :]
        for position in range(values.shape[-1]):
            completed = (
                completed + rows[..., 1 + position, :, :] * values[..., None, subject, position]
            )
        return completed

    @cached_property
    def _real_rows(self) -> tuple[Array, Array]:
        subject, row = np.nonzero(self.present)
        return subject, np.moveaxis(self.rows[..., subject, row, :, :], -3, -1).copy()

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        subject, position = np.nonzero(self.real[self.kind])
        return subject, position, self.visits[self.kind[subject], position]

    def fill(self, outcome: Array, values: Array) -> None:
        """Put latent ``values`` into ``outcome`` (..., subjects, visits)."""
        subject, position, visit = self._cells
        outcome[..., self.subjects[subject], visit] = values[..., subject, position]


@dataclass(frozen=True, eq=False)
class Conditional:
    """Given the observed outcomes, the latent ones are ``mean + root @ x``."""

    mean: Array  # (..., units, latent)
    root: Array  # (..., units, latent, latent), triangular
    gain: Array  # (..., kinds, latent, visits): how x moves precision @ residual


class Units:
    """In the order of their subjects and visits."""

    def __init__(self, latent: Array, observed: Array, rows: WorkingRows, markov: bool) -> None:
        subject, visit = np.nonzero(latent)
        starts = np.diff(subject, prepend=-1) != 0
        last = rows.source.max(axis=1, initial=-1)
        if markov and len(subject):
            first = np.where(rows.source < 0, latent.shape[1], rows.source).min(axis=1)
            spanned = np.zeros(latent.shape, dtype=bool)  # a row links it to an earlier visit
            for back in range((last - first).max()):
                links = last - back > first
                spanned[rows.subject[links], last[links] - back] = True
            seen = observed.cumsum(axis=1)[subject, visit]
            starts |= (np.diff(seen, prepend=0) != 0) & ~spanned[subject, visit]
        unit, unit_at = starts.cumsum() - 1, np.zeros(latent.shape, dtype=int)
        unit_at[subject, visit] = unit
        self.subjects, self.sizes = subject[starts], np.bincount(unit)
        self._latent = np.zeros((len(self.sizes), latent.shape[1]), dtype=bool)
        self._latent[unit, visit] = True
        of_row = unit_at[rows.subject, last]
        self._rows, self._order = rows, np.argsort(of_row, kind="stable")
        self.n_rows = np.bincount(of_row, minlength=len(self.sizes))
        self._ends = self.n_rows.cumsum()

    def block(self, group: int, units: Array, pattern_of: Array) -> Block:
        """``pattern_of`` numbers the subjects' patterns of observed and latent visits."""
        latent, subjects, moving = self._latent[units], self.subjects[units], self._rows
        places = pattern_of[subjects] * len(units) + find_patterns(latent)[1]
        _, typical, kind = np.unique(places, return_index=True, return_inverse=True)
        masks, size = latent[typical], int(self.sizes[units].max())
        visits = np.argsort(~masks, axis=1, kind="stable")[:, :size]
        present = np.arange(self.n_rows[units].max()) < self.n_rows[units, None]
        member, slot = np.nonzero(present)
        row = self._order[self._ends[units[member]] - 1 - slot]
        rows = np.zeros((*present.shape, 1 + size, moving.moving.shape[1]))
        rows[:, :, 0, -1] = _CERTAIN
        rows[member, slot, 0] = moving.moving[row]
        rank = latent.cumsum(axis=1)
        for lag, source in enumerate(np.maximum(moving.source[row], 0).T):
            rows[member, slot, rank[member, source]] += moving.slopes[row, lag]
        real, patterns = np.take_along_axis(masks, visits, axis=1), pattern_of[subjects[typical]]
        return Block(group, subjects, kind, patterns, visits, real, rows, present)
