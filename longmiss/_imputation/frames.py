"""The caller's columns as imputation reads them, and the frames that it returns."""

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.dates import date_kind
from .._data.panel import Cells
from .._data.suspects import warn_of_levels, warn_of_numerals
from .._exceptions import DataError, show, warn
from .variables import MAX_PREDICTOR_LEVELS


def read_column(column: pd.Series) -> Cells:
    """Like any covariate, but a date becomes its rank, since no model takes it."""
    if date_kind(column):
        codes = pd.factorize(column, sort=True)[0]
        return np.where(codes < 0, np.nan, codes)
    return cols.covariate(column)


def takes_part(column: pd.Series, values: Cells, rows: int, wanted: bool) -> bool:
    """Whether a column can enter the models, which have ``rows`` rows.

    If it cannot, and its missing values are ``wanted`` filled, that raises.
    """
    missing = pd.isna(values)
    levels = len(values.categories) if isinstance(values, pd.Categorical) else 0
    if missing.all():
        reason = "it has no observed value"
    elif date_kind(column):
        reason = "it holds dates or durations"
    elif levels > min(MAX_PREDICTOR_LEVELS, max(rows // 2, 2)):
        reason = f"it has {levels:,} different labels"
        # Labels that never repeat are identifiers, and nothing is lost with them.
        if wanted and not missing.any() and levels < rows:
            warn(f"Column {show(column.name)} is not used as a predictor: {reason}.")
    else:
        if isinstance(values, pd.Categorical):
            warn_of_levels(values.categories, column.name)
            warn_of_numerals(column, values.categories, "make it categorical")
        return True
    if wanted and missing.any():
        raise cannot_impute(f"column {show(column.name)}", reason)
    return False


def cannot_impute(label: str, reason: str) -> DataError:
    return DataError(
        f"Cannot impute {label}: {reason}. Drop the column, or list those to impute in columns=."
    )


def assemble(parts: list[pd.Series], names: pd.Index, index: pd.Index) -> pd.DataFrame:
    """A new frame, from columns whose rows are numbered from 0."""
    if all(isinstance(part.dtype, np.dtype) and part.dtype == np.float64 for part in parts):
        table = np.array([part.to_numpy() for part in parts])
        return pd.DataFrame(table.T, index.copy(), names.copy(), copy=False)
    frame = pd.DataFrame(dict(enumerate(parts)))
    frame.index, frame.columns = index.copy(), names.copy()
    return frame
