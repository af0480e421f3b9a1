"""Data and short cuts for the ANOVA's tests."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from longmiss import DataWarning, DualBalanceAnova
from tests.support import dataset

SHIPPED = {
    "orthodont": {"child": "id", "age": "week", "distance": "y", "sex": "arm"},
    "milk": {"cow": "id", "protein": "y", "diet": "arm"},
    "chickweight": {"chick": "id", "day": "week", "weight": "y", "diet": "arm"},
}


def shipped(name):
    """A data set with the columns of ``tests.support.trial``."""
    return dataset(name).rename(columns=SHIPPED[name])


def model(data, formula="y ~ arm * week", **layout):
    return DualBalanceAnova.from_formula(formula, data, subject="id", time="week", **layout)


def fit(data, formula="y ~ arm * week", **options):
    return model(data, formula).fit(**options)


def fit_doubtful(data, formula="y ~ arm * week", **options):
    """For random designs, which may have empty cells or no variance between subjects."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        return fit(data, formula, **options)


def long(outcome, arm):
    """(subjects, visits) outcomes as rows, sorted by subject and visit, without the missing."""
    subject, visit = np.nonzero(~np.isnan(outcome))
    columns = {"id": subject, "arm": arm[subject], "week": visit, "y": outcome[subject, visit]}
    return pd.DataFrame(columns)


@st.composite
def studies(draw, empty_cells=False):
    """Any pattern of missingness. One subject in each arm links the arm's visits."""
    sizes = draw(st.lists(st.integers(3, 8), min_size=2, max_size=4))
    n_visits = draw(st.integers(3 if empty_cells else 2, 6))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    arm = np.repeat(np.arange(len(sizes)), sizes)
    seen = rng.random((len(arm), n_visits)) < rng.uniform(0.3, 1, (len(sizes), n_visits))[arm]
    seen[np.arange(len(arm)), rng.integers(min(2, n_visits), size=len(arm))] = True
    seen[np.r_[1, np.cumsum(sizes) - sizes]] = True
    if empty_cells:
        emptied = rng.random((len(sizes), n_visits)) < 0.4
        emptied[0] = emptied[:, :2] = False
        emptied[-1, -1] = True
        seen &= ~emptied[arm]
    outcome = rng.normal(0, 3, (len(sizes), n_visits))[arm] + rng.normal(size=seen.shape)
    outcome += rng.normal(0, draw(st.sampled_from([0, 2])), (len(arm), 1))
    return long(np.where(seen, outcome, np.nan), arm)
