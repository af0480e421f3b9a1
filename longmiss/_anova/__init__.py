"""Repeated-measures ANOVA with dual balance corrections."""

from .model import DualBalanceAnova
from .results import DualBalanceResults

__all__ = ["DualBalanceAnova", "DualBalanceResults"]
