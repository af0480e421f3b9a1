"""The values that a user gave each analysis, checked before anything is fitted."""

import warnings
from collections.abc import Mapping
from itertools import chain
from typing import Any

import pandas as pd

from .._data import columns as cols
from .._dropout.prior import read_prior
from .._exceptions import DataError, show
from .._inference.differences import Comparison
from .._inference.multiplicity import METHODS as ADJUSTMENTS
from .._mmrm.fit import MMRMOptions
from .._mmrm.model import MMRM
from .._options import as_list, check_count, check_flag, check_number, check_option
from .._responders.rule import columns_of
from .._single_imputation.methods import ALIASES, SingleImputer
from .._single_imputation.methods import METHODS as FILLINGS
from ..cov_struct._structures import NAMED
from . import imputing, models, words
from .analyses import METHODS, Method, check_keys, task_of
from .finding import Analysis, Task
from .setting import Setting

_FORMULAS = ("formula", "dropout", "gaps", "re_formula", "augment")
_COLUMNS = (
    "covariates",
    "strata",
    "columns",
    "by",
    "auxiliary",
    "cov_groups",
    "weights",
    "censored",
)


def check_values(analysis: Analysis, setting: Setting, where: str, columns: bool) -> None:
    """Raise for a bad argument, or with ``columns`` for an unknown one. Nothing is fitted."""
    method, task = METHODS[analysis.method], task_of(analysis, setting, 0)
    for key, value in task.options.items():
        try:
            _check_value(key, value, method)
            if columns and value is not None:
                _check_columns(key, value, setting)
        except (ValueError, TypeError) as error:
            raise located(f"{where}, key {key!r}", error) from None
    try:
        _check_together(analysis.method, task)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they come again when it is run
            model = method.model(task) if method.model else None
        if model is not None and task.options.get("fixed"):
            _check_fixed(task.options["fixed"], model.exog_names)
    except DataError:
        pass  # a fault of the data, for which the analysis keeps its row
    except (ValueError, TypeError) as error:
        raise located(where, error) from None


def located(where: str, error: Exception) -> ValueError:
    return (DataError if isinstance(error, DataError) else ValueError)(f"{where}: {error}")


def _check_value(key: str, value: Any, method: Method) -> None:
    choices = {"after_events": ("use", "discard"), "adjust": ADJUSTMENTS, **method.choices}
    if key in choices and value is not None:
        check_option(key, value, choices[key])
    if key in ("n_imputations", "n_iter", "burn_in") and value is not None:
        check_count(key, value, {"n_imputations": 2, "n_iter": 1, "burn_in": 0}[key])
    if key == "current_per_sd":
        check_number(key, value)
    if key == "fallback":
        for each in as_list(value):
            for name in each.split("+") if isinstance(each, str) else ():
                check_option("Each fallback", name.strip(), NAMED)
    if key == "prior":
        read_prior(value)
    if key == "delta" and method.has_rows and not isinstance(value, Mapping | pd.DataFrame | None):
        raise ValueError(
            f"delta must give each arm its shift, as in {{drug = 2}}; got {show(value)}."
        )
    if key == "delta" and not isinstance(value, pd.DataFrame):
        for each in chain(*map(as_list, value.values() if isinstance(value, Mapping) else [value])):
            check_number("Each delta", each)
    if key == "imputation" and key not in choices and value is not None:
        check_option(key, value, [*FILLINGS, *ALIASES])
    if key == "cumulative":
        check_flag(key, value)


def _check_columns(key: str, value: Any, setting: Setting) -> None:
    if key in _FORMULAS:
        words.read_formula(setting, value, key)
    if key == "rule":
        columns_of(value, setting.data)
    if key in _COLUMNS or (
        key in ("baseline", "worst") and isinstance(value, str) and value not in ("max", "min")
    ):
        for name in as_list(value):
            cols.get_column(setting.data, name, f"{key}=")
    if key in ("delta", "strategy") and isinstance(value, Mapping):
        cols.locate(value, setting.arms.labels, f"{key}=", "an arm")
    if key == "among":
        cols.locate(as_list(value), setting.panel.subjects, "among=", "a subject")
    if key == "dropout_times":
        cols.locate(as_list(value), setting.panel.schedule.labels, "dropout_times=")


def _check_together(method: str, task: Task) -> None:
    given = task.options
    Comparison.read(given.get("null"), given.get("alternative", "two-sided"), False, 0.05)
    if method in ("mmrm", "subgroups"):
        fit = [models.option(task, MMRM.fit, key) for key in ("reml", "df_method", "cov_type")]
        MMRMOptions.read(*fit).changed(given.get("fallback_options") or {})
    if method == "ancova" and given.get("imputation") is not None:
        SingleImputer.checked(
            *(given.get(key) for key in ("imputation", "bounds", "only", "worst"))
        )
    elif method == "ancova" and (others := list(task.pick(imputing.IMPUTE_KEYS))):
        raise ValueError(f"{others[0]} needs imputation=.")
    if method == "responders" and {"missing", "strategy"} <= given.keys():
        raise ValueError("missing and strategy both say what a missing outcome gets. Give one.")
    others = list(task.pick(["n_imputations", "formula"]))
    if method == "responders" and "strategy" not in given and others:
        raise ValueError(f"{others[0]} needs strategy=.")
    if (
        method in ("reference", "tipping")
        and "n_imputations" in given
        and given.get("fit_method") != "multiple"
    ):
        raise ValueError("n_imputations needs fit_method='multiple'.")
    if given.get("imputation") == "bocf" and task.setting.baseline_visit is None:
        raise ValueError(
            "imputation='bocf' needs the baseline among the visits, as by baseline_visit=. Or use "
            "the method 'reference' with strategy='rtb'."
        )
    if "formula" in given:
        _check_formula(method, task)
    if given.get("after_events") == "discard" and task.setting.events is None:
        raise ValueError("after_events='discard' needs the trial's events=.")


def _check_formula(method: str, task: Task) -> None:
    setting, given = task.setting, task.options
    arm, outcome = setting.roles.arm, setting.roles.outcome
    if arm not in words.read_formula(setting, task.formula).columns:
        raise ValueError(f"formula must have the arm, {show(arm)}.")
    fills = method == "pattern-mixture" or (method == "ancova" and given.get("imputation"))
    changes = fills or given.get("after_events") == "discard"
    if changes and not {outcome, setting.response} & {*words.left_columns(setting, task.formula)}:
        raise ValueError(
            f"formula must have the trial's outcome, {show(outcome)}, on its left, since that is "
            f"the column which is {'imputed' if fills else 'blanked'}."
        )


def _check_fixed(fixed: Any, names: list[str]) -> None:
    if not isinstance(fixed, Mapping):
        raise ValueError(f"fixed must be a dict of parameters and values; got {show(fixed)}.")
    check_keys(fixed, names, "fixed")
    for name, value in fixed.items():
        check_number(f"fixed[{name!r}]", value)
