"""What all of a trial's analyses share: the frame, its columns' roles, the arms and the visit."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.arms import Arms
from .._data.expressions import written
from .._data.panel import Cells, Panel, as_floats, first_attended
from .._exceptions import DataError, counted, listing, show, warn
from .._options import as_list, check_alpha
from .._reference.listed import check_columns, positions
from .._typing import Array


@dataclass(frozen=True)
class Roles:
    """The arguments of `analyse_trial` that describe the data."""

    outcome: Hashable
    subject: Hashable
    time: Hashable
    arm: Hashable
    reference: Any
    baseline: Any = None
    baseline_visit: Any = None
    covariates: Iterable[Hashable] = ()
    visit: Any = None
    visits: Iterable[Any] | None = None
    alpha: float = 0.05
    title: str | None = None
    labels: Mapping[Hashable, str] | None = None

    def checked(self) -> Self:
        if (self.baseline is None) == (self.baseline_visit is None) or self.baseline is True:
            raise ValueError(
                "Give one of baseline= (a column), baseline_visit= (a visit before treatment, the "
                "change from which is analysed) and baseline=False. The first visit is not taken "
                "unasked, since it often follows randomisation."
            )
        if not isinstance(self.title, str | None):
            raise ValueError(f"title must be text; got {show(self.title)}.")
        labels = {} if self.labels is None else self.labels
        if not isinstance(labels, Mapping) or not all(isinstance(t, str) for t in labels.values()):
            raise ValueError(f"labels must be a dict of columns and texts; got {show(labels)}.")
        covariates, roles = as_list(self.covariates), ["outcome", "subject", "time", "arm"]
        roles += ["baseline"] * (self.baseline is not None and self.baseline is not False)
        named = [(role, getattr(self, role)) for role in roles]
        seen: dict[Hashable, str] = {}
        for role, name in [*named, *(("covariates", name) for name in covariates)]:
            if not isinstance(name, Hashable):
                raise ValueError(f"{role} must name a column; got {show(name)}.")
            if name in seen:
                raise DataError(f"{role}= names column {show(name)}, as {seen[name]}= does.")
            seen[name] = role
        visits = None if self.visits is None else as_list(self.visits)
        return replace(self, covariates=covariates, visits=visits, alpha=check_alpha(self.alpha))


@dataclass(frozen=True, eq=False)
class Setting:
    roles: Roles
    data: pd.DataFrame  # what every analysis is given
    panel: Panel
    arms: Arms
    response: Hashable  # the outcome's column, or that of its change from a baseline visit
    outcome: Array  # (subjects, visits), over the whole schedule
    visit: int  # the position of the visit at which the arms are compared
    baseline: Hashable  # its column, or None
    baseline_visit: int | None  # up to which the outcomes were blanked
    at_baseline_visit: Array | None  # (subjects,): the outcomes that stood there
    slope: Hashable  # the column of the visits' numbers
    events: pd.DataFrame | None
    labels: Mapping[Hashable, str]
    names: Mapping[str, Any]  # what formulas may use beside the columns

    @classmethod
    def of(cls, data: pd.DataFrame, roles: Roles, events: Any, names: Mapping[str, Any]) -> Self:
        roles = roles.checked()
        for name in roles.labels or ():
            cols.get_column(data, name, "labels=")
        stored = data.attrs.get("labels")
        labels = {**(stored if isinstance(stored, Mapping) else {}), **(roles.labels or {})}
        data = data.copy()
        data.attrs = {}
        panel = Panel.from_frame(data, roles.subject, roles.time, roles.visits)
        arms = panel.read_groups(data, roles.arm, "arm=")
        outcome, start = panel.outcome(data, roles.outcome), None
        baseline = None if roles.baseline is False else roles.baseline
        analysed = roles.outcome
        if roles.baseline_visit is not None:
            (start,) = cols.locate([roles.baseline_visit], panel.schedule.labels, "baseline_visit=")
        elif baseline is not None:
            data[baseline] = cols.numbers(cols.get_column(data, baseline, "baseline="))
            grid = as_floats(panel.cells(data, baseline, "baseline=")).reshape(panel.shape)
            start = _visit_of_baseline(outcome, grid)
        if start is not None:
            first, later = outcome[:, [start]], np.arange(panel.shape[1]) > start
            outcome = np.where(later, outcome, np.nan)
            data[roles.outcome] = by_row(panel, outcome)
        if roles.baseline_visit is not None:
            baseline, analysed = _new_name("baseline", data), _new_name("change", data)
            outcome, measure = outcome - first, labels.get(roles.outcome, roles.outcome)
            data[baseline], data[analysed] = by_row(panel, first), by_row(panel, outcome)
            labels |= {
                analysed: f"Change from baseline in {measure}",
                baseline: f"Baseline {measure}",
            }
        slope = roles.time
        if data[slope].dtype.kind not in "iuf":
            slope, times = _new_name("visit_number", data), panel.schedule.times
            data[slope] = by_row(panel, np.arange(panel.shape[1]) if times is None else times)
        setting = cls(
            roles,
            data,
            panel,
            Arms.from_groups(arms, roles.arm, roles.reference),
            analysed,
            outcome,
            _read_visit(roles, panel, outcome, start),
            baseline,
            start,
            None if start is None else first[:, 0],
            slope,
            None if events is None else cols.in_pandas(events),
            labels,
            names,
        )
        setting._check()
        return setting

    def _check(self) -> None:
        if self.baseline is not None and self.at_baseline(self.baseline) is None:
            raise DataError(
                f"Column {show(self.baseline)} varies within subjects, but baseline= needs one "
                "value for each."
            )
        if lacking := [name for name in self.adjusters if self._lacks(name).any()]:
            left_out = self.panel.subjects[~self.complete]
            warn(
                f"Column {listing(lacking)} is missing for {counted(len(left_out), 'subject')} "
                f"({listing(left_out, 3)}), whom the analyses leave out."
            )
        if self.events is not None:
            check_columns(self.events, [self.panel.subject, self.panel.time, "strategy"], "events")
            _ = self.after_events  # an unknown subject or visit raises now

    @cached_property
    def adjusters(self) -> dict[Hashable, Cells]:
        """The baseline and the covariates, over the flat grid."""
        roles = {} if self.baseline is None else {self.baseline: "baseline="}
        roles |= dict.fromkeys(self.roles.covariates, "covariates=")
        return {name: self.panel.cells(self.data, name, role) for name, role in roles.items()}

    def at_baseline(self, name: Hashable) -> Cells | None:
        """(subjects,), or ``None`` if the column varies within subjects."""
        return self.panel.per_subject(self.adjusters[name])

    def _lacks(self, name: Hashable) -> Array:
        unknown = np.isnan(as_floats(self.adjusters[name])).reshape(self.panel.shape)
        return np.asarray(unknown.all(axis=1))

    @property
    def complete(self) -> Array:
        """(subjects,): who has the baseline and the covariates."""
        lacks = [self._lacks(name) for name in self.adjusters]
        return np.asarray(~np.any([np.zeros(self.panel.shape[0], bool), *lacks], axis=0))

    @property
    def after_events(self) -> Array:
        """(subjects, visits): the outcomes that were observed from an event's visit on."""
        panel, onset = self.panel, np.full(self.panel.shape[0], self.panel.shape[1])
        if self.events is not None:
            who = positions(self.events, panel.subject, panel.subjects, "events=")
            if panel.time in self.events:
                at = positions(self.events, panel.time, panel.schedule.labels, "events=")
                np.minimum.at(onset, who, at)
        return (np.arange(panel.shape[1]) >= onset[:, None]) & ~np.isnan(self.outcome)

    def count(self, subjects: pd.Index) -> Array:
        """How many of them are in each arm."""
        codes = self.arms.of.codes[self.panel.subjects.get_indexer(subjects)]
        return np.bincount(codes, minlength=len(self.arms.labels))

    def as_analysed(self, options: Mapping[str, Any]) -> Self:
        if options.get("after_events") != "discard":
            return self
        return self.with_outcome(np.where(self.after_events, np.nan, self.outcome))

    def with_outcome(self, outcome: Array) -> Self:
        data = self.data.copy()
        data[self.response] = by_row(self.panel, outcome)
        if self.is_change:
            data[self.roles.outcome] = data[self.response] + data[self.baseline]
        return replace(self, data=data, outcome=outcome)

    def rows_of(self, cells: Array) -> pd.DataFrame:
        """The frame's rows at a mask that broadcasts to (subjects, visits)."""
        return self.data[by_row(self.panel, cells)]

    @property
    def followed(self) -> range:
        """The visits from the first that has an outcome."""
        return range(first_attended(self.outcome), self.panel.shape[1])

    @property
    def order(self) -> list[int]:
        """The arms' positions as a report shows them, with the reference first."""
        reference = self.arms.reference
        return [reference, *(k for k in range(len(self.arms.labels)) if k != reference)]

    @property
    def is_change(self) -> bool:
        """Whether the change from a baseline visit was computed here."""
        return self.roles.baseline_visit is not None

    @property
    def attended(self) -> list[int]:
        return np.flatnonzero(~np.isnan(self.outcome).all(axis=0)).tolist()

    @property
    def layout(self) -> dict[str, Any]:
        return {"subject": self.roles.subject, "time": self.roles.time, "visits": self.roles.visits}

    @property
    def versus(self) -> dict[str, Any]:
        return {"arm": self.roles.arm, "reference": self.roles.reference}

    def visit_label(self, position: int | None = None) -> Any:
        return self.panel.schedule.labels.tolist()[self.visit if position is None else position]

    @property
    def arm_term(self) -> str:
        name = written(self.roles.arm)
        return f"C({name})" if all(map(cols.is_number, self.arms.labels)) else name

    @property
    def visit_term(self) -> str:
        return f"C({written(self.roles.time)})"

    @property
    def baseline_terms(self) -> list[str]:
        """The baseline if there is one, the arm and the covariates."""
        first = [] if self.baseline is None else [written(self.baseline)]
        return [*first, self.arm_term, *map(written, self.roles.covariates)]

    @property
    def formula(self) -> str:
        size = 1 + (self.baseline is not None)
        crossed, others = self.baseline_terms[:size], self.baseline_terms[size:]
        first = f"({' + '.join(crossed)})" if size > 1 else crossed[0]
        if len(self.followed) == 1:
            return self.ancova_formula
        return " + ".join([f"{written(self.response)} ~ {first} * {self.visit_term}", *others])

    @property
    def ancova_formula(self) -> str:
        return f"{written(self.response)} ~ {' + '.join(self.baseline_terms)}"


def _new_name(name: str, data: pd.DataFrame) -> str:
    return _new_name(f"{name}_", data) if name in data else name


def by_row(panel: Panel, grid: Array) -> Array:
    everywhere = np.ones(panel.shape, bool)
    return panel.by_row(np.broadcast_to(grid, panel.shape), everywhere).to_numpy()


def _visit_of_baseline(outcome: Array, baseline: Array) -> int | None:
    """A visit before the last whose outcomes all repeat the baseline, or a first one of zeros.

    Zeros after other outcomes may be true scores, and must not cost the visits before them.
    """
    baseline, first = np.fmax.reduce(baseline, axis=1), first_attended(outcome)
    for visit in range(outcome.shape[1] - 1):
        seen = ~np.isnan(outcome[:, visit] + baseline)
        values, known = outcome[seen, visit], baseline[seen]
        repeats = np.allclose(values, known, rtol=1e-6, atol=0)
        if seen.sum() >= 3 and np.ptp(known) and (repeats or (visit == first and not values.any())):
            return visit
    return None


def _read_visit(roles: Roles, panel: Panel, outcome: Array, start: int | None) -> int:
    labels = panel.schedule.labels
    (visit,) = (
        [len(labels) - 1] if roles.visit is None else cols.locate([roles.visit], labels, "visit=")
    )
    if start is not None and visit <= start:
        raise DataError(
            f"The arms are compared at {panel.visit_name(visit)}, which does not come after "
            f"the baseline, {panel.visit_name(start)}."
        )
    if np.isnan(outcome[:, visit]).all():
        raise DataError(
            f"Nobody has {show(roles.outcome)} at {panel.visit_name(visit)}, where the arms are "
            "compared. Name another visit with visit=, or leave that one's rows out."
        )
    return int(visit)
