"""What a method is given: the table, its missing cells, and the observed visits around each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array

_BLOCK_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class MissingCells:
    """A method returns a value for each, in the order of ``cells``, or NaN if it has none."""

    values: Array  # (subjects, visits), C-contiguous, NaN at the missing cells
    times: Array  # (visits,), rising
    generator: Callable[[], np.random.Generator]
    worst: str | None = None

    @cached_property
    def observed(self) -> Array:
        return ~np.isnan(self.values)

    @cached_property
    def cells(self) -> Array:
        """(missing,): positions in the flattened table."""
        return np.flatnonzero(~self.observed)

    @cached_property
    def subject(self) -> Array:
        return self.cells // len(self.times)

    @cached_property
    def _row(self) -> Array:
        """(missing,): the position of its subject's first cell."""
        return self.subject * len(self.times)

    @cached_property
    def visit(self) -> Array:
        return self.cells - self._row

    @cached_property
    def counts(self) -> Array:
        """(subjects,): the number of observed visits."""
        return len(self.times) - np.bincount(self.subject, minlength=len(self.values))

    @cached_property
    def starts(self) -> Array:
        """(subjects,): where each subject's values begin among all the observed ones."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def _start(self) -> Array:
        return self.starts[self.subject]

    @cached_property
    def _last(self) -> Array:
        return self.counts[self.subject] - 1

    @cached_property
    def earlier(self) -> Array:
        """(missing,): how many of its subject's observed visits come before the missing cell."""
        return self.cells - np.arange(len(self.cells)) - self._start

    @cached_property
    def later(self) -> Array:
        return self.counts[self.subject] - self.earlier

    @cached_property
    def _observed_cells(self) -> Array:
        return np.append(np.flatnonzero(self.observed), 0)

    def nth_observed(self, n: Array | int) -> Array:
        """(missing,): the visit of the subject's n-th observed value, from 0, or of the nearest.

        For a subject with no values it is visit 0, whose value is then NaN.
        """
        last = self._last
        cells = self._observed_cells[self._start + np.maximum(np.minimum(n, last), 0)]
        return np.where(last < 0, 0, cells - self._row)

    @cached_property
    def before(self) -> Array:
        """(missing,): the last observed visit before the cell; for a leading cell, the first."""
        return self.nth_observed(self.earlier - 1)

    @cached_property
    def after(self) -> Array:
        """(missing,): the next observed visit; after dropout, the last one."""
        return self.nth_observed(self.earlier)

    @cached_property
    def run(self) -> Array:
        """(missing,): the time from `before` to `after`, or 1 where they are the same visit."""
        run = self.times[self.after] - self.times[self.before]
        return np.where(run == 0, 1.0, run)

    @cached_property
    def elapsed(self) -> Array:
        """(missing,): the time from `before` to the cell."""
        return self.times[self.visit] - self.times[self.before]

    def own(self, visits: Array) -> Array:
        """(missing,): the value of each missing cell's subject at another visit."""
        return self.values.ravel()[self._row + visits]

    def in_blocks(self, method: Callable[["MissingCells"], Array]) -> Array:
        """Apply a method that looks at each subject alone, to blocks that fit the CPU's cache."""
        size = max(_BLOCK_CELLS // len(self.times), 1)
        if len(self.values) <= size:
            return method(self)
        blocks = np.split(self.values, range(size, len(self.values), size))
        return np.concatenate([method(replace(self, values=block)) for block in blocks])

    def at_missing(self, table: Array) -> Array:
        return table.ravel()[self.cells]

    def of_kind(self, kind: str) -> Array:
        """(missing,): a mask. A subject with no values has dropped out at the start."""
        if kind == "dropout":
            return self.later == 0
        return (self.later > 0) & ((self.earlier == 0) == (kind == "leading"))
