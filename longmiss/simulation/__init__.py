"""Simulation studies: a runner, and the designs of the papers behind the package."""

from ._results import StudyResults
from ._study import run_study

__all__ = ["StudyResults", "run_study"]
