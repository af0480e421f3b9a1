"""What a job is, and the data that jobs run on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import longmiss

from .timing import Skipped, Timed

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"


@dataclass(frozen=True)
class Job:
    name: str
    peer_name: str
    ours: Callable[[], Any]  # gives the answers
    peer: Callable[[], Timed]
    tolerance: Any  # between the answers
    runs: int = 1  # that ``ours`` makes, with other seeds: their mean time counts, and each answer


@cache
def dataset(name: str) -> pd.DataFrame:
    if name in longmiss.datasets.names():
        return longmiss.datasets.load(name)
    if not (SHARED / f"{name}.csv").exists():
        raise Skipped(f"{name}.csv may not be redistributed, and ../shared/data is absent")
    return pd.read_csv(SHARED / f"{name}.csv")
