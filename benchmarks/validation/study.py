"""A simulated trial, the analyses that it gets, and what they must reach."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

LAYOUT = {"subject": "subject", "time": "visit"}
Analysis = Callable[[pd.DataFrame, np.random.Generator], Any]


@dataclass(frozen=True)
class Study:
    design: Callable[[np.random.Generator], pd.DataFrame]
    analyses: dict[str, Analysis]
    truth: Callable[[], Mapping[str, float]]  # of the parameters to show
    covered: Sequence[str]  # those whose intervals must cover 93-97%
    excused: Sequence[str] = ()  # analyses that are there to fail, or known to be conservative
    tests: Sequence[str] = ()  # rows that test a true hypothesis, whose rejections are shown


def long_frame(outcome: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """From (subjects, visits) and columns with one value per subject."""
    subject, visit = np.indices(outcome.shape).reshape(2, -1)
    repeated = {name: values[subject] for name, values in columns.items()}
    return pd.DataFrame({"subject": subject, "visit": visit, **repeated, "y": outcome.ravel()})
