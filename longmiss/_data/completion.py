"""The rows of a frame whose missed visits have been filled in."""

import numpy as np
import pandas as pd

from .._typing import Array
from .panel import Panel


def completed_rows(panel: Panel, added: Array, in_place: bool = False) -> tuple[Array, pd.Index]:
    """Each row's cell in the flat grid, and the index, once the cells of ``added`` have rows.

    The caller's rows keep their order and labels. New rows come last, or ``in_place`` each follows
    its subject's previous visit. They go on counting a whole-number index. In any other they are
    labelled (subject, visit), or ``in_place`` have a missing label, so the index keeps its type.
    """
    present = panel.rows >= 0
    if present.size == len(panel.index) and present.all():
        cells = np.empty(present.size, dtype=np.intp)
        cells[panel.rows.ravel()] = np.arange(present.size)
        return cells, panel.index.copy()
    position = np.where(present, panel.rows, len(panel.index))
    if in_place:
        beside = panel.rows[np.arange(len(present)), present.argmax(axis=1)]
        for k in range(panel.shape[1]):
            beside = position[:, k] = np.where(present[:, k], panel.rows[:, k], beside)
    cells = np.flatnonzero(present | added)
    # Both in one number, since sorting numbers is much quicker than a stable argsort.
    shift = present.size.bit_length()
    cells = np.sort(position.ravel()[cells].astype(np.int64) << shift | cells) & (1 << shift) - 1
    rows, index = panel.rows.ravel()[cells], panel.index
    new = rows < 0
    if not new.any():
        return cells, index.copy() if len(rows) == len(index) else index[rows]
    if pd.api.types.is_integer_dtype(index.dtype) and not index.hasnans:
        counted_on = pd.RangeIndex(new.sum(), name=index.name) + (int(index.max()) + 1)
        if not in_place:
            kept = index if (~new).sum() == len(index) else index[rows[~new]]
            return cells, kept.append(counted_on)
        labels = index.to_numpy(dtype=np.int64)[rows]
        labels[new] = counted_on
        return cells, pd.Index(labels, name=index.name)
    if in_place:
        index = index.astype(object) if index.dtype == bool else index
        return cells, index.take(rows, allow_fill=True, fill_value=np.nan)
    person, visit = np.divmod(cells[new], panel.shape[1])
    pairs = zip(panel.subjects[person], panel.schedule.labels[visit], strict=True)
    labelled = [*index[rows[~new]], *pairs]
    return cells, pd.Index(labelled, dtype=object, name=index.name, tupleize_cols=False)
