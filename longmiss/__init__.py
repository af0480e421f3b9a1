"""Longitudinal data with missing values."""

from . import cov_struct, datasets, graphics
from ._anova import DualBalanceAnova, DualBalanceResults
from ._exceptions import DataError, DataWarning
from ._imputation import multiple_impute
from ._inference.pooling import PooledResults, pool
from ._inference.summary import Summary
from ._mmrm import MMRM, MMRMResults
from ._selection import DiggleKenward, DiggleKenwardResults, InfluenceResults, SensitivityResults
from ._version import __version__

__all__ = [
    "MMRM",
    "DataError",
    "DataWarning",
    "DiggleKenward",
    "DiggleKenwardResults",
    "DualBalanceAnova",
    "DualBalanceResults",
    "InfluenceResults",
    "MMRMResults",
    "PooledResults",
    "SensitivityResults",
    "Summary",
    "__version__",
    "cov_struct",
    "datasets",
    "graphics",
    "multiple_impute",
    "pool",
]
