"""The reference fits' data, with their level orders."""

from functools import cache

import pandas as pd

from longmiss import MMRM
from tests.support import dataset, reference

R = reference("mmrm")


@cache
def reference_data(name):
    data, about = dataset(name), R["datasets"][name]
    if name == "antidepressant":
        data["VISITN"] = data.VISIT.map({4: 1, 5: 2, 6: 4, 7: 6})
    for column, levels in about["factor_levels"].items():
        data[column] = pd.Categorical(data[column].astype(str), levels)
    return data


def reference_model(name, formula, covariance, by_arm):
    about, spatial = R["datasets"][name], covariance == "sp_exp"
    return MMRM.from_formula(
        formula,
        reference_data(name),
        subject=about["subject"],
        time="VISITN" if spatial else about["visit"],
        cov_struct="exponential" if spatial else covariance,
        cov_groups=about["arm"] if by_arm else None,
    )


def mmrm(data, formula="y ~ arm * C(week) + age", **options):
    """For frames like ``tests.support.trial()``."""
    return MMRM.from_formula(formula, data, subject="id", time="week", **options)
