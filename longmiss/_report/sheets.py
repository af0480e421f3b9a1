"""CSV and xlsx, in which no label becomes a formula."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.labels import free_name
from .._exceptions import DataError, listing, warn
from .._files.numerals import is_numeral
from .._files.support import optional
from .cells import cell_styles, format_cell, has_row_labels
from .document import (
    DataSet,
    Document,
    Facts,
    Heading,
    Listing,
    Paragraph,
    PrintedTable,
    Text,
    TitledTable,
    Unrounded,
)
from .grid import storable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MAX_ROWS, _MAX_COLUMNS, _MAX_TEXT = 1_048_575, 16_384, 32_767


def spreadsheet_library() -> Any:
    return optional("openpyxl", "Writing an Excel workbook")


def _flat(table: pd.DataFrame, taken: Sequence[str] = ()) -> pd.DataFrame:
    """With its row labels as columns, under names that nothing else has."""
    if not has_row_labels(table):
        return table
    taken = [*table.columns, *taken, "table"]
    names = [free_name(str(name or "term"), taken) for name in table.index.names]
    return table.rename_axis(names).reset_index()


def _contents(
    document: Document, printed: bool
) -> tuple[pd.DataFrame | None, dict[str, pd.DataFrame]]:
    """The data set if there is one, and the tables, with or without those ``printed``."""
    data = next((block.frame for block in document if isinstance(block, DataSet)), None)
    tables = [block for block in document if isinstance(block, TitledTable)]
    tables = [block for block in tables if printed or not isinstance(block, PrintedTable)]
    numbers = {block.title: block.frame for block in document if isinstance(block, Unrounded)}
    return data, {block.title: block.frame for block in tables} | numbers


def render_csv(document: Document) -> bytes:
    """The data set, or else the tables below each other, named in the first column."""
    table, tables = _contents(document, printed=False)
    if table is None:
        # Visits under "t" must not share a column with another table's t statistics.
        indexed = [each for each in tables.values() if has_row_labels(each)]
        taken = [name for each in indexed for name in each.columns]
        parts = {title: _flat(each, taken) for title, each in tables.items()}
        table = pd.concat({title: part.astype(object) for title, part in parts.items()})
        labels = [name for p in parts.values() for name in p.select_dtypes(exclude="number")]
        table = table[list(dict.fromkeys([*labels, *table.columns]))]
        table = table.droplevel(1).reset_index(names="table", allow_duplicates=True)
    changed: dict[str, None] = {}

    def inert(value: Any) -> Any:
        is_text = isinstance(value, str) and len(value) > 1
        if is_text and value.startswith(_FORMULA_STARTS) and not is_numeral(value):
            changed[value] = None
            return f"'{value}"
        return value

    columns = [
        column if column.dtype.kind in "iufbmM" else _each(column, inert)
        for _, column in table.reset_index(drop=True).items()
    ]
    header = [inert(name) for name in table.columns]
    text = pd.concat(columns, axis=1).to_csv(index=False, header=header, lineterminator="\r\n")
    if changed:
        warn(
            f"In the CSV file an apostrophe precedes {listing(changed)}, which a spreadsheet "
            "would otherwise run as a formula. An xlsx file keeps such labels unchanged."
        )
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _each(column: pd.Series, change: Any) -> pd.Series:
    """Unlike ``Series.map``, this leaves whole numbers whole beside a missing value."""
    return pd.Series([change(value) for value in column], dtype=object)


def render_xlsx(document: Document) -> bytes:
    """A sheet for each table, and one for the text. Numbers are stored whole, and shown rounded."""
    openpyxl, (data, tables) = spreadsheet_library(), _contents(document, printed=True)
    printed = {block.title: block for block in document if isinstance(block, PrintedTable)}
    book = openpyxl.Workbook()
    book.remove(book.active)
    tables = {title: _flat(table) for title, table in tables.items()}
    for title, table in (tables if data is None else {"Data": data}).items():
        if len(table) > _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
            raise DataError(
                f"{len(table):,} rows by {table.shape[1]:,} columns do not fit on an Excel sheet. "
                "Write a CSV file."
            )
        heading = [[title]] if data is None else []
        rows = [*heading, list(table.columns), *table.itertuples(index=False, name=None)]
        name = re.sub(r"[\\/*?:\[\]]", " ", re.split(r",| \(| of |(?<=\d)\. ", title)[0])[:31]
        sheet = book.create_sheet(name)
        _fill(sheet, rows, len(heading) + 1, openpyxl)
        if title in printed:
            _show_printed(sheet, printed[title], openpyxl)
        elif data is None:
            _show_rounded(sheet, table)
    # In one column this is no table, so a data set can be read again without naming a sheet.
    sheet = book.create_sheet("About")
    _fill(sheet, [[line] for line in _about(document)], 1, openpyxl)
    sheet.column_dimensions["A"].width = 120
    for cell in sheet["A"]:
        cell.alignment = openpyxl.styles.Alignment(wrap_text=True)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _about(document: Document) -> Iterator[str]:
    yield next(block.text for block in document if isinstance(block, Heading))
    for block in document:
        match block:
            case Facts(items):
                yield from (f"{name}: {text}" for name, text in items.items())
            case Text(text, warning):
                yield f"{'Warning' if warning else 'Note'}: {text}"
            case Paragraph(text) | Listing(text):
                yield text


def _show_printed(sheet: Any, table: PrintedTable, openpyxl: Any) -> None:
    styles, width = openpyxl.styles, table.frame.shape[1]
    for number, cells in enumerate(sheet.iter_rows(min_row=2), -1):  # the header is row -1
        is_group = number in table.groups
        for position, cell in enumerate(cells):
            cell.font = styles.Font(bold=number < 0 or is_group)
            cell.alignment = styles.Alignment(
                "left" if position < table.n_labels else "center",
                "bottom" if number < 0 else "top",
                wrap_text=not is_group,
                indent=int(bool(table.groups) and number >= 0 and not position and not is_group),
            )
            if number in (-1, len(table.frame) - 1):
                cell.border = styles.Border(bottom=styles.Side("thin"))
    sizes = [sheet.column_dimensions[cell.column_letter] for cell in sheet[2]]
    for size in sizes[table.n_labels :]:
        size.width = min(size.width, 26)
    for row, note in enumerate(table.footnotes, sheet.max_row + 2):
        cell = sheet.cell(row, 1, _storable(note))
        cell.data_type, cell.alignment = "s", styles.Alignment(vertical="top", wrap_text=True)
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=width)
        sheet.row_dimensions[row].height = 15 * (1 + len(note) // sum(s.width for s in sizes))


def _show_rounded(sheet: Any, table: pd.DataFrame) -> None:
    for cells, styles, dtype in zip(sheet.columns, cell_styles(table), table.dtypes, strict=False):
        if dtype.kind == "f":
            size = sheet.column_dimensions[cells[1].column_letter]
            for cell, style in zip(cells[2:], styles, strict=True):  # below the title and header
                cell.number_format = style.excel
                size.width = max(size.width, len(format_cell(cell.value, style)) + 2)


def _fill(sheet: Any, rows: Sequence[Sequence[Any]], n_headings: int, openpyxl: Any) -> None:
    bold, widths = openpyxl.styles.Font(bold=True), dict[str, int]()
    for number, row in enumerate(rows, 1):
        for position, value in enumerate(row, 1):
            cell = sheet.cell(number, position, _storable(value))
            if isinstance(cell.value, str):
                cell.data_type = "s"  # openpyxl takes "=x" for a formula, and "#N/A" for an error
                if cell.value.startswith(_FORMULA_STARTS):
                    cell.quotePrefix = True  # so that it stays text when it is edited
                if len(row) > 1:
                    letter = cell.column_letter
                    widths[letter] = max(widths.get(letter, 0), len(cell.value))
            if number <= n_headings:
                cell.font = bold
    for letter, width in widths.items():
        sheet.column_dimensions[letter].width = min(max(width + 2, 12), 60)
    sheet.freeze_panes = f"A{n_headings + 1}"


def _storable(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float) and np.isfinite(float(value)):
        return str(value) if isinstance(value, int) and abs(value) >= 10**15 else value
    if isinstance(value, pd.Timestamp) and value.tz is None:
        return value.date() if value == value.normalize() else value
    text = storable(str(value), "Excel")
    if len(text) > _MAX_TEXT:
        raise DataError(
            f"Excel cannot store {text[:40]!r}: it is too long. Shorten it, or write a CSV file."
        )
    return text
