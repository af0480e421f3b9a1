"""Dates in text. Left as labels, "05.01.2024" would sort after "02.03.2024"."""

import datetime
import re

import numpy as np
import pandas as pd

from .._exceptions import DataError, show, warn
from .._typing import Array

_TIME = r"(?:[ T](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?))?"
_YEAR = r"(?:1[89]|2[01])\d\d"
_YEAR_FIRST = re.compile(rf"({_YEAR})[-/](\d\d?)[-/](\d\d?){_TIME}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-./](\d\d?)[-./]({_YEAR}|(?<=[./])\d\d){_TIME}", re.ASCII)
_MONTH_NAMED = re.compile(rf"(\d\d?)[- ]?([A-Za-z]{{3,9}})[- ]?({_YEAR}|\d\d){_TIME}", re.ASCII)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name: str(number)
    for number, month in enumerate(_MONTH_NAMES.split(), 1)
    for name in (month, month[:3])
}


def parse_dates(labels: list[str], name: str, dayfirst: bool | None) -> Array | None:
    """The labels as ``datetime64``, or ``None`` unless every one is a date."""
    dates = _parse(labels, name, dayfirst)
    if dates is not None:
        latest = int(np.argmax(dates))
        year = pd.Timestamp(dates[latest]).year
        if year > datetime.date.today().year + 1 and str(year) not in labels[latest]:
            warn(
                f"Column {show(name)} holds {labels[latest]!r}, which was read as the year {year}. "
                f"If it means {year - 100}, save the years with four digits, or pass text={[name]}."
            )
    return dates


def _parse(labels: list[str], name: str, dayfirst: bool | None) -> Array | None:
    if parts := _parts(labels, _YEAR_FIRST):
        return _assemble(parts)
    if parts := _parts(labels, _MONTH_NAMED):  # "15 Jan 2024", or SAS's "15JAN2024"
        return _assemble([(y, _MONTHS.get(m.lower(), "0"), d, time) for d, m, y, time in parts])
    if not (parts := _parts(labels, _YEAR_LAST)):
        return None
    day_first = _assemble([(year, month, day, time) for day, month, year, time in parts])
    month_first = _assemble([(year, month, day, time) for month, day, year, time in parts])
    if dayfirst is not None:
        if (day_first if dayfirst else month_first) is None:
            if day_first is None and month_first is None:
                return None
            raise DataError(f"The dates in column {show(name)} do not fit dayfirst={dayfirst}.")
        return day_first if dayfirst else month_first
    if day_first is None or month_first is None:
        return month_first if day_first is None else day_first
    differ = day_first != month_first
    if differ.any() and not re.match(r"\d+\.", labels[0]):  # with points, the day comes first
        raise DataError(
            f"Column {show(name)} holds dates such as {labels[int(np.argmax(differ))]!r}, which "
            "may start with the day or the month. Pass dayfirst=True or dayfirst=False."
        )
    return day_first


def _parts(labels: list[str], pattern: re.Pattern[str]) -> list[tuple[str, ...]]:
    parts = []
    for label in labels:
        if not (match := pattern.fullmatch(label)):
            return []
        parts.append(match.groups("0:00"))
    return parts


def _assemble(parts: list[tuple[str, ...]]) -> Array | None:
    def full(year: str) -> str:
        return year if len(year) == 4 else ("20" if year < "69" else "19") + year  # as in POSIX

    stamps = [f"{full(y)}-{m:0>2}-{d:0>2} {time:0>5}" for y, m, d, time in parts]
    dates = pd.to_datetime(stamps, format="ISO8601", errors="coerce")
    return None if dates.hasnans else dates.to_numpy(dtype="datetime64[us]")
