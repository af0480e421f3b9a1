"""How patsy evaluates a formula's factors on a table, and what its errors become."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._exceptions import DataError, listing
from .._typing import Array
from . import columns as cols
from .dates import as_days
from .expressions import OPERANDS, Expression
from .panel import Cells
from .whole_column import WholeColumn

MAX_COEFFICIENTS = 1_000

Table = Mapping[Hashable, Cells]


class Origin(Protocol):
    """The formula that some terms come from."""

    text: str
    role: str
    advice: str  # to add to an error
    namespace: dict[str, Any]


class PatsyFactor(patsy.EvalFactor):
    """Evaluates on the rows where its own columns are known, and remembers its levels."""

    def __init__(self, expression: Expression, coding: Sequence[Any] | None = None) -> None:
        super().__init__(expression.code)
        self.expression = expression
        self.whole_column: WholeColumn | None = None
        # Contrasts that compare neighbours need the levels in the order that they come in.
        self._coding = None if re.search(r"\b(Poly|Diff|Helmert)\b", expression.code) else coding

    def name(self) -> str:
        return self.expression.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PatsyFactor) and self.name() == other.name()

    def __hash__(self) -> int:
        return hash(self.name())

    def memorize_chunk(self, state: dict[str, Any], which_pass: int, data: Table) -> None:
        super().memorize_chunk(state, which_pass, self.expression.inputs(data))

    def eval(self, state: dict[str, Any], data: Table) -> Any:
        if self.whole_column is None:
            return self.compute(state, data)
        return self.whole_column.at(data)

    def compute(self, state: dict[str, Any], data: Table) -> Any:
        inputs = self.expression.inputs(data)
        value = inputs[self.code] if self.expression.is_column else super().eval(state, inputs)
        if getattr(getattr(value, "dtype", None), "kind", "f") in "mM":
            return as_days(pd.Index(value))
        if hasattr(value, "contrast") and hasattr(value, "levels"):  # the result of C()
            return patsy.builtins.C(self._coded(value.data, value.levels, state), value.contrast)
        if "levels" in state or getattr(value, "dtype", np.dtype(float)).kind not in "iuf":
            return self._coded(value, None, state)
        return value

    def _coded(self, values: Any, declared: Any, state: dict[str, Any]) -> pd.Categorical:
        """As a categorical, which patsy codes at once rather than row by row."""
        factor = cols.as_factor(values)
        found = factor.categories.tolist()
        if len(found) > MAX_COEFFICIENTS:
            raise too_wide(f"{self.name()!r} has {len(found):,} levels")
        if declared is not None:
            state.setdefault("levels", [level for level in declared if level in found])
        elif self._coding is not None and set(found) <= set(self._coding):
            state.setdefault("levels", [level for level in self._coding if level in found])
        levels = state.setdefault("levels", found)
        position = {level: index for index, level in enumerate(levels)}
        unseen = [level for level in found if level not in position]
        if unseen:
            raise DataError(
                f"{self.name()!r} has level {listing(unseen)}, which the fit has not seen. "
                f"Its levels are {listing(levels, 20)}."
            )
        if factor.isna().any():
            raise DataError(f"{self.name()!r} gives a missing level for values that are known.")
        codes = np.array([position[level] for level in found], dtype=int)[factor.codes]
        return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def too_wide(cause: str) -> DataError:
    return DataError(f"{cause}, and the limit is {MAX_COEFFICIENTS:,} coefficients.")


def _explained(error: Exception, formula: Origin) -> DataError:
    if isinstance(error.__cause__, DataError):
        return error.__cause__
    detail = getattr(error, "message", str(error)).removeprefix("Error evaluating factor: ")
    return DataError(f"Cannot evaluate {formula.role} {formula.text!r}: {detail}.{formula.advice}")


def learn(terms: list[patsy.Term], table: Table, formula: Origin) -> patsy.DesignInfo:
    environment = patsy.EvalEnvironment([formula.namespace, OPERANDS])
    try:
        with np.errstate(all="ignore"):
            return patsy.design_matrix_builders([terms], lambda: iter([table]), environment)[0]
    except patsy.PatsyError as error:
        raise _explained(error, formula) from None


def build(info: patsy.DesignInfo, table: Table, formula: Origin) -> Array:
    keep_all = patsy.NAAction(NA_types=[])
    try:
        with np.errstate(all="ignore"):
            return np.asarray(patsy.build_design_matrices([info], table, NA_action=keep_all)[0])
    except patsy.PatsyError as error:
        raise _explained(error, formula) from None
