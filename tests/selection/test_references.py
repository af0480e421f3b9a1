"""The selection model against brute force, Mplus and published fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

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


def test_the_published_mnar_fit_of_armd_is_that_of_an_integral_cut_at_two_sds():
    data, printed = armd(), PUBLISHED["armd"]["MNAR"]
    res = DiggleKenward.from_formula(
        ARMD, data, subject="subject", time="week", cov_struct="us"
    ).fit("ml")
    y = data.pivot(index="subject", columns="week", values="visual").to_numpy()
    active, seen = data.groupby("subject").active.first().to_numpy(), (~np.isnan(y)).sum(axis=1)
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def loglike(p, reach):
        mean, (level, previous, current) = p[:4] + np.outer(active, p[4:8]), p[-3:]
        root = np.zeros((4, 4))
        root[np.tril_indices(4)] = p[8:18]
        z = np.linalg.solve(root, np.nan_to_num(y - mean).T).T
        total = np.where(np.isnan(y), 0, stats.norm.logpdf(z) - np.log(np.diag(root))).sum()
        stays = special.expit(-level - previous * y[:, :-1] - current * y[:, 1:])
        total += np.nansum(np.log(stays))
        for k in (1, 2, 3):
            centre = mean[seen == k, k] + z[seen == k, :k] @ root[k, :k]
            unseen = centre[:, None] + root[k, k] * reach * nodes
            leaves = special.expit(level + previous * y[seen == k, k - 1, None] + current * unseen)
            total += np.log(leaves @ (stats.norm.pdf(reach * nodes) * reach * weights)).sum()
        return total

    factor = np.linalg.cholesky(res.outcome_cov)[np.tril_indices(4)]
    ours = np.concatenate([res.fe_params, factor, res.dropout_params])
    assert loglike(ours, 8) == pytest.approx(res.llf, abs=1e-3)
    assert res.params["dropout.current"] == pytest.approx(-0.060, abs=5e-4)
    unit = np.concatenate([np.ones(18), res.bse.iloc[-3:]])
    best = optimize.minimize(lambda move: -loglike(ours + unit * move, 2), np.zeros(21))
    cut = ours + unit * best.x
    assert 2 * best.fun == pytest.approx(printed["minus2loglik"], abs=0.05)
    for name, value in {"psi_prev": cut[-2], "psi_curr": cut[-1]}.items():
        assert value == pytest.approx(printed["parameters"][name]["estimate"], abs=5e-4)
    assert cut[7] == pytest.approx(printed["parameters"]["treatment_week52"]["estimate"], abs=0.005)


@pytest.mark.parametrize("share", [1.0, 0.4])
def test_the_higher_peak_behind_a_valley_is_found(share):
    """With a random slope, pbc's bilirubin peaks near MAR, and 20 or more higher far from it."""
    data = dataset("pbc")
    patients = np.random.default_rng(1).choice(data.patient.unique(), int(312 * share), False)
    model = DiggleKenward.from_formula(
        "bilirubin ~ arm * year + age",
        data[data.patient.isin(patients)],
        subject="patient",
        time="year",
        cov_struct="independent",
        re_formula="1 + year",
    )
    with pytest.warns(ConvergenceWarning, match="second peak"):
        res = model.fit("ml")
    profile = [model.fit("ml", fixed={"dropout.current": value}).llf for value in (0, -1.5)]
    assert res.llf >= profile[1] > profile[0] + 15
