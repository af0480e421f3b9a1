"""Reading a clean CSV file, beside pandas."""

import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import longmiss

from .growth import trial
from .job import Job
from .timing import timed


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    trial(100_000).round(3).to_csv(Path(folder.name, "trial.csv"), index=False)
    return folder


def _answers(read: Callable[[Path], pd.DataFrame]) -> list[float]:
    """Sums weighted by the row, so that a moved value shows. Every 47th adds next to no time."""
    data = read(Path(_folder().name, "trial.csv")).iloc[::47]
    rows = np.arange(1.0, len(data) + 1)
    answers = [*data.shape, (data.pop("arm") == "a").to_numpy() @ rows]
    for _, column in data.items():
        values = column.to_numpy(dtype=float)
        answers.append(np.where(np.isnan(values), 1000.0, values) @ rows)
    return answers


def reading_job() -> Job:
    return Job(
        "`read_table`, a million rows",
        "`pandas.read_csv`",
        lambda: _answers(longmiss.read_table),
        lambda: timed(lambda: _answers(pd.read_csv)),
        0,
    )
