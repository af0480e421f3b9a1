"""The ANCOVA of the completed outcomes, with the jackknife's errors or Rubin's."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._exceptions import counted, listing
from .._inference.ancova import Ancova
from .._inference.estimates import Contrasts, Estimates, FixedDf, Inference
from .._inference.rubin import PooledEstimates
from .._typing import Array
from .delta import Delta
from .imputer import ConditionalImputer, Totals
from .refits import Fits, batch_of
from .resampling import Bootstrap, Jackknife, Resampling, in_batches
from .specification import ImputationSpec
from .surface import Surface


@dataclass(frozen=True, eq=False)
class ReferenceFit:
    """All that does not depend on delta."""

    resampled: Resampling
    targets: Array  # (replicates, visits, targets)
    squares: Array | None  # (visits,): the imputations' mean residual sum of squares
    converged: bool
    warnings: list[str]


def analyse(resampled: Jackknife | Bootstrap, n_jobs: int, progress: bool | None) -> ReferenceFit:
    if isinstance(resampled, Bootstrap):
        return _pooled(resampled)
    return _jackknifed(resampled, n_jobs, progress)


def _jackknifed(resampled: Jackknife, n_jobs: int, progress: bool | None) -> ReferenceFit:
    """The ANCOVA is linear, so it needs sums of each replicate and never the replicate itself."""
    spec, fits, imputer = resampled.spec, resampled.fits, resampled.imputer
    ancova, everyone = spec.ancova, np.arange(len(fits.usable))
    totals, scores = imputer.totals(ancova.basis), ancova.basis.T @ imputer.filled
    largest = max((each.sums[..., 0].size for each in totals), default=0)
    size = batch_of(2 * largest + scores.size + (len(totals) + 4) * fits.matrices[0].size)
    task = partial(_without, ancova, imputer, totals, scores)
    execution = {"n_jobs": n_jobs, "progress": progress, "label": "ANCOVA"}
    arrays = everyone, fits.shift, fits.matrices, fits.usable
    (left_out,) = in_batches(task, arrays, size, **execution)
    usable, warnings = fits.usable & ~np.isin(everyone, ancova.hinges_on()), []
    if not usable.all():
        warnings.append(
            f"The jackknife has no standard errors: without subject "
            f"{listing(spec.sample.panel.subjects[~usable])}, the imputation model does not "
            "converge or an estimate is not identified. Simplify the formula, covariates or "
            "cov_struct."
        )
    return ReferenceFit(resampled, left_out, None, bool(usable.all()), warnings)


def _without(
    ancova: Ancova,
    imputer: ConditionalImputer,
    totals: list[Totals],
    scores: Array,
    subjects: Array,
    *fits: Array,
) -> tuple[Array]:
    moved, own = imputer.summarise(Fits(*fits), totals, subjects)
    return (ancova.without(subjects, scores + moved, own),)


def _pooled(resampled: Bootstrap) -> ReferenceFit:
    ancova, count = resampled.spec.ancova, len(resampled.imputed)
    found = [
        (ancova.targets(outcome).T, (ancova.residuals(outcome) ** 2).sum(axis=0))
        for outcome in resampled.completed()
    ]
    targets, squares = map(np.array, zip(*found, strict=True))
    warnings = []
    if resampled.failures:
        warnings.append(
            f"The imputation model failed on {counted(resampled.failures, 'bootstrap sample')}, "
            f"drawn again to make {count:,}. If those are many, the standard errors may be too "
            "small: simplify the formula or cov_struct, or merge rare levels."
        )
    return ReferenceFit(resampled, targets, squares.mean(axis=0), True, warnings)


def surface_of(fit: ReferenceFit, delta: Delta) -> Surface:
    """It serves every delta that differs from this one only in the arms' values."""
    spec, ancova, count = fit.resampled.spec, fit.resampled.spec.ancova, len(fit.targets)
    average = spec.sample.outcome.copy()
    average[spec.missing] = fit.resampled.imputed.mean(axis=0)
    estimate, within = [], []
    for visit, outcome in enumerate(average.T):
        components = np.column_stack([outcome, delta.components(spec, visit)])
        estimate.append(ancova.targets(components))
        if fit.squares is None:
            shifts = ancova.without_each(components[:, 1:])
            values = np.concatenate([fit.targets[:, visit, None], shifts], axis=1).T
            values = values - values.mean(axis=-1, keepdims=True)
            cov = values @ values.swapaxes(1, 2) * (count - 1) / count
            within.append(cov if fit.converged else cov * np.nan)
        else:
            residuals = ancova.residuals(components)
            products = residuals.T @ residuals
            # The other products are linear in the outcomes, so the average gives their mean.
            products[0, 0] = fit.squares[visit]
            within.append(products * (ancova.weights**2).sum(axis=1)[:, None, None] / ancova.df)
    surface = Surface(np.array(estimate), np.array(within), np.zeros(fit.targets.shape[1:]))
    if fit.squares is not None:
        between = fit.targets.var(axis=0, ddof=1) * spec.imputed.any(axis=0, keepdims=True).T
        surface = replace(surface, between=between, n_imputations=count, df_complete=ancova.df)
    return _without_rounding(surface, spec)


def _without_rounding(surface: Surface, spec: ImputationSpec) -> Surface:
    """Where the outcome is a covariate, as at baseline, a t statistic would be noise over noise."""
    rounding = 1e-12 * np.nanmax(np.abs(spec.sample.outcome), axis=0)[:, None]
    estimate, within = surface.estimate.copy(), surface.within.copy()
    exact = (within[..., 0, 0] <= rounding**2) & ~spec.missing.any(axis=0, keepdims=True).T
    within[exact] = 0.0
    estimate[exact & (np.abs(estimate[..., 0]) <= rounding)] = 0.0
    return replace(surface, estimate=estimate, within=within)


def joint_effects(fit: ReferenceFit, delta: Delta, surface: Surface) -> Inference:
    """The effects at all visits, with the covariances between them that a `Surface` leaves out."""
    effects = slice(fit.resampled.spec.ancova.n_means, None)
    estimate, std_err, _ = (values[:, effects].ravel() for values in surface.at(delta))
    joint = _joint(fit, delta, effects, estimate, std_err)
    # At a visit whose outcome is a covariate, as at baseline, there is no effect to test.
    joint.constraints = np.eye(len(estimate))[(estimate == 0) & (std_err == 0)]
    return joint


def _joint(
    fit: ReferenceFit, delta: Delta, effects: slice, estimate: Array, std_err: Array
) -> Inference:
    spec, ancova = fit.resampled.spec, fit.resampled.spec.ancova
    shifts, names = delta.shifts(spec), spec.effect_names
    # As in the surface: an exact estimate has no error, and a failed jackknife none at all.
    varies = np.sign(std_err)
    if isinstance(fit.resampled, Jackknife):
        values = (fit.targets + ancova.without_each(shifts))[..., effects].reshape(len(shifts), -1)
        values = (values - values.mean(axis=0)) * varies
        return Estimates(names, estimate, values.T @ values * (len(shifts) - 1) / len(shifts))
    unit = ancova.weights[effects] @ ancova.weights[effects].T / ancova.df
    values = fit.targets[..., effects].reshape(len(fit.targets), -1)
    imputed = np.repeat(spec.imputed.any(axis=0), len(unit))
    values = estimate + (values - values.mean(axis=0)) * imputed
    fits = []
    for own, outcome in zip(values, fit.resampled.completed(), strict=True):
        residuals = ancova.residuals(outcome + shifts)
        cov = np.kron(residuals.T @ residuals, unit) * np.outer(varies, varies)
        fits.append(Estimates(names, own, cov, FixedDf(ancova.df)))
    return _PooledEffects(fits)


class _PooledEffects(PooledEstimates):
    """What no imputation touches keeps the ANCOVA's own degrees of freedom."""

    def contrasts(self, weights: Array) -> Contrasts:
        _, _, between, df = self._parts(weights)
        pooled = super().contrasts(weights)
        return replace(pooled, df=np.where(np.diag(between) > 0, pooled.df, df))
