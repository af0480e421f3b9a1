"""Groups, such as arms, that are each imputed from their own data and their own random streams."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._exceptions import DataError
from .._execution import parallel_map, stream
from .._typing import Array
from .chain import warn_of

Streams: TypeAlias = Iterable[np.random.Generator]  # one for each imputation
Drawn = TypeVar("Drawn")
# From a group's mask and streams, each imputation's values. It adds its warnings to the dict.
Draw: TypeAlias = Callable[[Array, Streams, dict[str, None]], Iterable[Drawn]]


@dataclass(frozen=True, eq=False)
class Groups:
    seed: int
    n_imputations: int
    of: pd.Categorical | None  # each subject's or row's group, as a message names it
    n_jobs: int = 1

    def ordered(self, rows: Array) -> "Groups":
        return self if self.of is None else replace(self, of=self.of[rows])

    def draws(self, draw: Draw[Drawn], size: int) -> Iterator[tuple[int, Array, Drawn]]:
        """Each imputation's number, each group's mask, and what ``draw`` gives for the two."""
        said = []
        for code, label in enumerate([None] if self.of is None else self.of.categories):
            members = np.ones(size, dtype=bool) if self.of is None else self.of.codes == code
            key, where = ((), "") if self.of is None else ((code,), f"With {label}: ")
            warnings: dict[str, None] = {}
            streams = [stream(self.seed, 0, m, *key) for m in range(self.n_imputations)]
            try:
                for number, drawn in enumerate(self._shared(draw, members, streams, warnings)):
                    yield number, members, drawn
            except DataError as error:
                raise DataError(f"{where}{error}") from None
            said += [where + message for message in warnings]
        warn_of(said)

    def _shared(
        self,
        draw: Draw[Drawn],
        members: Array,
        streams: list[np.random.Generator],
        warnings: dict[str, None],
    ) -> Iterator[Drawn]:
        """A task for each worker, since imputations are quickest when drawn together."""
        if self.n_jobs == 1:
            yield from draw(members, streams, warnings)
            return
        from joblib import effective_n_jobs

        step = -(-len(streams) // max(effective_n_jobs(self.n_jobs), 1))
        tasks = [(draw, members, streams[k : k + step]) for k in range(0, len(streams), step)]
        for drawn, own in parallel_map(_task, tasks, n_jobs=self.n_jobs):
            warnings |= own
            yield from drawn


def _task(
    draw: Draw[Drawn], members: Array, streams: Streams
) -> tuple[list[Drawn], dict[str, None]]:
    warnings: dict[str, None] = {}
    return list(draw(members, streams, warnings)), warnings
