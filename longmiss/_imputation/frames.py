"""Read the caller's columns for imputation, and write completed values back in their types."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from .._data import columns as cols
from .._data.panel import Cells, as_floats
from .._exceptions import DataError, show, warn
from .._typing import Array
from .variables import MAX_PREDICTOR_LEVELS

_DATES = ("date", "datetime", "datetime64", "timedelta", "timedelta64", "time", "period")


def read_column(column: pd.Series) -> Cells:
    """Like any covariate, but a date becomes its rank, since no model takes it."""
    if holds_dates(column):
        codes = pd.factorize(column, sort=True)[0]
        return np.where(codes < 0, np.nan, codes)
    return cols.covariate(column)


def holds_dates(column: pd.Series) -> bool:
    return column.dtype.kind in "mM" or types.infer_dtype(column) in _DATES


def takes_part(column: pd.Series, values: Cells, rows: int, wanted: bool) -> bool:
    """Whether a column can enter the models, which have ``rows`` rows.

    If it cannot, and its holes are ``wanted`` filled, that raises.
    """
    missing = pd.isna(values)
    levels = len(values.categories) if isinstance(values, pd.Categorical) else 0
    if missing.all():
        reason = "it has no observed value"
    elif holds_dates(column):
        reason = "it holds dates or durations"
    elif levels > min(MAX_PREDICTOR_LEVELS, max(rows // 2, 2)):
        reason = f"it has {levels:,} different labels"
        # Labels that never repeat are identifiers, and nothing is lost with them.
        if wanted and not missing.any() and levels < rows:
            warn(f"Column {show(column.name)} is not used as a predictor: {reason}.")
    else:
        return True
    if wanted and missing.any():
        raise cannot_impute(f"column {show(column.name)}", reason)
    return False


def cannot_impute(label: str, reason: str) -> DataError:
    return DataError(
        f"Cannot impute {label}: {reason}. Drop the column, or list those to impute in columns=."
    )


class Writer:
    """Builds a column of the output from its values as floats, in the caller's type."""

    def __init__(self, column: pd.Series, values: Cells) -> None:
        self.column = column.array if types.is_extension_array_dtype(column) else column.to_numpy()
        self.floats = as_floats(values)  # (the caller's rows,)
        known = np.flatnonzero(~np.isnan(self.floats))
        self.levels, first = np.unique(self.floats[known], return_index=True)
        self.holder = known[first]

    def copied(self, completed: Array) -> pd.Series:
        """For values that all occur in the column. The caller's rows come first."""
        source = np.full(len(completed), -1)
        source[: len(self.floats)] = np.arange(len(self.floats))
        filled = ~np.isnan(completed)
        filled[: len(self.floats)] &= np.isnan(self.floats)
        source[filled] = self.holder[np.searchsorted(self.levels, completed[filled])]
        taken = pd.api.extensions.take(self.column, source, allow_fill=True)
        return pd.Series(taken, dtype=taken.dtype)

    def drawn(self, completed: Array) -> pd.Series:
        """For new numbers. A type that cannot hold fractions gives way to its kind of float."""
        dtype = self.column.dtype
        if types.is_float_dtype(dtype) or types.is_object_dtype(dtype):
            return pd.Series(completed).astype(dtype)
        if isinstance(dtype, pd.ArrowDtype):
            return pd.Series(completed, dtype="double[pyarrow]")
        nullable = types.is_extension_array_dtype(dtype) and types.is_integer_dtype(dtype)
        return pd.Series(completed, dtype="Float64" if nullable else float)


def assemble(
    data: pd.DataFrame, columns: dict[Hashable, pd.Series], index: pd.Index
) -> pd.DataFrame:
    """A new frame with the data's columns, of which those given are replaced."""
    parts = [columns[name] if name in columns else data[name] for name in data.columns]
    frame = pd.DataFrame({k: part.reset_index(drop=True) for k, part in enumerate(parts)})
    frame.index, frame.columns = index.copy(), data.columns.copy()
    return frame
