"""The design with a mean for each pattern.

X holds the formula's columns and Z those of ``varying``, which lie in X's span: Z = X W. The last
pattern has the coefficients beta, and each other pattern k departs from it along Z:

    mean = X beta + Z gamma_k,    so that its coefficients are    b_k = beta + W gamma_k.

Only the span of Z matters, so no coding of a factor can change the fit.
"""

from dataclasses import dataclass

import numpy as np

from .._data.evaluation import MAX_COEFFICIENTS
from .._data.formula import Formula
from .._data.sample import MAX_DESIGN_ENTRIES
from .._exceptions import DataError, listing
from .._inference.mean import MeanModel
from .._numerics.arrays import merge
from .._numerics.basis import NullSpace, independent_columns, null_space, orthonormalizer, triangle
from .._typing import Array
from .patterns import DropoutPatterns

_OUTSIDE = 1e-7  # the part of a column of Z, by its length, that X may leave unexplained
_ADVICE = "Let fewer terms differ with varying=, or use fewer patterns."


@dataclass(frozen=True, eq=False)
class PatternDesign:
    mean: MeanModel
    patterns: DropoutPatterns
    varying: list[str]  # the terms' names
    maps: Array  # (patterns, coefficients, parameters): b_k from (beta, gamma_0, gamma_1, ...)
    null: NullSpace  # of X

    @classmethod
    def build(
        cls, mean: MeanModel, varying: Formula | None, patterns: DropoutPatterns
    ) -> tuple["PatternDesign", Array]:
        """The record, and the whole design as (subjects, visits, parameters)."""
        sample, count = mean.sample, len(patterns.names)
        own = mean if varying is None else MeanModel(sample.learn(varying), sample)
        x = mean.array()
        z = x if varying is None else own.array()
        width, seen = x.shape[-1], sample.observed
        _check_size(seen.size, width + (count - 1) * z.shape[-1], count)
        # One triangle for each pattern stands for its rows in every question of rank.
        masks = (seen & (patterns.of == k)[:, None] for k in range(count))
        triangles = np.stack([triangle(np.hstack([x[mask], z[mask]])) for mask in masks])
        x_rows, z_rows = np.split(merge(triangles, -3), [width], axis=1)
        kept, free = independent_columns(x_rows), independent_columns(z_rows)
        if len(free) == 0:
            raise DataError("No term differs between the patterns. Name at least one in varying=.")
        link = np.eye(width) if varying is None else _link(x_rows, z_rows, kept, own, mean)
        names = [own.design.names[k] for k in free]
        _check_patterns(triangles[..., width + free], names, patterns, own)
        _check_shared(triangles[..., kept], triangles[..., width + free], kept, mean)

        maps = np.tile(np.eye(width, width + (count - 1) * len(free)), (count, 1, 1))
        whole = np.zeros((*seen.shape, maps.shape[-1]))
        whole[..., :width] = x
        for k in range(count - 1):
            place = slice(width + k * len(free), width + (k + 1) * len(free))
            members = patterns.of == k
            maps[k, :, place] = link[:, free]
            whole[members, :, place] = z[members][..., free]
        terms = [term.name for term in own.design.terms]
        return cls(mean, patterns, terms, maps, null_space(x_rows, kept)), whole

    @property
    def n_departures(self) -> int:
        """The parameters that the patterns add."""
        return int(self.maps.shape[2] - self.maps.shape[1])


def check_columns(varying: Formula, mean: Formula) -> None:
    if unknown := [name for name in varying.columns if name not in mean.columns]:
        raise DataError(
            f"varying= uses {listing(unknown)}, which is not among the terms of {mean.text!r}. "
            "Only the formula's terms can differ between patterns."
        )


def _check_size(cells: int, parameters: int, patterns: int) -> None:
    if parameters > MAX_COEFFICIENTS or cells * parameters > MAX_DESIGN_ENTRIES:
        raise DataError(
            f"{patterns} patterns make {parameters:,} coefficients for {cells:,} subject-visits. "
            f"The limit is {MAX_COEFFICIENTS:,} coefficients, and {MAX_DESIGN_ENTRIES:,} entries "
            f"in the design. {_ADVICE}"
        )


def _link(x: Array, z: Array, kept: Array, own: MeanModel, mean: MeanModel) -> Array:
    """W, (coefficients, columns of Z)."""
    root = orthonormalizer(x, kept)
    basis = x @ root
    along = basis.T @ z
    outside = np.linalg.norm(z - basis @ along, axis=0) > _OUTSIDE * np.linalg.norm(z, axis=0)
    if unknown := [term.name for term in own.design.terms if outside[term.columns].any()]:
        raise DataError(
            f"varying= has the term {listing(unknown)}, which the formula lacks. Its terms are "
            f"{listing((term.name for term in mean.design.terms), 20)}."
            + " Start varying= with '0 +' to leave the intercept out."
            * ("Intercept" in unknown)
        )
    return root @ along


def _check_patterns(z: Array, names: list[str], patterns: DropoutPatterns, own: MeanModel) -> None:
    """``z`` is (patterns, rows, columns)."""
    sizes = np.linalg.norm(z, axis=(0, 1))
    for position, rows in enumerate(z):
        # A column that is zero but for rounding, as a spline's can be, is zero.
        kept = independent_columns(rows * (np.linalg.norm(rows, axis=0) > 1e-12 * sizes))
        if lacking := [name for k, name in enumerate(names) if k not in kept]:
            cause = "its outcomes cover too few visits or values of the covariates"
            absent = patterns.arms.categories[patterns.counts[:, position] == 0]
            if len(absent) and patterns.arm in own.design.formula.columns:
                cause = f"it has no subject with {patterns.arm} {listing(absent)}"
            raise DataError(
                f"Pattern {patterns.describe(position, own.sample.panel.time)} cannot estimate "
                f"its own {listing(lacking)}: {cause}. {_ADVICE}"
            )


def _check_shared(x: Array, z: Array, kept: Array, mean: MeanModel) -> None:
    """Beside each pattern's own Z, the columns of X must still add all that they added to Z."""
    count, _, width = z.shape
    apart = np.einsum("krc,kl->krlc", z, np.eye(count)).reshape(-1, count * width)

    def added(first: Array) -> set[int]:
        found = independent_columns(np.hstack([first, merge(x, -3)])) - first.shape[1]
        return set(kept[found[found >= 0]].tolist())

    if lost := sorted(added(merge(z, -3)) - added(apart)):
        raise DataError(
            f"The data cannot tell {listing(mean.design.names[k] for k in lost)} from the "
            "differences between the patterns. Leave it out of the formula, or let fewer terms "
            "differ with varying=."
        )
