"""A formula's design matrix, for the rows in use and for new ones."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._exceptions import DataError, show
from .._typing import Array
from . import columns as cols
from .evaluation import MAX_COEFFICIENTS, PatsyFactor, Table, build, learn, too_wide
from .expressions import Expression
from .formula import Formula
from .panel import Cells, distinct_rows, subset
from .whole_column import WholeColumn, as_numbers, is_row_wise


@dataclass(frozen=True)
class Term:
    """One term of a design."""

    name: str
    columns: slice
    numeric: frozenset[str]  # its numeric factors
    categorical: frozenset[str]


@dataclass(frozen=True, eq=False)
class Coding:
    """Some columns of a design: products of one column from each factor, the first running fastest.

    A categorical factor has a (levels, columns) matrix, and a numeric one the identity.
    """

    term: Term
    columns: slice
    matrices: dict[str, Array]


class Design:
    """A formula's right-hand side, with the levels and transforms learnt from the rows in use.

    patsy's own record cannot be pickled, so this keeps those rows and learns it again.
    """

    def __init__(
        self, formula: Formula, table: Table, codings: Mapping[Hashable, list[Any]] | None = None
    ) -> None:
        self.formula, self._codings = formula, codings or {}
        self.table = {name: table[name] for name in formula.columns}
        for name, values in self.table.items():
            if pd.isna(values).all():
                raise DataError(f"Column {show(name)} has no values in the rows in use.")
        self.names: list[str] = list(self._info.column_names)
        if len(self.names) > MAX_COEFFICIENTS:
            raise too_wide(f"{formula.role} has {len(self.names):,} coefficients")

    @cached_property
    def _info(self) -> patsy.DesignInfo:
        factors = {
            code: PatsyFactor(each, self._codings.get(each.columns[0]) if each.is_plain else None)
            for code, each in self.formula.factors.items()
        }
        terms = [patsy.Term([factors[code] for code in term]) for term in self.formula.terms]
        learnt = learn(terms, self.table, self.formula)
        for factor, info in learnt.factor_infos.items():
            if not factor.expression.is_plain:
                table = {name: self.table[name] for name in factor.expression.columns}
                table, compute = (
                    subset(table, known_rows(table)),
                    partial(factor.compute, info.state),
                )
                if not is_row_wise(compute, table):
                    factor.whole_column = WholeColumn(factor.name(), compute, table)
        return learnt

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_info"}

    @property
    def terms(self) -> list[Term]:
        kinds = {factor: info.type for factor, info in self._info.factor_infos.items()}
        return [
            Term(
                term.name(),
                columns,
                frozenset(f.name() for f in term.factors if kinds[f] == "numerical"),
                frozenset(f.name() for f in term.factors if kinds[f] != "numerical"),
            )
            for term, columns in self._info.term_slices.items()
        ]

    @property
    def codings(self) -> list[Coding]:
        codings: list[Coding] = []
        for term, subterms in zip(self.terms, self._info.term_codings.values(), strict=True):
            first = term.columns.start
            for subterm in subterms:
                matrices = {
                    factor.name(): subterm.contrast_matrices[factor].matrix
                    if factor in subterm.contrast_matrices
                    else np.eye(self._info.factor_infos[factor].num_columns)
                    for factor in subterm.factors
                }
                codings.append(Coding(term, slice(first, first + subterm.num_columns), matrices))
                first += subterm.num_columns
        return codings

    def columns_of(self, term: Term) -> set[Hashable]:
        """The data's columns that a term uses."""
        factors = [self.formula.factors[name] for name in term.numeric | term.categorical]
        return {column for factor in factors for column in factor.columns}

    @property
    def learning_factors(self) -> list[Expression]:
        """The factors whose transform learnt something from the rows, such as ``center(x)``."""
        infos = self._info.factor_infos
        return [f.expression for f in infos if infos[f].state["transforms"] or f.whole_column]

    def levels(self, factor: str) -> list[Any]:
        """The levels of a categorical factor, by its name in the formula."""
        infos = self._info.factor_infos
        return next(list(info.categories) for f, info in infos.items() if f.name() == factor)

    def examples(self, factors: Sequence[str]) -> dict[Hashable, Cells]:
        """Some categorical factors' columns, in one row for each combination of their levels."""
        table = {c: self.table[c] for name in factors for c in self.formula.factors[name].columns}
        table = subset(table, known_rows(table))
        codes = [self.level_codes(name, table) * 1.0 for name in factors]
        return subset(table, distinct_rows(codes, len(codes[0]))[0])

    def level_codes(self, factor: str, table: Table | None = None) -> Array:
        """A categorical factor's level in each row where it is known, by default of the fit's."""
        found, info = next((f, i) for f, i in self._info.factor_infos.items() if f.name() == factor)
        return as_numbers(found.eval(info.state, table or self.table)).astype(int)

    def matrix(self, table: Table, size: int) -> Array:
        """(size, coefficients). A row with an unknown covariate is NaN."""
        if not self.table:
            return np.ones((size, len(self.names)))
        table = {name: table[name] for name in self.table}
        known = known_rows(table)
        if known.all():
            return build(self._info, table, self.formula)
        matrix = np.full((size, len(self.names)), np.nan)
        if known.any():
            matrix[known] = build(self._info, subset(table, known), self.formula)
        return matrix

    def numbers(self, name: Hashable, column: pd.Series) -> Array:
        """New values of a numeric column, which are dates if the fit's were."""
        if kind := self.formula.date_columns.get(name):
            return cols.days(column, kind)
        if name in self.formula.compared_columns:
            column = cols.as_shown(column)
        values, learnt = cols.numbers(column), self.table[name]
        if name not in self.formula.factor_columns:
            return values
        levels, (codes, found) = pd.unique(learnt[~np.isnan(learnt)]), pd.factorize(values)
        places = cols.find(found, levels)  # 0.1 * 3 is the level 0.3
        return np.append(np.where(places < 0, found, levels[places]), np.nan)[codes]

    def read(self, data: pd.DataFrame) -> dict[Hashable, Cells]:
        """The formula's columns from new data, numeric wherever the fit's were."""
        table: dict[Hashable, Cells] = {}
        for name, learnt in self.table.items():
            column = cols.get_column(data, name, self.formula.role)
            if isinstance(learnt, pd.Categorical):
                table[name] = pd.Categorical.from_codes(*cols.distinct(column))
            else:
                table[name] = self.numbers(name, column)
        return table


def known_rows(table: Table) -> Array:
    """The rows at which every column is known."""
    return ~np.logical_or.reduce([pd.isna(values) for values in table.values()])
