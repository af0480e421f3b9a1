"""Longitudinal data with missing values."""

import importlib as _importlib
import typing as _typing

from ._version import __version__

if _typing.TYPE_CHECKING:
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
    from ._selection import (
        DiggleKenward,
        DiggleKenwardResults,
        InfluenceResults,
        SensitivityResults,
    )
    from ._single_imputation import impute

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

# A name is imported when it is first used, so that nobody waits for methods they do not call.
_HOMES = {
    "_amputation": ["AmputationResults", "DropoutResults", "ampute", "ampute_dropout"],
    "_anova": ["DualBalanceAnova", "DualBalanceResults"],
    "_describe": ["MissingDescription", "describe_missing"],
    "_exceptions": ["DataError", "DataWarning"],
    "_files": ["read_table", "wide_to_long"],
    "_imputation": ["Imputations", "multiple_impute"],
    "_inference.pooling": ["PooledResults", "pool"],
    "_inference.summary": ["Summary"],
    "_mmrm": ["MMRM", "MMRMResults"],
    "_reference": ["ReferenceBasedImputation", "ReferenceBasedResults", "TippingPoint"],
    "_scoring": ["ImputationComparison", "compare_imputations", "imputation_error"],
    "_selection": [
        "DiggleKenward",
        "DiggleKenwardResults",
        "InfluenceResults",
        "SensitivityResults",
    ],
    "_single_imputation": ["impute"],
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'longmiss' has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        return _importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
