"""A regular text file, cut into cells by array operations. The `csv` module reads any other.

In a regular file each row is one line, and all have equally many cells. Quotation marks stand only
around a whole cell, or doubled within such a one. Lines may be empty.
"""

import csv
from collections.abc import Iterator
from itertools import compress

import numpy as np

from .._typing import Array
from . import support
from .cells import CellGrid
from .number_cells import store
from .spellings import LONGEST, ColumnBuilder

MIN_ROWS = 500  # below this, setting up the arrays for each column costs more than it saves
_BLOCK_BYTES = 600_000  # whose intermediate arrays then stay in the processor's cache
_PADDING = bytes(LONGEST)
_FEED, _RETURN, _QUOTE = b'\n\r"'


def split_regular(data: bytes, start: int, sep: str) -> CellGrid | None:
    """The cells of UTF-8 from a place on, or ``None`` unless it is regular and within limits."""
    least = _length_of_lines(data, MIN_ROWS)
    if least is None or sep == " " or not "\0" < sep < "\x80" or b"\0" in data:
        return None
    columns: list[ColumnBuilder] = []
    are_rows: list[Array] = []  # for each line
    n_cells = 0
    for block in _blocks(data, start, max(_BLOCK_BYTES, least)):
        if cut := _cut(block, ord(sep)):
            are_rows.append(np.ones(cut[0].shape[1], dtype=bool))
        else:
            block, is_row = _without_empty_lines(block)
            are_rows.append(is_row)
            if not is_row.any():
                continue
            if not (cut := _cut(block, ord(sep))):
                return None
        ends, lengths = cut
        n_cells += ends.size
        if len(ends) > support.MAX_COLUMNS or n_cells > support.MAX_CELLS:
            return None
        columns = columns or [ColumnBuilder() for _ in ends]
        if len(ends) != len(columns):
            return None
        for column, own_ends, own_lengths in zip(columns, ends, lengths, strict=True):
            column.add(block, own_ends, own_lengths)
    if not columns:
        return None
    rows, width = np.flatnonzero(np.concatenate([[False], *are_rows])), len(columns)
    cells = [store(*column.finish()) for column in columns]
    return CellGrid(cells, rows, np.arange(width), np.broadcast_to(width, len(rows)), sep)


def _length_of_lines(data: bytes, count: int) -> int | None:
    """The bytes of the first lines, if there are so many."""
    length = 0
    for _ in range(count):
        if not (length := data.find(b"\n", length) + 1):
            return None
    return length


def _blocks(data: bytes, start: int, size: int) -> Iterator[bytes]:
    """Whole lines, each with its line feed, behind the padding."""
    while start < len(data):
        stop = data.find(b"\n", start + size) + 1 or len(data)
        feed = b"" if data[stop - 1] == _FEED else b"\n"
        yield b"".join([_PADDING, memoryview(data)[start:stop], feed])
        start = stop


def _without_empty_lines(block: bytes) -> tuple[bytes, Array]:
    """And whether each line was kept."""
    lines = block.removeprefix(_PADDING).split(b"\n")[:-1]
    kept = [line not in (b"", b"\r") for line in lines]
    return _PADDING + b"\n".join([*compress(lines, kept), b""]), np.array(kept)


def _cut(block: bytes, sep: int) -> tuple[Array, Array] | None:
    """(columns, rows): each cell's end and length, if each line is a row of several cells."""
    text = np.frombuffer(block, dtype=np.uint8)
    is_feed, is_end = text == _FEED, text == sep
    is_end |= is_feed
    if has_returns := _RETURN in block:
        is_return = text == _RETURN
    if has_quotes := _QUOTE in block:
        is_quote = text == _QUOTE
        inside = _inside_quotes(is_quote)
        is_edge = is_end | is_return if has_returns else is_end
        if not _enclose_cells(*(flags[LONGEST:] for flags in (is_quote, inside, is_edge))):
            return None
        is_end &= ~inside

    positions = np.flatnonzero(is_end)
    width, rest = divmod(len(positions), int(np.count_nonzero(is_feed)))
    if rest or width < 2 or not is_feed[positions[width - 1 :: width]].all():
        return None
    ends = positions.reshape(-1, width).T.copy()
    starts = np.empty_like(ends)
    starts[0, 0], starts[0, 1:] = LONGEST, ends[-1, :-1] + 1
    np.add(ends[:-1], 1, out=starts[1:])
    if (ends[-1] - starts[0]).max() >= csv.field_size_limit():
        return None
    if has_returns:
        before_feed = is_return[ends[-1] - 1]
        if np.count_nonzero(before_feed) != np.count_nonzero(is_return):
            return None
        ends[-1] -= before_feed
    if has_quotes:
        quoted = is_quote.take(starts)
        starts += quoted
        ends -= quoted
    return ends, np.subtract(ends, starts, out=starts)


def _inside_quotes(is_quote: Array) -> Array:
    """For each byte, whether the quotation marks up to and with it are odd in number.

    The running parity is taken within words of 64 flags, and then carried from word to word.
    """
    packed = np.packbits(is_quote, bitorder="little")
    words = np.concatenate([packed, np.zeros(-len(packed) % 8, dtype=np.uint8)]).view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << np.uint64(shift)
    carried = np.bitwise_xor.accumulate(words >> np.uint64(63))
    words[1:] ^= carried[:-1] * np.uint64(2**64 - 1)
    return np.unpackbits(words.view(np.uint8), count=len(is_quote), bitorder="little").view(bool)


def _enclose_cells(is_quote: Array, inside: Array, is_edge: Array) -> bool:
    """Whether each mark opens at a cell's start, closes at its end, or is one of a doubled pair."""
    is_edge = is_edge | is_quote
    opens, closes = is_quote & inside, is_quote & ~inside
    return not ((opens[1:] & ~is_edge[:-1]).any() or (closes[:-1] & ~is_edge[1:]).any())
