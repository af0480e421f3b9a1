"""Simulation studies: a runner, and the designs of the papers behind the package."""

from ._designs import CurveDesign, NormalDesign, ProcessDesign, SelectionDesign
from ._results import StudyResults
from ._study import run_study

__all__ = [
    "CurveDesign",
    "NormalDesign",
    "ProcessDesign",
    "SelectionDesign",
    "StudyResults",
    "run_study",
]
