"""Fit the selection model to a real trial, with dropout, gaps and a missing covariate."""

import numpy as np  # noqa: F401 (the formula uses it)

import longmiss

data = longmiss.datasets.load("pbc")
model = longmiss.DiggleKenward.from_formula(
    "albumin ~ arm * year + age + np.log(cholesterol)", data, subject="patient", time="year"
)
print(model.fit(rng=1).summary())
