"""The mixed model for repeated measures."""

from .model import MMRM
from .results import MMRMResults

__all__ = ["MMRM", "MMRMResults"]
