"""A trial, checked and laid out for reference-based imputation."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._data.arms import Arms
from .._data.columns import as_factor
from .._data.design import Design
from .._data.formula import Formula
from .._data.panel import Cells, as_floats, take
from .._data.sample import Sample, design_array
from .._exceptions import DataError, listing, show
from .._gaussian.outcome import OutcomeModel
from .._inference.ancova import Ancova
from .._typing import Array
from .request import Request
from .strategies import STRATEGIES


class ImputationSpec:
    """The imputation model's data, what it is to impute, and the analysis."""

    def __init__(self, request: Request) -> None:
        scheduled, arms, events, self.roster = request.settle()
        formula, covariance, self.words = request.formula, request.covariance, request.words
        attended = scheduled.attended()
        self.sample = sample = attended.without(events.composite)
        self.replaced = int((attended.observed & events.composite).sum())
        self.schedule = scheduled.panel.schedule.labels
        self.arms, self.events, self.levels = arms, events, request.levels
        self.covariates, self.cov_groups = list(request.covariates), covariance.groups
        check_known(attended)
        _check_arm_in_formula(formula, sample, arms, self.words)
        table = {n: _per_subject(scheduled, n) for n in self.covariates if n != request.within}
        self.within = None
        if request.within is not None:
            self.within = as_factor(_per_subject(scheduled, request.within))
        self.ancova = Ancova(arms.column, arms.of, arms.reference, table, self.within)

        fitted = sample.without(events.off_model)
        unfitted = np.flatnonzero(~fitted.observed.any(axis=0))
        if len(unfitted):
            raise DataError(
                f"Every outcome at {sample.panel.visit_name(unfitted[0])} follows an event, so "
                "the imputation model has nothing to learn that visit from."
            )
        self.design: Design = fitted.learn(formula)
        self.name = self.design.formula.outcome_name
        assert formula.response is not None
        self.outcome_column = (
            formula.response.columns[0] if formula.response.is_column else self.name
        )
        self.fitted_outcome = fitted.outcome
        self.own = self._design_array(sample.table, np.ones(sample.outcome.shape, dtype=bool))
        built, groups = covariance.build(sample)
        self.model = OutcomeModel(self.own, fitted.outcome, groups, built, self.name)

        self.missing = ~sample.observed
        self.imputed = self.missing & ~events.composite
        self.incomplete = np.flatnonzero(self.missing.any(axis=1))
        self.means, self.borrows_from, self.independent_from = self._apply_strategies()
        self.offset = self._offsets(request)
        self.reference_group = _reference_groups(groups, arms, self.cov_groups)
        self._check_retrieved()
        self._check_estimable()

    def _design_array(self, table: Mapping[Hashable, Cells], needed: Array) -> Array:
        return design_array(self.design, table, self.sample.panel, needed)

    def _apply_strategies(self) -> tuple[Array, Array, Array]:
        """For the incomplete subjects: the means' design, and the two visits of `Strategy`."""
        means, (_, n_visits) = self.own[self.incomplete], self.missing.shape
        borrows_from, independent_from = np.full((2, len(means)), n_visits)
        if not len(means):
            return means, borrows_from, independent_from
        table, arms = dict(self.sample.table), self.arms
        example = np.argmax(arms.of.codes == arms.reference) * n_visits
        table[arms.column] = take(table[arms.column], np.full(self.missing.size, example))
        needed = np.broadcast_to(self.missing.any(axis=1, keepdims=True), self.missing.shape)
        reference = self._design_array(table, needed)[self.incomplete]
        onset = self.events.onset[self.incomplete]
        for name, strategy in STRATEGIES.items():
            chosen = self.events.strategy[self.incomplete] == name
            means[chosen] = strategy.mean(means[chosen], reference[chosen], onset[chosen])
            borrows_from[chosen] = np.minimum(strategy.borrows_from(onset[chosen]), n_visits)
            independent_from[chosen] = np.minimum(
                strategy.independent_from(onset[chosen]), n_visits
            )
        # In the reference arm there is no treatment to wash out.
        washed = self.events.strategy == "washout"
        independent_from[(washed & (arms.of.codes == arms.reference))[self.incomplete]] = n_visits
        return means, borrows_from, independent_from

    def _offsets(self, request: Request) -> Array:
        """(subjects, visits): the part of the means that no coefficient gives."""
        offset = np.zeros(self.missing.shape)
        default = request.strategy
        asked = {
            *self.events.strategy,
            *([default] if isinstance(default, str) else default.values()),
        }
        for name in (name for name in STRATEGIES if name in asked and STRATEGIES[name].level):
            chosen = self.events.after & (self.events.strategy == name)[:, None]
            offset = np.where(chosen, request.level(name, self.sample)[:, None], offset)
        return offset

    def _check_retrieved(self) -> None:
        design, hidden = self.design, self.model.null.hidden
        terms = [t for t in design.terms if design.columns_of(t) & {*self.words}]
        if names := [term.name for term in terms if hidden[term.columns].any()]:
            counts = np.bincount(
                self.arms.of.codes, (self.model.observed & self.events.after).sum(axis=1)
            )
            by_arm = (
                f"{n:.0f} in {show(arm)}" for arm, n in zip(self.arms.labels, counts, strict=True)
            )
            raise DataError(
                f"The data cannot estimate {listing(names)}. The outcomes that followed an event "
                f"under 'mar' number {', '.join(by_arm)}. They need events= and the strategy "
                "'mar'. With too few of them, simplify those terms or choose another strategy."
            )

    def _check_estimable(self) -> None:
        null = self.model.null
        cells = np.zeros(self.missing.shape, dtype=bool)
        cells[self.incomplete] = null.hides(self.means)
        if cells.any():
            names = np.array(self.design.names)[null.hidden]
            raise DataError(
                f"Cannot impute {self.sample.panel.places(cells)}: the mean depends on "
                f"{listing(names, 8)}, which the data cannot estimate. The columns are collinear, "
                "or a combination of levels has no outcomes. Simplify the formula."
            )

    def refuse_baseline_visit(self) -> None:
        """Raise if a visit's outcomes are all equal, or repeat a column of the design."""
        for visit, seen in enumerate(self.model.observed.T):
            outcome = self.fitted_outcome[seen, visit]
            columns = np.column_stack([np.zeros(len(outcome)), self.own[seen, visit]])
            exact = np.ptp(outcome[:, None] - columns, axis=0) <= 1e-12 * np.abs(outcome).max()
            if len(outcome) > 2 and exact.any():
                what = ["is constant", *(f"repeats {show(name)}" for name in self.design.names)]
                raise DataError(
                    f"The imputation model did not converge: at "
                    f"{self.sample.panel.visit_name(visit)} the outcome {what[exact.argmax()]}, so "
                    "it has no variance to estimate. If that visit is the baseline, keep its rows "
                    "and set their outcome to NaN."
                )

    def warnings(self) -> list[str]:
        warnings = []
        hidden = np.array(self.design.names)[self.model.null.hidden]
        if len(hidden):
            warnings.append(
                f"The imputation model cannot estimate {listing(hidden, 8)}: the columns are "
                "collinear, or a combination of levels has no outcomes. No imputation depends on "
                "them."
            )
        warnings += self._baseline_warnings() + self._worst_warnings()
        active = self.arms.of.codes != self.arms.reference
        if np.isin(self.events.strategy[active], ("jr", "cr", "cir", "washout")).any():
            warnings += [
                f"Column {show(name)} looks like a dose or a product with the arm: it is 0 "
                "throughout one arm, and not for any subject of another. A subject who moves to "
                f"the reference keeps its value, and so that part of the effect. Write it in the "
                f"formula in terms of {show(self.arms.column)}."
                for name in self.design.formula.columns
                if name not in (self.arms.column, *self.words)
                if _switched_by_arm(self.sample, name, self.arms)
            ]
        return warnings

    def _baseline_warnings(self) -> list[str]:
        """A baseline far from the first outcomes is on another scale than they are."""
        returns = self.events.after & (self.events.strategy == "rtb")[:, None]
        if not returns.any():
            return []
        outcome, level = self.sample.outcome, self.offset[returns].mean()
        first, (low, high) = outcome[:, 0], np.nanpercentile(outcome, [2, 98])
        if low < level < high or abs(level - np.nanmean(first)) <= 2 * np.nanstd(first):
            return []
        return [
            f"baseline={show(self.levels['baseline'])} averages {level:.4g}, but the outcome "
            f"{show(self.name)} averages {np.nanmean(first):.4g} at its first visit. Give 0 for a "
            "change from baseline, and otherwise a column on the outcome's scale."
        ]

    def _worst_warnings(self) -> list[str]:
        outcome, response = self.sample.outcome, self.design.formula.response
        if not self.events.composite.any() or response is None or response.is_column:
            return []
        level, mean = self.offset[self.events.composite].mean(), np.nanmean(outcome)
        if abs(level - mean) <= 10 * np.nanstd(outcome):
            return []
        return [
            f"worst={show(self.levels['worst'])} lies over 10 SDs from the mean of "
            f"{show(self.name)}, {mean:.4g}. It must be on that scale, after the transformation."
        ]

    @property
    def effect_names(self) -> list[str]:
        """Visit after visit, each other arm's difference from the reference."""
        arms, panel = self.arms, self.sample.panel
        levels = [""] if self.within is None else [f":[{each}]" for each in self.within.categories]
        return [
            f"{arms.column}[T.{label}]:{panel.time}[{visit}]{level}"
            for visit in panel.schedule.labels
            for level in levels
            for label in arms.active
        ]

    @property
    def delta_steps(self) -> Array:
        """(subjects, visits): at the imputed values, the number of visits from the event on."""
        return self.events.elapsed * self.imputed


def check_known(sample: Sample) -> None:
    """A column that varies within subjects may be unknown at a missed visit; the design says so."""
    for name, unknown in sample.lacking(sample.table).items():
        raise DataError(
            f"Column {show(name)} is missing for {sample.panel.places(unknown)}. Every subject "
            "is analysed, so fill it in first, use missing='impute' if it is a baseline value, or "
            "leave out those subjects with missing='drop'."
        )


def _per_subject(sample: Sample, name: Hashable) -> Cells:
    values = sample.panel.per_subject(sample.table[name])
    if values is None:
        raise DataError(
            f"covariates= names {show(name)}, which changes within subjects. The ANCOVA takes "
            "baseline covariates, with one value per subject."
        )
    return as_factor(values) if name in sample.coded else values


def _check_arm_in_formula(
    formula: Formula, sample: Sample, arms: Arms, words: Sequence[str]
) -> None:
    """Setting the arm's column must be all that it takes to move a subject to the reference."""
    if arms.column not in formula.columns:
        raise DataError(
            f"The formula does not use {show(arms.column)}, which arm= names, so the arms would "
            "have the same means."
        )
    first = np.unique(arms.of.codes, return_index=True)[1]
    for name in formula.columns:
        grid = as_floats(sample.table[name]).reshape(sample.outcome.shape)
        typical = grid[first]
        follows_arm = (grid == typical[arms.of.codes]).all() and (typical != typical[0]).any()
        if follows_arm and name not in (arms.column, *words):
            raise DataError(
                f"Column {show(name)} is fixed by the arm and the visit, and would not change for "
                f"a subject who moves to the reference. Write it in the formula in terms of "
                f"{show(arms.column)}."
            )


def _switched_by_arm(sample: Sample, name: Hashable, arms: Arms) -> bool:
    """Whether the column is 0 for all of the reference and none of another arm, or the reverse."""
    values = sample.table[name]
    if isinstance(values, pd.Categorical):
        return False
    nonzero = (np.abs(values.reshape(sample.outcome.shape)) > 0).any(axis=1)
    share = np.bincount(arms.of.codes, nonzero) / np.bincount(arms.of.codes)
    return bool((np.abs(share - share[arms.reference]) == 1).any())


def _reference_groups(groups: Array, arms: Arms, column: Hashable) -> Array:
    """(subjects,): the covariance group that each would have in the reference arm."""
    found = np.unique(groups[arms.of.codes == arms.reference])
    if len(found) == 1:
        return np.full(len(groups), found[0])
    if len(found) <= groups.max():
        raise DataError(
            f"The reference arm lies in some of the groups of {show(column)} but not in all, so "
            "it is unclear which covariance a subject should borrow. Use cov_groups="
            f"{show(arms.column)}."
        )
    return groups
