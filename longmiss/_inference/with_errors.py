"""Simulated figures beside their Monte Carlo errors, for summaries."""

import numpy as np
import pandas as pd

from .summary import format_value


def with_errors(table: pd.DataFrame, name: str) -> list[str]:
    """``0.9480 (0.0070)`` from the columns ``name`` and ``name_mc_error``."""
    return [
        format_value(value) + ("" if np.isnan(error) else f" ({format_value(error)})")
        for value, error in zip(table[name], table[f"{name}_mc_error"], strict=True)
    ]
