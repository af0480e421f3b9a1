"""The summary and the plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._exceptions import counted, listing
from .._inference.summary import Summary
from ..graphics import _style
from .analysis import Analysis
from .design import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The usual threshold for a departure from sphericity that matters.
_LOW_EPSILON = 0.75
_CORRECTIONS = {
    "both": "both (individual and group)",
    "individual": "individual only",
    "none": "none",
}
_WEIGHTS = {
    "observed": "observed (each cell by its number of outcomes)",
    "equal": "equal (every cell alike, as in type III tests)",
}


def summarize(
    analysis: Analysis, effects: pd.DataFrame, variances: dict[str, float], alpha: float
) -> Summary:
    design = analysis.design
    n_groups, n_visits = design.counts.shape
    main_effects = effects.iloc[: 1 + n_groups * design.grouped + n_visits]
    components = pd.DataFrame({"variance": variances}).assign(sd=lambda d: np.sqrt(d["variance"]))
    tables = {
        "Tests": analysis.table.copy(),
        "Variance components": components,
        f"Main effects, with {100 * (1 - alpha):g}% intervals": main_effects,
    }
    title = "Repeated-measures ANOVA with dual balance corrections"
    return Summary(title, _facts(analysis), tables, _notes(analysis))


def _facts(analysis: Analysis) -> dict[str, str]:
    design = analysis.design
    observed = analysis.within.observed
    n_incomplete, n_outcomes = int((~observed.all(axis=1)).sum()), int(observed.sum())
    facts = {
        "Formula": design.formula,
        "Subjects": f"{len(observed):,} used, of which {n_incomplete:,} incomplete",
    }
    if len(design.left_out):
        facts["Left out"] = (
            f"{counted(len(design.left_out), 'subject')} without any outcome: "
            f"{listing(design.left_out)}"
        )
    if design.grouped:
        sizes = zip(design.groups, design.members, strict=True)
        facts["Groups"] = ", ".join(f"{group} ({len(rows):,})" for group, rows in sizes)
    facts["Visits"] = _visits(design)
    facts["Outcomes"] = f"{n_outcomes:,} used, {observed.size - n_outcomes:,} missing, 0 imputed"
    facts["Corrections"] = _CORRECTIONS[analysis.corrections]
    facts["Weights"] = _WEIGHTS[analysis.weights]
    return facts


def _visits(design: Design) -> str:
    text = f"{len(design.visits)} ({design.name_visits(np.arange(len(design.visits)))})"
    empty = design.panel.schedule.labels[~design.attended]
    return f"{text}; left out, as nobody has an outcome: {listing(empty)}" if len(empty) else text


def _notes(analysis: Analysis) -> list[str]:
    design, incomplete = analysis.design, not analysis.within.observed.all()
    notes = [
        "The method assumes that missingness depends on group and visit, not on the outcomes. "
        "Where it may depend on them, use MMRM or the selection model, DiggleKenward."
    ]
    if incomplete and design.grouped and analysis.weights == "observed":
        notes.append(
            "With observed weights, dropout changes what the main effects mean if there is an "
            "interaction. weights='equal' is free of this."
        )
    if incomplete and analysis.corrections != "both":
        notes.append(
            "Without both corrections, dropout and a time trend can bias the intercept, the group "
            "effects and their test."
        )
    if analysis.repeated:
        notes.append(
            "p_value, standard errors and intervals assume sphericity. p_value_gg "
            "(Greenhouse-Geisser) does not."
        )
    else:
        notes.append(
            "With one visit this is a one-way ANOVA, and the variance components cannot be told "
            "apart."
        )
    if (analysis.table["epsilon"] < _LOW_EPSILON).any():
        notes[-1] += (
            f" Here epsilon is below {_LOW_EPSILON}: read p_value_gg, and use MMRM for statements "
            "about single visits."
        )
    if design.grouped and analysis.repeated:
        notes.append("summary_frame() also lists the interaction effects.")
    return notes + analysis.data_doubts() + analysis.fit_doubts()


def plot_means(analysis: Analysis, ax: Axes | None) -> Figure:
    design = analysis.design
    corrected = analysis.with_corrections("both").effects.cell_means().values.T
    totals = np.array([np.nansum(design.outcome[rows], axis=0) for rows in design.members])
    raw = totals / np.where(design.counts > 0, design.counts, np.nan)

    ax = _style.new_axes(ax)
    where = _style.visit_axis(ax, design.visits, design.panel.time)
    for row, group in enumerate(design.groups):
        style = _style.series_style(row)
        name = f"{_style.plain(group)}, " * design.grouped
        ax.plot(where, corrected[row], label=f"{name}corrected", zorder=3, **style)
        hollow = {"linestyle": "--", "linewidth": 1, "markerfacecolor": "white", **style}
        ax.plot(where, raw[row], label=f"{name}raw", **hollow)
    ax.set_ylabel(f"Mean {_style.plain(design.outcome_name)}")
    _style.legend(ax, design.group_name)
    return _style.figure_of(ax)
