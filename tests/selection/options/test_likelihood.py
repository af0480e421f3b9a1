"""Heavy tails, censoring and gaps: against brute force, and in their limiting cases."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime

from longmiss import DiggleKenward
from longmiss._numerics.quadrature import Quadrature
from longmiss._selection.likelihood import Likelihood
from longmiss._selection.problem import make_problems
from longmiss._selection.search import mar_start
from tests.selection.options.support import ALL, GAPS, brute_loglike, troubled
from tests.selection.support import ar1, long, model, wide
from tests.support import dataset, reference

FITS = reference("diggle_kenward_extended")
PARAMS = {"Intercept": 0.9, "arm[T.b]": 0.3, "x": 0.6, "cov.sigma": 1.1, "cov.rho": 0.5}
PARAMS |= {"cov.df": 3.5, "dropout.Intercept": -2, "dropout.previous": -0.4, "dropout.current": 0.9}
PARAMS |= {"gaps.Intercept": -1.5, "gaps.previous": 0.3, "gaps.current": -0.7}


@pytest.mark.parametrize("method", ["ml", pytest.param("sem", marks=pytest.mark.thorough)])
@pytest.mark.parametrize("name", FITS)
def test_brute_force_fits(name, method):
    fit = FITS[name]
    data = dataset(fit["data"])
    keys = {"subject", "time", "distribution", "censored", "gaps", "intermittent"} & fit.keys()
    res = DiggleKenward.from_formula(
        fit["formula"],
        data.eval(fit["assign"]) if "assign" in fit else data,
        **{key: fit[key] for key in keys},
    ).fit(method, rng=1)
    params, bse = pd.Series(fit["params"]), pd.Series(fit["bse"])
    assert res.converged
    assert sorted(res.params.index) == sorted(params.index)
    assert abs(res.llf - fit["llf"]) < 0.002
    assert ((res.params - params) / bse).abs().max() < 0.01
    assert_allclose(res.bse[bse.index], bse, rtol=0.01)


@pytest.mark.parametrize(
    "chosen", [["distribution"], ["censored"], ["gaps"], ["distribution", "gaps"], [*ALL]], ids=str
)
def test_the_likelihood_is_that_of_brute_force(chosen):
    data = troubled(30, 1)
    data.loc[data.t.isin([1, 2]) & (data.id == 0) | (data.t == 0) & (data.id == 2), "y"] = np.nan
    assert np.isnan(wide(data)[:, :-1]).sum(axis=1).max() == 2
    fitted = model(data, **{key: ALL[key] for key in chosen})
    params = {name: PARAMS[name] for name in fitted.exog_names}
    expected = brute_loglike(data, params, "censored" in chosen)
    assert fitted.loglike(params) == pytest.approx(expected, abs=1e-4)


@settings(max_examples=10)
@given(st.floats(1, 60), st.floats(-9, 1), st.floats(-3, 3), st.floats(-3, 3))
def test_any_tails_and_hazards(df, intercept, current, of_gaps):
    data = troubled(12, 3, visits=3)
    data.loc[(data.id < 4) & (data.t == 1) & (data.y.shift(-1).notna()), "y"] = np.nan
    params = {**PARAMS, "cov.df": df, "dropout.Intercept": intercept}
    params |= {"dropout.current": current, "gaps.current": of_gaps}
    expected = brute_loglike(data, params, True)
    assert model(data, **ALL).loglike(params) == pytest.approx(expected, abs=1e-3)


def test_many_gaps_under_a_t():
    """Given the gamma weight, AR(1) gaps are a Markov chain, which a recursion integrates."""
    y = np.random.default_rng(3).normal(size=(2, 8))
    y[0, 1:6] = y[0, 7] = np.nan
    psi, df = np.array([-3.0, -0.5, 0.8]), 4.0

    def given_weight(weight, values):
        grid, step = np.linspace(-9 / weight**0.5, 9 / weight**0.5, 181, retstep=True)
        mass, before = stats.norm.pdf(values[0], 0, weight**-0.5), values[:1]
        for j, value in enumerate(values[1:], 1):
            after = grid if np.isnan(value) else np.array([value])
            odds = psi[0] + psi[1] * before[:, None] + psi[2] * after
            density = stats.norm.pdf(after, 0.6 * before[:, None], 0.8 * weight**-0.5)
            chance = special.expit(odds if j == 7 and np.isnan(value) else -odds)
            mass, before = (
                np.ravel(mass) @ (density * chance) * (step if len(after) > 1 else 1),
                after,
            )
        return mass.sum()

    logs, step = np.linspace(-6, 3, 31, retstep=True)
    shares = stats.gamma.pdf(np.exp(logs), df / 2, scale=2 / df) * np.exp(logs) * step
    expected = sum(np.log(shares @ [given_weight(w, each) for w in np.exp(logs)]) for each in y)
    found = model(long(y), "y ~ 1", distribution="t").loglike([0, 1, 0.6, df, *psi])
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "fixed"),
    [
        ({**ALL, "cov_struct": "us"}, None),
        (
            {**ALL, "cov_groups": "arm", "dropout": "previous", "gaps": "arm * current + lag(2)"},
            None,
        ),
        ({"distribution": "t", "cov_struct": "independent", "re_formula": "1 + t"}, {"cov.df": 3}),
    ],
    ids=["us", "by arm", "fixed df"],
)
def test_derivatives_equal_numerical_ones(options, fixed):
    fit = model(troubled(50, 4, visits=4), **options).fit("ml", fixed=fixed, prior=2.5)._fit
    (problem,), exact = make_problems(fit.spec, fit.parameters), Quadrature(1e-8, 2**16)
    x = mar_start(problem) + 0.2 * np.sin(np.arange(fit.parameters.size))
    x[fit.parameters.slices.theta], x[fit.parameters.tail] = 0.9 * fit.parameters.outcome.start, 0.3

    def slopes(name):
        return approx_fprime(
            x, lambda x: getattr(Likelihood(problem, x, exact), name), 1e-5, centered=True
        )

    point = Likelihood(problem, x, exact, by_subject=True)
    assert_allclose(point.gradient, slopes("value"), rtol=1e-5, atol=1e-4)
    assert_allclose(point.information, -slopes("gradient"), rtol=1e-5, atol=1e-3)
    size = fit.parameters.tail.stop  # the prior's share of psi's score is no subject's
    assert_allclose(point.subject_scores().sum(axis=0)[:size], point.gradient[:size], atol=1e-9)


@pytest.mark.thorough
def test_the_sandwich_equals_one_from_numerical_scores():
    data = troubled(70, 5, visits=3)
    fitted = model(data, **ALL)
    plain, robust = fitted.fit("ml"), fitted.fit("ml", cov_type="robust")
    names, at = plain.params.index, plain.params.to_numpy()
    rows = [own for _, own in data.groupby("id")]
    scores = approx_fprime(
        at,
        lambda p: np.array(
            [brute_loglike(r, dict(zip(names, p, strict=True)), True) for r in rows]
        ),
    )
    bread = plain.cov_params().to_numpy()
    assert_allclose(robust.bse, np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=2e-3)


def assert_same(res, plain, tolerance):
    names = plain.params.index
    assert ((res.params[names] - plain.params) / plain.bse).abs().max() < tolerance
    assert_allclose(res.bse[names], plain.bse, rtol=tolerance)


@pytest.mark.parametrize("df", [1e7, 1e15])
def test_very_many_degrees_of_freedom_give_the_normal_fit(df):
    data = troubled()
    normal = model(data, gaps=GAPS).fit("ml")
    res = model(data, gaps=GAPS, distribution="t").fit("ml", fixed={"cov.df": df})
    assert_same(res, normal, 2e-4)
    assert (res.llf, res.aic) == pytest.approx((normal.llf, normal.aic), abs=1e-3)
    assert_allclose(res.resid_normalized, normal.resid_normalized, atol=1e-3)


@pytest.mark.parametrize("method", ["ml", "sem"])
def test_nobody_censored_gives_the_plain_fit(method):
    data = troubled(60).assign(
        ended=lambda d: d.groupby("id").y.transform(lambda y: y.notna().iloc[-1])
    )
    data.loc[data.id < 5, "x"] = np.nan
    fits = [model(data, censored=c).fit(method, n_imputations=2, rng=1) for c in ("ended", None)]
    pd.testing.assert_frame_equal(*(res.summary_frame() for res in fits), check_exact=True)
    assert (fits[0].n_censored, fits[0].n_dropouts) == (0, fits[1].n_dropouts)


@pytest.mark.parametrize("distribution", ["normal", "t"])
def test_gaps_that_depend_on_what_was_seen_change_nothing_else(distribution):
    data = troubled()
    plain = model(data, distribution=distribution).fit("ml")
    res = model(data, distribution=distribution, gaps="x").fit("ml")
    assert_same(res, plain, 2e-4)
    seen = ~np.isnan(wide(data))
    at_risk = (np.arange(4) > 0) & (np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] - seen > 0)
    x, sign = wide(data, "x")[at_risk], np.where(seen[at_risk], -1, 1)
    best = optimize.minimize(lambda p: -special.log_expit(sign * (p[0] + p[1] * x)).sum(), [0, 0])
    assert_allclose(res.gaps_params, best.x, atol=1e-4)
    assert res.llf == pytest.approx(plain.llf - best.fun, abs=1e-4)


def test_without_a_hazard_on_unseen_values_the_t_fit_is_that_of_the_observed_ones():
    data = troubled(80)
    res, y = model(data, "y ~ 1", dropout="1", distribution="t").fit(rng=1), wide(data)
    patterns = [
        (s, y[(np.isnan(y) != s).all(axis=1)][:, s]) for s in np.unique(~np.isnan(y), axis=0)
    ]

    def loglike(p):
        scale = ar1(p[1], p[2], 4)
        laws = [
            (stats.multivariate_t([p[0]] * s.sum(), scale[np.ix_(s, s)], p[3]), v)
            for s, v in patterns
        ]
        return sum(np.sum(law.logpdf(values)) for law, values in laws)

    slopes = approx_fprime(res.params.to_numpy()[:4], loglike, centered=True)
    assert np.abs(slopes * res.bse.iloc[:4]).max() < 1e-4
