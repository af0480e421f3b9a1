"""The summary of a selection model."""

import numpy as np
import pandas as pd

from .._dropout.prior import INTERCEPT_SD
from .._exceptions import counted, listing, show
from .._inference.rubin import PooledEstimates
from .._numerics.student import MOST_DF
from .._report.summary import Summary
from .fit import FEW_SUBJECTS, Fit
from .sem import PRECISION
from .specification import DF, SelectionSpec

_ERRORS = {
    "louis": "Louis's method",
    "oim": "observed information",
    "robust": "sandwich over subjects",
}
_IMPUTATIONS = {"pmm": "predictive mean matching", "regression": "Bayesian regression"}


def summarize(fit: Fit, blocks: dict[str, pd.DataFrame], notes: list[str], alpha: float) -> Summary:
    """``blocks`` holds the parameters' tables, and ``notes`` those that come first."""
    if isinstance(fit.inference, PooledEstimates):
        fmi = fit.inference.missing_information()
        blocks = {k: table.assign(fmi=fmi[fit.spec.blocks[k]]) for k, table in blocks.items()}
    if np.isinf(fit.df):
        blocks = {k: table.drop(columns="df") for k, table in blocks.items()}
    tables = {
        f"Outcome, with {100 * (1 - alpha):g}% intervals": blocks["mean"],
        "Scale and tails" if fit.spec.student else "Covariance": blocks["cov"].drop(
            columns=["t", "p_value"]
        ),
        "Dropout, in log-odds of leaving": blocks["dropout"],
    }
    if "gaps" in blocks:
        tables["Gaps, in log-odds of missing a visit and coming back"] = blocks["gaps"]
    return Summary("Diggle-Kenward selection model", _facts(fit), tables, notes + _notes(fit))


def _counts(spec: SelectionSpec) -> str:
    gaps, left = int(spec.sample.gaps.any(axis=1).sum()), int(spec.hazard.risk.leaves.sum())
    text, stayed = f"{left:,} left", len(spec.sample.outcome) - left
    if spec.censored is not None:
        count = int(spec.censored.subjects.sum())
        text, stayed = f"{text}, {count:,} censored by {show(spec.censored.column)}", stayed - count
    ignored = ", taken as missing at random" if gaps and "gaps" not in spec.hazards else ""
    return f"{text} and {stayed:,} completed; {gaps:,} with gaps{ignored}"


def _facts(fit: Fit) -> dict[str, str]:
    spec, parameters, hazard = fit.spec, fit.parameters, fit.spec.hazard
    facts = {"Formula": ""}
    facts |= {f"{k.title()} model": each.design.formula.text for k, each in spec.hazards.items()}
    if spec.student:
        facts["Distribution"] = "multivariate t, whose scale matrix has the structure below"
    facts |= {**spec.measurement.facts(), "Dropout": _counts(spec)}
    open_visits = spec.sample.panel.schedule.labels[hazard.risk.at_risk.any(axis=0)]
    if 0 < len(open_visits) < hazard.risk.at_risk.shape[1] - 1:
        facts["At risk at"] = f"{spec.sample.panel.time} {listing(open_visits, 12)}"
    incomplete = spec.incomplete
    if incomplete is not None:
        columns = ", ".join(
            f"{show(name)} for {counted(int(missing.sum()), 'subject')}"
            for name, missing in incomplete.lacking.items()
        )
        facts["Imputed"] = (
            f"{columns}, {len(spec.samples)} times by {_IMPUTATIONS[fit.settings.imputation]}"
        )
    if parameters.fixed:
        facts["Fixed"] = ", ".join(
            f"{parameters.names[position]} = {value:g}"
            for position, value in parameters.fixed.items()
        )
    if parameters.prior is not None:
        facts["Prior"] = (
            f"normal, on the standardised {' and '.join(parameters.hazards)} coefficients: SD "
            f"{parameters.prior:g} for slopes and {INTERCEPT_SD:g} for the intercept"
        )
    facts["Method"] = _method(fit)
    facts["Standard errors"] = _ERRORS[fit.settings.cov_type] + (
        ", pooled by Rubin's rules" if spec.imputed else ""
    )
    if not spec.imputed:
        llf, aic, bic = fit.criteria
        facts["Log-likelihood"] = f"{llf:.3f} (AIC {aic:.2f}, BIC {bic:.2f})"
    if spec.imputed or fit.run is not None or fit.settings.cov_type == "louis":
        facts["Seed"] = str(fit.settings.seed)
    return facts


def _method(fit: Fit) -> str:
    run = fit.run
    if run is None:
        steps = counted(fit.iterations, "Newton step")
        state = f"converged in {steps}" if fit.converged else f"NOT CONVERGED after {steps}"
        return f"maximum likelihood, {state}"
    if not run.chain_error.any():
        text = "stochastic EM, which has no unseen outcome to draw in this model"
    else:
        count = run.history.shape[1]
        text = (
            f"{counted(count, 'chain')} of {counted(fit.iterations, 'iteration')} after a burn-in "
            f"of {run.burn_in:,}"
        )
        if run.draws is None:
            text = f"stochastic EM, {text}"
        else:
            text = (
                f"stochastic EM, accelerated by Newton steps on Louis's information: {text}, with "
                f"{run.draws:,} or more stratified draws for each subject"
            )
    share = fit.in_std_errs(run.mc_error).max()
    if share > 0:
        text += f"; Monte Carlo errors are at most {max(share, 0.001):.1%} of the standard errors"
    return text if fit.converged else f"{text}; NOT CONVERGED"


def _imputation_note(fit: Fit) -> str:
    """How far another seed would move the estimates, if that is more than a chain may."""
    count = len(fit.values)
    share = fit.in_std_errs(
        fit.parameters.for_pooling(fit.values)[0].std(axis=0, ddof=1) / np.sqrt(count)
    )
    worst = fit.parameters.names[share.argmax()]
    text = "fmi is the fraction of information lost with the missing covariates."
    if not share.max() > PRECISION:
        return text
    needed = 10 * int(np.ceil(count * (share.max() / PRECISION) ** 2 / 10))
    return (
        f"{text} With {count} imputations, another seed moves {show(worst)} by about "
        f"{share.max():.0%} of its standard error; n_imputations={needed} would bring that to "
        f"about {PRECISION:.0%}."
    )


def _notes(fit: Fit) -> list[str]:
    spec, notes = fit.spec, list[str]()
    if fit.run is not None:
        notes += fit.run.remarks
    for block, hazard in spec.hazards.items():
        if hazard.risk.closed:
            notes.append(
                f"Nobody {'left' if block == 'dropout' else 'has a gap'} at "
                f"{spec.sample.panel.time} {listing(hazard.risk.closed, 12)}, which the {block} "
                "model gives its own intercept, so nobody counts as at risk there."
            )
    if spec.student:
        notes.append(_tails_note(fit))
    if spec.imputed:
        notes.append(_imputation_note(fit))
    elif np.isfinite(fit.df):
        notes.append(
            f"With fewer than {FEW_SUBJECTS} subjects, tests and intervals use Student's t on the "
            "degrees of freedom between subjects."
        )
    return [*notes, _assumption(fit)]


def _tails_note(fit: Fit) -> str:
    if fit.looks_normal.all():
        return (
            f"The likelihood is highest with {DF} at its upper bound, {MOST_DF:,g}, so it "
            "has no standard error. The outcomes' tails are no heavier than the normal's."
        )
    df, text = fit.t_df, "Under the t distribution, the cov.* describe the scale and not the SD"
    if df <= 2:
        return f"{text}. With {DF} at 2 or less there is no finite SD."
    return f"{text}, which is {np.sqrt(df / (df - 2)):.3f} times as large."


def _assumption(fit: Fit) -> str:
    spec, fitted, fixed = fit.spec, fit.parameters.hazards, fit.parameters.fixed
    if any(0 in spec.hazards[block].lags for block in fitted):
        current = [k for block in fitted for k in spec.coefficients_of((0,), block)]
        advice = "Use sensitivity() to see how much the conclusions depend on it."
        if all(k in fixed for k in current):
            return f"The current outcome's coefficient is assumed, and not estimated. {advice}"
        shape = "t distribution" if spec.student else "normality"
        better = "" if spec.imputed else ": compare_lr_test() is the better test"
        return (
            f"The evidence on the current outcome's coefficient rests on the {shape} of values "
            f"that nobody saw. {advice} Its Wald p-value can be too small{better}."
        )
    if "gaps" in fitted and spec.hazards["gaps"].lags:
        return (
            "The model assumes that missing a visit depends on earlier outcomes alone. That is "
            "missing at random, except after a gap, where the outcome before is unseen."
        )
    return "The model assumes that outcomes are missing at random."
