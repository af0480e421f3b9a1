"""Impute a frame whose rows are independent."""

from collections.abc import Collection, Hashable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from .._data.columns import get_column
from .._data.panel import Cells, as_floats, subset
from .._data.writer import Writer
from .._typing import Array
from .chain import Chain
from .frames import assemble, read_column, takes_part
from .groups import Groups, Streams
from .variables import Variable, as_variable, canonical_order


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
    draw = partial(_draws, variables, ordered, method, cycles)
    for number, members, drawn in groups.ordered(rows).draws(draw, len(data)):
        for name in drawn.keys() & writers.keys():
            filled[number][name][rows[members]] = drawn[name]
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


def _draws(
    variables: dict[Hashable, Variable],
    table: dict[Hashable, Cells],
    method: str,
    cycles: int,
    members: Array,
    streams: Streams,
    warnings: dict[str, None],
) -> Iterator[dict[Hashable, Array]]:
    names = canonical_order(subset(table, members))
    chain = Chain([variables[name].of(members) for name in names], method, cycles)
    yield from (dict(zip(names, drawn, strict=True)) for drawn in chain.draw_each(streams))
    warnings |= chain.warnings
