"""The designs against their population values, each within four standard errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.discrete.discrete_model as discrete
from numpy.testing import assert_allclose

from longmiss.simulation import CurveDesign, NormalDesign, ProcessDesign, SelectionDesign

N = 40_000
DESIGNS = [SelectionDesign(missing_x=0.3), CurveDesign(), ProcessDesign(), NormalDesign()]


def lags(count):
    return np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def assert_moments(values, mean, cov):
    variance = np.diag(cov)
    assert (np.abs(values.mean(axis=0) - mean) < 4 * np.sqrt(variance / N)).all()
    error = np.sqrt((cov**2 + np.outer(variance, variance)) / N)
    assert (np.abs(np.cov(values.T) - cov) < 4 * error).all()


def assert_logistic(event, predictors, coefficients):
    fit = discrete.Logit(event, np.column_stack([np.ones(len(event)), *predictors])).fit(disp=0)
    assert (np.abs(fit.params - coefficients) < 4 * fit.bse).all()


def test_the_selection_design_follows_its_model():
    data = SelectionDesign(N)(rng=1)
    x, y, seen = (data[name].to_numpy().reshape(N, 5) for name in ("x", "y_complete", "y"))
    assert_moments(y - 10 * x, 5, 36 * 0.7 ** lags(5))
    gone = np.isnan(seen)
    assert not gone[:, 0].any() and (gone[:, 1:] >= gone[:, :-1]).all()
    assert (seen[~gone] == y[~gone]).all()
    at_risk = ~gone[:, :-1]
    previous, current = y[:, :-1][at_risk], y[:, 1:][at_risk]
    assert_logistic(gone[:, 1:][at_risk], [previous, current], [-5, 0.11, 0.13])
    assert gone[:, -1].mean() == pytest.approx(0.27, abs=0.012)


def test_the_papers_intercept_loses_almost_nobody():
    assert SelectionDesign(N, psi=(-17, 0.11, 0.13))(rng=1).y.isna().mean() < 2e-4


@pytest.mark.parametrize("share", [0.02, 1 / 3, 0.9])
def test_the_covariate_is_missing_at_random(share):
    first = SelectionDesign(N, missing_x=share)(rng=2).query("visit == 1")
    lacks = first.x.isna().to_numpy()
    assert abs(lacks.mean() - share) < 4 * np.sqrt(share * (1 - share) / N)
    score = (first.y - 5) / np.sqrt(136)
    fit = discrete.Logit(lacks, np.column_stack([np.ones(N), score, first.x_complete])).fit(disp=0)
    assert (np.abs(fit.params - [0, 1, 0]) < 4 * fit.bse)[1:].all()


@pytest.mark.parametrize(("curve", "mean"), [("A", [10, 11.9, 13.6]), ("B", [30, 27.99, 25.96])])
def test_curves(curve, mean):
    design = CurveDesign(curve, n=N, n_visits=3, subject_sd=2, noise_sd=3)
    assert_allclose(list(design.truth.values()), mean)
    assert_moments(design(rng=3).to_numpy(), mean, 4 + 9 * np.eye(3))


@pytest.mark.parametrize("phi", [0, 0.9, -0.9])
def test_autoregression_is_stationary(phi):
    values = ProcessDesign("ar1", n=N, n_visits=4, phi=phi)(rng=4).to_numpy()
    assert_moments(values, 0, float(phi) ** lags(4) / (1 - phi**2))


@pytest.mark.parametrize(("process", "power"), [("bernoulli", 0), ("fractional_bernoulli", 1)])
def test_bernoulli_processes(process, power):
    design, t = ProcessDesign(process, n=N, n_visits=4), np.arange(1, 5)
    assert_allclose(list(design.truth.values()), 0.6 * t / t**power)
    cov = 0.24 * np.minimum.outer(t, t) / np.outer(t, t) ** power
    assert_moments(design(rng=5).to_numpy(), 0.6 * t / t**power, cov)


def test_normal_data():
    values = NormalDesign(N, rho=0.8, n_outcomes=3)(rng=6).to_numpy()
    assert_moments(values, [5, 5, 5, 10], 0.8 + 0.2 * np.eye(4))


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: type(design).__name__)
def test_the_seed_fixes_the_data(design):
    pd.testing.assert_frame_equal(design(7), pickle.loads(pickle.dumps(design))(rng=7))
    generator = np.random.default_rng(7)
    assert not design(generator).equals(design(generator))


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (SelectionDesign, {"psi": (1, 2)}, "psi must list 3 numbers"),
        (SelectionDesign, {"beta": (1, np.nan)}, "Each entry of beta must be a finite number"),
        (SelectionDesign, {"rho": 1}, "rho must lie between -1 and 1"),
        (SelectionDesign, {"sigma": 0}, "sigma must be positive"),
        (SelectionDesign, {"missing_x": 33}, "missing_x must be a share from 0 to 1"),
        (CurveDesign, {"curve": "C"}, "curve must be one of 'A', 'B'"),
        (CurveDesign, {"noise_sd": -1}, "noise_sd must not be negative"),
        (ProcessDesign, {"n": 2.5}, "n must be a whole number"),
        (NormalDesign, {"rho": -0.6}, "rho must lie between -0.5 and 1"),
    ],
)
def test_bad_options_raise(design, options, message):
    with pytest.raises(ValueError, match=message):
        design(**options)
