"""The precision of every missingness pattern, from one factorisation of the covariance.

Let W be the covariance's inverse Cholesky factor. A pattern's precision, padded with zeros, is
W'H W for a projection H, and H is built by steps of rank one:

    H = sum over its steps of sign v v'.

Each visit t up to the pattern's last is a step with the sign +1, and v is the unit vector of t.
Each gap j before that is a step with the sign -1, and v is column j of W, projected by the steps
before it and scaled to length 1. Patterns that begin alike share their steps, so a sum over
patterns is a sum over steps, and costs a few vectors for each in place of an inverse.
"""

from collections import defaultdict

import numpy as np

from .._typing import Array


def whitener(matrices: Array) -> Array:
    """W."""
    return np.tril(np.linalg.inv(np.linalg.cholesky(matrices)))


def dot(left: Array, right: Array) -> Array:
    """Along the last axis, which stays with length 1."""
    return np.einsum("...a,...a->...", left, right)[..., None]


def by_fit(vectors: Array, matrices: Array) -> Array:
    """(steps, batch, visits) times each fit's matrix, as one product of matrices for each fit."""
    found = np.empty(vectors.shape)
    np.matmul(vectors.swapaxes(0, 1), matrices, out=found.swapaxes(0, 1))
    return found


class PatternSteps:
    """The steps of some patterns: the visits, then all first gaps, all second gaps, and so on."""

    def __init__(self, masks: Array) -> None:
        """``masks`` (patterns, visits) marks the observed visits."""
        visits = np.arange(masks.shape[1])
        lengths = (masks * (visits + 1)).max(axis=1)
        takers: dict[tuple[int, ...], list[int]] = defaultdict(list)  # by length and gaps so far
        for pattern, length in enumerate(lengths.tolist()):
            gaps = np.flatnonzero(~masks[pattern, :length]).tolist()
            for depth in range(len(gaps)):
                takers[(length, *gaps[: depth + 1])].append(pattern)
        keys = sorted(takers, key=len)
        place = {key: len(visits) + number for number, key in enumerate(keys)}
        # For each step, the patterns that take it.
        self.patterns = [np.flatnonzero(lengths > visit) for visit in visits]
        self.patterns += [np.array(takers[key]) for key in keys]
        self.signs = np.repeat([1.0, -1.0], [len(visits), len(keys)])
        self._gaps = np.array([key[-1] for key in keys], dtype=int)
        before = visits < np.array([*visits, *(key[0] for key in keys)])[:, None]
        self._before = before[:, None].astype(float)
        self.reach = before | (np.eye(*before.shape) > 0)  # where v need not be 0
        # For each depth: its steps, and the one of them that each deeper step follows.
        self._depths, first = [], len(visits)
        for size in sorted({len(key) for key in keys}):
            follows = np.array([place[key[:size]] for key in keys if len(key) > size], dtype=int)
            self._depths.append((slice(first, len(self.signs) - len(follows)), follows))
            first = len(self.signs) - len(follows)

    def directions(self, whiteners: Array) -> Array:
        """(steps, batch, visits): v, for a batch of W."""
        count, size = whiteners.shape[:2]
        found = np.empty((len(self.signs), count, size))
        found[:size] = np.eye(size)[:, None]
        columns = np.ascontiguousarray(np.moveaxis(whiteners, -1, 0))
        np.multiply(columns[self._gaps], self._before[size:], out=found[size:])
        for steps, follows in self._depths:
            found[steps] *= 1 / np.sqrt(dot(found[steps], found[steps]))
            _remove(found[steps.stop :], found[follows])
        return found

    def project(self, vectors: Array, directions: Array) -> None:
        """Project each step's vectors, in place, by the H of the steps before it."""
        vectors *= self._before
        for steps, follows in self._depths:
            _remove(vectors[steps.stop :], directions[follows])


def _remove(vectors: Array, directions: Array) -> None:
    vectors -= directions * dot(directions, vectors)
