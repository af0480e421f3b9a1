"""Local influence of each subject's dropout not being at random (Verbeke and others, 2001)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._exceptions import DataError, warn_fit
from .._numerics.newton import covariance_at
from .._numerics.quadrature import FINE
from .._options import check_count
from .._typing import Array
from .fit import Fit
from .likelihood import Likelihood
from .mechanisms import check_dropout, released
from .ml import fit_ml
from .parameters import Parameters
from .problem import make_problems
from .search import held_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class InfluenceResults:
    """What `DiggleKenwardResults.local_influence` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each subject. ``influence`` is the curvature of the likelihood displacement when
        the subject gets its own coefficient on the current outcome; ``outcome`` and ``dropout``
        are those of the two parts of the model, the second with any ``gaps``; ``direction`` is
        the subject's element in the direction of greatest curvature; ``left`` says whether the
        subject dropped out.
    max_curvature : float
        The curvature in that direction.

    Examples
    --------
    >>> res = longmiss.DiggleKenward.from_formula(
    ...     "albumin ~ arm * year", longmiss.datasets.load("pbc"), subject="patient", time="year"
    ... ).fit("ml")
    >>> list(res.local_influence().table.columns)
    ['influence', 'outcome', 'dropout', 'direction', 'left']
    """

    def __init__(self, table: pd.DataFrame, max_curvature: float, censored: bool = False) -> None:
        self.table, self.max_curvature = table, max_curvature
        self._stayed = "Completed or censored" if censored else "Completed"

    def plot(self, column: str = "influence", *, top: int = 5, ax: Axes | None = None) -> Figure:
        """Plot a column of the table by subject, and name the ``top`` largest."""
        from .plots import plot_influence

        return plot_influence(self.table, column, check_count("top", top, 0), self._stayed, ax)

    def __repr__(self) -> str:
        largest = self.table.nlargest(10, "influence").to_string(float_format="{:.4g}".format)
        return f"Local influence: the largest of {len(self.table):,} subjects\n{largest}"


def local_influence(fit: Fit) -> InfluenceResults:
    check_dropout(fit)
    hazard = fit.spec.hazard
    spec = fit.spec.with_term(0)
    fixed, last = released(fit, spec, (0,)), spec.blocks["dropout"].stop - 1

    def perturbed(weight: float) -> Parameters:
        return Parameters.of(spec, {**fixed, last: weight}, without=(0,))

    mar = fit_ml(spec, perturbed(0.0), replace(fit.settings, cov_type="oim"))
    if not mar.converged:
        raise DataError(f"Local influence needs the MAR fit. {mar.warnings[0]}")
    for message in mar.warnings:
        warn_fit(f"MAR: {message}")

    def scores(weight: float) -> Array:
        """(subjects, working parameters), averaged over the imputations."""
        parameters, total = perturbed(weight), np.zeros(())
        for problem, values in zip(make_problems(spec, parameters), mar.values, strict=True):
            x = parameters.working(np.where(np.arange(len(values)) == last, weight, values))
            x[: parameters.slices.psi.start] = mar.points[
                problem.imputation, : parameters.slices.psi.start
            ]
            total = total + Likelihood(problem, x, FINE, by_subject=True).subject_scores()
        return total / len(mar.values)

    step = 1e-4 / (abs(hazard.centre) + hazard.unit)
    slopes = (scores(step) - scores(-step)) / (2 * step)
    problems = make_problems(spec, mar.parameters)
    points = [Likelihood(problem, x, FINE) for problem, x in zip(problems, mar.points, strict=True)]
    information = np.mean([point.information for point in points], axis=0)
    held = held_at(problems[0], points[0])
    is_psi = np.arange(len(held)) >= mar.parameters.slices.psi.start
    cov = covariance_at(information, held)[0]

    def curvature(matrix: Array) -> Array:
        return 2 * np.abs(((slopes @ matrix) * slopes).sum(axis=1))

    sizes, axes = np.linalg.eigh(cov)
    left, lengths, _ = np.linalg.svd(slopes @ (axes * np.sqrt(np.maximum(sizes, 0))), False)
    direction = left[:, 0] * np.sign(left[np.abs(left[:, 0]).argmax(), 0])
    columns = {
        "influence": curvature(cov),
        "outcome": curvature(cov - covariance_at(information, held | ~is_psi)[0]),
        "dropout": curvature(cov - covariance_at(information, held | is_psi)[0]),
        "direction": direction,
        "left": hazard.risk.leaves.any(axis=1),
    }
    table = pd.DataFrame(columns, index=spec.sample.panel.subjects)
    return InfluenceResults(table, float(2 * lengths[0] ** 2), spec.censored is not None)
