"""The arrays of one completed data set, in working units.

An outcome is *latent* if it is unseen and one of the hazards' `rows` uses it. The other unseen
outcomes integrate out exactly, so a subject has

    likelihood = f(observed) * prod over known rows of expit(...) * E[prod over other rows].

The expectation is over the latent outcomes, given the observed ones. `blocks` lays those out.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from .._exceptions import DataError, listing
from .._gaussian.likelihood import Factored
from .._gaussian.moments import Moments, Rotation
from .._numerics.basis import independent_columns
from .._typing import Array
from .blocks import Block, Units
from .parameters import Parameters
from .rows import hazard_rows, outcomes_used
from .specification import SelectionSpec

_BLOCK_ENTRIES = 4_000_000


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
        markov = model.covariance.is_markov and not spec.student
        self.units = Units(self.latent, self.observed, found, markov)
        self.currents, self.prior = found.currents, found.prior
        self.current = np.vstack([np.zeros((0, len(self.known_rows) - 1)), *found.currents])
        self.n_events = {block: spec.hazards[block].risk.leaves.sum() for block in used}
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
    def blocks(self) -> list[Block]:
        return self._make_blocks(self.units.sizes)

    def padded_blocks(self) -> list[Block]:
        """Fewer blocks, for steps whose cost lies in their number."""
        sizes, simple = self.units.sizes, self.units.n_rows <= 1
        return self._make_blocks(np.where(simple & (sizes <= 1), sizes, 4 * -(-sizes // 4)))

    def _make_blocks(self, key: Array) -> list[Block]:
        groups, blocks = self.parameters.outcome.groups[self.units.subjects], []
        for group, rotation in enumerate(self.rotations):
            for value in np.unique(key[groups == group]):
                units = np.flatnonzero((groups == group) & (key == value))
                width = self.latent.shape[1] + value**2
                step = max(1, _BLOCK_ENTRIES // (width * max(width, self.parameters.size)))
                for first in range(0, len(units), step):
                    part = units[first : first + step]
                    blocks.append(self.units.block(group, part, rotation.pattern_of))
        return blocks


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
