"""Differences between pairs of groups or of visits."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import locate
from .._exceptions import show
from .._inference.tables import adjust_p_values, t_table
from .._options import check_alpha, check_option
from .._typing import Array
from .analysis import Analysis
from .effects import Estimates


def pairwise_table(
    analysis: Analysis,
    factor: Hashable,
    by: Hashable,
    reference: Any,
    adjust: str | None,
    alpha: float,
) -> pd.DataFrame:
    check_option("adjust", adjust, ("holm", "bonferroni", None))
    alpha = check_alpha(alpha)
    design = analysis.design
    levels = {design.group_name: design.groups} if design.grouped else {}
    levels[design.panel.time] = design.visits
    if by is not None:
        check_option("by", by, levels)
    if factor is None:
        factor = next((name for name in levels if name != by), by)
    check_option("factor", factor, levels)
    if factor == by:
        raise ValueError(f"by must differ from the factor that is compared; both are {show(by)}.")

    labels = levels[factor]
    first, second = _pairs(labels, reference)
    estimates = _estimates(analysis, of_visits=factor == design.panel.time, by=by is not None)
    estimate, std_err, df = (part.ravel() for part in estimates.differences(first, second))
    # Holm's method has no intervals of its own, so both methods get Bonferroni's.
    n_tests = max(1, int(np.sum(std_err > 0))) if adjust else 1
    table = t_table(estimate, std_err, df, alpha / n_tests)
    if adjust:
        table["p_value"] = adjust_p_values(table["p_value"].to_numpy(), adjust)
    names = [f"{labels[one]} - {labels[other]}" for one, other in zip(first, second, strict=True)]
    table.insert(0, "contrast", names * (1 if by is None else len(levels[by])))
    if by is not None:
        heading = f"{by}_level" if by in table.columns else by
        table.insert(1, heading, levels[by].repeat(len(names)))
    return table


def _pairs(labels: pd.Index, reference: Any) -> tuple[Array, Array]:
    if reference is None:
        first, second = np.triu_indices(len(labels), 1)
        return first, second
    (position,) = locate([reference], labels, "reference=")
    others = np.delete(np.arange(len(labels)), position)
    return others, np.full_like(others, position)


def _estimates(analysis: Analysis, *, of_visits: bool, by: bool) -> Estimates:
    """The levels to compare lie along the last axis."""
    if of_visits:
        return analysis.effects.profiles() if by else analysis.effects.time_effects()
    if by:
        # The effects add up to a cell's mean only if alpha has both corrections.
        return analysis.with_corrections("both").effects.cell_means()
    return analysis.effects.group_means()
