"""Impute long data: first what belongs to the subject, then the visits in order."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.completion import completed_rows
from .._data.panel import Cells, Panel, as_floats, first_attended, last_observed, subset, take
from .._data.writer import Writer
from .._exceptions import DataError, show
from .._typing import Array
from .chain import LEAST_DF, Chain
from .covariates import covariate_chain
from .frames import assemble, cannot_impute, read_column, takes_part
from .groups import Groups, Streams
from .restrictions import Restriction
from .variables import Variable, as_variable, canonical_order, is_categorical

_Measured: TypeAlias = dict[tuple[Hashable, int | None], Variable]  # by column and visit


class LongImputer:
    """A long frame with its columns sorted by what they vary with.

    Rows are added for the missed visits, unless ``outcome`` is ``None``.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        panel: Panel,
        outcome: Hashable,
        wanted: Collection[Hashable],
        restriction: str = "acmv",
    ) -> None:
        self.restriction = restriction
        self.data, self.panel, self.outcome = data, panel, outcome
        self.wanted = {*wanted, outcome}
        self.missed = panel.rows < 0 if outcome is None else np.isnan(panel.outcome(data, outcome))
        if outcome in (panel.subject, panel.time):
            raise DataError(f"outcome= names {show(outcome)}, which is the subject or the time.")
        self.held = (panel.rows >= 0).any(axis=0)  # the visits that have rows
        added = (panel.rows < 0) & self.held & (outcome is not None)
        self.cells, self.index = completed_rows(panel, added)
        self.writers: dict[Hashable, Writer] = {}
        self.settled: dict[Hashable, pd.Series] = {}  # the same in every imputation
        self.incomplete: set[Hashable] = set()
        self.by_subject: dict[Hashable, Cells] = {}
        self.by_visit: dict[Hashable, Cells] = {}
        for name in data.columns:
            self._sort(name, cols.get_column(data, name, "the imputation"))

    def _sort(self, name: Hashable, column: pd.Series) -> None:
        panel, wanted = self.panel, name in self.wanted
        if name in (panel.subject, panel.time):
            labels = np.divmod(self.cells, panel.shape[1])[int(name == panel.time)].astype(float)
            self.settled[name] = Writer(column, labels[: len(column)]).copied(labels)
            return
        values = cols.numbers(column) if name == self.outcome else read_column(column)
        self.writers[name] = Writer(column, values)
        cells = take(values, panel.rows.ravel())
        source = None
        if name == self.outcome:
            self.by_visit[name] = cells
        elif (source := panel.source(cells, "subject")) is not None:
            own = take(cells, source[:, 0])
            if takes_part(column, own, len(own), wanted):
                self.by_subject[name] = own
        elif (source := panel.source(cells, "visit")) is None:
            held = cells[np.tile(self.held, panel.shape[0])]
            if takes_part(column, held, panel.shape[0], wanted):
                self.by_visit[name] = cells
        floats = as_floats(cells)
        if source is not None:
            fill = np.isnan(floats) & (wanted | self.missed.ravel())
            floats = np.where(fill, floats[source.ravel()], floats)
        if wanted and name not in self.by_subject:
            empty = np.asarray(np.isnan(floats).reshape(panel.shape).all(axis=0) & self.held)
            # What nobody has at the baseline, such as a change from it, stays blank there.
            empty[: first_attended(floats.reshape(panel.shape))] = False
            if empty.any():
                label = self._label(name, int(empty.argmax()))
                if name == self.outcome:
                    raise DataError(f"Cannot impute {label}: it has no observed value.")
                raise cannot_impute(label, "it has no observed value")
        if wanted and np.isnan(floats[self.cells]).any():
            self.incomplete.add(name)
        self.settled[name] = self.writers[name].copied(floats[self.cells])

    def _label(self, name: Hashable, visit: int) -> str:
        return f"column {show(name)} at {self.panel.visit_name(visit)}"

    def impute(self, method: str, cycles: int, groups: Groups) -> list[pd.DataFrame]:
        everyone = {name: as_variable(name, values) for name, values in self.by_subject.items()}
        filled: list[dict[Hashable, Array]] = [{} for _ in range(groups.n_imputations)]
        draw = partial(self._draws, everyone, method, cycles)
        for number, members, drawn in groups.draws(draw, self.panel.shape[0]):
            for name, values in drawn.items():
                filled[number].setdefault(name, np.empty(self.panel.shape))[members] = values
        settled = assemble(
            list(self.settled.values()), self.data.columns, pd.RangeIndex(len(self.index))
        )
        return [self._frame(settled, filled.pop(0), method) for _ in range(len(filled))]

    def _draws(
        self,
        everyone: dict[Hashable, Variable],
        method: str,
        cycles: int,
        members: Array,
        streams: Streams,
        warnings: dict[str, None],
    ) -> Iterator[dict[Hashable, Array]]:
        """For each stream, these subjects' incomplete columns as (subjects, visits or 1)."""
        cells = np.repeat(members, self.panel.shape[1])
        order = canonical_order(subset(self.by_subject, members))
        covariates = {name: everyone[name].of(members) for name in order}
        names = canonical_order(subset(self.by_visit, cells))
        names = sorted(names, key=lambda name: name != self.outcome)
        measured = {key: each.of(members) for key, each in self._measurements(names).items()}
        measured = _with_copies(measured, covariates)
        copies = [name for name in covariates if (name, None) in measured]
        covariates = {name: each for name, each in covariates.items() if name not in copies}
        first = None
        if any(variable.missing.any() for variable in covariates.values()):
            series = {label: grid[members] for label, grid in self._series(names).items()}
            first = covariate_chain(list(covariates.values()), series, method, cycles)
        if not self.incomplete & {*names, *copies}:
            measured, names, copies = {}, [], []
        restriction = None
        if self.restriction != "acmv":
            outcomes = [k for k, (name, _) in enumerate(measured) if name == self.outcome]
            last = last_observed(~self.missed[members])
            restriction = Restriction(self.restriction, last, outcomes)
        later: dict[str, None] = {}

        def completed(
            drawn: list[Array], rngs: Streams
        ) -> Iterator[tuple[list[Array], list[Array]]]:
            """The covariates, and the measurements given those."""
            if not measured:
                yield from ((drawn, []) for _ in rngs)
                return
            known = [
                Variable(variable.label, values, variable.categorical)
                for variable, values in zip(covariates.values(), drawn, strict=False)
            ]
            second = Chain([*measured.values(), *known], method, cycles, restriction)
            yield from ((drawn, each) for each in second.draw_each(rngs))
            later.update(second.warnings)

        if first is None:  # with complete covariates, one plan serves all
            found = completed([variable.values for variable in covariates.values()], streams)
        else:
            found = (pair for rng in streams for pair in completed(first.draw(rng), [rng]))
        for drawn, measurements in found:
            shape = members.sum(), self.panel.shape[1]
            grids = {name: np.full(shape, np.nan) for name in names + copies}
            for (name, visit), values in zip(measured, measurements, strict=False):
                grids[name][:, slice(None) if visit is None else [visit]] = values[:, None]
            grids |= {
                name: values[:, None] for name, values in zip(covariates, drawn, strict=False)
            }
            yield {name: grid for name, grid in grids.items() if name in self.incomplete}
        warnings |= (first.warnings if first else {}) | later

    def _measurements(self, names: list[Hashable]) -> _Measured:
        """A variable for each column at each visit where it was measured, in order of time."""
        grids = {name: as_floats(self.by_visit[name]).reshape(self.panel.shape) for name in names}
        categorical = {name: is_categorical(self.by_visit[name]) for name in names}
        return {
            (name, visit): Variable(
                self._label(name, visit), grid[:, visit], categorical[name], visit=visit
            )
            for visit in range(self.panel.shape[1])
            for name, grid in grids.items()
            if not np.isnan(grid[:, visit]).all()
        }

    def _series(self, names: list[Hashable]) -> dict[str, Array]:
        """The measurements as numbers. A category gives one for each level."""
        series = {}
        for name in names:
            values = self.by_visit[name]
            grid = as_floats(values).reshape(self.panel.shape)
            if not isinstance(values, pd.Categorical):
                series[f"column {show(name)}"] = grid
                continue
            for code, level in enumerate(values.categories[1:], start=1):
                indicator = np.where(np.isnan(grid), np.nan, grid == code)
                series[f"level {show(level)} of column {show(name)}"] = indicator
        return series

    def _frame(
        self, settled: pd.DataFrame, grids: dict[Hashable, Array], method: str
    ) -> pd.DataFrame:
        frame, names = settled.copy(), list(self.settled)
        for name, values in (self.by_subject | self.by_visit).items():
            if name in self.incomplete:
                writer = self.writers[name]
                write = writer.copied if method == "pmm" or is_categorical(values) else writer.drawn
                frame.isetitem(names.index(name), write(grids[name].ravel()[self.cells]))
        frame.index, frame.columns = self.index.copy(), self.data.columns.copy()
        return frame


def _with_copies(measured: _Measured, covariates: dict[Hashable, Variable]) -> _Measured:
    """Each incomplete covariate that repeats a measurement, as a baseline does, goes beside it.

    The two are then drawn as one, from that visit's model. The more complete one comes first.
    """
    found: _Measured = {}
    left = {name: each for name, each in covariates.items() if each.missing.any()}
    for key, variable in measured.items():
        group = {key: variable}
        for name in [name for name, each in left.items() if _repeats(each, variable)]:
            group[name, None] = replace(left.pop(name), visit=variable.visit)
        found |= sorted(group.items(), key=lambda item: item[1].missing.sum())
    return found


def _repeats(copy: Variable, original: Variable) -> bool:
    both = ~copy.missing & ~original.missing
    if copy.categorical or original.categorical or both.sum() < LEAST_DF:
        return False
    x, y = copy.values[both], original.values[both]
    return bool(np.ptp(x) and np.ptp(y) and abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-11)
