"""Numbers as people write them, and which of "." and "," is the decimal mark."""

import re
from dataclasses import dataclass
from typing import Any

from .._exceptions import DataError, show
from .labels import matching

_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2009": " ", "\u2019": "'"}
    | {chr(ord(character) + 0xFEE0): character for character in "0123456789+-.,"}  # full-width
)


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{_OTHER[mark]} '])\d{{3}}(?:(?P=by)\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:[eE][-+]?\d+)?|Inf|inf|Infinity)", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
# Every numeral in ASCII fits this, and it turns down an ID several times as quickly.
_NUMBER_LIKE = re.compile(r"[-+]?+[\d., ']*+(?:[eE][-+]?\d+|[Ii]nf[a-z]*)?")
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", other: "", " ": "", "'": ""}) for mark, other in _OTHER.items()
}
# A whole column, one cell a line, in the form that programs write: no thousands marks.
_SIMPLE = {
    mark: re.compile(rf"(?:-?\d++(?:[{mark}]\d++)?+(?:[eE][-+]?\d++)?+\n)*+", re.ASCII)
    for mark in _OTHER
}
_EITHER = re.compile(r"\n(-?[1-9]\d{0,2}[.,]\d{3}(?:[eE][-+]?\d+)?)(?=\n)")
# Centre and subject, as in "1.10", and codes such as "12E3".
TWO_PARTS = re.compile(r"0*[1-9]\d*[.,]0*[1-9]\d*", re.ASCII)
LETTERED = re.compile(r"\d+(?:[eE]\d+)?", re.ASCII)


def _simple(texts: list[str], mark: str) -> str | None:
    """The texts as lines, if all are simple numbers. One pass is far quicker than one for each."""
    lines = "\n".join([*texts, ""])
    return lines if _SIMPLE[mark].fullmatch(lines) and lines.count("\n") == len(texts) else None


def are_simple(texts: list[str], mark: str) -> bool:
    return _simple(texts, mark) is not None


def numerals_among(texts: list[str]) -> list[str]:
    if any(_simple(texts, mark) for mark in _OTHER):
        return texts
    if "".join(texts).isascii():
        texts = matching(_NUMBER_LIKE, texts)
    return list(filter(is_numeral, texts))


def parse_all(values: list[Any], mark: str) -> list[float | None]:
    """Cells as numbers, with ``None`` for a text that is none."""
    if set(map(type, values)) == {str} and (lines := _simple(values, mark)):
        return list(map(float, lines.replace(mark, ".").split()))
    return [parse(value, mark) if isinstance(value, str) else float(value) for value in values]


def merging_ids(texts: list[str]) -> list[str]:
    """Two cells that spell one number, in a column whose every cell is built like an ID."""
    if all(map(TWO_PARTS.fullmatch, texts)) or (
        "e" in "".join(texts).lower() and all(map(LETTERED.fullmatch, texts))
    ):
        first: dict[tuple[bool, float], str] = {}
        for text in texts:
            other = first.setdefault(("," in text, float(text.replace(",", "."))), text)
            if other != text:
                return [other, text]
    return []


def _plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def is_numeral(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    text = _plain(text)
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def parse(text: str, mark: str) -> float | None:
    text = _plain(text)
    return float(text.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(text) else None


@dataclass
class Evidence:
    """What some cells show of their decimal mark."""

    certain: dict[str, int]  # cells that are numbers with one mark only, such as "3,5"
    grouped: set[str]  # marks that separate thousands beyond doubt, as in "1.234,5"
    ambiguous: dict[str, str]  # for a mark, a cell such as "1,234"

    @classmethod
    def of(cls, texts: list[str]) -> "Evidence":
        found = cls({".": 0, ",": 0}, set(), {})
        for mark in _OTHER:
            if lines := _simple(texts, mark):
                either = _EITHER.findall("\n" + lines)
                found.certain[mark] = lines.count(mark) - len(either)
                found.ambiguous = {mark: either[0]} if either else {}
                return found
        for original in texts:
            text = _plain(original)
            if "." not in text and "," not in text:
                continue
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
            if len(marks) == 2:
                found.ambiguous.setdefault("." if "." in text else ",", original)
            elif marks:
                found.certain[marks[0]] += 1
                if _OTHER[marks[0]] in text:
                    found.grouped.add(_OTHER[marks[0]])
        return found

    @classmethod
    def pooled(cls, parts: list["Evidence"]) -> "Evidence":
        certain = {mark: sum(part.certain[mark] for part in parts) for mark in _OTHER}
        return cls(certain, set().union(*(part.grouped for part in parts)), {})

    @property
    def marks(self) -> list[str]:
        """The marks in use, the commoner first."""
        return sorted((m for m in _OTHER if self.certain[m]), key=lambda m: -self.certain[m])


def decimal_mark(column: Evidence, file: Evidence, sep: str | None) -> tuple[str, str | None]:
    """A column's mark, and a cell that it would be a guess to read with it.

    A wrong guess is a factor of a thousand, so "1,234" is 1234 only in a file that has a number
    such as "1,234.5", and 1.234 only in one that has a number such as "3,5". "1.234"
    needs such evidence too, unless commas separate the columns.
    """
    marks = column.marks or file.marks
    mark = marks[0] if marks else "."
    settled = bool(column.marks) or len(marks) == 1 or (not marks and sep == ",")
    for used, cell in column.ambiguous.items():
        if not settled or (used != mark and used not in file.grouped):
            return mark, cell
    return mark, None


def ambiguous_number(cell: str, name: str, row: int) -> DataError:
    return DataError(
        f"Column {show(name)} holds {cell!r} in row {row}, which is ambiguous. Pass decimal='.' "
        f"to read it as {parse(cell, '.'):g}, or decimal=',' to read it as {parse(cell, ','):g}."
    )
