"""Longitudinal data with missing values."""

from . import cov_struct, datasets, graphics
from ._exceptions import DataError, DataWarning
from ._inference.summary import Summary
from ._version import __version__

__all__ = [
    "DataError",
    "DataWarning",
    "Summary",
    "__version__",
    "cov_struct",
    "datasets",
    "graphics",
]
