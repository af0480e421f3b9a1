"""Methods that copy or average observed values, of the visit or of the subject."""

import numpy as np

from .._typing import Array
from .holes import Holes


def mean(holes: Holes, axis: int) -> Array:
    """Of the observed values along an axis; NaN where there are none."""
    counts = holes.observed.sum(axis=axis)
    totals = np.where(holes.observed, holes.values, 0.0).sum(axis=axis)
    return totals / np.where(counts > 0, counts, np.nan)


def _median(rows: Array) -> Array:
    ordered, counts = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    each = np.arange(len(rows))
    return (ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2


def _draw(rows: Array, row_of_hole: Array, rng: np.random.Generator) -> Array:
    counts = (~np.isnan(rows)).sum(axis=1)
    return np.sort(rows, axis=1)[row_of_hole, rng.integers(np.maximum(counts, 1)[row_of_hole])]


def cross_mean(holes: Holes) -> Array:
    return mean(holes, axis=0)[holes.visit]


def cross_median(holes: Holes) -> Array:
    return _median(holes.values.T)[holes.visit]


def cross_hot_deck(holes: Holes) -> Array:
    return _draw(holes.values.T, holes.visit, holes.generator())


def traj_mean(holes: Holes) -> Array:
    return mean(holes, axis=1)[holes.subject]


def traj_median(holes: Holes) -> Array:
    return _median(holes.values)[holes.subject]


def traj_hot_deck(holes: Holes) -> Array:
    return _draw(holes.values, holes.subject, holes.generator())


def locf(holes: Holes) -> Array:
    return holes.own(holes.before)


def nocb(holes: Holes) -> Array:
    return holes.own(holes.after)


def bocf(holes: Holes) -> Array:
    return holes.own(holes.nth_observed(0))


def wocf(holes: Holes) -> Array:
    worse = np.fmax if holes.worst == "max" else np.fmin
    so_far = worse.accumulate(holes.values, axis=1)
    return np.where(holes.earlier > 0, holes.at_holes(so_far), so_far[holes.subject, -1])
