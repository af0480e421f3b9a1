"""The plain stochastic EM: one draw, then two M-steps. All imputations advance in one array.

A t is a normal whose covariance is divided by a gamma weight, one for each subject. The S-step
draws it given the completed outcomes, and then the outcomes given it. The normal M-step is weighted
by it, and a third one fits the tail to the completed outcomes' distances.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._gaussian.likelihood import Factored, Normal
from .._numerics.arrays import merge, times
from .._numerics.logistic import fit_logistic
from .._numerics.newton import maximize
from .._numerics.rejection import Sampler
from .._numerics.student import TailLikelihood
from .._typing import Array
from .parameters import TAIL_LIMITS
from .problem import Problem, rotations_for

# An M-step ends with a Newton step from this near its maximum, as a squared distance in standard
# errors. The step leaves about a thousandth of it.
_LAST_STEP = 0.25
_DAMPING_SD = 2.5  # in log-odds


class PlainChains:
    """Arrays lead with the imputations."""

    def __init__(self, problems: Sequence[Problem], start: Array, rng: np.random.Generator) -> None:
        first = problems[0]
        self._model, self._observed, self._rng = first.parameters.outcome, first.observed, rng
        self._first, self._parameters = first, first.parameters
        self._design = np.stack([problem.design for problem in problems])
        self._rotations = rotations_for(first, self._design)
        self._outcome = np.stack([problem.outcome for problem in problems])
        self._blocks = [
            replace(same[0], rows=np.stack([block.rows for block in same]))
            for same in zip(*(problem.padded_blocks() for problem in problems), strict=True)
        ]
        known = np.stack([problem.known_rows for problem in problems])
        self._edges = np.cumsum([known.shape[-1], *(b.present.sum() for b in self._blocks)])
        self._rows = np.zeros((*known.shape[:-1], self._edges[-1]))
        self._rows[..., : known.shape[-1]] = known
        priors = [problem.prior for problem in problems if problem.prior is not None]
        self._prior = np.stack(priors) if priors else None
        psi = first.parameters.split(start)[2]
        self._damping = np.vstack([np.eye(len(psi)), -psi]) / _DAMPING_SD
        self._x = np.tile(start, (len(problems), 1))
        self._beta, self._theta, self._psi = first.parameters.split(self._x)
        self._tail, self._used = self._x[:, first.parameters.tail], first.observed | first.latent
        self._weight: Array | None = None  # (imputations, subjects)
        data = [rotation.moments(self._outcome) for rotation in self._rotations]
        self._factored = Factored(self._model.covariance, self._theta, data)
        self._latent: dict[int, Array] = {}
        self.damped = 0  # the steps whose completed sample was separable
        if first.parameters.df_at is not None:
            self._draw()  # the first weights need completed outcomes
            self._distance = self._distances()

    def step(self) -> Array:
        """(imputations, working parameters)."""
        student = self._parameters.df_at is not None
        if student:
            df = self._parameters.df(self._x)[:, None]
            self._weight = self._rng.gamma(
                (df + self._used.sum(axis=1)) / 2, 2 / (df + self._distance)
            )
        self._draw()
        if self._psi.shape[-1]:
            self._fit_dropout()
        self._fit_outcomes()
        if student:
            self._distance = self._distances()
        if self._tail.size:
            evaluate = partial(TailLikelihood, self._used.sum(axis=1), self._distance)
            self._tail = maximize(evaluate, self._tail, TAIL_LIMITS, last_step=_LAST_STEP).x
        self._x = np.concatenate([self._beta, self._theta, self._tail, self._psi], axis=-1)
        return self._x

    def _fitted(self) -> Array:
        return times(merge(self._design, -3), self._beta).reshape(self._outcome.shape)

    def _distances(self) -> Array:
        """(imputations, subjects): Mahalanobis's, squared."""
        residual, distance = self._outcome - self._fitted(), np.empty(self._outcome.shape[:-1])
        for _, who, precision in self._first.precisions(self._factored):
            distance[:, who] = (times(precision, residual[:, who]) * residual[:, who]).sum(axis=-1)
        return distance

    def _fit_dropout(self) -> None:
        psi, separable = fit_logistic(self._rows, self._psi, _LAST_STEP, self._prior)
        if separable.any():
            # The pull is towards the start. One towards the last value would let the chain escape:
            # the steeper the hazard, the surer the next completed sample is to be separable too.
            rows, last = self._rows[separable], self._psi[separable]
            psi[separable] = fit_logistic(rows, last, _LAST_STEP, self._damping)[0]
            self.damped += int(separable.sum())
        self._psi = psi

    def _draw(self) -> None:
        fitted = self._fitted()
        residual = (self._outcome - fitted) * self._observed
        for position, block in enumerate(self._blocks):
            given = block.conditional(self._factored, fitted, residual)
            if self._weight is not None:
                widening = self._weight[:, block.subjects, None, None] ** -0.5
                given = replace(given, root=given.root * widening)
            level, slope = block.predictors(self._psi, given)
            sampler = Sampler(
                level.reshape(-1, level.shape[-1]),
                slope.reshape(-1, *slope.shape[-2:]),
                tangents="gaps" in self._parameters.hazards,
            )
            x, found = sampler.draw(self._rng)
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
        data = [r.moments(self._outcome, weight=self._weight) for r in self._rotations]
        if self._weight is not None:
            self._factored = self._factored.reweighted(data)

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
