"""Reading ``dropout=`` or ``gaps=``: its words for outcomes, and the terms that it may not have."""

from collections.abc import Hashable

import numpy as np

from .._data.design import Design
from .._data.formula import Formula
from .._data.panel import subset
from .._data.sample import Sample
from .._data.scope import Scope
from .._exceptions import DataError, listing, show
from .._typing import Array

WORDS = ("current", "previous")  # by their lags


def read_dropout(text: str, scope: Scope, role: str = "dropout=") -> Formula:
    formula = Formula(text, scope, role=role, response=False, words=WORDS)
    clash = [word for word in lag_words(formula) if word in scope.columns]
    if clash:
        raise DataError(
            f"The data has a column {listing(clash)}, but in {role} that word means an outcome. "
            "Rename the column."
        )
    if not formula.terms:
        raise DataError(f"{role}{text!r} has no terms. For a constant hazard write '1'.")
    return formula


def lag_words(formula: Formula) -> dict[Hashable, int]:
    """The formula's words for outcomes, and how many visits back each one looks."""
    lags: dict[Hashable, int] = {}
    for name in formula.columns:
        if name in WORDS:
            lags[name] = WORDS.index(name)
        elif isinstance(name, str) and name.startswith("lag(") and name[4:-1].isdigit():
            lags[name] = int(name[4:-1])
    return lags


def covariates_of(formula: Formula) -> list[Hashable]:
    return [name for name in formula.columns if name not in lag_words(formula)]


def check_no_outcome(hazard: Formula, mean: Formula, sample: Sample) -> None:
    assert mean.response is not None
    for name in set(mean.response.columns) & set(covariates_of(hazard)):
        panel, values = sample.panel, sample.table[name]
        if panel.source(values, "subject") is None and panel.source(values, "visit") is None:
            raise DataError(
                f"{hazard.role} names the outcome's column {show(name)}. Write current or previous."
            )


def learn_design(
    formula: Formula, sample: Sample, at_risk: Array, centre: float, unit: float
) -> Design:
    rows = at_risk if at_risk.any() else sample.observed
    table = subset({name: sample.table[name] for name in covariates_of(formula)}, rows)
    words = lag_words(formula)
    for factor in formula.factors.values():
        if factor.in_c & set(words):
            raise not_affine(formula, factor.text)
    for word, lag in words.items():
        table[word] = centre + unit * np.sin(lag + np.arange(rows.sum()))
    design = Design(formula, table, sample.codings)
    for factor in design.learning_factors:
        if set(factor.columns) & set(words):
            raise DataError(
                f"In {formula.role}, {factor.text!r} would have to learn from outcomes that "
                "nobody saw. "
                f"Write the constant yourself, as in I(current - {centre:g})."
            )
    for name in {name for term in design.terms for name in term.categorical}:
        if set(formula.factors[name].columns) & set(words):
            raise not_affine(formula, name)
    return design


def not_affine(formula: Formula, term: str) -> DataError:
    return DataError(
        f"In {formula.role}, {show(term)} is not affine in the outcomes. They may be added, "
        "subtracted "
        "and multiplied by covariates. To transform them, transform the formula's left side."
    )
