"""One sheet of an Excel workbook, as a grid."""

import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from itertools import groupby, islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._exceptions import DataError, listing, show, warn
from .cells import RawTable
from .labels import cell_name
from .options import ReadOptions
from .sheet_cells import SheetCell, filled_cells
from .support import check_bytes, check_cells, check_text, optional, readable

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_RECALCULATE = (
    "Open the workbook in a spreadsheet program, have it recalculated (Ctrl+Shift+F9 in "
    "LibreOffice), and save it."
)


def read_workbook(path: Path, options: ReadOptions) -> RawTable:
    openpyxl = optional("openpyxl", "Reading an Excel workbook")
    # openpyxl warns of styles and extensions that it skips, none of which hold values.
    with readable(path, "an xlsx workbook"), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        archive = zipfile.ZipFile(file)
        if "[Content_Types].xml" not in archive.namelist():
            raise DataError(
                f"{path.name!r} is an archive, but no xlsx workbook. Unpack it, or save the "
                "table as xlsx or CSV."
            )
        check_bytes(sum(part.file_size for part in archive.infolist()), "The workbook unpacks to")
        reader = openpyxl.reader.excel.ExcelReader(file, read_only=True, data_only=True)
        reader.read()
        with closing(reader.wb) as book:
            outline = ElementTree.fromstring(archive.read(reader.parser.workbook_part_name))
            strings = _shared_strings(archive, reader)
            sheet = _choose(book, outline, strings, options.sheet)
            grid = _grid(filled_cells(sheet, strings), _awaits_calculation(outline))
            merged = _MERGED.findall(archive.read(sheet._worksheet_path))
        positions = {column: position for position, column in enumerate(grid.columns)}
        for letters, top, bottom in merged:
            column = positions.get(openpyxl.utils.column_index_from_string(letters.decode()) - 1)
            start, stop = np.searchsorted(grid.rows, [int(top), int(bottom) + 1])
            if start < stop and grid.rows[start] == int(top) and column is not None:
                grid.cells[start:stop, column] = grid.cells[start, column]
    check_text(sum(len(value) for value in grid.cells.flat if isinstance(value, str)))
    return grid


def _shared_strings(archive: zipfile.ZipFile, reader: Any) -> list[str]:
    """As stored. openpyxl drops the _x005F_ that tells a typed "_x000D_" from an escape."""
    for part in reader.package.Override:
        if part.ContentType.endswith("sharedStrings+xml"):
            stored = archive.read(part.PartName[1:])
            if b"x005F_" in stored:
                return [
                    "".join(t.text or "" for t in item.findall("{*}t") + item.findall("{*}r/{*}t"))
                    for item in ElementTree.fromstring(stored).findall("{*}si")
                ]
    return reader.shared_strings


def _choose(book: Any, outline: Any, strings: list[str], wanted: str | int | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    states = {tab.get("name"): tab.get("state") for tab in outline.iterfind("{*}sheets/{*}sheet")}
    tabs = [name for name, state in states.items() if state in (None, "visible")] or list(states)
    if wanted is not None:
        by_position = {str(position): name for position, name in enumerate(tabs, 1)}
        name = wanted if wanted in states else by_position.get(str(wanted))
        if name is None:
            hidden = [name for name in states if name not in tabs]
            also = f", and the hidden {listing(hidden, 20)}" if hidden else ""
            raise DataError(
                f"The workbook has no sheet {show(wanted)}. It has {listing(tabs, 20)}{also}."
            )
        if name not in sheets:
            raise DataError(
                f"The tab {name!r} is a chart, not a table. Choose among {listing(sheets, 20)}."
            )
        return sheets[name]
    visible = [sheets[name] for name in tabs if name in sheets] or list(sheets.values())
    tables = [s for s in visible if len(visible) == 1 or _holds_table(filled_cells(s, strings))]
    if len(tables) > 1:
        raise DataError(
            f"The sheets {listing([sheet.title for sheet in tables], 20)} each hold a table. "
            f"Choose one, as in sheet={tables[0].title!r}."
        )
    return (tables or visible)[0]


def _holds_table(cells: Any) -> bool:
    with closing(cells):
        rows = islice(groupby(cells, key=lambda cell: cell.row), 100)
        return sum(len(list(row)) > 1 for _, row in rows) > 1


def _awaits_calculation(outline: Any) -> bool:
    """Programs that write formulas but cannot calculate them leave that to the next reader."""
    settings = outline.find("{*}calcPr")
    return (
        settings is None
        or settings.get("fullCalcOnLoad") in ("1", "true")
        or settings.get("calcOnSave") in ("0", "false")
    )


def _grid(cells: Iterable[SheetCell], awaits_calculation: bool) -> RawTable:
    """The rows and columns that hold anything."""
    rows, columns, values = [], [], []
    first_formulas: dict[int, SheetCell] = {}  # by column
    calculated: set[int] = set()
    zeros: set[int] = set()
    for cell in cells:
        if cell.value is None:  # it would pass for a missing value
            raise DataError(
                f"Cell {cell_name(cell.row, cell.column)} holds a formula without its result. "
                f"{_RECALCULATE}"
            )
        if cell.is_formula:
            first_formulas.setdefault(cell.column, cell)
            if not _may_be_placeholder(cell.value):
                calculated.add(cell.column)
            elif cell.value != "":
                zeros.add(cell.column)
        if cell.value != "":
            rows.append(cell.row)
            columns.append(cell.column)
            values.append(cell.value)
            check_cells(len(values), 0)
    doubtful = [cell for column, cell in first_formulas.items() if column not in calculated]
    if awaits_calculation and calculated:
        doubtful = [cell for cell in doubtful if cell.column in zeros]
    if awaits_calculation and doubtful:
        _report_placeholder(doubtful[0], is_certain=not calculated and bool(zeros))
    numbers, row_positions = np.unique(np.array(rows, dtype=int), return_inverse=True)
    used, column_positions = np.unique(np.array(columns, dtype=int), return_inverse=True)
    check_cells(len(numbers) * len(used), len(used))
    grid = np.full((len(numbers), len(used)), "", dtype=object)
    grid[row_positions, column_positions] = np.array(values, dtype=object)
    return RawTable(grid, numbers, used, None, None)


def _may_be_placeholder(value: Any) -> bool:
    """Nothing, or 0 as any format shows it."""
    return not value or value == "FALSE" or (isinstance(value, str) and not value.strip("0:"))


def _report_placeholder(cell: SheetCell, is_certain: bool) -> None:
    message = (
        f"Cell {cell_name(cell.row, cell.column)} holds a formula that seems never to have been "
        f"calculated: every formula in its column has the stored result "
        f"{'of a blank' if cell.value == '' else 0}. {_RECALCULATE}"
    )
    if is_certain:
        raise DataError(message)
    warn(message)
