"""A file's cells, kept by column so that work is done once for each distinct value."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._typing import Array
from .labels import tidy_all


def number_alike(integers: Array) -> tuple[Array, Array]:
    """As ``pd.factorize``, whose table would start with room for all to differ, and be slow."""
    return pd.factorize(integers, size_hint=1024)


def occurring(codes: Array, count: int) -> Array:
    """(count,): whether each code is among them."""
    found = np.zeros(count, dtype=bool)
    found[codes.astype(np.intp, copy=False)] = True
    return found


class Cells(Protocol):
    """A column's tidied cells. An empty one is ``""``."""

    def select(self, keep: Array | slice) -> "Cells": ...

    def to_array(self) -> Array:
        """(rows,): each cell as an object."""

    def equal(self, value: Any) -> Array:
        """(rows,): whether each cell is the value."""

    def words(self) -> list[Any]:
        """The distinct cells, from which numbers may be left out."""

    def coded(self) -> "CodedCells":
        """With only the values that occur, in the order in which they first do."""


@dataclass(frozen=True, eq=False)
class CodedCells:
    codes: Array  # (rows,): positions in values
    values: Array  # distinct objects

    @classmethod
    def of(cls, cells: Array) -> "CodedCells":
        return cls(*pd.factorize(cells))

    @classmethod
    def tidied(cls, codes: Array, raw: list[Any]) -> "CodedCells":
        """Of distinct values, some of which tidying may make equal."""
        values = tidy_all(raw)
        if values == raw:
            return cls(codes, np.array(raw, dtype=object))
        return cls.of(np.array(values, dtype=object)).select(codes)

    def select(self, keep: Array | slice) -> "CodedCells":
        return CodedCells(self.codes[keep], self.values)

    def to_array(self) -> Array:
        return self.values[self.codes]

    def equal(self, value: Any) -> Array:
        if len(self.codes) < len(self.values):
            return self.to_array() == value
        same = self.values == value
        return same.take(self.codes) if same.any() else np.zeros(len(self.codes), dtype=bool)

    def words(self) -> list[Any]:
        return self.values[occurring(self.codes, len(self.values))].tolist()

    def coded(self) -> "CodedCells":
        codes, used = number_alike(self.codes)
        return CodedCells(codes, self.values.take(used))


@dataclass(frozen=True, eq=False)
class CellGrid:
    cells: list[Cells]  # by column
    rows: Array  # (rows,): their numbers in the file, from 1
    columns: Array  # (columns,): their positions in the file, from 0
    lengths: Array | None  # (rows,): the cells that a text file spelt out
    sep: str | None

    def select(self, keep: Array | slice) -> "CellGrid":
        if not isinstance(keep, slice) and len(keep):
            first, count = int(np.argmax(keep)), np.count_nonzero(keep)
            if keep[first : first + count].all():  # a slice copies nothing
                keep = slice(first, first + count)
        cells = [column.select(keep) for column in self.cells]
        lengths = None if self.lengths is None else self.lengths[keep]
        return CellGrid(cells, self.rows[keep], self.columns, lengths, self.sep)

    def block(self, start: int, stop: int) -> Array:
        """(rows, columns): the cells of a few rows, as objects."""
        return np.column_stack([c.select(slice(start, stop)).to_array() for c in self.cells])

    def row(self, position: int) -> Array:
        return self.block(position, position + 1)[0]

    def filled(self, first_column: int = 0) -> Array:
        """(rows,): whether each holds anything from that column on."""
        filled = np.zeros(len(self.rows), dtype=bool)
        for column in self.cells[first_column:]:
            filled |= ~column.equal("")
            if filled.all():
                break
        return filled


@dataclass(frozen=True, eq=False)
class RawTable:
    """Cells as the file has them. Only a workbook has numbers and durations."""

    cells: Array  # (rows, columns); the rest is as in a CellGrid
    rows: Array
    columns: Array
    lengths: Array | None
    sep: str | None

    def tidied(self) -> CellGrid:
        codes, distinct = pd.factorize(self.cells.ravel())
        whole = CodedCells.tidied(codes, distinct.tolist())
        by_column = whole.codes.reshape(self.cells.shape).T
        cells: list[Cells] = [CodedCells(column, whole.values).coded() for column in by_column]
        return CellGrid(cells, self.rows, self.columns, self.lengths, self.sep)
