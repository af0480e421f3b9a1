"""A trial's columns, visits and formulas in a reader's words."""

from collections.abc import Hashable
from typing import Any

from .._data.columns import is_number
from .._data.formula import Formula
from .._data.scope import Scope
from .._dropout.formula import WORDS as LAGS
from .._reference.request import WORDS
from .._report.journal import in_words
from .setting import Setting

NO_EVENTS = "No outcome follows an intercurrent event, as dropout is the only one."
_OWN_WORDS = {
    "previous": "the last observed outcome",
    "current": "the unobserved outcome",
    **{word: word.replace("_", " the ") for word in WORDS},
}
_OF_GAPS = {"previous": "the outcome at the visit before", "current": "the outcome at that visit"}
_COVARIANCES = {
    "us": "unstructured",
    "cs": "compound-symmetric",
    "csh": "heterogeneous compound-symmetric",
    "ar1": "first-order autoregressive",
    "ar1h": "heterogeneous first-order autoregressive",
    "toep": "Toeplitz",
    "toeph": "heterogeneous Toeplitz",
    "ad": "antedependence",
    "adh": "heterogeneous antedependence",
}


def capital(text: str) -> str:
    """Only for our own words: a user's "pH" stays as it is."""
    return text[:1].upper() + text[1:]


def lower(text: str) -> str:
    return text[:1].lower() + text[1:]


def inline(text: str) -> str:
    """A label within a sentence."""
    return lower(text) if text.startswith(("Change from ", "Percent change from ")) else text


def label(setting: Setting, name: Hashable) -> str:
    return str(setting.labels.get(name, name))


def outcome(setting: Setting, formula: str | None = None) -> str:
    """What a formula's left side holds."""
    if formula is None:
        return label(setting, setting.response)
    return label(setting, read_formula(setting, formula).outcome_name)


def scale(setting: Setting, formula: str | None) -> str:
    """What the differences are of. Those in a value and in its change are alike."""
    left = outcome(setting, formula)
    return outcome(setting) if left == label(setting, setting.roles.outcome) else left


def left_columns(setting: Setting, formula: str) -> list[Hashable]:
    response = read_formula(setting, formula).response
    assert response is not None
    return list(response.columns)


def event(setting: Setting) -> str:
    return "dropout" if setting.events is None else "an event"


def visit(setting: Setting, position: int | None = None) -> str:
    """``Week 24``, or ``week 24`` for a number in a column of that name."""
    value = setting.visit_label(position)
    if is_number(value):
        return f"{label(setting, setting.roles.time)} {value:.10g}"
    return str(value).removesuffix(" 00:00:00")


def visit_heading(setting: Setting, position: int) -> str:
    """A column's name such as ``week`` gets a capital. A label stays as it is."""
    text = visit(setting, position)
    return capital(text) if is_number(setting.visit_label(position)) and text.islower() else text


def contrast(setting: Setting, name: str) -> str:
    """``Drug versus Placebo``."""
    arms = setting.arms
    return f"{arm(setting, arms.active[arms.contrasts.index(name)])} versus {arm(setting)}"


def arm(setting: Setting, value: Any = None) -> str:
    """By default the reference. A code gets its column's name."""
    value = setting.arms.labels[setting.arms.reference] if value is None else value
    return value if isinstance(value, str) else f"{label(setting, setting.roles.arm)} {value}"


def level(setting: Setting) -> str:
    return f"{100 * (1 - setting.roles.alpha):g}%"


def read_formula(setting: Setting, text: str, role: str = "formula") -> Formula:
    scope, is_mean = Scope(setting.data, setting.names), role == "formula"
    words = {"formula": WORDS, "dropout": LAGS, "gaps": LAGS}.get(role, ())
    return Formula(text, scope, role=f"{role}=", response=is_mean, words=words)


def column(setting: Setting, name: Hashable) -> str:
    roles = setting.roles
    own = {setting.slope: "time", roles.time: "visit", roles.arm: "treatment"}
    own |= {setting.baseline: "baseline"}
    if name not in setting.data:
        return _OWN_WORDS.get(str(name), str(name))
    return own.get(name) or label(setting, name)


def terms(setting: Setting, text: str, role: str = "formula") -> str:
    """``treatment, visit and treatment by visit``."""
    formula, said = read_formula(setting, text, role), {}
    for code, factor in formula.factors.items():
        said[code] = column(setting, factor.columns[0]) if factor.is_plain else code
        if role == "gaps":
            said[code] = _OF_GAPS.get(code, said[code])
        if factor.is_column and factor.columns[0] == setting.slope:
            said[code] = "linear time"
    ordered = sorted(filter(None, formula.terms), key=len)
    return in_words(" by ".join(map(said.__getitem__, term)) for term in ordered) or "a constant"


def covariance(setting: Setting, name: Any, options: dict[str, Any]) -> str:
    """``an unstructured covariance``, with any random effects and groups of the ``options``."""
    names = name.split("+") if isinstance(name, str) else name if isinstance(name, list) else [name]
    parts = [str(getattr(each, "name", each)).strip() for each in names]
    text = " plus ".join(_COVARIANCES.get(part, part) for part in parts)
    text = f"{'an' if text[0] in 'aeiou' else 'a'} {text} covariance"
    if (groups := options.get("cov_groups")) is not None:
        text += f" for each {column(setting, groups)}"
    if effects := options.get("re_formula"):
        text += f" with {random_effects(setting, effects)}"
    return text


def random_effects(setting: Setting, text: str) -> str:
    formula = read_formula(setting, text, "re_formula")
    parts = ["a random intercept"] * (() in formula.terms)
    if formula.factors:
        parts.append(
            f"a random slope for {terms(setting, text, 're_formula').removeprefix('linear ')}"
        )
    return in_words(parts)
