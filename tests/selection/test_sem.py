"""Stochastic EM: where it lands, how long it runs, and how it fails."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import longmiss
from longmiss._selection import sem
from longmiss._selection.logistic import fit_logistic
from longmiss._selection.monte_carlo import mean_variance, without_noise
from tests.selection.support import model, selected


@pytest.fixture(scope="module", params=["albumin", "np.log(bilirubin)"])
def pbc(request):
    fitted = longmiss.DiggleKenward.from_formula(
        f"{request.param} ~ arm * year + age",
        longmiss.datasets.load("pbc"),
        subject="patient",
        time="year",
    )
    return fitted.fit(rng=1), fitted.fit("ml")


def test_it_lands_near_maximum_likelihood(pbc):
    res, ml = pbc
    distance = ((res.params - ml.params) / ml.bse).abs()
    assert distance.iloc[:-3].max() < 0.15
    assert distance.iloc[-3:].max() < 0.4
    assert ml.llf - 0.2 < res.llf <= ml.llf
    assert res.llf == pytest.approx(res.model.loglike(res.params), abs=1e-6)


def test_it_stops_once_it_is_precise(pbc):
    res, _ = pbc
    assert res.converged
    assert not res.separated
    assert 0.01 < (res.mc_error / res.bse).max() < 0.05
    assert_allclose(res.chain.mean(), res.params)


def test_louis_at_the_maximum_equals_the_observed_information(pbc):
    _, ml = pbc
    louis = ml.model.fit("ml", cov_type="louis", rng=1)
    assert_allclose(louis.bse, ml.bse, rtol=0.03)
    assert not np.allclose(louis.bse, ml.bse, rtol=1e-6)


def test_the_likelihood_ratio_uses_the_maxima(pbc):
    res, ml = pbc
    mar = res.model.fit("ml", fixed={"dropout.current": 0.0})
    assert res.compare_lr_test(mar)[0] == pytest.approx(2 * (ml.llf - mar.llf), abs=1e-6)


def test_a_given_length_and_seed():
    fitted = model(selected(150))
    options = {"n_iter": 30, "burn_in": 5, "fixed": {"dropout.current": 0.5}}
    first = fitted.fit(rng=np.random.default_rng(1), **options)
    again = fitted.fit(rng=first.seed, **options)
    assert first.chain.shape == (30, 8)
    pd.testing.assert_frame_equal(first.summary_frame(), again.summary_frame())
    assert not first.converged
    assert "NOT CONVERGED" in first.summary().as_text()


def test_with_nothing_to_draw_it_is_maximum_likelihood():
    fitted = model(selected(150), dropout="previous")
    res, ml = fitted.fit(rng=1), fitted.fit("ml")
    assert_allclose(res.params, ml.params, atol=1e-6)
    assert_allclose(res.bse, ml.bse, rtol=1e-5)
    assert res.converged
    assert (res.mc_error == 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {"cov_struct": "us", "cov_groups": "arm"},
        {"cov_struct": "independent", "re_formula": "1", "dropout": "arm * current + lag(2)"},
    ],
    ids=["groups", "random effects"],
)
def test_other_models_land_near_maximum_likelihood(options):
    fitted = model(selected(400, 1, gaps=0.1, visits=3), **options)
    fixed = {"dropout.current": 0.7, "x": 0.5}
    res, ml = fitted.fit(rng=1, fixed=fixed), fitted.fit("ml", fixed=fixed)
    assert ((res.params - ml.params) / ml.bse).drop(list(fixed)).abs().max() < 0.4
    assert res.params[list(fixed)].tolist() == list(fixed.values())


def test_the_cap_warns(monkeypatch):
    monkeypatch.setattr(sem, "PRECISION", 0.0005)
    monkeypatch.setattr(sem, "MOST_ITERATIONS", 100)
    monkeypatch.setattr(sem, "_LEAST_CAP", 200)
    with pytest.warns(ConvergenceWarning, match="reached their limit.*Monte Carlo error of"):
        assert not model(selected(150)).fit(rng=1, fixed={"dropout.current": 0.5}).converged


def test_a_separable_sample_gets_firths_penalty():
    data = selected(120, 2, psi=(-1, 0, 0))
    complete = data.groupby("id").y.transform("count") == 4
    fitted = model(data[complete | (data.arm == "a")], dropout="arm + previous")
    with pytest.warns(ConvergenceWarning, match="Firth's penalty"):
        res = fitted.fit(rng=1)
    assert res.separated
    assert np.isfinite(res.bse).all()
    with pytest.warns(ConvergenceWarning, match="coefficients diverge"):
        ml = fitted.fit("ml")
    assert (ml.separated, ml.converged) == (True, False)
    assert ml.bse["dropout.Intercept":].isna().all()
    assert_allclose(ml.bse.iloc[:5], res.bse.iloc[:5], rtol=1e-4)


def test_firths_estimate_of_a_proportion():
    """It adds a half to each count."""
    rows = np.array([[-1.0] * 9, [0.0] * 9])
    assert fit_logistic(rows, np.zeros(1), False, 0.05)[1]
    psi = np.zeros(1)
    for _ in range(3):
        psi = fit_logistic(rows, psi, True, 0.05)[0]
    assert psi[0] == pytest.approx(np.log(0.5 / 9.5), abs=1e-4)


def test_separation_agrees_with_a_linear_programme():
    rng, verdicts = np.random.default_rng(4), []
    for _ in range(60):
        design = np.column_stack([np.ones(20), rng.normal(size=20), rng.random(20) < 0.3])
        signed = (
            design * np.where(design[:, 1] + 0.35 * rng.logistic(size=20) > 0.8, 1, -1)[:, None]
        )
        gain = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(20), bounds=(-1, 1)).fun
        verdicts.append(
            fit_logistic(np.vstack([signed.T, np.zeros(20)]), np.zeros(3), False, 0.05)[1]
        )
        assert verdicts[-1] == (gain < -1e-7)
    assert 10 < sum(verdicts) < 50


def test_geyers_error_of_a_sticky_chain():
    noise = np.random.default_rng(5).normal(size=(1_000, 4, 1, 200))
    variance, time = mean_variance(signal.lfilter([1], [1, -0.93], noise, axis=0)[200:])
    assert variance.mean() == pytest.approx(1 / 0.07**2 / 3_200, rel=0.15)
    assert time.mean() == pytest.approx(1.93 / 0.07, rel=0.15)


def test_monte_carlo_variance_leaves_the_variance_between_imputations():
    rng = np.random.default_rng(6)
    truth = rng.normal(size=(400, 2)) * [1.0, 3.0]
    draws = truth + 10 * rng.normal(size=(100, 1, 400, 2))
    means = draws.mean(axis=(0, 1))
    shrunk = without_noise(draws, means, np.eye(2))
    assert means.var(axis=0)[0] > 1.7 * truth.var(axis=0)[0]
    assert_allclose(shrunk.var(axis=0), truth.var(axis=0), rtol=0.25)
    assert_allclose(shrunk.mean(axis=0), means.mean(axis=0))


CAUSES = "separate|Firth|not positive definite|second peak|their limit|Nobody drops|flat|edge of"


def assert_finite_or_explained(seed, method):
    fitted = model(selected(25, seed, visits=5, gaps=0.03))
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", f".*({CAUSES})")
        res = fitted.fit(method, rng=seed)
    assert caught or (res.converged and np.isfinite(res.summary_frame().std_err).all())
    assert np.isfinite(res.fe_params).all()


@pytest.mark.parametrize("seed", range(10))
def test_small_trials_by_maximum_likelihood(seed):
    assert_finite_or_explained(seed, "ml")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "sem"])
@pytest.mark.parametrize("seed", range(100))
def test_a_hundred_small_trials(seed, method):
    assert_finite_or_explained(seed, method)


def test_a_maximum_at_the_edge_is_named_although_the_chain_stays_inside():
    fitted = longmiss.DiggleKenward.from_formula(
        "albumin ~ arm * year",
        longmiss.datasets.load("pbc"),
        subject="patient",
        time="year",
        re_formula="1 + year",
    )
    with pytest.warns(ConvergenceWarning, match=r"edge of its range: cov\.re\.rho"):
        res, ml = fitted.fit(n_iter=50, burn_in=50, rng=1, cov_type="oim"), fitted.fit("ml")
    assert "stays inside the range" in res.summary().notes[0]
    assert np.isnan(res.bse["cov.re.rho[Intercept,year]"])
    assert_allclose(res.bse, ml.bse, rtol=1e-3)
