"""The arrays of one completed data set, in working units.

An outcome is *latent* if it is unseen and one of the hazards' `rows` uses it. The other unseen
outcomes integrate out exactly, so a subject has

    likelihood = f(observed) * prod over known rows of expit(...) * E[prod over other rows].

The expectation is over the latent outcomes L, given the observed ones O. With P the precision of O
and L together, and r the residuals at O:

    L = mean + root @ x,    mean = fitted_L - P_LL^-1 P_LO r,    root root' = P_LL^-1,

for a standard normal x (`Conditional`). A row is affine in L, and so its predictor is affine in x:

    row = rows[0] + sum over d of L_d rows[1 + d],    row @ (psi, 1) = level + slope @ x.

That is the form which `_numerics.quadrature` integrates. Subjects with equally many latent outcomes
share arrays, in a `SubjectBlock`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.panel import find_patterns
from .._exceptions import DataError, listing
from .._gaussian.likelihood import Factored
from .._gaussian.moments import Moments, Rotation
from .._numerics.arrays import product, transpose
from .._numerics.basis import independent_columns
from .._typing import Array
from .parameters import Parameters
from .rows import hazard_rows, outcomes_used
from .specification import SelectionSpec

_CERTAIN = 60.0  # the offset of a row that only pads a block
_BLOCK_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class SubjectBlock:
    """Subjects of one covariance group with equally many latent outcomes, or padded to that."""

    group: int
    subjects: Array
    kind: Array  # (subjects,): which visits are observed and which latent
    patterns: Array  # (kinds,): among the group's patterns of observed and latent visits
    visits: Array  # (kinds, latent)
    real: Array  # (kinds, latent): not padding
    rows: Array  # (..., subjects, rows, 1 + latent, columns): at zero, then each slope
    present: Array  # (subjects, rows): not padding. The latest visit's dropout comes first.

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
        """(..., columns, real rows), at latent ``values`` (..., subjects, latent)."""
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

    mean: Array  # (..., subjects, latent)
    root: Array  # (..., subjects, latent, latent), triangular
    gain: Array  # (..., kinds, latent, visits): how x moves precision @ residual


class Problem:
    def __init__(
        self,
        spec: SelectionSpec,
        parameters: Parameters,
        imputation: int,
        used: Mapping[str, Array],
    ) -> None:
        """``used`` marks, for each fitted hazard, the outcomes (rows, lags) that a row can use."""
        self._spec, self.parameters, self.imputation = spec, parameters, imputation
        sample, model = spec.sample, parameters.outcome
        self.observed, self.latent = sample.observed, spec.latent(used)
        self.design, offset = model.design, model.offset
        raw = spec.designs[imputation]
        if imputation:
            _check_same_rank(raw[self.observed], parameters)
            self.design, offset = raw @ (model.transform / model.scale), raw @ model.origin
        hidden = model.null.hides(raw[self.latent])
        if hidden.any():
            names = np.array(parameters.names)[np.flatnonzero(model.null.hidden)]
            raise DataError(
                f"The {' or '.join(used)} model needs the mean for "
                f"{sample.panel.places(np.flatnonzero(self.latent)[hidden])}, but no outcome "
                f"informs {listing(names)}. Simplify the formula, or leave that visit out."
            )
        self.outcome = np.where(self.observed, (sample.outcome - offset) / model.scale, 0.0)
        filled = np.where(self.observed, sample.outcome, offset)
        found = hazard_rows(spec, parameters, imputation, used, filled, self.latent)
        self.known_rows, self.known_subjects = found.known, found.known_subjects
        self._rows, self._subject = found.moving, found.subject
        self._source, self._slopes = found.source, found.slopes
        self.currents, self.prior = found.currents, found.prior
        self.current = np.vstack([np.zeros((0, len(self.known_rows) - 1)), *found.currents])
        self.current_coefficients = [k for block in used for k in spec.coefficients_of((0,), block)]

    def ignorable(self) -> "Problem":
        """That of the observed outcomes alone."""
        return Problem(self._spec, self.parameters.ignorable(), self.imputation, {})

    @cached_property
    def rotations(self) -> list[Rotation]:
        """For the observed and latent outcomes together."""
        return rotations_for(self, self.design)

    @cached_property
    def blank(self) -> list[Moments]:
        """Their design alone."""
        return [rotation.moments(self.outcome) for rotation in self.rotations]

    def precisions(self, factored: Factored) -> Iterator[tuple[int, Array, Array]]:
        """Each covariance group's subjects and their precisions, a bounded number at a time."""
        for group, members in enumerate(self.parameters.outcome.members):
            precision = factored.precision[group]
            step = max(1, _BLOCK_ENTRIES // precision[..., 0, :, :].size)
            for who in np.split(members, range(step, len(members), step)):
                yield group, who, precision.take(self.rotations[group].pattern_of[who], axis=-3)

    @cached_property
    def blocks(self) -> list[SubjectBlock]:
        return self.make_blocks(self.latent.sum(axis=1))

    def padded_blocks(self) -> list[SubjectBlock]:
        """Fewer blocks, for steps whose cost lies in their number."""
        count = self.latent.sum(axis=1)
        simple = np.bincount(self._subject, minlength=len(count)) <= 1
        ceiling = np.where(simple & (count <= 1), count, 4 * np.ceil(count / 4).astype(int))
        return self.make_blocks(ceiling)

    def make_blocks(self, key: Array) -> list[SubjectBlock]:
        model, blocks = self.parameters.outcome, []
        for group, members in enumerate(model.members):
            for value in np.setdiff1d(key[members], [0]):
                subjects = members[key[members] == value]
                width = self.latent.shape[1] + value**2
                step = max(1, _BLOCK_ENTRIES // (width * max(width, self.parameters.size)))
                for first in range(0, len(subjects), step):
                    blocks.append(self._block(group, subjects[first : first + step]))
        return blocks

    def _block(self, group: int, subjects: Array) -> SubjectBlock:
        latent = self.latent[subjects]
        kinds, kind = find_patterns(np.hstack([latent, self.observed[subjects]]))
        masks = kinds[:, : latent.shape[1]]
        size = int(masks.sum(axis=1).max())
        visits = np.argsort(~masks, axis=1, kind="stable")[:, :size]
        patterns = np.empty(len(kinds), dtype=int)
        patterns[kind] = self.rotations[group].pattern_of[subjects]
        first, end = (np.searchsorted(self._subject, subjects, side) for side in ("left", "right"))
        present = np.arange((end - first).max()) < (end - first)[:, None]
        member, slot = np.nonzero(present)
        row = end[member] - 1 - slot
        rows = np.zeros((*present.shape, 1 + size, self._rows.shape[1]))
        rows[:, :, 0, -1] = _CERTAIN
        rows[member, slot, 0] = self._rows[row]
        rank = latent.cumsum(axis=1)
        for lag, source in enumerate(np.maximum(self._source[row], 0).T):
            rows[member, slot, rank[member, source]] += self._slopes[row, lag]
        real = np.take_along_axis(masks, visits, axis=1)
        return SubjectBlock(group, subjects, kind, patterns, visits, real, rows, present)


def rotations_for(problem: Problem, design: Array) -> list[Rotation]:
    parameters, used = problem.parameters, problem.observed | problem.latent
    return parameters.outcome.rotations(design, used, weighted=parameters.df_at is not None)


def make_problems(spec: SelectionSpec, parameters: Parameters) -> list[Problem]:
    """One for each imputation, all with the same latent outcomes."""
    used = outcomes_used(spec, parameters)
    return [Problem(spec, parameters, m, used) for m in range(len(spec.samples))]


def _check_same_rank(rows: Array, parameters: Parameters) -> None:
    model = parameters.outcome
    rank = len(independent_columns(rows @ model.transform))
    if rank < model.transform.shape[1] or model.null.hides(rows).any():
        raise DataError(
            "A combination of levels in the formula has outcomes in some imputations and none in "
            "others, so the fits cannot be pooled. Merge rare levels, or simplify the formula."
        )
