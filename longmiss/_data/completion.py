"""The rows of a frame whose missed visits have been filled in."""

import numpy as np
import pandas as pd

from .._typing import Array
from .panel import Panel


def completed_rows(panel: Panel, added: Array) -> tuple[Array, pd.Index]:
    """Each row's cell in the flat grid, and the index: the caller's rows, then the ``added`` cells.

    New rows go on counting a whole-number index, and otherwise are labelled (subject, visit).
    """
    present, absent = np.flatnonzero(panel.rows >= 0), np.flatnonzero(added)
    present = present[np.argsort(panel.rows.ravel()[present])]
    cells, index = np.concatenate([present, absent]), panel.index
    if len(present) < len(index):
        index = index[panel.rows.ravel()[present]]
    if not len(absent):
        return cells, index
    if index.dtype.kind in "iu":
        first = int(panel.index.max()) + 1
        return cells, index.append(pd.RangeIndex(first, first + len(absent), name=index.name))
    person, visit = np.divmod(absent, panel.shape[1])
    labels = zip(panel.subjects[person], panel.schedule.labels[visit], strict=True)
    return cells, pd.Index([*index, *labels], dtype=object, name=index.name, tupleize_cols=False)
