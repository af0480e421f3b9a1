"""Checks of arguments, with one message pattern: the argument, what is allowed, what came."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._exceptions import show


def check_option(name: str, value: Any, allowed: Iterable[Any]) -> None:
    allowed = list(allowed)
    if not any(isinstance(value, type(option)) and value == option for option in allowed):
        options = ", ".join(repr(option) for option in allowed)
        raise ValueError(f"{name} must be one of {options}; got {show(value)}.")


def check_flag(name: str, value: Any) -> bool:
    check_option(name, bool(value) if isinstance(value, np.bool_) else value, (True, False))
    return bool(value)


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {show(value)}.")
    return int(value)


def check_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number; got {show(value)}.")
    return float(value)


def check_numbers(name: str, values: Any, count: int) -> list[float]:
    listed = [] if isinstance(values, set | dict) else as_list(values)
    if len(listed) != count:
        raise ValueError(f"{name} must list {count} numbers; got {show(values)}.")
    return [check_number(f"Each entry of {name}", value) for value in listed]


def check_share(name: str, value: Any) -> float:
    if not 0 <= check_number(name, value) <= 1:
        raise ValueError(f"{name} must be a share from 0 to 1; got {show(value)}.")
    return float(value)


def check_alpha(alpha: Any) -> float:
    if not 0 < check_number("alpha", alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1; got {show(alpha)}.")
    return float(alpha)


def as_list(names: Any) -> list[Any]:
    """One label, several or ``None``, as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
