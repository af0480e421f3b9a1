"""Between the parameters that users see and the working ones, in which every search runs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._dropout.basis import dropout_basis
from .._gaussian.outcome import OutcomeModel
from .._inference.blocks import Blocks
from .._numerics.newton import Limits
from .._numerics.student import LEAST_DF, MOST_DF
from .._typing import Array
from .specification import DF, SelectionSpec

# Working dropout coefficients are in log-odds. A search that nears this bound is diverging.
_LARGEST_PSI = 100.0
TAIL_LIMITS = replace(
    Limits.unbounded(1, reach=0.15), lower=np.array([1 / MOST_DF]), upper=np.array([1 / LEAST_DF])
)


class Slices(NamedTuple):
    """The parts of a working vector."""

    beta: slice
    theta: slice
    psi: slice


@dataclass(frozen=True, eq=False)
class Parameters:
    """A working vector holds beta, theta, the tail if it is estimated, and psi.

    The tail is one over the t distribution's degrees of freedom. The hazards' coefficients are
    ``to_psi @ (psi, 1)``.
    """

    blocks: Blocks  # of the natural parameters
    outcome: OutcomeModel
    to_psi: Array  # (the hazards' coefficients, working ones + 1)
    fixed: dict[int, float]
    largest_psi: float  # beside a large offset, the free coefficients are rightly large too
    hazards: tuple[str, ...]  # the blocks that are fitted. One without events is not.
    df_at: int | None  # the position of the degrees of freedom, among the natural parameters
    prior: float | None = None  # the SD of the hazards' slopes' prior

    @classmethod
    def of(
        cls,
        spec: SelectionSpec,
        fixed: Mapping[int, float] | None = None,
        without: tuple[int, ...] = (),
        keep_hazard: bool = False,
    ) -> "Parameters":
        """``without`` lists lags on which the dropout model must not depend."""
        from scipy.linalg import block_diag

        fixed, blocks = dict(fixed or {}), spec.blocks
        df_at = blocks["cov"].stop - 1 if spec.student else None
        if df_at in fixed:
            check_df(fixed[df_at])
        cov = blocks.within("cov", {k: value for k, value in fixed.items() if k != df_at})
        outcome = spec.outcome_model(spec.measurement.covariance, blocks.within("mean", fixed), cov)
        fitted, bases, largest = [], [], 0.0
        for block, hazard in spec.hazards.items():
            psi, basis = blocks.within(block, fixed), np.zeros((len(hazard.names), 1))
            basis[list(psi), 0] = list(psi.values())
            if hazard.risk.leaves.any() or (keep_hazard and hazard.risk.at_risk.any()):
                terms, banned = spec.terms[block][0], without if block == "dropout" else ()
                basis, offset = dropout_basis(
                    hazard, terms, spec.sample.outcome, basis, list(psi), banned
                )
                fitted.append(block)
                largest = max(largest, offset)
            bases.append(basis)
        offsets = np.concatenate([basis[:, -1] for basis in bases])
        to_psi = np.column_stack([block_diag(*(basis[:, :-1] for basis in bases)), offsets])
        largest = _LARGEST_PSI * (1 + largest)
        return cls(blocks, outcome, to_psi, fixed, largest, tuple(fitted), df_at)

    def ignorable(self) -> "Parameters":
        """Those of the outcomes alone."""
        return replace(self, to_psi=self.to_psi[:, -1:], hazards=(), prior=None)

    @property
    def hazardless(self) -> bool:
        """Whether nobody drops out, so that there is no dropout model to fit."""
        return "dropout" not in self.hazards

    def psi_of(self, block: str) -> Array:
        """One hazard's rows of ``to_psi``."""
        first, place = self.blocks["dropout"].start, self.blocks[block]
        return self.to_psi[place.start - first : place.stop - first]

    def moving(self, block: str) -> Array:
        """The positions within psi of those that move one hazard."""
        return np.flatnonzero(self.psi_of(block)[:, :-1].any(axis=0))

    @cached_property
    def tail(self) -> slice:
        """Empty unless the degrees of freedom are estimated."""
        first = self.outcome.transform.shape[1] + len(self.outcome.start)
        return slice(first, first + (self.df_at is not None and self.df_at not in self.fixed))

    @cached_property
    def slices(self) -> Slices:
        first, last = self.outcome.transform.shape[1], self.tail.stop
        psi = slice(last, last + self.to_psi.shape[1] - 1)
        return Slices(slice(first), slice(first, self.tail.start), psi)

    @property
    def names(self) -> list[str]:
        return self.blocks.names

    @property
    def size(self) -> int:
        return int(self.slices.psi.stop)

    @property
    def n_free(self) -> int:
        return self.size - int((~self.outcome.free).sum())

    @cached_property
    def limits(self) -> Limits:
        beta, _, psi = (len(range(self.size)[piece]) for piece in self.slices)
        far = np.full(psi, self.largest_psi)
        parts = [Limits.unbounded(beta), self.outcome.limits]
        parts += [TAIL_LIMITS] * (self.tail.stop - self.tail.start)
        parts.append(Limits(-far, far, np.full(psi, 2.0), np.zeros(psi, dtype=bool)))
        return Limits.join(np.concatenate, *parts)

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        beta, theta, psi = self.slices
        return x[..., beta], x[..., theta], x[..., psi]

    def df(self, x: Array) -> Array:
        """(...): the t distribution's degrees of freedom."""
        assert self.df_at is not None
        if self.df_at in self.fixed:
            return np.full(x.shape[:-1], self.fixed[self.df_at])
        return 1 / x[..., self.tail.start]

    @cached_property
    def _unfitted(self) -> Array:
        """The natural parameters of hazards without events."""
        unfitted = np.arange(len(self.names)) >= self.blocks["dropout"].start
        for block in self.hazards:
            unfitted[self.blocks[block]] = False
        return unfitted

    def natural(self, x: Array) -> Array:
        beta, theta, psi = self.split(x)
        outcome = self.outcome
        parts = [outcome.coefficients(beta), outcome.covariance.natural(theta, outcome.scale)]
        parts += [] if self.df_at is None else [self.df(x)[..., None]]
        values = np.concatenate([*parts, psi @ self.to_psi[:, :-1].T + self.to_psi[:, -1]], axis=-1)
        values[..., self._unfitted] = np.nan
        values[..., list(self.fixed)] = list(self.fixed.values())
        return values

    def for_pooling(self, values: Array) -> tuple[Array, Array]:
        """Imputations' natural values, and what their standard errors are then multiplied by.

        The degrees of freedom are far from normal, and their inverse is not. So they are replaced
        by a line in the inverse, which touches them at their harmonic mean.
        """
        values, factors = values.copy(), np.ones(values.shape)
        if self.tail.stop > self.tail.start and len(values) > 1:
            df = values[:, self.df_at].copy()
            centre = 1 / np.mean(1 / df)
            values[:, self.df_at], factors[:, self.df_at] = (
                centre * (2 - centre / df),
                (centre / df) ** 2,
            )
        return values, factors

    def working(self, natural: Array) -> Array:
        outcome, null = self.outcome, self.outcome.null
        cov, df = np.split(natural[self.blocks["cov"]], [len(outcome.start)])
        moves = np.hstack([outcome.transform, null.directions / null.lengths[:, None]])
        beta = _solve(moves, natural[self.blocks["mean"]] - outcome.origin)[self.slices.beta]
        tail = 1 / df[: self.tail.stop - self.tail.start]
        hazards = natural[self.blocks["dropout"].start :]
        psi = _solve(self.to_psi[:, :-1], hazards - self.to_psi[:, -1])
        return np.concatenate([beta, outcome.covariance.working(cov, outcome.scale), tail, psi])

    def natural_cov(self, x: Array, cov: Array) -> Array:
        """The delta method. A parameter at the edge of its range has no variance to report."""
        from scipy.linalg import block_diag

        outcome, theta, place = self.outcome, self.split(x)[1], self.blocks["cov"]
        bend = outcome.covariance.natural_jacobian(theta, outcome.scale)
        inverse = -np.ones((int(self.df_at is not None), 1)) / x[self.tail] ** 2
        jacobian = block_diag(outcome.transform, bend, inverse, self.to_psi[:, :-1])
        natural = jacobian @ np.nan_to_num(cov) @ jacobian.T
        unknown = jacobian[:, np.isnan(np.diag(cov))].any(axis=1) | self._unfitted
        edge = np.append(outcome.covariance.on_boundary(theta), np.zeros(len(inverse), dtype=bool))
        unknown[place] |= edge | (np.diag(natural)[place] <= 0)
        natural[unknown] = natural[:, unknown] = np.nan
        natural[list(self.fixed)] = natural[:, list(self.fixed)] = 0.0
        return np.asarray(natural)


def check_df(df: float) -> None:
    if df < LEAST_DF:
        raise ValueError(f"{DF} must be at least {LEAST_DF:g}; got {df:g}.")


def _solve(matrix: Array, values: Array) -> Array:
    """Least squares, whatever the units of the rows and columns."""
    size = np.linalg.norm(matrix, axis=1)
    rows = size > 0
    basis, factor = np.linalg.qr(matrix[rows] / size[rows, None])
    return np.linalg.solve(factor, basis.T @ (values[rows] / size[rows]))
