"""What a fit records, and the steps that both methods share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._dropout.prior import Prior
from .._exceptions import listing
from .._execution import stream
from .._gaussian.outcome import is_degenerate
from .._inference.estimates import Contrasts, Estimates, FixedDf, Inference, criteria
from .._inference.normal_results import outcome_warnings
from .._inference.rubin import PooledEstimates
from .._numerics.newton import Maximum, covariance_at
from .._numerics.quadrature import FINE
from .._numerics.stratified import Stratified
from .._numerics.student import LEAST_DF
from .._typing import Array
from .draws import enough_draws
from .likelihood import Likelihood
from .parameters import TAIL_LIMITS, Parameters
from .problem import Problem
from .search import Peak, held_at
from .specification import DF, SelectionSpec

# With fewer subjects, normal 95% intervals cover about 93% or less, so they are Student's.
FEW_SUBJECTS = 30
_NO_SCALE = 1e-6  # as a share of the residuals' SD
_LOUIS_SETS = 16  # of stratified draws, each within a tenth of the information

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
    prior: Prior
    imputation: str

    def for_refits(self) -> "Settings":
        """Refits are by maximum likelihood, with a sandwich only if the fit has one."""
        return self if self.cov_type == "robust" else replace(self, cov_type="oim")


@dataclass(frozen=True, eq=False)
class Run:
    """The chains of stochastic EM."""

    history: Array  # (iterations, imputations, natural parameters)
    burn_in: int
    chain_error: Array  # the Monte Carlo error, given the imputations
    mc_error: Array  # with that of the imputations
    draws: int | None  # stratified ones, for a subject in a step; None in the plain chain
    maximum: "Fit"  # by quadrature
    remarks: tuple[str, ...] = ()  # for the summary alone


@dataclass(frozen=True, eq=False)
class Fit:
    spec: SelectionSpec
    parameters: Parameters
    settings: Settings
    points: Array  # (imputations, working parameters)
    values: Array  # (imputations, natural parameters)
    covs: Array  # of the values
    peaks: list[Peak]  # where each imputation's search ended
    llf: float  # of the first imputation, without the prior
    converged: bool
    separated: bool
    iterations: int
    warnings: list[str]
    run: Run | None = None

    @property
    def criteria(self) -> tuple[float, float, float]:
        """The log-likelihood, AIC and BIC, which imputations do not have."""
        llf = np.nan if self.spec.imputed else self.llf
        return criteria(llf, self.parameters.n_free, len(self.spec.sample.outcome))

    @property
    def matrices(self) -> Array:
        """(groups, visits, visits): the outcomes' covariance, averaged over the imputations."""
        outcome, theta = self.parameters.outcome, self.parameters.split(self.points)[1]
        return outcome.covariance.matrix(theta).mean(axis=0) * outcome.scale**2

    def fixed_in(self, longer: SelectionSpec) -> dict[int, float]:
        """The fixed parameters, by their positions in a model with more dropout terms."""
        places = self.spec.places_in(longer)
        return {int(places[k]): value for k, value in self.parameters.fixed.items()}

    @property
    def t_df(self) -> float:
        """The outcomes' degrees of freedom: infinite if they are normal."""
        at = self.parameters.df_at
        return np.inf if at is None else float(self.each.estimate[at])

    @property
    def looks_normal(self) -> Array:
        """(imputations,): where the likelihood is highest at the most degrees of freedom."""
        tail = self.maximum.points[:, self.parameters.tail]
        return np.asarray((tail <= TAIL_LIMITS.lower).any(axis=1))

    @cached_property
    def each(self) -> Contrasts:
        """Every parameter's estimate, and their covariance."""
        return self.inference.contrasts(np.eye(len(self.parameters.names)))

    def in_std_errs(self, values: Array) -> Array:
        """A value for each parameter over its standard error, and 0 where it has none."""
        errors = self.each.std_err
        return np.nan_to_num(values / np.where(errors > 0, errors, np.nan))

    @property
    def maximum(self) -> "Fit":
        """The same model by maximum likelihood."""
        return self if self.run is None else self.run.maximum

    @property
    def objective(self) -> float:
        """What maximum likelihood maximised: the log-likelihood plus the log prior."""
        return self.llf + self.peaks[0].log_prior

    @cached_property
    def df(self) -> float:
        """Of one completed data set."""
        model = self.parameters.outcome
        n_subjects, _, size = model.design.shape
        if self.spec.imputed:
            return max(n_subjects - size, 1)
        if n_subjects >= FEW_SUBJECTS or size == 0:
            return np.inf
        first = model.design[np.arange(n_subjects), model.observed.argmax(axis=1)]
        within = np.linalg.matrix_rank((model.design - first[:, None])[model.observed], tol=1e-7)
        return max(n_subjects - (size - int(within)), 1)

    @cached_property
    def inference(self) -> Inference:
        model = self.parameters.outcome
        each, factors = self.parameters.for_pooling(self.values)
        covs, at = self.covs * factors[:, :, None] * factors[:, None], self.parameters.df_at
        if at is not None and 0 < (edge := np.isnan(covs[:, at, at])).sum() < len(covs):
            # An imputation at a bound has no variance for cov.df, and takes that of the others.
            covs[edge, at] = covs[edge, :, at] = 0.0
            covs[edge, at, at] = covs[~edge, at, at].mean()
        fits = [
            Estimates(self.parameters.names, values, cov, FixedDf(self.df), model.null)
            for values, cov in zip(each, covs, strict=True)
        ]
        return PooledEstimates(fits) if self.spec.imputed else fits[0]


def covariance_of(problem: Problem, x: Array, settings: Settings) -> Array:
    """The covariance of working estimates: NaN if the information is not positive definite."""
    point = Likelihood(problem, x, FINE, by_subject=settings.cov_type == "robust")
    held = held_at(problem, point)
    cov, definite = covariance_at(point.information, held)
    if not definite or settings.cov_type == "oim":
        return cov
    if settings.cov_type == "robust":
        scores = point.subject_scores()
        if problem.prior is not None:  # its terms count as further subjects
            terms = np.zeros((problem.prior.shape[1], len(x)))
            terms[:, problem.parameters.slices.psi] = problem.prior[:-1].T
            scores = np.vstack([scores, terms])
        return (scores @ cov).T @ (scores @ cov)
    count = enough_draws(problem, x, point.gradient, point.information, cov)
    draws = Stratified(stream(settings.seed, 2, problem.imputation), count)
    louis = [Likelihood(problem, x, draws).information for _ in range(_LOUIS_SETS)]
    return covariance_at(np.mean(louis, axis=0), held)[0]


def quadrature_warnings(error: float) -> list[str]:
    if error <= FINE.tolerance:
        return []
    return [
        f"The log-likelihood may be off by {error:.2g}: some subjects have many gaps under a steep "
        "dropout model."
    ]


def singular_warnings(parameters: Parameters, x: Array) -> list[str]:
    covariance, theta = parameters.outcome.covariance, parameters.split(x)[1]
    singular = is_degenerate(covariance, theta).any()
    if parameters.df_at is None:
        cause = "the covariance matrix became singular", "Try a simpler cov_struct"
    else:
        singular |= np.einsum("...aa->...a", covariance.matrix(theta)).min() < _NO_SCALE**2
        cause = (
            "the t distribution's scale matrix collapsed, as it does if many outcomes are tied",
            "Fix cov.df at a larger value, take normal outcomes, or try a simpler cov_struct",
        )
    message = "The fit did not converge: {}, so the likelihood has no maximum. {}."
    return [message.format(*cause)] if singular else []


def peak_warnings(problem: Problem, peaks: Sequence[Maximum[Likelihood]]) -> list[str]:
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


def edge_warnings(parameters: Parameters, x: Array) -> list[str]:
    warnings = outcome_warnings(parameters.outcome, parameters.split(x)[1])
    if (x[parameters.tail] >= TAIL_LIMITS.upper).any():
        warnings.append(
            f"{DF} is at its lower bound, {LEAST_DF:g}: the outcomes' tails are too heavy for them "
            "to have a mean. Look for gross errors and many tied values, or transform the outcome."
        )
    return warnings


def separation(parameters: Parameters, x: Array) -> str:
    """What a likelihood without a finite maximum means, for the hazard that has run farthest."""
    psi = np.abs(parameters.split(x)[2])
    block = max(parameters.hazards, key=lambda k: psi[parameters.moving(k)].max(initial=0.0))
    who = "leave from those who stay" if block == "dropout" else "have a gap from those who attend"
    names = listing(parameters.names[parameters.blocks[block]])
    return f"the {block} model ({names}) can separate those who {who}"
