"""Who is in the model: subjects with gaps, and with missing covariates."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._data.panel import Cells, last_observed, take
from .._exceptions import DataError, counted, listing, show, warn
from .._gaussian.specification import Sample
from .._typing import Array


def gaps_of(sample: Sample) -> Array:
    """(subjects, visits): the missing outcomes before a subject's last observed one."""
    before = np.arange(sample.outcome.shape[1]) < last_observed(sample.observed)[:, None]
    return before & ~sample.observed


def with_outcomes(sample: Sample, left_out: list[str]) -> Sample:
    silent = int((~sample.has_outcome).sum())
    if silent:
        left_out.append(f"{counted(silent, 'subject')} with no outcome")
    return sample.select(sample.has_outcome).attended()


def settle_gaps(sample: Sample, intermittent: str, left_out: list[str]) -> Sample:
    gaps = gaps_of(sample)
    if intermittent == "mar" or not gaps.any():
        return sample
    if intermittent == "raise":
        raise DataError(
            f"An outcome is missing before a later one: {sample.panel.places(gaps)}. "
            "intermittent='mar' treats such gaps as missing at random."
        )
    if intermittent == "drop":
        keep = np.asarray(~gaps.any(axis=1))
        left_out.append(f"{counted(int((~keep).sum()), 'subject')} with a gap")
    else:
        later = np.logical_or.accumulate(gaps, axis=1) & sample.observed
        sample = sample.without(later)
        keep = sample.has_outcome
        left_out.append(
            f"{counted(int(later.sum()), 'outcome')} after a gap"
            + ("" if keep.all() else f", which removes {counted(int((~keep).sum()), 'subject')}")
        )
    if not keep.any():
        raise DataError(f"intermittent={intermittent!r} leaves no subject. Use 'mar'.")
    return sample.select(keep).attended()


def settle_covariates(
    sample: Sample, names: Sequence[Hashable], missing: str, left_out: list[str]
) -> tuple[Sample, dict[Hashable, Array]]:
    """The sample, and for each subject-level column that needs imputing, who lacks it."""
    sample = _spread_within_subjects(sample, names)
    holes = sample.holes(names)
    if not holes:
        return sample, {}
    if missing == "drop":
        lacking = np.logical_or.reduce(list(holes.values())).any(axis=1)
        if lacking.all():
            raise DataError(f"Every subject lacks a value of {listing(holes)}.")
        left_out.append(
            f"{counted(int(lacking.sum()), 'subject')} with no value of {listing(holes)}"
        )
        return sample.select(~lacking).attended(), {}
    for name, cells in holes.items():
        where = f"Column {show(name)} is missing for {sample.panel.places(cells)}."
        if sample.panel.per_subject(sample.table[name]) is None:
            raise DataError(
                f"{where} It changes within subjects, so it cannot be imputed: supply those "
                "values, or use missing='drop'."
            )
        if missing == "raise":
            raise DataError(f"{where} Use missing='impute' or missing='drop'.")
    return sample, {name: np.asarray(cells.any(axis=1)) for name, cells in holes.items()}


def _spread_within_subjects(sample: Sample, names: Sequence[Hashable]) -> Sample:
    """Give a subject's value, where a column has only one, to its rows that lack it."""
    table: dict[Hashable, Cells] = dict(sample.table)
    for name in names:
        holes = pd.isna(table[name])
        source = sample.panel.source(table[name], "subject") if holes.any() else None
        if source is None:
            continue
        table[name] = take(table[name], source.ravel())
        filled = holes & ~pd.isna(table[name]) & sample.observed.ravel()
        if filled.any():
            warn(
                f"Column {show(name)} is blank for {sample.panel.places(filled)}. It never changes "
                "within a subject, so each subject's value from another visit is used."
            )
    return replace(sample, table=table)
