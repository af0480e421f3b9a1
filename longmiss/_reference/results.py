"""The results of reference-based imputation."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._exceptions import counted, listing
from .._gaussian.specification import describe_covariance
from .._inference.summary import Summary
from .._inference.tables import frame_of, t_table
from .._options import check_alpha
from .._typing import Array
from . import tables
from .strategies import STRATEGIES
from .surface import Delta, Surface
from .tipping import TippingPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import ReferenceBasedImputation


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that does not depend on delta."""

    surface: Surface
    imputed: Array  # (imputations, missing cells)
    matrices: Array  # (groups, visits, visits)
    seed: int | None
    doubts: list[str]


class ReferenceBasedResults:
    """What `ReferenceBasedImputation.fit` returns.

    Attributes
    ----------
    model : ReferenceBasedImputation
    method : str
    n_subjects : int
    n_imputations : int
        1 for the conditional mean.
    seed : int or None
        Pass it as ``rng`` to draw the same imputations again.
    converged : bool
        False if a refit of the jackknife failed. The standard errors are then NaN.

    Examples
    --------
    >>> data = longmiss.datasets.load("chickweight")
    >>> res = longmiss.ReferenceBasedImputation.from_formula(
    ...     "weight ~ diet * C(day)", data.query("day in [0, 10, 21]"), subject="chick",
    ...     time="day", arm="diet", reference="diet1", strategy="cir",
    ... ).fit()
    >>> res.effects.query("day == 21")[["contrast", "estimate"]].round(1)
            contrast  estimate
    6  diet2 - diet1      43.7
    7  diet3 - diet1      99.3
    8  diet4 - diet1      61.6
    """

    __module__ = "longmiss"

    def __init__(self, model: ReferenceBasedImputation, fitted: Fitted, delta: Delta) -> None:
        self.model = model
        self._trial, self._fitted, self._delta = model._trial, fitted, delta
        self.method = "conditional_mean" if fitted.seed is None else "multiple"
        self.n_subjects = len(self._trial.missing)
        self.n_imputations = len(fitted.imputed)
        self.seed = fitted.seed
        self.converged = bool(np.isfinite(fitted.surface.within).all())

    def _table(self, name: Hashable, labels: list[Any], first: int, alpha: float) -> pd.DataFrame:
        panel, targets = self._trial.sample.panel, slice(first, first + len(labels))
        found = (values[:, targets].ravel() for values in self._fitted.surface.at(self._delta))
        estimate, std_err, df = found
        numbers = t_table(estimate, std_err, df, alpha)
        visits = panel.schedule.labels.repeat(len(labels))
        return frame_of([(name, labels * panel.shape[1]), (panel.time, visits), *numbers.items()])

    def _effects(self, alpha: float) -> pd.DataFrame:
        arms = self._trial.arms
        return self._table("contrast", arms.contrasts, len(arms.labels), alpha)

    def _lsmeans(self, alpha: float) -> pd.DataFrame:
        return self._table(self._trial.arms.column, self._trial.arms.labels, 0, alpha)

    @property
    def effects(self) -> pd.DataFrame:
        """Each arm minus the reference at each visit, with 95% intervals.

        The columns are ``contrast``, the time column, then ``estimate, std_err, df, t, p_value,
        lower, upper``.
        """
        return self._effects(0.05)

    @property
    def lsmeans(self) -> pd.DataFrame:
        """Each arm's mean at each visit, at the subjects' mean covariates, with 95% intervals."""
        return self._lsmeans(0.05)

    @cached_property
    def imputations(self) -> list[pd.DataFrame]:
        """The completed frames, delta included: one for the conditional mean.

        Each has the model's columns, and ``imputed`` to mark the filled outcomes. The data's own
        rows come first, with their index.
        """
        shifts = self._delta.shifts(self._trial)[self._trial.missing]
        return tables.completed_frames(self._trial, self._fitted.imputed + shifts)

    @property
    def events(self) -> pd.DataFrame:
        """The events in use, in the form that ``events=`` takes."""
        return tables.events_frame(self._trial)

    @property
    def outcome_cov(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The imputation model's covariance, visits by visits; with ``cov_groups``, a dict."""
        visits = self._trial.sample.panel.schedule.labels
        frames = [pd.DataFrame(m, visits, visits, copy=True) for m in self._fitted.matrices]
        groups = self._trial.model.covariance.groups
        return frames[0] if groups is None else dict(zip(groups, frames, strict=True))

    def with_delta(
        self, delta: Mapping[Any, float] | None, *, cumulative: bool = False
    ) -> ReferenceBasedResults:
        """The results under another delta, as `ReferenceBasedImputation.fit` takes it.

        They use the same fits and draws, so they come at once.
        """
        adjustment = Delta.read(delta, cumulative, self._trial.arms)
        return ReferenceBasedResults(self.model, self._fitted, adjustment)

    def tipping_point(
        self,
        delta: Mapping[Any, Any] | None = None,
        *,
        visit: Any = None,
        contrast: str | None = None,
        cumulative: bool | None = None,
        alpha: float = 0.05,
    ) -> TippingPoint:
        """Find the delta at which an effect gains or loses significance, on the same fits.

        Parameters
        ----------
        delta : dict, optional
            For one arm or two, the deltas to try, or ``None`` for a grid around the tipping
            point. By default, that grid for the contrast's active arm. Other arms keep the delta
            of these results.
        visit : optional
            By default the last.
        contrast : str, optional
            As in `effects`. It is needed only where there are several, and `delta` does not name
            exactly one active arm.
        cumulative : bool, optional
            As in `ReferenceBasedImputation.fit`; by default as in these results.
        alpha : float
            The two-sided level.

        Returns
        -------
        TippingPoint
        """
        trial, fitted = self._trial, self._fitted
        return TippingPoint(trial, fitted, self._delta, delta, visit, contrast, cumulative, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The analysis laid out for reading, with ``1 - alpha`` intervals."""
        level = f"with {100 * (1 - check_alpha(alpha)):g}% intervals"
        shown = {
            f"Effects, {level}": self._effects(alpha),
            f"LS-means, {level}": self._lsmeans(alpha).drop(columns=["t", "p_value"]),
            "Events and imputed outcomes": tables.counts_by_arm(self._trial),
        }
        notes = [
            *self._fitted.doubts,
            "The strategy and delta are assumptions about values that nobody saw. tipping_point() "
            "shows how far the conclusion rests on them.",
        ]
        return Summary("Reference-based imputation", self._facts(), shown, notes)

    def _facts(self) -> dict[str, str]:
        trial, surface = self._trial, self._fitted.surface
        sample, arms, events = trial.sample, trial.arms, trial.events
        used = set(events.strategy[events.after.any(axis=1)].tolist())
        titles = [f"{each.title} ({name})" for name, each in STRATEGIES.items() if name in used]
        visits = f"{sample.panel.time}: {listing(sample.panel.schedule.labels, 12)}"
        if sample.empty_visits:
            visits += f" (nobody attended {listing(sample.empty_visits)})"
        outcomes = f"{counted(int(sample.observed.sum()), 'outcome')} observed"
        later = int((sample.observed & events.off_model).sum())
        if later:
            outcomes += f" ({later:,} after an event, analysed but left out of the MMRM)"
        method = "conditional mean, with jackknife standard errors"
        if self.seed is not None:
            error = np.sqrt(surface.between[:, len(arms.labels) :].max() / self.n_imputations)
            method = (
                f"{self.n_imputations:,} imputations from bootstrap fits, pooled by Rubin's rules "
                f"(seed {self.seed}); the effects' Monte Carlo error is at most {error:.2g}"
            )
        adjusted = ", ".join(map(str, [arms.column, *trial.covariates]))
        return {
            "Imputation model": self.model.formula,
            "Covariance": describe_covariance(trial.model.covariance, trial.cov_groups),
            "Strategy": "; ".join(titles) or "none, as nobody has an event",
            "Reference": arms.labels[arms.reference],
            "Delta": self._delta.describe(arms),
            "Analysis": f"ANCOVA of {trial.name} on {adjusted}, at each visit",
            "Method": method,
            "Visits": visits,
            "Used": f"{counted(self.n_subjects, 'subject')}; {outcomes}, "
            f"{int(trial.missing.sum()):,} imputed",
        }

    def plot(self, *, effects: bool = False, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Plot the LS-means by visit, or with ``effects=True`` the differences, with intervals."""
        from .plots import plot_by_visit

        table = self._effects(alpha) if effects else self._lsmeans(alpha)
        return plot_by_visit(table, self._trial.name, effects, alpha, ax)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}, {counted(self.n_subjects, 'subject')}>"
