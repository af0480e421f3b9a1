"""The two ways to impute and get standard errors: the jackknife, and Rubin's rules."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._exceptions import DataError, counted, listing
from .._execution import parallel_map, stream
from .._typing import Array
from .imputer import Imputer
from .refits import Refitter
from .surface import Surface, unit_shifts
from .trial import Trial

_MOST_TASKS = 64  # each carries the whole trial to its worker
_MOST_TRIES = 50


@dataclass(frozen=True, eq=False)
class Analysis:
    surface: Surface
    imputed: Array  # (imputations, missing cells), without delta
    doubts: list[str]


def _run(
    function: Callable[..., tuple[Array, ...]],
    shared: tuple[Any, ...],
    count: int,
    size: int,
    **execution: Any,
) -> list[Array]:
    """``function(*shared, batch)`` over ``range(count)``, in batches that no option changes."""
    batches = np.split(np.arange(count), np.arange(size, count, size))
    step = -(-len(batches) // _MOST_TASKS)
    tasks = [(function, shared, batches[k : k + step]) for k in range(0, len(batches), step)]
    results = [each for task in parallel_map(_task, tasks, **execution) for each in task]
    return [np.concatenate(parts) for parts in zip(*results, strict=True)]


def _task(function: Callable[..., Any], shared: tuple[Any, ...], batches: list[Array]) -> list[Any]:
    return [function(*shared, batch) for batch in batches]


def conditional_mean(refitter: Refitter, n_jobs: int, progress: bool | None) -> Analysis:
    trial, ancova = refitter.trial, refitter.trial.ancova
    imputer = Imputer(trial, refitter.coefficients)
    completed = imputer.complete(refitter.full().shift[0], refitter.matrices, None)
    count, everyone = len(completed), np.arange(len(completed))
    execution = {"n_jobs": n_jobs, "progress": progress, "label": "Jackknife"}
    size = refitter.batch_size(resampled=False)
    left_out, usable = _run(_leave_out, (refitter, imputer), count, size, **execution)
    usable[ancova.hinges_on()] = False
    estimate, cov = [], []
    for visit, outcome in enumerate(completed.T):
        units = unit_shifts(trial, visit)
        estimate.append(ancova.weights @ ancova.basis.T @ np.column_stack([outcome, units]))
        shifts = ancova.without(everyone, (ancova.basis.T @ units)[None], units)
        values = np.concatenate([left_out[:, visit, None], shifts], axis=1).T
        values = values - values.mean(axis=-1, keepdims=True)
        cov.append(values @ values.swapaxes(1, 2) * (count - 1) / count)
    within, doubts = np.array(cov), []
    if not usable.all():
        within[:] = np.nan
        doubts.append(
            f"The jackknife has no standard errors: without subject "
            f"{listing(trial.sample.panel.subjects[~usable])}, the imputation model does not "
            "converge or an estimate is not identified. Simplify the formula, covariates or "
            "cov_struct."
        )
    surface = Surface(np.array(estimate), within, np.zeros(within.shape[:2]))
    return Analysis(_without_rounding(surface, trial), completed[trial.missing][None], doubts)


def _leave_out(refitter: Refitter, imputer: Imputer, subjects: Array) -> tuple[Array, Array]:
    """(subjects, visits, targets), and whether each refit worked."""
    trial = refitter.trial
    fits = refitter.without(subjects) if len(trial.incomplete) else refitter.full(len(subjects))
    return trial.ancova.without(subjects, *imputer.summarise(fits, subjects)), fits.usable


def multiple(
    refitter: Refitter, count: int, seed: int, n_jobs: int, progress: bool | None
) -> Analysis:
    trial, ancova = refitter.trial, refitter.trial.ancova
    imputer = Imputer(trial, refitter.coefficients)
    execution = {"n_jobs": n_jobs, "progress": progress, "label": "Imputations"}
    size = refitter.batch_size(resampled=True)
    imputed, targets, squares, failures = _run(
        _impute, (refitter, imputer, seed), count, size, **execution
    )
    average = imputer.filled.copy()
    average[trial.missing] = imputed.mean(axis=0)
    estimate, products = [], []
    for visit, outcome in enumerate(average.T):
        components = np.column_stack([outcome, unit_shifts(trial, visit)])
        estimate.append(ancova.weights @ ancova.basis.T @ components)
        residuals = ancova.residuals(components)
        products.append(residuals.T @ residuals)
        # The other products are linear in the outcomes, so the average gives their mean.
        products[-1][0, 0] = squares[:, visit].mean()
    scale = (ancova.weights**2).sum(axis=1) / ancova.df
    within = np.array(products)[:, None] * scale[:, None, None]
    between = targets.var(axis=0, ddof=1) * trial.missing.any(axis=0, keepdims=True).T
    doubts = []
    if failures.any():
        doubts.append(
            f"The imputation model failed on {counted(int(failures.sum()), 'bootstrap sample')}, "
            f"drawn again to make {count:,}. If those are many, the standard errors may be too "
            "small: simplify the formula or cov_struct, or merge rare levels."
        )
    surface = Surface(np.array(estimate), within, between, count, ancova.df)
    return Analysis(_without_rounding(surface, trial), imputed, doubts)


def _without_rounding(surface: Surface, trial: Trial) -> Surface:
    """Where the outcome is a covariate, as at baseline, a t statistic would be noise over noise."""
    rounding = 1e-12 * np.nanmax(np.abs(trial.sample.outcome), axis=0)[:, None]
    estimate, within = surface.estimate.copy(), surface.within.copy()
    exact = (within[..., 0, 0] <= rounding**2) & ~trial.missing.any(axis=0, keepdims=True).T
    within[exact] = 0.0
    estimate[exact & (np.abs(estimate[..., 0]) <= rounding)] = 0.0
    return replace(surface, estimate=estimate, within=within)


def _impute(refitter: Refitter, imputer: Imputer, seed: int, numbers: Array) -> tuple[Array, ...]:
    """For each imputation: its values, targets, residual sums of squares and failed fits."""
    trial, ancova = refitter.trial, refitter.trial.ancova
    streams = [stream(seed, 0, int(number)) for number in numbers]
    fits, failures = refitter.full(len(numbers)), np.zeros(len(numbers), dtype=int)
    pending = np.arange(len(numbers) if len(trial.incomplete) else 0)
    while len(pending):
        if failures.max() == _MOST_TRIES:
            raise DataError(
                f"The imputation model failed on {_MOST_TRIES} bootstrap samples in a row. "
                "Simplify the formula or cov_struct, or merge rare levels."
            )
        counts = [bootstrap_counts(trial.arms.of.codes, streams[k]) for k in pending]
        found = refitter.resampled(np.array(counts))
        fits.shift[pending], fits.matrices[pending] = found.shift, found.matrices
        pending = pending[~found.usable]
        failures[pending] += 1
    completed = np.array(list(map(imputer.complete, fits.shift, fits.matrices, streams)))
    targets = (ancova.weights @ ancova.basis.T @ completed).swapaxes(1, 2)
    squares = (ancova.residuals(completed) ** 2).sum(axis=1)
    return completed[:, trial.missing], targets, squares, failures


def bootstrap_counts(arms: Array, rng: np.random.Generator) -> Array:
    """How often each subject is drawn in a resample within arms, whatever the arms' order."""
    sizes, order = np.bincount(arms), np.argsort(arms, kind="stable")
    drawn = order[(sizes.cumsum() - sizes)[arms] + rng.integers(sizes[arms])]
    return np.bincount(drawn, minlength=len(arms))
