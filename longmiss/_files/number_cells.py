"""A text file's column of measurements, which are too many and too varied to become strings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import whole_if_possible
from .._typing import Array
from .cells import Cells, CodedCells, occurring
from .decimals import read_decimals
from .labels import MISSING, tidy_all
from .numerals import (
    LETTERED,
    TWO_PARTS,
    Evidence,
    are_simple,
    is_numeral,
    numerals_among,
    parse_all,
)
from .spellings import Spellings

_SAMPLE = 100
_HEAD = 20_000


def store(codes: Array, spellings: Spellings) -> Cells:
    """The cells in the form that a sample shows to be quicker. Both forms hold the same."""
    sample = spellings.select(np.arange(1, len(spellings), len(spellings) // _SAMPLE + 1)).texts()
    known = [text for text in sample if text not in MISSING]
    numerals = numerals_among(known)
    if 2 * len(numerals) <= len(known):
        return spellings.cells().select(codes)
    mark = "," if "," in "".join(numerals) else "."
    head = spellings.words[-1, :_HEAD]
    if len(pd.unique(head)) < 0.2 * len(head):  # so few are quicker to look up than to read
        own, spellings = spellings.distinct()
        codes = own.take(codes)
    numbers, places = read_decimals(spellings.words, mark)
    positions = np.flatnonzero(np.isnan(numbers))
    found = spellings.select(positions).cells()
    others = CodedCells(np.zeros(len(numbers), np.int32), np.concatenate([[None], found.values]))
    others.codes[positions] = found.codes + 1
    return NumberCells(codes, spellings, mark, numbers, places, others)


@dataclass(frozen=True, eq=False)
class NumberCells:
    codes: Array  # (rows,): positions in the spellings
    spellings: Spellings
    mark: str
    numbers: Array  # (spellings,): NaN unless it is a plain decimal
    places: Array  # (spellings,): a plain decimal's digits after the mark
    others: CodedCells  # (spellings,): None, with the code 0, for a plain decimal

    def select(self, keep: Array | slice) -> "NumberCells":
        return replace(self, codes=self.codes[keep])

    def to_array(self) -> Array:
        return np.array(tidy_all(self.spellings.select(self.codes).texts()), dtype=object)

    def equal(self, value: Any) -> Array:
        if is_numeral(value):
            return self.coded().equal(value)
        return self.others.equal(value).take(self.codes)

    def words(self) -> list[Any]:
        return self._words(self._used())

    def coded(self) -> CodedCells:
        return self.spellings.cells().select(self.codes).coded()

    def _used(self) -> Array:
        """(spellings,): whether a row has it. The header's is one that none has."""
        return occurring(self.codes, len(self.numbers))

    def _words(self, used: Array) -> list[Any]:
        codes = self.others.codes
        return self.others.values[pd.unique(codes[used & (codes > 0)])].tolist()

    def measurements(self, missing: set[str]) -> tuple[Array, Evidence] | None:
        """The column and what it shows of its mark, or ``None`` if a cell needs a closer look.

        No spelling in ``missing`` may be a number. The evidence may count a repeated cell again.
        """
        used = self._used()
        texts = [text for text in self._words(used) if text not in missing]
        plain = used & (self.others.codes == 0)
        if not plain.any() or not are_simple(texts, self.mark) or self._may_be_ids(texts, plain):
            return None
        parsed = dict(zip(texts, parse_all(texts, self.mark), strict=True))
        others = np.array([parsed.get(value, np.nan) for value in self.others.values])
        numbers, positions = self.numbers.copy(), np.flatnonzero(~plain)
        numbers[positions] = np.where(used[positions], others[self.others.codes[positions]], 0)
        head = numbers[:_SAMPLE]
        if (head == np.rint(head)).all():
            numbers = whole_if_possible(numbers)
        return numbers.take(self.codes), self._evidence(texts, plain)

    def _evidence(self, texts: list[str], plain: Array) -> Evidence:
        found, either = Evidence.of(texts), plain & (self.places == 3)
        if either.any():
            size = np.abs(self.numbers)
            either &= (size >= 1) & (size < 1000)  # as in "1.234"
        found.certain[self.mark] += int(np.count_nonzero(plain & (self.places > 0) & ~either))
        if either.any():
            found.ambiguous[self.mark] = self.spellings.select(np.flatnonzero(either)[:1]).texts()[
                0
            ]
        return found

    def _may_be_ids(self, texts: list[str], plain: Array) -> bool:
        """Such as "007" or "12E3" among whole numbers, or "1.1" beside "1.10"."""
        fractions = plain & (self.places > 0)
        if not fractions.any():
            return any(map(LETTERED.fullmatch, texts))
        if (plain & ~(fractions & (self.numbers >= 1))).any():
            return False
        if texts:
            return all(map(TWO_PARTS.fullmatch, texts))
        # Sorted by number, two spellings of one number would be neighbours.
        positions = np.flatnonzero(plain)
        positions = positions[np.argsort(self.numbers[positions])]
        ties = np.flatnonzero(np.diff(self.numbers[positions]) == 0)
        one, other = (self.spellings.select(positions[ties + step]).words for step in (0, 1))
        return bool((one != other).any())
