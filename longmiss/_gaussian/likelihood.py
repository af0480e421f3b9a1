"""The incomplete normal log-likelihood and its first two derivatives.

A subject adds -(log det S + r'P r + n log 2 pi) / 2, where S is the covariance of its n outcomes,
P its inverse, padded with zeros at the missed visits, and r = y - X beta. Write e = P r, U = P X,
and J_k and J_kl for the covariance's first and second derivatives in theta. Since d log det S =
tr(P J_k) and dP = -P J_k P, these follow, with products summed over subjects:

    score of beta        U'r
    score of theta_k     tr(J_k W) / 2,    W = sum (e e' - P)
    information          beta, beta:       X'P X                      (``normal``)
                         beta, theta_k:    U'J_k e                    (``mixed``)
                         theta_k, theta_l: tr(J_k P J_l (e e' - P / 2)) - tr(J_kl W) / 2

Subjects of one pattern share P, so e e' is needed only as P (sum r r') P, once for each pattern.

Given theta the best beta is (X'P X)^-1 U'y. Profiling it out leaves the score of theta as it is,
and takes mixed (X'P X)^-1 mixed' off its information.

REML adds -log det(X'P X / 2 pi) / 2. The derivative of X'P X is -U'J_k U (``sandwiches``), so
each e e' gains U (X'P X)^-1 U', and the information loses tr(A_k A_l) / 2, where A_k is
(X'P X)^-1 U'J_k U.

Every array may have leading batch axes.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from .._numerics.arrays import merge, times, transpose
from .._typing import Array
from .covariance import Covariance, smallest_correlation_root
from .moments import Moments

_LOG_2PI = float(np.log(2 * np.pi))
_CHUNK = 4_000_000  # numbers in a temporary array


def _padded(matrix: Array, masks: Array) -> tuple[Array, Array]:
    both = masks[..., :, None] & masks[..., None, :]
    return np.where(both, matrix[..., None, :, :], np.eye(masks.shape[-1])), both


def whiteners(matrix: Array, masks: Array) -> Array:
    """Each pattern's inverse Cholesky factor, zero at its missed visits."""
    padded, both = _padded(matrix, masks)
    return np.linalg.inv(np.linalg.cholesky(padded)) * both


def precisions(matrix: Array, masks: Array) -> tuple[Array, Array]:
    """Each pattern's inverse covariance, zero at its missed visits, and log-determinant."""
    padded, both = _padded(matrix, masks)
    logdet = 2 * np.log(np.einsum("...aa->...a", np.linalg.cholesky(padded))).sum(axis=-1)
    return np.linalg.inv(padded) * both, logdet


def _is_covariance(matrix: Array) -> Array:
    """Whether every group's correlations have no eigenvalue under 1e-11."""
    try:  # the smallest is at least their determinant over e, which is quicker to find
        pivots = np.linalg.cholesky(matrix).diagonal(axis1=-2, axis2=-1) ** 2
        if np.isfinite(pivots).all():
            determinant = (pivots / matrix.diagonal(axis1=-2, axis2=-1)).prod(axis=-1)
            if determinant.min() > 3e-11:
                return np.ones(matrix.shape[:-3], dtype=bool)
    except np.linalg.LinAlgError:
        pass
    return np.asarray((smallest_correlation_root(matrix) > 1e-11).all(axis=-1))


class Factored:
    """All that depends on theta and the design, but not on the outcomes."""

    def __init__(self, covariance: Covariance, theta: Array, data: Sequence[Moments]) -> None:
        self.covariance, self.theta = covariance, theta
        matrix = covariance.matrix(theta)
        self.valid = _is_covariance(matrix)
        self.valid &= covariance.is_valid(theta)
        if not self.valid.all():
            matrix = np.where(self.valid[..., None, None, None], matrix, np.eye(matrix.shape[-1]))
        self.matrix = matrix
        self.precision, self.rotated = [], []
        constant = 0.0
        for group, moments in enumerate(data):
            precision, logdet = precisions(matrix[..., group, :, :], moments.masks)
            self.precision.append(precision)
            self.rotated.append(precision.take(moments.pattern, axis=-3) @ moments.design)  # U
            per_subject = logdet + _LOG_2PI * moments.masks.sum(axis=-1)
            constant = constant + (moments.counts * per_subject).sum(axis=-1)
        self.constant = np.asarray(constant)
        self._weigh(data)

    def _weigh(self, data: Sequence[Moments]) -> None:
        self.weighted, normal = [], 0.0
        for moments, rotated in zip(data, self.rotated, strict=True):
            weight = moments.weight
            self.weighted.append(rotated if weight is None else rotated * weight[..., None, None])
            normal = normal + transpose(merge(moments.design, -3)) @ merge(self.weighted[-1], -3)
        self.normal = np.asarray(normal)  # X'P X

    def reweighted(self, data: Sequence[Moments]) -> "Factored":
        """For the same rows under other weights."""
        other = copy(self)
        for stale in ("_normal_inverse", "sandwiches"):
            vars(other).pop(stale, None)
        other._weigh(data)
        return other

    @cached_property
    def jacobian(self) -> Array:
        return self.covariance.jacobian(self.theta)

    @cached_property
    def _normal_inverse(self) -> tuple[Array, Array]:
        sign, logdet = np.linalg.slogdet(self.normal)
        usable = sign > 0
        inverse = np.linalg.inv(np.where(usable[..., None, None], self.normal, self._identity))
        return (inverse + transpose(inverse)) / 2, np.where(usable, logdet, np.inf)

    @property
    def _identity(self) -> Array:
        return np.eye(self.normal.shape[-1])

    @property
    def beta_cov(self) -> Array:
        return self._normal_inverse[0]

    @property
    def normal_logdet(self) -> Array:
        return self._normal_inverse[1]

    @cached_property
    def sandwiches(self) -> Array:
        """(parameters, coefficients, coefficients): ``sum U'J_k U``."""
        parts = [
            _sandwiches(self.weighted[group], self.jacobian[..., group, :, :, :], rotated)
            for group, rotated in enumerate(self.rotated)
        ]
        return np.concatenate(parts, axis=-3)


class Normal:
    """The log-likelihood at theta and beta. Without ``beta`` it is at the best one."""

    def __init__(
        self,
        factored: Factored,
        data: Sequence[Moments],
        beta: Array | None = None,
        reml: bool = False,
    ) -> None:
        self.factored, self.data, self.reml = factored, data, reml
        self._groups = range(len(data))
        self._profiled = beta is None
        if beta is None:
            beta = times(factored.beta_cov, self._beta_score([m.outcome for m in data]))
        self.beta = beta
        self._residuals = [
            m.outcome
            - times(merge(m.design, -3), beta).reshape(*beta.shape[:-1], *m.outcome.shape[-2:])
            for m in data
        ]
        self._scaled, self._squares = [], []  # e, and sum r r' by pattern
        total = factored.constant
        for moments, precision, residual in zip(
            data, factored.precision, self._residuals, strict=True
        ):
            weighted = residual if moments.weight is None else residual * moments.weight[..., None]
            squares = moments.by_pattern(weighted[..., :, None] * residual[..., None, :])
            squares = squares if moments.scatter is None else squares + moments.scatter
            self._squares.append(squares)
            self._scaled.append(times(precision.take(moments.pattern, axis=-3), residual))
            total = total + np.einsum("...gab,...gab->...", precision, squares)
        if reml:
            total = total + factored.normal_logdet - _LOG_2PI * beta.shape[-1]
        self.value = np.where(factored.valid, -total / 2, -np.inf)

    def _beta_score(self, residuals: Sequence[Array]) -> Array:
        first, *others = (
            (merge(residual, -2)[..., None, :] @ merge(weighted, -3))[..., 0, :]
            for residual, weighted in zip(residuals, self.factored.weighted, strict=True)
        )
        return sum(others, first)

    @property
    def beta_score(self) -> Array:
        return self._beta_score(self._residuals)

    @cached_property
    def _outer(self) -> list[tuple[Array, Array]]:
        """For each group: ``sum e e'`` and ``sum P``, by pattern."""
        factored, pairs = self.factored, []
        for group, moments in enumerate(self.data):
            precision = factored.precision[group]
            outer = precision @ self._squares[group] @ precision
            if self.reml:
                weighted = factored.weighted[group]
                spread = (merge(weighted, -3) @ factored.beta_cov).reshape(weighted.shape)
                outer = outer + moments.by_pattern(spread @ transpose(factored.rotated[group]))
            pairs.append((outer, precision * moments.counts[..., None, None]))
        return pairs

    @cached_property
    def _weight(self) -> Array:
        return np.stack([(outer - total).sum(axis=-3) for outer, total in self._outer], axis=-3)

    @cached_property
    def gradient(self) -> Array:
        """In theta."""
        slopes = times(merge(self.factored.jacobian, -2), merge(self._weight, -2))
        return merge(slopes, -2) / 2

    @cached_property
    def mixed(self) -> Array:
        """(parameters, coefficients): the information between theta and beta."""
        parts = []
        for group in self._groups:
            weighted = self.factored.weighted[group]
            products = transpose(self._scaled[group]) @ merge(weighted, -2)
            products = products.reshape(*products.shape[:-1], *weighted.shape[-2:])
            parts.append(
                merge(self.factored.jacobian[..., group, :, :, :], -2) @ merge(products, -3)
            )
        return np.concatenate(parts, axis=-2)

    @cached_property
    def _curvature(self) -> Array:
        return self.factored.covariance.curvature(self.factored.theta, self._weight)

    def _traces(self, middles: Sequence[Array], bend: Array) -> Array:
        """The block-diagonal matrix of ``tr(J_k P J_l middle) + bend``."""
        factored, size = self.factored, bend.shape[-1]
        matrix = np.zeros((*bend.shape[:-3], size * len(middles), size * len(middles)))
        for group, middle in enumerate(middles):
            span = slice(group * size, (group + 1) * size)
            traces = _traces(
                factored.jacobian[..., group, :, :, :], factored.precision[group], middle
            )
            matrix[..., span, span] = traces + bend[..., group, :, :]
        return matrix

    @cached_property
    def information(self) -> Array:
        """In theta. If beta was not given, it is that of the profile."""
        factored = self.factored
        matrix = self._traces(
            [outer - total / 2 for outer, total in self._outer], -self._curvature / 2
        )
        if self._profiled:
            matrix -= self.mixed @ factored.beta_cov @ transpose(self.mixed)
        if self.reml:
            scaled = factored.beta_cov[..., None, :, :] @ factored.sandwiches
            matrix -= merge(scaled, -2) @ transpose(merge(transpose(scaled), -2)) / 2
        return (matrix + transpose(matrix)) / 2

    @property
    def fallback(self) -> Array:
        """The expected information, stiffened where an SD that is near zero makes it vanish."""
        stiffness = np.maximum(np.einsum("...kk->...k", -self._curvature / 2), 0)
        bend = stiffness[..., None] * np.eye(stiffness.shape[-1])
        return self._traces([total / 2 for _, total in self._outer], bend)


def _traces(jacobian: Array, precision: Array, middle: Array) -> Array:
    """``sum over patterns of tr(J_k P J_l middle)``, by the cheaper order of products."""
    count, size = jacobian.shape[-3:-1]
    batch = middle.shape[:-3]
    if size <= min(3 * count, 48):
        pairs = transpose(merge(precision, -2)) @ merge(middle, -2)  # [(b, c), (a, d)]
        pairs = pairs.reshape(*batch, size, size, size, size).swapaxes(-2, -3)
        flat = merge(jacobian, -2)
        return flat @ pairs.reshape(*batch, size**2, size**2) @ transpose(flat)
    total = np.zeros((*batch, count, count))
    step = max(1, _CHUNK // (count * size**2 * int(np.prod(batch))))
    for first in range(0, middle.shape[-3], step):
        chunk = (..., None, slice(first, first + step), slice(None), slice(None))
        left = jacobian[..., None, :, :] @ precision[chunk]
        right = middle[chunk] @ jacobian[..., None, :, :]
        total += merge(merge(left, -2), -2) @ transpose(merge(merge(right, -2), -2))
    return total


def _sandwiches(left: Array, jacobian: Array, right: Array) -> Array:
    """``sum over rows of left' J_k right``, by the cheaper order of products."""
    count, (size, width) = jacobian.shape[-3], left.shape[-2:]
    if size <= 2 * count and size * width <= 3_000:
        gram = transpose(merge(left, -2)) @ merge(right, -2)
        gram = gram.reshape(*gram.shape[:-2], size, width, size, width).swapaxes(-2, -3)
        flat = merge(jacobian, -2) @ merge(merge(gram, -2), -3)
        return flat.reshape(*flat.shape[:-1], width, width)
    across = transpose(merge(left, -3))
    products = [across @ merge(jacobian[..., k, None, :, :] @ right, -3) for k in range(count)]
    return np.stack(products, axis=-3)
