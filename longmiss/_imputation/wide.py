"""Impute a frame whose rows are independent."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from .._data.columns import get_column
from .._data.panel import as_floats, subset
from .._data.writer import Writer
from .._typing import Array
from .chain import Chain
from .frames import assemble, read_column, takes_part
from .groups import Groups, Streams
from .variables import as_variable, canonical_order


def impute_wide(
    data: pd.DataFrame,
    wanted: Collection[Hashable],
    method: str,
    cycles: int,
    groups: Groups,
) -> list[pd.DataFrame]:
    names = sorted(data.columns, key=repr)
    table = {name: read_column(get_column(data, name, "the imputation")) for name in names}
    used = [
        name for name in names if takes_part(data[name], table[name], len(data), name in wanted)
    ]
    writers = {
        name: Writer(data[name], table[name])
        for name in used
        if name in wanted and pd.isna(table[name]).any()
    }
    if not writers:
        return [data.copy() for _ in range(groups.n_imputations)]
    rows = _row_order([as_floats(values) for values in table.values()], data.index)
    ordered = {name: table[name][rows] for name in used}
    variables = {name: as_variable(name, values) for name, values in ordered.items()}
    filled = [{name: np.empty(len(data)) for name in writers} for _ in range(groups.n_imputations)]

    def fill(members: Array, streams: Streams, warnings: dict[str, None]) -> None:
        names = canonical_order(subset(ordered, members))
        chain, places = (
            Chain([variables[name].of(members) for name in names], method, cycles),
            rows[members],
        )
        for columns, drawn in zip(filled, chain.draw_each(streams), strict=True):
            for name, values in zip(names, drawn, strict=True):
                if name in columns:
                    columns[name][places] = values
        warnings |= chain.warnings

    groups.ordered(rows).run(fill, len(data))
    kept = [(name, data[name].reset_index(drop=True)) for name in data.columns]
    frames = []
    while filled:
        columns = {}
        for name, values in filled.pop(0).items():
            copied = method == "pmm" or variables[name].categorical
            columns[name] = (writers[name].copied if copied else writers[name].drawn)(values)
        parts = [columns.get(name, column) for name, column in kept]
        frames.append(assemble(parts, data.columns, data.index))
    return frames


def _row_order(columns: list[Array], index: pd.Index) -> Array:
    """An order that shuffling cannot change: by the rows' values, and equal rows by their index."""
    for values in columns:
        order = np.argsort(values)
        if (np.diff(values[order]) > 0).all():
            return order
    labels = index if index.dtype.kind in "iuf" else pd.Index(map(str, index), dtype=object)
    return np.lexsort([pd.factorize(labels, sort=True)[0], *columns])
