"""One outcome as subjects by visits, read from long or wide data and written back the same way."""

import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._exceptions import DataError, listing, show, warn
from .._typing import Array
from . import columns as cols
from .labels import places
from .panel import Panel, first_attended
from .rewrite import add_flag, fill_column, remove_from_array, remove_from_column, with_every_visit
from .suspects import warn_of_levels
from .visit_labels import (
    are_dates,
    has_unit,
    label_order,
    label_times,
    may_count_down,
    names_a_visit,
)
from .visits import is_alphabetical, unless_accidental

_ID_NAME = re.compile(r"(.*[ _.])?id|u?subj(ect)?(id)?|patient|participant|index|unnamed: 0")
_WIDE_HINT = (
    "Every column of wide data is a visit: put IDs in the index, or give outcome=, subject= and "
    "time= if the data is long."
)


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Subjects and visits are in an order that the order of rows and columns cannot change."""

    data: Any  # the caller's frame, or an array
    values: Array  # (subjects, visits), NaN at missed visits
    subjects: pd.Index
    visits: pd.Index
    groups: pd.Categorical | None  # (subjects,)

    @property
    def times(self) -> Array:
        """(visits,), rising: the labels if they are numbers or dates in order, else 1, 2, ..."""
        labels = self.visits
        if labels.inferred_type == "period":
            labels = pd.Index([period.ordinal for period in labels])
        elif are_dates(labels):
            if (times := label_times(labels)) is not None:
                return times
            if (times := label_times(labels[::-1])) is not None:
                return -times[::-1]
        elif labels.inferred_type == "string":  # a CSV file's header gives "0", "4", "12"
            with suppress(ValueError):
                labels = pd.Index(pd.to_numeric(labels.astype(object).str.replace(",", ".")))
        if labels.dtype.kind in "iuf":
            times = labels.to_numpy(dtype=float)
            for direction in (1, -1):
                if np.isfinite(times).all() and (direction * np.diff(times) > 0).all():
                    return direction * times
        return np.arange(1.0, len(labels) + 1)

    def spacing_warning(self) -> tuple[Array, str] | None:
        """If text such as "Week 2" and "Week 12" spells uneven times: those, and what to say."""
        times = (
            label_times(self.visits) if len(self.visits) > 2 and has_unit(self.visits[-1]) else None
        )
        if times is None or np.ptp(np.diff(times) / np.diff(self.times)) < 1e-9:
            return None
        return times, (
            f"The visits {listing(self.visits)} are text, so lines and splines take them as "
            "equally spaced. To go by their times, give the visits as numbers."
        )

    def places(self, mask: Array) -> str:
        return places(self.subjects, self.visit_word, self.visits, mask)

    @property
    def visit_word(self) -> str:
        return "visit" if self.visits.name is None else str(self.visits.name)

    def started(self) -> "Trajectories":
        """Without long data's blank baseline visits."""
        return self

    def filled(self, values: Array, flag: Hashable = None) -> Any:
        """The caller's data with its missing values taken from ``values``."""
        raise NotImplementedError

    def without(self, mask: Array) -> Any:
        """The caller's data with the cells of ``mask`` made missing."""
        raise NotImplementedError

    def labelled(self, grid: Array, name: str) -> Any:
        """A number for each subject and visit: by row for long data, and otherwise wide."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class _Long(Trajectories):
    panel: Panel
    outcome: Hashable
    whole: Panel | None = None  # with the blank visits, if they were set aside

    def started(self) -> "_Long":
        start = first_attended(self.values)
        panel = self.panel.from_visit(start)
        return replace(
            self,
            values=self.values[:, start:],
            visits=panel.schedule.labels,
            panel=panel,
            whole=self.panel,
        )

    def filled(self, values: Array, flag: Hashable = None) -> pd.DataFrame:
        panel = self.panel if self.whole is None else self.whole
        missed = np.isnan(self.values)
        if blank := panel.shape[1] - values.shape[1]:
            values = np.pad(values, [(0, 0), (blank, 0)], constant_values=np.nan)
            missed = np.pad(missed, [(0, 0), (blank, 0)], constant_values=True)
        frame, cells = with_every_visit(self.data, panel, missed, self.outcome)
        column = fill_column(self.data[self.outcome].dtype, values.ravel()[cells])
        frame.isetitem(frame.columns.get_loc(self.outcome), column)
        if flag is None:
            return frame
        return add_flag(frame, flag, (missed & ~np.isnan(values)).ravel()[cells])

    def without(self, mask: Array) -> pd.DataFrame:
        removed = np.zeros(len(self.data), dtype=bool)
        removed[self.panel.rows[mask & (self.panel.rows >= 0)]] = True
        frame = self.data.copy()
        column = remove_from_column(frame[self.outcome], removed)
        frame.isetitem(frame.columns.get_loc(self.outcome), column)
        return frame

    def labelled(self, grid: Array, name: str) -> pd.Series:
        return self.panel.by_row(grid, np.ones(grid.shape, dtype=bool), name)


@dataclass(frozen=True, eq=False)
class _WideFrame(Trajectories):
    ranks: Array | slice  # each of the caller's rows' place among the subjects
    positions: Array  # (visits,): each visit's place among the caller's columns

    def filled(self, values: Array, flag: Hashable = None) -> pd.DataFrame:
        ordered, dtypes = values[self.ranks], self.data.dtypes.to_numpy()
        if len(self.positions) == len(dtypes) and all(kind == np.float64 for kind in dtypes):
            ordered = ordered[:, np.argsort(self.positions)]
            frame = pd.DataFrame(ordered, self.data.index, self.data.columns, copy=False)
            frame.attrs = dict(self.data.attrs)
        else:
            frame = self.data.copy()
            for visit, position in enumerate(self.positions):
                frame.isetitem(position, fill_column(dtypes[position], ordered[:, visit]))
        if flag is None:
            return frame
        imputed = np.any(np.isnan(self.values) & ~np.isnan(values), axis=1)
        return add_flag(frame, flag, imputed[self.ranks])

    def without(self, mask: Array) -> pd.DataFrame:
        frame, mask = self.data.copy(), mask[self.ranks]
        for visit, position in enumerate(self.positions):
            frame.isetitem(position, remove_from_column(frame.iloc[:, position], mask[:, visit]))
        return frame

    def labelled(self, grid: Array, name: str) -> pd.DataFrame:
        ordered = grid[self.ranks][:, np.argsort(self.positions)]
        return pd.DataFrame(ordered, self.data.index, self.data.columns[np.sort(self.positions)])


@dataclass(frozen=True, eq=False)
class _WideArray(Trajectories):
    def filled(self, values: Array, flag: Hashable = None) -> Array:
        if flag is not None:
            raise ValueError("flag= names a new column, so it needs a DataFrame; got an array.")
        result = values.astype(self.data.dtype, copy=False) if self._floats else values
        return np.ma.masked_invalid(result) if np.ma.isMaskedArray(self.data) else result

    @property
    def _floats(self) -> bool:
        return bool(self.data.dtype.kind == "f")

    def without(self, mask: Array) -> Array:
        return remove_from_array(self.data, self.values, mask)

    def labelled(self, grid: Array, name: str) -> Array:
        return grid


def read_trajectories(
    data: Any,
    outcome: Hashable = None,
    subject: Hashable = None,
    time: Hashable = None,
    visits: Iterable[Any] | None = None,
    by: Any = None,
) -> Trajectories:
    """Long data if ``outcome``, ``subject`` and ``time`` are given, and otherwise wide."""
    data = cols.in_pandas(data)
    names = {"outcome=": outcome, "subject=": subject, "time=": time}
    lacking = [argument for argument, name in names.items() if name is None]
    if not lacking:
        return _read_long(data, outcome, subject, time, visits, by)
    if len(lacking) < len(names) or visits is not None:
        raise ValueError(
            f"Long data needs outcome=, subject= and time=; {' and '.join(lacking)} "
            f"{'is' if len(lacking) == 1 else 'are'} not given. Wide data takes none of them, "
            "and no visits=."
        )
    return _read_frame(data, by) if isinstance(data, pd.DataFrame) else _read_array(data, by)


def _read_long(
    data: Any, outcome: Hashable, subject: Hashable, time: Hashable, visits: Any, by: Any
) -> _Long:
    data = cols.as_frame(data)
    panel = Panel.from_frame(data, subject, time, visits)
    cols.get_column(data, outcome, "outcome=")
    if outcome in (subject, time):
        raise DataError(f"outcome= names column {show(outcome)}, as does subject= or time=.")
    groups = None
    if isinstance(by, list) and by:
        groups = _crossed([panel.read_groups(data, name, "by=") for name in by])
    elif by is not None:
        groups = panel.read_groups(data, by, "by=")
    values = panel.outcome(data, outcome)
    return _Long(data, values, panel.subjects, panel.schedule.labels, groups, panel, outcome)


def _crossed(factors: list[pd.Categorical]) -> pd.Categorical:
    codes = np.column_stack([factor.codes for factor in factors])
    return cols.as_factor(np.unique(codes, axis=0, return_inverse=True)[1].ravel())


def _read_frame(data: pd.DataFrame, by: Any) -> _WideFrame:
    cols.as_frame(data)
    if data.columns.has_duplicates:
        raise DataError(
            f"The data has several columns named {listing(data.columns[data.columns.duplicated()])}"
            ". Wide data has one column per visit."
        )
    positions = np.arange(data.shape[1])
    if isinstance(by, pd.Series) and not by.index.equals(data.index):
        if by.index.has_duplicates:
            raise DataError("by= is a Series whose index repeats and differs from the data's.")
        by = by.reindex(data.index)
    elif by is not None and isinstance(by, Hashable) and not isinstance(by, tuple):
        if by not in data.columns and by in data.index.names:
            by = data.index.get_level_values(by)
        else:
            by = cols.get_column(data, by, "by=")
            positions = np.delete(positions, data.columns.get_loc(by.name))
    if len(positions) == 0:
        raise DataError("The data has no columns for the visits.")
    visits, order = _order_columns(data.columns[positions])
    positions = positions[order]
    rows = _order_rows(data.index)
    ranks = rows if isinstance(rows, slice) else np.argsort(rows)
    groups = None if by is None else _groups(by, data.index)[rows]
    values = _numbers(data, positions)
    if ids := [name for name, own in zip(visits, values.T, strict=True) if _is_id(name, own)]:
        warn(f"Column {listing(ids)} looks like an ID. {_WIDE_HINT}")
    elif strays := _strays(visits):
        warn(f"Column {listing(strays)} is not named like the visits beside it. {_WIDE_HINT}")
    return _WideFrame(data, values[rows], data.index[rows], visits, groups, ranks, positions)


def _strays(names: pd.Index) -> list[Hashable]:
    """Columns such as "age" among "y_0", "y_4" and "y_12"."""
    plain = [name for name in names if isinstance(name, str) and not re.search(r"\d", name)]
    if len(names) - len(plain) < 3 or label_order(names.drop(plain)) is None:
        return []
    stub = re.split(r"[-\d]", str(names.drop(plain)[0]))[0]
    return [
        name
        for name in plain
        if not (stub and name.startswith(stub))
        and not any(map(names_a_visit, [name, *re.split(r"[ _.-]", name)]))
    ]


def _is_id(name: Hashable, values: Array) -> bool:
    """It is named like one, or has no number in its name and counts up through the rows."""
    if not isinstance(name, str):
        return False
    if _ID_NAME.fullmatch(name.strip().casefold()):
        return True
    counts_up = values[-1] - values[0] >= 9 and np.isin(np.diff(values), (0, 1)).all()
    return bool(counts_up and not re.search(r"\d", name))


def _numbers(data: pd.DataFrame, positions: Array) -> Array:
    if all(kind == np.float64 for kind in data.dtypes):
        values = np.ascontiguousarray(data.to_numpy()[:, positions])
        if not np.isinf(values).any():
            return values
    columns = []
    for position in positions:
        column = data.iloc[:, position]
        try:
            columns.append(cols.numbers(column))
        except DataError as error:
            if types.is_numeric_dtype(column.dtype):
                raise
            raise DataError(f"{error} {_WIDE_HINT}") from None
    return np.column_stack(columns)


def _order_columns(columns: pd.Index) -> tuple[pd.Index, Array]:
    """Columns go by their numbers or dates where they have them, and otherwise stay in place."""
    as_given = np.arange(len(columns))
    if isinstance(columns, pd.MultiIndex):
        varying = [k for k in range(columns.nlevels) if len(columns.unique(k)) > 1] or [-1]
        if len(varying) > 1:
            raise DataError("The columns vary in several levels. Wide data holds one outcome.")
        columns = columns.get_level_values(varying[0])
    codes, labels = cols.distinct(pd.Series(columns))
    if (codes < 0).any():
        raise DataError("A column has no name. Wide data needs a label for each visit.")
    labels = labels.rename(columns.name)
    if isinstance(columns, pd.CategoricalIndex):
        order = np.argsort(columns.codes)
        if columns.ordered or not is_alphabetical(labels[order]):
            order = order[unless_accidental(labels[order], "the columns")]
            return labels[order], order
    spelt = label_order(labels)
    if spelt is None and is_alphabetical(labels):  # as pivot leaves them
        order = unless_accidental(labels, "the columns")
        return labels[order], order
    if spelt is None or (may_count_down(labels) and np.array_equal(spelt, as_given[::-1])):
        return labels, as_given
    if labels.inferred_type == "string" and not is_alphabetical(labels) and not are_dates(labels):
        # The numbers of "28/01" and "04/02" would undo an order that the caller chose.
        several = any(len(re.findall(r"\d+(?:[.,]\d+)?", label)) > 1 for label in labels)
        if several:
            return labels, as_given
    return labels[spelt], spelt


def _order_rows(index: pd.Index) -> Array | slice:
    """The order that long data gives the same subjects, if the index names them."""
    if isinstance(index, pd.MultiIndex):
        first = index.get_level_values(0)
        index = first if first.is_unique else index.to_flat_index()
    if index.has_duplicates or index.hasnans:
        return slice(None)
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing:
        return slice(None)
    labels = cols.distinct(pd.Series(index))[1]
    if labels.dtype != object:
        return labels.argsort()
    keys = [cols.natural_key(label) for label in labels]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))


def _groups(by: Any, subjects: pd.Index) -> pd.Categorical:
    if np.ndim(by) != 1 or len(by) != len(subjects):
        raise DataError(
            f"by= must give a group for each of the {len(subjects):,} rows of wide data, or name "
            "a column of a DataFrame."
        )
    codes, labels = cols.distinct(pd.Series(by))
    if (codes < 0).any():
        raise DataError(f"by= gives no group for subject {listing(subjects[codes < 0])}.")
    name = getattr(by, "name", None)
    warn_of_levels(labels, "by" if name is None else name)
    return pd.Categorical.from_codes(codes, labels)


def as_table(data: Any) -> Array:
    """Anything but a frame, as an array with rows and columns."""
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise DataError("The rows of data differ in length. Give NaN for missing values.") from None
    if array.ndim != 2 or array.size == 0:
        raise DataError(
            "data must be a DataFrame, or an array with rows and columns; got a "
            f"{type(data).__name__} of shape {array.shape}."
        )
    return array if np.ma.isMaskedArray(array) else np.asarray(array)


def array_numbers(array: Array) -> Array:
    """A table as floats, NaN where it is missing or masked."""
    values = np.ma.filled(array.astype(float), np.nan) if array.dtype.kind in "iufb" else None
    if values is None or np.isinf(values).any():
        values = _numbers(pd.DataFrame(array), np.arange(array.shape[1]))
    return np.ascontiguousarray(values)


def _read_array(data: Any, by: Any) -> _WideArray:
    array = as_table(data)
    subjects, visits = pd.RangeIndex(len(array)), pd.RangeIndex(array.shape[1])
    groups = None if by is None else _groups(by, subjects)
    return _WideArray(array, array_numbers(array), subjects, visits, groups)
