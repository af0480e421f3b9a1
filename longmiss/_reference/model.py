"""Reference-based imputation: from a formula to its results."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

from .._data import columns as cols
from .._data.formula import Formula, caller_namespace
from .._exceptions import DataError, show, warn, warn_fit
from .._execution import Seed, resolve_seed
from .._gaussian.specification import Sample
from .._inference.longitudinal import outcome_doubts
from .._options import as_list, check_count, check_option
from . import resampling
from .events import read_events
from .refits import Refitter
from .results import Fitted, ReferenceBasedResults
from .strategies import STRATEGIES
from .surface import Delta
from .trial import Arms, Trial

DEFAULT_IMPUTATIONS = 200


class ReferenceBasedImputation:
    """Impute a trial's outcomes as if those who left had lost some of their treatment's effect.

    Make one with `from_formula`.

    Examples
    --------
    >>> data = longmiss.datasets.load("pbc")
    >>> res = longmiss.ReferenceBasedImputation.from_formula(
    ...     "albumin ~ (arm + age) * C(year)", data, subject="patient", time="year",
    ...     arm="arm", reference="placebo", covariates=["age"], strategy="jr",
    ... ).fit()
    >>> res.effects[["contrast", "year", "estimate", "std_err"]].tail(1).round(3)
                      contrast  year  estimate  std_err
    4  penicillamine - placebo     4     0.041    0.036
    """

    __module__ = "longmiss"

    def __init__(self, trial: Trial) -> None:
        if not isinstance(trial, Trial):
            raise TypeError("Make the model with ReferenceBasedImputation.from_formula(...).")
        self._trial = trial
        self._doubts = trial.doubts()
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
        arm: Hashable,
        reference: Any,
        strategy: str,
        covariates: Iterable[Hashable] = (),
        events: pd.DataFrame | None = None,
        visits: Iterable[Any] | None = None,
        cov_struct: Any = "us",
        cov_groups: Hashable = None,
    ) -> "ReferenceBasedImputation":
        """Check the data, and set up the imputation model and the analysis.

        Parameters
        ----------
        formula : str
            The mean of the MMRM that imputes, such as ``"y ~ (baseline + arm) * C(week)"``. It is
            run as Python code.
        data : DataFrame
            One row for each subject and visit. A missed visit is NaN or an absent row.
        subject, time, arm : str
            The columns that identify subjects, visits and arms.
        reference
            The arm that subjects move to, and that each other arm is compared with.
        strategy : {"mar", "jr", "cr", "cir", "lmcf"}
            What is assumed after an event: missing at random, jump to reference, copy reference,
            copy increments in reference, or last mean carried forward.
        covariates : list of str
            Baseline columns that the ANCOVA at each visit adjusts for, beside the arm.
        events : DataFrame, optional
            A row for each subject whose event is not the default: the `subject` column, the
            `time` column with the first visit that the event affects, and ``"strategy"``. Either
            of the last two may be left out. By default, a subject's event is the visit after the
            last outcome, and gets `strategy`.
        visits : sequence, optional
            The schedule in order, with any visits that nobody attended.
        cov_struct : str or CovStruct
            As in `MMRM.from_formula`.
        cov_groups : str, optional
            A column, usually the arm, each of whose levels gets its own covariance.

        Returns
        -------
        ReferenceBasedImputation
        """
        check_option("strategy", strategy, STRATEGIES)
        parsed = Formula(formula, data, caller_namespace())
        sample = Sample.from_frame(parsed, data, subject, time, visits)
        arms = Arms.read(sample, data, arm, reference)
        names = as_list(covariates)
        for name in names:
            cols.get_column(data, name, "covariates=")
        if arm in names:
            raise DataError(f"covariates= names {show(arm)}, which the ANCOVA has as its arm.")
        sample = sample.with_columns(data, names, "covariates=")
        found = read_events(sample, strategy, events)
        return cls(Trial(parsed, data, sample, arms, found, names, cov_struct, cov_groups))

    def fit(
        self,
        method: str = "conditional_mean",
        *,
        delta: Mapping[Any, float] | None = None,
        cumulative: bool = False,
        n_imputations: int | None = None,
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> ReferenceBasedResults:
        """Fit the MMRM by REML, impute, and run the ANCOVA at each visit.

        Parameters
        ----------
        method : {"conditional_mean", "multiple"}
            Impute the conditional mean and take standard errors from the jackknife; or draw one
            imputation from each of many bootstrap fits, and pool by Rubin's rules.
        delta : dict, optional
            For an arm, a number to add to its imputed values from the event on.
        cumulative : bool
            Add `delta` once at the event's visit, twice at the next, and so on.
        n_imputations : int, optional
            For ``"multiple"``; by default 200.
        rng : int or numpy.random.Generator, optional
            For ``"multiple"``. The conditional mean draws nothing.
        n_jobs : int
            The number of processes, through joblib. It does not change the results.
        progress : bool, optional
            Show a progress bar. By default one appears on a terminal after a few seconds.

        Returns
        -------
        ReferenceBasedResults
        """
        check_option("method", method, ("conditional_mean", "multiple"))
        adjustment = Delta.read(delta, cumulative, self._trial.arms)
        if method != "multiple" and n_imputations is not None:
            raise ValueError("n_imputations is for method='multiple'.")
        count = DEFAULT_IMPUTATIONS if n_imputations is None else n_imputations
        count = check_count("n_imputations", count, least=2)
        seed = resolve_seed(rng) if method == "multiple" else None
        refitter = Refitter(self._trial)
        if seed is None:
            analysis = resampling.conditional_mean(refitter, n_jobs, progress)
        else:
            analysis = resampling.multiple(refitter, count, seed, n_jobs, progress)
        doubts = outcome_doubts(refitter.model, refitter.theta) + analysis.doubts
        for doubt in doubts:
            warn_fit(doubt)
        fitted = Fitted(
            analysis.surface, analysis.imputed, refitter.matrices, seed, self._doubts + doubts
        )
        return ReferenceBasedResults(self, fitted, adjustment)

    @property
    def formula(self) -> str:
        """The formula of the imputation model."""
        return self._trial.design.formula.text

    def __repr__(self) -> str:
        return f"<{type(self).__name__} model: {self.formula}>"
