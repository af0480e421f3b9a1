"""The jackknife's short cuts, against a fit and an analysis afresh without each subject."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from longmiss._gaussian.likelihood import Factored, Normal, precisions
from longmiss._gaussian.outcome import OutcomeModel, climb
from longmiss._reference import nearby, refits, score
from longmiss._reference.imputer import ConditionalImputer
from longmiss._reference.patterns import PatternSteps, whitener
from longmiss._reference.refits import Refitter
from longmiss._reference.strategies import STRATEGIES
from tests.reference_based.support import FORMULA, events, model
from tests.support import trial

LEVELS = {"baseline": 11.0, "worst": 2.0}
thorough = pytest.mark.thorough


def refit(spec, kept):
    """The coefficients and covariances of some subjects, as closely as rounding allows."""
    arrays = spec.own[kept], spec.fitted_outcome[kept], spec.model.groups[kept]
    own = OutcomeModel(*arrays, spec.model.covariance, spec.name)
    best = climb(own.covariance, own.moments(), own.start, own.limits, True, tolerance=1e-20)
    return own.coefficients(best.point.beta), best.point.factored.matrix * own.scale**2


def brute_force(res):
    """The standard errors of the LS-means and of the effects, under the results' delta."""
    spec, found = res._spec, []
    n_arms, arms = len(spec.arms.labels), spec.arms.of.codes
    age = spec.sample.panel.per_subject(spec.sample.table["age"])
    for kept in ~np.eye(len(arms), dtype=bool):
        coefficients, matrices = refit(spec, kept)
        completed = ConditionalImputer(spec, coefficients).complete(
            0 * coefficients, matrices, None
        )
        design = np.column_stack([np.eye(n_arms)[arms], age - age[kept].mean()])
        outcome = completed + res._delta.shifts(spec)
        means = np.linalg.lstsq(design[kept], outcome[kept], rcond=None)[0][:n_arms]
        effects = np.delete(means - means[spec.arms.reference], spec.arms.reference, axis=0)
        found.append(np.vstack([means, effects]).T)
    errors = np.sqrt((len(found) - 1) * np.var(found, axis=0))
    return errors[:, :n_arms].ravel(), errors[:, n_arms:].ravel()


def assert_brute_force(res):
    for table, expected in zip((res.lsmeans, res.effects), brute_force(res), strict=True):
        assert_allclose(table.std_err, expected, rtol=1e-7)


def found_nearby(fitted):
    """(subjects,): whose fits need no Newton's method."""
    everyone, near = np.arange(len(fitted._spec.missing)), Refitter(fitted._spec).nearby()
    return np.zeros(len(everyone), dtype=bool) if near is None else near.without(everyone)[2]


def gappy(n=48, **options):
    return trial(n, **{"gaps": 0.15, "dropout": 0.08, **options})


def test_the_steps_add_up_to_each_patterns_precision():
    masks = (np.arange(32)[:, None] >> np.arange(5)) % 2 == 1
    root = np.random.default_rng(0).normal(size=(3, 5, 8))
    matrices, steps = root @ root.swapaxes(1, 2), PatternSteps(masks)
    u = steps.directions(whitener(matrices)).swapaxes(0, 1) @ whitener(matrices)
    signs = np.array([np.isin(np.arange(32), takers) for takers in steps.patterns]).T * steps.signs
    found = np.einsum("gs,isa,isb->igab", signs, u, u)
    assert_allclose(found, precisions(matrices, masks)[0], atol=1e-12)


@settings(max_examples=4, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from(["us", "ar1", "csh", "toep"]),
    st.sampled_from([None, "arm"]),
    st.floats(0, 0.3),
)
def test_the_score_is_that_of_the_likelihood_without_the_subject(seed, structure, groups, gaps):
    data = gappy(90, seed=seed, gaps=gaps, weeks=(0, 1, 2, 4, 8))
    refitter = Refitter(model(data, cov_struct=structure, cov_groups=groups)._spec)
    own, rng = refitter.model, np.random.default_rng(seed)

    def point(theta, data):
        return Normal(Factored(own.covariance, theta, data), data, reml=True)

    scores = score.LeftOutScore.of(own, point(refitter.theta, refitter.data))
    subjects = rng.choice(90, 2, replace=False)
    theta = refitter.theta * rng.uniform(0.98, 1.02, (2, len(refitter.theta)))
    moved = scores.at(theta, own.covariance.matrix(theta), subjects)
    for k, subject in enumerate(subjects):
        used = own.observed & (np.arange(90) != subject)[:, None]
        data = [each.moments(own.outcome * used) for each in own.rotations(own.design, used)]
        for at, found in ((theta[k], moved), (refitter.theta, scores.at_start(subjects)[1:])):
            assert_allclose(found[0][k], point(at, data).gradient, atol=1e-9)
            assert_allclose(found[1][k], point(at, data).beta - refitter.beta, atol=1e-12)


@settings(max_examples=2, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from(list(STRATEGIES)),
    st.sampled_from(["us", "ar1", "cs"]),
    st.floats(-3, 3),
)
def test_standard_errors_are_those_of_refits(seed, strategy, cov_struct, delta):
    data = gappy(24, seed=seed, weeks=(0, 4, 12))
    fitted = model(data, strategy=strategy, cov_struct=cov_struct, **LEVELS)
    assert_brute_force(fitted.fit(delta={"drug": delta}))


@pytest.mark.parametrize("cov_groups", [pytest.param(None, marks=thorough), "arm"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_ancova_of_sums_is_that_of_each_replicate(strategy, cov_groups):
    options = {"strategy": strategy, "cov_groups": cov_groups, "cov_struct": "ar1", **LEVELS}
    fit = model(gappy(weeks=(0, 1, 2, 4, 8), gaps=0.25), **options).fit()._fit
    for subject in range(0, 48, 5):
        each = fit.resampled.spec.ancova.without_each(fit.resampled.replicate(subject)[1])
        assert_allclose(fit.targets[subject], each[subject], atol=1e-11)


@thorough
@pytest.mark.parametrize("cov_groups", [None, "arm"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_in_three_arms(strategy, cov_groups):
    data = gappy(90).assign(arm=lambda d: d.arm.where(d.id % 3 > 0, "high"))
    structure = "ar1h" if cov_groups else "us"
    fitted = model(data, strategy=strategy, cov_groups=cov_groups, cov_struct=structure, **LEVELS)
    assert found_nearby(fitted).mean() > 0.5
    assert_brute_force(fitted.fit(delta={"high": 1.0, "placebo": -0.5}, cumulative=True))


@thorough
@pytest.mark.parametrize("retrieved", [False, True])
def test_outcomes_after_events_and_a_subject_without_any(retrieved):
    data = gappy(80).assign(y=lambda d: d.y.mask(d.id == 80))
    names = ["mar"] * 3 if retrieved else ["jr", "cir", "washout"]
    listed = events(*((k, (2, 4, 12)[k % 2], names[k % 3]) for k in range(1, 25)))
    fitted = model(data, FORMULA + " + after_event" * retrieved, events=listed)
    assert found_nearby(fitted).mean() > 0.5
    assert_brute_force(fitted.fit())


@thorough
@pytest.mark.parametrize("cov_struct", ["ar1", "us"])
def test_an_influential_outlier_is_left_to_newtons_method(cov_struct):
    data = gappy(40)
    data.loc[:3, "y"] = [12.0, 45.0, 13.0, 14.0]
    fitted = model(data, cov_struct=cov_struct)
    assert not found_nearby(fitted)[0]
    assert found_nearby(fitted).mean() > 0.5
    assert_brute_force(fitted.fit())


@thorough
def test_a_subject_who_alone_informs_a_coefficient_is_left_to_newtons_method():
    data = gappy(36).assign(lone=lambda d: 1.0 * (d.id == 1))
    data.loc[:3, "y"] = [12.0, 15.0, 13.0, np.nan]
    fitted = model(data, FORMULA + " + lone", cov_struct="ar1")
    assert np.flatnonzero(~found_nearby(fitted)).tolist() == [0]
    assert_brute_force(fitted.fit())


def test_fits_of_both_kinds_go_to_their_subjects():
    """Subject 2 is an outlier, and subject 4 alone informs a coefficient."""
    data = gappy(40).assign(lone=lambda d: 1.0 * (d.id == 4))
    data.loc[4:7, "y"] = [12.0, 45.0, 13.0, 14.0]
    fitted = model(data, FORMULA + " + lone", cov_struct="ar1")
    assert found_nearby(fitted)[:4].tolist() == [True, False, True, False]
    fits = fitted.fit()._fit.resampled.fits
    for subject in range(4):
        expected = refit(fitted._spec, np.arange(40) != subject)[1]
        assert_allclose(fits.matrices[subject], expected, atol=1e-6 * expected.max())


def test_a_subject_who_alone_informs_a_covariance_is_not_passed_over():
    """Only subject 1 has both the first visit and the last."""
    data = trial(60, weeks=(0, 4, 12), dropout=0, gaps=0)
    data["y"] = data.y.mask((data.id > 1) & (data.week == np.where(data.id % 4 < 2, 0, 12)))
    with pytest.warns(ConvergenceWarning, match="without subject 1,"):
        assert model(data, cov_struct="toep").fit().effects.std_err.isna().all()


@thorough
@pytest.mark.parametrize("rho", [-0.4, -0.02])
def test_a_parameter_at_or_near_a_bound(rho):
    """The decay is 0, or so small that it is 0 without some subjects."""
    fitted = model(gappy(60, rho=rho, weeks=(0, 1, 2, 3)), cov_struct="exponential")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        res = fitted.fit()
    assert not found_nearby(fitted).all()
    assert_brute_force(res)


def test_a_large_covariate_at_a_gap_costs_no_precision():
    data = gappy().assign(dose=np.random.default_rng(0).normal(size=192))
    data.loc[:3, ["y", "dose"]] = [[12.0, 0], [np.nan, 1e7], [13.0, 0], [14.0, 0]]
    assert found_nearby(model(data, FORMULA + " + dose", cov_struct="ar1")).all()


@pytest.mark.parametrize(
    ("cov_struct", "n"), [("ar1", 3000), pytest.param("us", 5000, marks=thorough)]
)
def test_fits_of_a_large_trial_are_within_the_tolerance(cov_struct, n):
    """Here fits take the fewest steps. The error is measured beside the replicates' spread."""
    refitter = Refitter(model(gappy(n), cov_struct=cov_struct)._spec)
    shift, matrices, found = refitter.nearby().without(np.arange(200))
    assert found.all()
    for subject in (0, int(np.abs(matrices - refitter.matrices).sum(axis=(1, 2, 3)).argmax())):
        coefficients, expected = refit(refitter.spec, np.arange(n) != subject)
        moved = coefficients - refitter.coefficients
        assert (np.abs(shift[subject] - moved) < 1e-6 * shift.std(axis=0)).all()
        assert (np.abs(matrices[subject] - expected) < 1e-6 * matrices.std(axis=0)).all()


@pytest.mark.parametrize(
    ("module", "name", "value"), [(score, "_MOST_ENTRIES", 10), (nearby, "_MOST_STEPS", 1)]
)
def test_newtons_method_takes_over_at_a_limit(monkeypatch, module, name, value):
    fitted = model(gappy())
    expected = fitted.fit().effects
    monkeypatch.setattr(module, name, value)
    assert not found_nearby(fitted).any()
    pd.testing.assert_frame_equal(fitted.fit().effects, expected, rtol=1e-7, atol=0)


@thorough
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_no_bit(backend, monkeypatch):
    data = gappy(120)
    data.loc[[0, 4], "y"] += 25
    monkeypatch.setattr(refits, "_BATCH_ENTRIES", 20_000)
    fitted = model(data, cov_groups="arm")
    assert 0.5 < found_nearby(fitted).mean() < 1
    with parallel_config(backend=backend):
        assert_array_equal(fitted.fit(n_jobs=2)._fit.targets, fitted.fit()._fit.targets)


def test_a_workers_copy_changes_no_bit():
    near = Refitter(model(gappy(120), cov_groups="arm")._spec).nearby()
    here, there = (
        each.without(np.arange(120)) for each in (near, pickle.loads(pickle.dumps(near)))
    )
    for pair in zip(here, there, strict=True):
        assert_array_equal(*pair)
