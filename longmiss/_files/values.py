"""Columns of cells, each given the type that its values spell."""

import datetime
import re
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import whole_if_possible
from .._exceptions import listing, show, warn
from .._options import as_list
from .._typing import Array
from . import labels as words
from .cells import CodedCells
from .codes import Role, needs_spelling
from .dates import parse_dates
from .mixed_times import mixed_dates, mixed_durations
from .numerals import (
    Evidence,
    ambiguous_number,
    decimal_mark,
    merging_ids,
    numerals_among,
    parse,
    parse_all,
)
from .options import ReadOptions, for_column

# Leading zeros, or more digits than a float holds.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}", re.ASCII)
_SPECIAL_MISSING = re.compile(r"\.[A-Za-z_]")  # of SAS and Stata
# What stands in for a measurement: a dash, a detection limit or a spreadsheet's error.
_STAND_IN = re.compile(r"[-\u2013\u2014?]+|[<>≤≥]=? ?[\d.,]+|" + words.FAILURE.pattern)
_TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False}


class Column:
    """A column's distinct values, without those that mean missing."""

    def __init__(
        self,
        cells: CodedCells,
        name: str,
        rows: Array | pd.Index,
        options: ReadOptions,
        position: int | None = None,
    ) -> None:
        self._position = position  # in a workbook, whose cells have names
        self.name, self._index, self._options = name, rows, options
        self._declared = for_column(options.na_values, self.name)
        self._kept = for_column(options.not_missing, self.name)
        self._codes = cells.codes
        self._values: list[Any] = cells.values.tolist()
        self._has_na = "NA" in self._values and "NA" not in self._declared | self._kept
        missing = missing_words(name, options)
        self._all_text = words.are_texts(self._values)
        if not missing.isdisjoint(self._shown()):
            self._drop([text in missing for text in self._shown()])
        self._as_text = self.name in as_list(options.text)
        self._has_durations = not self._all_text and datetime.timedelta in map(type, self._values)

    def _drop(self, missing: Any) -> None:
        keep = ~np.array(missing, dtype=bool)
        self._codes = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)[self._codes]
        self._values = list(compress(self._values, keep.tolist()))

    def _texts(self) -> list[str]:
        return self._values if self._all_text else [v for v in self._values if isinstance(v, str)]

    def _shown(self) -> list[str]:
        """Every value as text."""
        return self._values if self._all_text else list(map(words.as_text, self._values))

    def _row(self, value: Any) -> int:
        return self._index[np.argmax(self._codes == self._values.index(value))]

    def _place(self, value: Any) -> str:
        row = self._row(value)
        cell = "" if self._position is None else f", cell {words.cell_name(row, self._position)}"
        return f"first in row {row}{cell}"

    def _drop_failures(self) -> None:
        """Among labels, a spreadsheet's #REF! would be one more level."""
        failed = words.matching(words.FAILURE, self._texts())
        if failed := [text for text in failed if text not in self._kept]:
            warn(
                f"Column {show(self.name)} holds the spreadsheet error {listing(failed, 3)} "
                f"({self._place(failed[0])}), which was read as missing. Correct it, or pass "
                f"na_values={failed[:1]} if that is right."
            )
            gone = set(failed)
            self._drop([value in gone for value in self._values])

    def _warn_of_strays(self, kind: str, strays: list[Any]) -> None:
        texts = list(map(words.as_text, strays[:4])) + strays[4:]
        stays = "which stays" if kind == "numbers" else "so all of it stays"
        warn(
            f"Column {show(self.name)} holds {kind}, but also {listing(texts, 3)} "
            f"({self._place(strays[0])}), {stays} text. Correct it, pass na_values={texts[:1]} "
            f"if it means missing, or text={[self.name]} if the column holds labels."
        )

    def _spread(self, values: Array, missing: Any) -> Array:
        if (self._codes >= 0).all():
            return values[self._codes]
        return np.append(values, np.array([missing], dtype=values.dtype))[self._codes]

    def as_codes(self, role: Role) -> Any:
        """Labels as they are spelt, or ``None`` if the usual reading loses nothing."""
        if self._has_durations:
            return None
        if not self._as_text:
            self._drop_failures()
            declared = declared_numbers(self._declared)
            texts = list(dict.fromkeys(map(words.as_text, self._values)))
            own = Evidence.of(numerals_among(texts))
            mark = self._options.decimal or next(iter(own.marks or own.ambiguous), ".")
            gone = {
                text
                for text in texts
                if _SPECIAL_MISSING.fullmatch(text) or (declared and parse(text, mark) in declared)
            }
            texts = [text for text in texts if text not in gone]
            if not needs_spelling(texts, self.name, role, mark):
                return None
            self._drop([words.as_text(value) in gone for value in self._values])
            words.warn_of_lost_zeros(texts, self.name)
        return self._spelt(role)

    def _spelt(self, role: Role) -> Any:
        """A factor becomes a categorical, which no model can take for numbers."""
        return self.labels() if role == "subject" else pd.Categorical(self.labels())

    def evidence(self) -> Evidence | None:
        """Of the decimal mark, or ``None`` if this is no column of numbers."""
        texts = self._texts()
        if self._as_text or self._has_durations:
            return None
        numerals = numerals_among(texts)
        if self._values and len(numerals) == 0 and len(texts) == len(self._values):
            return None
        found = Evidence.of(numerals)
        fractions = found.marks or found.ambiguous
        if not fractions and any(map(_IDENTIFIER.fullmatch, numerals)):
            stored = [value for value in self._values if not isinstance(value, str)]
            if all(value >= 0 and value % 1 == 0 for value in stored):
                return None
        if len(texts) == len(self._values) and (twins := merging_ids(texts)):
            warn(
                f"Column {show(self.name)} holds {listing(twins)}, which are one number but may be "
                f"two IDs. It was kept as text. Pass text={[self.name]} if that is right; if these "
                "are measurements, write each number in one way."
            )
            self._as_text = True
            return None
        if len(numerals) == len(texts):
            return found
        strays = set(texts).difference(numerals)
        strays = {text for text in strays if not _SPECIAL_MISSING.fullmatch(text)}
        return found if not strays or self._mostly_numbers(strays) else None

    def _mostly_numbers(self, strays: set[str]) -> bool:
        """Measurements with a "<0.5" among them, and not arms such as 10, 20 and "Placebo"."""
        n_numbers = len(self._values) - len(strays)
        if {text.casefold() for text in strays} & {"baseline", "screening", "placebo"}:
            return False
        if all(map(_STAND_IN.fullmatch, strays)):
            return True
        is_stray = np.array([value in strays for value in self._values])
        share = is_stray[self._codes[self._codes >= 0]].mean()
        return share < 0.1 or (n_numbers > 5 and n_numbers >= len(strays))

    def numbers(self, own: Evidence, file: Evidence, sep: str | None, role: Role | None) -> Any:
        mark = self._options.decimal
        if mark is None:
            mark, ambiguous = decimal_mark(own, file, sep)
            if ambiguous is not None:
                if role in ("subject", "level"):  # whereas a visit's number is also its time
                    return self._spelt(role)
                raise ambiguous_number(ambiguous, self.name, self._row(ambiguous))
        parsed = parse_all(self._values, mark)
        codes = declared_numbers(self._declared)
        if codes or None in parsed:
            missing = [
                number in codes or (number is None and bool(_SPECIAL_MISSING.fullmatch(value)))
                for number, value in zip(parsed, self._values, strict=True)
            ]
            self._drop(missing)
            parsed = [number for number, gone in zip(parsed, missing, strict=True) if not gone]
        if None not in parsed:
            return whole_if_possible(self._spread(np.array(parsed, dtype=float), np.nan))
        pairs = list(zip(parsed, self._values, strict=True))
        strays = [value for number, value in pairs if number is None]
        self._warn_of_strays("numbers", strays)
        mixed = [v if n is None else int(n) if n.is_integer() else n for n, v in pairs]
        return self._spread(np.array(mixed, dtype=object), np.nan)

    def others(self) -> Any:
        """Truth values, dates, durations or labels."""
        self._drop_failures()
        texts = self._shown()
        if texts and not self._as_text:
            if all(text.casefold() in _TRUTH for text in texts):
                truth = pd.array([_TRUTH[text.casefold()] for text in texts], dtype="boolean")
                flags = truth.take(self._codes, allow_fill=True)
                return flags if flags.isna().any() else flags.to_numpy(dtype=bool)
            if (times := self._times(texts)) is not None:
                if not np.isnat(times).any():
                    return self._spread(times, "NaT")
                strays = list(compress(self._values, np.isnat(times)))
                self._warn_of_strays("durations" if self._has_durations else "dates", strays)
            words.warn_of_units(texts, self.name)
            words.warn_of_lost_zeros(texts, self.name)
        labels = self._checked_labels()
        strings = pd.Series(labels).array  # as a frame would hold them, converted once for each
        if isinstance(strings.dtype, pd.StringDtype):
            return strings.take(self._codes, allow_fill=True)
        return self._spread(labels, np.nan)

    def _times(self, texts: list[str]) -> Array | None:
        if self._has_durations:
            return mixed_durations(self._values)
        dates = parse_dates(texts, self.name, self._options.dayfirst)
        return mixed_dates(texts, self.name, self._options.dayfirst) if dates is None else dates

    def labels(self) -> Any:
        return self._spread(self._checked_labels(), np.nan)

    def _checked_labels(self) -> Array:
        """(values,)"""
        self._drop_failures()
        texts = self._shown()
        distinct = texts if self._all_text else list(dict.fromkeys(texts))
        words.warn_if_perhaps_missing(distinct, self.name, self._kept)
        words.warn_of_lookalikes(distinct, self.name)
        if self._has_na:
            words.warn_if_na_is_a_code(distinct, self.name)
        return np.array(texts, dtype=object)


def missing_words(name: str, options: ReadOptions) -> set[str]:
    """The spellings that mean missing in a column."""
    kept, declared = (for_column(v, name) for v in (options.not_missing, options.na_values))
    return {"", *(words.MISSING - kept), *declared}


def declared_numbers(spellings: set[str]) -> set[float]:
    """``na_values=-99`` also means "-99.0" and "-99,0"."""
    numbers = (parse(text, "." if "." in text else ",") for text in spellings)
    return {number for number in numbers if number is not None}
