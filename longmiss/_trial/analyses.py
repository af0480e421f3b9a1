"""The methods that a trial offers, its default list, and the reading of a user's."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from .._data import columns as cols
from .._data.expressions import written
from .._exceptions import listing, show
from .._imputation.restrictions import RESTRICTIONS
from .._options import check_option
from .._reference.strategies import STRATEGIES
from . import imputing, models, selection, words
from .finding import HYPOTHESIS, Analysis, Finding, Options, Task
from .setting import Setting

_DIFFERENCES = (*HYPOTHESIS, "adjust")
_DRAWS = ("pmm", "regression")


@dataclass(frozen=True)
class Method:
    title: str
    run: Callable[[Task], Finding]
    keys: Sequence[str]
    model: Callable[[Task], Any] | None = None  # making it checks its arguments, and fits nothing
    choices: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # of the fit's arguments
    needs: Sequence[str] = ()
    has_rows: bool = True  # in the table of all analyses


_REFITS = {"fit_method": ("conditional_mean", "multiple")}
METHODS = {
    "mmrm": Method(
        "MMRM", models.mmrm, [*chain(*models.MMRM_KEYS), *_DIFFERENCES], models.mmrm_model
    ),
    "reference": Method(
        "Reference-based imputation",
        imputing.reference,
        [*chain(*imputing.REFERENCE_KEYS), "fallback", *HYPOTHESIS],
        imputing.reference_model,
        _REFITS,
        ["strategy"],
    ),
    "tipping": Method(
        "Tipping point",
        imputing.tipping,
        [
            *imputing.REFERENCE_KEYS[0],
            "fit_method",
            "n_imputations",
            "fallback",
            *imputing.TIPPING_KEYS,
        ],
        imputing.reference_model,
        _REFITS,
        has_rows=False,
    ),
    "selection": Method(
        "Selection model",
        selection.analyse,
        [*chain(*selection.KEYS), "current_per_sd", "fallback", *_DIFFERENCES],
        selection.model_of,
        {"fit_method": ("sem", "ml"), "imputation": _DRAWS, "cov_type": ("louis", "oim", "robust")},
    ),
    "shared-parameter": Method(
        "Shared-parameter model",
        models.shared_parameter,
        [*chain(*models.SHARED_KEYS), *_DIFFERENCES],
        models.shared_model,
        {"cov_type": ("oim", "robust")},
    ),
    "pattern-mixture": Method(
        "Pattern-mixture model",
        imputing.pattern_mixture,
        [*imputing.PATTERN_KEYS, *HYPOTHESIS],
        choices={"restriction": list(RESTRICTIONS), "fit_method": _DRAWS},
    ),
    "weighted-gee": Method(
        "Weighted GEE", models.weighted_gee, [*models.GEE_KEYS, *_DIFFERENCES], models.gee_model
    ),
    "ancova": Method(
        "ANCOVA", imputing.ancova, ["imputation", *imputing.IMPUTE_KEYS, *_DIFFERENCES]
    ),
    "responders": Method(
        "Responders",
        imputing.responders,
        [*imputing.RESPONDER_KEYS, "strategy", "n_imputations"],
        choices={"missing": ("raise", "failure", "drop"), "strategy": list(STRATEGIES)},
        needs=["rule"],
        has_rows=False,
    ),
    "subgroups": Method(
        "Subgroups",
        models.subgroups,
        ["columns", *chain(*models.MMRM_KEYS), *HYPOTHESIS],
        models.mmrm_model,
        needs=["columns"],
        has_rows=False,
    ),
}


def default_list(setting: Setting) -> list[Options]:
    arm, visit = setting.arm_term, setting.visit_term
    fallback = {"fallback": ["toeph", "ar1h", "cs"]}
    selection = {"fit_method": "ml", "cov_struct": "us", "dropout": f"{arm} + previous + current"}
    return [
        {"method": "mmrm", "df_method": "kenward-roger", **fallback},
        {"method": "reference", "strategy": "jr", **fallback},
        {"method": "reference", "strategy": "cir", **fallback},
        {"method": "tipping", **fallback},
        {"method": "selection", **selection, "current_per_sd": -1, **fallback},
        {"method": "selection", **selection, "current_per_sd": 1, **fallback},
        {
            "method": "shared-parameter",
            "re_formula": f"1 + {written(setting.slope)}",
            "dropout": f"{visit} + {arm}",
        },
        {"method": "pattern-mixture", **imputing.PATTERN_DEFAULTS},
        {
            "method": "weighted-gee",
            "dropout": f"{visit} + {arm} + previous",
            "augment": " + ".join(setting.baseline_terms),
        },
    ]


def check_keys(
    given: Iterable[Any], known: Sequence[str], where: str, needed: Sequence[str] = ()
) -> None:
    given = list(given)
    for key in given:
        if key not in known:
            nearest = difflib.get_close_matches(str(key).lower(), known, 1, cutoff=0)[0]
            raise ValueError(
                f"{where} has the unknown key {show(key)}. The nearest valid key is {nearest!r}. "
                f"It takes {', '.join(known)}."
            )
    if lacking := [key for key in needed if key not in given]:
        raise ValueError(f"{where} needs the key {listing(lacking)}.")


def read_analyses(given: Any, place: str) -> list[Analysis]:
    """Check the keys, and name each. ``place`` is what a message calls one, before its number."""
    if (
        isinstance(given, str | Mapping)
        or not isinstance(given, Iterable)
        or not (given := list(given))
    ):
        raise ValueError(f"analyses must be a list of one or more dicts; got {show(given)}.")
    found: dict[str, Analysis] = {}
    for number, entry in enumerate(given, 1):
        where = f"{place} {number}"
        if not isinstance(entry, Mapping):
            raise ValueError(
                f"{where} must be a dict such as {{'method': 'mmrm'}}; got {show(entry)}."
            )
        if "method" not in entry:
            every = dict.fromkeys(key for method in METHODS.values() for key in method.keys)
            check_keys(
                entry, ["method", "name", "formula", "after_events", *every], where, ["method"]
            )
        check_option(f"{where}: method", entry["method"], METHODS)
        method = METHODS[entry["method"]]
        keys = ["method", "name", "formula", "after_events", *method.keys]
        check_keys(entry, keys, f"{where} ({entry['method']})", method.needs)
        options = {key: value for key, value in entry.items() if key not in ("method", "name")}
        name = entry.get("name")
        if name is None:
            title = _title(entry["method"], options)
            taken = {*found, *(each.get("name") for each in given if isinstance(each, Mapping))}
            names = [title, *(f"{title} {k}" for k in range(2, len(given) + 2))]
            name = next(each for each in names if each not in taken)
        if not isinstance(name, str) or not name.strip() or name in found:
            raise ValueError(
                f"{where}: name must be text that no other analysis has; got {show(name)}."
            )
        found[name] = Analysis(entry["method"], name, options)
    return list(found.values())


def _title(method: str, options: Options) -> str:
    strategy, per_sd = options.get("strategy"), options.get("current_per_sd")
    if method == "reference" and isinstance(strategy, str) and strategy in STRATEGIES:
        return words.capital(STRATEGIES[strategy].title)
    if cols.is_number(per_sd) and per_sd:
        return f"Selection model, {'high' if per_sd > 0 else 'low'} values leave"
    return METHODS[method].title


def task_of(analysis: Analysis, setting: Setting, seed: int) -> Task:
    options, arms = dict(analysis.options), {str(label): label for label in setting.arms.labels}
    for key in ("delta", "strategy"):  # a plan's keys are text, also where the arms are numbers
        if isinstance(options.get(key), Mapping):
            options[key] = {arms.get(str(arm), arm): value for arm, value in options[key].items()}
    return Task(setting, options, seed)
