"""Results that have a mean formula: predictions and LS-means."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.design import known_rows
from .._data.labels import frame_of
from .._data.sample import Sample
from .._exceptions import DataError, listing, show, warn
from .._options import as_list, check_number, check_option
from .._typing import Array
from . import multiplicity
from .blocks import Blocks
from .differences import Comparison
from .estimates import Inference
from .grid import ReferenceGrid
from .mean import MeanModel
from .results import RegressionResults
from .terms import anova_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MeanResults(RegressionResults):
    """The base of every regression model's results. It assumes nothing about the covariance.

    The first block of parameters holds a formula's coefficients. ``means`` has that formula with
    the data of each fit: one, or several if they are pooled.
    """

    def __init__(self, inference: Inference, means: Sequence[MeanModel], blocks: Blocks) -> None:
        self._inference, self._blocks, self._known_means = inference, blocks, list(means)

    @property
    def _means(self) -> list[MeanModel]:
        if not self._known_means:
            raise AttributeError("This needs fits of a longmiss model, which know their formula.")
        return self._known_means

    def _stacked(self, rows: Sequence[Array]) -> Array:
        return rows[0] if len(rows) == 1 else np.stack(rows)

    @property
    def _sample(self) -> Sample:
        return self._means[0].sample

    @cached_property
    def nobs(self) -> float:
        """The number of outcomes in use."""
        return int(self._sample.observed.sum())

    @property
    def n_subjects(self) -> int:
        """The number of subjects in use."""
        return len(self._sample.outcome)

    @property
    def fe_params(self) -> pd.Series:
        """The coefficients of the mean."""
        return self.params.iloc[: len(self._means[0].design.names)]

    def _fitted(self) -> Array:
        """(subjects, visits)."""
        shape = self._sample.outcome.shape
        rows = [mean.array().reshape(np.prod(shape), -1) for mean in self._means]
        return self._means[0].response(self._inference.predict(self._stacked(rows))).reshape(shape)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row in use, with the data's index."""
        return self._sample.panel.by_row(self._fitted(), self._sample.observed)

    @property
    def resid(self) -> pd.Series:
        """The outcome minus the fitted mean, for each row in use."""
        sample = self._sample
        return sample.panel.by_row(sample.outcome - self._fitted(), sample.observed)

    def predict(self, exog: Any = None) -> pd.Series:
        """The fitted mean at new rows.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            The formula's covariates; the outcome is not needed. By default, the rows in use.

        Returns
        -------
        Series
            NaN where a covariate is missing, or the mean cannot be estimated.
        """
        if exog is None:
            return self.fittedvalues
        if isinstance(exog, Mapping):
            exog = pd.DataFrame(exog, index=None if any(map(np.ndim, exog.values())) else [0])
        exog = cols.as_frame(exog)
        rows = []
        for mean in self._means:
            table = mean.design.read(exog)
            known = known_rows(table) if table else np.ones(len(exog), dtype=bool)
            rows.append(mean.design.matrix(table, len(exog))[known])
            bad = ~np.isfinite(rows[-1]).all(axis=1)
            if bad.any():
                raise DataError(
                    f"The formula is not finite in row {listing(exog.index[known][bad])}."
                )
        values = np.full(len(exog), np.nan)
        values[known] = self._means[0].response(self._inference.predict(self._stacked(rows)))
        return pd.Series(values, index=exog.index)

    def anova(self, typ: int = 3) -> pd.DataFrame:
        """An F test for each term of the formula.

        Parameters
        ----------
        typ : {3, 2}
            Type III averages evenly over the other factors, and holds at zero any numeric
            covariate that the term interacts with, as SAS does. Type II adjusts each term for
            those that do not contain it.

        Returns
        -------
        DataFrame
            The columns ``df_num, df_denom, F, p_value``. A test that the data cannot support, as
            with an empty cell, is NaN.
        """
        return anova_table(self._inference, self._means, typ)

    def _comparison(self, null: Any, alternative: Any, exponentiate: Any, alpha: Any) -> Comparison:
        outcome = self._means[0].design.formula.outcome_name
        return Comparison.read(null, alternative, exponentiate, alpha).of(outcome)

    def _grid(
        self, factors: list[Hashable], by: Any, weights: str, at: Mapping[Hashable, Any] | None
    ) -> tuple[ReferenceGrid, Array]:
        shown = [*as_list(by), *factors]
        grids = [
            ReferenceGrid(mean.design, mean.sample, shown, weights, at) for mean in self._means
        ]
        if not all(grid.frame().equals(grids[0].frame()) for grid in grids[1:]):
            raise DataError(f"The values of {listing(shown)} differ between imputations; give at=.")
        for message in grids[0].warnings(factors):
            warn(message)
        return grids[0], self._stacked([grid.matrix() for grid in grids])

    def _by_visit(self, factor: Hashable) -> Hashable | None:
        """The column that gives a factor's LS-means by visit, if the formula has one."""
        sample, columns = self._sample, self._means[0].design.table
        if factor == sample.panel.time or (factor in columns and sample.fixed_by_visit([factor])):
            return None
        return sample.visit_column(columns)

    def lsmeans(
        self,
        factor: Hashable,
        *,
        by: Any = None,
        weights: str = "equal",
        at: Mapping[Hashable, Any] | None = None,
        exponentiate: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Least-squares means: the fitted mean at each level, with the rest averaged out.

        Parameters
        ----------
        factor : str
            A column of the formula.
        by : str or list of str, optional
            Columns within whose levels the means are given, such as the visit.
        weights : {"equal", "proportional", "counterfactual"}
            How the other factors are averaged: evenly, or in proportion to the rows in use, with
            numeric covariates at their mean over those rows; or by setting every subject to each
            level in turn and averaging the predictions.
        at : dict, optional
            A value, or a list of values, for any column of the formula.
        exponentiate : bool
            Turn means on a log scale into geometric means, rates or odds.
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            The columns ``factor``, ``by``, then ``estimate, std_err, df, t, p_value, lower,
            upper``. A mean that cannot be estimated is NaN. ``attrs["notes"]`` says so if the
            means are averaged over visits, or a covariate's mean decides a factor's level.

        References
        ----------
        Searle, S. R., Speed, F. M. and Milliken, G. A. (1980). Population marginal means in the
        linear model: an alternative to least squares means. *The American Statistician*, 34(4),
        216-221.

        Examples
        --------
        >>> data = longmiss.datasets.load("orthodont")
        >>> model = longmiss.MMRM.from_formula(
        ...     "distance ~ sex * C(age)", data, subject="child", time="age"
        ... )
        >>> model.fit().lsmeans("sex", at={"age": 14})[["sex", "estimate", "df"]].round(2)
              sex  estimate    df
        0  Female     24.09  25.0
        1    Male     27.47  25.0
        """
        grid, rows = self._grid([factor], by, weights, at)
        found = self._inference.contrasts(rows)
        table = self._comparison(None, "two-sided", exponentiate, alpha).table(
            found.estimate, found.std_err, found.df
        )
        return _labelled(grid.frame()[[factor, *as_list(by)]], table, grid.notes())

    def lsmeans_diff(
        self,
        factor: Hashable,
        *,
        by: Any = None,
        reference: Any = None,
        adjust: str | None = None,
        weights: str = "equal",
        at: Mapping[Hashable, Any] | None = None,
        null: float | None = None,
        alternative: str = "two-sided",
        exponentiate: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Differences between least-squares means.

        Parameters
        ----------
        factor, by, weights, at, alpha
            As for `lsmeans`.
        reference : optional
            The level to subtract from each other one. By default every pair is given, the later
            level minus the earlier.
        adjust : {None, "bonferroni", "holm", "tukey", "dunnett"}
            Adjusts p-values and intervals for the differences within each level of ``by``.
            ``"tukey"`` is for all pairs and ``"dunnett"`` needs ``reference``. ``"holm"`` gives
            Bonferroni's intervals.
        null : float, optional
            What each difference is tested against, such as a margin of non-inferiority: by default
            0, or 1 for ratios.
        alternative : {"two-sided", "less", "greater"}
            The side of ``null`` on which the difference is to be shown to lie. Intervals stay
            two-sided.
        exponentiate : bool
            Turn differences on a log scale into ratios. ``null`` is then a ratio too.

        Returns
        -------
        DataFrame
            The columns ``contrast``, ``by``, then ``estimate, std_err, df, t, p_value, lower,
            upper``.

        References
        ----------
        Searle, S. R., Speed, F. M. and Milliken, G. A. (1980). Population marginal means in the
        linear model: an alternative to least squares means. *The American Statistician*, 34(4),
        216-221.
        """
        comparison = self._comparison(null, alternative, exponentiate, alpha)
        multiplicity.check_adjust(adjust, reference, comparison.side)
        grid, rows = self._grid([factor], by, weights, at)
        levels = grid.labels(factor, grid.levels[factor])
        if len(levels) < 2:
            raise DataError(f"{show(factor)} has one level, {show(levels[0])}, so no differences.")
        pairs = list(combinations(range(len(levels)), 2))
        if reference is not None:
            (base,) = cols.locate([reference], levels, "reference=")
            pairs = [(base, other) for other in range(len(levels)) if other != base]
        contrasts = [(comparison.name(levels[b], levels[a]), {b: 1.0, a: -1.0}) for a, b in pairs]
        return self._compared(grid, rows, as_list(by), contrasts, comparison, adjust)

    def lsmeans_contrast(
        self,
        factors: Any,
        contrasts: Mapping[Any, Mapping[Any, float]],
        *,
        by: Any = None,
        adjust: str | None = None,
        weights: str = "equal",
        at: Mapping[Hashable, Any] | None = None,
        null: float | None = None,
        alternative: str = "two-sided",
        exponentiate: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Any contrasts of least-squares means: pooled doses, a trend, an average over visits.

        Parameters
        ----------
        factors : str or list of str
            Columns of the formula.
        contrasts : dict
            For each contrast's name, a dict from levels to coefficients. With several `factors`, a
            level is a tuple in their order. Levels that are left out count 0.
        adjust : {None, "bonferroni", "holm"}
            Adjusts for the contrasts within each level of ``by``.
        by, weights, at, null, alternative, exponentiate, alpha
            As for `lsmeans_diff`.

        Returns
        -------
        DataFrame
            As for `lsmeans_diff`.

        Examples
        --------
        >>> res = longmiss.MMRM.from_formula(
        ...     "change ~ (baseline + arm) * C(week)", longmiss.datasets.load("hba1c"),
        ...     subject="patient", time="week",
        ... ).fit()
        >>> doses = {"doses": {"low": 0.5, "high": 0.5, "placebo": -1}}
        >>> res.lsmeans_contrast("arm", doses, at={"week": 26})[["contrast", "estimate"]].round(2)
          contrast  estimate
        0    doses     -0.64
        """
        comparison = self._comparison(null, alternative, exponentiate, alpha)
        check_option("adjust", adjust, (None, "bonferroni", "holm"))
        names = as_list(factors)
        if not names or not isinstance(contrasts, Mapping) or not contrasts:
            raise ValueError(
                "lsmeans_contrast needs factors, and a dict such as "
                f"{{'name': {{level: 1, other: -1}}}}; got {show(factors)} and {show(contrasts)}."
            )
        grid, rows = self._grid(names, by, weights, at)
        levels = {name: grid.labels(name, grid.levels[name]) for name in names}
        read = [(name, _coefficients(name, each, levels)) for name, each in contrasts.items()]
        return self._compared(grid, rows, as_list(by), read, comparison, adjust)

    def _compared(
        self,
        grid: ReferenceGrid,
        rows: Array,
        by: list[Hashable],
        contrasts: Sequence[tuple[Any, Mapping[int, float]]],
        comparison: Comparison,
        adjust: str | None,
    ) -> pd.DataFrame:
        """``contrasts`` have names, and coefficients by position within each level of ``by``."""
        count = int(np.prod([len(grid.levels[name]) for name in by]))
        rows = rows.reshape(*rows.shape[:-2], count, -1, rows.shape[-1])
        parts = [np.array([*each.values()]) @ rows[..., [*each], :] for _, each in contrasts]
        tables = []
        for family in np.moveaxis(np.stack(parts, axis=-2), -3, 0):
            found = self._inference.contrasts(family)
            numbers = found.estimate, found.std_err, found.df
            tables.append(comparison.table(*numbers, adjust=adjust, cov=found.cov))
        names = grid.frame()[by].iloc[np.repeat(np.arange(count) * rows.shape[-2], len(parts))]
        texts = pd.DataFrame({"contrast": [name for name, _ in contrasts] * count})
        names = frame_of([*texts.items(), *names.reset_index(drop=True).items()])
        return _labelled(names, pd.concat(tables, ignore_index=True), grid.notes())

    def plot_lsmeans(
        self,
        factor: Hashable,
        *,
        by: Hashable = None,
        weights: str = "equal",
        at: Mapping[Hashable, Any] | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot each level's LS-means and intervals along ``by``, which is by default the visit.

        The other arguments are those of `lsmeans`.
        """
        from ..graphics._regression import plot_lsmeans

        outcome, link = self._means[0].design.formula.outcome_name, self._means[0].link
        if link != "identity":
            outcome += f", {link} scale"
        if by is None:
            by = self._by_visit(factor)
        table = self.lsmeans(factor, by=by, weights=weights, at=at, alpha=alpha)
        names = [factor, *as_list(by)]  # as the caller wrote them, even if one is "t"
        table = (
            table.iloc[:, : len(names)].set_axis(names, axis=1).join(table[["estimate", "upper"]])
        )
        return plot_lsmeans(table, factor, by, outcome, alpha, ax)


def _labelled(names: pd.DataFrame, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    frame = frame_of([*names.items(), *table.items()])
    frame.attrs = {"notes": notes} if notes else {}
    return frame


def _coefficients(name: Any, given: Any, levels: Mapping[Hashable, list[Any]]) -> dict[int, float]:
    """A contrast's coefficients, by the positions of their cells."""
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(
            f"Contrast {show(name)} must be a dict from levels to coefficients; got {show(given)}."
        )
    found = {}
    for key, value in given.items():
        cell = key if isinstance(key, tuple) else (key,)
        if len(cell) != len(levels):
            raise DataError(
                f"Contrast {show(name)} names {show(key)}, but needs a level of each of "
                f"{listing(levels)}."
            )
        place = 0
        for level, (factor, known) in zip(cell, levels.items(), strict=True):
            within = f"a level of {show(factor)}"
            place = (
                place * len(known)
                + cols.locate([level], known, f"Contrast {show(name)}", within)[0]
            )
        if coefficient := check_number(f"The coefficient of {show(key)} in {show(name)}", value):
            found[place] = coefficient
    if not found:
        raise ValueError(f"Contrast {show(name)} has no coefficient other than 0.")
    return found
