"""Columns that come with names and types, as from SAS, SPSS, Stata, R and Parquet files."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from .._data.columns import whole_if_possible
from .._exceptions import DataError, listing, show, warn
from .._options import as_list
from .cells import CodedCells
from .labels import as_text, tidy, warn_if_perhaps_missing, warn_of_lookalikes
from .layout import check_names
from .options import ReadOptions, for_column
from .values import Column, declared_numbers


class TypedTable(NamedTuple):
    frame: pd.DataFrame
    value_labels: dict[str, dict[Any, str]]  # by column, each code's label
    variable_labels: Mapping[str, str | None] = {}


def finish(table: TypedTable, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The frame under the caller's options, and the columns that took their value labels."""
    frame, value_labels, variable_labels = table
    names = [tidy(str(name)) for name in frame.columns]
    check_names(names)
    options.check_columns(names)
    for name in [] if isinstance(options.value_labels, bool) else as_list(options.value_labels):
        if name not in value_labels or name in as_list(options.text):
            reason = "text= names too" if name in value_labels else "has no value labels"
            raise DataError(f"value_labels= names column {show(name)}, which {reason}.")
    frame = frame.set_axis(names, axis=1).set_axis(np.arange(1, len(frame) + 1))
    frame = pd.DataFrame({name: _column(frame[name], options) for name in names}, frame.index)
    frame = frame.dropna(how="all")
    if len(frame) == 0:
        raise DataError("The file has no rows of data.")
    columns, labelled = {}, []
    for name, column in frame.items():
        if column.dtype == np.float64:
            column = pd.Series(whole_if_possible(column.to_numpy()), frame.index, name=name)
        wanted = options.value_labels
        if name in value_labels and (wanted is None or wanted is True or name in as_list(wanted)):
            column = _labelled(column, value_labels[name], options)
            labelled += [name] if isinstance(column, pd.Categorical) else []
        columns[name] = column
    frame = pd.DataFrame(columns, frame.index)
    texts = {tidy(str(name)): tidy(text or "") for name, text in variable_labels.items()}
    if texts := {name: text for name, text in texts.items() if text and name in columns}:
        frame.attrs["labels"] = texts
    return frame, labelled


def _column(column: pd.Series, options: ReadOptions) -> Any:
    """Text stays text here: whoever made the file chose that type."""
    name = str(column.name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _categorical(column, options)
    if str(column.dtype).lower() == "float32":
        column = _as_typed(column)
    kind = types.infer_dtype(column)
    if kind == "bytes":  # as some databases write text to Parquet
        with suppress(UnicodeError):
            column, kind = column.map(bytes.decode, na_action="ignore"), "string"
    if kind == "string" or name in as_list(options.text):
        codes, values = pd.factorize(column)
        texts = np.array([*(tidy(as_text(value)) for value in values), ""], dtype=object)
        return Column(CodedCells.of(texts[codes]), name, column.index, options).labels()
    declared = for_column(options.na_values, name)
    if kind in ("date", "datetime", "datetime64"):
        return _dates(column, declared)
    if kind in ("integer", "floating", "decimal", "mixed-integer-float", "empty"):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        values = np.where(np.isin(values, list(declared_numbers(declared))), np.nan, values)
        is_long = kind in ("integer", "decimal") and (np.abs(values) >= 2**53).any()
        if is_long and all(value == int(value) for value in column[~np.isnan(values)]):
            return _every_digit(column, ~np.isnan(values))
        return values
    return column


def _dates(column: pd.Series, declared: set[str]) -> pd.Series:
    dates = column if column.dtype.kind == "M" else pd.to_datetime(column.astype(object))
    if declared:
        dates = dates.mask(dates.astype(str).str.removesuffix(" 00:00:00").isin(declared))
    return dates.dt.as_unit("us")


def _every_digit(column: pd.Series, known: Any) -> Any:
    """Whole numbers that a float would round: as integers where those can hold them, or as text."""
    pairs = zip(column, known, strict=True)
    if known.all() and (whole := np.array([int(value) for value in column])).dtype.kind in "iu":
        return whole
    if known.all() and column.dtype.kind == "u":
        return column
    return np.array([str(int(value)) if kept else np.nan for value, kept in pairs], dtype=object)


def _as_typed(column: pd.Series) -> pd.Series:
    """Stata keeps 99.9 in four bytes, which widen to 99.90000153 and then match no 99.9."""
    narrow, codes = np.unique(column.to_numpy(np.float32, na_value=np.nan), return_inverse=True)
    values = np.where(narrow == np.rint(narrow), narrow, narrow.astype(str).astype(float))
    return pd.Series(values[codes], column.index, name=column.name)


def _categorical(column: pd.Series, options: ReadOptions) -> Any:
    """Tidy the levels, and keep their order."""
    levels = _column(pd.Series(column.cat.categories, name=column.name), options)
    codes, distinct = pd.factorize(np.asarray(levels))
    codes = np.append(codes, -1)[column.cat.codes]
    return pd.Categorical.from_codes(codes, whole_if_possible(distinct), column.cat.ordered)


def _labelled(column: pd.Series, labels: dict[Any, str], options: ReadOptions) -> Any:
    """The labels in place of the codes, in the codes' order, if every code has its own."""
    used = sorted(column.dropna().unique())
    named = [code for code in used if code in labels]
    if not named:
        return column
    texts = [tidy(str(labels[code])) for code in named]
    if len(named) < len(used) or len(set(texts)) < len(texts):
        pairs = [f"{as_text(code)} = {text}" for code, text in zip(named, texts, strict=True)]
        warn(
            f"Column {show(column.name)} keeps its codes, because not every one has a label of "
            f"its own: {listing(pairs, 3)}. Pass na_values= for a code that means missing, or "
            "value_labels= to choose the columns that take their labels."
        )
        return column
    gone = for_column(options.na_values, str(column.name)) | {""}
    kept = {code: text for code, text in zip(named, texts, strict=True) if text not in gone}
    name, levels = str(column.name), list(kept.values())
    # Someone gave "None" its code on purpose, but "Missing" is often a code left undeclared.
    settled = for_column(options.not_missing, name) | {"None", "none", "NONE"}
    warn_if_perhaps_missing(levels, name, settled)
    warn_of_lookalikes(levels, name)
    return pd.Categorical(column.map(kept), categories=levels)
