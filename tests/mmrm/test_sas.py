"""The MMRM against SAS's PROC MIXED."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.mmrm.support import reference_data, reference_model
from tests.support import reference

SAS = reference("sas_mixed")
OPTIONS = {
    "satterthwaite": {},
    "kr": {"df_method": "kenward-roger"},
    "kr_linear": {"df_method": "kenward-roger-linear"},
    "empirical": {"cov_type": "cr0", "df_method": "between-within"},
}


def coefficient(label):
    """SAS's "AVISIT*ARMCD VIS2 TRT" as patsy names it."""
    effect, _, levels = label.partition(" ")
    if "*" in effect:
        return "ARMCD[T.{1}]:AVISIT[T.{0}]".format(*levels.split())
    return f"{effect}[T.{levels}]" if levels else effect


def assert_printed(ours, row, short):
    """Within 1e-4 and the rounding of four decimals.

    SAS stopped ``short`` of the maximum in -2 log-likelihood, which is sqrt(short) standard errors
    of the covariance parameters away. The coefficients have then moved by less than that.
    """
    assert abs(ours.estimate - row["estimate"]) < 1.5e-4 + row["se"] * np.sqrt(short), row
    assert abs(ours.std_err - row["se"]) < 1.5e-4, row
    assert abs(ours.df - row["df"]) < 0.6, row


@pytest.mark.parametrize("name", SAS["fits"])
def test_every_fit(name):
    fit = SAS["fits"][name]
    model = reference_model("fev", fit["fixed"], fit["covariance"], fit["grouped_by_arm"])
    res = model.fit(reml=fit["method"] == "REML", **OPTIONS[fit["ddfm"]])
    short = fit["neg2_loglik"] + 2 * res.llf
    assert res.converged
    assert -1e-8 < short < 1e-4
    short = max(short, 0)
    assert res.aic == pytest.approx(fit["aic"], abs=0.0501)
    # SAS's BIC counts the three subjects who have no outcome.
    count, everyone = res.aic / 2 + res.llf, reference_data("fev").USUBJID.nunique()
    assert res.bic + count * np.log(everyone / res.n_subjects) == pytest.approx(
        fit["bic"], abs=0.0501
    )
    table = res.summary_frame()
    for row in fit["fixed_effects"]:
        assert_printed(table.loc[coefficient(row["label"])], row, short)
    by = "AVISIT" if "AVISIT" in fit["fixed"] else None
    for part, method in (("lsmeans", res.lsmeans), ("arm_differences", res.lsmeans_diff)):
        for row in fit.get(part, []):
            words, table = row["label"].split(), method("ARMCD", by=by)
            table = table[words[1] == table.AVISIT] if by else table
            table = table[words[-1] == table.ARMCD] if part == "lsmeans" else table
            assert_printed(table.iloc[0], row, short)
    for row in fit.get("type3", []):
        ours = res.anova().loc[":".join(sorted(row["term"].split("*")))]
        assert ours.df_num == row["num_df"]
        # The rounding, and what 1e-4 on an estimate and on its standard error makes of F.
        assert abs(ours.F - row["F"]) < 0.005 + 4e-4 * row["F"]
        # The df of a joint test depends on the basis of its contrasts.
        assert abs(ours.df_denom - row["den_df"]) < (
            0.02 * row["den_df"] if ours.df_num > 1 else 0.6
        )
    if "difference" in fit:
        ours, row = res.lsmeans_diff("ARMCD").iloc[0], fit["difference"]
        assert abs(ours.estimate - row["estimate"]) < 1.5e-4
        assert ours.std_err == pytest.approx(row["se"], rel=0.001)
        assert ours.df == pytest.approx(row["df"], abs=0.1)
    variances = [
        row["estimate"] for row in fit["cov_parms"] if re.match(r"Var|UN\((\d),\1\)", row["label"])
    ]
    if variances and fit["covariance"] != "cs":  # there SAS's is the variance within subjects
        covs = res.outcome_cov.values() if fit["grouped_by_arm"] else [res.outcome_cov]
        ours = np.unique(np.concatenate([np.diag(cov) for cov in covs]).round(8))
        assert_allclose(ours, np.sort(variances), rtol=1e-3)


def test_the_visit_test_in_sas_basis():
    """SAS sets each visit against its reference level, and then the df are equal."""
    fit = SAS["fits"]["full/us/REML"]
    res = reference_model("fev", fit["fixed"], "us", False).fit()
    test = res.f_test([f"ARMCD[T.TRT]:AVISIT[T.VIS{k}]" for k in (2, 3, 4)])
    assert round(test.df_denom) == fit["type3"][2]["den_df"]


@pytest.mark.parametrize("fit", SAS["anova"], ids=lambda fit: fit["fixed"])
@pytest.mark.parametrize("typ", [2, 3])
def test_anova_tables(fit, typ):
    ours = reference_model("fev", fit["fixed"], fit["covariance"], False).fit().anova(typ)
    theirs = pd.DataFrame(fit[f"type{typ}"])
    ours = ours.loc[[":".join(sorted(effect.split("*"))) for effect in theirs.Effect]]
    assert_allclose(
        ours[["df_num", "F", "p_value"]], theirs[["NumDF", "FValue", "ProbF"]], atol=1e-4
    )
    assert_allclose(ours.df_denom, theirs.DenDF, atol=0.1)
