"""Where the table lies in a grid of cells: its header, its rows and what surrounds them."""

import re
from collections import Counter
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from .._exceptions import DataError, listing, show, warn
from .._typing import Array
from .cells import CellGrid
from .labels import MISSING, as_text, matching
from .numerals import is_numeral
from .options import ReadOptions

_TOP = 200  # rows that are searched for the header, or sampled to learn what a column holds
_FOOT = 10
_TOTAL = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|median|sd|summe|gesamt\w*|mittelwert|ergebnis|totaa?le?"
    r"|somme|moyenne|summa|suma|итого|合计|合計",
    re.IGNORECASE,
)
# These may be names too, so they count only among IDs that are built in another way.
_STATISTIC = re.compile(
    r"(?=n|\D\D)(?:"  # as each of them starts, which spares most IDs the trial of all
    rf"({_TOTAL.pattern})[ :(].*|{_TOTAL.pattern}|n( ?=.*)?|count|anzahl|min(imum)?|max(imum)?|mw"
    r"|avg|sem?|st(an)?d\w*+\.?( ?dev\w*+)?)",
    re.IGNORECASE,
)


def find_table(grid: CellGrid, options: ReadOptions) -> tuple[CellGrid, list[str]]:
    """The data's cells, and the names of their columns."""
    grid = grid.select(grid.filled())
    if len(grid.rows) == 0:
        raise DataError("The file is empty.")
    top = _find_header(grid) if options.header_row is None else _given(grid, options.header_row)
    if options.header_row is None and _is_incomplete_data(grid.block(top, top + _TOP)):
        raise _no_header(grid, top)
    header = grid.row(top)
    inside = (grid.rows > grid.rows[top]) & (grid.rows >= (options.first_row or 0))
    body = grid.select(inside & (grid.rows <= (options.last_row or np.inf)))
    body = _without_repeats(body, header)
    if len(body.rows) == 0:
        raise DataError(f"The file has no rows of data below the header in row {grid.rows[top]}.")
    if options.first_row is None:
        _check_first(body)
    if options.last_row is None:
        _check_statistics(body)
        _check_last(body)
    if grid.lengths is not None:
        _check_lengths(body, grid.lengths[top])
    pairs = zip(header, body.cells, strict=True)
    used = np.array([name != "" or not column.equal("").all() for name, column in pairs])
    names = _names(header[used], grid.columns[used], grid.rows[top])
    return replace(body, cells=list(compress(body.cells, used)), columns=grid.columns[used]), names


def _given(grid: CellGrid, row: int) -> int:
    if row not in grid.rows:
        raise DataError(f"header_row= names row {row}, which is empty. Rows count from 1.")
    return int(np.searchsorted(grid.rows, row))


def _numeric(cells: Array) -> Array:
    flags = [
        is_numeral(c) if isinstance(c, str) else isinstance(c, int | float) for c in cells.flat
    ]
    return np.array(flags, dtype=bool).reshape(cells.shape)


def _find_header(grid: CellGrid) -> int:
    """The first row that is as wide as the data. Titles and notes above it are narrower."""
    cells = grid.block(0, _TOP)
    filled, numeric = cells != "", _numeric(cells)
    counts = filled.sum(axis=1)
    wordy = numeric.sum(axis=1) == 0
    widest = int(np.argmax(counts))
    data_counts = np.sort(counts[~wordy])
    if len(data_counts) == 0:
        return widest
    usual = data_counts[len(data_counts) // 2]
    first = int(np.argmax(~wordy & (counts >= usual)))
    # Words that stand below data are data, however wide their row.
    is_data = ~wordy & (counts > max(2, usual / 2)) if usual > 2 else ~wordy & (counts >= usual)
    if wordy[widest] and is_data[:widest].sum() < min(3, is_data[widest:].sum()):
        below_gap = widest == 0 or grid.rows[widest] > grid.rows[widest - 1] + 1
        if below_gap or not is_data[:widest].any():
            return widest
    above = np.where(wordy[:first], counts[:first], 0)
    best = int(np.argmax(above)) if first else 0
    if first and above[best] >= usual:
        return best
    if counts[first] == counts.max() and _names_visits(cells[first:], numeric[first]):
        start = first
    else:
        start = int(np.argmax(is_data | (np.arange(len(cells)) == first)))
        # R and pandas leave the name of their index blank.
        if start and above[best] >= max(usual - 1, 1) and wordy[best:start].all():
            return best
        if (
            start
            and counts[start - 1] >= max(2, usual - 1)
            and _names_visits(cells[start - 1 :], numeric[start - 1])
        ):
            return start - 1
        if not _names_visits(cells[start:], numeric[start]):
            raise _no_header(grid, start)
    return start


def _no_header(grid: CellGrid, position: int) -> DataError:
    row = grid.row(position)
    return DataError(
        f"No row of column names was found: row {grid.rows[position]} looks like data "
        f"({listing(row[row != ''])}). Add a row that names every column, or say which row does, "
        "as in header_row=1."
    )


def _is_incomplete_data(cells: Array) -> bool:
    """Whether the first row lacks numbers only because they are missing, as in ``S1, drug, NA``."""
    row, below = cells[0], cells[1:]
    if MISSING.isdisjoint(row[row != ""]):
        return False
    same = below == row
    return bool(same[~same.all(axis=1)][:, row != ""].any())


def _names_visits(cells: Array, numeric: Array) -> bool:
    """Whether the first row is a header such as ``id, arm, 0, 4, 12``."""
    header = cells[0]
    words = ~numeric & (header != "")
    try:
        visits = [float(str(cell).replace(",", ".")) for cell in header[numeric]]
    except ValueError:
        return False
    if len(visits) < 2 or not words.any() or numeric[np.argmax(header != "")]:
        return False
    if any(a >= b for a, b in pairwise(visits)) or (cells[1:, words] == header[words]).any():
        return False
    # "S01" above "S02" is a subject, not a name.
    shapes = np.vectorize(lambda cell: re.sub(r"\d+", "0", str(cell)))(cells[:5, words])
    return not (shapes[1:] == shapes[0]).any()


def _without_repeats(body: CellGrid, header: Array) -> CellGrid:
    column = int(np.argmax(header != ""))
    repeats = body.cells[column].equal(header[column])
    if repeats.any():
        pairs = zip(body.select(repeats).cells, header, strict=True)
        repeats[repeats] = np.all([cells.equal(name) for cells, name in pairs], axis=0)
    if not repeats.any():
        return body
    warn(f"Row {listing(body.rows[repeats])} repeats the column names, and was left out.")
    return body.select(~repeats)


def _stands_out(body: CellGrid) -> Array:
    """(columns,): the first row's words that occur once, in columns that otherwise hold numbers."""
    row, others = body.row(0), body.block(1, _TOP)
    words = np.array([cell not in MISSING for cell in row]) & ~_numeric(row)
    for column in np.flatnonzero(words):
        known = np.array([cell for cell in others[:, column] if cell not in MISSING], dtype=object)
        words[column] = (
            _numeric(known).sum() > len(known) / 2
            and body.cells[column].equal(row[column]).sum() == 1
        )
    return words


def _check_first(body: CellGrid) -> None:
    row, number = body.row(0), body.rows[0]
    if not _numeric(row).any() and _stands_out(body).any():
        raise DataError(
            f"Row {number} looks like units or a second header, not data: "
            f"{listing(row[row != ''])}. Pass first_row={number + 1} to leave it out, "
            f"header_row={number} to take the names from it, or first_row={number} to keep it."
        )


def _check_last(body: CellGrid) -> None:
    count = len(body.rows)
    start = max(1, count - _FOOT)
    foot = body.block(start, count)
    for position in range(start, count):
        below = foot[position - start :]
        if _is_total(body, below[0]) or _is_note(body, position, below):
            raise _not_data(body, position, at_end=True)


def _check_statistics(body: CellGrid) -> None:
    """Rows such as "Mean drug" or "N" among IDs such as "S01" would count as subjects."""
    top = (not cells.select(slice(_TOP)).equal("").all() for cells in body.cells)
    column = next(compress(body.cells, top))
    named = set(matching(_STATISTIC, [v for v in column.words() if isinstance(v, str)]))
    if not named:
        return
    coded = column.coded()
    labels = [as_text(value) for value in coded.values if value != ""]
    outlines = {_outline(label) for label in labels if label not in named}
    if not outlines or not all("0" in outline for outline in outlines):
        return
    strangers = {label for label in named if _outline(label) not in outlines}
    odd = np.array([value in strangers for value in coded.values])[coded.codes]
    if odd.any():
        first = int(np.argmax(odd))
        raise _not_data(body, first, at_end=first > 0 and bool(odd[first:].all()))


def _not_data(body: CellGrid, position: int, at_end: bool) -> DataError:
    row = body.row(position)
    advice = (
        f"Pass last_row={body.rows[position - 1]} to stop above it, or"
        if at_end
        else "Delete such rows, or pass"
    )
    return DataError(
        f"Row {body.rows[position]} looks like a total or a note, not data: "
        f"{listing(row[row != ''])}. {advice} last_row={body.rows[-1]} to keep every row."
    )


def _is_total(body: CellGrid, row: Array) -> bool:
    column = int(np.argmax(row != ""))
    named = _TOTAL.fullmatch(str(row[column]).rstrip(":. "))
    return bool(named) and body.cells[column].equal(row[column]).sum() == 1


def _is_note(body: CellGrid, position: int, below: Array) -> bool:
    """A lone text that is unlike the rest of its column, with no data in the rows from it on."""
    filled = below != ""
    if filled.sum(axis=1).max() > 1:
        return False
    above = body.block(max(position - _TOP, 0), position)
    if (above != "").sum(axis=1).max() < 2:
        return False
    column = int(np.argmax(filled[0]))
    cell = below[0, column]
    if not isinstance(cell, str) or cell in MISSING or is_numeral(cell):
        return False
    return _outline(cell) not in {_outline(str(other)) for other in above[:, column]}


def _outline(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text))


def _check_lengths(body: CellGrid, width: int) -> None:
    """A separator too many or too few moves values into the wrong columns."""
    assert body.lengths is not None
    beyond = body.filled(first_column=width)
    if beyond.any():
        position = int(np.argmax(beyond))
        raise DataError(
            f"Row {body.rows[position]} has {body.lengths[position]} cells, but the header has "
            f"{width}. Name every column, and put quotation marks around a value that holds "
            f"{body.sep!r}. If that is not the separator, pass sep=."
        )
    uneven = body.lengths != width
    if uneven.any() and not (body.lengths == max(width, body.lengths[0])).all():
        warn(
            f"The header has {width} cells, but row {listing(body.rows[uneven])} has another "
            "number. Cells were matched to columns from the left: check that none has moved."
        )


def _names(header: Array, columns: Array, row: int) -> list[str]:
    pairs = list(zip(header, columns, strict=True))
    names = [" ".join(as_text(cell).split()) or f"Unnamed: {k}" for cell, k in pairs]
    unnamed = [k + 1 for cell, k in pairs[1:] if cell == ""]
    if unnamed:
        warn(
            f"Column number {listing(unnamed)} holds values, but has no name in row {row}. "
            "If the names are in another row, pass header_row=."
        )
    check_names(names, f" in row {row}", " If the names are in another row, pass header_row=.")
    return names


def check_names(names: list[str], place: str = "", advice: str = "") -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise DataError(
                f"{count} columns are named {show(name)}{place}. Give each its own name.{advice}"
            )
