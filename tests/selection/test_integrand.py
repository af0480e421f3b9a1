"""The nodes' weights and chances against their definitions, also where an exp would overflow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from longmiss._numerics.integrand import Integrand
from longmiss._numerics.rules import gauss_hermite

MEMBERS, RULE = np.arange(6), gauss_hermite(4, 7)


def curves(steepness):
    rng = np.random.default_rng(1)
    return rng.normal(size=(6, 5)) + steepness, steepness * rng.normal(size=(6, 5, 4)) / 2


@pytest.mark.parametrize("steepness", [0.5, 8, 300])
def test_a_piece_holds_the_terms_of_its_integral(steepness):
    level, slope = curves(steepness)
    piece = Integrand(level, slope).piece(MEMBERS, RULE)
    predictors = level[..., None] + slope @ piece.nodes
    density = stats.norm.logpdf(piece.nodes).sum(axis=1) - stats.norm.logpdf(RULE[0]).sum(axis=0)
    terms = RULE[1] + density + special.log_expit(predictors).sum(axis=1)
    assert_allclose(piece.miss, special.expit(-predictors), rtol=1e-9, atol=1e-300)
    assert_allclose(piece.weights, special.softmax(terms, axis=1), atol=1e-12)
    assert_allclose(piece.log_integral, special.logsumexp(terms, axis=1), atol=1e-10)


@pytest.mark.parametrize("steepness", [0.5, 8, 300])
def test_single_precision_keeps_six_decimals_of_a_log_integral(steepness):
    integrand = Integrand(*curves(steepness))
    single, double = (integrand.weigh(MEMBERS, RULE, each)[1] for each in (True, False))
    assert_allclose(single, double, rtol=0, atol=1e-6)
