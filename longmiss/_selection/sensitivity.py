"""The selection model refitted along a grid of one dropout coefficient."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._exceptions import listing, show, warn, warn_fit
from .._execution import progress_bar
from .._inference.hypotheses import read_hypothesis
from .._inference.tables import t_table
from .._options import as_list, check_alpha, check_number
from .._typing import Array
from .fit import Fit, Settings
from .mechanisms import check_dropout
from .ml import fit_ml, refit_each
from .parameters import Parameters
from .specification import SelectionSpec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEP, _REACH = 0.25, 1.5  # of the default grid, in log-odds per conditional SD


class SensitivityResults:
    """What `DiggleKenwardResults.sensitivity` returns.

    A *term* is a parameter's name, a contrast such as ``"year + arm[T.placebo]:year"``, a vector
    of weights, or a function that takes a fit and returns a one-row table, such as
    ``lambda res: res.lsmeans_diff("arm", at={"year": 4})``.

    Attributes
    ----------
    param : str
        The coefficient that is fixed.
    table : DataFrame
        A row for each ``value`` and ``term``, with the profile log-likelihood ``llf`` (NaN with
        imputed covariates), the estimate with its test and interval, and ``converged``.
    profile : Series
        The profile log-likelihood at each value.
    conditional_sd : float
        The SD of an outcome given the earlier ones. A value times this is the change in the
        log-odds of leaving for an outcome one SD above what was expected. Under
        ``distribution="t"`` it comes from the scale matrix.

    Examples
    --------
    >>> res = longmiss.DiggleKenward.from_formula(
    ...     "albumin ~ arm * year", longmiss.datasets.load("pbc"), subject="patient", time="year"
    ... ).fit("ml")
    >>> profile = res.sensitivity([0, 1, 2, 3])
    >>> bool(0 < profile.tipping_point("year") < 3)
    True
    """

    def __init__(
        self,
        fit: Fit,
        results_of: Callable[[Fit], Any],
        values: Iterable[float] | None,
        param: str,
        alpha: float,
    ) -> None:
        self._fit, self._results_of = fit, results_of
        block = "gaps" if str(param).startswith("gaps.") else "dropout"
        if block == "dropout":
            check_dropout(fit)
        elif block not in fit.spec.hazards:
            raise ValueError(f"param={show(param)} needs a model with gaps=.")
        self._spec = spec = (
            fit.spec.with_current(block) if param == f"{block}.current" else fit.spec
        )
        current = [spec.names[k] for k in spec.coefficients_of((0,), block)]
        # It may be written I(current - previous).
        if param == f"{block}.current" and len(current) == 1:
            param = current[0]
        self.param, self._alpha = param, check_alpha(alpha)
        within = f"a {block} coefficient"
        (place,) = cols.locate([param], spec.hazards[block].names, "param=", within=within)
        self._position, self._fixed = spec.blocks[block].start + place, fit.fixed_in(spec)
        natural = np.zeros((1 + len(fit.values), len(spec.names)))
        natural[:, fit.spec.places_in(spec)] = [fit.each.estimate, *fit.values]
        natural[:, self._position] = self._estimate = float(natural[0, self._position])
        self.conditional_sd = conditional_sd(fit.matrices)
        grid = self._default_grid(block, place) if values is None else _checked(values)
        self._refitter = _Refitter(spec, self._fixed, self._position, natural[1:])
        self._fits = self._along(grid)
        self._report()
        free = [n for n in current if n != param and spec.names.index(n) not in self._fixed]
        if param in current and free:
            warn(
                f"Only {param} is fixed, while {listing(free)} is estimated, so the fit at 0 is "
                f"not the MAR fit. For that, give {block}= one slope on the current outcome."
            )

    def _default_grid(self, block: str, place: int) -> list[float]:
        slope = np.abs(self._spec.terms[block][0].slopes[..., place]).max(initial=0.0)
        unit = 1 / (slope * self.conditional_sd) if slope else 1.0
        low, high = (
            min(-_REACH, self._estimate / unit - 0.5),
            max(_REACH, self._estimate / unit + 0.5),
        )
        step = _STEP * np.ceil((high - low) / (30 * _STEP))
        grid = unit * step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        return sorted({*grid.tolist(), self._estimate})

    def _along(self, grid: list[float]) -> dict[float, Fit]:
        """Upwards and downwards from the estimate, which two workers can do side by side."""
        settings, refitter = self._fit.settings.for_refits(), self._refitter
        above = [value for value in grid if value >= self._estimate]
        sides = [side for side in (above, grid[: len(grid) - len(above)][::-1]) if side]
        with progress_bar(settings.progress, "Refits", len(grid)) as bar:
            here = settings.n_jobs == 1 or self._spec.imputed
            tasks = [(side, bar if here else None) for side in sides]
            sweeps = refit_each(refitter.sweep, tasks, settings, self._spec.imputed)
        return dict(sorted(pair for sweep in sweeps for pair in sweep.items()))

    def _refit(self, value: float) -> Fit:
        return self._refitter.at(value, self._fits, self._fit.settings.for_refits())

    def _report(self) -> None:
        tables = []
        for value, fit in self._fits.items():
            res = self._results_of(fit)
            table = res.summary_frame(self._alpha).rename_axis("term").reset_index()
            table.insert(0, "value", value)
            table.insert(1, "llf", res.llf)
            tables.append(table.assign(converged=res.converged))
        self.table = pd.concat(tables, ignore_index=True)
        self.profile = self.table.groupby("value")["llf"].first()
        warnings: dict[str, list[str]] = {}
        for value, fit in self._fits.items():
            for message in fit.warnings:
                warnings.setdefault(message, []).append(f"{value:.3g}")
        for message, where in list(warnings.items())[:3]:
            warn_fit(f"At {self.param} = {', '.join(where)}: {message}")

    def fit_at(self, value: float) -> Any:
        """The `DiggleKenwardResults` with the coefficient fixed at any value."""
        value = check_number("value", value)
        if value in self._fits:
            return self._results_of(self._fits[value])
        fit = self._refit(value)
        for message in fit.warnings:
            warn_fit(f"At {self.param} = {value:.3g}: {message}")
        return self._results_of(fit)

    def _row(self, fit: Fit, term: Any) -> pd.DataFrame:
        if callable(term):
            row = term(self._results_of(fit))
        elif isinstance(term, str) and term in self._spec.names:
            row = self._results_of(fit).summary_frame(self._alpha).loc[[term]]
        else:
            weights, targets = read_hypothesis(term, self._spec.names)
            found = fit.inference.contrasts(weights)
            row = t_table(found.estimate - targets, found.std_err, found.df, self._alpha)
        if not isinstance(row, pd.DataFrame) or len(row) != 1 or "p_value" not in row:
            raise ValueError("term must give one estimate: a single contrast, or a one-row table.")
        return row

    def contrast(self, term: Any) -> pd.DataFrame:
        """One term's estimate, test and interval at each value."""
        table = pd.concat([self._row(fit, term) for fit in self._fits.values()])
        return table.set_axis(pd.Index(list(self._fits), name=self.param))

    def tipping_point(self, term: Any) -> float:
        """The value nearest to zero at which a term gains or loses significance.

        If there is none within the grid, the result is NaN and a warning says so.
        """
        from scipy.optimize import brentq

        excess = (self.contrast(term)["p_value"] - self._alpha).dropna()
        if len(excess) < 2:
            raise ValueError(
                f"A tipping point needs p-values at two values; there are {len(excess)}."
            )
        grid, signs = excess.index.to_numpy(), np.sign(excess.to_numpy())

        def distance(value: float) -> float:
            fit = self._fits[value] if value in self._fits else self._refit(value)
            return float(self._row(fit, term)["p_value"].iloc[0] - self._alpha)

        roots = [
            brentq(distance, grid[k], grid[k + 1], xtol=1e-7 * (grid[k + 1] - grid[k]))
            for k in np.flatnonzero(signs[:-1] != signs[1:])
        ]
        if roots:
            return float(min(roots, key=abs))
        state = "significant" if signs[0] < 0 else "not significant"
        label = show(term) if isinstance(term, str) else "the term"
        warn(
            f"There is no tipping point in range: {label} is {state} for every {self.param} "
            f"from {grid[0]:.3g} to {grid[-1]:.3g}."
        )
        return np.nan

    def plot(self, term: Any = None, *, ax: Any = None) -> Figure:
        """Plot terms with their intervals, and the profile log-likelihood, against the value.

        ``term`` is one term or a list; by default, the first five mean coefficients after the
        intercept. ``ax`` holds axes for each panel; a single one gets the first.
        """
        from .plots import plot_sensitivity

        names = self._spec.measurement.mean.design.names
        if term is None:
            term = [name for name in names if name != "Intercept"][:5] or names
        several = isinstance(term, list) and not any(map(cols.is_number, term))
        curves = [
            (each if isinstance(each, str) else "Estimate", self.contrast(each))
            for each in (term if several else [term])
        ]
        prior = any(fit.parameters.prior for fit in self._fits.values())
        return plot_sensitivity(curves, self.profile, self.param, prior, ax)

    def __repr__(self) -> str:
        names = self._spec.measurement.mean.design.names
        wide = self.table.pivot(index="value", columns="term", values="estimate")[names]
        wide = pd.concat([self.profile.dropna(), wide], axis=1).dropna(axis=1, how="all")
        return f"Estimates with {self.param} fixed at each value\n{wide.round(4)}"


class _Refitter:
    """Fits with the parameter at ``position`` fixed. ``natural`` are the imputations' estimates."""

    def __init__(
        self, spec: SelectionSpec, fixed: dict[int, float], position: int, natural: Array
    ) -> None:
        self._spec, self._fixed, self._position = spec, fixed, position
        estimate = float(natural[0, position])
        parameters = self._parameters(estimate)
        self._start = {estimate: np.array([parameters.working(each) for each in natural])}

    def _parameters(self, value: float) -> Parameters:
        return Parameters.of(self._spec, {**self._fixed, self._position: value})

    def at(self, value: float, known: dict[float, Fit], settings: Settings) -> Fit:
        """From the nearest fit. Working coefficients change little along the grid."""
        starts = self._start | {at: fit.points for at, fit in known.items() if fit.converged}
        start = starts[min(starts, key=lambda at: abs(at - value))]
        return fit_ml(self._spec, self._parameters(value), replace(settings, progress=False), start)

    def sweep(self, values: list[float], bar: Any, settings: Settings) -> dict[float, Fit]:
        fits: dict[float, Fit] = {}
        for value in values:
            fits[value] = self.at(value, fits, settings)
            if bar is not None:
                bar.update(1)
        return fits


def _checked(values: Iterable[float]) -> list[float]:
    grid = sorted({check_number("Each of values", value) for value in as_list(values)})
    if not grid:
        raise ValueError("values must hold at least one number.")
    return grid


def conditional_sd(matrices: Array) -> float:
    """The root mean square, over the visits after the first and over the groups."""
    return float(np.sqrt((np.einsum("gaa->ga", np.linalg.cholesky(matrices))[:, 1:] ** 2).mean()))
