"""The selection model as one of a trial's analyses."""

from typing import Any

import numpy as np

from .._exceptions import counted
from .._report.journal import in_words
from .._selection.model import DiggleKenward
from .._selection.sensitivity import conditional_sd
from . import words
from .finding import Finding, Task, check_converged, least_squares_means
from .models import MAR, arguments, check_two_visits, option

KEYS = arguments(DiggleKenward.from_formula), arguments(DiggleKenward.fit)
_CURRENT = "dropout.current"


def model_of(task: Task) -> Any:
    model = task.model(DiggleKenward, KEYS[0])
    if "current_per_sd" in task.options and _CURRENT not in model.exog_names:
        raise ValueError("current_per_sd needs the term current in dropout=.")
    if "current_per_sd" in task.options and _CURRENT in (task.options.get("fixed") or {}):
        raise ValueError(f"current_per_sd and fixed= both set {_CURRENT}. Give one.")
    return model


def analyse(task: Task) -> Finding:
    check_two_visits(task)
    model, given, step = model_of(task), task.pick(KEYS[1]), ("one unit", 1.0)
    fixed = dict(given.pop("fixed", None) or {})
    if (per_sd := task.options.get("current_per_sd")) is not None:
        at_random = check_converged(model.fit("ml", fixed={**fixed, _CURRENT: 0}, rng=task.seed))
        sd = conditional_sd(at_random._fit.matrices)
        unit = "scale" if task.options.get("distribution") == "t" else "SD"
        fixed[_CURRENT], step = per_sd / sd, (f"one conditional {unit} ({sd:.3g})", sd)
    res = check_converged(model.fit(**given, fixed=fixed or None, rng=task.seed, progress=False))
    parts = (
        _dependence(res, fixed, "dropout", step),
        _dependence(res, fixed, "gaps", ("one unit", 1)),
    )
    assumption = f"Not at random: {'; '.join(filter(None, parts))}" if any(parts) else MAR
    return Finding(
        assumption=assumption, how=_how(task, res, fixed), **least_squares_means(task, res)
    )


def _dependence(res: Any, fixed: dict[str, float], block: str, step: tuple[str, float]) -> str:
    """How a hazard depends on the current outcome, if at all. ``step`` is a change in that."""
    spec = res._fit.spec
    if block not in spec.hazards:
        return ""
    names = [spec.names[k] for k in spec.coefficients_of((0,), block)]
    if all(fixed.get(name) == 0 for name in names):
        return ""
    event = "leaving" if block == "dropout" else "missing a visit and coming back"
    if f"{block}.current" in fixed:
        odds = np.exp(fixed[f"{block}.current"] * step[1])
        factor = f"{odds:.3g}" if step[1] == 1 else f"{odds:.2f}"
        return (
            f"an unobserved outcome that is {step[0]} higher multiplies the odds of {event} by "
            f"{factor}"
        )
    basis = f"as far as {'the t distribution' if spec.student else 'normality'} shows"
    if set(names) <= set(fixed):
        basis = "by an assumed amount"
    return f"{event} depends on the unobserved outcome, {basis}"


def _how(task: Task, res: Any, fixed: dict[str, float]) -> str:
    setting, options = task.setting, task.options
    covariance = option(task, DiggleKenward.from_formula, "cov_struct")
    is_ml = option(task, DiggleKenward.fit, "fit_method") == "ml"
    others = [name for name in fixed if not name.startswith(("dropout.", "gaps.", "cov.df"))]
    said = [
        f"a Diggle-Kenward selection model with {task.mean_in_words} and "
        f"{words.covariance(setting, covariance, options)}, fitted by "
        f"{'maximum likelihood' if is_ml else 'stochastic EM'}{_held(fixed, others)}"
    ]
    for block, event in {"dropout": "leaving", "gaps": "missing a visit and coming back"}.items():
        if (formula := option(task, DiggleKenward.from_formula, block)) is not None:
            terms = words.terms(setting, formula, block)
            how = "were constant" if terms == "a constant" else f"depended on {terms}"
            own = [name for name in fixed if name.startswith(f"{block}.")]
            said.append(f"The log-odds of {event} {how}{_held(fixed, own)}")
    if (censored := options.get("censored")) is not None:
        said.append(
            f"Leaving was taken as censoring for {counted(res.n_censored, 'subject')}, marked by "
            f"{words.label(setting, censored)}"
        )
    if options.get("distribution") == "t":
        how = f"{'fixed' if 'cov.df' in fixed else 'estimated'} at"
        if res._fit.looks_normal.all():
            how = "estimated at their upper bound,"
        df = round(res.params["cov.df"], 1)
        said.append(f"The outcomes were multivariate t, with degrees of freedom {how} {df:,g}")
    return ". ".join(said)


def _held(fixed: dict[str, float], names: list[str]) -> str:
    own = dict.fromkeys((_CURRENT, "gaps.current"), "the unobserved outcome's coefficient")
    parts = [f"{own.get(name, name)} fixed at {fixed[name]:.3g}" for name in names]
    return f", with {in_words(parts)}" if parts else ""
