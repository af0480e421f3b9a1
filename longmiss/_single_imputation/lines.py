"""Straight lines through a subject's values, and CopyMean, which bends them as the mean bends."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._typing import Array
from .missing import MissingCells
from .simple import mean

# For each missing cell, the value at one of its subject's observed visits.
Curve: TypeAlias = Callable[[Array], Array]
# For each missing cell, the slope that continues the curve beyond its nearer end.
EndSlope: TypeAlias = Callable[[MissingCells, Curve], Array]


def _slope(missing: MissingCells, curve: Curve, start: Array, end: Array) -> Array:
    """Zero where the two visits are the same one."""
    run = missing.times[end] - missing.times[start]
    return (curve(end) - curve(start)) / np.where(run == 0, 1.0, run)


def global_slope(missing: MissingCells, curve: Curve) -> Array:
    return _slope(missing, curve, missing.nth_observed(0), missing.nth_observed(len(missing.times)))


def local_slope(missing: MissingCells, curve: Curve) -> Array:
    inner = missing.nth_observed(np.where(missing.earlier == 0, 1, missing.earlier - 2))
    return _slope(missing, curve, missing.before, inner)


def bisector_slope(missing: MissingCells, curve: Curve) -> Array:
    # tan((a + b) / 2) = (sin a + sin b) / (cos a + cos b), which keeps its digits on steep lines.
    first, second = global_slope(missing, curve), local_slope(missing, curve)
    cos_first, cos_second = 1 / np.hypot(1, first), 1 / np.hypot(1, second)
    return (first * cos_first + second * cos_second) / (cos_first + cos_second)


def _line(missing: MissingCells, curve: Curve, end_slope: EndSlope | None) -> Array:
    start = curve(missing.before)
    slope = (curve(missing.after) - start) / missing.run
    if end_slope is not None:
        slope = np.where(missing.before == missing.after, end_slope(missing, curve), slope)
    return start + slope * missing.elapsed


def linear(missing: MissingCells, end_slope: EndSlope | None = None) -> Array:
    return missing.in_blocks(lambda block: _line(block, block.own, end_slope))


def copy_mean(missing: MissingCells, end_slope: EndSlope | None = None) -> Array:
    means = mean(missing, axis=0)

    def bent_line(block: MissingCells) -> Array:
        variation = means[block.visit] - _line(block, means.take, end_slope)
        return _line(block, block.own, end_slope) + variation

    return missing.in_blocks(bent_line)
