"""Cells as 64-bit words of their bytes, which arrays can compare without making strings.

A cell's UTF-8 is aligned to the right and padded with zero bytes, which no cell may hold itself.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._typing import Array
from .cells import CodedCells, number_alike

WORD = 8  # bytes
LONGEST = 8 * WORD  # a longer cell is kept aside, and its word is a reference
_REFERENCE = 0xFF << 56  # a last byte that UTF-8 does not have


@dataclass(frozen=True, eq=False)
class Spellings:
    words: Array  # (words, spellings), little-endian
    long: list[bytes]  # the cells that references stand for

    def __len__(self) -> int:
        return self.words.shape[1]

    def select(self, positions: Array) -> "Spellings":
        return Spellings(self.words.take(positions, axis=1), self.long)

    def distinct(self) -> tuple[Array, "Spellings"]:
        """Each one's position among the distinct spellings, and those."""
        codes, found = number_alike(self.words[-1])
        count = len(found)
        # Cells are equal if all their words are, so each word splits the groups of those before.
        # Cells with one and the same word may keep their codes, and often that is nearly all.
        for word in self.words[:-1]:
            moved = np.flatnonzero(word != word[-1:])
            own, values = number_alike(word[moved])
            groups, found = number_alike(codes[moved] * len(values) + own)
            codes[moved] = count + groups
            count += len(found)
        examples = np.full(count, -1)
        examples[codes] = np.arange(len(codes))
        if (is_left := examples >= 0).all():
            return codes, self.select(examples)
        return (np.cumsum(is_left) - 1).take(codes), self.select(examples[is_left])

    def texts(self) -> list[str]:
        is_long = self.words[-1] >= np.uint64(_REFERENCE)
        feeds = np.full(len(self), ord("\n"), dtype=np.uint64)
        lines = np.vstack([self.words * ~is_long, feeds]).T.astype("<u8").tobytes()
        texts = _unquoted(lines.translate(None, b"\0")).split("\n")[:-1]
        for position in np.flatnonzero(is_long).tolist():
            texts[position] = _unquoted(self.long[int(self.words[-1, position]) - _REFERENCE])
        return texts

    def cells(self) -> CodedCells:
        codes, distinct = self.distinct()
        return CodedCells.tidied(codes, distinct.texts())


def _unquoted(data: bytes) -> str:
    return data.replace(b'""', b'"').decode()


class ColumnBuilder:
    """Collects a column block by block.

    A cell like the one above it is not kept again: in long data, most columns repeat within a
    subject.
    """

    def __init__(self) -> None:
        self._words: list[Array] = []
        self._is_new: list[Array] = []
        self._long: dict[bytes, int] = {}

    def add(self, block: bytes, ends: Array, lengths: Array) -> None:
        """The block's first `LONGEST` bytes are padding, so that each cell has words to end in."""
        is_long = lengths > LONGEST
        if is_long.any():
            bounds = zip((ends - lengths)[is_long].tolist(), ends[is_long].tolist(), strict=True)
            numbers = [self._long.setdefault(block[a:b], len(self._long)) for a, b in bounds]
            words = _last_bytes(block, ends, lengths * ~is_long)
            words[-1, is_long] = np.array(numbers, dtype=np.uint64) + np.uint64(_REFERENCE)
        else:
            words = _last_bytes(block, ends, lengths)
        is_new = np.ones(len(ends), dtype=bool)
        is_new[1:] = (words[:, 1:] != words[:, :-1]).any(axis=0)
        self._is_new.append(is_new)
        self._words.append(words if is_new.all() else words.compress(is_new, axis=1))

    def finish(self) -> tuple[Array, Spellings]:
        """Each row's position among the spellings, and those. They need not be distinct."""
        codes = np.concatenate(self._is_new, dtype=np.int32)
        codes[0] = 0
        np.cumsum(codes, dtype=np.int32, out=codes)
        words = np.zeros((max(map(len, self._words)), codes[-1] + 1), dtype="<u8")
        stop = words.shape[1]
        while self._words:
            part = self._words.pop()
            words[-len(part) :, stop - part.shape[1] : stop] = part
            stop -= part.shape[1]
        return codes, Spellings(words, list(self._long))


def _last_bytes(block: bytes, ends: Array, lengths: Array) -> Array:
    """(words, cells)"""
    n_words = max(-(-int(lengths.max()) // WORD), 1)
    size = max(n_words, 2) * WORD  # numpy fetches two unaligned words more quickly than one
    windows = np.ndarray(len(block) - size + 1, f"V{size}", block, strides=1)
    words = np.empty((n_words, len(ends)), dtype="<u8")
    for word, masks in zip(words, _masks(n_words), strict=True):
        masks.take(lengths, out=word, mode="clip")
    words &= windows[ends - size].view("<u8").reshape(len(ends), -1).T[-n_words:]
    return words


@cache
def _masks(n_words: int) -> Array:
    """(words, lengths): ones in the bytes that a cell of each length fills."""
    size = n_words * WORD
    filled = np.arange(size) >= size - np.arange(size + 1)[:, None]
    return np.ascontiguousarray((filled * np.uint8(0xFF)).view("<u8").T)
