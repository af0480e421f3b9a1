"""The fit by stochastic EM: how long the chains run, and what they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._exceptions import listing
from .._execution import parallel_map, progress_bar, stream
from .._gaussian.newton import covariance_at
from .._inference.longitudinal import outcome_doubts
from .._typing import Array
from .chains import Chains, Separable
from .fit import (
    NOT_DEFINITE,
    Fit,
    Run,
    Settings,
    covariance_of,
    dropout_names,
    peak_doubts,
    quadrature_doubts,
    singular_doubts,
)
from .likelihood import Likelihood
from .ml import fit_ml
from .monte_carlo import mean_variance, paired, without_noise
from .parameters import Parameters
from .problem import Problem, make_problems
from .quadrature import FINE, ROUGH
from .search import explore, held_at, mar_start, polish
from .study import Study

PRECISION = 0.05  # Monte Carlo error, in standard errors
BURN_IN = 200
MOST_ITERATIONS = 50_000  # after the burn-in, over all chains
_LEAST_CAP = 1_000  # for each chain, however many imputations share the cap
_ROWS_IN_A_BATCH = 10_000  # with fewer, a step's cost is mostly overhead


@dataclass(frozen=True)
class Length:
    n_iter: int | None
    burn_in: int | None


def fit_sem(study: Study, parameters: Parameters, settings: Settings, length: Length) -> Fit:
    problems = make_problems(study, parameters)
    start = mar_start(problems[0])
    if singular_doubts(parameters, start):  # no chain can start, and the search says why
        return fit_ml(study, parameters, settings)
    with progress_bar(settings.progress, "Stochastic EM") as bar:
        try:
            fit = _Sampling(study, problems, start, settings, length, False, bar).finish()
        except Separable:
            fit = _Sampling(study, problems, start, settings, length, True, bar).finish()
    return _beside_the_maximum(fit, problems[0], start)


def _beside_the_maximum(fit: Fit, problem: Problem, start: Array) -> Fit:
    """Add what a chain cannot tell: that there is another peak, or that the maximum is an edge."""
    parameters, study = fit.parameters, fit.study
    peaks = explore(problem, start)
    top = polish(problem, peaks[0])
    edge = outcome_doubts(parameters.outcome, parameters.split(top.x)[1])
    if not top.converged:
        return replace(fit, doubts=fit.doubts + edge)
    doubts = peak_doubts(problem, peaks)
    if doubts and np.argmin([np.abs(peak.x - fit.points[0]).max() for peak in peaks]) > 0:
        doubts[0] += " These chains settled near the lower peak; method='ml' finds the highest."
    if not edge or not problem.latent.any():
        return replace(fit, doubts=fit.doubts + doubts + edge)
    # The chains' mean lies inside the range, on a slope, where the curvature means nothing.
    maximum = fit_ml(study, parameters, fit.settings, np.tile(top.x, (len(fit.points), 1)))
    doubts.append(
        f"{edge[0]} That is the maximum; the chains' mean stays inside the range, and the standard "
        "errors are those at the maximum."
    )
    kept = [doubt for doubt in fit.doubts if doubt != NOT_DEFINITE]
    fit = replace(fit, covs=maximum.covs, doubts=list(dict.fromkeys(kept + doubts)))
    assert fit.run is not None
    precise = not _imprecise(fit.run.mc_error, fit.covs).any()
    return replace(fit, converged=fit.converged or (precise and maximum.converged))


class _Sampling:
    def __init__(
        self,
        study: Study,
        problems: Sequence[Problem],
        start: Array,
        settings: Settings,
        length: Length,
        firth: bool,
        bar: Any,
    ) -> None:
        self._study, self._problems = study, problems
        self._settings, self._length, self._firth, self._bar = settings, length, firth, bar
        self._parameters = problems[0].parameters
        self._random = bool(problems[0].latent.any())
        self._n_chains = 1
        if self._random and length.n_iter is None:
            rows = len(problems) * int(study.hazard.at_risk.sum())
            self._n_chains = 2 * int(np.clip(_ROWS_IN_A_BATCH / rows / 2, 1, 8))
        starts = np.tile(start, (len(problems), 1))
        self._chains = Chains(problems, starts, self._n_chains, firth, stream(settings.seed, 1))
        self._burn_in = BURN_IN if length.burn_in is None else length.burn_in
        self._most = max(MOST_ITERATIONS // (self._n_chains * len(problems)), _LEAST_CAP)

    def _advance(self, count: int) -> None:
        self._bar.total = len(self._chains) + count
        for _ in range(count):
            self._chains.step()
            self._bar.update(1)
        self._history = self._parameters.natural(self._chains.history)

    @property
    def _kept(self) -> Array:
        return self._history[self._burn_in :]

    def _points(self) -> Array:
        """(imputations, working parameters): the chains' means, taken on the natural scale."""
        means = self._kept.mean(axis=(0, 1))
        return np.array([self._parameters.working(np.nan_to_num(mean)) for mean in means])

    def _mc_error(self) -> tuple[Array, float]:
        variance, time = mean_variance(paired(self._kept))
        return np.sqrt(variance / len(self._problems)), float(time.max())

    def _rough_errors(self) -> Array:
        """Standard errors that are cheap enough to steer by."""
        problem, x = self._problems[0], self._points()[0]
        point = Likelihood(problem, x, ROUGH)
        if not np.isfinite(point.value):
            return np.full(len(self._parameters.names), np.nan)
        held = held_at(problem, point)
        cov, definite = covariance_at(point.information, held)
        cov = cov if definite else covariance_at(point.fallback, held)[0]
        return np.sqrt(np.diag(self._parameters.natural_cov(x, cov)))

    def _run_until_precise(self, errors: Callable[[], Array]) -> None:
        while not singular_doubts(self._parameters, self._chains.last):
            if self._length.burn_in is None:  # a sticky chain takes longer to forget its start
                sticky = min(int(3 * self._mc_error()[1]), len(self._history) // 2)
                self._burn_in = max(self._burn_in, sticky)
            (mc_error, time), kept = self._mc_error(), len(self._kept)
            worst = _shares(mc_error, errors()).max()
            # A chain not much longer than its memory cannot measure its own error.
            needed = max(kept * (worst / (0.95 * PRECISION)) ** 2, 8 * time)
            if kept >= min(needed, self._most):
                return
            more = np.clip(1.05 * needed - kept, 50, max(kept, 200))
            self._advance(int(min(more, self._most - kept)))

    def finish(self) -> Fit:
        if not self._random:  # nothing is drawn, so a few steps reach a point that stays
            self._advance(12)
            self._burn_in = 0
            self._history = np.repeat(self._history[-1:], self._length.n_iter or 1, axis=0)
            return self._fit()
        self._advance(self._burn_in + (self._length.n_iter or 200))
        if self._length.n_iter is not None:
            return self._fit()
        self._run_until_precise(self._rough_errors)
        while True:
            fit, reached = self._fit(), len(self._history)
            assert fit.run is not None
            if _imprecise(fit.run.mc_error, fit.covs).any():
                self._run_until_precise(partial(_errors, fit.covs))
            if len(self._history) == reached:
                return fit

    def _fit(self) -> Fit:
        parameters, settings, points = self._parameters, self._settings, self._points()
        doubts = singular_doubts(parameters, self._chains.last)
        covs = np.full((len(points), len(parameters.names), len(parameters.names)), np.nan)
        if not doubts:
            tasks = [(problem, points[m], settings) for m, problem in enumerate(self._problems)]
            found = parallel_map(covariance_of, tasks, n_jobs=settings.n_jobs)
            covs = np.array([parameters.natural_cov(points[m], f[0]) for m, f in enumerate(found)])
            doubts = list(dict.fromkeys(doubt for _, own in found for doubt in own))
        values = self._kept.mean(axis=(0, 1))
        values[:, list(parameters.fixed)] = list(parameters.fixed.values())
        mc_error = np.full(values.shape[1], np.nan if self._random else 0.0)
        if self._random and len(self._kept) >= 10:
            mc_error = self._mc_error()[0]
            if self._study.imputed:
                values = without_noise(self._kept, values, covs.mean(axis=0))
        exact = Likelihood(self._problems[0], points[0], ROUGH if self._study.imputed else FINE)
        imprecise = _imprecise(mc_error, covs)
        converged = not doubts and not imprecise.any() and not np.isnan(mc_error).any()
        if imprecise.any() and self._length.n_iter is None:
            doubts.append(
                f"The chains reached their limit with the Monte Carlo error of "
                f"{listing(np.array(parameters.names)[imprecise])} still over {PRECISION:.0%} of "
                "its standard error. The data says little about it: see plot_trace()."
            )
        if self._firth:
            doubts.append(
                f"In a completed sample the dropout model ({dropout_names(parameters)}) separated "
                "those who leave from those who stay, so it was fitted with Firth's penalty. There "
                "are few dropouts for its coefficients."
            )
        doubts += [] if self._study.imputed else quadrature_doubts(exact.error)
        return Fit(
            self._study,
            parameters,
            settings,
            points,
            values,
            covs,
            parameters.outcome.loglike(exact.value),
            converged,
            self._firth,
            len(self._kept),
            doubts,
            Run(self._history, self._burn_in, mc_error),
        )


def _imprecise(mc_error: Array, covs: Array) -> Array:
    return _shares(mc_error, _errors(covs)) >= PRECISION


def _errors(covs: Array) -> Array:
    """The standard errors within imputations."""
    return np.sqrt(np.einsum("maa->a", covs) / len(covs))


def _shares(mc_error: Array, errors: Array) -> Array:
    return np.nan_to_num(mc_error / np.where(errors > 0, errors, np.inf))
