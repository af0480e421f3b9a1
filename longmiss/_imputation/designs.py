"""The designs of imputations that are drawn together, and what a regression needs of their rows.

They differ only in the imputed cells. Small ones are simply copied, which takes the fewest calls.
In tall ones the arithmetic counts, so what is known is shared. With K the rows of a fit that hold
no imputed cell, and in its other rows S the shared columns and O an imputation's own,

    products = K'K + [[S'S, S'O], [O'S, O'O]]

and K'K is computed once. No row is ever subtracted, so rounding cannot build up over the steps or
hide a collinearity. No product mixes imputations, so none depends on how many are drawn with it.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._typing import Array

_TALL = 1_000  # rows
# Of the arrays that a batch of imputations changes, to stay in the cache.
_COPIED_ENTRIES = 100_000
_OWN_ENTRIES = 250_000
_KEPT_ENTRIES = 500_000  # of the shared cells that are kept for the next cycle
_CANCELLED = 1e-4  # a sum that is a smaller share of its terms has lost too many digits


@dataclass(frozen=True, eq=False)
class WholeRows:
    rows: Array  # their positions in the design
    array: Array  # (imputations, rows, columns)

    def whole(self) -> "WholeRows":
        return self

    def products(self) -> Array:
        """(imputations, columns, columns)."""
        return self.array.swapaxes(1, 2) @ self.array

    def times(self, lines: Array) -> Array:
        """(imputations, rows), from (imputations, columns)."""
        return (self.array @ lines[:, :, None])[:, :, 0]

    def squares(self, products: Array, lines: Array, target: int) -> Array:
        """(imputations,): the sum of squared residuals of column ``target``."""
        residuals = self.array[:, :, target] - self.times(lines)
        return np.einsum("mi,mi->m", residuals, residuals)


@dataclass(frozen=True, eq=False)
class _Split:
    """Some rows, in two sets of columns. A column that is in neither counts as 0."""

    rows: Array
    width: int
    shared_columns: Array
    shared: Array  # (shared columns, rows)
    own_columns: Array
    own: Array  # (imputations, own columns, rows)

    def whole(self) -> WholeRows:
        array = np.zeros((len(self.own), len(self.rows), self.width))
        array[:, :, self.shared_columns] = self.shared.T
        array[:, :, self.own_columns] = self.own.swapaxes(1, 2)
        return WholeRows(self.rows, array)

    def products(self) -> Array:
        shared, own = self.shared_columns, self.own_columns
        products = np.zeros((len(self.own), self.width, self.width))
        cross = self.own @ self.shared.T
        products[:, shared[:, None], shared] = self.shared @ self.shared.T
        products[:, own[:, None], shared] = cross
        products[:, shared[:, None], own] = cross.swapaxes(1, 2)
        products[:, own[:, None], own] = self.own @ self.own.swapaxes(1, 2)
        return products

    def times(self, lines: Array) -> Array:
        result = (lines.take(self.shared_columns, axis=1)[:, None] @ self.shared)[:, 0]
        if len(self.own_columns):
            result += np.einsum("mk,mkn->mn", lines.take(self.own_columns, axis=1), self.own)
        return result


@dataclass(frozen=True, eq=False)
class _Stacked:
    """The rows of a fit: first those that hold no imputed cell, then the others."""

    rows: Array
    start: Array  # (all columns, all rows)
    columns: Array
    known_products: Array
    others: _Split

    def products(self) -> Array:
        products = self.others.products()
        products[:, self.columns[:, None], self.columns] += self.known_products
        return products

    def times(self, lines: Array) -> Array:
        count = len(self.rows) - len(self.others.rows)
        known = _gather(self.start, self.columns, self.rows[:count])
        result = np.empty((len(lines), len(self.rows)))
        np.matmul(lines.take(self.columns, axis=1)[:, None], known, out=result[:, None, :count])
        result[:, count:] = self.others.times(lines)
        return result

    def squares(self, products: Array, lines: Array, target: int) -> Array:
        """From the products, unless a close fit or opposed slopes make their terms cancel."""
        weights = -lines
        weights[:, target] = 1
        squares = (weights[:, None] @ products @ weights[:, :, None])[:, 0, 0]
        lengths = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
        cancelled = squares <= _CANCELLED * (np.abs(weights) * lengths).sum(axis=1) ** 2
        if cancelled.any():
            squares[cancelled] = (self.times(weights)[cancelled] ** 2).sum(axis=1)
        return squares


DrawnRows: TypeAlias = WholeRows | _Split
FittedRows: TypeAlias = WholeRows | _Stacked


class CopiedDesigns:
    """``start`` is (rows, columns)."""

    def __init__(self, start: Array) -> None:
        self.start = start
        self.batch = max(1, _COPIED_ENTRIES // start.size)

    def restart(self, imputations: int) -> None:
        self.array = np.tile(self.start, (imputations, 1, 1))

    def take(self, rows: Array, columns: Array, key: Hashable) -> WholeRows:
        """Only the ``columns`` can be relied on. A ``key`` must always ask for the same cells."""
        return WholeRows(rows, self.array.take(rows, axis=1))

    def fitted(self, rows: Array, columns: Array, key: Hashable) -> WholeRows:
        """As `take`, with the rows in any order."""
        return self.take(rows, columns, key)

    def put(self, rows: Array, columns: Array, values: Array) -> None:
        """``values`` is (imputations, rows, columns)."""
        self.array[:, rows[:, None], columns] = values


class SharedDesigns:
    """As `CopiedDesigns`, where only the cells of the mask ``missing`` are ever put."""

    def __init__(self, start: Array, missing: Array) -> None:
        self.start = np.ascontiguousarray(start.T)
        self.missing = np.ascontiguousarray(missing.T)
        self.incomplete = np.flatnonzero(self.missing.any(axis=1))
        self.batch = max(1, _OWN_ENTRIES // max(1, len(self.incomplete) * len(start)))
        self._fits: dict[Hashable, tuple[Array, int, Array]] = {}
        self._shared: dict[Hashable, tuple[Array, Array]] = {}
        self._room = _KEPT_ENTRIES

    def restart(self, imputations: int) -> None:
        # (incomplete columns, imputations, rows)
        self.array = np.repeat(self.start[self.incomplete, None], imputations, axis=1)

    def take(self, rows: Array, columns: Array, key: Hashable) -> _Split:
        if key in self._shared:
            differs, shared = self._shared[key]
        else:
            differs = np.asarray(_gather(self.missing, columns, rows).any(axis=1))
            shared = _gather(self.start, columns[~differs], rows)
            if shared.size <= self._room:
                self._shared[key] = differs, shared
                self._room -= shared.size
        own = _gather(self.array, np.searchsorted(self.incomplete, columns[differs]), rows)
        width = len(self.start)
        return _Split(rows, width, columns[~differs], shared, columns[differs], own.swapaxes(0, 1))

    def fitted(self, rows: Array, columns: Array, key: Hashable) -> _Stacked:
        if key not in self._fits:
            imputed = _gather(self.missing, columns, rows).any(axis=0)
            plain = rows[~imputed]
            known = _gather(self.start, columns, plain)
            self._fits[key] = np.concatenate([plain, rows[imputed]]), len(plain), known @ known.T
        rows, count, products = self._fits[key]
        return _Stacked(rows, self.start, columns, products, self.take(rows[count:], columns, key))

    def put(self, rows: Array, columns: Array, values: Array) -> None:
        for k, place in enumerate(np.searchsorted(self.incomplete, columns)):
            self.array[place][:, rows] = values[:, :, k]


def _gather(table: Array, columns: Array, rows: Array) -> Array:
    """``table[columns][..., rows]``, without the copy between."""
    result = np.empty((len(columns), *table.shape[1:-1], len(rows)), dtype=table.dtype)
    for column, out in zip(columns, result, strict=True):
        table[column].take(rows, axis=-1, out=out, mode="clip")  # "raise" would buffer `out`
    return result


Designs: TypeAlias = CopiedDesigns | SharedDesigns


def designs_of(start: Array, missing: Array) -> Designs:
    return SharedDesigns(start, missing) if len(start) >= _TALL else CopiedDesigns(start)
