"""Covariance structures: maps from parameters to a matrix and its derivatives.

``cov_struct=`` takes their short names, so these classes are needed only to define a new one.
"""

from ._base import CovStruct, Visits
from ._structures import (
    AR1,
    Antedependence,
    CompoundSymmetry,
    Exponential,
    Independent,
    Toeplitz,
    Unstructured,
)

__all__ = [
    "AR1",
    "Antedependence",
    "CompoundSymmetry",
    "CovStruct",
    "Exponential",
    "Independent",
    "Toeplitz",
    "Unstructured",
    "Visits",
]
