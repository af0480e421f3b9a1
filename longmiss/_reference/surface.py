"""Estimates and their errors as functions of delta, so that one set of fits serves every delta.

The completed outcomes are a sum of *components*: those without delta, and for each arm the change
that a delta of 1 makes, first constant and then cumulative. The ANCOVA is linear, so an estimate
is linear in the components' multipliers and its variance is quadratic.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.columns import locate
from .._exceptions import show
from .._inference.rubin import barnard_rubin
from .._options import check_flag, check_number
from .._typing import Array
from .trial import Arms, Trial


@dataclass(frozen=True, eq=False)
class Delta:
    values: Array  # (..., arms)
    cumulative: bool

    @classmethod
    def read(cls, delta: Any, cumulative: Any, arms: Arms) -> "Delta":
        values = np.zeros(len(arms.labels))
        for position, (label, value) in by_arm(delta, arms, "2.0").items():
            values[position] = check_number(f"The delta of {show(label)}", value)
        return cls(values, check_flag("cumulative", cumulative))

    @property
    def multipliers(self) -> Array:
        """(..., components)."""
        parts = [self.values * (not self.cumulative), self.values * self.cumulative]
        return np.concatenate([np.ones_like(self.values[..., :1]), *parts], axis=-1)

    def shifts(self, trial: Trial) -> Array:
        """(subjects, visits)."""
        steps = trial.delta_steps if self.cumulative else trial.delta_steps > 0
        return self.values[trial.arms.of.codes, None] * steps

    def describe(self, arms: Arms) -> str:
        pairs = zip(arms.labels, self.values, strict=True)
        text = ", ".join(f"{value:+g} in {label}" for label, value in pairs if value)
        when = "for each visit from the event on" if self.cumulative else "from the event on"
        return f"{text}, {when}" if text else "none"


def by_arm(delta: Any, arms: Arms, example: str) -> dict[int, tuple[Any, Any]]:
    """The entries of ``delta=``, by the arms' positions."""
    if delta is None:
        return {}
    if not isinstance(delta, Mapping):
        raise ValueError(
            f"delta must be a dict such as {{{show(arms.active[0])}: {example}}}; "
            f"got {type(delta).__name__}."
        )
    return dict(zip(locate(delta, arms.labels, "delta="), delta.items(), strict=True))


def unit_shifts(trial: Trial, visit: int) -> Array:
    """(subjects, components - 1) at one visit."""
    steps = (trial.events.elapsed[:, visit] * trial.missing[:, visit])[:, None]
    member = np.eye(len(trial.arms.labels))[trial.arms.of.codes]
    return np.hstack([member * (steps > 0), member * steps])


@dataclass(frozen=True, eq=False)
class Surface:
    """Every array starts with the axes (visits, targets)."""

    estimate: Array  # (..., components)
    within: Array  # (..., components, components): the jackknife's, or within imputations
    between: Array  # the variance between imputations, which no delta changes
    n_imputations: int | None = None
    df_complete: float = np.inf

    def at(self, delta: Delta, where: Any = ...) -> tuple[Array, Array, Array]:
        """Estimates, standard errors and df: everywhere, or for many deltas in one place."""
        multipliers, between = delta.multipliers, self.between[where]
        estimate = (self.estimate[where] * multipliers).sum(axis=-1)
        within = np.einsum("...a,...ab,...b->...", multipliers, self.within[where], multipliers)
        if self.n_imputations is None:
            return estimate, np.sqrt(within), np.full(np.shape(estimate), np.inf)
        df = barnard_rubin(within, between, self.n_imputations, self.df_complete)
        total = within + (1 + 1 / self.n_imputations) * between
        return estimate, np.sqrt(total), np.where(between > 0, df, self.df_complete)
