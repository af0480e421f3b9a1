"""Working coefficients for the hazard, in which no choice of units can affect a search."""

import numpy as np

from .._exceptions import DataError, listing
from .._numerics.basis import (
    flat_directions,
    independent_columns,
    null_space,
    orthonormalizer,
    triangle,
)
from .._typing import Array
from .hazard import Hazard, Terms


def dropout_basis(
    hazard: Hazard,
    terms: Terms,
    outcome: Array,
    origin: Array,
    fixed: list[int],
    without: tuple[int, ...],
) -> tuple[Array, float]:
    """Orthonormal free columns, with an offset orthogonal to them; and that offset's size.

    The coefficients are ``basis @ (working, 1)``. ``origin`` (coefficients, 1) holds the ``fixed``
    ones, and ``without`` lists lags on which the hazard must not depend.
    """
    filled = np.where(np.isnan(outcome), np.nanmean(outcome, axis=0), outcome)
    rows = triangle(hazard.rows(terms, filled)) / np.sqrt(len(terms.kind))
    free = np.delete(np.eye(len(origin)), fixed, axis=1)
    kept = independent_columns(rows @ free)
    if len(kept) < free.shape[1]:
        hidden = free @ null_space(rows @ free, kept).hidden > 0
        raise DataError(
            f"The data cannot tell {listing(np.array(hazard.names)[hidden], 8)} apart: among "
            f"those at risk these columns of {hazard.design.formula.role} are collinear or zero. "
            "Leave one out."
        )
    basis = free @ orthonormalizer(rows @ free, kept)
    banned = terms.slopes[:, np.isin(hazard.lags, without)].reshape(-1, len(origin))
    if banned.any():
        basis = basis @ flat_directions(banned @ basis)
    offset = origin - basis @ ((rows @ basis).T @ (rows @ origin))
    return np.hstack([basis, offset]), float(np.linalg.norm(rows @ offset))
