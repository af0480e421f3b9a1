"""The patterns' coefficients, averaged over everyone who started.

B holds a column of coefficients for each pattern, and p_g the patterns' shares of the n_g subjects
of arm g, whose mean is then X_g B p_g. With X_g the design of those subjects at every visit and X
that of all, the least-squares coefficients of the arms' means are

    params = sum_g H_g B p_g,    H_g = (X'X)^-1 X_g'X_g.

Their covariance is that of B, carried through this linear map, plus the shares' multinomial error:

    sum_g H_g B (diag(p_g) - p_g p_g') B' H_g' / n_g.

With one arm, H is the identity.
"""

from dataclasses import dataclass

import numpy as np

from .._data.design import known_rows
from .._data.sample import design_array
from .._numerics.arrays import merge
from .._numerics.basis import independent_columns, orthonormalizer, triangle
from .._typing import Array
from .design import PatternDesign


def scheduled_design(design: PatternDesign) -> tuple[Array, Array]:
    """X as (subjects, visits, coefficients), missed visits included, and where it has a mean.

    It has none where a covariate that changes over time is unknown, or in an empty cell of factors.
    """
    mean, sample = design.mean, design.mean.sample
    table = {name: sample.table[name] for name in mean.design.formula.columns}
    known = np.ones_like(sample.observed)
    if table:
        known = known_rows(table).reshape(known.shape)
    rows = design_array(mean.design, table, sample.panel, known)
    if design.null.hidden.any():
        known = known & (sample.observed | ~design.null.hides(rows))
        rows = rows * known[..., None]
    return rows, known


@dataclass(frozen=True, eq=False)
class Averaging:
    counts: Array  # (arms, patterns)
    projections: Array  # (arms, coefficients, coefficients): H
    n_unknown: int = 0  # the subject-visits that X lacks

    @classmethod
    def of(cls, design: PatternDesign) -> "Averaging":
        counts, arms = design.patterns.counts, design.patterns.arms.codes
        if len(counts) == 1:
            return cls(counts, np.eye(design.maps.shape[1])[None])
        rows, known = scheduled_design(design)
        triangles = np.stack(
            [triangle(rows[known & (arms == arm)[:, None]]) for arm in range(len(counts))]
        )
        stacked = merge(triangles, -3)
        root = orthonormalizer(stacked, independent_columns(stacked))
        return cls(
            counts, root @ (triangles @ root).swapaxes(1, 2) @ triangles, int((~known).sum())
        )

    def apply(self, maps: Array, values: Array, cov: Array) -> tuple[Array, Array]:
        """``params`` and their covariance. Pattern k's coefficients are ``maps[k] @ values``."""
        sizes = self.counts.sum(axis=1)
        shares = self.counts / sizes[:, None]
        # The H_g sum to the identity, so what the patterns share can go round them, unrounded.
        departures = maps - maps[-1]
        linear = maps[-1] + (self.projections @ np.tensordot(shares, departures, 1)).sum(axis=0)
        total = linear @ cov @ linear.T
        for projection, share, size in zip(self.projections, shares, sizes, strict=True):
            each = departures @ values @ projection.T  # (patterns, coefficients)
            each -= share @ each
            total += (each.T * share) @ each / size
        return linear @ values, total
