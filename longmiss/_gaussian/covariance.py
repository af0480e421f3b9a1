"""A model's whole covariance: a sum of parts, once for each group of subjects."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .._exceptions import DataError, listing, show
from .._numerics.newton import Limits
from .._options import check_option
from .._typing import Array
from ..cov_struct import CovStruct, Visits
from ..cov_struct._structures import AR1, NAMED, Antedependence, Exponential, Independent
from .parts import FactoredRandomEffects, Part, RandomEffects

MAX_COVARIANCE_PARAMETERS = 1_000

_MARKOV = (AR1, Antedependence, Exponential, Independent)
_RANGES = {
    "sd": (0.0, np.inf),
    "correlation": (-1 + 1e-10, 1 - 1e-10),
    "decay": (1e-10, 1 - 1e-10),
    "real": (-np.inf, np.inf),
}


def read_structures(cov_struct: Any) -> list[CovStruct]:
    """The terms of ``cov_struct=``: a name, a sum of names, an instance, or a list of them."""
    if isinstance(cov_struct, CovStruct):
        return [cov_struct]
    if isinstance(cov_struct, list | tuple) and cov_struct:
        terms = [term for item in cov_struct for term in read_structures(item)]
    else:
        names = cov_struct.split("+") if isinstance(cov_struct, str) else [cov_struct]
        names = [name.strip() if isinstance(name, str) else name for name in names]
        for name in names:
            check_option("cov_struct", name, NAMED)
        terms = [NAMED[name] for name in names]
    if len({term.name for term in terms}) < len(terms):
        raise ValueError(f"cov_struct names a structure twice: {listing(t.name for t in terms)}.")
    return terms


class Covariance:
    """Maps working parameters ``theta``, group after group, to matrices and to natural ones."""

    def __init__(
        self,
        structures: Sequence[CovStruct],
        visits: Visits,
        effects: tuple[Array, list[str]] | None = None,
        groups: Sequence[Any] | None = None,
        factored: bool = True,
    ) -> None:
        self.structures, self.visits, self.effects = structures, visits, effects
        self.groups = None if groups is None else list(groups)
        self.n_groups = 1 if groups is None else len(groups)
        self.parts = [Part(structure, visits) for structure in structures]
        prefixes = [f"{part.name}." if len(structures) > 1 else "" for part in self.parts]
        if effects is not None:
            self.parts.append((FactoredRandomEffects if factored else RandomEffects)(*effects))
            prefixes.append("re.")
        edges = list(accumulate([len(part.names) for part in self.parts], initial=0))
        self._pieces = list(zip(self.parts, [slice(*e) for e in pairwise(edges)], strict=True))
        self.size = edges[-1]  # for one group
        self.names = [
            f"cov.{group}{prefix}{name}"
            for group in ([""] if groups is None else [f"{group}." for group in groups])
            for part, prefix in zip(self.parts, prefixes, strict=True)
            for name in part.names
        ]
        if len(self.names) > MAX_COVARIANCE_PARAMETERS:
            raise DataError(
                f"This covariance has {len(self.names):,} parameters for {len(visits)} visits, and "
                f"the limit is {MAX_COVARIANCE_PARAMETERS:,}. Choose a simpler cov_struct, or "
                "merge the visits into wider visit windows."
            )
        self.kinds = np.tile([k for part in self.parts for k in part.kinds], self.n_groups)
        self._working_kinds = np.tile(
            [kind for part in self.parts for kind in part.working_kinds], self.n_groups
        )

    def unfactored(self) -> "Covariance":
        """The same model with one working parameter for each natural one."""
        return Covariance(self.structures, self.visits, self.effects, self.groups, factored=False)

    @property
    def heterogeneous(self) -> bool:
        """Whether a visit's variance can go its own way."""
        return any(f"sigma[{self.visits.labels[0]}]" in part.names for part in self.parts)

    @property
    def is_markov(self) -> bool:
        """Whether the visits before any one are independent of those after it, given that one."""
        return len(self.parts) == 1 and type(self.parts[0].structure) in _MARKOV

    def split(self, theta: Array) -> Array:
        """(..., groups, size)."""
        return theta.reshape(*theta.shape[:-1], self.n_groups, self.size)

    def matrix(self, theta: Array) -> Array:
        """(..., groups, visits, visits)."""
        theta = self.split(theta)
        first, *others = (part.matrix(theta[..., piece]) for part, piece in self._pieces)
        return sum(others, first)

    def jacobian(self, theta: Array) -> Array:
        """(..., groups, size, visits, visits)."""
        theta = self.split(theta)
        parts = [part.jacobian(theta[..., piece]) for part, piece in self._pieces]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-3)

    def curvature(self, theta: Array, weight: Array) -> Array:
        """(..., groups, size, size): the Hessian of ``sum(weight * matrix)`` in each group."""
        theta = self.split(theta)
        hessian = np.zeros((*weight.shape[:-2], self.size, self.size))
        for part, piece in self._pieces:
            hessian[..., piece, piece] = part.curvature(theta[..., piece], weight)
        return hessian

    def is_valid(self, theta: Array) -> Array | bool:
        """Whether the random effects' covariance is one."""
        part, piece = self._pieces[-1]
        valid = part.is_valid(self.split(theta)[..., piece])
        return valid if isinstance(valid, bool) else np.asarray(valid.all(axis=-1))

    def natural(self, theta: Array, scale: float) -> Array:
        """SDs and correlations, for an outcome ``scale`` times the working one."""
        groups = self.split(theta)
        parts = [part.natural(groups[..., piece]) for part, piece in self._pieces]
        return np.concatenate(parts, axis=-1).reshape(theta.shape) * self._units(scale)

    def working(self, natural: Array, scale: float) -> Array:
        groups = self.split(natural / self._units(scale))
        return np.concatenate(
            [part.working(group[piece]) for group in groups for part, piece in self._pieces]
        )

    def natural_jacobian(self, theta: Array, scale: float) -> Array:
        jacobian = np.zeros((len(theta), len(theta)))
        for _, part, piece in self._each():
            jacobian[piece, piece] = part.natural_jacobian(theta[piece])
        return jacobian * self._units(scale)[:, None]

    def _units(self, scale: float) -> Array:
        return np.where(self.kinds == "sd", scale, 1.0)

    def _each(self) -> list[tuple[int, Part, slice]]:
        """Each group's parts, with their places in the whole of ``theta``."""
        return [
            (group, part, slice(group * self.size + piece.start, group * self.size + piece.stop))
            for group in range(self.n_groups)
            for part, piece in self._pieces
        ]

    def check_range(self, position: int, value: float) -> None:
        low, high = np.round(_RANGES[self.kinds[position]])
        if not low <= value <= high:
            raise ValueError(
                f"{self.names[position]} must lie between {low:g} and {high:g}; got {value:g}."
            )

    def start(self, covs: Array) -> Array:
        """Working parameters near each group's matrix in ``covs``."""
        theta = np.empty(len(self.names))
        for shrink in (1.0, 0.9, 0.7, 0.4, 0.0):
            targets = covs * (shrink + (1 - shrink) * np.eye(covs.shape[-1]))
            if smallest_correlation_root(targets).min() < 1e-6:
                continue
            for group, part, piece in self._each():
                theta[piece] = part.start(targets[group] / len(self.parts))
            if smallest_correlation_root(self.matrix(theta)).min() > 1e-6:
                return theta
        raise DataError("cov_struct gives no positive definite matrix at its starting values.")

    def limits(self, start: Array) -> Limits:
        lower, upper = np.array([_RANGES[kind] for kind in self._working_kinds]).T
        is_sd = self._working_kinds == "sd"
        # At exactly zero an SD has no slope, and could never come back.
        lower[is_sd] = 1e-7 * start[is_sd]
        return Limits(lower, upper, np.where(is_sd, 3 * start, 1.0), is_sd)

    def _relative_jacobian(self, theta: Array) -> Array:
        """The Jacobian in units of the visits' SDs, with SDs changing by the outcome's size."""
        sd = np.sqrt(np.einsum("gaa->ga", self.matrix(theta)))
        relative = self.jacobian(theta) / (sd[:, None, :, None] * sd[:, None, None, :])
        in_units = self.split(np.isin(self._working_kinds, ["sd", "real"]))
        return relative * np.where(in_units, sd.max(axis=1, keepdims=True), 1.0)[..., None, None]

    def inert(self, theta: Array) -> Array:
        """The working parameters that have no effect on the matrix at ``theta``."""
        return np.abs(self._relative_jacobian(theta)).max(axis=(-1, -2)).ravel() < 1e-4

    def on_boundary(self, theta: Array) -> Array:
        """The natural parameters that lie at the edge of their range."""
        variances = np.einsum("gaa->ga", self.matrix(theta))
        edge = np.zeros(len(theta), dtype=bool)
        for group, part, piece in self._each():
            kinds = self.kinds[piece]
            share = (part.sd_sizes(theta[piece]) / variances[group]).max(axis=1)
            value = np.where(kinds == "decay", theta[piece], part.natural(theta[piece]))
            vanished = (kinds == "sd") & (share < 1e-6)
            is_rho = np.isin(kinds, ["correlation", "decay"])
            extreme = is_rho & ((np.abs(value) > 0.9995) | ((kinds == "decay") & (value < 1e-8)))
            edge[piece] = vanished | extreme
            if not edge[piece].any() and self.inert(theta)[piece].any() and part.name == "re":
                edge[piece] = is_rho  # singular, although no one correlation shows it
        return edge

    def check_identified(self, theta: Array, together: Array, free: Array) -> None:
        """``together`` (groups, visits, visits) marks the pairs that some subject attended."""
        upper = np.triu(np.ones(together.shape[1:], dtype=bool))
        for group, jacobian in enumerate(self._relative_jacobian(theta)):
            positions = np.flatnonzero(self.split(free)[group])
            slopes = jacobian[positions][:, together[group] & upper]
            slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
            values, vectors = np.linalg.eigh(slopes @ slopes.T)
            flat = np.abs(vectors[:, values < 1e-12]).max(axis=1, initial=0) > 1e-6
            if flat.any():
                names = [self.names[group * self.size + k] for k in positions[flat]]
                raise DataError(
                    f"The data cannot identify {listing(names)}. "
                    + self._cause(group, ~together[group] & upper)
                )

    def _cause(self, group: int, apart: Array) -> str:
        labels = self.visits.labels
        who = "No subject" + ("" if self.groups is None else f" in {show(self.groups[group])}")
        if np.diag(apart).any():
            visits = listing(labels[k] for k in np.flatnonzero(np.diag(apart)))
            return f"{who} has an outcome at visit {visits}. Choose a simpler cov_struct."
        if apart.any() and len(self.parts) == 1:
            pairs = [f"{show(labels[a])} and {show(labels[b])}" for a, b in np.argwhere(apart)]
            return (
                f"{who} attended both visits {'; '.join(pairs[:3])}. Choose a simpler cov_struct."
            )
        advice = " Beside re_formula, try cov_struct='independent'." if self.effects else ""
        return "The terms of the covariance overlap, so leave one out." + advice

    def second_order(self, theta: Array, cov: Array) -> Array:
        """(groups, visits, visits): ``sum(cov[k, l] * d2S / dk dl)`` in SAS's parameters.

        Those are variances and correlations, or covariances where the matrix is linear in them.
        ``cov`` is in the working parameters.
        """
        size = len(self.visits)
        total = np.zeros((self.n_groups, size, size))
        unit = np.eye(size)
        for group, part, piece in self._each():
            if part.linear:
                continue
            block = cov[piece, piece]
            for row in range(size):
                picks = unit[row][None, :, None] * unit[:, None, :]
                hessians = part.curvature(theta[piece], (picks + picks.swapaxes(1, 2)) / 2)
                total[group, row] += (hessians * block).sum(axis=(1, 2))
            change = np.diag(block) * part.variance_bend(theta[piece])
            total[group] -= np.tensordot(change, part.jacobian(theta[piece]), 1)
        return total


def smallest_correlation_root(matrix: Array) -> Array:
    """The smallest eigenvalue of each matrix's correlation form, or -1 if it has none."""
    variance = np.einsum("...aa->...a", matrix)
    usable = np.isfinite(matrix).all(axis=(-1, -2)) & (variance > 0).all(axis=-1)
    sd = np.sqrt(np.where(usable[..., None], variance, 1.0))
    scaled = np.where(usable[..., None, None], matrix / (sd[..., :, None] * sd[..., None, :]), 0.0)
    return np.where(usable, np.linalg.eigvalsh(scaled)[..., 0], -1.0)
