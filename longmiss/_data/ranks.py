"""Ranks in which ties share their places, so that the order of the rows plays no part."""

import numpy as np

from .._typing import Array


def rank_spans(values: Array) -> tuple[Array, Array]:
    """For each value: how many are lower, and how many are equal, itself included."""
    _, level, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties)[level], ties[level]


def mean_ranks(values: Array) -> Array:
    """From 1 for the lowest."""
    lower, equal = rank_spans(values)
    return lower + (equal + 1) / 2
