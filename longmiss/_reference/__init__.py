"""Reference-based imputation, with delta adjustment and tipping points."""

from .model import ReferenceBasedImputation
from .results import ReferenceBasedResults
from .tipping import TippingPoint

__all__ = ["ReferenceBasedImputation", "ReferenceBasedResults", "TippingPoint"]
