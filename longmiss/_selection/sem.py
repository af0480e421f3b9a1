"""The fit by stochastic EM: which chain runs, what it gives, and whether it arrived.

Quadrature goes first. It settles what no chain can: whether the likelihood has a finite maximum,
which of several peaks is the highest, and which parameters lie at a bound. It checks the chain too.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._exceptions import counted, listing
from .._execution import parallel_map, progress_bar, stream
from .._numerics.quadrature import FINE
from .._typing import Array
from .accelerated import run_chain
from .chains import PlainChains
from .fit import NOT_DEFINITE, Fit, Run, Settings, covariance_of, edge_warnings, singular_warnings
from .likelihood import Likelihood
from .ml import fit_ml
from .monte_carlo import mean_variance, without_noise
from .parameters import Parameters
from .problem import Problem, make_problems
from .search import mar_start
from .specification import SelectionSpec

# A converged fit's limits: its chain's Monte Carlo error and its distance from the maximum, in
# standard errors, and the share by which those may differ from the ones at the maximum.
PRECISION, DISTANCE, AGREEMENT = 0.05, 0.25, 0.15
_PLAIN_LENGTH, _BURN_IN = 200, 2
_KEPT, _FEWEST_KEPT = 24, 4  # over all imputations, and for each


@dataclass(frozen=True)
class Length:
    n_iter: int | None
    burn_in: int | None


def fit_sem(spec: SelectionSpec, parameters: Parameters, settings: Settings, length: Length) -> Fit:
    maximum = fit_ml(spec, parameters, replace(settings, cov_type="oim"))
    settings = replace(settings, prior=maximum.settings.prior)
    problems = make_problems(spec, maximum.parameters)
    drawn = problems[0].latent.any()
    if drawn and length.n_iter is None and maximum.converged:
        return _accelerated(maximum, problems, settings, length)
    start = mar_start(problems[0])
    if singular_warnings(parameters, start):  # no chain can start, and the search says why
        return maximum
    if not drawn:
        return _without_draws(maximum, problems, settings, length)
    return _plain(maximum, problems, start, settings, length)


def _without_draws(
    maximum: Fit, problems: list[Problem], settings: Settings, length: Length
) -> Fit:
    """The data is complete as it stands, so every M-step gives the maximum."""
    covs, exact = maximum.covs, np.zeros(len(maximum.parameters.names))
    if settings.cov_type == "robust" and maximum.converged:
        covs = _covariances(problems, maximum.points, settings)
    history = np.repeat(maximum.values[None], length.n_iter or 1, axis=0)
    run = Run(
        history,
        0,
        exact,
        _with_imputations(exact, maximum.values, maximum.parameters),
        None,
        maximum,
    )
    return replace(maximum, settings=settings, covs=covs, iterations=len(history), run=run)


def _accelerated(maximum: Fit, problems: list[Problem], settings: Settings, length: Length) -> Fit:
    parameters = maximum.parameters
    burn_in = _BURN_IN if length.burn_in is None else length.burn_in
    kept = max(_KEPT // len(problems), _FEWEST_KEPT)
    tasks = [
        (problem, maximum.peaks[m], burn_in, kept, stream(settings.seed, 1, m))
        for m, problem in enumerate(problems)
    ]
    chains = parallel_map(
        run_chain, tasks, n_jobs=settings.n_jobs, progress=settings.progress, label="Stochastic EM"
    )
    working = np.stack([chain.history for chain in chains], axis=1)
    history, points = parameters.natural(working), _mean(working[burn_in:])
    if settings.cov_type == "louis":
        covs = np.array([parameters.natural_cov(points[m], c.cov) for m, c in enumerate(chains)])
    else:
        covs = _covariances(problems, points, settings)
    values = _mean(history[burn_in:])
    error = np.sqrt(_variance(history[burn_in:]).mean(axis=0) / (kept * len(problems)))
    draws = max(chain.draws for chain in chains)
    run = Run(history, burn_in, error, _with_imputations(error, values, parameters), draws, maximum)
    fit = _assembled(run, problems[0], settings, points, values, covs)
    faults = _faults(fit, run)
    if not faults:
        return fit
    message = (
        f"Stochastic EM did not reach its precision with {draws:,} draws for each subject: "
        f"{'; '.join(faults)}. Use method='ml'."
    )
    return replace(fit, converged=False, warnings=[*fit.warnings, message])


def _plain(
    maximum: Fit, problems: list[Problem], start: Array, settings: Settings, length: Length
) -> Fit:
    """The paper's chain. It also runs where there is no maximum from which to start the other."""
    parameters, remarks = maximum.parameters, []
    n_iter = length.n_iter or _PLAIN_LENGTH
    burn_in = _PLAIN_LENGTH if length.burn_in is None else length.burn_in
    chains, working = PlainChains(problems, start, stream(settings.seed, 1)), []
    with progress_bar(settings.progress, "Stochastic EM", burn_in + n_iter) as bar:
        for _ in range(burn_in + n_iter):
            working.append(chains.step())
            bar.update(1)
    history = parameters.natural(np.array(working))
    means = _mean(history[burn_in:])
    points = np.array([parameters.working(np.nan_to_num(mean)) for mean in means])
    covs, warnings = _plain_covariances(maximum, problems, points, working[-1], settings)
    values, error = means, np.full(means.shape[1], np.nan)
    if n_iter >= 10:
        error = np.sqrt(mean_variance(history[burn_in:]) / len(problems))
        if len(problems) > 1:
            values = without_noise(history[burn_in:], means, covs.mean(axis=0))
    if chains.damped:
        remarks.append(
            f"In {counted(chains.damped, 'step')} the completed sample was separable, and the "
            "dropout coefficients' step was damped."
        )
    run = Run(history, burn_in, error, _with_imputations(error, means, parameters), None, maximum)
    fit = _assembled(run, problems[0], settings, points, values, covs)
    faults = _faults(fit, run) if maximum.converged else []
    if faults:
        remarks.append(
            f"The chain has not arrived: {'; '.join(faults)}. Without n_iter it is accelerated."
        )
    return replace(
        fit,
        converged=fit.converged and not faults,
        warnings=list(dict.fromkeys(warnings)),
        run=replace(run, remarks=tuple(remarks)),
    )


def _plain_covariances(
    maximum: Fit, problems: list[Problem], points: Array, last: Array, settings: Settings
) -> tuple[Array, list[str]]:
    """At the plain chain's mean, and all warnings about the fit."""
    parameters, warnings = maximum.parameters, maximum.warnings
    if singular := singular_warnings(parameters, last):
        return np.full_like(maximum.covs, np.nan), warnings + singular
    edge = edge_warnings(parameters, maximum.points[0])
    # At an edge the mean lies on a slope, whose curvature means nothing.
    if (edge or maximum.looks_normal.any()) and maximum.converged:
        more = (
            " That is the maximum; the chain's mean stays inside the range, and the standard "
            "errors are those at the maximum."
        )
        points = maximum.points
        warnings = [message + more if message in edge else message for message in warnings]
    covs = _covariances(problems, points, settings)
    lacking = np.isnan(np.delete(_errors(covs), list(parameters.fixed))).all()
    return covs, warnings + ([NOT_DEFINITE] if lacking else [])


def _assembled(
    run: Run, problem: Problem, settings: Settings, points: Array, values: Array, covs: Array
) -> Fit:
    maximum, llf = run.maximum, np.nan
    if not maximum.spec.imputed:
        llf = maximum.parameters.outcome.loglike(Likelihood(problem, points[0], FINE).exact()[0])
    fit = replace(maximum, points=points, values=values, covs=covs, llf=llf)
    return replace(fit, settings=settings, iterations=len(run.history) - run.burn_in, run=run)


def _faults(fit: Fit, run: Run) -> list[str]:
    """How a chain falls short of a converged one."""
    exact, names = _errors(run.maximum.covs), np.array(fit.parameters.names)
    live = exact > 0
    exact, names, errors = exact[live], names[live], _errors(fit.covs)[live]
    distance = np.abs((fit.values - run.maximum.values).mean(axis=0))[live] / exact
    # A sandwich is meant to differ from the information.
    ratio = errors / (errors if fit.settings.cov_type == "robust" else exact)
    checks = {
        f"the Monte Carlo error is not under {PRECISION:.0%} of the standard error": (
            run.chain_error[live] / exact < PRECISION
        ),
        f"the estimate is over {DISTANCE} standard errors from the maximum": distance < DISTANCE,
        f"the standard error is not within {AGREEMENT:.0%} of that at the maximum": (
            np.abs(ratio - 1) < AGREEMENT
        ),
    }
    return [f"{text} for {listing(names[~ok], 3)}" for text, ok in checks.items() if not ok.all()]


def _covariances(problems: list[Problem], points: Array, settings: Settings) -> Array:
    """(imputations, natural parameters, natural parameters)."""
    tasks = [(problem, points[m], settings) for m, problem in enumerate(problems)]
    found = parallel_map(covariance_of, tasks, n_jobs=settings.n_jobs)
    return np.array(list(map(problems[0].parameters.natural_cov, points, found)))


def _errors(covs: Array) -> Array:
    """The standard errors within imputations."""
    return np.sqrt(np.einsum("maa->a", covs) / len(covs))


def _with_imputations(chain_error: Array, means: Array, parameters: Parameters) -> Array:
    """Another seed draws other imputations too. Their means' spread holds both kinds of noise."""
    if len(means) == 1:
        return chain_error
    return np.fmax(np.sqrt(_variance(parameters.for_pooling(means)[0]) / len(means)), chain_error)


def _mean(values: Array) -> Array:
    """Along the first axis, and exact for a parameter that does not move."""
    return values[0] + (values - values[0]).mean(axis=0)


def _variance(values: Array) -> Array:
    return (values - values[0]).var(axis=0, ddof=1)
