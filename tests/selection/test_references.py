"""The selection model against brute force, Mplus and published fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from longmiss import MMRM, DiggleKenward
from tests.support import dataset, reference

FITS = reference("diggle_kenward")
PUBLISHED = reference("diggle_kenward_published")


@pytest.mark.parametrize("name", FITS)
def test_brute_force_fits(name):
    fit = FITS[name]
    data = dataset(fit["data"])
    options = {k: fit[k] for k in ("subject", "time", "cov_struct", "dropout")}
    res = DiggleKenward.from_formula(
        fit["formula"],
        data.query(fit["query"]) if "query" in fit else data,
        dropout_times=fit.get("dropout_times"),
        **options,
    ).fit("ml")
    params, bse = pd.Series(fit["params"]), pd.Series(fit["bse"])
    assert res.converged
    assert res.n_subjects == fit["n_subjects"]
    assert abs(res.llf - fit["llf"]) < 0.002
    assert ((res.params[params.index] - params).abs() < 0.01 * bse).all()
    assert_allclose(res.bse[bse.index], bse, rtol=0.01)
    assert_allclose(res.outcome_cov, fit["outcome_cov"], rtol=0.002, atol=1e-5)
    assert res.model.loglike(res.params) == pytest.approx(res.llf, abs=1e-5)


def test_the_mplus_example():
    target = PUBLISHED["mplus_growth"]
    res = DiggleKenward.from_formula(
        "y ~ t",
        dataset("mplus_growth"),
        subject="id",
        time="t",
        cov_struct="diagonal",
        re_formula="1 + t",
        dropout="0 + C(t) + previous + current",
    ).fit("ml")
    p = res.params
    intercept, slope = p["cov.re.sigma[Intercept]"], p["cov.re.sigma[t]"]
    ours = {
        "mean_i": p["Intercept"],
        "mean_s": p["t"],
        "var_i": intercept**2,
        "var_s": slope**2,
        "cov_i_s": intercept * slope * p["cov.re.rho[Intercept,t]"],
        "psi_prev": p["dropout.previous"],
        "psi_curr": p["dropout.current"],
        **{f"resvar_y{t}": p[f"cov.sigma[{t}]"] ** 2 for t in range(6)},
        **{f"threshold_d{t}": -p[f"dropout.C(t)[{t}]"] for t in range(1, 6)},
    }
    assert abs(res.llf - target["by_quadrature"]["llf"]) < 0.002
    assert ours.keys() == target["by_quadrature"]["params"].keys()
    for name, value in target["by_quadrature"]["params"].items():
        # A hundredth of a standard error, or the last printed digit.
        assert abs(ours[name] - value) < max(0.01 * target["parameters"][name]["se"], 1e-4), name


def armd():
    data = dataset("armd").query("monotone == 1")
    return data.assign(active=(data.arm != "placebo").astype(float))


def assert_printed(res, printed):
    names = {"psi0": "dropout.Intercept", "psi_prev": "dropout.previous"}
    for week in (4, 12, 24, 52):
        names[f"intercept_week{week}"] = f"C(week)[{week}]"
        names[f"treatment_week{week}"] = f"C(week)[{week}]:active"
    for name, row in printed["parameters"].items():
        assert res.params[names[name]] == pytest.approx(row["estimate"], abs=0.01), name


ARMD = "visual ~ 0 + C(week) + C(week):active"


def test_the_ignorable_armd_fit():
    printed = PUBLISHED["armd"]["ignorable"]
    res = MMRM.from_formula(ARMD, armd(), subject="subject", time="week").fit(reml=False)
    assert -2 * res.llf == pytest.approx(printed["minus2loglik"], abs=0.05)
    assert_printed(res, printed)


@pytest.mark.parametrize(("mechanism", "dropout"), [("MCAR", "1"), ("MAR", "previous")])
def test_the_armd_coefficients(mechanism, dropout):
    res = DiggleKenward.from_formula(
        ARMD, armd(), subject="subject", time="week", cov_struct="us", dropout=dropout
    ).fit("ml")
    assert_printed(res, PUBLISHED["armd"][mechanism])
    assert np.isfinite(res.bse).all()
