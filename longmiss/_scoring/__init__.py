"""How near imputed values come to the true ones."""

from .compare import compare_imputations
from .error import imputation_error
from .results import ImputationComparison

__all__ = ["ImputationComparison", "compare_imputations", "imputation_error"]
