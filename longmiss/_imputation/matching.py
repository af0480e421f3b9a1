"""Predictive mean matching: a random one of the donors whose fitted values are nearest."""

import numpy as np

from .._typing import Array

DONORS = 5

_TIED = 1e-10  # a distance between fitted values, in SDs of the column, that counts as 0
_MANY = 500  # values, from which a quicker sort or search repays its further calls


def match(
    rows: Array, fitted: Array, wanted: Array, rng: np.random.Generator, donors: int = DONORS
) -> Array:
    """For each wanted value, its donor among the ``rows``, whose order changes no draw."""
    order = np.argsort(fitted) if len(fitted) < _MANY else _rough_order(fitted)
    ranked = fitted[order]
    steps = ranked[1:] - ranked[:-1]
    least = steps.min(initial=np.inf)
    if least < 0:
        order = order[np.argsort(ranked, kind="stable")]  # quick on what is nearly sorted
        ranked = fitted[order]
        steps = ranked[1:] - ranked[:-1]
        least = steps.min()
    donors = min(donors, len(ranked))
    # The nearest donors are neighbours, and their window moves on at the midpoints of its ends.
    chosen = _search(ranked[:-donors] + ranked[donors:], 2 * wanted)
    chosen += rng.integers(donors, size=len(wanted))
    if least > _TIED:
        return rows[order[chosen]]
    # Any of a tied group may stand in for the chosen one. The parameter draw cannot tell them
    # apart, so Bayesian bootstrap weights carry the uncertainty about the group's distribution.
    rises, size = steps > _TIED, rows.max() + 1
    group = np.concatenate([[0], np.cumsum(rises)])
    rows = np.sort(group * size + rows[order]) - group * size
    edges = np.flatnonzero(np.concatenate([[True], rises, [True]]))
    low, high = edges[group[chosen]], edges[group[chosen] + 1]
    weight = np.concatenate([[0], np.cumsum(rng.standard_exponential(len(rows)))])
    point = weight[low] + rng.random(len(wanted)) * (weight[high] - weight[low])
    return rows[np.clip(_search(weight, point) - 1, low, high - 1)]


def _rough_order(values: Array) -> Array:
    """`argsort`, but values that differ only in their last bits stay in the order given.

    Those bits make room for the position, as sorting numbers is much quicker than `argsort`.
    """
    positions = (1 << len(values).bit_length()) - 1
    keys = (values - values.min()).view(np.int64)  # positive floats rise as their bits do
    keys &= ~positions
    keys |= np.arange(len(values))
    keys.sort()
    keys &= positions
    return keys


def _search(ranked: Array, wanted: Array) -> Array:
    """`searchsorted`. In order, each search takes nearly the branches of the one before."""
    if len(wanted) < _MANY:
        return ranked.searchsorted(wanted)
    order, places = _rough_order(wanted), np.empty(len(wanted), dtype=np.intp)
    places[order] = ranked.searchsorted(wanted[order])
    return places
