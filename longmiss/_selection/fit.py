"""What a fit records, and the steps that both methods share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._exceptions import listing
from .._execution import stream
from .._gaussian.newton import Maximum, covariance_at
from .._gaussian.outcome import is_degenerate
from .._inference.estimates import Estimates, FixedDf, Inference
from .._inference.rubin import PooledEstimates
from .._typing import Array
from .draws import LOUIS_DRAWS, Draws
from .likelihood import Likelihood
from .parameters import Parameters
from .problem import Problem
from .quadrature import FINE
from .search import held_at
from .study import Study

NOT_DEFINITE = (
    "The information matrix is not positive definite, so there are no standard errors: the data "
    "says too little about some parameter. Simplify cov_struct or dropout=, or fix the current "
    "outcome's coefficient and use sensitivity()."
)


@dataclass(frozen=True)
class Settings:
    cov_type: str
    seed: int
    n_jobs: int
    progress: bool | None


@dataclass(frozen=True, eq=False)
class Run:
    """The chains of stochastic EM."""

    history: Array  # (iterations, chains, imputations, natural parameters)
    burn_in: int
    mc_error: Array


@dataclass(frozen=True, eq=False)
class Fit:
    study: Study
    parameters: Parameters
    settings: Settings
    points: Array  # (imputations, working parameters)
    values: Array  # (imputations, natural parameters)
    covs: Array  # of the values
    llf: float  # of the first imputation
    converged: bool
    separated: bool
    iterations: int
    doubts: list[str]
    run: Run | None = None

    @property
    def criteria(self) -> tuple[float, float, float]:
        """The log-likelihood, AIC and BIC, which imputations do not have."""
        llf, count = np.nan if self.study.imputed else self.llf, self.parameters.n_free
        size = float(np.log(len(self.study.sample.outcome)))
        return llf, 2 * (count - llf), size * count - 2 * llf

    @cached_property
    def inference(self) -> Inference:
        model = self.parameters.outcome
        df = np.inf
        if self.study.imputed:
            df = max(len(model.outcome) - model.transform.shape[1], 1)
        fits = [
            Estimates(self.parameters.names, values, cov, FixedDf(df), model.null)
            for values, cov in zip(self.values, self.covs, strict=True)
        ]
        return PooledEstimates(fits) if self.study.imputed else fits[0]


def covariance_of(problem: Problem, x: Array, settings: Settings) -> tuple[Array, list[str]]:
    """The covariance of working estimates, and any doubts about it."""
    doubts = []
    if settings.cov_type == "louis":
        draws = Draws(stream(settings.seed, 2, problem.imputation))
        point = Likelihood(problem, x, draws)
        if draws.fewest < LOUIS_DRAWS / 20:
            doubts.append(
                "Some subject's gaps are so unlikely under the dropout model that few draws were "
                "accepted. Compare with method='ml'."
            )
    else:
        point = Likelihood(problem, x, FINE, by_subject=settings.cov_type == "robust")
    cov, definite = covariance_at(point.information, held_at(problem, point))
    if not definite:
        doubts.append(NOT_DEFINITE)
    elif settings.cov_type == "robust":
        moved = point.subject_scores() @ cov
        cov = moved.T @ moved
    return cov, doubts


def quadrature_doubts(error: float) -> list[str]:
    if error <= FINE.tolerance:
        return []
    return [
        f"The log-likelihood may be off by {error:.2g}: some subjects have many gaps under a steep "
        "dropout model."
    ]


def singular_doubts(parameters: Parameters, x: Array) -> list[str]:
    if not is_degenerate(parameters.outcome.covariance, parameters.split(x)[1]).any():
        return []
    return [
        "The fit did not converge: the covariance matrix became singular, so the likelihood has "
        "no maximum. Try a simpler cov_struct."
    ]


def peak_doubts(problem: Problem, peaks: Sequence[Maximum[Likelihood]]) -> list[str]:
    if len(peaks) < 2:
        return []
    parameters = problem.parameters
    first, second = (parameters.natural(peak.x) for peak in peaks[:2])
    moved = problem.current_coefficients
    position = moved[np.argmax(np.abs(first - second)[moved])]
    drop = float(peaks[0].point.value - peaks[1].point.value)
    return [
        f"The likelihood has a second peak. The highest is at {parameters.names[position]} = "
        f"{first[position]:.3g}, and another lies {drop:.2f} lower in log-likelihood at "
        f"{second[position]:.3g}. Standard errors describe one peak only: see sensitivity()."
    ]


def dropout_names(parameters: Parameters) -> str:
    return listing(parameters.names[parameters.blocks[2]])
