"""The schedule of visits: their order and their times."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import DataError, listing, show
from .._typing import Array
from .columns import check_spellings, distinct

MAX_VISITS = 120

# A hyphen is a minus sign only where it does not join two words, as it does in "V-1".
_NUMBER = re.compile(r"((?:(?<![\w])-)?\d+(?:\.\d+)?)")
_OPENING = ("screening", "baseline")


@dataclass(frozen=True, eq=False)
class Schedule:
    """The visits in order, those that nobody attended included."""

    labels: pd.Index
    times: Array | None  # the labels' numbers, where they have rising ones

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def numeric(self) -> bool:
        """Whether the labels are themselves numbers."""
        return self.labels.dtype.kind in "iuf"


def read_schedule(column: pd.Series, visits: Iterable[Any] | None) -> tuple[Schedule, Array]:
    """The schedule, and each row's position in it."""
    name = column.name
    codes, found = distinct(column)
    if (codes < 0).any():
        raise DataError(
            f"Column {show(name)} is missing in row {listing(column.index[codes < 0])}. "
            "Every row needs a visit."
        )
    _check_limit(len(found), name)
    check_spellings(found, name)
    if visits is not None:
        labels = _declared(visits)
        _check_limit(len(labels), name)
    elif isinstance(column.dtype, pd.CategoricalDtype):
        _check_limit(len(column.cat.categories), name)
        labels = distinct(pd.Series(column.cat.categories))[1]
        if not column.cat.ordered and list(labels) == sorted(labels, key=str):
            labels = order_labels(labels, name)
    else:
        labels = order_labels(found, name)
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise DataError(f"Column {show(name)} holds an infinite value.")
    position = {label: index for index, label in enumerate(labels)}
    unlisted = [label for label in found if label not in position]
    if unlisted:
        raise DataError(
            f"Column {show(name)} holds {listing(unlisted)}, which visits= does not list. "
            f"It lists {listing(labels, 20)}."
        )
    rows = np.array([position[label] for label in found])[codes]
    return Schedule(labels.rename(name), _times(labels)), rows


def _check_limit(count: int, name: Hashable) -> None:
    if count > MAX_VISITS:
        raise DataError(
            f"Column {show(name)} has {count:,} distinct visits, and the limit is {MAX_VISITS}. "
            "If it holds exact days, assign them to visit windows first (pandas.cut does that)."
        )


def _declared(visits: Iterable[Any]) -> pd.Index:
    if isinstance(visits, str | set) or not isinstance(visits, Iterable):
        raise DataError(f"visits must list the visits in order; got {show(visits)}.")
    listed = list(visits)
    codes, labels = distinct(pd.Series(listed))
    if not np.array_equal(codes, np.arange(len(listed))):
        raise DataError(f"visits must list each visit once; got {listing(listed, 20)}.")
    return labels


def order_labels(labels: pd.Index, name: Hashable) -> pd.Index:
    """Sort visit labels by their numbers, or raise if those give no order."""
    if labels.dtype != object or len(labels) == 1:
        return labels.sort_values()
    if pd.api.types.infer_dtype(labels) in ("date", "datetime", "timedelta", "boolean"):
        return labels.sort_values()
    keys = _label_keys(list(labels))
    if keys is None:
        raise DataError(
            f"The labels in column {show(name)} give no order: {listing(labels, 8)}. Declare it "
            "with visits=[first, second, ...], or make the column an ordered categorical."
        )
    return labels[sorted(range(len(labels)), key=keys.__getitem__)]


def _label_keys(labels: Sequence[Any]) -> list[tuple[float, ...]] | None:
    """A sort key for each label, if the labels differ in nothing but their numbers."""
    keys: list[tuple[float, ...]] = []
    wordings = set()
    for label in labels:
        text = str(label).strip().casefold()
        if text in _OPENING:
            keys.append((-np.inf, _OPENING.index(text)))
            continue
        parts = _NUMBER.split(text)
        if len(parts) == 1:
            return None
        wordings.add(tuple(word.strip(" _-.").removesuffix("s") for word in parts[::2]))
        keys.append(tuple(map(float, parts[1::2])))
    firsts = [key[0] for key in keys]
    # "Day -7" may come before or after "Baseline".
    ambiguous = -np.inf in firsts and any(-np.inf < first < 0 for first in firsts)
    return None if len(wordings) > 1 or len(set(keys)) < len(keys) or ambiguous else keys


def _times(labels: pd.Index) -> Array | None:
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(dtype=float)
    if labels.dtype.kind in "mM":
        return np.asarray((labels - labels[0]) / pd.Timedelta(days=1))
    keys = _label_keys(list(labels))
    if keys is None:
        return None
    baseline = (-np.inf, _OPENING.index("baseline"))
    times = np.array([0.0 if key == baseline else key[0] for key in keys])
    return times if np.isfinite(times).all() and (np.diff(times) > 0).all() else None
