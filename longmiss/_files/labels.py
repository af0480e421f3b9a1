"""Text in cells: tidying it, the spellings of missing, and labels that deserve a second look."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._data.suspects import warn_of_twins
from .._exceptions import listing, show, warn

MISSING = frozenset(["", ".", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "#N/A", "#NV", "NULL"])
_PERHAPS_MISSING = frozenset(["none", "null", "missing", "na", "n.a.", "k.a.", "?"])
_LONGEST_PERHAPS = max(map(len, _PERHAPS_MISSING))

# What a spreadsheet shows for a failed formula, in any language, or for a column too narrow.
FAILURE = re.compile(
    r"#[¡¿]?[A-ZÀ-Þ\u0400-\u042f][A-ZÀ-Þ\u0400-\u042f/0_.]+[!?]|#GETTING_DATA|Err:\d{3}|#{4,}"
)

_MANY = 10
_INVISIBLE = str.maketrans({"\0": "", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " "})
_WITH_UNIT = re.compile(r"[-+]?\d+([.,]\d+)? ?([^\d\s.,]\D*)")


def tidy(text: str) -> str:
    """Without stray spaces, and with one way to store each accent."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = text.strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]  # how exports keep Excel from dropping an ID's zeros
    return text


def tidy_all(values: list[Any]) -> list[Any]:
    """With each text tidied. One look at them all usually shows that stripping is enough."""
    if are_texts(values):
        joined = "".join(values)
        if joined.isascii() and "\0" not in joined and '="' not in joined:
            return list(map(str.strip, values))
    return [tidy(value) if isinstance(value, str) else value for value in values]


def are_texts(values: list[Any]) -> bool:
    return set(map(type, values)) <= {str}


def matching(pattern: re.Pattern[str], texts: list[str]) -> list[str]:
    """The texts that match in full. The pattern has no anchor, and nothing possessive takes "\\0".

    Among many IDs there is usually none, which one search shows more quickly than one for each.
    """
    if len(texts) > _MANY:
        anywhere = re.compile(rf"\x00(?:{pattern.pattern})\x00", pattern.flags)
        if not anywhere.search("\0".join(["", *texts, ""])):
            return []
    return list(filter(pattern.fullmatch, texts))


def as_text(value: object) -> str:
    """A cell as a spreadsheet shows it."""
    if isinstance(value, datetime.timedelta):
        hours, rest = divmod(abs(value), datetime.timedelta(hours=1))
        return f"{'-' * (value.days < 0)}{hours}{str(rest)[1:]}"
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value)) if whole else str(value)  # type: ignore[call-overload]


def cell_name(row: int, column: int) -> str:
    """Such as B3, for a column counted from 0."""
    letters = ""
    while column >= 0:
        column, letters = column // 26 - 1, chr(ord("A") + column % 26) + letters
    return f"{letters}{row}"


def warn_if_perhaps_missing(labels: Iterable[str], name: str, settled: set[str]) -> bool:
    """Words such as "None" are kept, for they may name an arm."""
    short = [label for label in labels if len(label) <= _LONGEST_PERHAPS]  # folding never shortens
    ambiguous = sorted(v for v in short if v.casefold() in _PERHAPS_MISSING and v not in settled)
    if ambiguous:
        warn(
            f"Column {show(name)} holds {listing(ambiguous)}, which may be a label or mean a "
            f"missing value. It was kept as a label. Pass not_missing={ambiguous} if that is "
            f"right, or na_values={ambiguous} if not."
        )
    return bool(ambiguous)


def warn_if_na_is_a_code(labels: list[str], name: str) -> None:
    """Beside "EU", "NA" is North America, and beside "CL" it is sodium."""
    pairs = [label for label in labels if len(label) == 2 and label.isalpha() and label != "NO"]
    if pairs and all(label.isupper() for label in labels):
        warn(
            f"Column {show(name)} holds 'NA' among codes such as {listing(sorted(pairs), 2)}. It "
            "was read as missing. Pass na_values=['NA'] if that is right, or not_missing=['NA'] "
            "if it is a code."
        )


def warn_of_lookalikes(labels: list[str], name: str) -> None:
    """Warn of labels that were probably meant to be one."""
    if _differ_plainly(labels):
        return
    levels = pd.Index(sorted(labels), dtype=object)
    warn_of_twins(levels, name)
    spaced = [" ".join(label.casefold().split()) for label in levels]
    levels = levels[~pd.Index(spaced, dtype=object).duplicated()]
    plain = [unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in levels]
    alike = pd.Index([" ".join(label.split()) for label in plain]).duplicated(keep=False)
    if alike.any():
        warn(
            f"Column {show(name)} holds {listing(levels[alike])}, which are spelt almost alike. "
            "They count as different levels."
        )


def _differ_plainly(labels: list[str]) -> bool:
    """Whether they are ASCII, and differ in more than case, spaces and points."""
    joined = "\0".join(labels)
    if not joined.isascii():
        return False
    bare = "".join(joined.lower().replace(".", "").split()).split("\0")
    return len(set(bare)) == len(bare)


def warn_of_units(labels: list[str], name: str) -> None:
    """Measurements such as "3.5 kg" would become the levels of a factor."""
    if len(labels) <= 10 or not _WITH_UNIT.fullmatch(labels[0]):
        return
    matches = [match for match in map(_WITH_UNIT.fullmatch, labels) if match]
    if len(matches) > 0.8 * len(labels) and any(match[1] for match in matches):
        warn(
            f"Column {show(name)} holds numbers with a unit, such as {labels[0]!r}, and was kept "
            f"as text. Remove the unit, or pass text={[name]} if these are labels."
        )


def warn_of_lost_zeros(labels: list[str], name: str) -> None:
    """A spreadsheet turns "007" into 7 in the cells that someone edits."""
    numerals = list(filter(str.isdigit, labels))
    known = set(labels) if numerals else set()
    for label in numerals:
        if label.startswith("0") and label.lstrip("0") in known:
            warn(
                f"Column {show(name)} holds {listing([label, label.lstrip('0')])}, which differ "
                "only in leading zeros. They count as different. Correct the data, or pass "
                f"text={[name]} if that is right."
            )
            return
