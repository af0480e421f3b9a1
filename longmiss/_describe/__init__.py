"""What is missing, for whom, and whether that looks random."""

from .describe import describe_missing
from .results import MissingDescription

__all__ = ["MissingDescription", "describe_missing"]
