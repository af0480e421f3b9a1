"""The reference grid: the design rows whose fitted values are LS-means."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.dates import from_days
from .._data.design import Design, known_rows
from .._data.expressions import written
from .._data.panel import Cells, as_floats, distinct_rows, subset, take
from .._data.sample import Sample
from .._exceptions import DataError, listing, show
from .._options import as_list, check_option
from .._typing import Array
from .nesting import combinations_in, even_weights, linked, nests
from .stored_terms import StoredTerms

WEIGHTINGS = ("equal", "proportional", "counterfactual")
_MOST_LEVELS = 20  # of a numeric column that is shown without at=
_MOST_ROWS = 5_000_000

_Table: TypeAlias = dict[Hashable, Cells]


class ReferenceGrid:
    """Every combination of the ``shown`` columns, the last of them running fastest."""

    def __init__(
        self,
        design: Design,
        sample: Sample,
        shown: Sequence[Hashable],
        weights: str,
        at: Mapping[Hashable, Any] | None,
    ) -> None:
        check_option("weights", weights, WEIGHTINGS)
        if not isinstance(at, Mapping | None):
            raise ValueError(f"at must be a dict of columns and values; got {show(at)}.")
        self._design, self._sample, self._weights = design, sample, weights
        self._shown = list(shown)
        self._table = {name: sample.table[name] for name in design.table}
        self._timed = sample.fixed_by_visit(design.table)
        time, named = sample.panel.time, [*shown, *(at or {})]
        # The time column stands for the formula's other names for the visit.
        stands_in = time not in self._table and time in named and bool(self._timed)
        if stands_in:
            visit = np.tile(np.arange(sample.panel.shape[1]), sample.panel.shape[0])
            self._table[time] = pd.Categorical.from_codes(visit, sample.panel.schedule.labels)
        for name in named:
            if not isinstance(name, Hashable) or name not in self._table:
                raise DataError(
                    f"{show(name)} is not a column of the formula, which uses "
                    f"{listing(design.table, 20) or 'none'}."
                )
        if len(set(shown)) < len(shown):
            raise ValueError(f"factor and by name a column twice: {listing(shown)}.")
        self._in_use = subset(self._table, sample.observed)
        self._at = {name: self._requested(name, values) for name, values in (at or {}).items()}
        self.levels = {name: self._levels(name) for name in shown}
        self._cells = _cross([{name: levels} for name, levels in self.levels.items()])
        if stands_in:
            chosen = self._cells if time in shown else self._at
            visits = as_floats(chosen[time]).astype(int)
            chosen |= {
                n: take(values, visits) for n, values in self._timed.items() if n not in named
            }
        self._given = {*self._cells, *self._at}
        self._made = self._made_factors()
        self._carriers = {c for name in self._made for c in design.formula.factors[name].columns}
        factors = [n for n in design.table if self._is_factor(n) and n not in self._carriers]
        self._nests = nests({name: self._in_use[name] for name in factors})

    def _made_factors(self) -> set[str]:
        """Factors such as ``C(age >= 65)`` whose columns enter the formula in no other way."""
        factors = self._design.formula.factors
        made = {
            n for term in self._design.terms for n in term.categorical if not factors[n].is_plain
        }
        while True:
            taken = self._given.union(*(factors[name].columns for name in set(factors) - made))
            lost = {name for name in made if taken & set(factors[name].columns)}
            if not lost:
                return made
            made -= lost

    def warnings(self, factors: Sequence[Hashable]) -> list[str]:
        """Where these are probably not the means that the caller thinks."""
        stored = self._stored_terms()
        warnings = [
            f"Column {show(name)} seems to be computed from {show(source)}, but these LS-means "
            "average over "
            f"{show(name)} whatever the value of {show(source)}. Write it in the formula as "
            f"{term}, or set it with at=."
            for name, (source, term) in stored.items()
        ]
        given = [name for name in self._timed if name in self._given]
        averaged = [n for n in self._timed if n not in stored and not self._follows(n, given)]
        if given and averaged:
            warnings.append(
                f"{listing(averaged)} and {listing(given)} are both fixed by the visit, but these "
                f"LS-means average over {listing(averaged)} whatever the value of {listing(given)}"
                ". Set each of them with at=, one visit at a time."
            )
        return warnings + [
            f"{show(name)} is a number, and enters the formula as a slope, so these LS-means lie "
            f"on a fitted curve. If its values are codes, write C({written(name)}); if not, name "
            "the values in at=."
            for name in factors
            if not self._is_factor(name) and name not in self._at | self._timed
            if len(self.levels[name]) > 2 and self._is_slope(name)
        ]

    def _is_slope(self, name: Hashable) -> bool:
        factors = self._design.formula.factors
        return any(name in factors[f].columns for term in self._design.terms for f in term.numeric)

    def _follows(self, name: Hashable, given: Sequence[Hashable]) -> bool:
        """Whether the column is given, or nested with one of these."""
        return name in self._given or any(
            name in nest and set(given) & set(nest) for nest in self._nests
        )

    def _stored_terms(self) -> dict[Hashable, tuple[Hashable, str]]:
        """For each averaged column that a given one determines: which, and by what term."""
        table = {name: self._in_use[name] for name in self._design.table}
        subjects = np.nonzero(self._sample.observed)[0]
        terms = StoredTerms(table, set(filter(self._is_factor, table)), self._timed, subjects)
        found: dict[Hashable, tuple[Hashable, str]] = {}
        for name, source in product(table, filter(self._given.__contains__, table)):
            if name in found or self._follows(name, [source]):
                continue
            if term := terms.spelling(name, source):
                found[name] = source, term
        return found

    def notes(self) -> list[str]:
        """What a reader of the table should know."""
        notes = []
        if self._timed and not self._given & set(self._timed):
            notes.append(f"These LS-means are averaged over the visits ({listing(self._timed)}).")
        categorical = {name for term in self._design.terms for name in term.categorical}
        for text in sorted(categorical - self._made) if self._weights != "counterfactual" else ():
            notes += [
                f"{show(name)} is held at its mean, {np.mean(self._in_use[name]):.4g}, which "
                f"decides the level of {text}."
                for name in self._design.formula.factors[text].columns
                if name not in self._given and not self._is_factor(name)
            ]
        return notes

    def _is_factor(self, name: Hashable) -> bool:
        categorical = isinstance(self._table[name], pd.Categorical)
        return categorical or name in self._design.formula.factor_columns

    def _found(self, name: Hashable) -> Cells:
        values = self._in_use[name]
        if isinstance(values, pd.Categorical):
            return pd.Categorical.from_codes(np.unique(values.codes), values.categories)
        return np.unique(values)

    def _requested(self, name: Hashable, values: Any) -> Cells:
        values = as_list(values)
        if not values or len(set(values)) < len(values):
            raise ValueError(f"at= needs one or more distinct values for {show(name)}.")
        if self._is_factor(name):
            found = self._found(name)
            return found[np.array(cols.locate(values, labels(found), f"at= for {show(name)}"))]
        if kind := self._design.formula.date_columns.get(name):
            return cols.days(pd.Series(values, name=name), kind)
        for value in values:
            if not cols.is_number(value) or not np.isfinite(float(value)):
                raise DataError(f"at= gives {show(value)} for {show(name)}, which takes numbers.")
        return np.array(values, dtype=float)

    def _levels(self, name: Hashable) -> Cells:
        if name in self._at:
            return self._at[name]
        found = self._found(name)
        if len(found) > _MOST_LEVELS and not (
            self._is_factor(name) or name == self._sample.panel.time
        ):
            raise DataError(
                f"{show(name)} is numeric, with {len(found):,} values. Choose some, as in "
                f"at={{{show(name)}: [{found[0]:g}, {found[-1]:g}]}}."
            )
        return found

    def frame(self) -> pd.DataFrame:
        """The shown columns' labels."""
        return pd.DataFrame({name: self.labels(name, self._cells[name]) for name in self._shown})

    def labels(self, name: Hashable, values: Cells) -> list[Any]:
        kind = self._design.formula.date_columns.get(name)
        if kind is None or isinstance(values, pd.Categorical):
            return labels(values)
        return list(pd.Index(from_days(values, kind)))

    def matrix(self) -> Array:
        """(combinations, coefficients).

        Each term is averaged over its own columns only, so the grid never holds the product of
        all the factors.
        """
        design, size = self._design, _length(self._cells)
        spans: dict[tuple[tuple[Hashable, ...], frozenset[str]], list[slice]] = {}
        for term in design.terms:
            hidden = design.columns_of(term) - set(self._cells)
            key = tuple(c for c in self._table if c in hidden), term.categorical & self._made
            spans.setdefault(key, []).append(term.columns)
        matrix = np.empty((size, len(design.names)))
        for (hidden_columns, made), slices in spans.items():
            rows, weight = self._population(hidden_columns, made)
            if size * len(weight) > _MOST_ROWS:
                raise DataError(
                    f"The grid over {listing([*self._shown, *hidden_columns])} has "
                    f"{size * len(weight):,} rows, and the limit is {_MOST_ROWS:,}."
                )
            # Columns outside these terms may hold any value that the design accepts.
            rest = {name: values[:1] for name, values in self._in_use.items()}
            table = _cross([rest, self._cells, rows])
            values = design.matrix(table, size * len(weight)).reshape(size, len(weight), -1)
            shares = self._shares(rows, weight)
            for span in slices:
                if not np.isfinite(values[..., span]).all():
                    raise DataError("The formula is not finite at the values that at= gives.")
                matrix[:, span] = (shares[:, None] @ values[..., span])[:, 0]
        return matrix

    def _shares(self, rows: _Table, weight: Array) -> Array:
        """(combinations, rows). A shown region is averaged over its own sites only."""
        shares = np.tile(weight, (_length(self._cells), 1))
        for name in set(rows) & set(self._cells):
            shares = shares * np.equal.outer(as_floats(self._cells[name]), as_floats(rows[name]))
        total = shares.sum(axis=1, keepdims=True)
        return np.asarray(shares / np.where(total > 0, total, np.nan))  # NaN if levels never meet

    def _population(self, names: Sequence[Hashable], made: frozenset[str]) -> tuple[_Table, Array]:
        """The combinations of some columns to average over, and their weights."""
        if self._weights == "counterfactual":
            counted, parts = [name for name in names if name not in self._at], []
        else:
            within = [nest for nest in self._nests if set(nest) & set(names)]
            names = list(dict.fromkeys([*names, *(name for nest in within for name in nest)]))
            if self._weights == "equal":
                counted, parts = [], [*map(self._nested, within), *self._each_level(made)]
            else:
                counted = [n for n in names if self._is_factor(n) or n in self._carriers]
                parts = []
        if counted:
            parts.append(self._frequencies(counted))
        covered = {name for rows, _ in parts for name in rows}
        for name in (name for name in names if name not in covered):
            even = name in self._at or self._is_factor(name)
            values = self._levels(name) if even else np.array([np.mean(self._in_use[name])])
            parts.append(({name: values}, np.ones(len(values))))
        weight = reduce(np.multiply.outer, [weight for _, weight in parts], np.ones(1))
        return _cross([rows for rows, _ in parts]), weight.ravel()

    def _nested(self, names: list[Hashable]) -> tuple[_Table, Array]:
        rows = combinations_in({name: self._in_use[name] for name in names})
        rows = subset(rows, self._at_weights(rows, np.ones(_length(rows))) > 0)
        return rows, even_weights(list(rows.values()))

    def _each_level(self, made: frozenset[str]) -> list[tuple[_Table, Array]]:
        """For factors that the formula makes: one of the data's rows at each of their levels."""
        columns = {name: set(self._design.formula.factors[name].columns) for name in sorted(made)}
        groups = [[n for n in columns if columns[n] <= group] for group in linked(columns.values())]
        return [(rows, np.ones(_length(rows))) for rows in map(self._design.examples, groups)]

    def _at_weights(self, table: _Table, weight: Array) -> Array:
        for name in set(table) & set(self._at):
            weight = weight * np.isin(as_floats(table[name]), as_floats(self._at[name]))
        if not weight.any():
            raise DataError(f"No row has the levels of {listing(table)} that at= gives.")
        return weight

    def _frequencies(self, names: Sequence[Hashable]) -> tuple[_Table, Array]:
        table = {name: self._table[name] for name in names}
        if self._weights == "counterfactual":  # each subject counts once, however long it stayed
            known = known_rows(table)
            for name in filter(self._is_factor, names):
                known &= np.isin(as_floats(table[name]), as_floats(self._found(name)))
            grid = known.reshape(self._sample.outcome.shape)
            weight = (grid / grid.sum(axis=1, keepdims=True)).ravel()
        else:
            weight = self._sample.observed.ravel().astype(float)
        weight = self._at_weights(table, weight)
        table, weight = subset(table, weight > 0), weight[weight > 0]
        first, key = distinct_rows(table.values(), len(weight))
        return subset(table, first), np.bincount(key, weight)


def labels(values: Cells) -> list[Any]:
    """Levels as the user wrote them."""
    if isinstance(values, pd.Categorical):
        return values.tolist()
    return cols.whole_if_possible(values).tolist()


def _length(table: Mapping[Hashable, Cells]) -> int:
    return len(next(iter(table.values()))) if table else 1


def _cross(tables: Sequence[Mapping[Hashable, Cells]]) -> _Table:
    """Every combination of the tables' rows. Where they share a column, the later table wins."""
    rows = np.indices([_length(table) for table in tables])
    return {
        name: values[positions.ravel()]
        for table, positions in zip(tables, rows, strict=True)
        for name, values in table.items()
    }
