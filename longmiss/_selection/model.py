"""The selection model: from formulas to its fit."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._data.door import read_sample
from .._data.formula import Formula
from .._data.sample import MAX_DESIGN_ENTRIES
from .._data.scope import Scope
from .._dropout.formula import covariates_of, read_dropout
from .._dropout.prior import read_prior
from .._exceptions import DataError, listing, warn, warn_fit
from .._execution import Seed, check_jobs, resolve_seed
from .._gaussian.specification import CovarianceSpec
from .._inference.blocks import read_fixed
from .._inference.mean import FormulaModel, aliasing_warnings
from .._numerics.quadrature import FINE
from .._options import as_list, check_count, check_flag, check_option
from .fit import Settings, quadrature_warnings
from .likelihood import Likelihood
from .ml import fit_ml
from .parameters import Parameters, check_df
from .problem import Problem, make_problems
from .results import DiggleKenwardResults
from .sem import Length, fit_sem
from .specification import SelectionSpec
from .specify import Options, specify


class DiggleKenward(FormulaModel):
    """Diggle and Kenward's selection model, for dropout that may depend on the unseen outcome.

    Normal or t outcomes and a logistic model for dropout are fitted together. Make one with
    `from_formula`.

    References
    ----------
    Diggle, P. and Kenward, M. G. (1994). Informative drop-out in longitudinal data analysis.
    *Applied Statistics*, 43(1), 49-93.

    Examples
    --------
    >>> data = longmiss.datasets.load("pbc")
    >>> model = longmiss.DiggleKenward.from_formula(
    ...     "albumin ~ arm * year + age", data, subject="patient", time="year"
    ... )
    >>> model.fit("ml").dropout_params.round(2).to_dict()
    {'dropout.Intercept': 2.3, 'dropout.previous': -1.24, 'dropout.current': 0.13}
    """

    def __init__(self, spec: SelectionSpec) -> None:
        if not isinstance(spec, SelectionSpec):
            raise TypeError("Make the model with DiggleKenward.from_formula(formula, data, ...).")
        self._spec, self._mean = spec, spec.measurement.mean
        spec.check_names()
        parameters = self._free
        make_problems(spec, parameters)
        self._warnings = aliasing_warnings(
            parameters.outcome.null, spec.measurement.mean.design.names
        )
        for message in self._warnings:
            warn(message)

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in self.__dict__.items() if key not in ("_whole", "_free")
        }

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        subject: Hashable,
        time: Hashable,
        visits: Iterable[Any] | None = None,
        cov_struct: Any = "ar1",
        re_formula: str | None = None,
        cov_groups: Hashable = None,
        dropout: str = "previous + current",
        dropout_times: Iterable[Any] | None = None,
        distribution: str = "normal",
        censored: Hashable = None,
        gaps: str | None = None,
        intermittent: str = "mar",
        missing: str = "impute",
        auxiliary: Iterable[Hashable] = (),
        eval_env: Any = 0,
    ) -> "DiggleKenward":
        """Check the data, and set up the model.

        Parameters
        ----------
        formula : str
            The mean, such as ``"y ~ arm * week + age"``. It is run as Python code.
        data : DataFrame
            One row for each subject and visit. A missed visit is NaN or an absent row.
        subject, time : str
            The columns that identify subjects and visits.
        visits, cov_struct, re_formula, cov_groups
            As for `MMRM.from_formula`.
        dropout : str
            The right-hand side of the logistic model for leaving at a visit. ``current`` is the
            outcome at that visit, ``previous`` the one before, and ``lag(k)`` the one k visits
            back (0 before the first). Any column may appear, and the result must be affine in
            the outcomes. ``"1"`` is MCAR and ``"previous"`` is MAR.
        dropout_times : sequence, optional
            The visits at which dropout is possible. By default, all but the first.
        distribution : {"normal", "t"}
            That of the outcomes. The multivariate t adds the parameter ``cov.df``, and makes the
            other ``cov.*`` those of its scale matrix.
        censored : str, optional
            A column that is true for each subject who left for an unrelated reason, such as the
            trial's end. Such a subject is at risk up to its last outcome, and is no dropout.
        gaps : str, optional
            The right-hand side of a second logistic model, for missing a visit and coming back,
            written as ``dropout`` is. It runs from the second visit to the one before a subject's
            last outcome. ``previous`` is the outcome at the visit before, seen or not.
        intermittent : {"mar", "drop", "truncate", "raise"}
            What a gap before a subject's last outcome gets: it is taken as missing at random
            (unless ``gaps`` models it), the subject is left out, the outcomes after it are left
            out, or it is an error.
        missing : {"impute", "drop", "raise"}
            What a subject with a missing covariate gets. Only covariates that are constant within
            subjects can be imputed.
        auxiliary : sequence of str
            More columns from which to predict the missing covariates.
        eval_env : int, dict or patsy.EvalEnvironment
            Where formulas find names that are not columns: 0 is the caller's namespace, 1 that of
            its caller, and -1 none.

        Returns
        -------
        DiggleKenward
        """
        check_option("intermittent", intermittent, ("mar", "drop", "truncate", "raise"))
        check_option("missing", missing, ("impute", "drop", "raise"))
        check_option("distribution", distribution, ("normal", "t"))
        if gaps is not None and intermittent != "mar":
            raise ValueError(
                f"gaps= models the gaps, but intermittent={intermittent!r} leaves none. Give one."
            )
        scope = Scope.of(data, eval_env)
        mean, hazards = Formula(formula, scope), {"dropout": read_dropout(dropout, scope)}
        if gaps is not None:
            hazards["gaps"] = read_dropout(gaps, scope, "gaps=")
        covariance = CovarianceSpec.read(scope, cov_struct, re_formula, cov_groups)
        covariates = {
            mean.role: mean.columns,
            **{hazard.role: covariates_of(hazard) for hazard in hazards.values()},
            "auxiliary=": as_list(auxiliary),
        }
        sample = read_sample(
            scope.data,
            mean,
            subject=subject,
            time=time,
            visits=visits,
            covariates=covariates,
            others={**covariance.columns, "censored=": [] if censored is None else [censored]},
            formulas=[*hazards.values(), covariance.effects],
            groups=[cov_groups],
            to_impute=missing == "impute",
        )
        options = Options(dropout_times, distribution == "t", censored, intermittent, missing)
        return cls(specify(sample, mean, covariance, hazards, options))

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters: the mean's, ``cov.*``, ``dropout.*`` and ``gaps.*``."""
        return self._spec.names

    @cached_property
    def _free(self) -> Parameters:
        return Parameters.of(self._spec)

    @cached_property
    def _whole(self) -> Problem:
        return make_problems(self._spec, Parameters.of(self._spec, keep_hazard=True))[0]

    def loglike(self, params: Any) -> float:
        """The log-likelihood, with all constants.

        Parameters
        ----------
        params : Series, dict or array
            A value for each of `exog_names`, by name or in that order.

        Returns
        -------
        float
            Minus infinity if the covariance is not positive definite.
        """
        if self._spec.incomplete is not None:
            raise DataError(
                f"Column {listing(self._spec.incomplete.lacking)} has missing values, so there is "
                "no one likelihood. Use missing='drop', or a completed frame."
            )
        names = self.exog_names
        if isinstance(params, pd.DataFrame) and 1 in params.shape:
            params = params.iloc[0] if len(params) == 1 else params.iloc[:, 0]
        if isinstance(params, pd.Series) and set(params.index) == set(range(len(params))):
            params = params.sort_index().to_numpy()
        if not isinstance(params, Mapping | pd.Series):
            if np.shape(params) != (len(names),):
                raise ValueError(f"params needs {len(names)} values: {listing(names, 40)}.")
            params = dict(zip(names, params, strict=True))
        given = read_fixed(params, names, "params")
        if len(given) < len(names):
            absent = [name for position, name in enumerate(names) if position not in given]
            raise ValueError(f"params lacks {listing(absent)}.")
        natural = np.array([given[position] for position in range(len(names))])
        parameters = self._whole.parameters
        for position, value in enumerate(natural[parameters.blocks["cov"]]):
            if position < len(parameters.outcome.start):
                parameters.outcome.covariance.check_range(position, value)
            else:
                check_df(value)
        value, error = Likelihood(self._whole, parameters.working(natural), FINE).exact()
        for message in quadrature_warnings(error):
            warn_fit(message)
        return parameters.outcome.loglike(value)

    def fit(
        self,
        method: str = "sem",
        *,
        fixed: Mapping[str, float] | None = None,
        imputation: str = "pmm",
        n_imputations: int = 10,
        n_iter: int | None = None,
        burn_in: int | None = None,
        cov_type: str | None = None,
        prior: float | str | None = "auto",
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> DiggleKenwardResults:
        """Fit the model.

        Parameters
        ----------
        method : {"sem", "ml"}
            Stochastic EM, or maximum likelihood by quadrature.
        fixed : dict, optional
            Parameters to hold at given values, such as ``{"dropout.current": 0.0}``.
        imputation : {"pmm", "regression"}
            How missing covariates are imputed: predictive mean matching, or Bayesian regression.
        n_imputations : int
            How often. The fits are pooled by Rubin's rules.
        n_iter : int, optional
            Run the plain chain of stochastic EM, with one draw in each step, and keep this many
            iterations after the burn-in. By default the chain is accelerated, and takes as many
            stratified draws as its precision needs.
        burn_in : int, optional
            The iterations to discard first. By default 2, or 200 with ``n_iter``.
        cov_type : {"louis", "oim", "robust"}, optional
            The information from random draws (the default for ``"sem"``), the observed information
            by quadrature (the default for ``"ml"``), or the sandwich over subjects.
        prior : "auto", float or None
            The SD of a normal prior on the slopes for dropout and gaps, in log-odds for one SD of
            each column. ``None`` is plain likelihood. ``"auto"`` is too, unless the likelihood has
            no finite maximum: it is then 2.5, with a warning.
        rng : int or numpy.random.Generator, optional
            The seed. The results record it as ``seed``.
        n_jobs : int
            Processes, through joblib, for each imputation's work and for later refits, such as
            those of ``sensitivity``. The results do not depend on it.
        progress : bool, optional
            Whether to show a progress bar. By default, on a terminal or in a notebook.

        Returns
        -------
        DiggleKenwardResults

        References
        ----------
        Louis, T. A. (1982). Finding the observed information matrix when using the EM algorithm.
        *Journal of the Royal Statistical Society B*, 44(2), 226-233.

        Gu, M. G. and Kong, F. H. (1998). A stochastic approximation algorithm with Markov chain
        Monte-Carlo method for incomplete data estimation problems. *Proceedings of the National
        Academy of Sciences*, 95(13), 7270-7274.

        Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.
        """
        check_option("method", method, ("sem", "ml"))
        check_option("imputation", imputation, ("pmm", "regression"))
        check_option("cov_type", cov_type, (None, "louis", "oim", "robust"))
        check_count("n_imputations", n_imputations, 1 if self._spec.incomplete is None else 2)
        check_jobs(n_jobs)
        if method == "ml" and (n_iter, burn_in) != (None, None):
            raise ValueError("n_iter and burn_in belong to method='sem'.")
        length = Length(
            None if n_iter is None else check_count("n_iter", n_iter),
            None if burn_in is None else check_count("burn_in", burn_in, 0),
        )
        settings = Settings(
            cov_type or {"sem": "louis", "ml": "oim"}[method],
            resolve_seed(rng),
            n_jobs,
            None if progress is None else check_flag("progress", progress),
            read_prior(prior),
            imputation,
        )
        held = read_fixed(fixed, self.exog_names)
        spec = self._imputed(imputation, n_imputations, settings.seed)
        parameters = self._free if spec is self._spec and not held else Parameters.of(spec, held)
        if method == "sem":
            fit = fit_sem(spec, parameters, settings, length)
        else:
            fit = fit_ml(spec, parameters, settings)
        warnings = self._warnings.copy()
        if parameters.hazardless:
            but = " uncensored" * bool(spec.censored is not None and spec.censored.subjects.any())
            warnings.append(
                f"Nobody drops out{but}, so the dropout model cannot be fitted and is NaN."
            )
            warn(warnings[-1])
        for message in fit.warnings:
            warn_fit(message)
        return DiggleKenwardResults(self, fit, warnings + fit.warnings)

    def _imputed(self, method: str, count: int, seed: int) -> SelectionSpec:
        if self._spec.incomplete is None:
            return self._spec
        cells, width = self._spec.sample.outcome.size, len(self._mean.design.names)
        if count * cells * width > MAX_DESIGN_ENTRIES:
            raise DataError(
                f"{count} imputations of {cells:,} subject-visits by {width} coefficients pass "
                f"the limit of {MAX_DESIGN_ENTRIES:,}."
            )
        samples = self._spec.incomplete.impute(self._mean.sample, method, count, seed)
        spec = replace(self._spec, samples=samples)
        try:
            _ = spec.designs
        except DataError as error:
            if method == "pmm":
                raise
            raise DataError(
                f"With imputed values of {listing(self._spec.incomplete.lacking)}: {error} "
                "imputation='pmm' draws only values that occur."
            ) from None
        return spec
