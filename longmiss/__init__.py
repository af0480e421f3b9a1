"""Longitudinal data with missing values."""

from . import cov_struct, datasets, graphics
from ._exceptions import DataError, DataWarning
from ._inference.pooling import PooledResults, pool
from ._inference.summary import Summary
from ._mmrm import MMRM, MMRMResults
from ._version import __version__

__all__ = [
    "MMRM",
    "DataError",
    "DataWarning",
    "MMRMResults",
    "PooledResults",
    "Summary",
    "__version__",
    "cov_struct",
    "datasets",
    "graphics",
    "pool",
]
