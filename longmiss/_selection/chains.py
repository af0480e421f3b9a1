"""Stochastic EM. Every chain of every imputation advances in one array."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._gaussian.likelihood import Factored, Normal, merge, times
from .._gaussian.newton import maximize
from .._typing import Array
from .draws import Sampler
from .logistic import fit_logistic
from .problem import Problem, rotations_for

# An M-step ends with a Newton step from this near its maximum, as a squared distance in standard
# errors. The step leaves about a thousandth of it.
_LAST_STEP = 0.25


class Separable(Exception):
    """A completed sample's dropout can be predicted perfectly."""


class Chains:
    """Arrays lead with (chains, imputations).

    With several chains, those of the second half mirror the random numbers of the first. Each is
    an ordinary chain, and much of a pair's noise cancels in its mean.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        start: Array,
        n_chains: int,
        firth: bool,
        rng: np.random.Generator,
    ) -> None:
        first = problems[0]
        self._model, self._observed = first.parameters.outcome, first.observed
        self._firth, self._rng = firth, rng
        self._batch = (n_chains, len(problems))
        self._design = np.stack([problem.design for problem in problems])
        self._rotations = rotations_for(first, self._design)
        self._outcome = self._tiled(np.stack([problem.outcome for problem in problems]))
        self._blocks = [
            replace(same[0], rows=np.stack([block.rows for block in same]))
            for same in zip(*(problem.padded_blocks() for problem in problems), strict=True)
        ]
        known = np.stack([problem.known_rows for problem in problems])
        self._edges = np.cumsum([known.shape[-1], *(b.present.sum() for b in self._blocks)])
        self._rows = np.zeros((*self._batch, known.shape[-2], self._edges[-1]))
        self._rows[..., : known.shape[-1]] = known
        self._beta, self._theta, self._psi = first.parameters.split(self._tiled(start))
        data = [rotation.moments(self._outcome) for rotation in self._rotations]
        self._factored = Factored(self._model.covariance, self._theta, data)
        self._latent: dict[int, Array] = {}
        self._history: list[Array] = []

    def _tiled(self, array: Array) -> Array:
        return np.repeat(array[None], self._batch[0], axis=0)

    @property
    def history(self) -> Array:
        """(iterations, chains, imputations, working parameters)."""
        return np.array(self._history)

    @property
    def last(self) -> Array:
        return self._history[-1]

    def __len__(self) -> int:
        return len(self._history)

    def step(self) -> None:
        self._draw()
        if self._psi.shape[-1]:
            self._psi, separable = fit_logistic(self._rows, self._psi, self._firth, _LAST_STEP)
            if separable:
                raise Separable
        self._fit_outcomes()
        self._history.append(np.concatenate([self._beta, self._theta, self._psi], axis=-1))

    def _draw(self) -> None:
        fitted = times(merge(self._design, -3), self._beta).reshape(self._outcome.shape)
        residual = (self._outcome - fitted) * self._observed
        for position, block in enumerate(self._blocks):
            given = block.conditional(self._factored, fitted, residual)
            level, slope = block.predictors(self._psi, given)
            sampler = Sampler(
                level.reshape(-1, level.shape[-1]), slope.reshape(-1, *slope.shape[-2:])
            )
            x, found = sampler.draw(np.arange(level[..., 0].size), self._rng, self._batch[0] > 1)
            values = given.mean + np.einsum(
                "...de,...e->...d", given.root, x.reshape(given.mean.shape)
            )
            if not found.all():  # staying put is a valid Markov step too
                last = self._latent.get(position, given.mean)
                values = np.where(found.reshape(*values.shape[:-1], 1), values, last)
            self._latent[position] = values
            block.fill(self._outcome, values)
            span = slice(*self._edges[position : position + 2])
            self._rows[..., span] = block.completed_rows(values)

    def _fit_outcomes(self) -> None:
        data = [rotation.moments(self._outcome) for rotation in self._rotations]

        def evaluate(theta: Array) -> Normal:
            return Normal(Factored(self._model.covariance, theta, data), data)

        best = maximize(
            evaluate,
            self._theta,
            self._model.limits,
            last_step=_LAST_STEP,
            max_steps=15,
            point=Normal(self._factored, data),
        )
        self._theta, self._beta, self._factored = best.x, best.point.beta, best.point.factored
