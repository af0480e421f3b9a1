"""The two ways to complete the outcomes many times. Neither knows the analysis that follows.

The jackknife refits the imputation model without each subject in turn, and imputes conditional
means. The bootstrap refits it to resamples, and draws one imputation from each fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._exceptions import DataError
from .._execution import parallel_map, stream
from .._typing import Array
from .imputer import ConditionalImputer
from .refits import Fits, Refitter, batch_of
from .specification import ImputationSpec

_MOST_TASKS = 64  # each carries the whole trial to its worker
_MOST_TRIES = 50


@dataclass(frozen=True, eq=False)
class Resampling(ABC):
    spec: ImputationSpec
    matrices: Array  # (groups, visits, visits): the full fit's
    imputed: Array  # (imputations, missing cells), without delta

    def completion(self, number: int) -> Array:
        """Everyone's (subjects, visits) in one imputation."""
        outcome = self.spec.sample.outcome.copy()
        outcome[self.spec.missing] = self.imputed[number]
        return outcome

    def completed(self) -> Iterator[Array]:
        return map(self.completion, range(len(self.imputed)))

    @abstractmethod
    def replicate(self, number: int) -> tuple[Array, Array]:
        """One of the data sets whose spread gives an analysis its errors.

        It is a mask of the subjects in it, and everyone's completed (subjects, visits).
        """


@dataclass(frozen=True, eq=False)
class Jackknife(Resampling):
    imputer: ConditionalImputer
    fits: Fits  # without each subject

    def replicate(self, number: int) -> tuple[Array, Array]:
        fits, kept = self.fits, np.arange(len(self.fits.usable)) != number
        return kept, self.imputer.complete(fits.shift[number], fits.matrices[number], None)


@dataclass(frozen=True, eq=False)
class Bootstrap(Resampling):
    seed: int
    failures: int  # resamples that could not be fitted, and were drawn again

    def replicate(self, number: int) -> tuple[Array, Array]:
        return np.ones(len(self.spec.missing), dtype=bool), self.completion(number)


def in_batches(
    function: Callable[..., tuple[Array, ...]], arrays: Sequence[Array], size: int, **execution: Any
) -> list[Array]:
    """``function`` of the arrays' rows, in batches that no option changes."""
    batches = [[array[k : k + size] for array in arrays] for k in range(0, len(arrays[0]), size)]
    step = -(-len(batches) // _MOST_TASKS)
    tasks = [(function, batches[k : k + step]) for k in range(0, len(batches), step)]
    results = [each for task in parallel_map(_task, tasks, **execution) for each in task]
    return [np.concatenate(parts) for parts in zip(*results, strict=True)]


def _task(function: Callable[..., Any], batches: list[list[Array]]) -> list[Any]:
    return [function(*batch) for batch in batches]


def jackknife(refitter: Refitter, n_jobs: int, progress: bool | None) -> Jackknife:
    spec, imputer = refitter.spec, ConditionalImputer(refitter.spec, refitter.coefficients)
    completed = imputer.complete(refitter.full().shift[0], refitter.matrices, None)
    fits = _leave_each_out(refitter, n_jobs=n_jobs, progress=progress, label="Jackknife")
    return Jackknife(spec, refitter.matrices, completed[spec.missing][None], imputer, fits)


def _leave_each_out(refitter: Refitter, **execution: Any) -> Fits:
    """Newton's method takes the subjects whose fits are not found near the full one."""
    pending = np.arange(len(refitter.spec.missing))
    if not len(refitter.spec.incomplete):
        return refitter.full(len(pending))
    if (nearby := refitter.nearby()) is None:
        fits = refitter.full(len(pending))
    else:
        fits = Fits(*in_batches(nearby.without, [pending], batch_of(nearby.entries), **execution))
        pending = pending[~fits.usable]
    if len(pending):
        size = refitter.batch_size(resampled=False)
        found = in_batches(partial(_leave_out, refitter), [pending], size, **execution)
        fits.shift[pending], fits.matrices[pending], fits.usable[pending] = found
    return fits


def _leave_out(refitter: Refitter, subjects: Array) -> tuple[Array, ...]:
    fits = refitter.without(subjects)
    return fits.shift, fits.matrices, fits.usable


def bootstrap(
    refitter: Refitter, count: int, seed: int, n_jobs: int, progress: bool | None
) -> Bootstrap:
    spec, size = refitter.spec, refitter.batch_size(resampled=True)
    impute = partial(_impute, refitter, ConditionalImputer(spec, refitter.coefficients), seed)
    execution = {"n_jobs": n_jobs, "progress": progress, "label": "Imputations"}
    imputed, failures = in_batches(impute, [np.arange(count)], size, **execution)
    return Bootstrap(spec, refitter.matrices, imputed, seed, int(failures.sum()))


def _impute(
    refitter: Refitter, imputer: ConditionalImputer, seed: int, numbers: Array
) -> tuple[Array, Array]:
    """For each imputation: its values, and how many of its fits failed."""
    spec = refitter.spec
    streams = [stream(seed, 0, int(number)) for number in numbers]
    fits, failures = refitter.full(len(numbers)), np.zeros(len(numbers), dtype=int)
    pending = np.arange(len(numbers) if len(spec.incomplete) else 0)
    while len(pending):
        if failures.max() == _MOST_TRIES:
            raise DataError(
                f"The imputation model failed on {_MOST_TRIES} bootstrap samples in a row. "
                "Simplify the formula or cov_struct, or merge rare levels."
            )
        counts = [bootstrap_counts(spec.arms.of.codes, streams[k]) for k in pending]
        found = refitter.resampled(np.array(counts))
        fits.shift[pending], fits.matrices[pending] = found.shift, found.matrices
        pending = pending[~found.usable]
        failures[pending] += 1
    completed = np.array(list(map(imputer.complete, fits.shift, fits.matrices, streams)))
    return completed[:, spec.missing], failures


def bootstrap_counts(arms: Array, rng: np.random.Generator) -> Array:
    """How often each subject is drawn in a resample within arms, whatever the arms' order."""
    sizes, order = np.bincount(arms), np.argsort(arms, kind="stable")
    drawn = order[(sizes.cumsum() - sizes)[arms] + rng.integers(sizes[arms])]
    return np.bincount(drawn, minlength=len(arms))
