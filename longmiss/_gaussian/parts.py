"""The terms of a covariance sum, each bound to its visits.

A part has *working* parameters, in which the search runs, and *natural* ones, which are reported.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._options import check_option
from .._typing import Array
from ..cov_struct import CovStruct, Unstructured, Visits

KINDS = ("sd", "correlation", "decay", "real")
_LINEAR = ("us", "cs", "toep", "independent", "diagonal")


class Part:
    """A structure at given visits.

    A decay is worked per shortest interval, so that the unit of time cannot matter.
    """

    def __init__(self, structure: CovStruct, visits: Visits) -> None:
        self.structure, self.name = structure, structure.name
        parameters = structure.parameters(visits)
        self.names, self.kinds = list(parameters), list(parameters.values())
        for kind in self.kinds:
            check_option(f"The kind of a parameter of {self.name!r}", kind, KINDS)
        self.working_kinds = self.kinds
        self.linear = self.name in _LINEAR  # in variances and covariances
        self.visits, self._power = visits, np.ones(len(self.kinds))
        if "decay" in self.kinds and visits.times is not None and len(visits) > 1:
            interval = np.diff(visits.times).min()
            self.visits = replace(visits, times=visits.times / interval)
            self._power[np.array(self.kinds) == "decay"] = 1 / interval

    def _call(self, method: str, signature: str, *arrays: Array) -> Array:
        def one(params: Array, *rest: Array) -> Any:
            return getattr(self.structure, method)(params, self.visits, *rest)

        return (one if self.structure.vectorized else np.vectorize(one, signature=signature))(
            *arrays
        )

    def start(self, cov: Array) -> Array:
        return np.asarray(self.structure.start(cov, self.visits), dtype=float)

    def matrix(self, theta: Array) -> Array:
        return self._call("matrix", "(q)->(t,t)", theta)

    def jacobian(self, theta: Array) -> Array:
        return self._call("jacobian", "(q)->(q,t,t)", theta)

    def curvature(self, theta: Array, weight: Array) -> Array:
        return self._call("curvature", "(q),(t,t)->(q,q)", theta, weight)

    def natural(self, theta: Array) -> Array:
        return theta**self._power

    def working(self, natural: Array) -> Array:
        return natural ** (1 / self._power)

    def natural_jacobian(self, theta: Array) -> Array:
        return np.diag(self._power * theta ** (self._power - 1))

    def variance_bend(self, theta: Array) -> Array:
        """phi''/phi' for each parameter, phi being the variance or natural correlation."""
        power = np.where(np.array(self.kinds) == "sd", 2.0, self._power)
        return (power - 1) / np.where(theta == 0, np.inf, theta)

    def sd_sizes(self, theta: Array) -> Array:
        """(parameters, visits): the variance that each SD contributes at each visit."""
        return np.einsum("k,kaa->ka", theta, self.jacobian(theta)) / 2

    def is_valid(self, theta: Array) -> Array | bool:
        return True


class RandomEffects(Part):
    """``Z G Z'``, with G given by its SDs and correlations so that any of them can be fixed."""

    def __init__(self, design: Array, names: list[str]) -> None:
        super().__init__(Unstructured(), Visits(tuple(names), np.arange(len(names)), None))
        self.name = "re"
        self._design = design  # (visits, effects)

    def _effects_start(self, cov: Array) -> Array:
        inverse = np.linalg.pinv(self._design)
        return inverse @ cov @ inverse.T

    def start(self, cov: Array) -> Array:
        return super().start(self._effects_start(cov))

    def matrix(self, theta: Array) -> Array:
        return self._design @ super().matrix(theta) @ self._design.T

    def jacobian(self, theta: Array) -> Array:
        return self._design @ super().jacobian(theta) @ self._design.T

    def curvature(self, theta: Array, weight: Array) -> Array:
        return super().curvature(theta, self._design.T @ weight @ self._design)

    def sd_sizes(self, theta: Array) -> Array:
        sd = self.natural(theta)[: self._design.shape[1]]
        sizes = np.zeros((len(theta), len(self._design)))
        sizes[: len(sd)] = (self._design * sd).T ** 2
        return sizes

    def is_valid(self, theta: Array) -> Array | bool:
        values = np.linalg.eigvalsh(super().matrix(theta))
        return values[..., 0] >= -1e-12 * values[..., -1]


class FactoredRandomEffects(RandomEffects):
    """``Z G Z'`` worked as ``(Q L)(Q L)'``, Q being an orthonormal basis of Z.

    L is triangular and unbounded, so a singular G is an ordinary interior maximum.
    """

    def __init__(self, design: Array, names: list[str]) -> None:
        super().__init__(design, names)
        basis, triangle = np.linalg.qr(design)
        self._basis = basis * np.sqrt(len(design))
        self._to_effects = np.linalg.inv(triangle) * np.sqrt(len(design))
        self._rows, self._columns = np.tril_indices(len(names))
        self._pairs = np.triu_indices(len(names), 1)
        self.working_kinds = ["real"] * len(self.kinds)

    def _factor(self, theta: Array) -> Array:
        size = self._basis.shape[1]
        factor = np.zeros((*theta.shape[:-1], size, size))
        factor[..., self._rows, self._columns] = theta
        return factor

    def _from_effects(self, cov: Array) -> Array:
        values, vectors = np.linalg.eigh(cov)
        if values[0] < -1e-10 * values[-1]:
            return np.full(len(self._rows), np.nan)
        root = np.linalg.solve(self._to_effects, vectors * np.sqrt(np.maximum(values, 0)))
        # A Cholesky factor that exists for a singular matrix too.
        return np.linalg.qr(root.T)[1].T[self._rows, self._columns]

    def start(self, cov: Array) -> Array:
        inner = self._basis.T @ cov @ self._basis / len(self._basis) ** 2
        return np.linalg.cholesky(inner)[self._rows, self._columns]

    def working(self, natural: Array) -> Array:
        return self._from_effects(self.structure.matrix(natural, self.visits))

    def matrix(self, theta: Array) -> Array:
        root = self._basis @ self._factor(theta)
        return root @ root.swapaxes(-1, -2)

    def _slopes(self, theta: Array, basis: Array) -> Array:
        root = basis @ self._factor(theta)
        half = np.einsum("ak,...bk->...kab", basis[:, self._rows], root[..., self._columns])
        return half + half.swapaxes(-1, -2)

    def jacobian(self, theta: Array) -> Array:
        return self._slopes(theta, self._basis)

    def curvature(self, theta: Array, weight: Array) -> Array:
        inner = self._basis.T @ weight @ self._basis
        same_column = np.equal.outer(self._columns, self._columns)
        return 2 * inner[..., self._rows[:, None], self._rows] * same_column

    def natural(self, theta: Array) -> Array:
        root = self._to_effects @ self._factor(theta)
        cov = root @ root.swapaxes(-1, -2)
        sd = np.sqrt(np.einsum("...aa->...a", cov))
        first, second = self._pairs
        rho = cov[..., first, second] / np.maximum(sd[..., first] * sd[..., second], 1e-300)
        return np.concatenate([sd, np.clip(rho, -1, 1)], axis=-1)

    def natural_jacobian(self, theta: Array) -> Array:
        sd, rho = np.split(self.natural(theta), [self._basis.shape[1]])
        sd = np.maximum(sd, 1e-150)
        slopes = self._slopes(theta, self._to_effects) / np.outer(sd, sd)
        relative = np.einsum("kaa->ka", slopes) / 2
        first, second = self._pairs
        of_rho = slopes[:, first, second] - rho * (relative[:, first] + relative[:, second])
        return np.hstack([relative * sd, of_rho]).T

    def is_valid(self, theta: Array) -> Array | bool:
        return True
