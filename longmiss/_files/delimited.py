"""CSV, TSV and their kin, split into a grid of text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from .._exceptions import DataError
from .._typing import Array
from .cells import CellGrid, RawTable
from .decoding import decode, marked_encoding
from .numerals import is_numeral
from .options import ReadOptions
from .splitting import split_regular
from .support import check_cells

_SEPARATORS = "\t;|,"
_HINT = re.compile(r'\ufeff?"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE_BYTES = 500_000
_SAMPLE_ROWS = 200
_CHUNK_CELLS = 200_000
_CHUNK_BYTES = 200_000


def read_delimited(path: Path, options: ReadOptions) -> CellGrid:
    data = path.read_bytes()
    encoding = marked_encoding(data) or options.encoding or "latin-1"
    head = data[:_SAMPLE_BYTES].decode(encoding, "ignore")
    if len(_CONTROL.findall(head[:2000])) > 10 + len(head[:2000].splitlines()):
        raise DataError(
            f"{path.name!r} is neither text nor an xlsx, SAS, SPSS, Stata, R or Parquet file."
        )
    hint = _HINT.match(head)
    sep = options.sep or (hint[1] if hint else _find_separator(head))
    _check_size(data, head, sep)
    start = len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    is_plain = encoding in ("latin-1", "utf-8-sig") and _is_ascii(data, start)
    if is_plain and not hint and not data.endswith(b"\x1a"):  # decoding would only copy it
        return split_regular(data, start, sep) or _split_any(data[start:].decode(), sep, options)
    text = decode(data, options.encoding).removeprefix("\ufeff").rstrip("\x1a")
    if hint := _HINT.match(text):
        text = text[hint.end() :]
    with suppress(UnicodeEncodeError):  # half of a surrogate pair, which UTF-7 lets through
        if grid := split_regular(text.encode(), 0, sep):
            return grid
    return _split_any(text, sep, options)


def _is_ascii(data: bytes, start: int) -> bool:
    return bool(np.frombuffer(data, dtype=np.uint8)[start:].max(initial=0) < 128)


def _split_any(text: str, sep: str, options: ReadOptions) -> CellGrid:
    blocks, rows, lengths = zip(*_chunks(text, sep), strict=True)
    width = max(block.shape[1] for block in blocks)
    check_cells(sum(map(len, blocks)) * width, width)
    if width == 1 and options.sep is None and sep in blocks[0][0, 0]:
        raise DataError(
            "Each row is one quoted cell, as when a spreadsheet has saved a file without splitting "
            f"its columns. Export it again, or pass sep={sep!r} if it has just one column."
        )
    padded = [np.pad(b, ((0, 0), (0, width - b.shape[1])), constant_values="") for b in blocks]
    cells = np.concatenate(padded)
    raw = RawTable(cells, np.concatenate(rows), np.arange(width), np.concatenate(lengths), sep)
    return raw.tidied()


def _check_size(data: bytes, head: str, sep: str) -> None:
    """Count the cells by their separators, before any is made."""
    n_feeds, n_seps = _counts(data, b"\n", sep.encode())
    n_lines = n_feeds or data.count(b"\r")
    n_cells = n_seps + n_lines
    widest = max((line.count(sep) + 1 for line in head.splitlines()[:_SAMPLE_ROWS]), default=0)
    check_cells(n_cells, max(widest, n_cells // (n_lines + 1)))


def _counts(data: bytes, *parts: bytes) -> list[int]:
    """As ``data.count`` of each, which takes several times as long over a single byte."""
    if any(len(part) > 1 for part in parts):
        return list(map(data.count, parts))
    blocks = np.array_split(np.frombuffer(data, dtype=np.uint8), len(data) // _CHUNK_BYTES + 1)
    counts = [[np.count_nonzero(block == part[0]) for part in parts] for block in blocks]
    return np.sum(counts, axis=0).tolist()


def _reader(text: str, sep: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True)


def _sample(head: str, sep: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice((row for row in _reader(head, sep) if any(row)), _SAMPLE_ROWS))
    except csv.Error:
        return rows  # an open quote, which the full pass reports with its row
    return rows


def _find_separator(head: str) -> str:
    """The one that cuts the rows most evenly, and leaves the fewest of the others in the cells."""
    scores = {sep: _score(_sample(head, sep), sep) for sep in _SEPARATORS if sep in head}
    if scores.get("\t", 0) > 0.4:
        return "\t"
    best = max(scores, key=scores.__getitem__, default=",")
    if not scores.get(best) and _score(_sample(head, " "), " ") > 0.9:
        raise DataError(
            "The file has no commas, semicolons or tabs between its columns. If spaces separate "
            "them, pass sep=' '; if it has just one column, pass sep=','."
        )
    return best


def _score(rows: list[list[str]], sep: str) -> float:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    others = re.compile(f"[{_SEPARATORS.replace(sep, '')}]")
    cells = [cell for row in rows for cell in row[:50]]
    uncut = sum(bool(others.search(cell)) and not is_numeral(cell.strip()) for cell in cells)
    even = (max(widths.values()) + widths.total()) / (2 * len(rows))
    return even * (1 - uncut / len(cells))


def _chunks(text: str, sep: str) -> Iterator[tuple[Array, Array, Array]]:
    """Blocks of cells, with each row's line in the file and its number of cells."""
    reader = _reader(text + "\n\n", sep)  # the last row is then empty, unless a quote is open
    flat: list[str] = []  # a list for each row would keep the garbage collector busy
    lengths: list[int] = []
    lines: list[int] = []
    line, width = 1, 0
    try:
        for row in reader:
            if len(lines) * width > _CHUNK_CELLS:
                yield _block(flat, lengths, lines, width)
                flat, lengths, lines = [], [], []
            if reader.line_num > line and _swallows_rows(row, sep, width):
                raise _open_quote(line)
            if row:
                flat += row
                lengths.append(len(row))
                lines.append(line)
                width = max(width, len(row))
            line = reader.line_num + 1
    except csv.Error:
        raise _open_quote(line) from None
    if row:
        raise _open_quote(lines[-1])
    yield _block(flat, lengths, lines, width)


def _swallows_rows(row: list[str], sep: str, width: int) -> bool:
    """Whether a quoted cell holds whole rows of the table, and so is no text with line breaks."""
    inner = (line for cell in row for line in cell.splitlines()[1:])
    return any(line.count(sep) >= max(width, len(row), 2) - 1 for line in inner)


def _open_quote(line: int) -> DataError:
    return DataError(
        f'Row {line} opens a quotation mark (") that does not close, so the rows after it would '
        "become one cell. Close the quotation or remove the mark."
    )


def _block(
    flat: list[str], counts: list[int], lines: list[int], width: int
) -> tuple[Array, Array, Array]:
    check_cells(len(lines) * width, width)
    lengths = np.array(counts, dtype=int)
    cells = np.full((len(lines), width), "", dtype=object)
    codes, distinct = pd.factorize(
        np.array(flat, dtype=object)
    )  # equal cells then share one string
    cells[np.arange(width) < lengths[:, None]] = distinct[codes]
    return cells, np.array(lines, dtype=int), lengths
