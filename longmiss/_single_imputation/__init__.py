"""Single imputation: one value for each hole in a trajectory."""

from .impute import impute

__all__ = ["impute"]
