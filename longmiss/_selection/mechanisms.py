"""Tests between nested selection models, such as those of the three dropout mechanisms."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._exceptions import DataError, listing, warn_fit
from .._inference.tables import f_p_value
from .._numerics.basis import independent_columns, triangle
from .fit import Fit
from .ml import fit_ml, refit_each
from .parameters import Parameters
from .specification import SelectionSpec


def compare_mechanisms(fit: Fit) -> pd.DataFrame:
    check_dropout(fit)
    spec = _with_history(fit.spec).with_current()
    lags = tuple(spec.hazard.lags)
    fixed = released(fit, spec, lags)
    banned_lags = {"MCAR": lags, "MAR": (0,), "MNAR": ()}
    settings = replace(fit.settings, cov_type="oim")
    tasks = [(spec, Parameters.of(spec, fixed, without)) for without in banned_lags.values()]
    fits = refit_each(fit_ml, tasks, settings, spec.imputed)
    rows, above, banned = {}, None, lags
    for (name, without), this in zip(banned_lags.items(), _under_one_prior(fits), strict=True):
        for message in this.warnings:
            warn_fit(f"{name}: {message}")
        test = dict.fromkeys(["statistic", "df_num", "df_denom", "p_value"], np.nan)
        if above is not None and this.parameters.n_free > above.parameters.n_free:
            test.update(zip(test, _test(this, above, banned), strict=True))
        estimates = pd.Series(this.each.estimate, spec.names)
        rows[name] = {
            **dict(zip(["llf", "aic", "bic"], this.criteria, strict=True)),
            **test,
            **estimates.drop(spec.names[spec.blocks["cov"]]),
        }
        above, banned = this, without
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("mechanism")


def likelihood_ratio(fit: Fit, restricted: Fit) -> tuple[float, float, int]:
    if fit.spec.imputed or restricted.spec.imputed:
        raise DataError("With imputed covariates there is no likelihood. Use wald_test.")
    _check_same_data(fit.spec, restricted.spec)
    _check_tails(fit, restricted)
    df = fit.parameters.n_free - restricted.parameters.n_free
    if df <= 0:
        raise ValueError(
            f"restricted must have fewer free parameters than this fit's "
            f"{fit.parameters.n_free}; it has {restricted.parameters.n_free}."
        )
    larger, smaller = _under_one_prior([fit.maximum, restricted.maximum])
    statistic = 2 * (larger.objective - smaller.objective)
    # A prior's centring may leave a nested model a little ahead, and so may the bound on cov.df.
    nested = fit.spec.student > restricted.spec.student and larger.looks_normal.any()
    if not nested and statistic < (-0.01 if larger.parameters.prior is None else -1.0):
        raise ValueError("restricted has the higher likelihood, so it is not nested in this fit.")
    if not (larger.converged and smaller.converged):
        warn_fit("Maximum likelihood did not converge for both models, so the test is doubtful.")
    elif larger.separated or smaller.separated:
        warn_fit("A likelihood has no finite maximum, so the test compares both under a prior.")
    statistic = max(statistic, 0.0)
    p_value = float(special.chdtrc(df, statistic))
    if fit.points[:, fit.parameters.tail].size and not restricted.spec.student:
        # The normal lies at the edge of the t's range (Self and Liang, 1987).
        fewer = special.chdtrc(df - 1, statistic) if df > 1 else statistic == 0
        p_value = (p_value + float(fewer)) / 2
    return statistic, p_value, df


def _check_same_data(spec: SelectionSpec, restricted: SelectionSpec) -> None:
    if not np.array_equal(spec.sample.outcome, restricted.sample.outcome, equal_nan=True):
        raise DataError("The two fits use different outcomes, so their likelihoods differ.")
    if not np.array_equal(spec.hazard.risk.leaves, restricted.hazard.risk.leaves):
        raise DataError("The two fits count different dropouts. Give both the same censored=.")
    if not np.array_equal(spec.hazard.risk.at_risk, restricted.hazard.risk.at_risk):
        raise DataError(
            "The two fits allow dropout at different visits. Give both the same dropout_times=."
        )
    if spec.hazards.keys() != restricted.hazards.keys():
        raise DataError(
            "Only one of the fits has gaps=, so their likelihoods are of different data. For "
            "gaps that are completely at random, give the other gaps='1'."
        )
    risks = [
        each.hazards["gaps"].risk.at_risk for each in (spec, restricted) if len(each.hazards) > 1
    ]
    if risks and not np.array_equal(risks[0], risks[1]):
        raise DataError(
            "The two fits allow gaps at different visits, since only one gaps= gives each visit "
            "an intercept of its own. Give both those intercepts, or use wald_test."
        )


def _check_tails(fit: Fit, restricted: Fit) -> None:
    """Unless the larger model estimates the degrees of freedom, both must have the same."""
    own, other = (
        np.inf if (at := each.parameters.df_at) is None else each.parameters.fixed.get(at)
        for each in (fit, restricted)
    )
    if own is not None and own != other:
        raise ValueError(
            "restricted is not nested in this fit, whose outcomes are "
            f"{'normal' if np.isinf(own) else f't with cov.df fixed at {own:g}'}. Give both the "
            "same distribution and cov.df, or estimate cov.df in this one."
        )


def _under_one_prior(fits: list[Fit]) -> list[Fit]:
    """Nested fits are comparable under one prior, which those with ``"auto"`` take on."""
    priors = {fit.settings.prior for fit in fits} - {"auto"}
    if len(priors) > 1:
        raise ValueError(
            f"The fits have different priors ({listing(sorted(priors, key=str))}). Give both the "
            "same prior=."
        )
    prior = next(iter(priors), None)
    return [
        fit
        if fit.parameters.prior == prior
        else fit_ml(fit.spec, fit.parameters, replace(fit.settings, prior=prior, cov_type="oim"))
        for fit in fits
    ]


def _with_history(spec: SelectionSpec) -> SelectionSpec:
    """Add ``previous`` unless the hazard can use earlier outcomes without the current one."""
    hazard, slopes = spec.hazard, spec.terms["dropout"][0].slopes
    ranks = [
        len(independent_columns(part.reshape(-1, slopes.shape[2])))
        for part in (slopes, slopes[:, np.isin(hazard.lags, 0)])
    ]
    return spec if ranks[0] > ranks[1] else spec.with_term(1)


def check_dropout(fit: Fit) -> None:
    if fit.parameters.hazardless:
        raise DataError("Nobody drops out, so there is no dropout mechanism to examine.")


def released(fit: Fit, spec: SelectionSpec, lags: tuple[int, ...]) -> dict[int, float]:
    """The fit's fixed parameters, less the coefficients of the outcomes at ``lags``."""
    involved = spec.coefficients_of(lags)
    return {k: value for k, value in fit.fixed_in(spec).items() if k not in involved}


def _test(larger: Fit, smaller: Fit, lags: tuple[int, ...]) -> tuple[float, float, float, float]:
    """That the hazard does not depend on the outcomes at ``lags``."""
    spec, parameters = larger.spec, larger.parameters
    df = parameters.n_free - smaller.parameters.n_free
    if not spec.imputed:
        statistic = max(2 * (larger.objective - smaller.objective), 0.0)
        return statistic, df, np.inf, float(special.chdtrc(df, statistic))
    slopes = spec.slopes_on(lags)
    slopes = triangle(slopes.reshape(-1, slopes.shape[-1]))
    free = slopes @ parameters.psi_of("dropout")[:, :-1]
    free[np.abs(free) < 1e-9 * np.abs(free).max()] = 0.0
    weights = np.zeros((df, len(spec.names)))
    weights[:, parameters.blocks["dropout"]] = slopes[independent_columns(free.T)[:df]]
    test = larger.inference.joint(weights)
    p_value = f_p_value(test.statistic, test.df_num, test.df_denom)
    return test.statistic, test.df_num, test.df_denom, float(p_value)
