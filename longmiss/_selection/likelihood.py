"""The selection model's log-likelihood, with derivatives by Fisher's and Louis's identities.

    gradient       E[complete score]
    information    E[complete information] - sum over subjects of Cov[complete score]

The expectations are over the latent outcomes, given everything seen. Quadrature nodes and random
draws serve alike. With a prior, the value and its derivatives include its log.

    value = log f(observed) + log integral + known rows,

the last being the log expits of the hazard rows that use no latent outcome.

With P the precision, J_k the covariance's derivative in theta_k and ``miss`` the chance of what did
not happen, x moves P r by ``gain' x`` (`Conditional`). So the complete score is a constant plus

    beta       (gain X)' x
    theta_k    (gain J_k P r)' x + x' (gain J_k gain') x / 2,    r being the residuals at x = 0
    psi        sum over rows of miss * row

which is ``loadings @ features``. Only the few features need a covariance over the nodes. That is
for normal outcomes; `outcomes` has what a t changes.
"""

from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from .._gaussian.likelihood import Factored
from .._numerics.arrays import gram, merge, product, times, transpose
from .._numerics.integrand import Piece
from .._numerics.logistic import Logistic
from .._numerics.quadrature import FINE
from .._numerics.student import Tails
from .._typing import Array
from .blocks import Block, Conditional
from .outcomes import NormalOutcomes, StudentOutcomes
from .problem import Problem

Integrator = Callable[[Array, Array, float, Tails | None], Iterable[Piece]]


class Likelihood:
    """At a working vector ``x``. ``by_subject`` keeps what `subject_scores` needs."""

    def __init__(
        self, problem: Problem, x: Array, integrate: Integrator, by_subject: bool = False
    ) -> None:
        self._problem, self.x, self._integrate = problem, x, integrate
        parameters = problem.parameters
        _, theta, self._psi = parameters.split(x)
        self._factored = Factored(parameters.outcome.covariance, theta, problem.blank)
        self._unsettled: list[tuple[float, Array, Array, float, Tails | None]] = []
        self.value, self.log_prior = np.asarray(-np.inf), 0.0
        if not self._factored.valid:
            return
        kind = NormalOutcomes if parameters.df_at is None else StudentOutcomes
        self._outcomes = kind(problem, self._factored, x)
        self._known = Logistic(problem.known_rows, self._psi, problem.prior)
        self.log_prior = float(self._known.log_prior)
        self._psi_gradient, self._psi_information = self._known.gradient, self._known.information
        self._missing = np.zeros((len(x), len(x)))
        self._scores = np.zeros((len(problem.outcome), len(x))) if by_subject else None
        counts = np.bincount(problem.units.sizes)
        value = self._known.value
        for block, given in zip(problem.blocks, self._outcomes.given, strict=True):
            share = 1 / (np.count_nonzero(counts[1:]) * counts[block.visits.shape[1]])
            value = value + self._add(block, given, float(share))
        self.value = value + self._outcomes.finish()

    def _add(self, block: Block, given: Conditional, share: float) -> float:
        """Gather a block's expectations. Returns its log integrals."""
        level, slope = block.predictors(self._psi, given)
        count, size = given.mean.shape
        rows = block.rows[..., :-1]
        at_mean = rows[:, :, :1] + np.einsum("nd,nrdk->nrk", given.mean, rows[:, :, 1:])[:, :, None]
        rows = np.concatenate(
            [at_mean, product(transpose(given.root)[:, None], rows[:, :, 1:])], axis=2
        )
        loadings = self._loadings(block, given)
        moments, (logs, errors) = np.empty((count, 1 + size, 1 + size)), np.empty((2, count))
        for piece in self._integrate(level, slope, share, self._outcomes.tails(block.subjects)):
            who = piece.members
            features, own = self._features(piece, rows[who]), loadings[who]
            self._outcomes.weigh(block.subjects[who], piece, features, own)
            means = times(features, piece.weights)
            features -= means[..., None]
            features *= np.sqrt(piece.weights)[:, None]
            self._missing += gram(own, features)
            self._psi_gradient = self._psi_gradient + means[
                :, means.shape[1] - len(self._psi) :
            ].sum(axis=0)
            moments[who] = means[:, _square(1 + size)]
            logs[who], errors[who] = piece.log_integral, piece.error
            if self._scores is not None:
                np.add.at(self._scores, block.subjects[who], times(own, means))
        self._outcomes.complete(block, given, moments)
        if (off := errors != 0).any():
            tails = self._outcomes.tails(block.subjects[off])
            self._unsettled.append((logs[off].sum(), level[off], slope[off], share, tails))
        return float(logs.sum())

    def _loadings(self, block: Block, given: Conditional) -> Array:
        """(subjects, parameters, features): the complete score, less its part that x cannot move.

        The features are the products within (1, x), and then the scores of the tail and of psi.
        """
        problem, outcomes, (count, size) = self._problem, self._outcomes, given.mean.shape
        parameters, (first, second) = problem.parameters, _pairs(size)
        others, n_pairs = len(self.x) - parameters.tail.start, 1 + size + len(first)
        loadings = np.zeros((count, len(self.x), n_pairs + others))
        linear, theta = slice(1, 1 + size), outcomes.theta_of(block.group)
        design = problem.design[block.subjects]
        loadings[:, parameters.slices.beta, linear] = transpose(given.gain[block.kind] @ design)
        precision = self._factored.precision[block.group][block.patterns[block.kind]]
        moved = given.gain[:, None] @ self._factored.jacobian[block.group]
        loadings[:, theta, linear] = np.einsum(
            "nqdt,nt->nqd", moved[block.kind], times(precision, outcomes.residual[block.subjects])
        )
        squares = (moved @ transpose(given.gain)[:, None])[..., first, second]
        squares[..., first == second] /= 2
        loadings[:, theta, 1 + size : n_pairs] = squares[block.kind]
        loadings[:, parameters.tail.start :, n_pairs:] = np.eye(others)
        return loadings

    def _features(self, piece: Piece, rows: Array) -> Array:
        """(subjects, features, nodes), with room for the tail's. Adds to psi's information."""
        (count, n_rows, size, width), weights, miss = rows.shape, piece.weights, piece.miss
        first, second = _pairs(size)
        n_pairs, n_nodes = len(first), weights.shape[1]
        others = len(self.x) - self._problem.parameters.tail.start
        features = np.empty((count, n_pairs + others, n_nodes))
        features[:, 0], features[:, 1:size] = 1.0, piece.nodes
        for place in range(size, n_pairs):
            np.multiply(features[:, first[place]], features[:, second[place]], features[:, place])
        pulls = product(transpose(merge(rows, -2)), miss).reshape(count, size, width, n_nodes)
        features[:, n_pairs + others - width :] = np.einsum(
            "nakj,naj->nkj", pulls, features[:, :size]
        )
        curves = (miss * (1 - miss) * weights[:, None]) @ transpose(features[:, :n_pairs])
        flat = rows.reshape(count * n_rows * size, width)
        bent = (curves[..., _square(size)] @ rows).reshape(flat.shape)
        self._psi_information = self._psi_information + flat.T @ bent
        return features

    @property
    def is_settled(self) -> bool:
        """Whether the rules agreed for every unit."""
        return not self._unsettled

    def exact(self) -> tuple[float, float]:
        """The log-likelihood without the prior, by finer rules where needed; and its error."""
        value, errors = float(self.value) - self.log_prior, np.zeros(0)
        for so_far, level, slope, share, tails in self._unsettled:
            logs, own = FINE.log_integrals(level, slope, share, tails)
            value, errors = value + logs.sum() - so_far, np.append(errors, own)
        return value, float(abs(errors.sum()) + np.linalg.norm(errors))  # alike units err alike

    @cached_property
    def gradient(self) -> Array:
        if not np.isfinite(self.value):
            return np.zeros(len(self.x))
        return np.concatenate([self._outcomes.gradient, self._psi_gradient])

    def _with_psi(self, of_outcomes: Array) -> Array:
        matrix, size = np.zeros_like(self._missing), len(of_outcomes)
        matrix[:size, :size], matrix[size:, size:] = of_outcomes, self._psi_information
        return matrix

    @cached_property
    def information(self) -> Array:
        if not np.isfinite(self.value):
            return np.eye(len(self.x))
        matrix = self._with_psi(self._outcomes.information) - self._missing
        return (matrix + matrix.T) / 2

    @cached_property
    def complete(self) -> Array:
        """The expected information, had the latent outcomes been seen."""
        return self._with_psi(self._outcomes.expected_information)

    @property
    def fallback(self) -> Array:
        """The information, made positive along each of its axes relative to the complete one.

        One shift for all axes would let a single sharp saddle slow every parameter to a crawl.
        """
        if not np.isfinite(self.value):
            return self.information
        size = np.sqrt(np.maximum(np.diag(self.complete), 1e-12))[:, None]
        values, vectors = np.linalg.eigh(self.complete / size / size.T)
        roots = np.sqrt(np.maximum(values, 1e-8))
        whiten = vectors / roots / size
        shares, axes = np.linalg.eigh(whiten.T @ self.information @ whiten)
        axes = (vectors * roots * size) @ axes
        return (axes * (0.01 + np.maximum(shares, -shares / 2))) @ axes.T

    def subject_scores(self) -> Array:
        """(subjects, parameters)."""
        assert self._scores is not None
        problem, scores = self._problem, self._scores.copy()
        psi, of_known = problem.parameters.slices.psi, problem.known_rows[:-1] * self._known.miss
        np.add.at(scores[:, psi], problem.known_subjects, of_known.T)
        scores[:, : psi.start] += self._outcomes.unmoved_scores()
        return scores


@cache
def _pairs(size: int) -> tuple[Array, Array]:
    first, second = np.triu_indices(size)
    return first, second


@cache
def _square(size: int) -> Array:
    """(size, size): each pair's place among the `_pairs`."""
    first, second = _pairs(size)
    square = np.empty((size, size), dtype=int)
    square[first, second] = square[second, first] = np.arange(len(first))
    return square
