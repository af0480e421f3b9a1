"""Simulated figures beside their Monte Carlo errors, for summaries."""

import numpy as np
import pandas as pd

from .summary import format_value


def with_errors(table: pd.DataFrame, name: str) -> list[str]:
    """``0.9480 (0.0070)`` from the columns ``name`` and ``name_mc_error``."""
    return list(map(_with_error, table[name], table[f"{name}_mc_error"]))


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error, where it has one in a plain range."""
    if np.isnan(error):
        return format_value(value)
    if not 1e-6 <= error < 1e6:
        return f"{value:.4g} ({error:.2g})"
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:z.{digits}f} ({error:.{digits}f})"
