"""Whether those who are about to drop out differ from those who stay.

A stratum is the n subjects of one group who were seen at one visit. For d of them it is their
last. If these are a random choice, the sum of their outcomes' deviations from the stratum's mean
has mean 0 and variance w s^2, with w = d (n - d) / n and s^2 the stratum's variance. Adding over
strata gives the score test of a conditional logistic regression, and dividing the sum by that of w
gives a weighted mean of the strata's differences.
"""

import numpy as np
import pandas as pd

from .._inference.tables import t_table
from .._typing import Array
from .attendance import Attendance
from .little import varying_visits


def dropout_test(attendance: Attendance) -> pd.DataFrame:
    sums = [_sums(attendance.values[rows], attendance.last[rows]) for _, rows in attendance.arms]
    if attendance.groups is not None:
        sums.append(np.sum(sums, axis=0))
    dropouts, score, variance, weight = np.array(sums).T
    weight = np.where(weight > 0, weight, np.nan)
    table = t_table(score / weight, np.sqrt(variance) / weight, np.inf, index=attendance.set_labels)
    table.insert(0, "dropouts", dropouts.astype(int))
    return table


def _sums(values: Array, last: Array) -> Array:
    """Over the visits of one group that allow a comparison."""
    leaves = last[:, None] == np.arange(values.shape[1])
    d, n = leaves.sum(axis=0), (~np.isnan(values)).sum(axis=0)
    usable = (d > 0) & (d < n) & varying_visits(values)
    values, leaves, d, n = values[:, usable], leaves[:, usable], d[usable], n[usable]
    deviations = np.nan_to_num(values - np.nansum(values, axis=0) / n)
    weight = d * (n - d) / n
    variance = weight @ (np.square(deviations).sum(axis=0) / (n - 1))
    return np.array([d.sum(), deviations[leaves].sum(), variance, weight.sum()])
