"""Plots of LS-means and of residuals."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._data.panel import Panel
from .._typing import Array
from ._style import (
    COLORS,
    GREY,
    figure_of,
    legend,
    new_axes,
    panels,
    plain,
    series_style,
    visit_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_lsmeans(
    table: pd.DataFrame, factor: Hashable, by: Hashable, outcome: str, alpha: float, ax: Axes | None
) -> Figure:
    ax = new_axes(ax)
    along = factor if by is None else by
    where = visit_axis(ax, pd.Index(table[along].unique().tolist()), along)
    series = [(None, table)] if by is None else list(table.groupby(factor, sort=False))
    spacing = np.abs(np.diff(where)).min() if len(where) > 1 else 1.0
    for position, (level, rows) in enumerate(series):
        shift = spacing * min(0.08, 0.5 / len(series)) * (position - (len(series) - 1) / 2)
        ax.errorbar(
            where + shift,
            rows["estimate"],
            rows["upper"] - rows["estimate"],
            capsize=3,
            linestyle="none" if by is None else "-",
            label=None if by is None else plain(level),
            **series_style(position),
        )
    if by is None:
        ax.margins(x=0.3)
    else:
        legend(ax, factor)
    ax.set_ylabel(plain(f"{outcome}: LS-mean and {100 * (1 - alpha):g}% interval"))
    return figure_of(ax)


def plot_residuals(residual: Array, fitted: Array, panel: Panel, ax: Any) -> Figure:
    """``residual`` and ``fitted`` are (subjects, visits)."""
    by_fit, *others = panels(ax, 3)
    seen = ~np.isnan(residual)
    dots: dict[str, Any] = {"color": COLORS[0], "marker": ".", "markersize": 4, "linestyle": "none"}
    dots["rasterized"] = seen.sum() > 5_000
    by_fit.plot(fitted[seen], residual[seen], alpha=0.4, **dots)
    by_fit.set(xlabel="Fitted mean", ylabel="Normalised residual")
    by_fit.axhline(0, color=GREY, linewidth=0.8)
    if not others:
        return figure_of(by_fit)
    by_visit, quantiles = others
    where = visit_axis(by_visit, panel.schedule.labels, panel.time)
    by_visit.boxplot(
        [column[~np.isnan(column)] for column in residual.T],
        positions=where,
        widths=0.6 * (np.abs(np.diff(where)).min() if len(where) > 1 else 1.0),
        manage_ticks=False,
        medianprops={"color": COLORS[1]},
        flierprops={"marker": ".", "markersize": 4, "markeredgecolor": COLORS[0]},
    )
    by_visit.axhline(0, color=GREY, linewidth=0.8)
    normal = special.ndtri((np.arange(seen.sum()) + 0.5) / seen.sum())
    quantiles.plot(normal, np.sort(residual[seen]), **dots)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    quantiles.set_xlabel("Normal quantile")
    return figure_of(by_fit)
