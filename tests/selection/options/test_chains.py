"""Stochastic EM with heavy tails, censoring and gaps."""

import numpy as np
import pytest
from scipy import special, stats

from longmiss._numerics.rejection import Sampler
from tests.selection.options.support import ALL, GAPS, troubled
from tests.selection.support import model
from tests.selection.test_sem import assert_arrives
from tests.selection.trials import TRIALS


def test_it_arrives_with_every_option():
    assert_arrives(model(troubled(), **ALL), seeds=[0])


@pytest.mark.thorough
@pytest.mark.parametrize(
    "options",
    [
        *({"cov_struct": name} for name in ("us", "csh", "toep", "adh", "exponential")),
        {"cov_struct": "independent", "re_formula": "1"},
        {"cov_struct": "ar1h", "cov_groups": "arm"},
    ],
    ids=lambda options: options["cov_struct"],
)
def test_it_arrives_under_other_covariances(options):
    assert_arrives(model(troubled(200), **ALL, **options), seeds=[0])


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_it_arrives_where_the_tails_are_normal(seed):
    assert_arrives(model(troubled(seed=seed, df=np.inf), distribution="t"), seeds=[0])


@pytest.mark.slow
@pytest.mark.parametrize("options", [["distribution"], ["gaps"], ["distribution", "gaps"]], ids=str)
@pytest.mark.parametrize("trial", TRIALS)
def test_it_arrives_on_every_trial(trial, options):
    if "gaps" in options and trial in ("amenorrhea", "calcium", "chickweight", "imps"):
        pytest.skip("It has no gaps.")
    assert_arrives(TRIALS[trial].model(**{key: ALL[key] for key in options}), seeds=range(2))


@pytest.mark.thorough
@pytest.mark.parametrize(
    "fixed", [{}, pytest.param({"cov.df": 5.0}, marks=pytest.mark.slow)], ids=["estimated", "fixed"]
)
def test_the_plain_chain_lands_at_the_maximum(fixed):
    """With the coefficients of the unseen values fixed, the chain mixes well."""
    fitted = model(troubled(400), **ALL)
    fixed = {"dropout.current": 0.8, "gaps.current": 1.0, **fixed}
    ml, res = fitted.fit("ml", fixed=fixed), fitted.fit(n_iter=1500, rng=1, fixed=fixed)
    assert ((res.params - ml.params) / ml.bse).abs().max() < 0.15
    assert res.chain["cov.sigma"].std() > 0.2 * ml.bse["cov.sigma"]


def test_the_plain_chain_takes_imputed_covariates():
    data = troubled(100)
    data.loc[data.id < 10, "x"] = np.nan
    options = {"n_imputations": 2, "rng": 1, "fixed": {"dropout.current": 0.5, "gaps.current": 0.5}}
    fitted = model(data, **ALL)
    ml, res = (
        fitted.fit("ml", **options),
        fitted.fit(n_iter=40, burn_in=20, cov_type="oim", **options),
    )
    assert ((res.params - ml.params) / ml.bse)[
        ["x", "cov.sigma", "gaps.Intercept"]
    ].abs().max() < 0.5
    assert res.chain.shape == (80, 12)
    assert ml.fmi["x"] > 0.01


@pytest.mark.parametrize("gaps", [GAPS, "1"])
def test_a_censored_subject_has_no_draw_after_its_last_outcome(gaps):
    data = troubled(60).assign(ended=True)
    data = data[(data.id < 30) | (data.t < 2)]
    with pytest.warns(UserWarning, match="Nobody drops out"):
        res = model(data, censored="ended", gaps=gaps).fit(rng=1)
    assert res.dropout_params.isna().all()
    assert np.isfinite(res.bse[res.gaps_params.index]).all()
    assert (res.mc_error.max() > 0) == (gaps == GAPS)


def test_tangents_draw_exactly_behind_several_rare_events():
    level = np.array([-3.0, -9.0, -8.0, -10.0, 2.0])
    slope = np.array([[0, 0.9], [1.2, 0], [-0.5, 1.0], [0.7, -0.3], [0.5, 0.5]])
    sampler = Sampler(np.tile(level, (20_000, 1)), np.tile(slope, (20_000, 1, 1)), tangents=True)
    draws, found = sampler.draw(np.random.default_rng(1))
    assert found.all()
    axis = np.linspace(-7, 9, 801)
    grid = np.array(np.meshgrid(axis, axis, indexing="ij"))
    chances = special.expit(level[:, None, None] + np.tensordot(slope, grid, 1))
    mass = stats.norm.pdf(grid).prod(axis=0) * chances.prod(axis=0)
    for k in range(2):
        margin = mass.sum(axis=1 - k) / mass.sum()
        cdf = np.interp(draws[:, k], axis, margin.cumsum() - margin / 2)
        assert stats.kstest(cdf, "uniform").pvalue > 1e-3
