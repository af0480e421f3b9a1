"""Sufficient statistics, one set for each missingness pattern.

The likelihood is a sum over subjects of products of their designs and outcomes, so rotating a
pattern's subjects changes nothing. After the right rotation only a few of them have any design
left (as many as there are subject-level columns), and the others enter through one scatter matrix.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._data.panel import find_patterns
from .._typing import Array

_LEAST_TO_ROTATE = 12


@dataclass(frozen=True, eq=False)
class Moments:
    """One covariance group's data. Every array but ``pattern`` may have leading batch axes."""

    design: Array  # (rows, visits, coefficients)
    outcome: Array  # (rows, visits)
    pattern: Array  # (rows,), ascending
    masks: Array  # (patterns, visits)
    counts: Array  # (patterns,): subjects
    scatter: Array | None  # (patterns, visits, visits)
    weight: Array | None = None  # (rows,)

    def by_pattern(self, matrices: Array) -> Array:
        """Sum (..., rows, visits, visits) within patterns."""
        if len(self.pattern) == self.masks.shape[-2]:
            return matrices
        starts = np.searchsorted(self.pattern, np.arange(self.masks.shape[-2]))
        return np.add.reduceat(matrices, starts, axis=-3)


class Rotation:
    """Turns the outcomes of one covariance group into `Moments`, for a design that stays."""

    def __init__(self, design: Array, used: Array, members: Array, weighted: bool = False) -> None:
        """``design`` (..., subjects, visits, coefficients) counts only where ``used``.

        Subjects who will be ``weighted`` cannot be rotated, so each keeps its row.
        """
        self.masks, pattern = find_patterns(used[members])
        self.counts = np.bincount(pattern)
        self.pattern_of = np.full(len(used), -1)
        self.pattern_of[members] = pattern
        members = members[np.argsort(pattern, kind="stable")]
        edges = np.append(0, self.counts.cumsum())
        sizes = self.counts.copy()
        rotated = []
        for large in np.flatnonzero(self.counts >= (np.inf if weighted else _LEAST_TO_ROTATE)):
            subjects = members[edges[large] : edges[large + 1]]
            block = design[..., subjects, :, :]
            block[..., ~self.masks[large], :] = 0.0
            flat = block.reshape(*block.shape[:-2], block.shape[-2] * block.shape[-1])
            basis = _basis(flat)
            if basis.shape[-2] < len(subjects):
                sizes[large] = basis.shape[-2]
                rotated.append((large, subjects, basis, basis @ flat))
        self.pattern = np.repeat(np.arange(len(sizes)), sizes)
        plain = sizes == self.counts
        self._plain_rows = np.flatnonzero(plain[self.pattern])
        self._plain_subjects = members[np.repeat(plain, self.counts)]
        self.design = np.empty((*design.shape[:-3], len(self.pattern), *design.shape[-2:]))
        self.design[..., self._plain_rows, :, :] = (
            design[..., self._plain_subjects, :, :] * used[self._plain_subjects, :, None]
        )
        spans = [slice(*pair) for pair in pairwise(np.append(0, sizes.cumsum()))]
        self._rotated = [(g, spans[g], subjects, basis) for g, subjects, basis, _ in rotated]
        for large, _, _, rows in rotated:
            self.design[..., spans[large], :, :] = rows.reshape(
                *rows.shape[:-1], *design.shape[-2:]
            )

    def moments(
        self, outcome: Array, extra_scatter: Array | None = None, weight: Array | None = None
    ) -> Moments:
        """``outcome`` (..., subjects, visits) is zero where not used."""
        batch, n_visits = outcome.shape[:-2], outcome.shape[-1]
        rows = np.empty((*batch, len(self.pattern), n_visits))
        rows[..., self._plain_rows, :] = outcome[..., self._plain_subjects, :]
        scatter = np.zeros((*batch, len(self.masks), n_visits, n_visits))
        for pattern, span, subjects, basis in self._rotated:
            values = outcome.take(subjects, axis=-2)
            rows[..., span, :] = kept = basis @ values
            rest = values - basis.swapaxes(-1, -2) @ kept
            scatter[..., pattern, :, :] = rest.swapaxes(-1, -2) @ rest
        if extra_scatter is not None:
            scatter += extra_scatter
        by_row = None if weight is None else weight[..., self._plain_subjects]
        return Moments(self.design, rows, self.pattern, self.masks, self.counts, scatter, by_row)


def _basis(flat: Array) -> Array:
    """(..., rank, subjects): orthonormal rows that span the columns of ``flat``."""
    from scipy.linalg.lapack import dpstrf

    stacked = flat.reshape(np.prod(flat.shape[:-1]), flat.shape[-1])
    n_subjects = flat.shape[-2]
    if flat.shape[-1] == 0:
        return np.broadcast_to(np.eye(1, n_subjects), (*flat.shape[:-2], 1, n_subjects))
    if flat.shape[-1] > 2_000:  # the search for a basis would cost more than it saves
        return np.broadcast_to(0.0, (n_subjects, n_subjects))
    gram = stacked.T @ stacked
    size = np.sqrt(np.diag(gram))
    size = np.maximum(size, 1e-7 * size.max() + 1e-150)
    _, pivots, rank, _ = dpstrf(gram / np.outer(size, size), tol=1e-13)
    return np.linalg.qr(flat[..., pivots[: max(rank, 1)] - 1])[0].swapaxes(-1, -2)
