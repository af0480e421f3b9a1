"""A long frame, checked once and laid out as subjects by visits."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._exceptions import DataError, listing, show
from .._typing import Array
from . import columns as cols
from .labels import free_name, places
from .suspects import telling_columns, warn_of_imputed_rows, warn_of_levels, warn_of_twins
from .visits import Schedule, check_direction, read_schedule

MAX_CELLS = 20_000_000

Cells: TypeAlias = Array | pd.Categorical  # (subjects * visits,), a subject's visits together


@dataclass(frozen=True, eq=False)
class Panel:
    """Where each of the caller's rows lies, in an order that the row order cannot change."""

    subject: Hashable
    time: Hashable
    subjects: pd.Index
    schedule: Schedule
    rows: Array  # (subjects, visits): the position of the caller's row, or -1
    index: pd.Index  # the caller's

    @classmethod
    def from_frame(
        cls,
        data: pd.DataFrame,
        subject: Hashable,
        time: Hashable,
        visits: Iterable[Any] | None = None,
    ) -> "Panel":
        subject_column = cols.get_column(data, subject, "subject=")
        time_column = cols.get_column(data, time, "time=")
        if subject == time:
            raise DataError(f"subject= and time= both name column {show(time)}.")
        schedule, visit = read_schedule(time_column, visits)
        subjects, person = _read_subjects(subject_column, len(schedule))
        rows, cells = np.full((len(subjects), len(schedule)), -1), person * len(schedule) + visit
        rows.ravel()[cells] = np.arange(len(data))
        panel = cls(subject, time, subjects, schedule, rows, data.index.copy())
        if np.count_nonzero(rows >= 0) < len(data):
            raise panel._repeated_rows(cells, data)
        if visits is None and not getattr(time_column.dtype, "ordered", False):
            check_direction(schedule, rows)
        return panel

    @classmethod
    def by_occasion(cls, data: pd.DataFrame, subject: Hashable, time: Hashable) -> "Panel":
        """For subjects with times of their own. Its "visits" count each one's measurements."""
        times = cols.measured(cols.get_column(data, time, "time="), coded=False)
        if not isinstance(times, np.ndarray):
            times = cols.numbers(data[time])
        if np.isnan(times).any():
            raise DataError(
                f"Column {show(time)} is missing in row {listing(data.index[np.isnan(times)])}. "
                "Every row needs a time."
            )
        column = cols.get_column(data, subject, "subject=")
        if subject == time:
            raise DataError(f"subject= and time= both name column {show(time)}.")
        subjects, person = _read_subjects(
            column, int(column.value_counts().to_numpy().max(initial=1))
        )
        order = np.lexsort([times, person])
        again = np.append(False, (np.diff(person[order]) == 0) & (np.diff(times[order]) == 0))
        if again.any():
            row, cell = order[again.argmax()], np.cumsum(~again)
            raise DataError(
                f"Subject {show(subjects[person[row]])} has two rows for {time} {times[row]:g}. "
                f"Each subject may have one row per time.{_telling(data, cell[np.argsort(order)])}"
            )
        occasion = np.arange(len(order)) - np.searchsorted(person[order], person[order])
        rows = np.full((len(subjects), occasion.max() + 1), -1)
        rows[person[order], occasion] = order
        name = free_name("measurement", data.columns)
        labels = pd.RangeIndex(1, rows.shape[1] + 1, name=name)
        return cls(subject, name, subjects, Schedule(labels, None, labels), rows, data.index.copy())

    def _repeated_rows(self, cells: Array, data: pd.DataFrame) -> DataError:
        counts = np.bincount(cells)
        repeated = np.flatnonzero(counts > 1)
        person, visit = divmod(repeated[0], len(self.schedule))
        count = counts[repeated[0]]
        message = (
            f"Subject {show(self.subjects[person])} has {'two' if count == 2 else count} rows for "
            f"{self.visit_name(visit)}. Each subject may have one row per visit."
        )
        if len(repeated) > 1:
            message += f" Also repeated: {self.places(repeated[1:])}."
        message += _telling(data, cells)
        if len(repeated) > 1:
            message += " If IDs restart in each arm or centre, combine the columns into one ID."
        return DataError(message)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.subjects), len(self.schedule)

    def visit_name(self, visit: int) -> str:
        """``week 9``."""
        return f"{self.time} {show(self.schedule.labels[visit])}"

    def places(self, cells: Array) -> str:
        return places(self.subjects, self.time, self.schedule.labels, cells)

    def select(self, keep: Array) -> "Panel":
        """The panel of some subjects."""
        return replace(self, subjects=self.subjects[keep], rows=self.rows[keep])

    def outcome(self, data: pd.DataFrame, name: Hashable, role: str = "outcome=") -> Array:
        """A numeric column as (subjects, visits), NaN at missed visits."""
        values = cols.numbers(cols.get_column(data, name, role))
        warn_of_imputed_rows(data, values)
        return np.append(values, np.nan)[self.rows]

    def from_visit(self, start: int) -> "Panel":
        """The panel without its first visits."""
        if start == 0:
            return self
        keep = np.arange(self.shape[1]) >= start
        return replace(self, schedule=self.schedule.select(keep), rows=self.rows[:, keep])

    def cells(self, data: pd.DataFrame, name: Hashable, role: str, coded: bool = False) -> Cells:
        """A column over the flat grid, missing where there is no row. ``coded`` says labels."""
        n_subjects, n_visits = self.shape
        column = cols.get_column(data, name, role)
        if name == self.time:
            visit = np.tile(np.arange(n_visits), n_subjects)
            labels = self.schedule.labels.rename(None)
            if self.schedule.numeric and not isinstance(column.dtype, pd.CategoricalDtype):
                return labels.to_numpy(dtype=float)[visit]
            return pd.Categorical.from_codes(visit, labels)
        return take(cols.covariate(column, coded or name == self.subject), self.rows.ravel())

    def read_groups(self, data: pd.DataFrame, name: Hashable, role: str) -> pd.Categorical:
        """`groups`, of one of the caller's columns."""
        return self.groups(self.cells(data, name, role, coded=True), name, role)

    def in_visit_order(self, values: pd.Categorical) -> pd.Categorical:
        """A factor that the visit fixes, with its levels as they come up. Any other stays."""
        if len(values.categories) > self.shape[1]:
            return values
        source = self.source(values, "visit")
        if source is None:
            return values
        codes = pd.unique(values.codes[source[0]])
        return values.reorder_categories(values.categories[codes[codes >= 0]])

    def spread(self, values: Cells) -> Cells:
        """A column that has one value for each subject, with that value in all the subject's cells.

        One that holds nothing but "Y" and blanks marks some visits, and stays as it is.
        """
        floats = as_floats(values)
        if not np.isnan(floats).any() or not np.fmax.reduce(floats) > np.fmin.reduce(floats):
            return values
        source = self.source(values, "subject")
        return values if source is None else take(values, source.ravel())

    def filled(self, values: Cells, missed: Array) -> Cells:
        """At ``missed`` visits, fill in a column that the subject or the visit fixes.

        An absent row and a row of NaN then come to the same.
        """
        unknown = pd.isna(values) & missed.ravel()
        if not unknown.any():
            return values
        source = self.source(values, "subject")
        source = self.source(values, "visit") if source is None else source
        if source is None:
            return values
        return take(values, np.where(unknown, source.ravel(), np.arange(len(values))))

    def _compare(self, values: Cells, within: str) -> tuple[Array, Array]:
        """For each cell: its subject's (or visit's) first known cell, and whether they differ."""
        grid = as_floats(values).reshape(self.shape)
        axis = 1 if within == "subject" else 0
        first = np.argmax(~np.isnan(grid), axis=axis, keepdims=True)
        source = np.take_along_axis(np.arange(grid.size).reshape(self.shape), first, axis)
        differs = (grid != grid.ravel()[source]) & ~np.isnan(grid)
        return np.broadcast_to(source, self.shape), differs

    def source(self, values: Cells, within: str) -> Array | None:
        """(subjects, visits): a cell that holds the value of each "subject" or each "visit".

        ``None`` if the column varies within one.
        """
        source, differs = self._compare(values, within)
        return None if differs.any() else source

    def per_subject(self, values: Cells) -> Cells | None:
        """(subjects,): a column that is constant within subjects, or ``None`` if it is not."""
        source = self.source(values, "subject")
        return None if source is None else take(values, source[:, 0])

    def groups(self, values: Cells, name: Hashable, role: str) -> pd.Categorical:
        """(subjects,): each subject's arm, or other group."""
        source, differs = self._compare(values, "subject")
        if differs.any():
            raise DataError(
                f"Subject {listing(self.subjects[differs.any(axis=1)])} has more than one value "
                f"of {show(name)}, but {role} needs one per subject. If IDs restart in each arm, "
                "combine the arm and the ID into one column."
            )
        groups = cols.as_factor(take(values, source[:, 0]))
        if groups.isna().any():
            raise DataError(
                f"Column {show(name)} is missing for subject "
                f"{listing(self.subjects[groups.isna()])}, but {role} needs it for everyone."
            )
        warn_of_levels(groups.categories, name)
        return groups

    def by_row(self, grid: Array, mask: Array, name: Hashable = None) -> pd.Series:
        """The cells of ``mask`` that the caller has rows for, in the caller's order and index."""
        mask = mask & (self.rows >= 0)
        rows = self.rows[mask]
        order = np.argsort(rows)
        return pd.Series(grid[mask][order], index=self.index[rows[order]], name=name)


def _telling(data: pd.DataFrame, cells: Array) -> str:
    """A sentence on the column that tells apart the rows that share one of the ``cells``."""
    if not (names := telling_columns(data, cells)):
        return ""
    values = listing(data[names[0]][np.bincount(cells)[cells] > 1].dropna().unique(), 3)
    also = f" (or {listing(names[1:], 3)})" if names[1:] else ""
    return (
        f" Column {show(names[0])}{also} tells such rows apart, with {values}: select the rows to "
        "analyse by it."
    )


def _read_subjects(column: pd.Series, n_visits: int) -> tuple[pd.Index, Array]:
    if len(column) * n_visits <= MAX_CELLS:
        count = len(column)  # a bound is enough
    elif isinstance(column.dtype, pd.CategoricalDtype):
        count = len(np.unique(column.cat.codes))
    else:
        count = column.nunique()
    if count * n_visits > MAX_CELLS:
        raise DataError(
            f"{count:,} subjects in column {show(column.name)} by {n_visits} visits make "
            f"{count * n_visits:,} cells, and the limit is {MAX_CELLS:,}."
        )
    codes, labels = cols.distinct(column)
    if (codes < 0).any():
        raise DataError(
            f"Column {show(column.name)} is missing in row {listing(column.index[codes < 0])}. "
            "Every row needs a subject."
        )
    if labels.dtype != object:
        order = labels.argsort()
    elif (order := _numbered_order(labels.tolist())) is None:
        cols.check_spellings(labels, column.name)
        warn_of_twins(labels, column.name, "subjects")
        keys = [cols.natural_key(label) for label in labels]
        order = np.array(sorted(range(len(labels)), key=keys.__getitem__))
    return labels[order].rename(column.name), np.argsort(order)[codes]


def _numbered_order(labels: list[Any]) -> Array | None:
    """The natural order of IDs such as "01-701-15", if they differ in their numbers and only so.

    Those need no key each, and no two of them can be spellings of one ID.
    """
    if set(map(type, labels)) != {str} or len(texts := cols.DIGITS.split(labels[0])[::2]) < 2:
        return None
    joined = "\0".join(labels)
    parts = cols.DIGITS.split(joined)
    first, *inner, last = texts
    expected = [first, *[*inner, f"{last}\0{first}"] * (len(labels) - 1), *inner, last]
    if parts[::2] != expected or "\0" in labels[0] or max(map(len, parts[1::2])) > 18:
        return None
    numbers = np.array(list(map(int, parts[1::2])), dtype=np.int64).reshape(len(labels), -1)
    order = np.lexsort(numbers.T[::-1])
    return order if np.diff(numbers[order], axis=0).any(axis=1).all() else None


def take(values: Cells, positions: Array) -> Cells:
    """``values[positions]``, missing where the position is -1."""
    if isinstance(values, pd.Categorical):
        return values.take(positions, allow_fill=True)
    return np.append(values, np.nan)[positions]


def as_floats(values: Cells) -> Array:
    """Numbers as they are and categories by their codes, with NaN for missing."""
    if isinstance(values, pd.Categorical):
        return np.where(values.codes < 0, np.nan, values.codes.astype(float))
    return values


def subset(table: Mapping[Hashable, Cells], cells: Array) -> dict[Hashable, Cells]:
    """Some cells of every column, by a mask or by positions."""
    return {name: values[cells.ravel()] for name, values in table.items()}


def last_observed(observed: Array) -> Array:
    """(subjects,): the position of the last observed visit, or -1 if there is none."""
    last = observed.shape[1] - 1 - np.argmax(observed[:, ::-1], axis=1)
    return np.where(observed.any(axis=1), last, -1)


def distinct_rows(columns: Iterable[Cells], size: int) -> tuple[Array, Array]:
    """Where each distinct row of some columns first occurs, and which of them each row is."""
    key = np.zeros(size, dtype=np.int64)
    for values in columns:
        codes, found = pd.factorize(as_floats(values))
        key = pd.factorize(key * len(found) + codes)[0]
    return np.unique(key, return_index=True)[1], key


def find_patterns(mask: Array) -> tuple[Array, Array]:
    """The distinct rows of a boolean matrix, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=1))
    keys = packed.view(f"S{packed.shape[1]}").ravel()
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    return mask[first], pattern


def first_attended(outcome: Array) -> int:
    """The first visit with an outcome. A change from baseline is blank until then."""
    return next((k for k, visit in enumerate(outcome.T) if not np.isnan(visit).all()), 0)
