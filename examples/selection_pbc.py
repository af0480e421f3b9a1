"""Fit the selection model to the Mayo Clinic trial, with its dropout, gaps and missing covariate."""

import numpy as np  # noqa: F401 (the formula uses it)

import longmiss

data = longmiss.datasets.load("pbc")
model = longmiss.DiggleKenward.from_formula(
    "albumin ~ arm * year + age + np.log(cholesterol)", data, subject="patient", time="year"
)
print(model.fit(rng=1).summary())
