"""From a formula and a frame to the arrays that the normal likelihood takes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.formula import Design, Formula, Table
from .._data.panel import Cells, Panel, as_floats, subset, take, warn_of_twins
from .._data.visits import Schedule
from .._exceptions import DataError, listing, show
from .._typing import Array
from ..cov_struct import Visits
from .basis import independent_columns
from .covariance import Covariance, read_structures

MAX_DESIGN_ENTRIES = 250_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """The subjects and visits that a model uses, with their outcomes and covariates."""

    panel: Panel
    outcome: Array  # (subjects, visits), NaN at missed visits
    table: dict[Hashable, Cells]
    positions: Array  # (visits,): places in the whole schedule
    empty_visits: tuple[Any, ...] = ()

    @classmethod
    def from_frame(
        cls,
        formula: Formula,
        data: pd.DataFrame,
        subject: Hashable,
        time: Hashable,
        visits: Iterable[Any] | None,
    ) -> "Sample":
        """Every subject and every scheduled visit, with the formula's columns."""
        panel = Panel.from_frame(data, subject, time, visits)
        outcome = np.append(formula.outcome(data), np.nan)[panel.rows]
        sample = cls(panel, outcome, {}, np.arange(panel.shape[1]))
        return sample.with_columns(data, formula.columns, formula.role)

    def with_columns(self, data: pd.DataFrame, names: Iterable[Hashable], role: str) -> "Sample":
        new = [name for name in names if name not in self.table]
        table = self.panel.covariates(data, new, ~self.observed, role)
        for name, values in table.items():
            if isinstance(values, pd.Categorical):
                warn_of_twins(values.categories, name)
        return replace(self, table={**self.table, **table})

    @property
    def observed(self) -> Array:
        return ~np.isnan(self.outcome)

    @property
    def has_outcome(self) -> Array:
        """(subjects,)."""
        return np.asarray(self.observed.any(axis=1))

    def holes(self, names: Iterable[Hashable]) -> dict[Hashable, Array]:
        """For each of these columns that lacks a value beside an outcome: (subjects, visits)."""
        observed = self.observed
        holes = {n: pd.isna(self.table[n]).reshape(observed.shape) & observed for n in names}
        return {name: cells for name, cells in holes.items() if cells.any()}

    def select(self, keep: Array) -> "Sample":
        """The sample of some subjects, by a mask."""
        if keep.all():
            return self
        table = subset(self.table, np.repeat(keep, self.outcome.shape[1]))
        return replace(self, panel=self.panel.select(keep), outcome=self.outcome[keep], table=table)

    def without(self, cells: Array) -> "Sample":
        """The sample with some outcomes set to missing."""
        return replace(self, outcome=np.where(cells, np.nan, self.outcome))

    def attended(self) -> "Sample":
        """The sample without the visits at which nobody has an outcome."""
        keep = self.observed.any(axis=0)
        if keep.all():
            return self
        labels, times = self.panel.schedule.labels, self.panel.schedule.times
        schedule = Schedule(labels[keep], None if times is None else times[keep])
        return Sample(
            replace(self.panel, schedule=schedule, rows=self.panel.rows[:, keep]),
            self.outcome[:, keep],
            subset(self.table, np.tile(keep, len(self.outcome))),
            self.positions[keep],
            (*self.empty_visits, *labels[~keep]),
        )

    @property
    def visits(self) -> Visits:
        schedule = self.panel.schedule
        return Visits(tuple(schedule.labels.tolist()), self.positions, schedule.times)

    def learn(self, formula: Formula) -> Design:
        """The formula's levels and transforms, from the rows that have an outcome."""
        columns = {name: self.table[name] for name in formula.columns}
        return Design(formula, subset(columns, self.observed))


def check_known(table: Table, cells: Array, panel: Panel, role: str) -> None:
    """``table`` holds the columns at ``cells``, which are positions in the flat grid."""
    for name, values in table.items():
        if pd.isna(values).any():
            raise DataError(
                f"Column {show(name)} is unknown for {panel.places(cells[pd.isna(values)])}, where "
                f"{role} needs it. It changes within subjects, so it cannot be filled in: supply "
                "those values, or leave the column out."
            )


def design_array(design: Design, table: Table, panel: Panel, needed: Array) -> Array:
    """(subjects, visits, coefficients): finite at the ``needed`` cells, and zero elsewhere."""
    if needed.size * len(design.names) > MAX_DESIGN_ENTRIES:
        raise DataError(
            f"{needed.size:,} subject-visits by {len(design.names)} coefficients make too large a "
            f"design: the limit is {MAX_DESIGN_ENTRIES:,} entries."
        )
    table = subset({name: table[name] for name in design.formula.columns}, needed)
    cells = np.flatnonzero(needed)
    check_known(table, cells, panel, design.formula.role)
    rows = design.matrix(table, len(cells))
    if not np.isfinite(rows).all():
        bad = ~np.isfinite(rows)
        term = next(term.name for term in design.terms if bad[:, term.columns].any())
        raise DataError(f"{term!r} is not finite for {panel.places(cells[bad.any(axis=1)])}.")
    if needed.all():
        return rows.reshape(*needed.shape, rows.shape[1])
    array = np.zeros((*needed.shape, rows.shape[1]))
    array[needed] = rows
    return array


def read_covariance(
    sample: Sample,
    data: pd.DataFrame,
    cov_struct: Any,
    re_formula: str | None,
    cov_groups: Hashable,
    namespace: Mapping[str, Any],
) -> tuple[Covariance, Array]:
    """The covariance model, and each subject's group."""
    structures = read_structures(cov_struct)
    effects = None if re_formula is None else _random_effects(sample, data, re_formula, namespace)
    if cov_groups is None:
        return Covariance(structures, sample.visits, effects), np.zeros(len(sample.outcome), int)
    groups = sample.panel.groups(data, cov_groups, "cov_groups=")
    covariance = Covariance(structures, sample.visits, effects, groups.categories.tolist())
    return covariance, groups.codes.astype(int)


def describe_covariance(covariance: Covariance, cov_groups: Hashable) -> str:
    """The covariance model in a few words, for a summary."""
    text = " + ".join(structure.name for structure in covariance.structures)
    if covariance.effects is not None:
        text += f", with random effects ({', '.join(covariance.effects[1])})"
    return text if cov_groups is None else f"{text}, one for each {cov_groups}"


def _random_effects(
    sample: Sample, data: pd.DataFrame, text: str, namespace: Mapping[str, Any]
) -> tuple[Array, list[str]]:
    formula = Formula(text, data, namespace, role="re_formula=", response=False)
    sample = sample.with_columns(data, formula.columns, formula.role)
    at_visits = {}
    for name in formula.columns:
        source = sample.panel.source(sample.table[name], "visit")
        if source is None or np.isnan(as_floats(take(sample.table[name], source[0]))).any():
            raise DataError(
                f"re_formula= uses {show(name)}, which is not the same for all subjects at a "
                "visit. Random effects may use only columns that the visit fixes, such as the "
                "scheduled time. For a covariance that differs between groups, use cov_groups=."
            )
        at_visits[name] = take(sample.table[name], source[0])
    design = sample.learn(formula)
    matrix = design.matrix(at_visits, sample.outcome.shape[1])
    if not design.names or not np.isfinite(matrix).all():
        raise DataError(f"re_formula={text!r} must give finite columns, and at least one.")
    if len(independent_columns(matrix)) < len(design.names):
        raise DataError(
            f"The random effects {listing(design.names)} are collinear over the "
            f"{len(matrix)} visits. Leave one out."
        )
    return matrix, design.names
