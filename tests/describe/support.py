import numpy as np
import pandas as pd

from longmiss import describe_missing


def long(values, **per_subject):
    """Subjects by visits, as a frame like `tests.support.trial`."""
    values = np.array(values, dtype=float)
    person, week = np.indices(values.shape).reshape(2, -1)
    columns = {name: np.asarray(column)[person] for name, column in per_subject.items()}
    return pd.DataFrame({"id": person, "week": week, "y": values.ravel(), **columns})


def describe(data, **options):
    return describe_missing(data, **{"outcome": "y", "subject": "id", "time": "week", **options})
