"""Results of a model whose outcomes are normal, with a covariance over the visits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data.formula import Formula
from .._data.panel import find_patterns
from .._data.sample import Sample
from .._gaussian.covariance import Covariance
from .._gaussian.likelihood import whiteners
from .._gaussian.outcome import NormalFit, OutcomeModel
from .._gaussian.specification import CovarianceSpec, describe_covariance
from .._numerics.arrays import times
from .._typing import Array
from .blocks import Blocks
from .estimates import Inference
from .mean import MeanModel
from .mean_results import MeanResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    """A checked model of the outcomes: their mean and their covariance."""

    mean: MeanModel
    covariance: Covariance
    groups: Array  # (subjects,): the covariance group
    cov_groups: Hashable
    weights: Hashable = None  # the column that divides each outcome's variance
    root_weights: Array | None = None  # (subjects, visits)

    @classmethod
    def of(cls, sample: Sample, mean: Formula, covariance: CovarianceSpec) -> MeasurementModel:
        built, groups = covariance.build(sample)
        return cls(MeanModel(sample.learn(mean), sample), built, groups, covariance.groups)

    def facts(self) -> dict[str, str]:
        """The summary's lines on the model and the data."""
        return {
            "Formula": self.mean.design.formula.text,
            "Covariance": describe_covariance(self.covariance, self.cov_groups),
            **(
                {}
                if self.weights is None
                else {"Weights": f"{self.weights}, which divide the variances"}
            ),
            **self.mean.facts(),
        }


class NormalResults(MeanResults):
    """A fitted mean and covariance."""

    def __init__(
        self,
        inference: Inference,
        measurement: MeasurementModel,
        means: Sequence[MeanModel],
        matrices: Array,
        blocks: Blocks,
    ) -> None:
        super().__init__(inference, means, blocks)
        self._measurement = measurement
        self._matrices = matrices  # (groups, visits, visits)

    @property
    def outcome_cov(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The covariance of the outcomes, visits by visits. With ``cov_groups``, a dict of them."""
        return labelled_covariance(self._matrices, self._sample, self._measurement.covariance)

    def _normalized(self) -> Array:
        """(subjects, visits)."""
        sample = self._sample
        residual = np.nan_to_num(sample.outcome - self._fitted())
        if self._measurement.root_weights is not None:
            residual *= self._measurement.root_weights
        for group, matrix in enumerate(self._matrices):
            members = self._measurement.groups == group
            masks, pattern = find_patterns(sample.observed[members])
            residual[members] = times(whiteners(matrix, masks)[pattern], residual[members])
        return np.where(sample.observed, residual, np.nan)

    @property
    def resid_normalized(self) -> pd.Series:
        """Each residual given the subject's earlier ones, in SDs.

        These are SAS's scaled residuals and nlme's normalised ones. Under the model, and dropout
        at random, they are independent and standard normal. Under a t distribution, each is the
        normal quantile of its probability given the earlier ones, so that the same holds.
        """
        return self._sample.panel.by_row(self._normalized(), self._sample.observed)

    def plot_residuals(self, *, ax: Any = None) -> Figure:
        """Plot the normalised residuals against fitted values, visits and normal quantiles.

        ``ax`` may hold three axes to draw on; a single one gets the first panel.
        """
        from ..graphics._regression import plot_residuals

        return plot_residuals(self._normalized(), self._fitted(), self._sample.panel, ax)


def labelled_covariance(
    matrices: Array, sample: Sample, covariance: Covariance
) -> pd.DataFrame | dict[Any, pd.DataFrame]:
    visits, groups = sample.panel.schedule.labels, covariance.groups
    frames = [pd.DataFrame(matrix, visits, visits, copy=True) for matrix in matrices]
    return frames[0] if groups is None else dict(zip(groups, frames, strict=True))


def outcome_warnings(model: OutcomeModel, theta: Array) -> list[str]:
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


def covariance_table(model: OutcomeModel, fit: NormalFit) -> pd.DataFrame:
    covariance = model.covariance
    jacobian = covariance.natural_jacobian(fit.theta, model.scale)
    variance = ((jacobian @ fit.theta_cov) * jacobian).sum(axis=1)
    usable = fit.converged & ~covariance.on_boundary(fit.theta) & (variance > 0)
    columns = {
        "estimate": covariance.natural(fit.theta, model.scale),
        "std_err": np.sqrt(np.where(usable, variance, np.nan)),
    }
    return pd.DataFrame(columns, index=covariance.names)
