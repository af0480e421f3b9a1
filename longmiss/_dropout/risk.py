"""The risk set. A subject is at risk from the second visit to the one after its last outcome.

One who is censored is at risk up to its last outcome. The risk of a gap ends a visit before that.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.panel import last_observed
from .._data.sample import Sample
from .._exceptions import DataError
from .._options import as_list
from .._typing import Array


@dataclass(frozen=True, eq=False)
class RiskSet:
    at_risk: Array  # (subjects, visits)
    leaves: Array  # (subjects, visits): the dropout visit if there is one, or the gaps
    closed: tuple[Any, ...] = ()  # visits with an intercept of their own and no dropouts

    @classmethod
    def of(
        cls, sample: Sample, times: Iterable[Any] | None, censored: Array | None = None
    ) -> "RiskSet":
        """``times`` lists the visits at which dropout is possible; by default all."""
        visit = np.arange(sample.outcome.shape[1])
        exit_visit = last_observed(sample.observed)[:, None] + 1
        leaves = visit == exit_visit
        if censored is not None:
            leaves &= ~censored[:, None]
        at_risk = (visit > 0) & ((visit < exit_visit) | leaves)
        return cls(at_risk & _possible(sample, leaves, times), leaves)

    @classmethod
    def of_gaps(cls, sample: Sample) -> "RiskSet":
        """Of missing a visit and coming back."""
        visit = np.arange(sample.outcome.shape[1])
        at_risk = (visit > 0) & (visit < last_observed(sample.observed)[:, None])
        return cls(at_risk, at_risk & ~sample.observed)

    def without(self, visits: list[int], labels: pd.Index) -> "RiskSet":
        at_risk = self.at_risk.copy()
        at_risk[:, visits] = False
        return replace(self, at_risk=at_risk, closed=tuple(labels[visits]))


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
