"""Colours, markers and axes. matplotlib is imported when a plot is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#6E6E6E"
_MARKERS = "os^Dv<>PX"


def series_style(position: int) -> dict[str, Any]:
    """The colour and marker of a plot's first (0), second (1), ... series.

    Examples
    --------
    >>> longmiss.graphics.series_style(1)
    {'color': '#D55E00', 'marker': 's', 'markersize': 5}
    """
    color, marker = COLORS[position % len(COLORS)], _MARKERS[position % len(_MARKERS)]
    return {"color": color, "marker": marker, "markersize": 5}


def new_axes(ax: Axes | None = None) -> Axes:
    """Give axes the package's look, making a figure if ``ax`` is not given.

    Examples
    --------
    >>> ax = longmiss.graphics.new_axes()
    >>> lines = ax.plot([0, 1], [2, 3], **longmiss.graphics.series_style(0))
    """
    return panels(ax, 1)[0]


def panels(ax: Any, count: int, per_row: int = 3) -> list[Axes]:
    """``count`` styled axes: the caller's, or those of a new figure.

    A caller who gives a single one gets the first panel alone.
    """
    if ax is None:
        from matplotlib import pyplot

        n_columns = min(count, per_row)
        n_rows = -(-count // n_columns)
        size = (7.0, 4.4) if count == 1 else (3.6 * n_columns + 0.6, 2.6 * n_rows + 1.0)
        figure = pyplot.figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
    else:
        axes = list(np.ravel(ax))
        if len(axes) not in (1, count):
            raise ValueError(f"ax must hold {count} axes, one for each panel; got {len(axes)}.")
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#E4E4E4", linewidth=0.7)
        each.set_axisbelow(True)
    return axes


def figure_of(ax: Axes) -> Figure:
    """What every plot returns, as in statsmodels."""
    return ax.figure.figure  # type: ignore[union-attr,return-value]


def plain(label: object) -> str:
    """A user's label for matplotlib, which would read the text between two ``$`` as maths."""
    return str(label).replace("$", r"\$")


def legend(ax: Axes, title: object = None) -> None:
    """A legend of the labelled artists, keeping labels that start with an underscore."""
    artists: list[Any] = [*ax.containers, *ax.lines, *ax.collections, *ax.patches]
    shown = [(a, str(a.get_label())) for a in artists if a.get_label() is not None]
    automatic = ("_child", "_container", "_nolegend_")
    shown = [(a, label) for a, label in shown if label and not label.startswith(automatic)]
    box = ax.legend(
        [artist for artist, _ in shown],
        ["x"] * len(shown),
        title=None if title is None else plain(title),
        frameon=False,
    )
    for text, (_, label) in zip(box.get_texts(), shown, strict=True):
        text.set_text(label)


def visit_axis(ax: Axes, labels: pd.Index, name: object) -> Array:
    """Put the visits on the x axis, and return where each one lies."""
    numeric = labels.dtype.kind in "iuf"
    where = labels.to_numpy(dtype=float) if numeric else np.arange(len(labels), dtype=float)
    step = -(-len(labels) // 20)
    texts = [plain(label) for label in labels[::step]]
    slanted = {"rotation": 35, "ha": "right"} if sum(map(len, texts)) > 55 else {}
    ax.set_xticks(where[::step], texts, **slanted)  # type: ignore[arg-type]
    ax.set_xlabel(plain(name))
    return where
