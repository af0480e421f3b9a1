"""The results of a selection model."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._inference.normal_results import NormalResults
from .._inference.rubin import PooledEstimates
from .._numerics.student import normal_scores
from .._report.summary import Summary
from .._typing import Array
from .covariances import compare_covariances, covariance_note
from .fit import Fit
from .influence import InfluenceResults, local_influence
from .mechanisms import compare_mechanisms, likelihood_ratio
from .sensitivity import SensitivityResults
from .summary import summarize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class DiggleKenwardResults(NormalResults):
    """What `DiggleKenward.fit` returns.

    ``params`` holds the mean coefficients, then the SDs and correlations ``cov.*``, then the
    log-odds ``dropout.*`` and any ``gaps.*``. Under ``distribution="t"`` the ``cov.*`` and
    ``outcome_cov`` describe the scale matrix, and the last of them is ``cov.df``.

    Attributes
    ----------
    model : DiggleKenward
    method : str
        ``"sem"`` or ``"ml"``.
    converged : bool
        For ``"ml"``, whether the gradient is zero and the Hessian that of a maximum. For
        ``"sem"``, also whether the chain arrived: its Monte Carlo errors are under 5% of the
        standard errors, its estimates within 0.25 of them from the maximum, and its standard
        errors within 15% of those there.
    separated : bool
        Whether the likelihood was found to have no finite maximum, because the dropout model can
        separate those who leave from those who stay. ``prior="auto"`` then takes a prior, and
        with ``prior=None`` the fit does not converge.
    prior : float or None
        The SD of the prior on the dropout slopes, if there is one.
    llf, aic, bic : float
        At the estimates, without any prior, and NaN with imputed covariates. ``aic`` counts every
        free parameter, and ``bic`` uses the number of subjects.
    n_dropouts, n_censored : int
        Who left before the last visit: without being censored, and censored.
    seed : int
        Passing it as ``rng`` repeats the fit.

    Examples
    --------
    >>> data = longmiss.datasets.load("pbc")
    >>> res = longmiss.DiggleKenward.from_formula(
    ...     "albumin ~ arm * year + age", data, subject="patient", time="year"
    ... ).fit("ml")
    >>> res.n_subjects, res.n_dropouts, round(res.llf, 2)
    (312, 177, -1006.51)
    """

    def __init__(self, model: Any, fit: Fit, warnings: list[str]) -> None:
        spec, parameters = fit.spec, fit.parameters
        super().__init__(
            fit.inference, spec.measurement, spec.means, fit.matrices, parameters.blocks
        )
        self._fit, self._warnings = fit, warnings
        self.model = model
        self.method = "ml" if fit.run is None else "sem"
        self.converged, self.separated = fit.converged, fit.separated
        self.prior, self.seed = parameters.prior, fit.settings.seed
        self.n_dropouts = int(spec.hazard.risk.leaves.sum())
        self.n_censored = 0 if spec.censored is None else int(spec.censored.subjects.sum())
        self.llf, self.aic, self.bic = fit.criteria

    @property
    def dropout_params(self) -> pd.Series:
        """The coefficients of the dropout model, in log-odds of leaving."""
        return self.params.iloc[self._blocks["dropout"]]

    @property
    def gaps_params(self) -> pd.Series:
        """The coefficients of the model for gaps, in log-odds of a gap. Empty without ``gaps=``."""
        return self.params.iloc[self._blocks.get("gaps", slice(0))]

    def _normalized(self) -> Array:
        whitened = super()._normalized()
        return normal_scores(whitened, self._fit.t_df) if self._fit.spec.student else whitened

    @property
    def chain(self) -> pd.DataFrame | None:
        """The iterates of stochastic EM after the burn-in, whose mean is ``params``; else ``None``.

        The index holds the chain and the iteration, after the imputation if there are several.
        Over imputations, ``cov.df`` is averaged as its inverse.
        """
        run = self._fit.run
        if run is None:
            return None
        draws = run.history[run.burn_in :].transpose(1, 0, 2)[:, None]
        index = pd.MultiIndex.from_product(
            map(range, draws.shape[:3]), names=["imputation", "chain", "iteration"]
        )
        frame = pd.DataFrame(draws.reshape(len(index), -1), index, self.params.index, copy=True)
        frame.loc[:, self.params.isna()] = np.nan
        return frame if self._fit.spec.imputed else frame.droplevel("imputation")

    @property
    def mc_error(self) -> pd.Series | None:
        """Each estimate's Monte Carlo error under stochastic EM; else ``None``.

        It is the SD of the estimate over seeds, so it includes the noise of any imputations.
        """
        run = self._fit.run
        return None if run is None else self._series(run.mc_error).where(self.params.notna())

    @property
    def fmi(self) -> pd.Series | None:
        """Each parameter's fraction of information lost with missing covariates; else ``None``."""
        pooled = self._inference
        if not isinstance(pooled, PooledEstimates):
            return None
        return self._series(pooled.missing_information())

    @property
    def imputations(self) -> list[pd.DataFrame] | None:
        """The data with each imputation's covariates; ``None`` if nothing was imputed."""
        spec, copied = self._fit.spec, self._fit.settings.imputation == "pmm"
        if spec.incomplete is None:
            return None
        return [sample.completed_frame(spec.incomplete.lacking, copied) for sample in spec.samples]

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit laid out for reading, with ``1 - alpha`` intervals."""
        notes = [*self._warnings, *filter(None, [self._covariance_note])]
        figures: dict[str, Callable[[], Figure]] = {}
        if not self._fit.parameters.hazardless:
            figures["The fitted dropout model"] = partial(self.plot_dropout, alpha=alpha)
        if "gaps" in self._blocks:
            figures["The fitted model for gaps"] = partial(self.plot_gaps, alpha=alpha)
        figures["Normalised residuals"] = self.plot_residuals
        if self._fit.spec.student:
            figures["The residuals' tails"] = self.plot_tails
        if self._fit.run is not None:
            figures["The chains of stochastic EM"] = self.plot_trace
        return summarize(self._fit, self._tables(alpha), notes, alpha)._with_figures(figures)

    @cached_property
    def _covariance_note(self) -> str | None:
        return covariance_note(self._fit)

    def compare_lr_test(self, restricted: DiggleKenwardResults) -> tuple[float, float, int]:
        """The likelihood-ratio test against a model that is nested in this one.

        It compares the maxima of the two likelihoods, also for fits by stochastic EM. If either
        has a prior, it compares the two penalised likelihoods under that prior. A t fit is
        tested against a normal one by an even mixture of chi-squared on ``df`` and ``df - 1``,
        since the normal lies at the edge of its range.

        Returns
        -------
        statistic, p_value, df
        """
        if not isinstance(restricted, DiggleKenwardResults):
            raise TypeError("restricted must be the results of another DiggleKenward fit.")
        return likelihood_ratio(self._fit, restricted._fit)

    def compare_mechanisms(self) -> pd.DataFrame:
        """Fit dropout that is completely at random, at random and not at random.

        MNAR is this fit's dropout model with no outcome's coefficient fixed, and with ``current``
        or a free ``previous`` added if it lacks them. MAR takes the current outcome out of it,
        and MCAR every outcome. All are fitted by maximum likelihood. The names are those of the
        dropout alone: a model for ``gaps`` stays as it is in each.

        Returns
        -------
        DataFrame
            A row for each: ``llf, aic, bic``, the test against the row above, and the mean and
            dropout coefficients. The test is the likelihood ratio's chi-squared, or with imputed
            covariates Wald's F. That of MNAR rests on the distribution of outcomes that nobody saw.

        References
        ----------
        Diggle, P. and Kenward, M. G. (1994). Informative drop-out in longitudinal data analysis.
        *Applied Statistics*, 43(1), 49-93.
        """
        return compare_mechanisms(self._fit)

    def compare_covariances(self, structs: Any = None) -> pd.DataFrame:
        """Refit by maximum likelihood under other covariances, to see what rests on the choice.

        Parameters
        ----------
        structs : sequence, optional
            Values of ``cov_struct``. Each replaces the whole covariance, random effects included,
            and may end in ``"+ random intercept"`` or ``"+ random slope"`` (an intercept and a
            slope in time). By default this fit's own, and those that the data can support among
            ``cs``, ``ar1``, ``ar1h``, ``independent + random slope``, ``ar1h + random slope`` and
            ``us``.

        Returns
        -------
        DataFrame
            A row for each: ``llf, aic, bic``, the current outcome's coefficient with its standard
            error, the mean coefficients, the SD of any ``prior``, ``converged``, and in ``remarks``
            what that fit alone would warn of. Fixed ``cov.*`` hold in this fit's own row only.

        Examples
        --------
        >>> res = longmiss.DiggleKenward.from_formula(
        ...     "np.log(bilirubin) ~ arm * year + age", longmiss.datasets.load("pbc"),
        ...     subject="patient", time="year",
        ... ).fit("ml")
        >>> res.compare_covariances(["ar1", "us"])["dropout.current"].round(2).to_dict()
        {'ar1': -3.25, 'us': 0.23}
        """
        return compare_covariances(self._fit, structs)

    def sensitivity(
        self,
        values: Iterable[float] | None = None,
        *,
        param: str = "dropout.current",
        alpha: float = 0.05,
    ) -> SensitivityResults:
        """Refit by maximum likelihood with one logistic coefficient fixed at each of some values.

        Parameters
        ----------
        values : sequence of float, optional
            By default steps of 0.25 log-odds per conditional SD of the outcome, from -1.5 to 1.5
            or as far as it takes to pass the estimate, and the estimate itself.
        param : str
            A ``dropout.*`` or ``gaps.*`` parameter. The term ``current`` is added if it is named
            and its model lacks it.
        alpha : float
            The level of the tests, and one minus that of the intervals.

        Returns
        -------
        SensitivityResults
            With imputed covariates, every refit uses this fit's imputations.

        References
        ----------
        Molenberghs, G. and Kenward, M. G. (2007). *Missing Data in Clinical Studies*. Wiley.
        """
        return SensitivityResults(self._fit, self._with_fit, values, param, alpha)

    def _with_fit(self, fit: Fit) -> DiggleKenwardResults:
        return DiggleKenwardResults(self.model, fit, fit.warnings)

    def local_influence(self) -> InfluenceResults:
        """Find the subjects who would move the MAR fit most if their dropout were not at random.

        References
        ----------
        Verbeke, G., Molenberghs, G., Thijs, H., Lesaffre, E. and Kenward, M. G. (2001). Sensitivity
        analysis for nonrandom dropout: a local influence approach. *Biometrics*, 57(1), 7-14.
        """
        return local_influence(self._fit)

    def plot_trace(self, params: Iterable[str] | None = None, *, ax: Any = None) -> Figure:
        """Plot the chains of stochastic EM, with the burn-in shaded.

        With imputed covariates it shows four imputations' chains, each at a level of its own.
        A panel spans at least a fifth of a standard error.

        By default it shows the six parameters with the largest Monte Carlo error for their standard
        error. ``ax`` holds axes for each parameter; a single one gets the first.
        """
        from .plots import plot_trace

        return plot_trace(self._fit, params, ax)

    def plot_dropout(self, *, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Plot the fitted probability of leaving at a visit, averaged over those at risk.

        It is drawn against the change since the previous visit, for low, middle and high previous
        outcomes. Under MAR it is drawn against the previous outcome, and under MCAR by visit.
        """
        from .plots import plot_hazard

        return plot_hazard(self._fit, "dropout", alpha, ax)

    def plot_gaps(self, *, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Plot the fitted probability of a gap, as `plot_dropout` does that of leaving."""
        from .plots import plot_hazard

        return plot_hazard(self._fit, "gaps", alpha, ax)

    def plot_tails(self, *, ax: Axes | None = None) -> Figure:
        """Plot how often residuals pass each size, beside a normal's tail and any fitted t's.

        Each residual is taken given the subject's earlier ones. The shares are on a log scale.
        """
        from .plots import plot_tails

        return plot_tails(self._fit, super()._normalized(), ax)
