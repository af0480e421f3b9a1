"""Columns of any pandas type, brought to two: plain numbers and categories."""

import difflib
import re
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._exceptions import DataError, listing, show
from .._typing import Array
from .dates import as_days, date_kind

_MOST_ROUNDED = 1_000  # more labels than this are IDs, which are matched exactly
DIGITS = re.compile(r"(\d+)")
_TEXT = (str, bytes)
_TWO_PARTS = re.compile(r"\d+\.[1-9]\d*")


def in_pandas(data: Any) -> Any:
    """A table of polars or pyarrow as a pandas frame. Anything else stays as it is."""
    return data.to_pandas() if hasattr(data, "to_pandas") and hasattr(data, "columns") else data


def as_frame(data: Any) -> pd.DataFrame:
    data = in_pandas(data)
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            "data must be a DataFrame of pandas or polars, or a pyarrow Table; "
            f"got {type(data).__name__}."
        )
    if len(data) == 0:
        raise DataError("The data has no rows.")
    return data


def unknown_column(columns: pd.Index, name: Hashable, role: str) -> DataError:
    close = difflib.get_close_matches(str(name), [str(column) for column in columns], n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"It has {listing(columns, 12)}."
    return DataError(f"The data has no column {show(name)}, which {role} names. {hint}")


def get_column(data: pd.DataFrame, name: Hashable, role: str) -> pd.Series:
    """The column that the argument ``role`` (such as ``"subject="``) names."""
    if not isinstance(name, Hashable):
        raise DataError(f"{role} must name one column; got a {type(name).__name__}.")
    if name not in data.columns:
        raise unknown_column(data.columns, name, role)
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"The data has {column.shape[1]} columns named {show(name)}.")
    return column


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.bool_)


def natural_key(label: object) -> tuple[tuple[Any, ...], str]:
    """Sorts "P2" before "P10", and "7" where 7 goes."""
    text = str(label)
    parts: list[Any] = DIGITS.split(text)
    parts[1::2] = map(int, parts[1::2])
    # The garbage collector stops tracking tuples, but would scan a list per subject over and over.
    return tuple(parts), text


def distinct(column: pd.Series) -> tuple[Array, pd.Index]:
    """Each row's code (-1 if missing or blank) and the values that occur, in a plain numpy type."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        # A table that grows as it must stays in the cache. pandas would size it for every row.
        codes, values = pd.factorize(column.to_numpy(), size_hint=128)
    else:
        codes, values = pd.factorize(column)
    plain = np.asarray(values)
    if plain.dtype.kind in "mM":
        return codes, pd.Index(plain)
    if plain.dtype.kind not in "iuf":
        blank = [isinstance(v, _TEXT) and not v.strip() for v in plain.tolist()]
        codes, plain = _without(codes, plain, np.array(blank, dtype=bool))
        items = plain.tolist()
        if not items or not all(map(is_number, items)):
            return codes, pd.Index(items, dtype=object, tupleize_cols=False)
        plain = np.array([_from_decimal(v) if isinstance(v, Decimal) else v for v in items])
    if plain.dtype.kind == "f":
        # Arrow and masked floats can hold a NaN beside their own missing value.
        codes, plain = _without(codes, plain, np.isnan(plain))
    return codes, pd.Index(whole_if_possible(plain))


def _from_decimal(value: Decimal) -> float:
    """A float would merge IDs of 18 digits."""
    return int(value) if value.is_finite() and value == value.to_integral_value() else float(value)


def _without(codes: Array, values: Array, missing: Array) -> tuple[Array, Array]:
    if not missing.any():
        return codes, values
    return recode(codes, np.where(missing, -1, np.cumsum(~missing) - 1)), values[~missing]


def codes_of(column: pd.Series) -> Array:
    """The codes of `distinct`, also where the cells are lists or the like."""
    try:
        return distinct(column)[0]
    except (TypeError, NotImplementedError):
        return np.where(column.isna(), -1, np.arange(len(column)))


def _rounding(values: Array) -> Array:
    """How far another spelling of each number may lie from it, as in single precision."""
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    single = np.minimum(3e-7 * np.abs(values), 1e-5 * np.ptp(finite))
    return np.asarray(np.maximum(1e-14 * np.abs(finite).max(), single))


def without_rounding(codes: Array, values: pd.Index) -> tuple[Array, pd.Index]:
    """Merge numbers that differ only by rounding, into the one with the fewest digits."""
    if values.dtype.kind != "f":
        return codes, values
    order, plain = values.argsort(), values.to_numpy()
    starts = np.append(True, np.diff(plain[order]) > _rounding(plain)[order][1:])
    if starts.all():
        return codes, values
    groups = np.split(order, np.flatnonzero(starts)[1:])
    kept = np.array([min(group, key=lambda k: len(repr(float(plain[k])))) for group in groups])
    merged = (np.cumsum(starts) - 1)[np.argsort(order)]
    place = np.argsort(np.argsort(kept))  # the values stay in the order that they came in
    return recode(codes, place[merged]), pd.Index(whole_if_possible(plain[np.sort(kept)]))


def recode(codes: Array, new_codes: Array) -> Array:
    """Translate codes through a table, keeping -1 for missing."""
    return np.append(new_codes, -1)[codes]


def whole_if_possible(values: Array) -> Array:
    """Whole numbers as int64, so that a level is 4 and not 4.0 whatever its column's type."""
    if values.dtype.kind in "iu":
        return values if values.dtype == np.uint64 else values.astype(np.int64, copy=False)
    if values.dtype.kind == "f":
        if np.all(np.abs(values) < 2**53) and np.all(values == np.rint(values)):
            return values.astype(np.int64)
        return values.astype(np.float64, copy=False)
    return values


def numbers(column: pd.Series) -> Array:
    """A column that must be numeric, as floats with NaN for missing. Text may spell numbers."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = column.to_numpy().astype(float)
    elif types.is_numeric_dtype(column.dtype) and not types.is_complex_dtype(column.dtype):
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        codes, labels = distinct(column)
        parsed = _parse(labels)
        if np.isnan(parsed).any():
            raise _not_a_number(column, codes, np.isnan(parsed))
        values = np.append(parsed, np.nan)[codes]
    if np.isinf(values).any():
        row = int(np.argmax(np.isinf(values)))
        raise DataError(
            f"Column {show(column.name)} holds {values[row]} in row {show(column.index[row])}. "
            "Values must be finite or missing."
        )
    return values


def _parse(labels: Iterable[Any]) -> Array:
    """Labels as floats, NaN where one spells no number."""

    def number(label: Any) -> float:
        try:
            return np.nan if isinstance(label, str) and "_" in label else float(label)
        except (TypeError, ValueError):
            return np.nan

    return np.array([number(label) for label in labels], dtype=float)


def _not_a_number(column: pd.Series, codes: Array, bad: Array) -> DataError:
    rows = np.flatnonzero(np.append(bad, False)[codes])
    more = f" ({len(rows)} rows hold such values)" if len(rows) > 1 else ""
    return DataError(
        f"Column {show(column.name)} holds {show(column.iloc[rows[0]])} in row "
        f"{show(column.index[rows[0]])}, which is not a number{more}. Replace it by a number or "
        "a missing value, or make the column categorical if it holds labels."
    )


def days(column: pd.Series, kind: str | None) -> Array:
    """A column of dates ("M") or durations ("m") as days, with NaN for missing."""
    codes, values = distinct(column)
    if len(values) and date_kind(values) != kind:
        wanted = "dates" if kind == "M" else "durations"
        raise DataError(f"Column {show(column.name)} must hold {wanted}; got {show(values[0])}.")
    return np.append(as_days(values) if len(values) else [], np.nan)[codes]


def as_shown(column: pd.Series) -> pd.Series:
    """Single precision as the decimals that it shows, so that 1.3 is not under 1.3."""
    if getattr(column.dtype, "numpy_dtype", column.dtype) != np.float32:
        return column
    values, codes = np.unique(column.to_numpy(np.float32, na_value=np.nan), return_inverse=True)
    return pd.Series(values.astype(str).astype(float)[codes], column.index, name=column.name)


def covariate(column: pd.Series, coded: bool = False) -> Array | pd.Categorical:
    """A column as floats with NaN, or as a categorical without unused levels.

    A categorical keeps its order, and other labels are sorted. Text is labels, also "006", unless
    it plainly spells measurements, such as "58.8", and the call does not say that it is ``coded``.
    """
    if types.is_numeric_dtype(column.dtype) and not types.is_bool_dtype(column.dtype):
        values = numbers(column)
        if not coded:
            return values
        codes, labels = without_rounding(*distinct(column))
        return np.append(labels.to_numpy(dtype=float), np.nan)[codes]
    codes, labels = distinct(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = np.argsort(column.cat.categories.get_indexer(labels))
    elif len(labels) == 0 or labels.dtype.kind in "iuf" or (not coded and _is_measurement(labels)):
        return numbers(column)
    else:
        check_spellings(labels, column.name)
        order = np.array(sorted(range(len(labels)), key=lambda k: str(labels[k])))
        if (spelt := _fractions(labels[order])) is not None:
            order = order[np.argsort(spelt, kind="stable")]
    return pd.Categorical.from_codes(recode(codes, np.argsort(order)), labels[order])


def measured(column: pd.Series, coded: bool) -> Array | pd.Categorical:
    """As `covariate`, but dates and durations are days unless they are ``coded``."""
    kind = None if coded else date_kind(column)
    return days(column, kind) if kind else covariate(column, coded)


def _fractions(labels: Iterable[Any]) -> Array | None:
    """The labels' numbers, if all spell one and not all of these are whole."""
    parsed = _parse(labels)
    return parsed if np.isfinite(parsed).all() and (parsed != np.rint(parsed)).any() else None


def _is_measurement(labels: pd.Index) -> bool:
    """Numbers with a decimal point, or many numbers with a stray entry such as "<100"."""
    parsed = _parse(labels)
    spelt = np.isfinite(parsed)
    if not spelt.all():
        return bool(spelt.sum() > 10 and spelt.mean() > 0.8)
    texts = [str(label).strip() for label in labels]
    if len(set(parsed)) < len(set(texts)) and all(map(_TWO_PARTS.fullmatch, texts)):
        return False  # sites "1.1" and "1.10"
    return any("." in text for text in texts) or _fractions(labels) is not None


def check_spellings(labels: pd.Index, name: Hashable) -> None:
    """Refuse 7 beside "7": they print alike, and may or may not be the same."""
    text = pd.Index([str(label) for label in labels], dtype=object)
    if text.has_duplicates:
        twice = text[text.duplicated()]
        raise DataError(
            f"Column {show(name)} holds {listing(twice)} both as text and as a number. "
            "Give the column one type."
        )


def as_factor(values: Any) -> pd.Categorical:
    """Checked values as a categorical. Numbers become sorted levels."""
    if isinstance(values, pd.Series):
        values = values.array if isinstance(values.dtype, pd.CategoricalDtype) else values.values
    if isinstance(values, pd.Categorical):
        return without_unused(values)
    codes, levels = pd.factorize(np.asarray(values), sort=True)
    return pd.Categorical.from_codes(codes, whole_if_possible(levels))


def without_unused(values: pd.Categorical) -> pd.Categorical:
    used = np.bincount(values.codes + 1, minlength=len(values.categories) + 1)[1:] > 0
    if used.all():
        return values
    codes = recode(values.codes, np.cumsum(used) - 1)
    return pd.Categorical.from_codes(codes, values.categories[used])


def find(keys: Iterable[Any], labels: Sequence[Any] | pd.Index) -> Array:
    """Positions of keys among labels, or -1. "3" is not 3, but 0.1 * 3 is 0.3."""
    known = {label: position for position, label in enumerate(labels)}
    keys = list(keys)
    positions = np.array([known.get(k, -1) if isinstance(k, Hashable) else -1 for k in keys], int)
    unknown = [place for place in np.flatnonzero(positions < 0) if is_number(keys[place])]
    if not unknown or len(known) > _MOST_ROUNDED:
        return positions
    # Text such as "1.5" may be named by its number, since it is one outside C().
    values = _parse(labels) if all(map(is_number, labels)) else _fractions(labels)
    if values is None:
        return positions
    for place in unknown:
        near = np.flatnonzero(np.abs(values - float(keys[place])) <= _rounding(values))
        whole = len(near) == 1 and values[near[0]] % 1 == 0 and keys[place] % 1 == 0
        if len(near) == 1 and (not whole or values[near[0]] == keys[place]):
            positions[place] = near[0]
    return positions


def locate(
    keys: Iterable[Any],
    labels: Sequence[Any] | pd.Index,
    argument: str,
    within: str = "in the data",
) -> list[int]:
    """As `find`, for the caller's keys, which must all be there."""
    keys = list(keys)
    positions = find(keys, labels)
    if (positions < 0).any():
        key = keys[int(np.argmin(positions))]
        twin = [label for label in labels if str(label) == str(key)]
        hint = f"Write {show(twin[0])}." if twin else f"It may be {listing(labels, 20)}."
        raise DataError(f"{argument} names {show(key)}, which is not {within}. {hint}")
    return list(positions.tolist())


def as_labels(column: pd.Series, words: Iterable[Any]) -> list[Any]:
    """Typed words as the column would hold them: 4 among numbers, and "04" among text."""
    values = distinct(column)[1]
    known = {str(value): value for value in values}
    if values.dtype.kind == "M":
        return [pd.Timestamp(word) for word in words]
    if all(map(is_number, values)):
        return [number_or_text(word) if isinstance(word, str) else word for word in words]
    return [known.get(str(word), word) for word in words]


def number_or_text(word: str) -> Any:
    try:
        value = float(word)
    except ValueError:
        return word
    return int(value) if value.is_integer() else value
