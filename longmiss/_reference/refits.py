"""REML fits of the imputation model: to everyone, without one subject, and to resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._exceptions import DataError, counted
from .._gaussian.likelihood import Factored, Normal
from .._gaussian.moments import Moments, Rotation
from .._gaussian.outcome import NormalFit, OutcomeModel, fit_normal, is_degenerate
from .._numerics.newton import covariance_at, maximize
from .._typing import Array
from .nearby import NearbyFits
from .specification import ImputationSpec

_BATCH_ENTRIES = 500_000
_WARM_STEPS = 20


def batch_of(entries: int) -> int:
    """How many replicates to advance together, if each needs so many numbers."""
    return int(np.clip(_BATCH_ENTRIES // entries, 1, 256))


@dataclass(frozen=True, eq=False)
class Fits:
    """A batch of fits. One that failed holds the full fit's values."""

    shift: Array  # (batch, coefficients): from the full fit's
    matrices: Array  # (batch, groups, visits, visits)
    usable: Array  # (batch,)


class Refitter:
    """The full fit, from which every other one starts."""

    def __init__(self, spec: ImputationSpec) -> None:
        self.spec, self.model = spec, spec.model
        self.data = self.model.moments()
        fit = fit_normal(self.model, self.data, reml=True)
        if not fit.converged:
            spec.refuse_baseline_visit()
            counts = self.model.observed.sum(axis=0)
            raise DataError(
                "The imputation model did not converge, so there is nothing to impute from. Its "
                f"covariance has {counted(len(fit.theta), 'parameter')}, and "
                f"{spec.sample.panel.visit_name(int(counts.argmin()))} has "
                f"{counted(int(counts.min()), 'outcome')}. Try a simpler cov_struct."
            )
        self.theta, self.beta = fit.theta, fit.point.beta
        self.coefficients, self.matrices = _parameters(self.model, fit)
        self._inert = self.model.covariance.inert(fit.theta)
        self._whitener = np.linalg.inv(np.linalg.cholesky(fit.point.factored.normal))

    def full(self, count: int = 1) -> Fits:
        """``count`` copies of the full fit."""
        shift = np.zeros((count, len(self.coefficients)))
        return Fits(shift, np.repeat(self.matrices[None], count, axis=0), np.ones(count, bool))

    def nearby(self) -> NearbyFits | None:
        """The quicker way to leave subjects out, if this trial allows it."""
        point = Normal(Factored(self.model.covariance, self.theta, self.data), self.data, reml=True)
        return NearbyFits.of(self.model, point)

    def batch_size(self, resampled: bool) -> int:
        """How many fits to advance together."""
        n_subjects, n_visits, width = self.model.design.shape
        rows = n_subjects if resampled else sum(len(moments.pattern) for moments in self.data)
        size = len(self.theta)
        entries = rows * n_visits * (width + n_visits) + size * (size + n_visits**2 + width**2)
        return batch_of(entries)

    def without(self, subjects: Array) -> Fits:
        """Leave out each of these subjects in turn, and climb by Newton's method."""
        model = self.model

        def weights(position: int) -> Array:
            return (np.arange(len(model.groups)) != subjects[position]).astype(int)

        data = [
            _downdated(moments, model, subjects, model.groups[subjects] == group)
            for group, moments in enumerate(self.data)
        ]
        return self._refit(data, weights, imputes_all=False)

    def resampled(self, counts: Array) -> Fits:
        """``counts`` (batch, subjects) says how often each subject is drawn."""
        model, root = self.model, np.sqrt(counts)[..., None]
        design, data = model.design * (model.observed * root)[..., None], []
        for members in model.members:
            rotation = Rotation(design, model.observed, members)
            totals = np.zeros((len(rotation.masks), len(counts)))
            np.add.at(totals, rotation.pattern_of[members], counts.T[members])
            masks = np.broadcast_to(rotation.masks, (len(counts), *rotation.masks.shape))
            moments = rotation.moments(model.outcome * root)
            data.append(replace(moments, masks=masks, counts=totals.T))
        return self._refit(data, counts.__getitem__, imputes_all=True)

    def _refit(
        self, data: list[Moments], weights: Callable[[int], Array], imputes_all: bool
    ) -> Fits:
        """Climb as one batch. Whatever that cannot settle is fitted afresh, on its own."""
        model, covariance = self.model, self.model.covariance
        fits = self.full(len(data[0].outcome))
        start = np.tile(self.theta, (len(fits.usable), 1))
        factored = Factored(covariance, start, data)
        information = self._whitener @ factored.normal @ self._whitener.T
        fits.usable[:] = np.linalg.eigvalsh(information)[:, 0] > 1e-7
        regular = np.flatnonzero(fits.usable)
        if len(regular):
            point = Normal(factored, data, reml=True) if fits.usable.all() else None
            data = data if point else [_select(moments, regular) for moments in data]
            best = maximize(
                lambda theta: Normal(Factored(covariance, theta, data), data, reml=True),
                start[regular],
                model.limits,
                max_steps=_WARM_STEPS,
                point=point,
            )
            held = model.limits.blocked(best.x, best.point.gradient) | self._inert
            settled = covariance_at(best.point.information, held)[1] & (best.decrement < 1e-10)
            settled &= ~is_degenerate(covariance, best.x)
            fits.usable[regular] = settled
            fits.shift[fits.usable] = (best.point.beta[settled] - self.beta) @ model.transform.T
            fits.matrices[fits.usable] = best.point.factored.matrix[settled] * model.scale**2
        for position in np.flatnonzero(~fits.usable).tolist():
            found = self._fit_afresh(weights(position), imputes_all)
            if found is not None:
                fits.shift[position] = found[0] - self.coefficients
                fits.matrices[position], fits.usable[position] = found[1], True
        return fits

    def _fit_afresh(self, counts: Array, imputes_all: bool) -> tuple[Array, Array] | None:
        """``None`` if the fit fails, or cannot estimate a mean that the imputation needs."""
        spec, rows = self.spec, np.repeat(np.arange(len(counts)), counts)
        if not self.model.observed[rows].any(axis=0).all():
            return None
        arrays = spec.own[rows], spec.fitted_outcome[rows], self.model.groups[rows]
        try:
            model = OutcomeModel(*arrays, self.model.covariance, spec.name)
        except DataError:
            return None
        if model.null.hides(spec.means[imputes_all | (counts[spec.incomplete] > 0)]).any():
            return None
        fit = fit_normal(model, model.moments(), reml=True)
        return _parameters(model, fit) if fit.converged else None


def _parameters(model: OutcomeModel, fit: NormalFit) -> tuple[Array, Array]:
    return model.coefficients(fit.point.beta), fit.point.factored.matrix * model.scale**2


def _downdated(moments: Moments, model: OutcomeModel, subjects: Array, inside: Array) -> Moments:
    """For each subject, a group's statistics and one more pattern: the subject at weight -1."""
    assert moments.scatter is not None
    mask, weight = model.observed[subjects], -inside.astype(float)

    def extended(shared: Array, own: Array) -> Array:
        return np.concatenate([np.broadcast_to(shared, (len(own), *shared.shape)), own[:, None]], 1)

    return Moments(
        extended(moments.design, model.design[subjects] * mask[..., None]),
        extended(moments.outcome, model.outcome[subjects]),
        np.append(moments.pattern, len(moments.masks)),
        extended(moments.masks, mask),
        extended(moments.counts, weight),
        extended(moments.scatter, np.zeros((len(subjects), *moments.scatter.shape[1:]))),
        extended(np.ones(len(moments.pattern)), weight),
    )


def _select(moments: Moments, chosen: Array) -> Moments:
    """Some members of a batch."""
    batched = {k: v for k, v in vars(moments).items() if k != "pattern" and v is not None}
    return replace(moments, **{name: values[chosen] for name, values in batched.items()})
