"""The exact REML score without one subject, for a batch of subjects that each have their own theta.

Let Z = [X, r] hold a subject's design and its residuals from the full fit, and P its precision.
With sums over the other subjects, and J_k the covariance's derivative in theta_k,

    [[N, b], [b', .]] = sum Z'P Z,    V = inverse of N,    shift = V b,
    O = [[V + shift shift', -shift], [-shift', 1]],
    score_k = tr(J_k G) / 2,    G = sum (P Z O Z'P - P).

Both sums are taken over everyone, and the subject's own term is then taken off. In the notation of
`patterns`, with u = W'v, a step that n subjects take adds

    sign sum Z'u u'Z            to the first sum, and
    sign W'(y v' + v y')W       to G, where h = sum Z O Z'u and y = H W h + v (sign u'h - n) / 2.

H is that of the steps before it. P is 0 at a missed visit, so Z may hold anything there.

At the full fit's theta no sum is needed. There, in the notation of `likelihood`, everyone's score
is the full fit's plus tr(sandwich_k (V + shift shift' - V of the full fit)) / 2 - mixed_k shift.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._data.panel import find_patterns
from .._gaussian.likelihood import Normal, precisions
from .._gaussian.moments import Rotation
from .._gaussian.outcome import OutcomeModel
from .._numerics.arrays import merge, times, transpose
from .._typing import Array
from .patterns import PatternSteps, by_fit, dot, whitener

_MOST_ENTRIES = 25_000_000  # in the statistics of one group's steps


@dataclass(frozen=True, eq=False)
class _Group:
    """One covariance group's sufficient statistics, step by step."""

    steps: PatternSteps
    counts: Array  # (steps,): subjects
    scatter: Array  # (steps, visits, visits): of the residuals that rotation leaves with no design
    # Steps with equally many rows of Z, and those rows as (steps, rows, visits, columns).
    blocks: list[tuple[Array, Array]]


class _Sums:
    """A group's two sums, under a batch of covariances."""

    def __init__(self, group: _Group, matrices: Array, width: int) -> None:
        self._group, self._w = group, whitener(matrices)
        self._v = group.steps.directions(self._w)
        self._u = by_fit(self._v, self._w)
        self._projected = []  # Z'u, as (steps, rows, batch, columns)
        self.products = np.zeros((len(matrices), width, width))
        for chosen, rows in group.blocks:
            self._projected.append(self._u[chosen, None] @ rows)
            projected = merge(self._projected[-1], -4).swapaxes(0, 1)
            self.products += group.steps.signs[chosen[0]] * (transpose(projected) @ projected)

    def weight(self, middle: Array) -> Array:
        """G, for a batch of O."""
        group, u, v, signs = self._group, self._u, self._v, self._group.steps.signs[:, None, None]
        h = u @ group.scatter
        for (chosen, rows), projected in zip(group.blocks, self._projected, strict=True):
            weighted = by_fit(merge(projected, -4), middle).reshape(projected.shape)
            h[chosen] += (weighted @ transpose(rows)).sum(axis=1)
        y = by_fit(h, transpose(self._w))
        group.steps.project(y, v)
        y += v * ((signs * dot(u, h) - group.counts[:, None, None]) / 2)
        y *= signs
        half = transpose(self._w) @ (y.transpose(1, 2, 0) @ u.swapaxes(0, 1))
        return half + transpose(half)


class LeftOutScore:
    def __init__(
        self, model: OutcomeModel, full: Normal, rows: Array, groups: list[_Group]
    ) -> None:
        self._covariance, self._observed = model.covariance, model.observed
        self._group_of, self._rows, self._groups = model.groups, rows, groups
        factored = full.factored
        self._matrices, self._jacobian = factored.matrix.copy(), factored.jacobian.copy()
        self._normal, self._beta_cov = factored.normal.copy(), factored.beta_cov.copy()
        self._gradient, self._mixed = full.gradient.copy(), full.mixed.copy()
        self._sandwiches = merge(factored.sandwiches, -2).copy()

    @classmethod
    def of(cls, model: OutcomeModel, full: Normal) -> "LeftOutScore | None":
        """``None`` if the statistics would take too much memory."""
        residuals = np.where(model.observed, model.outcome - model.design @ full.beta, 0.0)
        # With its design kept at the gaps, a step's subjects rotate into few rows. But what stands
        # there has to cancel, so it may not be larger than the rest.
        sizes = np.abs(model.design).max(axis=-1, initial=0.0)
        modest = sizes <= 10 * (sizes * model.observed).max(axis=0)
        rows = np.concatenate([model.design * modest[..., None], residuals[..., None]], axis=-1)
        groups = []
        for members in model.members:
            if (group := _summarise(rows[members], model.observed[members])) is None:
                return None
            groups.append(group)
        return cls(model, full, rows, groups)

    @property
    def entries(self) -> int:
        """About how many numbers each subject of a batch needs."""
        _, n_visits, width = self._rows.shape
        steps = sum(len(group.counts) for group in self._groups)
        projected = sum(rows[:, :, 0].size for group in self._groups for _, rows in group.blocks)
        jacobian = len(self._covariance.names) * n_visits**2
        return int(6 * steps * n_visits + 2 * projected + jacobian + 2 * width * (width + n_visits))

    def at_start(self, subjects: Array) -> tuple[Array, Array, Array]:
        """A mask of the subjects whose share of X'P X is under a half; their scores and shifts."""
        precision, rotated, own = self._own(subjects, self._matrices[self._group_of[subjects]])
        share = self._beta_cov @ own[:, :-1, :-1]
        minor = np.einsum("iab,iba->i", share, share) < 0.5**2
        products = -own[minor]
        products[:, :-1, :-1] += self._normal
        middle, shift = _middle(products)
        weight = np.zeros((len(shift), *self._matrices.shape))
        self._take_off(weight, subjects[minor], precision[minor], rotated[minor], middle)
        change = merge(middle[:, :-1, :-1] - self._beta_cov, -2) @ self._sandwiches.T / 2
        everyone = self._gradient + change - shift @ self._mixed.T
        return minor, everyone + _slopes(self._jacobian, weight), shift

    def at(self, theta: Array, matrices: Array, subjects: Array | None) -> tuple[Array, Array]:
        """The score and the shift. Without ``subjects`` they are those of the whole trial."""
        width = self._rows.shape[-1]
        sums = [_Sums(group, matrices[:, k], width) for k, group in enumerate(self._groups)]
        products = np.sum([each.products for each in sums], axis=0)
        if subjects is not None:
            matrix = matrices[np.arange(len(subjects)), self._group_of[subjects]]
            precision, rotated, own = self._own(subjects, matrix)
            products -= own
        middle, shift = _middle(products)
        weight = np.stack([each.weight(middle) for each in sums], axis=1)
        if subjects is not None:
            self._take_off(weight, subjects, precision, rotated, middle)
        return _slopes(self._covariance.jacobian(theta), weight), shift

    def _own(self, subjects: Array, matrix: Array) -> tuple[Array, Array, Array]:
        """Each subject's P, P Z and Z'P Z."""
        precision = precisions(matrix, self._observed[subjects, None])[0][:, 0]
        rows = self._rows[subjects]
        rotated = precision @ rows
        return precision, rotated, transpose(rows) @ rotated

    def _take_off(
        self, weight: Array, subjects: Array, precision: Array, rotated: Array, middle: Array
    ) -> None:
        place = np.arange(len(subjects)), self._group_of[subjects]
        weight[place] -= rotated @ middle @ transpose(rotated) - precision


def _slopes(jacobian: Array, weight: Array) -> Array:
    """tr(J_k G) / 2, group after group."""
    return merge(times(merge(jacobian, -2), merge(weight, -2)), -2) / 2


def _middle(products: Array) -> tuple[Array, Array]:
    """O and the shift."""
    inverse = np.linalg.inv(products[:, :-1, :-1])
    shift = times(inverse, products[:, :-1, -1])
    contrast = np.column_stack([-shift, np.ones(len(shift))])
    middle = contrast[:, :, None] * contrast[:, None, :]
    middle[:, :-1, :-1] += inverse
    return middle, shift


def _summarise(rows: Array, observed: Array) -> _Group | None:
    masks, pattern = find_patterns(observed)
    steps, entries = PatternSteps(masks), 0
    counts, scatters = [], []
    blocks: dict[tuple[float, int], dict[int, Array]] = {}
    for step, (count, kept, scatter) in enumerate(_rotated(rows, pattern, steps)):
        if (entries := entries + kept.size + scatter.size) > _MOST_ENTRIES:
            return None
        counts.append(count)
        scatters.append(scatter)
        if count:
            alike = blocks.setdefault((steps.signs[step], len(kept)), {})
            alike[step] = kept
    stacked = [(np.array([*alike]), np.array([*alike.values()])) for alike in blocks.values()]
    return _Group(steps, np.array(counts), np.array(scatters), stacked)


def _rotated(
    rows: Array, pattern: Array, steps: PatternSteps
) -> Iterator[tuple[int, Array, Array]]:
    """For each step: its number of subjects, the rows of Z that stand for them, and a scatter."""
    members = np.split(np.argsort(pattern, kind="stable"), np.bincount(pattern).cumsum()[:-1])
    for takers, reach in zip(steps.patterns, steps.reach, strict=True):
        block = rows[np.concatenate([members[k] for k in takers]) if len(takers) else takers]
        count, block = len(block), block * reach[:, None]
        if count < 2:
            yield count, block, np.zeros((len(reach), len(reach)))
            continue
        rotation = Rotation(block[..., :-1], np.tile(reach, (count, 1)), np.arange(count))
        moments = rotation.moments(block[..., -1])
        assert moments.scatter is not None
        yield count, np.dstack([moments.design, moments.outcome]), moments.scatter[0]
