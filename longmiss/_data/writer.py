"""Completed values, written back in the type of the caller's column."""

from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from .._typing import Array
from .dates import date_kind, from_days
from .panel import Cells, as_floats


class Writer:
    """Builds a column of the output from its values as floats, in the caller's type."""

    def __init__(self, column: pd.Series, values: Cells) -> None:
        self.column = column.array if types.is_extension_array_dtype(column) else column.to_numpy()
        self.floats = as_floats(values)  # (the caller's rows,)

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """The known values in order, and the first row that holds each."""
        known = np.flatnonzero(~np.isnan(self.floats))
        levels, first = np.unique(self.floats[known], return_index=True)
        return levels, known[first]

    @property
    def levels(self) -> Array:
        return self._distinct[0]

    @cached_property
    def _plain(self) -> bool:
        """Whether the floats are the column itself, so that no value needs looking up."""
        if not isinstance(self.column, np.ndarray) or self.column.dtype != np.float64:
            return False
        return np.array_equal(self.column, self.floats, equal_nan=True)

    def copied(self, completed: Array) -> pd.Series:
        """For values that all occur in the column. The caller's rows come first."""
        if self._plain:
            values, blank = completed.astype(float), np.isnan(self.floats)
            values[: len(blank)] = np.where(blank, values[: len(blank)], self.column)
            return pd.Series(values, copy=False)
        levels, holder = self._distinct
        source = np.full(len(completed), -1)
        source[: len(self.floats)] = np.arange(len(self.floats))
        filled = ~np.isnan(completed)
        filled[: len(self.floats)] &= np.isnan(self.floats)
        rows = np.flatnonzero(filled)
        rows = rows[np.argsort(completed[rows])]  # searching in order more than repays the sort
        source[rows] = holder[np.searchsorted(levels, completed[rows])]
        taken = pd.api.extensions.take(self.column, source, allow_fill=True)
        return pd.Series(taken, dtype=taken.dtype)

    def drawn(self, completed: Array) -> pd.Series:
        """For new numbers. A type that cannot hold fractions gives way to its kind of float."""
        dtype = self.column.dtype
        if kind := date_kind(pd.Series(self.column)):
            known = ~np.isnan(completed)
            return pd.Series(from_days(np.nan_to_num(completed), kind)).where(known)
        if types.is_float_dtype(dtype) or types.is_object_dtype(dtype):
            return pd.Series(completed).astype(dtype)
        if isinstance(dtype, pd.ArrowDtype):
            return pd.Series(completed, dtype="double[pyarrow]")
        nullable = types.is_extension_array_dtype(dtype) and types.is_integer_dtype(dtype)
        return pd.Series(completed, dtype="Float64" if nullable else float)
