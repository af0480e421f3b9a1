"""The data as every model takes it: subjects by visits, with outcomes and covariates."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import DataError, listing, show, warn
from .._typing import Array
from . import columns as cols
from .design import Design
from .evaluation import Table
from .formula import Formula
from .panel import Cells, Panel, as_floats, last_observed, subset
from .suspects import warn_of_levels
from .writer import Writer

MAX_DESIGN_ENTRIES = 250_000_000
_TRUTHS = {1: True, "1": True, "true": True, 0: False, "0": False, "false": False}


@dataclass(frozen=True, eq=False)
class Sample:
    """The subjects and visits that a model uses, with their outcomes and covariates."""

    panel: Panel
    outcome: Array  # (subjects, visits), NaN at missed visits
    table: dict[Hashable, Cells]
    positions: Array  # (visits,): places in the whole schedule
    # Columns that describe the design, such as the arm, as they were read: nothing is filled in.
    others: dict[Hashable, Cells]
    empty_visits: tuple[Any, ...] = ()
    left_out: tuple[str, ...] = ()  # what the analysis does without, in words
    rows: pd.DataFrame | None = None  # a copy of the caller's, for `completed_frame` alone
    coded: frozenset[Hashable] = frozenset()  # the columns inside C() anywhere in the call
    # For a column that was put in the visits' order: its own, which picks its reference level.
    codings: Mapping[Hashable, list[Any]] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)  # a summary's lines on the columns

    def with_covariates(self, columns: Mapping[Hashable, Cells]) -> "Sample":
        table, missed = dict(self.table), ~self.observed
        for name, values in columns.items():
            if name not in table:
                table[name] = self.panel.filled(values, missed)
                if isinstance(values, pd.Categorical):
                    warn_of_levels(values.categories, name)
        return replace(self, table=table)

    def groups(self, name: Hashable, role: str) -> pd.Categorical:
        """(subjects,): each subject's level of one of the ``others``."""
        return self.panel.groups(self.others[name], name, role)

    def one_each(self, name: Hashable, role: str) -> Cells:
        """(subjects,): one of the ``others``, of which every subject must have one value."""
        panel, values = self.panel, self.others[name]
        own = panel.per_subject(values)
        if own is None:
            grid = pd.DataFrame(np.reshape(pd.factorize(values)[0], panel.shape))
            varies = grid.where(grid >= 0).nunique(axis=1).to_numpy() > 1
            raise DataError(
                f"Subject {listing(panel.subjects[varies])} has more than one value of "
                f"{show(name)}, but {role} needs one per subject."
            )
        if (lacking := pd.isna(own)).any():
            raise DataError(
                f"Column {show(name)} is missing for subject {listing(panel.subjects[lacking])}, "
                f"but {role} needs it for everyone."
            )
        return own

    def flags(self, name: Hashable, role: str, yes: str, no: str) -> Array:
        """(subjects,): one of the ``others`` as true or false, which mean ``yes`` and ``no``."""
        codes, values = cols.distinct(pd.Series(self.one_each(name, role)))
        truths = [_TRUTHS.get(v.lower() if isinstance(v, str) else v) for v in values]
        if odd := [value for value, truth in zip(values, truths, strict=True) if truth is None]:
            raise DataError(
                f"Column {show(name)} holds {listing(odd)}, but {role} needs 1 or true for {yes}, "
                f"and 0 or false for {no}."
            )
        return np.array(truths, dtype=bool)[codes]

    def fixed_by_visit(self, names: Iterable[Hashable]) -> dict[Hashable, Cells]:
        """Those of the columns that differ between visits alone, with their value at each."""
        fixed = {}
        for name in names:
            source = self.panel.source(self.table[name], "visit")
            if source is not None and np.ptp(as_floats(values := self.table[name][source[0]])) > 0:
                fixed[name] = values
        return fixed

    def visit_column(self, names: Collection[Hashable]) -> Hashable | None:
        """Among some columns, the one for tables by visit: the time column or a second name."""
        if self.panel.time in names:
            return self.panel.time
        fixed = self.fixed_by_visit(names)
        one_each = [name for name, values in fixed.items() if pd.Index(values).is_unique]
        return one_each[0] if one_each else self.panel.time if fixed else None

    @property
    def observed(self) -> Array:
        return ~np.isnan(self.outcome)

    @property
    def has_outcome(self) -> Array:
        """(subjects,)."""
        return np.asarray(self.observed.any(axis=1))

    def unknown(self, names: Iterable[Hashable]) -> dict[Hashable, Array]:
        """For each of these columns that lacks a value beside an outcome: (subjects, visits)."""
        observed = self.observed
        unknown = {n: pd.isna(self.table[n]).reshape(observed.shape) & observed for n in names}
        return {name: cells for name, cells in unknown.items() if cells.any()}

    def lacking(self, names: Iterable[Hashable]) -> dict[Hashable, Array]:
        """As `unknown`, and also at every visit of a subject who has no value of a column."""
        found = {}
        for name in names:
            unknown = pd.isna(self.table[name]).reshape(self.outcome.shape)
            found[name] = unknown & (self.observed | unknown.all(axis=1, keepdims=True))
        return {name: cells for name, cells in found.items() if cells.any()}

    def select(self, keep: Array) -> "Sample":
        """The sample of some subjects, by a mask."""
        if keep.all():
            return self
        return self._part(
            self.panel.select(keep), self.outcome[keep], np.repeat(keep, self.outcome.shape[1])
        )

    def _part(self, panel: Panel, outcome: Array, cells: Array) -> "Sample":
        table, others = subset(self.table, cells), subset(self.others, cells)
        return replace(self, panel=panel, outcome=outcome, table=table, others=others)

    def noting(self, left_out: str) -> "Sample":
        return replace(self, left_out=(*self.left_out, left_out))

    def without(self, cells: Array) -> "Sample":
        """The sample with some outcomes set to missing."""
        return replace(self, outcome=np.where(cells, np.nan, self.outcome))

    def attended(self) -> "Sample":
        """The sample without the visits at which nobody has an outcome."""
        keep = np.asarray(self.observed.any(axis=0))
        if keep.all():
            return self
        labels, schedule = self.panel.schedule.labels, self.panel.schedule.select(keep)
        panel = replace(self.panel, schedule=schedule, rows=self.panel.rows[:, keep])
        part = self._part(panel, self.outcome[:, keep], np.tile(keep, len(self.outcome)))
        empty = (*self.empty_visits, *labels[~keep])
        return replace(part, positions=self.positions[keep], empty_visits=empty)

    @property
    def gaps(self) -> Array:
        """(subjects, visits): the missing outcomes before a subject's last observed one."""
        before = np.arange(self.outcome.shape[1]) < last_observed(self.observed)[:, None]
        return before & ~self.observed

    def coded_as_written(self) -> "Sample":
        """The sample whose reference visit is the first that the time column itself gives."""
        written = self.panel.schedule.as_written.tolist()
        return replace(self, codings={**self.codings, self.panel.time: written})

    def describe_visits(self) -> str:
        text = f"{self.panel.time}: {listing(self.panel.schedule.labels, 12)}"
        return (
            f"{text} (nobody attended {listing(self.empty_visits)})" if self.empty_visits else text
        )

    def completed_frame(self, names: Iterable[Hashable], copied: bool) -> pd.DataFrame:
        """The caller's rows, with this sample's values of some columns.

        ``copied`` says that every value is one that its column held already.
        """
        assert self.rows is not None
        frame, rows = self.rows.copy(), self.panel.rows.ravel()
        for name in names:
            known = cols.measured(frame[name], name in self.coded)
            values = as_floats(known).copy()
            values[rows[rows >= 0]] = as_floats(self.table[name])[rows >= 0]
            writer = Writer(frame[name], known)
            copies = copied or np.isin(values[~np.isnan(values)], writer.levels).all()
            frame[name] = (writer.copied if copies else writer.drawn)(values).array
        return frame

    def learn(self, formula: Formula) -> Design:
        """The formula's levels and transforms, from the rows that have an outcome."""
        columns = {name: self.table[name] for name in formula.columns}
        design = Design(formula, subset(columns, self.observed), self.codings)
        for name in sorted({name for term in design.terms for name in term.categorical}):
            if not formula.factors[name].is_plain and len(levels := design.levels(name)) == 1:
                warn(
                    f"{name!r} is {show(levels[0])} in every row, so it drops out of the model "
                    "with its interactions. Check its spelling, and whether the column holds text."
                )
        return design


def check_known(table: Table, cells: Array, panel: Panel, role: str) -> None:
    """``table`` holds the columns at ``cells``, which are positions in the flat grid."""
    for name, values in table.items():
        if pd.isna(values).any():
            raise DataError(
                f"Column {show(name)} is unknown for {panel.places(cells[pd.isna(values)])}, where "
                f"{role} needs it. It changes within subjects, so it cannot be filled in: supply "
                "those values, or leave the column out."
            )


def design_array(design: Design, table: Table, panel: Panel, needed: Array) -> Array:
    """(subjects, visits, coefficients): finite at the ``needed`` cells, and zero elsewhere."""
    if needed.size * len(design.names) > MAX_DESIGN_ENTRIES:
        raise DataError(
            f"{needed.size:,} subject-visits by {len(design.names)} coefficients make too large a "
            f"design: the limit is {MAX_DESIGN_ENTRIES:,} entries."
        )
    table = subset({name: table[name] for name in design.formula.columns}, needed)
    cells = np.flatnonzero(needed)
    check_known(table, cells, panel, design.formula.role)
    rows = design.matrix(table, len(cells))
    if not np.isfinite(rows).all():
        bad = ~np.isfinite(rows)
        term = next(term.name for term in design.terms if bad[:, term.columns].any())
        raise DataError(f"{term!r} is not finite for {panel.places(cells[bad.any(axis=1)])}.")
    if needed.all():
        return rows.reshape(*needed.shape, rows.shape[1])
    array = np.zeros((*needed.shape, rows.shape[1]))
    array[needed] = rows
    return array
