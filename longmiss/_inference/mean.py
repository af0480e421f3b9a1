"""A model that has a formula for the mean."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._data.design import Design
from .._data.sample import Sample, design_array
from .._exceptions import counted, listing
from .._numerics.basis import NullSpace
from .._typing import Array


@dataclass(frozen=True, eq=False)
class MeanModel:
    """A mean formula, with the data that it was fitted to."""

    design: Design
    sample: Sample

    @property
    def link(self) -> str:
        """The function of the mean that the formula gives."""
        return "identity"

    def response(self, predictor: Array) -> Array:
        """The link's inverse."""
        return predictor

    def array(self) -> Array:
        """(subjects, visits, coefficients), zero at missed visits."""
        sample = self.sample
        return design_array(self.design, sample.table, sample.panel, sample.observed)

    def facts(self) -> dict[str, str]:
        """The summary's lines on the data."""
        sample = self.sample
        return {
            "Visits": sample.describe_visits(),
            "Used": f"{counted(len(sample.outcome), 'subject')}, "
            f"{counted(int(sample.observed.sum()), 'outcome')} "
            f"({int((~sample.observed).sum()):,} missing)",
            "Left out": "; ".join(sample.left_out) or "nobody",
            **sample.remarks,
        }


class FormulaModel:
    """The names by which statsmodels' tables know a model."""

    _mean: MeanModel

    @property
    def formula(self) -> str:
        """The formula of the mean."""
        return self._mean.design.formula.text

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return self._mean.design.formula.outcome_name

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters."""
        return list(self._mean.design.names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} model: {self.formula}>"


def aliasing_warnings(null: NullSpace, names: Sequence[str]) -> list[str]:
    """A warning for coefficients that the design cannot tell apart."""
    if not null.hidden.any():
        return []
    hidden = [name for name, flag in zip(names, null.hidden, strict=True) if flag]
    return [
        f"The data cannot estimate {listing(hidden, 8)}: the columns are collinear, or a "
        "combination of levels has no outcomes. Whatever depends on them is NaN."
    ]
