"""The dropout formula: who is at risk, and a design that is affine in the outcomes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.formula import Design, Formula, Table
from .._data.panel import distinct_rows, last_observed, subset
from .._exceptions import DataError, listing, show
from .._gaussian.basis import independent_columns
from .._gaussian.specification import Sample, check_known
from .._options import as_list
from .._typing import Array

_WORDS = ("current", "previous")  # by their lags


def read_dropout(text: str, data: pd.DataFrame, namespace: Mapping[str, Any]) -> Formula:
    formula = Formula(text, data, namespace, role="dropout=", response=False, words=_WORDS)
    clash = [word for word in lag_words(formula) if word in data.columns]
    if clash:
        raise DataError(
            f"The data has a column {listing(clash)}, but in dropout= that word means an outcome. "
            "Rename the column."
        )
    if not formula.terms:
        raise DataError(f"dropout={text!r} has no terms. For a constant hazard write '1'.")
    return formula


def lag_words(formula: Formula) -> dict[Hashable, int]:
    """The formula's words for outcomes, and how many visits back each one looks."""
    lags: dict[Hashable, int] = {}
    for name in formula.columns:
        if name in _WORDS:
            lags[name] = _WORDS.index(name)
        elif isinstance(name, str) and name.startswith("lag(") and name[4:-1].isdigit():
            lags[name] = int(name[4:-1])
    return lags


def covariates_of(formula: Formula) -> list[Hashable]:
    return [name for name in formula.columns if name not in lag_words(formula)]


@dataclass(frozen=True, eq=False)
class Terms:
    """A row of the design is ``base + sum over lags of slope * (outcome - centre)``."""

    base: Array  # (kinds, coefficients)
    slopes: Array  # (kinds, lags, coefficients)
    kind: Array  # (risk rows,)

    def uses(self, slopes: Array, negligible: float) -> Array:
        """(rows, lags): the outcomes on which each row depends, for slopes in any basis."""
        return np.asarray((np.abs(slopes) > negligible).any(axis=2))[self.kind]


@dataclass(frozen=True, eq=False)
class Hazard:
    """The dropout model. Its rows are the cells of ``at_risk``, subject after subject."""

    design: Design
    at_risk: Array  # (subjects, visits)
    leaves: Array  # (subjects, visits)
    centre: float  # of the outcomes
    unit: float  # about their SD
    closed: tuple[Any, ...] = ()  # visits with an intercept of their own and no dropouts
    added: tuple[int, ...] = ()  # lags that get a plain term beyond the formula's

    @classmethod
    def learn(cls, formula: Formula, sample: Sample, times: Iterable[Any] | None) -> "Hazard":
        """On every row at risk. `without_closed_visits` completes it."""
        visit = np.arange(sample.outcome.shape[1])
        exit_visit = last_observed(sample.observed)[:, None] + 1
        leaves = visit == exit_visit
        at_risk = (visit > 0) & (visit <= exit_visit) & _possible(sample, leaves, times)
        values = sample.outcome[sample.observed]
        # With a power of two, the differences that give the slopes are exact.
        unit = float(2.0 ** np.round(np.log2(values.std() or 1.0)))
        centre = float(np.round(values.mean() / unit) * unit)
        return cls(_design(formula, sample, at_risk, centre, unit), at_risk, leaves, centre, unit)

    def without_closed_visits(self, sample: Sample, table: Table) -> "Hazard":
        """Close the visits whose own intercept would be minus infinity."""
        quiet = np.flatnonzero(self.at_risk.any(axis=0) & ~self.leaves.any(axis=0))
        if not self.leaves.any() or len(quiet) == 0:
            return self
        terms = self.terms(sample, table)
        visit = np.nonzero(self.at_risk)[1]
        first = distinct_rows([terms.kind, visit], len(visit))[0]
        plain = terms.base[terms.kind[first]][:, ~terms.slopes.any(axis=(0, 1))]
        plain = plain[:, independent_columns(plain)]
        closed = [
            k
            for k in quiet
            if len(independent_columns(np.column_stack([plain, visit[first] == k])))
            == plain.shape[1]
        ]
        if not closed:
            return self
        at_risk = self.at_risk.copy()
        at_risk[:, closed] = False
        design = _design(self.design.formula, sample, at_risk, self.centre, self.unit)
        labels = tuple(sample.panel.schedule.labels[closed])
        return replace(self, design=design, at_risk=at_risk, closed=labels)

    @property
    def lags(self) -> list[int]:
        return sorted({*lag_words(self.design.formula).values(), *self.added})

    @property
    def names(self) -> list[str]:
        return [
            f"dropout.{name}" for name in [*self.design.names, *(_WORDS[k] for k in self.added)]
        ]

    def sources(self) -> tuple[Array, Array]:
        """Each row's subject, and (rows, lags) the visits it uses: negative before the first."""
        subject, visit = np.nonzero(self.at_risk)
        return subject, visit[:, None] - np.array(self.lags, dtype=int)

    def rows(self, terms: Terms, outcome: Array) -> Array:
        """(rows, coefficients), for outcomes (subjects, visits) without holes."""
        subject, source = self.sources()
        values = np.where(source >= 0, outcome[subject[:, None], np.maximum(source, 0)], 0.0)
        rows = terms.base[terms.kind]
        for position, column in enumerate(values.T - self.centre):
            rows += terms.slopes[terms.kind, position] * column[:, None]
        return rows

    def terms(self, sample: Sample, table: Table) -> Terms:
        """Find the affine form by evaluating the formula at a few outcomes."""
        formula, lags = self.design.formula, self.lags
        covariates = subset({name: table[name] for name in covariates_of(formula)}, self.at_risk)
        cells = np.flatnonzero(self.at_risk)
        check_known(covariates, cells, sample.panel, formula.role)
        first, kind = distinct_rows(covariates.values(), len(cells))
        far = 7 + 3 * abs(self.centre) / self.unit
        wave = np.sin(np.arange(1.0, 4)[:, None] + 2.3 * np.arange(len(lags)))
        checks = np.vstack([wave * [[0.7], [far], [-far]], np.full(len(lags), -far)])
        probes = np.vstack([np.zeros(len(lags)), np.eye(len(lags)), checks])
        values = self._evaluate(subset(covariates, first), len(first), probes)
        base = values[:, 0]
        with np.errstate(all="ignore"):
            slopes = values[:, 1 : 1 + len(lags)] - base[:, None]
            error = np.abs(values - base[:, None] - probes @ slopes)
            bent = ~(error <= 1e-9 * far * np.abs(values).max(axis=1, keepdims=True))
        for term in self.design.terms:
            bad = bent[..., term.columns].any(axis=(1, 2))
            if not bad.any():
                continue
            if self.design.columns_of(term) & set(lag_words(formula)):
                raise _not_affine(term.name)
            raise DataError(
                f"In dropout=, {term.name!r} is not finite for "
                f"{sample.panel.places(cells[bad[kind]])}."
            )
        return Terms(base, slopes / self.unit, kind)

    def _evaluate(self, covariates: Table, size: int, probes: Array) -> Array:
        """(size, probes, coefficients). ``probes`` are outcomes, in units from the centre."""
        outcomes = dict(
            zip(self.lags, np.tile(self.centre + self.unit * probes.T, size), strict=True)
        )
        table = subset(covariates, np.repeat(np.arange(size), len(probes)))
        table.update({word: outcomes[lag] for word, lag in lag_words(self.design.formula).items()})
        matrix = np.zeros((0, len(self.design.names)))
        if size:
            matrix = self.design.matrix(table, size * len(probes))
        matrix = np.column_stack([matrix, *(outcomes[lag] for lag in self.added)])
        return matrix.reshape(size, len(probes), matrix.shape[1])


def _possible(sample: Sample, leaves: Array, times: Iterable[Any] | None) -> Array:
    """(visits,): where dropout can happen."""
    panel = sample.panel
    if times is None:
        return np.ones(panel.shape[1], dtype=bool)
    listed = cols.locate(
        as_list(times), [*panel.schedule.labels, *sample.empty_visits], "dropout_times="
    )
    if 0 in listed:
        raise DataError(
            f"dropout_times= lists {panel.visit_name(0)}, the first visit. Dropout happens at the "
            "visit after a subject's last outcome."
        )
    possible = np.isin(np.arange(panel.shape[1]), listed)
    if (leaves & ~possible).any():
        raise DataError(
            f"There is dropout at a visit that dropout_times= does not list: "
            f"{panel.places(leaves & ~possible)}."
        )
    return possible


def _design(formula: Formula, sample: Sample, at_risk: Array, centre: float, unit: float) -> Design:
    rows = at_risk if at_risk.any() else sample.observed
    table = subset({name: sample.table[name] for name in covariates_of(formula)}, rows)
    words = lag_words(formula)
    for factor in formula.factors.values():
        if factor.in_c & set(words):
            raise _not_affine(factor.text)
    for word, lag in words.items():
        table[word] = centre + unit * np.sin(lag + np.arange(rows.sum()))
    design = Design(formula, table)
    for factor in design.learning_factors:
        if set(factor.columns) & set(words):
            raise DataError(
                f"In dropout=, {factor.text!r} would have to learn from outcomes that nobody saw. "
                f"Write the constant yourself, as in I(current - {centre:g})."
            )
    for name in {name for term in design.terms for name in term.categorical}:
        if set(formula.factors[name].columns) & set(words):
            raise _not_affine(name)
    return design


def _not_affine(term: str) -> DataError:
    return DataError(
        f"In dropout=, {show(term)} is not affine in the outcomes. They may be added, subtracted "
        "and multiplied by covariates. To transform them, transform the formula's left side."
    )
