"""The MMRM against R's mmrm and emmeans."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.mmrm.support import R, reference_model

OPTIONS = {
    "satterthwaite": {},
    "kenward_roger_linear": {"df_method": "kenward-roger-linear"},
    "between_within": {"df_method": "between-within"},
    "empirical": {"cov_type": "cr0"},
    "empirical_bias_reduced": {"cov_type": "cr2"},
    "empirical_jackknife": {"cov_type": "cr3"},
}
COLUMNS = {"se": "std_err", "p": "p_value"}


def key(name):
    """A coefficient's or term's name, whatever the order and spelling of its factors."""
    return frozenset(re.sub(r"\[T\.|[]()]", "", name).split(":"))


def in_order(ours, names):
    position = {key(name): k for k, name in enumerate(ours.index)}
    assert len(position) == len(names)
    return ours.iloc[[position[key(name)] for name in names]]


def assert_table(ours, rows):
    theirs = pd.DataFrame(rows).rename(columns=COLUMNS).select_dtypes("number")
    assert_allclose(ours[theirs.columns], theirs, rtol=2e-5, atol=1e-6)


@pytest.mark.parametrize("name", R["fits"])
def test_every_fit(name):
    data, covariance, method = name.split("/")
    fit, about = R["fits"][name], R["datasets"][data]
    arm, visit = about["arm"], about["visit"]
    by_arm = covariance.endswith("_by_arm")
    model = reference_model(data, about["fixed"], covariance.removesuffix("_by_arm"), by_arm)
    for inference, found in fit["inference"].items():
        res = model.fit(reml=method == "REML", **OPTIONS[inference])
        assert (res.converged, res.nobs, res.n_subjects) == (True, fit["n_obs"], fit["n_subjects"])
        assert -2 * res.llf == pytest.approx(fit["neg2_loglik"], abs=1e-6)
        assert_allclose(in_order(res.params, fit["coef"]), list(fit["coef"].values()), atol=1e-6)
        for level in about["factor_levels"][arm] if by_arm else [None]:
            ours, theirs = res.outcome_cov, fit["cov_matrix"]
            assert_allclose(
                ours[level] if by_arm else ours,
                theirs[level] if by_arm else theirs,
                rtol=1e-5,
                atol=1e-5,
            )
        for part, rows in found.items():
            if part in ("se", "df"):
                ours = in_order(res.bse if part == "se" else res.df, rows)
                assert_allclose(ours, list(rows.values()), rtol=1e-5)
            elif part.startswith("lsmeans"):
                assert_table(res.lsmeans(arm, by=visit, weights=part.split("_")[1]), rows)
            elif part == "arm_differences":
                assert_table(res.lsmeans_diff(arm, by=visit), rows)
            elif rows:
                theirs = pd.DataFrame(rows)
                ours = in_order(res.anova(int(part[-1])), theirs.term)
                assert_allclose(ours[["df_num", "F"]], theirs[["num_df", "F"]], rtol=1e-5)
                # Only Satterthwaite's df of a joint test depends on the basis of the contrasts.
                loose = (theirs.num_df > 1) & (inference == "satterthwaite")
                error = np.abs(ours.df_denom.to_numpy() / theirs.den_df - 1)
                assert (error < np.where(loose, 0.02, 1e-5)).all(), error
