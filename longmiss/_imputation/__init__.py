"""Multiple imputation under missingness at random."""

from .multiple import Imputations, multiple_impute

__all__ = ["Imputations", "multiple_impute"]
