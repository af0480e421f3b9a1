"""The outcomes' part of the `likelihood`: normal, or multivariate t.

The complete normal likelihood is quadratic in the outcomes, so its expectation needs only their
means and scatter, and `Normal` gives its derivatives. The density of the observed outcomes is that
of all over that of the latent ones, and the latter is phi(x) / det root. Hence

    log f(observed) = E[log f(observed, latent) - log phi(x)] + log det root.

Under a t, let D = r'P r = d + x'x over a subject's n observed and latent outcomes, where d is the
distance of the observed ones. Write g = -(gradient of D) / 2, which is the normal score without its
trace. With the weight u and the tail h of `_numerics.student`, the complete likelihood has

    score          u g - trace, and the kernel's own in h
    information    the normal's with subjects weighted by u, less 2 u^2 g g' / (df + n);
                   -g du/dh between h and the others; and the kernel's own in h

So the features are multiplied by u, which is the gamma weight's mean given the outcomes. Given k
observed outcomes, x is spherical t on df + k degrees of freedom, with reach df + d.
"""

from functools import cached_property

import numpy as np

from .._gaussian.likelihood import Factored, Normal
from .._numerics.arrays import gram, merge, product, times, transpose
from .._numerics.integrand import Piece
from .._numerics.student import Kernel, Tails
from .._typing import Array
from .blocks import Block, Conditional
from .problem import Problem


class NormalOutcomes:
    """Each block is `weigh`ed piece by piece and `complete`d. Then `finish` gives the value."""

    _normal: Normal

    def __init__(self, problem: Problem, factored: Factored, x: Array) -> None:
        self._problem, self._factored = problem, factored
        self._beta = problem.parameters.split(x)[0]
        fitted = problem.design @ self._beta
        residual = np.where(problem.observed, problem.outcome - fitted, 0.0)
        self.given = [block.conditional(factored, fitted, residual) for block in problem.blocks]
        self._completed = problem.outcome.copy()
        for block, given in zip(problem.blocks, self.given, strict=True):
            block.fill(self._completed, given.mean)
        used = problem.observed | problem.latent
        self.residual = np.where(used, self._completed - fitted, 0.0)  # at x = 0
        self._scatter = [np.zeros(precision.shape) for precision in factored.precision]
        self._log_roots = sum(np.log(np.einsum("ndd->nd", g.root)).sum() for g in self.given)
        self._log_roots += problem.latent.sum() * np.log(2 * np.pi) / 2
        self._squares = 0.0  # the sum of E[x'x]

    def theta_of(self, group: int) -> slice:
        size = self._factored.covariance.size
        return slice(len(self._beta) + group * size, len(self._beta) + (group + 1) * size)

    def tails(self, subjects: Array) -> Tails | None:
        return None

    def weigh(self, subjects: Array, piece: Piece, features: Array, loadings: Array) -> None:
        """Turn the normal's features and loadings into this distribution's, in place."""

    def complete(self, block: Block, given: Conditional, moments: Array) -> None:
        """``moments`` are the weighted second ones of (1, x)."""
        weight, second = moments[:, 0, :1], moments[:, 1:, 1:]
        mean = moments[:, 0, 1:] / weight
        block.fill(self._completed, given.mean + np.einsum("nde,ne->nd", given.root, mean))
        spread = second - (weight * mean)[:, :, None] * mean[:, None, :]
        spread = product(product(given.root, spread), transpose(given.root))
        visits, patterns = block.visits[block.kind], block.patterns[block.kind, None, None]
        np.add.at(
            self._scatter[block.group], (patterns, visits[:, :, None], visits[:, None]), spread
        )
        self._squares += np.einsum("ndd->", second)

    def _fit_normal(self, weight: Array | None) -> None:
        data = [
            rotation.moments(self._completed, scatter, weight)
            for rotation, scatter in zip(self._problem.rotations, self._scatter, strict=True)
        ]
        factored = self._factored if weight is None else self._factored.reweighted(data)
        self._normal = Normal(factored, data, self._beta)

    def finish(self) -> float:
        """log f(observed)."""
        self._fit_normal(None)
        return float(self._normal.value + self._log_roots + self._squares / 2)

    @property
    def gradient(self) -> Array:
        return np.concatenate([self._normal.beta_score, self._normal.gradient])

    def _matrix(self, of_theta: Array) -> Array:
        parameters = self._problem.parameters
        (beta, theta, _), size = parameters.slices, parameters.tail.stop
        matrix = np.zeros((size, size))
        matrix[beta, beta], matrix[theta, theta] = self._normal.factored.normal, of_theta
        return matrix

    @property
    def information(self) -> Array:
        """The complete one's mean over the latent outcomes."""
        beta, theta, _ = self._problem.parameters.slices
        matrix = self._matrix(self._normal.information)
        matrix[theta, beta], matrix[beta, theta] = self._normal.mixed, self._normal.mixed.T
        return matrix

    @property
    def expected_information(self) -> Array:
        return self._matrix(self._normal.fallback)

    @cached_property
    def _at_zero(self) -> tuple[Array, Array, Array]:
        """For each subject at x = 0: the distance d, and (subjects, parameters) g and the trace."""
        problem, factored = self._problem, self._factored
        distance = np.empty(len(self.residual))
        pull, trace = np.zeros((2, len(distance), problem.parameters.tail.stop))
        for group, who, precision in problem.precisions(factored):
            scaled = times(precision, self.residual[who])
            distance[who] = (scaled * self.residual[who]).sum(axis=1)
            pull[who, : len(self._beta)] = (scaled[:, None] @ problem.design[who])[:, 0]
            jacobian, theta = merge(factored.jacobian[group], -2).T / 2, self.theta_of(group)
            pull[who, theta] = merge(scaled[:, :, None] * scaled[:, None, :], -2) @ jacobian
            trace[who, theta] = merge(precision, -2) @ jacobian
        return distance, pull, trace

    def unmoved_scores(self) -> Array:
        """(subjects, parameters): the part of the complete score that the loadings leave out."""
        return self._at_zero[1] - self._at_zero[2]


class StudentOutcomes(NormalOutcomes):
    def __init__(self, problem: Problem, factored: Factored, x: Array) -> None:
        super().__init__(problem, factored, x)
        self._df, self._tail = problem.parameters.df(x), problem.parameters.tail
        self._estimated = self._tail.stop > self._tail.start
        self._seen = problem.observed.sum(axis=1)
        self._size = self._seen + problem.latent.sum(axis=1)
        self._distance, self._pull, _ = self._at_zero
        self._observed = kernel = Kernel(self._df, self._seen, self._distance)
        self._whole = whole = self._size == self._seen  # these need no nodes
        self._weight, pull = kernel.weight.copy(), self._pull[whole]
        bent = pull * (kernel.weight * np.sqrt(2 / (self._df + self._size)))[whole, None]
        self._flattening = bent.T @ bent  # what comes off the weighted normal's information
        self._tail_score = np.zeros(len(whole))
        self._tail_row = np.zeros(self._tail.stop)  # the Hessian's
        if self._estimated:
            self._tail_score[whole] = kernel.score[whole]
            self._tail_row = kernel.weight_slope[whole] @ pull
            self._tail_row[-1] = kernel.curvature[whole].sum()

    def tails(self, subjects: Array) -> Tails:
        return Tails(self._df + self._seen[subjects], self._df + self._distance[subjects])

    def weigh(self, subjects: Array, piece: Piece, features: Array, loadings: Array) -> None:
        latent, size, weights = piece.nodes.shape[1], self._size[subjects, None], piece.weights
        distance = self._distance[subjects, None] + (piece.nodes**2).sum(axis=1)
        kernel, n_pairs = Kernel(self._df, size, distance), (latent + 1) * (latent + 2) // 2
        pairs, own = features[:, :n_pairs], loadings[:, : self._tail.stop, :n_pairs]
        own[:, :, 0] = self._pull[subjects]
        if self._estimated:
            features[:, n_pairs] = score = kernel.score
            self._tail_score[subjects] = (score * weights).sum(axis=1)
            self._tail_row += times(own, times(pairs, kernel.weight_slope * weights)).sum(axis=0)
            self._tail_row[-1] += (kernel.curvature * weights).sum()
        pairs *= kernel.weight[:, None]
        self._weight[subjects] = (kernel.weight * weights).sum(axis=1)
        self._flattening += gram(own, pairs * np.sqrt(2 * weights / (self._df + size))[:, None])

    def finish(self) -> float:
        self._fit_normal(self._weight)
        return float(self._observed.value.sum() - self._factored.constant / 2 + self._log_roots)

    @property
    def gradient(self) -> Array:
        return np.append(super().gradient, [self._tail_score.sum()] * self._estimated)

    @property
    def information(self) -> Array:
        matrix = super().information - self._flattening
        matrix[self._tail], matrix[:, self._tail] = -self._tail_row, -self._tail_row[:, None]
        return matrix

    @property
    def expected_information(self) -> Array:
        matrix = super().expected_information
        if self._estimated:
            matrix[-1, -1] = Kernel(self._df, self._size, self._distance).expected_information.sum()
        return matrix

    def unmoved_scores(self) -> Array:
        scores = self._pull * (self._weight * self._whole)[:, None] - self._at_zero[2]
        scores[:, self._tail] = (self._tail_score * self._whole)[:, None]
        return scores
