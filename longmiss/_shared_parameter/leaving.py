"""The two models of leaving: at scheduled visits, and in continuous time."""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from .._data.design import Design
from .._data.evaluation import Table
from .._data.formula import Formula
from .._data.panel import subset, take
from .._data.sample import Sample, check_known
from .._dropout.hazard import Hazard
from .._dropout.risk import RiskSet
from .._exceptions import DataError, counted, listing, show, warn
from .._options import as_list, check_number
from .._typing import Array
from .rows import HazardRows, padded

# Gauss-Legendre nodes in time, as the integral is refined: in all, and in each constant piece.
_NODES = {"weibull": (12, 18, 28, 44, 70), "piecewise": (4, 6, 10, 16, 26)}
_MOST_PIECES, _EVENTS_A_PIECE = 6, 10


class Course:
    """The designs of the mean and of the random effects, and what the hazard takes from them."""

    def __init__(self, mean: Design, effects: Design, association: str) -> None:
        self.mean, self.effects, self.association = mean, effects, association
        self.columns = list(dict.fromkeys([*mean.formula.columns, *effects.formula.columns]))
        self.names = [f"dropout.{word}" for word in association.split(" + ")]
        if association == "effects":
            self.names = [f"dropout.re[{name}]" for name in effects.names]

    def at(self, table: Table, size: int) -> tuple[Array, Array]:
        return self.mean.matrix(table, size), self.effects.matrix(table, size)

    def shared(self, table: Table, size: int) -> tuple[Array, Array]:
        """(size, associations, columns) of each design, without a slope's."""
        if self.association != "effects":
            mean, effects = self.at(table, size)
            return mean[:, None], effects[:, None]
        count = len(self.names)
        return np.zeros((size, count, len(self.mean.names))), np.tile(np.eye(count), (size, 1, 1))


class Leaving(ABC):
    names: list[str]  # of the coefficients, without the associations
    left: Array  # (subjects,)
    history: Array  # what the likelihood takes as seen of who left when
    shape: int | None = None  # the place of Weibull's k - 1, whose column is log t
    levels = 1  # of refinement

    @abstractmethod
    def rows(self, level: int, block: slice = slice(None)) -> HazardRows: ...

    @abstractmethod
    def facts(self) -> dict[str, str]: ...


class AtVisits(Leaving):
    def __init__(
        self, sample: Sample, course: Course, formula: Formula, times: Iterable[Any] | None
    ) -> None:
        risk = RiskSet.of(sample, times)
        self.left = np.asarray(risk.leaves.any(axis=1))
        if not self.left.any():
            raise DataError(
                f"Nobody drops out: every subject has an outcome at {sample.panel.visit_name(-1)}. "
                "Use MMRM, with the same re_formula."
            )
        self._sample, self._course = sample, course
        self._hazard = Hazard.learn(formula, sample, risk).without_closed_visits(
            sample, sample.table
        )
        self.names, self.history = self._hazard.names, self._hazard.risk.at_risk

    def rows(self, level: int, block: slice = slice(None)) -> HazardRows:
        sample, risk, course = self._sample, self._hazard.risk, self._course
        terms, cells = self._hazard.terms(sample, sample.table), np.flatnonzero(risk.at_risk)
        needed = [] if course.association == "effects" else course.columns
        table = subset({name: sample.table[name] for name in needed}, cells)
        check_known(table, cells, sample.panel, "association='value'")
        mean, effects = course.shared(table, len(cells))
        if (bad := _not_finite(mean, effects)).any():
            raise DataError(f"The formulas are not finite for {sample.panel.places(cells[bad])}.")
        event = risk.leaves[risk.at_risk] * 1.0
        arrays = event, np.ones(len(cells)), terms.base[terms.kind], mean, effects
        used, event, exposure, plain, mean, effects = padded(risk.at_risk, *arrays)
        return HazardRows(used, event, exposure, plain, mean, effects, logistic=True)

    def facts(self) -> dict[str, str]:
        sample, left = self._sample, int(self.left.sum())
        facts = {
            "Dropout model": f"logistic in {self._hazard.design.formula.text}",
            "Dropout": f"{left:,} left and {len(self.left) - left:,} completed",
        }
        open_visits = sample.panel.schedule.labels[self._hazard.risk.at_risk.any(axis=0)]
        if len(open_visits) < sample.outcome.shape[1] - 1:
            facts["At risk at"] = f"{sample.panel.time} {listing(open_visits, 12)}"
        return facts


class InTime(Leaving):
    """Row 0 is at the subject's own time, and the others are the nodes of its cumulative hazard."""

    levels = len(_NODES["weibull"])

    def __init__(
        self,
        sample: Sample,
        course: Course,
        formula: Formula,
        time: Hashable,
        event_time: Hashable,
        event: Hashable,
        baseline: str,
        knots: Any,
    ) -> None:
        self._course, self._baseline, self.time = course, baseline, time
        self._subjects, self._words = sample.panel.subjects, (event_time, event)
        self.ends, self.left = _read_ends(sample, event_time, time), _read_events(sample, event)
        self.history = np.where(self.left, self.ends, -self.ends)
        self._table = _baseline_columns(sample, [*course.columns, *formula.columns], time)
        if "slope" in course.association and time not in course.columns:
            raise DataError(f"The course has no slope, since neither formula uses {show(time)}.")
        self._design = Design(formula, {**self._table, time: self.ends}, sample.codings)
        names = [f"dropout.{name}" for name in self._design.names]
        if baseline == "weibull":
            self._kept, self.shape = np.arange(len(names)), len(names)
            self.edges, self.names = np.array([0, np.inf]), [*names, "dropout.log_shape"]
        else:
            self._kept = np.flatnonzero(np.array(names) != "dropout.Intercept")
            self.edges = _read_knots(knots, self.ends[self.left])
            rates = [f"dropout.log_rate[{edge:.10g}]" for edge in self.edges[:-1]]
            self.names = [*(names[k] for k in self._kept), *rates]

    def table(self, subject: Array, times: Array) -> Table:
        """The formulas' columns for these subjects at these times."""
        return {**subset(self._table, subject), self.time: times}

    def _nodes(self, level: int, ends: Array) -> tuple[Array, Array]:
        """(subjects, rows): times and weights.

        Near 0, t = T s^5 smooths Weibull's singularity, and t = T s^2 that of a square root.
        """
        nodes, weights = np.polynomial.legendre.leggauss(_NODES[self._baseline][level])
        nodes, power = (nodes + 1) / 2, np.ones((len(self.edges) - 1, 1))
        power[0] = 5 if self._baseline == "weibull" else 2
        lengths = np.diff(np.minimum(self.edges, ends[:, None]))[..., None]
        times = (self.edges[:-1, None] + lengths * nodes**power).reshape(len(lengths), -1)
        weights = (lengths * power * nodes ** (power - 1) * weights / 2).reshape(times.shape)
        return np.column_stack([ends, times]), np.pad(weights, [(0, 0), (1, 0)])

    def rows(self, level: int, block: slice = slice(None)) -> HazardRows:
        times, exposure = self._nodes(level, self.ends[block])
        used, event = exposure > 0, np.zeros(times.shape)
        used[:, 0], event[:, 0] = True, self.left[block]
        subject = np.arange(len(self.ends))[block][np.nonzero(used)[0]]
        times, course = times[used], self._course
        table = self.table(subject, times)
        mean, effects = course.shared(table, len(times))
        if "slope" in course.association:
            step = 1e-6 * self.ends.max()
            low, high = (
                np.maximum(times - step, times / 2),
                np.minimum(times + step, self.ends[subject]),
            )
            before, after = (course.shared({**table, self.time: t}, len(t)) for t in (low, high))
            mean, effects = (
                np.hstack([value, (second - first) / (high - low)[:, None, None]])
                for value, first, second in zip((mean, effects), before, after, strict=True)
            )
        own = np.log(times)[:, None]
        if self.shape is None:
            own = np.eye(len(self.edges) - 1)[np.searchsorted(self.edges, times) - 1]
        plain = np.hstack([self._design.matrix(table, len(times))[:, self._kept], own])
        if (bad := _not_finite(mean, effects, plain)).any():
            raise DataError(
                f"The formulas are not finite for subject {show(self._subjects[subject[bad][0]])} "
                f"at {self.time} {times[bad][0]:g}. They must be from 0 to its event."
            )
        arrays = event[used], exposure[used], plain, mean, effects
        used, event, exposure, plain, mean, effects = padded(used, *arrays)
        return HazardRows(used, event, exposure, plain, mean, effects, logistic=False)

    def facts(self) -> dict[str, str]:
        baseline = "a Weibull baseline"
        if self.shape is None:
            knots = ", ".join(f"{edge:.10g}" for edge in self.edges[1:-1])
            baseline = f"a baseline that is constant{f' between the knots {knots}' * bool(knots)}"
        count, (event_time, event) = int(self.left.sum()), self._words
        formula = self._design.formula
        terms = f" in {formula.text}" * bool(formula.factors)
        return {
            "Dropout model": f"proportional hazards{terms}, with {baseline}",
            "Dropout": f"{counted(count, 'event')} ({event} at {event_time}), and "
            f"{len(self.left) - count:,} censored",
        }


def _not_finite(*arrays: Array) -> Array:
    """(rows,)."""
    return ~np.logical_and.reduce([np.isfinite(a.reshape(len(a), -1)).all(axis=1) for a in arrays])


def _read_ends(sample: Sample, name: Hashable, time: Hashable) -> Array:
    ends, times = sample.one_each(name, "event_time="), sample.table[time]
    for column, values in ((name, ends), (time, times)):
        if not isinstance(values, np.ndarray):
            raise DataError(f"With event_time=, column {show(column)} must hold numbers.")
    subjects = sample.panel.subjects
    if (ends <= 0).any():
        raise DataError(
            f"Subject {listing(subjects[ends <= 0])} has a {show(name)} of {ends.min():g}. It "
            "counts from the start of follow-up, so it must be positive."
        )
    last = np.where(sample.observed, times.reshape(sample.outcome.shape), -np.inf).max(axis=1)
    if (late := last > ends * (1 + 1e-6)).any():
        first = int(late.argmax())
        raise DataError(
            f"Subject {listing(subjects[late])} has an outcome after its event: the first at "
            f"{time} "
            f"{last[first]:g}, with {name} {ends[first]:g}. Check the units, or leave out such "
            "rows."
        )
    return np.asarray(ends)


def _read_events(sample: Sample, name: Hashable) -> Array:
    left = sample.flags(name, "event=", "an event", "a censored subject")
    if not left.any():
        raise DataError(f"There are no events: {show(name)} is 0 for every subject.")
    if re.search(r"cnsr|censor", str(name), re.IGNORECASE):
        warn(
            f"In column {show(name)}, event= takes 1 for an event. If 1 means censored, as in "
            "ADaM's CNSR, pass a column that is true where it is 0. If not, rename it."
        )
    return left


def _baseline_columns(sample: Sample, names: list[Hashable], time: Hashable) -> Table:
    table = {}
    for name in (name for name in names if name != time):
        source = sample.panel.source(sample.table[name], "subject")
        if source is None:
            raise DataError(
                f"Column {show(name)} changes within subjects, so it is unknown between their "
                f"measurements. With event_time=, only {show(time)} may change: write the column "
                "as a function of it, or use its baseline value."
            )
        table[name] = take(sample.table[name], source[:, 0])
    return table


def _read_knots(knots: Any, events: Array) -> Array:
    """The edges of the pieces, from 0 to infinity."""
    if knots is None:
        count = int(np.clip(len(events) // _EVENTS_A_PIECE, 1, _MOST_PIECES))
        quantiles = np.quantile(events, np.arange(1, count) / count)
        inner = np.unique([float(f"{each:.3g}") for each in quantiles])
        # Ties or the rounding may leave a piece without events, which then joins the next.
        inner = inner[np.diff(np.searchsorted(np.sort(events), inner, "right"), prepend=0) > 0]
        inner = inner[inner < events.max()]
    else:
        inner = np.array([check_number("Each of knots", each) for each in as_list(knots)])
    edges = np.concatenate([[0], inner, [np.inf]])
    if (np.diff(edges) <= 0).any():
        raise ValueError(f"knots must be positive and rising; got {listing(as_list(knots), 12)}.")
    counts = np.bincount(np.searchsorted(edges, events) - 1, minlength=len(edges) - 1)
    if not counts.all():
        low, high = edges[counts.argmin() :][:2]
        raise DataError(
            "No event lies "
            f"{f'between {low:g} and {high:g}' if high < np.inf else f'after {low:g}'}"
            ", so the rate there has no estimate. Leave out a knot."
        )
    return edges
