"""Plots of the patterns, of retention and of mean profiles."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.panel import last_observed
from .._exceptions import counted
from ..graphics._style import (
    COLORS,
    figure_of,
    legend,
    new_axes,
    panels,
    plain,
    series_style,
    visit_axis,
)
from .attendance import Attendance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STATES = {"observed": COLORS[0], "gap": COLORS[4], "dropped out": "#E4E4E4"}
_MOST_PANELS = 12


def patterns(attendance: Attendance, most: int, ax: Axes | None) -> Figure:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    masks, pattern = attendance.ranked_patterns
    counts = np.bincount(pattern)
    shown = masks[:most]
    gone = np.arange(shown.shape[1]) > last_observed(shown)[:, None]
    ax = new_axes(ax)
    ax.grid(False)
    where = visit_axis(ax, attendance.visits.astype(str), attendance.panel.time)
    ax.pcolormesh(
        np.append(where, len(where)) - 0.5,
        np.arange(len(shown) + 1) - 0.5,
        ~shown * 1 + gone,
        cmap=ListedColormap(list(_STATES.values())),
        vmin=0,
        vmax=2,
        edgecolors="white",
        linewidth=1.0 if len(where) <= 40 else 0.0,
    )
    labels = [f"{count:,} ({count / len(pattern):.1%})" for count in counts[:most]]
    ax.set_yticks(range(len(shown)), labels)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    rest = f" ({counts[most:].sum():,} more have other patterns)" if len(masks) > most else ""
    ax.set_ylabel(f"Subjects{rest}")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    handles = [Patch(color=color, label=state) for state, color in _STATES.items()]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure_of(ax)


def retention(attendance: Attendance, ax: Axes | None) -> Figure:
    ax = new_axes(ax)
    where = visit_axis(ax, attendance.visits, attendance.panel.time)
    for position, (label, members) in enumerate(attendance.arms):
        gone = attendance.visit_counts(members)["dropped_out"].to_numpy()
        ax.plot(
            where,
            100 * (1 - gone / len(members)),
            drawstyle="steps-post",
            label=plain(f"{label} (n = {len(members):,})"),
            **series_style(position),
        )
    ax.set(ylim=(0, 104), ylabel="Still in the study (%)")
    if 1 < len(attendance.arms) <= _MOST_PANELS:
        legend(ax, attendance.by)
        if box := ax.get_legend():
            box.set_loc("lower left")  # the curves start at the top, and "best" overlooks steps
    return figure_of(ax)


def profiles(attendance: Attendance, ax: Any) -> Figure:
    pooled = len(attendance.arms) > _MOST_PANELS if ax is None else np.size(ax) == 1
    sets = attendance.sets[-1:] if pooled else attendance.arms
    axes = panels(ax, len(sets), per_row=2 if len(sets) == 4 else 3)
    styles = _profile_styles(attendance)
    for each, (label, members) in zip(axes, sets, strict=True):
        where = visit_axis(each, attendance.visits, attendance.panel.time)
        for last, means in attendance.profiles(members).iterrows():
            seen = means.dropna()
            each.plot(where[seen.index], seen.to_numpy(), markevery=[-1], **styles[last])
        if len(axes) > 1:
            title = f"{textwrap.fill(str(label), 32)}\n{counted(len(members), 'subject')}"
            each.set_title(plain(title), fontsize=10)
            if len(where) > 10:
                step = -(-len(where) // 7)
                each.set_xticks(where[::step], [plain(v) for v in attendance.visits[::step]])
    limits = np.array([each.get_ylim() for each in axes if each.lines])
    for each in axes:
        each.set_ylim(limits.min(), limits.max())
    axes[0].set_ylabel(plain(f"Mean {attendance.outcome}"))
    _profile_legend(attendance, styles, axes, own_figure=ax is None)
    return figure_of(axes[0])


def _profile_styles(attendance: Attendance) -> dict[int, dict[str, Any]]:
    """For each last visit that occurs. Those who stay to the end are black."""
    from matplotlib import colormaps

    final = len(attendance.visits) - 1
    lasts = [last for last in np.unique(attendance.last).tolist() if last >= 0]
    styles = {last: series_style(position) for position, last in enumerate(lasts)}
    if len(lasts) - (final in lasts) >= len(COLORS):
        for last, style in styles.items():
            style["color"] = colormaps["viridis"](0.9 * last / final)
    if final in styles:
        styles[final] |= {"color": "black", "linewidth": 2.2}
    return styles


def _profile_legend(
    attendance: Attendance, styles: dict[int, dict[str, Any]], axes: list[Axes], own_figure: bool
) -> None:
    from matplotlib.lines import Line2D

    sizes = np.bincount(attendance.last + 1)[1:]
    handles = [Line2D([], [], **style) for style in styles.values()]
    title = "Last visit" if len(axes) == 1 else "Last visit\n(n over all panels)"
    options: dict[str, Any] = {"title": title, "frameon": False, "fontsize": 9}
    options["ncols"] = -(-len(handles) // 14)
    if len(handles) > 28:
        return  # each line ends at its last visit anyway
    if own_figure:
        options["loc"] = "outside right upper"
    host = figure_of(axes[0]) if own_figure else axes[-1]
    box = host.legend(handles, ["x"] * len(handles), **options)
    for text, last in zip(box.get_texts(), styles, strict=True):
        text.set_text(plain(f"{attendance.visits[last]} (n = {sizes[last]:,})"))
