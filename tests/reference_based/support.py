"""A small model, and the method written out subject by subject."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from longmiss import MMRM, ReferenceBasedImputation
from tests.support import trial

FORMULA = "y ~ age + arm * C(week)"
LAYOUT = {"subject": "id", "time": "week"}
STRATEGIES = ["mar", "jr", "cr", "cir", "lmcf"]


def model(data=None, formula=FORMULA, **options):
    defaults = {"arm": "arm", "reference": "placebo", "covariates": ["age"], "strategy": "jr"}
    return ReferenceBasedImputation.from_formula(
        formula, trial() if data is None else data, **{**LAYOUT, **defaults, **options}
    )


def events(*rows):
    return pd.DataFrame(rows, columns=["id", "week", "strategy"])


def jump_to_reference(data, formula, **options):
    """The conditional means under one covariance, for data with a row at every visit."""
    fit = MMRM.from_formula(formula, data, **LAYOUT, **options).fit()
    cov = fit.outcome_cov.to_numpy()
    columns = data.y, fit.predict(data), fit.predict(data.assign(arm="placebo"))
    completed = []
    for y, own, other in zip(*(c.to_numpy().reshape(-1, len(cov)) for c in columns), strict=True):
        seen = ~np.isnan(y)
        mean = np.where(np.arange(len(y)) <= max(np.flatnonzero(seen), default=-1), own, other)
        completed.append(
            mean + cov[:, seen] @ np.linalg.solve(cov[seen][:, seen], (y - mean)[seen])
        )
    return data.assign(y=np.ravel(completed))


def ancova(completed, week, covariates="age"):
    """Its coefficient ``drug`` is the effect."""
    rows = completed[completed.week == week].assign(drug=lambda d: 1.0 * (d.arm == "drug"))
    return OLS.from_formula(f"y ~ drug + {covariates}", rows).fit()
