"""The normal model for the outcomes, rescaled so that no choice of units can affect a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._exceptions import DataError, listing
from .._numerics.basis import NullSpace, independent_columns, null_space, orthonormalizer, triangle
from .._numerics.newton import Limits, Maximum, covariance_at, maximize
from .._typing import Array
from .covariance import Covariance, smallest_correlation_root
from .likelihood import Factored, Normal
from .moments import Moments, Rotation


class OutcomeModel:
    """Least-squares residuals of unit size, on orthonormal columns.

    The coefficients are ``origin + transform @ beta``, and the outcomes are
    ``offset + scale * outcome``, in terms of the working ``beta`` and ``outcome``.
    """

    def __init__(
        self,
        design: Array,
        outcome: Array,
        groups: Array,
        covariance: Covariance,
        name: str,
        fixed_mean: Mapping[int, float] | None = None,
        fixed_cov: Mapping[int, float] | None = None,
    ) -> None:
        """``design`` is (subjects, visits, coefficients) and finite; ``outcome`` has NaN."""
        fixed_mean, fixed_cov = fixed_mean or {}, fixed_cov or {}
        self.observed = ~np.isnan(outcome)
        self.members = [np.flatnonzero(groups == k) for k in range(covariance.n_groups)]
        self.groups = groups
        self.covariance = covariance.unfactored() if fixed_cov else covariance
        self.origin = np.zeros(design.shape[-1])
        self.origin[list(fixed_mean)] = list(fixed_mean.values())
        self._fit_least_squares(design, outcome, list(fixed_mean), name)
        self.offset = design @ self.origin
        self.outcome = np.where(self.observed, (outcome - self.offset) / self.scale, 0.0)
        self.design = (design.reshape(outcome.size, -1) @ (self.transform / self.scale)).reshape(
            *outcome.shape, self.transform.shape[1]
        )
        self._choose_start(fixed_cov)

    def _fit_least_squares(
        self, design: Array, outcome: Array, fixed: list[int], name: str
    ) -> None:
        # One triangle for each visit serves every weighting of the visits.
        triangles = np.stack(
            [
                triangle(np.column_stack([design[seen, visit], outcome[seen, visit]]))
                for visit, seen in enumerate(self.observed.T)
            ]
        )
        size = np.sqrt((triangles[..., -1] ** 2).sum(axis=1) / self.observed.sum(axis=0))
        triangles[..., -1] -= triangles[..., :-1] @ self.origin
        triangles[..., fixed] = 0.0
        rows = triangles.reshape(-1, triangles.shape[-1])
        kept = independent_columns(rows[:, :-1])
        self.null: NullSpace = null_space(rows[:, :-1], kept, fixed)
        weights = np.ones(len(triangles))
        for _ in range(4):
            rows = (triangles * weights[:, None, None]).reshape(rows.shape)
            transform = orthonormalizer(rows[:, :-1], kept)
            beta = transform @ ((rows[:, :-1] @ transform).T @ rows[:, -1])
            squares = ((triangles[..., -1] - triangles[..., :-1] @ beta) ** 2).sum(axis=1)
            sd = np.sqrt(squares / self.observed.sum(axis=0))
            self._check_variation(sd <= 1e-12 * size, name)
            if not self.covariance.heterogeneous or np.ptp(np.log(sd * weights)) < np.log(30):
                break
            weights = sd.max() / sd
        self.origin += beta
        self.scale = float(np.sqrt(squares.sum() / self.observed.sum()))
        self.transform = transform * self.scale * np.sqrt(self.observed.sum())
        # What the basis adds to log det X'PX, which REML holds.
        self._basis_logdet = np.log(np.abs(np.diag(self.transform[kept]))).sum()

    def _check_variation(self, constant: Array, name: str) -> None:
        if constant.all():
            raise DataError(
                f"The outcome {name!r} is constant, or the formula fits it exactly, so there is "
                "no variance to estimate."
            )
        if constant.any() and self.covariance.heterogeneous:
            labels = [self.covariance.visits.labels[k] for k in np.flatnonzero(constant)]
            raise DataError(
                f"At visit {listing(labels)} the outcome {name!r} is constant, or the formula "
                "fits it exactly, so that visit has no variance to estimate. Leave the visit out "
                "(a change from baseline is 0 at baseline), or use one variance for all visits."
            )

    def _choose_start(self, fixed: Mapping[int, float]) -> None:
        covariance = self.covariance
        covs, together = [], []
        for members in self.members:
            residual, seen = self.outcome[members], self.observed[members].astype(float)
            counts, squares = seen.T @ seen, (residual**2).T @ seen
            correlation = residual.T @ residual / np.maximum(np.sqrt(squares * squares.T), 1e-300)
            correlation = np.where(counts > 2, correlation, 0.0)
            np.fill_diagonal(correlation, 1.0)
            sd = np.sqrt(np.diag(squares) / np.maximum(np.diag(counts), 1))
            sd = np.where(sd > 1e-14, sd, 1.0)
            covs.append(correlation * np.outer(sd, sd))
            together.append(counts > 0)
        self.start = covariance.start(np.array(covs))
        self.limits = covariance.limits(self.start)
        self.free = ~np.isin(np.arange(len(self.start)), list(fixed))
        covariance.check_identified(self.start, np.array(together), self.free)
        if fixed:
            self._fix(fixed, np.array(covs))

    def _fix(self, fixed: Mapping[int, float], covs: Array) -> None:
        covariance = self.covariance
        for position, value in fixed.items():
            covariance.check_range(position, value)
        for shrink in (1.0, 0.5, 0.0):
            start = covariance.start(covs * (shrink + (1 - shrink) * np.eye(covs.shape[-1])))
            natural = covariance.natural(start, self.scale)
            natural[list(fixed)] = list(fixed.values())
            self.start = covariance.working(natural, self.scale)
            if Factored(covariance, self.start, []).valid:
                break
        else:
            names = listing(covariance.names[position] for position in fixed)
            raise ValueError(f"With {names} fixed there, the covariance is not positive definite.")
        self.limits = replace(
            self.limits,
            lower=np.where(self.free, self.limits.lower, self.start),
            upper=np.where(self.free, self.limits.upper, self.start),
        )

    def rotations(self, design: Array, used: Array, weighted: bool = False) -> list[Rotation]:
        return [Rotation(design, used, members, weighted) for members in self.members]

    def moments(self) -> list[Moments]:
        """The observed outcomes' statistics."""
        rotations = self.rotations(self.design, self.observed)
        return [rotation.moments(self.outcome) for rotation in rotations]

    def loglike(self, value: Array | float, reml: bool = False) -> float:
        """A working log-likelihood on the outcome's own scale."""
        shift = self.observed.sum() * np.log(self.scale)
        return float(value - shift + (self._basis_logdet if reml else 0.0))

    def coefficients(self, beta: Array) -> Array:
        return self.origin + beta @ self.transform.T


@dataclass(frozen=True, eq=False)
class NormalFit:
    theta: Array
    point: Normal
    theta_cov: Array  # zero for parameters that are fixed, at a bound or without effect
    converged: Array
    iterations: int


def climb(
    covariance: Covariance,
    data: Sequence[Moments],
    start: Array,
    limits: Limits,
    reml: bool = False,
    tolerance: float = 1e-12,
) -> Maximum[Normal]:
    """Maximise the profile over theta, for one data set or a batch."""

    def evaluate(theta: Array) -> Normal:
        return Normal(Factored(covariance, theta, data), data, reml=reml)

    return maximize(evaluate, start, limits, tolerance=tolerance)


def fit_normal(model: OutcomeModel, data: Sequence[Moments], reml: bool = False) -> NormalFit:
    """Fit one data set, and judge the end by its gradient and Hessian."""
    best = climb(model.covariance, data, model.start, model.limits, reml)
    point = best.point
    held = model.limits.blocked(best.x, point.gradient) | model.covariance.inert(best.x)
    cov, definite = covariance_at(point.information, held)
    stationary = point.gradient @ cov @ point.gradient < 1e-6
    converged = definite & stationary & ~is_degenerate(model.covariance, best.x)
    return NormalFit(best.x, point, cov, converged, best.iterations)


def is_degenerate(covariance: Covariance, theta: Array) -> Array:
    """Whether the matrix has all but collapsed, as it does where the likelihood has no bound."""
    matrix = covariance.matrix(theta)
    return np.asarray((smallest_correlation_root(matrix) < 1e-8).any(axis=-1))
