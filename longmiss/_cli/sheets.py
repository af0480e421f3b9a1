"""CSV and xlsx, in which no label becomes a formula."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import DataError, listing, warn
from .._files.numerals import is_numeral
from .._files.support import optional
from .._inference.summary import Summary
from .commands import Findings

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_UNSTORABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_MAX_ROWS, _MAX_COLUMNS, _MAX_TEXT = 1_048_575, 16_384, 32_767


def spreadsheet_library() -> Any:
    return optional("openpyxl", "Writing an Excel workbook")


def _is_flat(table: pd.DataFrame) -> bool:
    return isinstance(table.index, pd.RangeIndex) and table.index.name is None


def _flat(table: pd.DataFrame, taken: Sequence[str] = ()) -> pd.DataFrame:
    """With its row labels as columns, under names that nothing else has."""
    if _is_flat(table):
        return table
    names = [str(name or "term") for name in table.index.names]
    names = [
        f"{name}_level" if name in [*table.columns, *taken, "table"] else name for name in names
    ]
    return table.rename_axis(names).reset_index()


def as_csv(findings: Findings, made: Summary, doubts: Sequence[str]) -> bytes:
    """The filled data, or else the tables below each other, named in the first column."""
    table = findings.data
    if table is None:
        tables = findings.summary.tables
        # Visits under "t" must not share a column with another table's t statistics.
        indexed = [each for each in tables.values() if not _is_flat(each)]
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


def as_xlsx(findings: Findings, made: Summary, doubts: Sequence[str]) -> bytes:
    """A sheet for each table, and one for the facts and notes."""
    openpyxl, summary = spreadsheet_library(), findings.summary
    book = openpyxl.Workbook()
    book.remove(book.active)
    tables = {title: _flat(table) for title, table in summary.tables.items()}
    for title, table in (tables if findings.data is None else {"Data": findings.data}).items():
        if len(table) > _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
            raise DataError(
                f"{len(table):,} rows by {table.shape[1]:,} columns do not fit on an Excel sheet. "
                "Write a CSV file."
            )
        heading = [[title]] if findings.data is None else []
        rows = [*heading, list(table.columns), *table.itertuples(index=False, name=None)]
        name = re.sub(r"[\\/*?:\[\]]", " ", re.split(r",| \(| of ", title)[0])[:31]
        _fill(book.create_sheet(name), rows, len(heading) + 1, openpyxl)
    facts = [*summary.facts.items(), *(("Warning", doubt) for doubt in doubts)]
    facts += [*(("Note", note) for note in summary.notes), *made.facts.items()]
    # In one column this is no table, so the filled data can be read again without naming a sheet.
    sheet = book.create_sheet("About")
    _fill(sheet, [[summary.title], *([f"{name}: {text}"] for name, text in facts)], 1, openpyxl)
    sheet.column_dimensions["A"].width = 120
    for cell in sheet["A"]:
        cell.alignment = openpyxl.styles.Alignment(wrap_text=True)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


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
    text = str(value)
    if _UNSTORABLE.search(text) or len(text) > _MAX_TEXT:
        raise DataError(
            f"Excel cannot store {text[:40]!r}: it holds a control character, or is too long. "
            "Correct it, or write a CSV file."
        )
    return text
