"""Single draws, against their distributions and against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.discrete.discrete_model import MNLogit

from longmiss._imputation import draws
from longmiss._imputation.designs import WholeRows
from longmiss._imputation.matching import match


def test_a_regression_draw_follows_the_predictive_t_distribution():
    rng = np.random.default_rng(0)
    predictors = np.column_stack([np.ones(9), rng.normal(size=(9, 2))])
    target = predictors @ [1.0, 2.0, -1.0] + 3 * rng.normal(size=9)
    design, new = np.column_stack([predictors, target]), np.array([1.0, 2.5, -2.0])
    designs = np.tile(design, (4000, 1, 1))
    products = designs.swapaxes(1, 2) @ designs
    span = draws.Span.of(products, np.array([1, 2]))
    lines = draws.draw_linear(WholeRows(np.arange(9), designs), products, span, 3, [rng] * 4000)
    values = lines.drawn[:, :3] @ new + lines.sigma[:, 0] * rng.normal(size=4000)
    estimate, (squares,), *_ = np.linalg.lstsq(predictors, target, rcond=None)
    leverage = new @ np.linalg.solve(predictors.T @ predictors, new)
    predictive = stats.t(6, new @ estimate, np.sqrt(squares / 6 * (1 + leverage)))
    assert_allclose(lines.estimate[0, :3], estimate)
    assert stats.kstest(values, predictive.cdf).pvalue > 0.001


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_donors_are_the_five_nearest(seed, count):
    rng = np.random.default_rng(seed)
    fitted, wanted = rng.normal(size=count), 2 * rng.normal(size=6)
    chosen = match(np.arange(count), fitted, np.repeat(wanted, 200), rng).reshape(6, 200)
    for value, donors in zip(wanted, chosen, strict=True):
        assert set(donors) == set(np.argsort(np.abs(fitted - value))[:5])


def test_every_tied_donor_has_the_same_chance():
    rng = np.random.default_rng(0)
    fitted = np.repeat([0.0, 1.0], 20)
    chosen = [match(np.arange(40), fitted, np.array([0.1]), rng)[0] for _ in range(2000)]
    assert max(chosen) == 19
    assert stats.chisquare(np.bincount(chosen)).pvalue > 0.001


@pytest.mark.parametrize("outlier", [0, -1e9])
def test_many_donors_in_any_order_are_the_five_nearest(outlier):
    """Beside the outlier, the others differ only in the bits that the quick sort gives up."""
    rng = np.random.default_rng(0)
    fitted = np.append(rng.permutation(np.cumsum(rng.uniform(1e-6, 2e-6, 1500))), outlier)
    rows, wanted = rng.permutation(4000)[:1501], rng.uniform(-1e-4, 2.5e-3, 20)
    chosen = match(rows, fitted, np.tile(wanted, 200), rng).reshape(200, 20)
    for value, donors in zip(wanted, chosen.T, strict=True):
        assert set(donors) == set(rows[np.argsort(np.abs(fitted - value))[:5]])


def test_the_logit_approaches_maximum_likelihood_in_a_large_sample():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(5000), rng.normal(size=5000)])
    codes = (design @ [[0, 0.5, -0.5], [0, 1, -1]] + rng.gumbel(size=(5000, 3))).argmax(axis=1)
    mode, precision = draws.fit_logit(design, codes, np.zeros((2, 2)))
    peer = MNLogit(codes, design).fit(disp=False)
    assert_allclose(mode, peer.params.T, atol=2e-3)
    assert_allclose(np.linalg.inv(precision), peer.cov_params(), rtol=5e-3, atol=2e-6)


@pytest.mark.parametrize("flip", [False, True])
def test_separated_levels_stay_separated(flip):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(200), np.linspace(-1.7, 1.7, 200)])
    codes = ((design[:, 1] > 0) ^ flip).astype(int)
    mode, precision = draws.fit_logit(design, codes, np.zeros((1, 2)))
    agreement = [draws.draw_levels(design, mode, precision, rng) == codes for _ in range(50)]
    assert np.mean(agreement) > 0.9
