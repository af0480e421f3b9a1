"""The fit by maximum likelihood."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._dropout.prior import AUTO_SD
from .._execution import Result, parallel_map
from .._numerics.newton import covariance_at
from .._typing import Array
from .fit import (
    NOT_DEFINITE,
    Fit,
    Settings,
    covariance_of,
    edge_warnings,
    peak_warnings,
    quadrature_warnings,
    separation,
    singular_warnings,
)
from .parameters import Parameters
from .peaks import explore
from .problem import Problem, make_problems
from .search import Peak, ahead, approach, mar_start, polish
from .specification import SelectionSpec


def fit_ml(
    spec: SelectionSpec, parameters: Parameters, settings: Settings, starts: Array | None = None
) -> Fit:
    """Without ``starts`` (imputations, working parameters), search for the highest peak.

    If ``prior="auto"`` turns out to need a prior, the fit's settings hold it, for any refits.
    """
    prior = None if settings.prior == "auto" or not parameters.hazards else settings.prior
    plain = _fit(spec, replace(parameters, prior=prior), settings, starts)
    diverges = plain.separated and not singular_warnings(parameters, plain.points)
    if settings.prior != "auto" or not diverges:
        return plain
    fit = _fit(spec, replace(parameters, prior=AUTO_SD), replace(settings, prior=AUTO_SD), None)
    lost = next(peak for peak in plain.peaks if peak.separated)
    whose = "Its" if len(parameters.hazards) == 1 else "The dropout and gaps models'"
    message = (
        f"The likelihood has no finite maximum: {separation(parameters, lost.x)}. {whose} "
        f"coefficients were given a normal prior (prior={AUTO_SD}), on which their estimates "
        "partly rest."
    )
    return replace(fit, separated=True, warnings=[message, *fit.warnings])


def refit_each(
    function: Callable[..., Result], tasks: list[tuple[Any, ...]], settings: Settings, imputed: bool
) -> list[Result]:
    """``function(*task, settings)`` for each task. The workers get those, or their imputations."""
    inner = settings if imputed else replace(settings, n_jobs=1)
    n_jobs = 1 if imputed else settings.n_jobs
    return parallel_map(function, [(*task, inner) for task in tasks], n_jobs=n_jobs)


def _fit(
    spec: SelectionSpec, parameters: Parameters, settings: Settings, starts: Array | None
) -> Fit:
    problems, rivals, steps = make_problems(spec, parameters), [], 0
    if starts is None:
        found = explore(problems[0], mar_start(problems[0]))
        rivals, steps = peak_warnings(problems[0], found), found[0].iterations
        # Another imputation may rank the peaks otherwise.
        choices = [[ahead(problems[0], found[0])]] + [[peak.x for peak in found]] * (
            len(problems) - 1
        )
    else:
        choices = [[start] for start in starts]
    tasks = [
        (problem, choices[m], settings, starts is None and m == 0)
        for m, problem in enumerate(problems)
    ]
    progress = settings.progress if spec.imputed else False
    ends = parallel_map(
        _climb, tasks, n_jobs=settings.n_jobs, progress=progress, label="Imputations"
    )
    peaks = [peak for peak, _ in ends]
    points = np.array([peak.x for peak in peaks])
    converged = all(peak.converged for peak in peaks)
    edge = edge_warnings(parameters, points[0])
    warnings = [message for _, own in ends for message in own]
    warnings += rivals + edge if converged else []
    return Fit(
        spec,
        parameters,
        settings,
        points,
        parameters.natural(points),
        np.array([parameters.natural_cov(peak.x, peak.cov) for peak in peaks]),
        peaks,
        parameters.outcome.loglike(peaks[0].value),
        converged,
        any(peak.separated for peak in peaks),
        steps + peaks[0].iterations,
        list(dict.fromkeys(warnings)),
    )


def _climb(
    problem: Problem, starts: list[Array], settings: Settings, is_near: bool
) -> tuple[Peak, list[str]]:
    near, steps = starts[0], 0
    if not is_near:
        ends = [approach(problem, start) for start in starts]
        best = max(ends, key=lambda end: float(end.point.value))
        near, steps = ahead(problem, best), best.iterations
    peak = polish(problem, near, steps)
    if not peak.converged:
        return replace(peak, cov=_what_holds(problem, peak)), _failure(problem, peak)
    warnings = quadrature_warnings(peak.error)
    if settings.cov_type == "oim":
        return peak, warnings
    cov = covariance_of(problem, peak.x, settings)
    return replace(peak, cov=cov), warnings + ([NOT_DEFINITE] if np.isnan(cov).any() else [])


def _what_holds(problem: Problem, peak: Peak) -> Array:
    """Without latent outcomes, a hazard that diverges leaves the outcome model as it is."""
    cov = np.full_like(peak.cov, np.nan)
    if peak.separated and not problem.latent.any():
        size = problem.parameters.slices.psi.start
        cov[:size, :size] = covariance_at(peak.information[:size, :size], peak.held[:size])[0]
    return cov


def _failure(problem: Problem, peak: Peak) -> list[str]:
    parameters = problem.parameters
    singular = singular_warnings(parameters, peak.x)
    if singular:
        return singular
    if peak.separated:
        return [
            f"The fit did not converge: {separation(parameters, peak.x)}, so its coefficients "
            "diverge. Simplify it, fix a coefficient, or leave prior= at 'auto'."
        ]
    return [
        "The fit did not converge: where the search ended, the likelihood is flat or not at a "
        "maximum. Simplify cov_struct or dropout=, set prior=2.5, or fix the current outcome's "
        "coefficient and use sensitivity()."
    ]
