"""The analyses that fit one regression to all visits, and read the arms' difference from it."""

import inspect
from collections.abc import Callable
from typing import Any

from .._exceptions import DataError
from .._gee.model import WeightedGEE
from .._mmrm.fit import DF_METHODS
from .._mmrm.model import MMRM
from .._report.journal import in_words
from .._shared_parameter.model import SharedParameter
from . import words
from .finding import HYPOTHESIS, Finding, Task, check_converged, least_squares_means

# The trial gives these, or they belong to a model that has no visits.
_TAKEN = {"self", "data", "subject", "time", "visits", "arm", "reference", "events", "eval_env"}
_TAKEN |= {"formula", "rng", "n_jobs", "progress", "event_time", "event", "knots"}
MAR = "Missing at random"


def arguments(function: Callable[..., Any], *others: str) -> list[str]:
    """Those that an analysis may pass on to it."""
    names = [
        name for name in inspect.signature(function).parameters if name not in {*_TAKEN, *others}
    ]
    return ["fit_method" if name == "method" else name for name in names]


def option(task: Task, function: Callable[..., Any], name: str) -> Any:
    """As it was given, or else the function's default."""
    default = inspect.signature(function).parameters[name.removeprefix("fit_")].default
    return task.options.get(name, default)


MMRM_KEYS = arguments(MMRM.from_formula), arguments(MMRM.fit)
SHARED_KEYS = arguments(SharedParameter.from_formula, "baseline"), arguments(SharedParameter.fit)
GEE_KEYS = arguments(WeightedGEE.from_formula)


def mmrm_model(task: Task) -> Any:
    return task.model(MMRM, MMRM_KEYS[0])


def _fitted_mmrm(task: Task) -> tuple[Any, str]:
    res, setting = check_converged(mmrm_model(task).fit(**task.pick(MMRM_KEYS[1]))), task.setting
    used, first = res._fit.options, option(task, MMRM.from_formula, "cov_struct")
    covariance = words.covariance(setting, res.cov_struct, task.options)
    if res._fit.position:
        covariance += f" (a planned fallback, since {words.covariance(setting, first, {})} failed)"
    errors = f"{DF_METHODS[used.df_method]} degrees of freedom"
    if used.cov_type != "model":
        errors = f"sandwich standard errors ({used.cov_type.upper()})"
    if (weights := task.options.get("weights")) is not None:
        errors += f", weighting by {words.label(setting, weights)}"
    return res, (
        f"a mixed model for repeated measures with terms for {words.terms(setting, task.formula)}, "
        f"and {covariance}. It was fitted by {'restricted ' * used.reml}maximum likelihood, with "
        f"{errors}"
    )


def mmrm(task: Task) -> Finding:
    res, how = _fitted_mmrm(task)
    if len(task.setting.attended) == 1:
        how = f"an analysis of covariance with {words.terms(task.setting, task.formula)}"
    return Finding(assumption=MAR, how=how, **least_squares_means(task, res))


def subgroups(task: Task) -> Finding:
    (res, how), setting = _fitted_mmrm(task), task.setting
    found = res.subgroups(
        task.options["columns"],
        **setting.versus,
        visit=setting.visit_label(),
        alpha=setting.roles.alpha,
        **task.pick(HYPOTHESIS),
    )
    columns = in_words(words.label(setting, name) for name in found.tests["subgroup"].unique())
    how += f". For {columns} in turn, the factor was added with its interactions"
    return Finding(found, MAR, how, analysed=setting.count(res._sample.panel.subjects))


def check_two_visits(task: Task) -> None:
    if len(task.setting.attended) < 2:
        raise DataError("It models leaving between visits, and only one visit has outcomes.")


def shared_model(task: Task) -> Any:
    return task.model(SharedParameter, SHARED_KEYS[0])


def shared_parameter(task: Task) -> Finding:
    check_two_visits(task)
    res, setting = (
        check_converged(shared_model(task).fit(**task.pick(SHARED_KEYS[1]))),
        task.setting,
    )
    effects, dropout, association = (
        option(task, SharedParameter.from_formula, name)
        for name in ("re_formula", "dropout", "association")
    )
    link = {
        "value": "the subject's underlying value",
        "effects": "the subject's random effects",
        "value + slope": "the subject's underlying value and slope",
    }[association]
    how = (
        f"a shared-parameter model with {task.mean_in_words.rstrip(',')}, with "
        f"{words.random_effects(setting, effects)}. "
        f"The log-odds of leaving depended on {link}, and on "
        f"{words.terms(setting, dropout, 'dropout')}"
    )
    assumption = f"Not at random: leaving depends on {link}"
    if fixed := task.options.get("fixed"):
        held = in_words(f"{name} fixed at {value:.3g}" for name, value in fixed.items())
        how, assumption = f"{how}, with {held}", f"{assumption}, with {held}"
    return Finding(assumption=assumption, how=how, **least_squares_means(task, res))


def gee_model(task: Task) -> Any:
    if task.options.get("family", "gaussian") != "gaussian":
        raise ValueError(
            "family must be 'gaussian' here, since every analysis of a trial gives a difference "
            "in means. For a binary outcome, use the method 'responders'."
        )
    return task.model(WeightedGEE, GEE_KEYS)


def weighted_gee(task: Task) -> Finding:
    check_two_visits(task)
    res, setting = check_converged(gee_model(task).fit()), task.setting
    dropout, augment = (
        option(task, WeightedGEE.from_formula, "dropout"),
        task.options.get("augment"),
    )
    how = (
        f"estimating equations with {task.mean_in_words.rstrip(',')}, weighted by the inverse "
        "probability of "
        f"remaining, from a logistic model with {words.terms(setting, dropout, 'dropout')}"
    )
    assumption = f"{MAR}, with a correct model of dropout"
    if augment is not None:
        how += (
            ". Regressions on the earlier outcomes and on "
            f"{words.terms(setting, augment, 'augment')} made them doubly robust"
        )
        assumption += " or of the outcome"
    if (cap := task.options.get("max_weight")) is not None:
        how += f". Weights were capped at {cap:g}"
    return Finding(assumption=assumption, how=how, **least_squares_means(task, res))
