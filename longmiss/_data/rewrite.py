"""Copies of the caller's data with values filled or removed, keeping its types where they fit."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._exceptions import DataError, show
from .._typing import Array
from .columns import codes_of
from .completion import completed_rows
from .panel import Panel


def fill_column(dtype: Any, values: Array) -> Any:
    """Floats in the column's own type, or in the nearest type that holds them."""
    plain = isinstance(dtype, np.dtype)
    if types.is_float_dtype(dtype):
        return values.astype(dtype) if plain else pd.array(values, dtype="Float64").astype(dtype)
    if not types.is_integer_dtype(dtype):
        return values
    known = values[~np.isnan(values)]
    limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    fits = ((known == np.rint(known)) & (known >= limits.min) & (known <= limits.max)).all()
    if plain:
        return values.astype(dtype) if fits and len(known) == len(values) else values
    return pd.array(values, dtype="Float64").astype(dtype if fits else "Float64")


def remove_from_column(column: pd.Series, removed: Array) -> Any:
    """The column's values with some removed. numpy's integers and booleans become nullable."""
    if not removed.any():
        return column.array
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        return np.where(removed, column.dtype.type(np.nan), column.to_numpy())
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub":
        column = column.convert_dtypes()
    return _take(column, np.where(removed, -1, np.arange(len(column))))


def remove_from_array(array: Array, values: Array, removed: Array) -> Array:
    """``values`` holds the array as floats."""
    result = np.where(removed, np.nan, values)
    result = result.astype(array.dtype, copy=False) if array.dtype.kind == "f" else result
    return np.ma.masked_invalid(result) if np.ma.isMaskedArray(array) else result


def add_flag(frame: pd.DataFrame, flag: Hashable, imputed: Array) -> pd.DataFrame:
    if flag is None:
        return frame
    if not isinstance(flag, str):
        raise ValueError(f"flag must be a name for the new column; got {show(flag)}.")
    if flag in frame.columns:
        raise DataError(f"flag= names column {show(flag)}, which the data has already.")
    frame[flag] = imputed
    return frame


def with_every_visit(
    data: pd.DataFrame, panel: Panel, missed: Array, outcome: Hashable
) -> tuple[pd.DataFrame, Array]:
    """A copy with a row for every subject and visit, and each row's place in the flat grid.

    The caller's rows keep their order and labels, and a new row follows its subject's previous
    visit. Rows of missed visits take the columns that the subject or the visit fixes.
    """
    cells, index = completed_rows(panel, panel.rows < 0, in_place=True)
    same_rows = len(data) == panel.rows.size and (panel.rows >= 0).all()
    columns = []
    for position, name in enumerate(data.columns):
        column = data.iloc[:, position]
        if same_rows and (name in (panel.subject, panel.time, outcome) or _is_full(column)):
            columns.append(column.reset_index(drop=True))
            continue
        if name == panel.time:
            column, source = _visit_sources(column, panel)
        elif name == outcome or not missed.any():
            source = panel.rows
        elif name == panel.subject:
            first = np.take_along_axis(panel.rows, (panel.rows >= 0).argmax(axis=1)[:, None], 1)
            source = np.where(missed & (panel.rows < 0), first, panel.rows)
        else:
            source = _sources(column, panel.rows, missed)
        values = _take(column, source.ravel()[cells])
        columns.append(pd.Series(values, dtype=values.dtype, copy=False))
    frame = pd.concat(columns, axis=1, ignore_index=True)
    frame.columns, frame.index, frame.attrs = data.columns, index, data.attrs
    return frame, cells


def _is_full(column: pd.Series) -> bool:
    """Whether it holds plain numbers, none of them missing."""
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb" and not column.hasnans


def _take(column: pd.Series, rows: Array) -> Any:
    values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    return pd.api.extensions.take(values, rows, allow_fill=True)


def _sources(column: pd.Series, rows: Array, missed: Array) -> Array:
    """(subjects, visits): the row that gives each cell its value, or -1.

    A column that is blank at some attended visits and known at others, such as a remark, belongs
    to those visits and is not copied.
    """
    codes = np.append(codes_of(column), -1)[rows]
    for axis in (1, 0):
        first = np.argmax(codes >= 0, axis=axis, keepdims=True)
        blank = missed & (codes < 0)
        if ((codes == np.take_along_axis(codes, first, axis)) | blank).all():
            known = np.take_along_axis(codes, first, axis) >= 0
            return np.where(blank & known, np.take_along_axis(rows, first, axis), rows)
    return rows


def _visit_sources(column: pd.Series, panel: Panel) -> tuple[pd.Series, Array]:
    """The time column, extended by the visits that have no row at all, and each cell's source."""
    source = panel.rows.max(axis=0)
    empty = source < 0
    if empty.any():
        labels = panel.schedule.labels
        extra = pd.Series(labels[empty])
        source[empty] = len(column) + np.arange(len(extra))
        if isinstance(column.dtype, pd.CategoricalDtype):
            if not extra.isin(column.cat.categories).all():
                column = column.cat.set_categories(labels)
            extra = extra.astype(column.dtype)
        else:
            with suppress(TypeError, ValueError):
                if extra.astype(column.dtype).tolist() == extra.tolist():
                    extra = extra.astype(column.dtype)
        column = pd.concat([column, extra], ignore_index=True)
    return column, np.where(panel.rows >= 0, panel.rows, source)
