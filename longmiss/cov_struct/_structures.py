"""The built-in structures: standard deviations around a pattern of correlations."""

from abc import abstractmethod

import numpy as np

from .._exceptions import DataError, listing
from .._options import check_flag
from .._typing import Array
from ._base import CovStruct, Visits


class _Scaled(CovStruct):
    """``S[a, b] = s[a] s[b] R[a, b]``. The parameters are the SDs, then those of R."""

    vectorized = True
    _short_names: tuple[str, str]  # with one SD, and with one for each visit
    _kind = "correlation"

    def __init__(self, *, heterogeneous: bool = False) -> None:
        self._heterogeneous = check_flag("heterogeneous", heterogeneous)
        self.name = self._short_names[heterogeneous]

    @abstractmethod
    def _rho_names(self, visits: Visits) -> list[str]: ...

    @abstractmethod
    def _rho_start(self, correlation: Array, visits: Visits) -> Array: ...

    @abstractmethod
    def _correlation(self, rho: Array, visits: Visits) -> Array: ...

    @abstractmethod
    def _slopes(self, rho: Array, visits: Visits) -> Array:
        """dR/drho. It need only broadcast against the batch."""

    def _bend(self, rho: Array, visits: Visits, weight: Array) -> Array | float:
        """The Hessian of ``sum(weight * R)``, which is zero where R is linear."""
        return 0.0

    def parameters(self, visits: Visits) -> dict[str, str]:
        sds = [f"sigma[{label}]" for label in visits.labels] if self._heterogeneous else ["sigma"]
        rhos = self._rho_names(visits) if len(visits) > 1 else []
        return {**dict.fromkeys(sds, "sd"), **dict.fromkeys(rhos, self._kind)}

    def start(self, cov: Array, visits: Visits) -> Array:
        sd = np.sqrt(np.diag(cov))
        rho = self._rho_start(cov / np.outer(sd, sd), visits) if len(visits) > 1 else np.empty(0)
        return np.append(sd if self._heterogeneous else np.sqrt(np.mean(sd**2)), rho)

    def _split(self, params: Array, visits: Visits) -> tuple[Array, Array, Array]:
        """The SDs (one or one per visit), rho and R."""
        n_sd = len(visits) if self._heterogeneous else 1
        rho = params[..., n_sd:]
        correlation = self._correlation(rho, visits) if rho.shape[-1] else np.eye(len(visits))
        return params[..., :n_sd], rho, correlation

    def matrix(self, params: Array, visits: Visits) -> Array:
        sd, _, correlation = self._split(params, visits)
        return _outer(sd) * correlation

    def jacobian(self, params: Array, visits: Visits) -> Array:
        sd, rho, correlation = self._split(params, visits)
        size, n_sd = len(visits), sd.shape[-1]
        jacobian = np.empty((*params.shape, size, size))
        rows = (correlation * sd[..., None, :])[..., None, :, :]
        if self._heterogeneous:
            rows = rows * np.eye(size)[:, :, None]
        jacobian[..., :n_sd, :, :] = rows + rows.swapaxes(-1, -2)
        if rho.shape[-1]:
            jacobian[..., n_sd:, :, :] = _outer(sd)[..., None, :, :] * self._slopes(rho, visits)
        return jacobian

    def curvature(self, params: Array, visits: Visits, weight: Array) -> Array:
        sd, rho, correlation = self._split(params, visits)
        n_sd, count = sd.shape[-1], params.shape[-1]
        both_sds = 2 * weight * correlation
        if not self._heterogeneous:
            both_sds = both_sds.sum(axis=(-1, -2), keepdims=True)
        hessian = np.empty((*np.broadcast_shapes(sd.shape[:-1], weight.shape[:-2]), count, count))
        hessian[..., :n_sd, :n_sd] = both_sds
        if rho.shape[-1]:
            slopes = self._slopes(rho, visits)
            mixed = 2 * np.einsum("...kab,...ab->...ka", slopes, weight * sd[..., None, :])
            mixed = mixed if self._heterogeneous else mixed.sum(axis=-1, keepdims=True)
            hessian[..., n_sd:, :n_sd] = mixed
            hessian[..., :n_sd, n_sd:] = mixed.swapaxes(-1, -2)
            hessian[..., n_sd:, n_sd:] = self._bend(rho, visits, weight * _outer(sd))
        return hessian


def _outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]


def _off_zero(rho: Array) -> Array:
    """At zero a product of correlations has no slope, so a search must not start there."""
    return np.copysign(np.clip(np.abs(rho), 0.05, 0.99), rho)


class _Shared(_Scaled):
    """Each pair of visits takes one of the correlations as it is."""

    @abstractmethod
    def _which(self, visits: Visits) -> Array:
        """(visits, visits): each pair's correlation, counted from 1, and 0 on the diagonal."""

    def _rho_start(self, correlation: Array, visits: Visits) -> Array:
        which = self._which(visits).ravel()
        return (np.bincount(which, correlation.ravel()) / np.bincount(which))[1:]

    def _correlation(self, rho: Array, visits: Visits) -> Array:
        return np.concatenate([np.ones_like(rho[..., :1]), rho], axis=-1)[..., self._which(visits)]

    def _slopes(self, rho: Array, visits: Visits) -> Array:
        return (self._which(visits) == np.arange(1, rho.shape[-1] + 1)[:, None, None]).astype(float)


class Independent(_Shared):
    """No correlation: ``"independent"``, or ``"diagonal"`` if heterogeneous.

    Parameters
    ----------
    heterogeneous : bool
        Whether each visit has its own standard deviation.

    Examples
    --------
    >>> longmiss.cov_struct.Independent(heterogeneous=True)
    <covariance structure 'diagonal'>
    """

    _short_names = ("independent", "diagonal")

    def _rho_names(self, visits: Visits) -> list[str]:
        return []

    def _which(self, visits: Visits) -> Array:
        return np.zeros_like(visits.lags)


class CompoundSymmetry(_Shared):
    """One correlation, which may be negative: ``"cs"``, or ``"csh"`` if heterogeneous.

    Examples
    --------
    >>> longmiss.cov_struct.CompoundSymmetry()
    <covariance structure 'cs'>
    """

    _short_names = ("cs", "csh")

    def _rho_names(self, visits: Visits) -> list[str]:
        return ["rho"]

    def _which(self, visits: Visits) -> Array:
        return np.minimum(visits.lags, 1)


class Toeplitz(_Shared):
    """A correlation for each lag: ``"toep"``, or ``"toeph"`` if heterogeneous.

    Examples
    --------
    >>> longmiss.cov_struct.Toeplitz()
    <covariance structure 'toep'>
    """

    _short_names = ("toep", "toeph")

    def _rho_names(self, visits: Visits) -> list[str]:
        return [f"rho[{lag}]" for lag in np.unique(visits.lags)[1:]]

    def _which(self, visits: Visits) -> Array:
        return np.searchsorted(np.unique(visits.lags), visits.lags)


class Unstructured(_Shared):
    """A standard deviation for each visit and a correlation for each pair: ``"us"``.

    Examples
    --------
    >>> longmiss.cov_struct.Unstructured()
    <covariance structure 'us'>
    """

    _short_names = ("us", "us")

    def __init__(self) -> None:
        super().__init__(heterogeneous=True)

    def _rho_names(self, visits: Visits) -> list[str]:
        pairs = zip(*np.triu_indices(len(visits), 1), strict=True)
        return [f"rho[{visits.labels[a]},{visits.labels[b]}]" for a, b in pairs]

    def _which(self, visits: Visits) -> Array:
        upper = np.less.outer(visits.positions, visits.positions)
        which = upper.cumsum().reshape(upper.shape) * upper
        return which + which.T


class _Power(_Scaled):
    """``R = rho ** distance``."""

    @abstractmethod
    def _distances(self, visits: Visits) -> Array: ...

    def _rho_names(self, visits: Visits) -> list[str]:
        return ["rho"]

    def _rho_start(self, correlation: Array, visits: Visits) -> Array:
        rho = _off_zero(np.diag(correlation, 1).mean())
        rho = np.abs(rho) if self._kind == "decay" else rho
        return np.sign(rho) * np.abs(rho) ** (1 / np.median(np.diag(self._distances(visits), 1)))

    def _correlation(self, rho: Array, visits: Visits) -> Array:
        return rho[..., None] ** self._distances(visits)

    def _slopes(self, rho: Array, visits: Visits) -> Array:
        distance = self._distances(visits)
        return distance * rho[..., None, None] ** np.where(distance > 0, distance - 1, 0)

    def _bend(self, rho: Array, visits: Visits, weight: Array) -> Array:
        distance = self._distances(visits)
        factor = distance * (distance - 1)
        second = factor * rho[..., None] ** np.where(factor != 0, distance - 2, 0)
        return (weight * second).sum(axis=(-1, -2), keepdims=True)


class AR1(_Power):
    """``rho ** lag``, the lag in scheduled visits: ``"ar1"``, or ``"ar1h"`` if heterogeneous.

    Examples
    --------
    >>> visits = longmiss.cov_struct.Visits((1, 2), np.arange(2), None)
    >>> longmiss.cov_struct.AR1().matrix(np.array([2.0, 0.5]), visits)
    array([[4., 2.],
           [2., 4.]])
    """

    _short_names = ("ar1", "ar1h")

    def _distances(self, visits: Visits) -> Array:
        return visits.lags


class Exponential(_Power):
    """``rho ** abs(time difference)``: ``"exponential"``.

    Examples
    --------
    >>> longmiss.cov_struct.Exponential()
    <covariance structure 'exponential'>
    """

    _short_names = ("exponential", "exponential")
    _kind = "decay"

    def __init__(self) -> None:
        super().__init__()

    def _distances(self, visits: Visits) -> Array:
        if visits.times is None:
            raise DataError(
                "cov_struct='exponential' needs the visits' times, but their labels "
                f"({listing(visits.labels)}) give none. Let time= name a numeric column."
            )
        return np.abs(np.subtract.outer(visits.times, visits.times))


class Antedependence(_Scaled):
    """A correlation for each two neighbouring visits, multiplied along longer spans.

    It is ``"ad"``, or ``"adh"`` if heterogeneous.

    Examples
    --------
    >>> longmiss.cov_struct.Antedependence(heterogeneous=True)
    <covariance structure 'adh'>
    """

    _short_names = ("ad", "adh")

    def _rho_names(self, visits: Visits) -> list[str]:
        labels = visits.labels
        return [f"rho[{labels[k]},{labels[k + 1]}]" for k in range(len(labels) - 1)]

    def _rho_start(self, correlation: Array, visits: Visits) -> Array:
        return _off_zero(np.diag(correlation, 1))

    @staticmethod
    def _products(rho: Array) -> Array:
        """The upper triangle of R."""
        size = rho.shape[-1] + 1
        steps = np.concatenate([np.ones_like(rho[..., :1]), rho], axis=-1)[..., None, :]
        return np.triu(np.where(np.tri(size, dtype=bool), 1.0, steps).cumprod(axis=-1))

    def _correlation(self, rho: Array, visits: Visits) -> Array:
        upper = self._products(rho)
        return upper + upper.swapaxes(-1, -2) - np.eye(len(visits))

    def _slopes(self, rho: Array, visits: Visits) -> Array:
        upper = self._products(rho)
        half = np.einsum("...ak,...kb->...kab", upper[..., :-1], upper[..., 1:, :])
        return half + half.swapaxes(-1, -2)

    def _bend(self, rho: Array, visits: Visits, weight: Array) -> Array:
        upper = self._products(rho)
        across = upper.swapaxes(-1, -2) @ weight @ upper.swapaxes(-1, -2)
        half = 2 * upper[..., 1:, :-1] * across[..., :-1, 1:]
        return half + half.swapaxes(-1, -2)


NAMED: dict[str, CovStruct] = {
    structure.name: structure
    for structure in (
        Unstructured(),
        *(
            family(heterogeneous=flag)
            for family in (CompoundSymmetry, AR1, Toeplitz, Antedependence, Independent)
            for flag in (False, True)
        ),
        Exponential(),
    )
}
