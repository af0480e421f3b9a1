"""The selection model's plots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._data import columns as cols
from .._inference.tables import t_quantile
from .._options import as_list, check_alpha, check_option
from .._typing import Array
from ..graphics._style import (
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
from .fit import Fit
from .mechanisms import check_dropout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINES = ("-", "--", ":")


def plot_trace(fit: Fit, params: Iterable[str] | None, ax: Any) -> Figure:
    run, names = fit.run, fit.parameters.names
    if run is None:
        raise ValueError("plot_trace needs a fit by method='sem'.")
    if params is None:
        share = pd.Series(fit.in_std_errs(run.mc_error), names)
        params = share[~np.isnan(fit.each.estimate)].nlargest(6).index
    positions = cols.locate(as_list(params), names, "params", within="a parameter of the model")
    chains, count = run.history[:, :4], run.history.shape[1]
    axes = panels(ax, len(positions))
    for each, position in zip(axes, positions, strict=False):
        for number, chain in enumerate(chains[..., position].T):
            label = f"Imputation {number + 1} of {count}" if count > 1 else None
            each.plot(chain, color=COLORS[number], linewidth=0.8, alpha=0.8, label=label)
        estimate, std_err = fit.each.estimate[position], fit.each.std_err[position]
        each.axhline(estimate, color="black", linewidth=1)
        if std_err > 0:  # so that swings which do not matter do not fill the panel
            each.update_datalim([(0, estimate - std_err / 10), (0, estimate + std_err / 10)])
            each.autoscale_view()
        each.axvspan(0, run.burn_in, color=GREY, alpha=0.15, linewidth=0)
        each.set_title(plain(names[position]), fontsize="medium")
        each.set_xlabel("Iteration")
        each.ticklabel_format(axis="y", useOffset=False)
    figure = figure_of(axes[0])
    if count > 1 and ax is None:
        lines = axes[0].lines[: chains.shape[1]]
        figure.legend(handles=lines, loc="outside upper center", ncols=4, frameon=False)
    elif count > 1:
        legend(axes[0])
    return figure


def plot_hazard(fit: Fit, block: str, alpha: float, ax: Axes | None) -> Figure:
    if block == "dropout":
        check_dropout(fit)
    elif block not in fit.spec.hazards:
        raise ValueError("plot_gaps needs a model with gaps=.")
    check_alpha(alpha)
    spec, ax = fit.spec, new_axes(ax)
    hazard, terms, outcome = spec.hazards[block], spec.terms[block][0], spec.sample.outcome
    name, lags = spec.measurement.mean.design.formula.outcome_name, np.array(hazard.lags)
    counts = np.bincount(terms.kind)

    def curve(previous: Array, current: Array) -> Array:
        """(3, points)."""
        values = np.where(lags == 0, current[:, None], previous[:, None]) - hazard.centre
        return np.array(
            [_risk(fit, block, terms.base + v @ terms.slopes, counts, alpha) for v in values]
        ).T

    def draw(x: Array, risk: Array, position: int, label: str | None = None) -> None:
        ax.plot(x, risk[0], _LINES[position], color=COLORS[position], label=label)
        ax.fill_between(x, risk[1], risk[2], color=COLORS[position], alpha=0.15, linewidth=0)

    before = outcome[:, :-1][hazard.risk.at_risk[:, 1:]]
    if len(lags) == 0:
        _plot_by_visit(fit, block, alpha, ax)
    elif lags[0] > 0:
        previous = np.linspace(np.nanquantile(before, 0.01), np.nanquantile(before, 0.99), 41)
        draw(previous, curve(previous, previous), 0)
        ax.set_xlabel(plain(f"{name} at the previous visit"))
    else:
        changes = np.diff(outcome, axis=1)
        changes = changes[~np.isnan(changes)]
        spread = changes.std() if len(changes) > 2 else hazard.unit
        change = np.median(changes if len(changes) else 0) + spread * np.linspace(-2.5, 2.5, 41)
        for position, share in enumerate((0.1, 0.5, 0.9)):
            level = np.nanquantile(before, share)
            label = f"{level:.4g} ({100 * share:.0f}th percentile)"
            draw(change, curve(np.full(41, level), level + change), position, label)
        legend(ax, "Previous value")
        ax.set_xlabel(plain(f"Change in {name} since the previous visit"))
    event = "leaving" if block == "dropout" else "a gap"
    ax.set_ylabel(f"Probability of {event}, with {100 * (1 - alpha):g}% interval")
    ax.set_ylim(bottom=0)
    return figure_of(ax)


def _risk(fit: Fit, block: str, rows: Array, counts: Array, alpha: float) -> Array:
    """The mean probability over some rows, and its interval from the delta method on the logit."""
    place = fit.parameters.blocks[block]
    each = special.expit(rows @ fit.each.estimate[place])
    mean = np.clip(counts @ each / counts.sum(), 1e-12, 1 - 1e-12)
    slope = (counts * each * (1 - each)) @ rows / counts.sum() / (mean * (1 - mean))
    variance = np.maximum(slope @ fit.each.cov[place, place] @ slope, 0)
    margin = t_quantile(alpha, np.inf) * np.sqrt(variance)
    return special.expit(special.logit(mean) + margin * np.array([0, -1, 1]))


def _plot_by_visit(fit: Fit, block: str, alpha: float, ax: Axes) -> None:
    spec = fit.spec
    hazard, terms, panel = spec.hazards[block], spec.terms[block][0], spec.sample.panel
    visit, open_visits = (
        np.nonzero(hazard.risk.at_risk)[1],
        np.flatnonzero(hazard.risk.at_risk.any(axis=0)),
    )
    counts = [np.bincount(terms.kind[visit == k], minlength=len(terms.base)) for k in open_visits]
    risk = np.array([_risk(fit, block, terms.base, count, alpha) for count in counts]).T
    where = visit_axis(ax, panel.schedule.labels[open_visits], panel.time)
    ax.errorbar(where, risk[0], np.abs(risk[1:] - risk[0]), label="Fitted", **series_style(0))
    seen = (
        hazard.risk.leaves.sum(axis=0)[open_visits] / hazard.risk.at_risk.sum(axis=0)[open_visits]
    )
    ax.plot(where, seen, linestyle="none", label="Observed", **series_style(1))
    legend(ax)


def plot_tails(fit: Fit, whitened: Array, ax: Axes | None) -> Figure:
    """``whitened`` (subjects, visits) are residuals, whitened by the covariance or the scale."""
    ax, df = new_axes(ax), fit.t_df
    sizes = np.sort(np.abs(whitened[~np.isnan(whitened)]))[::-1]
    shown = np.unique(np.geomspace(1, len(sizes), 400).astype(int))
    share = (shown - 0.5) / len(sizes)
    ax.plot(sizes[shown - 1], share, "o", color=GREY, markersize=3, label="Observed")
    grid, spread = np.linspace(0, 1.05 * sizes[0], 300), np.sqrt((sizes**2).mean())
    curves = {"Normal, of the same SD": special.ndtr(-grid / spread)}
    if fit.spec.student:
        curves[f"Fitted t, on {df:.3g} degrees of freedom"] = special.stdtr(df, -grid)
    for position, (label, beyond) in enumerate(reversed(curves.items())):
        ax.plot(grid, 2 * beyond, _LINES[position], color=COLORS[position], label=label)
    ax.set_yscale("log")
    ax.set(xlim=(0, grid[-1]), ylim=(share[0] / 3, 1.2))
    units = "units of the scale" if fit.spec.student else "SDs"
    ax.set_xlabel(f"Size of a residual given the earlier ones, in {units}")
    ax.set_ylabel("Share of residuals that are larger")
    legend(ax)
    return figure_of(ax)


def plot_sensitivity(
    curves: Sequence[tuple[str, pd.DataFrame]], profile: pd.Series, param: str, prior: bool, ax: Any
) -> Figure:
    axes = panels(ax, len(curves) + int(profile.notna().any()))
    for each, (label, table) in zip(axes, curves, strict=False):
        each.plot(table.index, table["estimate"], color=COLORS[0])
        each.fill_between(
            table.index, table["lower"], table["upper"], color=COLORS[0], alpha=0.15, linewidth=0
        )
        each.axhline(0, color=GREY, linewidth=0.8)
        each.set_title(plain(label), fontsize="medium")
    if len(axes) > len(curves):
        axes[-1].plot(profile.index, profile - profile.max(), **series_style(1))
        title = "Log-likelihood without the prior" if prior else "Log-likelihood, less its highest"
        axes[-1].set_title(title, fontsize="medium")
    for each in axes:
        if profile.index[0] <= 0 <= profile.index[-1]:
            each.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
        each.set_xlabel(plain(param))
    return figure_of(axes[0])


def plot_influence(
    table: pd.DataFrame, column: str, top: int, stayed: str, ax: Axes | None
) -> Figure:
    check_option("column", column, ("influence", "outcome", "dropout", "direction"))
    ax, values, place = new_axes(ax), table[column].to_numpy(), np.arange(1, len(table) + 1)
    for position, (label, left) in enumerate({stayed: False, "Left": True}.items()):
        members = table["left"].to_numpy() == left
        style = {**series_style(position), "markersize": 3.5, "linestyle": "none"}
        ax.plot(place[members], values[members], label=label, **style)
    for k in np.argsort(-np.abs(values))[:top]:
        ax.annotate(
            plain(table.index[k]), (place[k], values[k]), xytext=(4, 2), textcoords="offset points"
        )
    legend(ax)
    titles = {"influence": "Local influence", "direction": "Direction of greatest curvature"}
    ax.set_ylabel(titles.get(column, f"Local influence on the {column} model"))
    ax.set_xlabel(plain(f"{table.index.name}, in order"))
    return figure_of(ax)
