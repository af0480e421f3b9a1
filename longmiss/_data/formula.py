"""Reading a formula, its outcome, and a hypothesis about its coefficients."""

import builtins
import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
import patsy.parse_formula

from .._exceptions import DataError, listing, warn
from .._typing import Array
from . import columns as cols
from .dates import date_kind
from .evaluation import PatsyFactor, build, learn
from .expressions import Expression, written
from .habits import advice, split_sides
from .panel import subset
from .scope import Scope


class Formula:
    """A parsed formula, with the few outside names that it uses and nothing else of the caller.

    ``words`` are extra column names that the model supplies, such as ``current``.
    """

    def __init__(
        self,
        text: str,
        scope: Scope,
        *,
        role: str = "the formula",
        response: bool = True,
        words: Sequence[str] = (),
    ) -> None:
        if not isinstance(text, str):
            raise DataError(f"{role} must be a string; got {type(text).__name__}.")
        self.text, self.role = text, role
        try:
            self._read(scope, response, words)
        except DataError as error:
            raise DataError(f"{error}{advice(text, scope.columns)}") from None

    def _read(self, scope: Scope, response: bool, words: Sequence[str]) -> None:
        left, right = split_sides(self.text)
        if response and not left:
            raise DataError(f"{self.role} needs one outcome before a '~'; got {self.text!r}.")
        if left and not response:
            raise DataError(f"{self.role} takes a right-hand side only; got {self.text!r}.")
        try:
            # In I(), patsy reads the left side as Python does, and not as a list of terms.
            tree = patsy.parse_formula.parse_formula(f"I({left}) ~ {right}" if left else self.text)
            parsed = patsy.ModelDesc.from_formula(tree)
        except patsy.PatsyError as error:
            raise DataError(f"Cannot read {self.role}: {error.message} in {self.text!r}.") from None
        _check_terms(tree, self.role)
        available = {*scope.columns, *words}
        self.terms = [tuple(f.code for f in term.factors) for term in parsed.rhs_termlist]
        self.factors = {
            code: Expression(code, available, lags=bool(words))
            for code in dict.fromkeys(code for term in self.terms for code in term)
        }
        self.response = None
        if left:
            self.response = Expression(parsed.lhs_termlist[0].factors[0].code[2:-1], available)
        self.namespace: dict[str, Any] = {}
        for expression in [*self.factors.values(), *filter(None, [self.response])]:
            for name in sorted(expression.names):
                self._capture(name, expression, scope)
        for expression in self.factors.values():
            for column in set(expression.columns) & set(scope.columns):
                if kind := date_kind(cols.get_column(scope.data, column, self.role)):
                    expression.dates[column] = kind
        self.advice = advice(self.text, scope.columns)

    def _capture(self, name: str, expression: Expression, scope: Scope) -> None:
        namespace = scope.names
        if not expression.columns and name == expression.code:
            raise cols.unknown_column(scope.columns, name, self.role)
        if name in patsy.builtins.__all__ and not callable(namespace.get(name)):
            return
        if name in namespace:
            value = namespace[name]
            if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | list):
                if np.ndim(value) and len(value) == len(scope.data):
                    raise DataError(
                        f"In {self.role}, {name!r} is a variable outside the data with a value "
                        "for each row. Make it a column of the data."
                    )
                value = copy.deepcopy(value)
            self.namespace[name] = copy.copy(value) if isinstance(value, dict) else value
        elif name in ("np", "pd"):
            self.namespace[name] = np if name == "np" else pd
        elif f"{name}(" in expression.code and callable(getattr(np, name, None)):
            if not hasattr(builtins, name):
                raise DataError(f"In {self.role}, {name}() is not defined. Write np.{name}().")
        elif f"{name}(" in expression.code and advice(f"{name}("):
            raise DataError(f"In {self.role}, {name}() is not defined.")
        elif not hasattr(builtins, name):
            raise cols.unknown_column(scope.columns, name, self.role)

    @property
    def outcome_name(self) -> str:
        assert self.response is not None
        return str(self.response.columns[0]) if self.response.is_column else self.response.text

    def crossing(self, columns: Sequence[Hashable]) -> "Formula":
        """The formula with all interactions of some columns added, in its own spelling of each.

        A column that it lacks enters as a factor.
        """
        crossed, codes = object.__new__(Formula), []  # copy.copy would pack it as for a pickle
        vars(crossed).update(vars(self), factors=dict(self.factors))
        for name in columns:
            own = {code: f for code, f in self.factors.items() if f.is_plain and name in f.columns}
            codes.append(
                min(own, key=lambda code: own[code].is_column, default=f"C({written(name)})")
            )
            if not own:
                crossed.factors[codes[-1]] = Expression(codes[-1], {name})
        known = set(map(frozenset, self.terms))
        added = [term for size in range(len(codes)) for term in combinations(codes, size + 1)]
        crossed.terms = self.terms + [term for term in added if frozenset(term) not in known]
        crossed.text = f"{self.text} + {' * '.join(codes)}"
        return crossed

    def __getstate__(self) -> dict[str, Any]:
        # Plain pickle cannot carry a module or a local function.
        from joblib import wrap_non_picklable_objects

        carried = wrap_non_picklable_objects(self.namespace, keep_wrapper=False)
        return {**self.__dict__, "namespace": carried}

    @property
    def columns(self) -> list[Hashable]:
        """The columns on the right-hand side."""
        return list(dict.fromkeys(c for factor in self.factors.values() for c in factor.columns))

    @property
    def factor_columns(self) -> set[Hashable]:
        """The columns that ``C()`` makes factors of."""
        return {column for factor in self.factors.values() for column in factor.in_c}

    @property
    def computed_columns(self) -> set[Hashable]:
        """The columns that something is computed from."""
        return {
            c for factor in self.factors.values() if not factor.is_plain for c in factor.columns
        }

    @property
    def compared_columns(self) -> set[Hashable]:
        return {c for factor in self.factors.values() if factor.compares for c in factor.columns}

    @property
    def date_columns(self) -> dict[Hashable, str]:
        """The columns of dates ("M") and of durations ("m")."""
        return {name: kind for each in self.factors.values() for name, kind in each.dates.items()}

    @property
    def logged_columns(self) -> set[Hashable]:
        """The columns that appear only as the argument of a logarithm."""
        unlogged = {column for factor in self.factors.values() for column in factor.unlogged}
        return set(self.columns) - unlogged

    def outcome(self, table: Mapping[Hashable, Array], index: pd.Index, order: Array) -> Array:
        """The left-hand side for each of the caller's rows, NaN where it is missing.

        It is evaluated on the rows in this ``order``, which no shuffling of them changes.
        """
        assert self.response is not None
        known = ~np.logical_or.reduce([np.isnan(values) for values in table.values()])
        if not np.any(known):
            raise DataError(f"The outcome {self.response.text!r} has no values.")
        outcome = np.full(len(index), np.nan)
        if self.response.is_column:
            outcome[known] = next(iter(table.values()))[known]
            return outcome
        factor = PatsyFactor(self.response)
        ordered = subset(table, order[known[order]])
        info = learn([patsy.Term([factor])], ordered, self)
        matrix = build(info, ordered, self)
        levels = np.array(info.factor_infos[factor].categories or [])
        if levels.dtype == bool:  # a comparison, with a column for each truth value
            matrix = matrix @ levels[:, None]
        if matrix.shape[1] != 1:
            raise DataError(f"The outcome {self.response.text!r} must be one numeric column.")
        outcome[order[known[order]]] = matrix[:, 0]
        bad = known & ~np.isfinite(outcome)
        if bad.any():
            row = int(np.argmax(bad))
            held = ", ".join(f"{name} = {values[row]:g}" for name, values in table.items())
            raise DataError(
                f"The outcome {self.response.text!r} is not finite in row "
                f"{listing(index[bad])} (in the first, {held})."
            )
        return outcome


def _check_terms(node: Any, role: str) -> None:
    """Among terms, ``x ** 2`` is only ``x`` and ``x - z`` may be too. Nobody means that."""
    for child in node.args:
        _check_terms(child, role)
    if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
        power = f"{node.args[0].token.extra} ** {getattr(node.args[1].token, 'extra', 2)}"
        raise DataError(f"In {role}, {power} crosses a term with itself. Write I({power}).")
    if node.type == "-" and len(node.args) == 2 and node.args[1].type == "PYTHON_EXPR":
        term = node.args[1].token.extra
        if term not in _factors_in(node.args[0]):
            warn(
                f"In {role}, '- {term}' removes a term that is not there, and so does nothing. For "
                f"a difference, write I(... - {term})."
            )


def _factors_in(node: Any) -> set[str]:
    return (
        {node.token.extra}
        if node.type == "PYTHON_EXPR"
        else set().union(*map(_factors_in, node.args))
    )


def read_constraint(hypothesis: Any, names: Iterable[str]) -> tuple[Array, Array]:
    """``L`` and ``q`` of ``L b = q``, from strings, a matrix or a pair, as in statsmodels."""
    names = list(names)
    try:
        constraint = patsy.DesignInfo(names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError, TypeError) as error:
        raise ValueError(
            f"Cannot read the hypothesis: {error}\nThe {len(names)} coefficients are "
            f"{listing(names, 40)}."
        ) from None
    return np.asarray(constraint.coefs, float), np.asarray(constraint.constants, float).ravel()
