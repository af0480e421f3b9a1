"""The labelled frames that the results show."""

import numpy as np
import pandas as pd

from .._data.columns import whole_if_possible
from .._data.completion import completed_rows
from .._inference.tables import frame_of
from .._typing import Array
from .strategies import STRATEGIES
from .trial import Trial


def completed_frames(trial: Trial, imputed: Array) -> list[pd.DataFrame]:
    """The model's columns for the caller's rows, and then for the visits that had none."""
    sample, panel = trial.sample, trial.sample.panel
    cells, index = completed_rows(panel, panel.rows < 0)
    person, visit = np.divmod(cells, panel.shape[1])
    columns = {panel.subject: panel.subjects[person], panel.time: panel.schedule.labels[visit]}
    for name, values in sample.table.items():
        plain = values if isinstance(values, pd.Categorical) else whole_if_possible(values)
        columns.setdefault(name, plain[cells])
    columns[trial.name] = sample.outcome.ravel()[cells]
    flag = "imputed"
    while flag in columns:
        flag += "_"
    template = pd.DataFrame({**columns, flag: trial.missing.ravel()[cells]}).set_axis(index)
    frames, outcome = [], sample.outcome.copy()
    for values in imputed:
        outcome[trial.missing] = values
        frames.append(template.copy())
        frames[-1][trial.name] = outcome.ravel()[cells]
    return frames


def events_frame(trial: Trial) -> pd.DataFrame:
    events, panel = trial.events, trial.sample.panel
    who = events.after.any(axis=1)
    return frame_of(
        [
            (panel.subject, panel.subjects[who]),
            (panel.time, trial.schedule[events.position[who]]),
            ("strategy", events.strategy[who]),
        ]
    )


def counts_by_arm(trial: Trial) -> pd.DataFrame:
    """Subjects, events under each strategy, and imputed outcomes."""
    events, arms = trial.events, trial.arms
    counts = {"subjects": np.ones(len(arms.of))}
    for name in STRATEGIES:
        chosen = events.after.any(axis=1) & (events.strategy == name)
        if chosen.any():
            counts[f"events, {name}"] = chosen
    counts["imputed after an event"] = (trial.missing & events.after).sum(axis=1)
    counts["other imputed"] = (trial.missing & ~events.after).sum(axis=1)
    totals = {name: np.bincount(arms.of.codes, each).astype(int) for name, each in counts.items()}
    return pd.DataFrame(totals, index=pd.Index(arms.labels, name=arms.column))
