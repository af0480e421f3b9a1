"""A table's cells as a frame. Its columns settle the decimal mark together."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._options import as_list
from .._typing import Array
from .cells import CellGrid, Cells
from .codes import Role
from .number_cells import NumberCells
from .numerals import Evidence, decimal_mark, is_numeral
from .options import ReadOptions
from .values import Column, missing_words


def convert(
    body: CellGrid, names: list[str], options: ReadOptions, roles: Mapping[str, Role]
) -> pd.DataFrame:
    """``roles`` names the columns that hold labels."""
    cells = dict(zip(names, body.cells, strict=True))
    positions = dict(zip(names, body.columns.tolist(), strict=True))

    def by_spelling(name: str) -> Column:
        position = positions[name] if body.sep is None else None
        return Column(cells[name].coded(), name, body.rows, options, position)

    measured = {
        name: found
        for name in names
        if name not in roles and (found := _measurements(cells[name], name, options))
    }
    columns = {name: by_spelling(name) for name in names if name not in measured}
    converted: dict[str, Any] = {n: columns[n].as_codes(roles[n]) for n in names if n in roles}
    evidence = {
        name: measured[name][1] if name in measured else columns[name].evidence()
        for name in names
        if converted.get(name) is None
    }
    file = Evidence.pooled([own for own in evidence.values() if own is not None])
    for name, own in evidence.items():
        if name in measured:
            if _is_settled(measured[name][1], file, body.sep, options):
                converted[name] = measured[name][0]
                continue
            columns[name] = by_spelling(name)
            own = columns[name].evidence()
        column, role = columns[name], roles.get(name)
        converted[name] = (
            column.others() if own is None else column.numbers(own, file, body.sep, role)
        )
    # Copying joins the columns into blocks. Only a wide frame needs that: pandas warns of many.
    index = pd.Index(body.rows, copy=False)
    return pd.DataFrame({name: converted[name] for name in names}, index, copy=len(names) > 30)


def _measurements(cells: Cells, name: str, options: ReadOptions) -> tuple[Array, Evidence] | None:
    """A column's numbers and evidence, if neither it nor the options call for its spellings."""
    if not isinstance(cells, NumberCells) or name in as_list(options.text):
        return None
    missing = missing_words(name, options)
    return None if any(map(is_numeral, missing)) else cells.measurements(missing)


def _is_settled(own: Evidence, file: Evidence, sep: str | None, options: ReadOptions) -> bool:
    """Whether the mark that a column has, if any, is beyond doubt its decimal mark."""
    mark, ambiguous = (options.decimal, None) if options.decimal else decimal_mark(own, file, sep)
    return ambiguous is None and {*own.marks, *own.ambiguous} <= {mark}
