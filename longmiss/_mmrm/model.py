"""The MMRM: from a formula to its fit."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._data.formula import Formula, caller_namespace
from .._exceptions import DataError, counted, listing, show, warn, warn_fit
from .._gaussian.outcome import NormalFit, OutcomeModel, fit_normal, is_degenerate
from .._gaussian.specification import Sample, read_covariance
from .._inference.estimates import DegreesOfFreedom, Estimates, FixedDf
from .._inference.longitudinal import LongitudinalModel, Setup, aliasing_doubts, outcome_doubts
from .._inference.mean_results import MeanModel
from .._options import check_flag, check_option
from .kenward_roger import KenwardRoger, adjusted_cov
from .results import DF_METHODS, MMRMResults, Options
from .sandwich import POWERS, Sandwich
from .satterthwaite import BetweenWithin, Satterthwaite


class MMRM(LongitudinalModel):
    """The mixed model for repeated measures, valid when outcomes are missing at random.

    Make one with `from_formula`.

    Examples
    --------
    >>> data = longmiss.datasets.load("pbc")
    >>> model = longmiss.MMRM.from_formula(
    ...     "albumin ~ arm * C(year) + age", data, subject="patient", time="year"
    ... )
    >>> res = model.fit(df_method="kenward-roger")
    >>> res.n_subjects, res.converged
    (312, True)
    """

    __module__ = "longmiss"

    def __init__(self, setup: Setup) -> None:
        if not isinstance(setup, Setup):
            raise TypeError("Make an MMRM with MMRM.from_formula(formula, data, ...).")
        self._setup = setup
        mean = setup.mean
        self._outcome = OutcomeModel(
            mean.array(), mean.sample.outcome, setup.groups, setup.covariance, self.endog_names
        )
        self._doubts = aliasing_doubts(self._outcome, mean.design.names)
        for doubt in self._doubts:
            warn(doubt)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        subject: Hashable,
        time: Hashable,
        visits: Iterable[Any] | None = None,
        cov_struct: Any = "us",
        re_formula: str | None = None,
        cov_groups: Hashable = None,
        missing: str = "drop",
    ) -> "MMRM":
        """Check the data, and set up the model.

        Parameters
        ----------
        formula : str
            The mean, such as ``"y ~ baseline + arm * C(week)"``. It is run as Python code.
        data : DataFrame
            One row for each subject and visit. A missed visit is NaN or an absent row.
        subject, time : str
            The columns that identify subjects and visits.
        visits : sequence, optional
            The schedule in order, with any visits that nobody attended.
        cov_struct : str or CovStruct
            One of ``us, cs, csh, ar1, ar1h, toep, toeph, ad, adh, exponential, independent,
            diagonal``, a sum such as ``"exponential+independent"``, an instance of
            `longmiss.cov_struct.CovStruct`, or a list of these to sum.
        re_formula : str, optional
            Random effects with an unstructured covariance, such as ``"1 + week"``. They are added
            to ``cov_struct``, which is then usually ``"independent"``.
        cov_groups : str, optional
            A column, such as the arm, each of whose levels gets its own covariance.
        missing : {"drop", "raise"}
            What a row with a missing covariate gets. The summary counts the dropped rows.

        Returns
        -------
        MMRM
        """
        check_option("missing", missing, ("drop", "raise"))
        namespace = caller_namespace()
        parsed = Formula(formula, data, namespace)
        sample = Sample.from_frame(parsed, data, subject, time, visits)
        sample, left_out = _complete_rows(sample, missing)
        covariance, groups = read_covariance(
            sample, data, cov_struct, re_formula, cov_groups, namespace
        )
        mean = MeanModel(sample.learn(parsed), sample)
        return cls(Setup(mean, covariance, groups, cov_groups, left_out))

    def fit(
        self, *, reml: bool = True, df_method: str = "satterthwaite", cov_type: str = "model"
    ) -> MMRMResults:
        """Fit the model.

        Parameters
        ----------
        reml : bool
            Restricted maximum likelihood, or else maximum likelihood.
        df_method : str
            ``"satterthwaite"``, ``"kenward-roger"`` (SAS's ``ddfm=kr``),
            ``"kenward-roger-linear"``, ``"between-within"`` or ``"residual"``. Kenward-Roger also
            adjusts the standard errors, and needs REML.
        cov_type : {"model", "cr0", "cr2", "cr3"}
            The model's covariance of the coefficients, or a cluster sandwich. With a sandwich,
            ``"satterthwaite"`` gives Bell and McCaffrey's degrees of freedom.

        Returns
        -------
        MMRMResults
        """
        options = Options(check_flag("reml", reml), df_method, cov_type)
        check_option("df_method", df_method, DF_METHODS)
        check_option("cov_type", cov_type, ("model", *POWERS))
        if df_method.startswith("kenward") and (not reml or cov_type != "model"):
            raise ValueError(f"df_method={df_method!r} needs reml=True and cov_type='model'.")
        model = self._outcome
        fit = fit_normal(model, model.moments(), reml)
        doubts = outcome_doubts(model, fit.theta) if fit.converged else [self._failure(fit)]
        estimates = self._estimates(fit, options)
        for doubt in doubts:
            warn_fit(doubt)
        return MMRMResults(self, fit, estimates, options, self._doubts + doubts)

    def _failure(self, fit: NormalFit) -> str:
        covariance, sample = self._outcome.covariance, self._setup.mean.sample
        if is_degenerate(covariance, fit.theta):
            cause = "the covariance matrix became singular, so the likelihood has no maximum"
        else:
            cause = f"after {counted(fit.iterations, 'step')} the likelihood is not at a maximum"
        constant = np.nanmax(sample.outcome, axis=0) == np.nanmin(sample.outcome, axis=0)
        counts = sample.observed.sum(axis=0)
        if (constant := constant & (counts > 1)).any():
            return (
                f"The fit did not converge: {cause}. The outcome is constant at "
                f"{sample.panel.visit_name(int(constant.argmax()))}, so leave that visit out."
            )
        return (
            f"The fit did not converge: {cause}. The covariance has "
            f"{counted(len(covariance.names), 'parameter')}, and "
            f"{sample.panel.visit_name(int(counts.argmin()))} has "
            f"{counted(int(counts.min()), 'outcome')}. Try a simpler cov_struct."
        )

    def _estimates(self, fit: NormalFit, options: Options) -> Estimates:
        model, method = self._outcome, options.df_method
        cov = fit.point.factored.beta_cov
        df: DegreesOfFreedom
        if not fit.converged:
            cov, df = cov * np.nan, FixedDf(np.nan)
        elif options.cov_type != "model":
            df = sandwich = Sandwich(model, fit, POWERS[options.cov_type])
            cov = sandwich.cov
        elif method.startswith("kenward"):
            cov = adjusted_cov(model, fit, linear=method.endswith("linear"))
            df = KenwardRoger(model, fit)
        else:
            df = Satterthwaite(model, fit)
        if method == "between-within":
            df = BetweenWithin.of(model)
        elif method == "residual":
            df = FixedDf(model.observed.sum() - len(cov))
        values = model.coefficients(fit.point.beta)
        cov = model.transform @ cov @ model.transform.T
        return Estimates(self.exog_names, values, cov, df, model.null)


def _complete_rows(sample: Sample, missing: str) -> tuple[Sample, list[str]]:
    """The sample without the outcomes that lack a covariate, and what that leaves out."""
    holes, left_out = sample.holes(sample.table), []
    silent = ~sample.has_outcome
    if silent.any():
        left_out.append(f"{counted(int(silent.sum()), 'subject')} with no outcome")
    if holes:
        name, cells = next(iter(holes.items()))
        if missing == "raise":
            raise DataError(
                f"Column {show(name)} is missing for {sample.panel.places(cells)}. Use "
                "missing='drop', or pool fits to the frames of multiple_impute."
            )
        incomplete = np.logical_or.reduce(list(holes.values()))
        sample = sample.without(incomplete)
        if not sample.observed.any():
            raise DataError(f"Every row with an outcome lacks a value of {listing(holes)}.")
        lost = int((~sample.has_outcome & ~silent).sum())
        left_out.append(
            f"{counted(int(incomplete.sum()), 'row')} with no value of {listing(holes)}"
            + (f", which removes {counted(lost, 'subject')}" if lost else "")
        )
    return sample.select(sample.has_outcome).attended(), left_out
