"""Columns in which typed dates or times stand among those that a spreadsheet has recognised."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import DataError, show, warn
from .._typing import Array
from .dates import parse_dates
from .labels import matching

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_STYLE = re.compile(r"(\d{4})?\d*(.?)(\D?)", re.DOTALL)


def mixed_dates(texts: list[str], name: str, dayfirst: bool | None) -> Array | None:
    """Dates such as 2024-01-15 beside other spellings. NaT marks a text that is none."""
    if len(matching(_ISO, texts)) in (0, len(texts)):
        return None
    is_iso = np.array([bool(_ISO.fullmatch(text)) for text in texts])
    styles: dict[Any, list[int]] = {}
    for position, text in enumerate(texts):
        styles.setdefault("iso" if is_iso[position] else _style(text), []).append(position)
    dates = np.full(len(texts), "NaT", dtype="datetime64[us]")
    unsettled, faults = np.zeros(len(texts), dtype=bool), []
    for positions in styles.values():
        try:
            found = parse_dates([texts[position] for position in positions], name, dayfirst)
        except DataError as error:
            unsettled[positions] = True
            faults.append(error)
        else:
            dates[positions] = np.datetime64("NaT", "us") if found is None else found
    known = ~np.isnat(dates) | unsettled
    if not known.all():
        return np.where(unsettled, np.datetime64(0, "us"), dates) if known.mean() >= 0.5 else None
    if faults:
        raise faults[0]
    _warn_if_swapped(dates, is_iso, texts, name)
    return dates


def _style(text: str) -> tuple[bool, str, bool]:
    year, separator, following = _STYLE.match(text).groups()  # type: ignore[union-attr]
    return bool(year), separator if separator in "-./ " else "", bool(following)


def _warn_if_swapped(dates: Array, is_iso: Array, texts: list[str], name: str) -> None:
    """Expecting the month first, a spreadsheet takes 02/03 for February, and leaves 15/03 text."""
    stamps = pd.DatetimeIndex(dates)
    could_swap = stamps.day <= 12
    in_figures = not any(re.search("[A-Za-z]{3}", text) for text in texts)
    differ = (stamps.day != stamps.month)[is_iso].any()
    if in_figures and differ and (could_swap == is_iso).all():
        warn(
            f"In column {show(name)}, every date after the 12th of a month is typed text, such as "
            f"{texts[int(np.argmin(is_iso))]!r}. A spreadsheet may have swapped day and month in "
            f"the others, such as {texts[int(np.argmax(is_iso))]}. Check them against their source."
        )


def mixed_durations(values: list[Any]) -> Array:
    """Durations beside times such as 8:30. NaT marks a value that is neither."""

    def duration(value: Any) -> datetime.timedelta | None:
        if match := _CLOCK.fullmatch(value) if isinstance(value, str) else None:
            hours, minutes, seconds = map(float, match.groups("0"))
            return datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
        if value == 0:
            return datetime.timedelta()
        return value if isinstance(value, datetime.timedelta) else None

    return np.array(list(map(duration, values)), dtype="timedelta64[us]")
