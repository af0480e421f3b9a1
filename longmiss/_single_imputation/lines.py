"""Straight lines through a subject's values, and CopyMean, which bends them as the mean bends."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._typing import Array
from .holes import Holes
from .simple import mean

# For each hole, the value at one of its subject's observed visits.
Curve: TypeAlias = Callable[[Array], Array]
# For each hole, the slope that continues the curve beyond its nearer end.
EndSlope: TypeAlias = Callable[[Holes, Curve], Array]


def _slope(holes: Holes, curve: Curve, start: Array, end: Array) -> Array:
    """Zero where the two visits are the same one."""
    run = holes.times[end] - holes.times[start]
    return (curve(end) - curve(start)) / np.where(run == 0, 1.0, run)


def global_slope(holes: Holes, curve: Curve) -> Array:
    return _slope(holes, curve, holes.nth_observed(0), holes.nth_observed(len(holes.times)))


def local_slope(holes: Holes, curve: Curve) -> Array:
    inner = holes.nth_observed(np.where(holes.earlier == 0, 1, holes.earlier - 2))
    return _slope(holes, curve, holes.before, inner)


def bisector_slope(holes: Holes, curve: Curve) -> Array:
    # tan((a + b) / 2) = (sin a + sin b) / (cos a + cos b), which keeps its digits on steep lines.
    first, second = global_slope(holes, curve), local_slope(holes, curve)
    cos_first, cos_second = 1 / np.hypot(1, first), 1 / np.hypot(1, second)
    return (first * cos_first + second * cos_second) / (cos_first + cos_second)


def _line(holes: Holes, curve: Curve, end_slope: EndSlope | None) -> Array:
    slope = _slope(holes, curve, holes.before, holes.after)
    if end_slope is not None:
        slope = np.where(holes.before == holes.after, end_slope(holes, curve), slope)
    return curve(holes.before) + slope * (holes.times[holes.visit] - holes.times[holes.before])


def linear(holes: Holes, end_slope: EndSlope | None = None) -> Array:
    return holes.in_blocks(lambda block: _line(block, block.own, end_slope))


def copy_mean(holes: Holes, end_slope: EndSlope | None = None) -> Array:
    means = mean(holes, axis=0)

    def bent_line(block: Holes) -> Array:
        variation = means[block.visit] - _line(block, means.take, end_slope)
        return _line(block, block.own, end_slope) + variation

    return holes.in_blocks(bent_line)
