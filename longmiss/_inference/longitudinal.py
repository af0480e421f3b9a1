"""What the selection model's results and the MMRM's share: a mean and a covariance over visits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data.panel import find_patterns
from .._exceptions import counted, listing
from .._gaussian.covariance import Covariance
from .._gaussian.likelihood import times, whiteners
from .._gaussian.outcome import OutcomeModel
from .._gaussian.specification import describe_covariance
from .._typing import Array
from .estimates import Inference
from .mean_results import MeanModel, MeanResults, outcome_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Setup:
    """A checked model of the outcomes."""

    mean: MeanModel
    covariance: Covariance
    groups: Array  # (subjects,): the covariance group
    cov_groups: Hashable
    left_out: list[str]  # for the summary

    def facts(self) -> dict[str, str]:
        """The summary's lines on the model and the data."""
        sample, formula = self.mean.sample, self.mean.design.formula
        visits = listing(sample.panel.schedule.labels, 12)
        if sample.empty_visits:
            visits += f" (nobody attended {listing(sample.empty_visits)})"
        return {
            "Formula": formula.text,
            "Covariance": describe_covariance(self.covariance, self.cov_groups),
            "Visits": f"{sample.panel.time}: {visits}",
            "Used": f"{counted(len(sample.outcome), 'subject')}, "
            f"{counted(int(sample.observed.sum()), 'outcome')} "
            f"({int((~sample.observed).sum()):,} missing)",
            "Left out": "; ".join(self.left_out) or "nobody",
        }


class LongitudinalModel:
    """The names by which statsmodels' tables know a model."""

    _setup: Setup

    @property
    def formula(self) -> str:
        """The formula of the mean."""
        return self._setup.mean.design.formula.text

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return outcome_name(self._setup.mean.design)

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters."""
        return list(self._setup.mean.design.names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} model: {self.formula}>"


class LongitudinalResults(MeanResults):
    """A fitted mean and covariance."""

    def __init__(
        self,
        inference: Inference,
        setup: Setup,
        means: Sequence[MeanModel],
        matrices: Array,
        kinds: Sequence[str] | None = None,
    ) -> None:
        super().__init__(inference, means, kinds)
        self._setup = setup
        self._matrices = matrices  # (groups, visits, visits)

    @property
    def nobs(self) -> int:
        """The number of outcomes in use."""
        return int(self._sample.observed.sum())

    @property
    def n_subjects(self) -> int:
        """The number of subjects in use."""
        return len(self._sample.outcome)

    @property
    def outcome_cov(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The covariance of the outcomes, visits by visits. With ``cov_groups``, a dict of them."""
        visits = self._sample.panel.schedule.labels.rename(self._sample.panel.time)
        frames = [pd.DataFrame(m, index=visits, columns=visits, copy=True) for m in self._matrices]
        groups = self._setup.covariance.groups
        return frames[0] if groups is None else dict(zip(groups, frames, strict=True))

    def _normalized(self) -> Array:
        """(subjects, visits)."""
        sample = self._sample
        residual = np.nan_to_num(sample.outcome - self._fitted())
        for group, matrix in enumerate(self._matrices):
            members = self._setup.groups == group
            masks, pattern = find_patterns(sample.observed[members])
            residual[members] = times(whiteners(matrix, masks)[pattern], residual[members])
        return np.where(sample.observed, residual, np.nan)

    @property
    def resid_normalized(self) -> pd.Series:
        """Each residual given the subject's earlier ones, in SDs.

        These are SAS's scaled residuals and nlme's normalised ones. Under the model, and dropout
        at random, they are independent and standard normal.
        """
        return self._sample.panel.by_row(self._normalized(), self._sample.observed)

    def plot_residuals(self, *, ax: Any = None) -> Figure:
        """Plot the normalised residuals against fitted values, visits and normal quantiles.

        ``ax`` may hold three axes to draw on; a single one gets the first panel.
        """
        from ..graphics._regression import plot_residuals

        return plot_residuals(self._normalized(), self._fitted(), self._sample.panel, ax)


def outcome_doubts(model: OutcomeModel, theta: Array) -> list[str]:
    """Warnings for covariance parameters at the edge of their range."""
    covariance = model.covariance
    edge = covariance.on_boundary(theta) & model.free
    if not edge.any():
        return []
    natural = covariance.natural(theta, model.scale)
    places = [f"{covariance.names[k]} = {natural[k]:.4g}" for k in np.flatnonzero(edge)[:5]]
    return [
        f"The covariance is at the edge of its range: {', '.join(places)}. A simpler covariance "
        "fits as well, or the data is too sparse for this one."
    ]


def aliasing_doubts(model: OutcomeModel, names: Sequence[str]) -> list[str]:
    """A warning for coefficients that the design cannot tell apart."""
    if not model.null.hidden.any():
        return []
    hidden = [name for name, flag in zip(names, model.null.hidden, strict=True) if flag]
    return [
        f"The data cannot estimate {listing(hidden, 8)}: the columns are collinear, or a "
        "combination of levels has no outcomes. Whatever depends on them is NaN."
    ]
