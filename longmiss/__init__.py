"""Longitudinal data with missing values."""

from . import cov_struct, datasets, graphics, simulation
from ._amputation import AmputationResults, DropoutResults, ampute, ampute_dropout
from ._anova import DualBalanceAnova, DualBalanceResults
from ._describe import MissingDescription, describe_missing
from ._exceptions import DataError, DataWarning
from ._files import read_table, wide_to_long
from ._imputation import Imputations, multiple_impute
from ._inference.pooling import PooledResults, pool
from ._inference.summary import Summary
from ._mmrm import MMRM, MMRMResults
from ._reference import ReferenceBasedImputation, ReferenceBasedResults, TippingPoint
from ._scoring import ImputationComparison, compare_imputations, imputation_error
from ._selection import DiggleKenward, DiggleKenwardResults, InfluenceResults, SensitivityResults
from ._single_imputation import impute
from ._version import __version__

__all__ = [
    "MMRM",
    "AmputationResults",
    "DataError",
    "DataWarning",
    "DiggleKenward",
    "DiggleKenwardResults",
    "DropoutResults",
    "DualBalanceAnova",
    "DualBalanceResults",
    "ImputationComparison",
    "Imputations",
    "InfluenceResults",
    "MMRMResults",
    "MissingDescription",
    "PooledResults",
    "ReferenceBasedImputation",
    "ReferenceBasedResults",
    "SensitivityResults",
    "Summary",
    "TippingPoint",
    "__version__",
    "ampute",
    "ampute_dropout",
    "compare_imputations",
    "cov_struct",
    "datasets",
    "describe_missing",
    "graphics",
    "imputation_error",
    "impute",
    "multiple_impute",
    "pool",
    "read_table",
    "simulation",
    "wide_to_long",
]
