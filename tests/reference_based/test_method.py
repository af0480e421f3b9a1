"""The method against brute force, in its limiting cases, and under changes that must not matter."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from longmiss import MMRM, DataWarning, pool
from longmiss._reference.imputer import ConditionalImputer
from longmiss._reference.refits import Refitter
from longmiss._reference.resampling import bootstrap_counts
from tests.reference_based.support import (
    FORMULA,
    LAYOUT,
    STRATEGIES,
    ancova,
    events,
    jump_to_reference,
    model,
)
from tests.support import trial

NUMBERS = ["estimate", "std_err", "df", "p_value"]
METHODS = [{}, {"method": "multiple", "n_imputations": 4, "rng": 0}]
both_methods = pytest.mark.parametrize("options", METHODS, ids=["conditional_mean", "multiple"])


@pytest.mark.parametrize(
    ("covariates", "cov_struct"), [(["age"], "us"), (["age", "site"], "ar1")], ids=["us", "lone"]
)
def test_the_jackknife_equals_refitting_without_each_subject(covariates, cov_struct):
    """Subject 3 is alone at its site, so without it both models lose a coefficient."""
    data = trial(n=20, weeks=(0, 4, 12), dropout=0.2)
    data["site"] = np.select([data.id == 3, data.id < 12], ["a", "b"], "c")
    data.loc[(data.id == 3) & (data.week == 12), "y"] = np.nan
    terms = " + ".join(covariates)
    formula = f"y ~ {terms} + arm * C(week)"

    def analyse(rows):
        done = jump_to_reference(rows, formula, cov_struct=cov_struct)
        done["y"] += 1.5 * (rows.y.isna() & (rows.arm == "drug"))
        fit = ancova(done, 12, terms)
        return fit.params["drug"], fit.predict(done.assign(drug=1.0)).mean()

    left_out = np.array([analyse(data[data.id != k]) for k in range(1, 21)])
    fitted = model(data, formula, covariates=covariates, cov_struct=cov_struct)
    res = fitted.fit(delta={"drug": 1.5})
    found = pd.concat([res.effects.tail(1), res.lsmeans.query("arm == 'drug'").tail(1)])
    assert_allclose(found.estimate, analyse(data), rtol=1e-7)
    assert_allclose(found.std_err, np.sqrt(19 * left_out.var(axis=0)), rtol=1e-6)


@pytest.mark.parametrize("cov_groups", [None, "arm"])
def test_a_bootstrap_fit_equals_the_mmrm_of_the_resample(cov_groups):
    data, rng = trial(n=120), np.random.default_rng(0)
    refitter = Refitter(model(data, cov_groups=cov_groups)._spec)
    counts = np.array([bootstrap_counts(np.arange(120) % 2, rng) for _ in range(3)])
    assert_array_equal(counts[:, ::2].sum(axis=1), 60)
    fits = refitter.resampled(counts)
    rows = np.arange(480).reshape(120, 4).repeat(counts[2], axis=0).ravel()
    resample = data.iloc[rows].assign(id=data.id.to_numpy())
    expected = MMRM.from_formula(FORMULA, resample, **LAYOUT, cov_groups=cov_groups).fit()
    covs = list(expected.outcome_cov.values()) if cov_groups else [expected.outcome_cov]
    assert_allclose(refitter.coefficients + fits.shift[2], expected.params, atol=1e-6)
    assert_allclose(fits.matrices[2], covs, atol=1e-5)


def test_draws_after_a_jump_have_the_reference_arms_conditional_covariance():
    data = trial(n=120, gaps=0).assign(y=lambda d: d.y * np.where(d.arm == "drug", 3, 1))
    data.loc[:3, "y"] = [30.0, 40.0, np.nan, np.nan]
    refitter, rng = Refitter(model(data, cov_groups="arm")._spec), np.random.default_rng(0)
    imputer = ConditionalImputer(refitter.spec, refitter.coefficients)
    fit = refitter.full().shift[0], refitter.matrices
    draws = np.array([imputer.complete(*fit, rng)[0] for _ in range(2000)])
    expected = np.linalg.inv(np.linalg.inv(refitter.matrices[1])[2:, 2:])
    scores = (draws - imputer.complete(*fit, None)[0])[:, 2:]
    scores = scores @ np.linalg.inv(np.linalg.cholesky(expected)).T
    assert_allclose(scores.T @ scores / 2000, np.eye(2), atol=0.11)  # 3.5 standard errors
    assert (draws[:, :2] == [30, 40]).all()


def test_multiple_imputation_equals_pooling_the_ancovas_of_its_frames():
    res = model().fit("multiple", n_imputations=5, rng=0, delta={"drug": 2}, cumulative=True)
    pooled = pool(ancova(frame, 12) for frame in res.imputations).summary_frame()
    assert_allclose(res.effects[pooled.columns].iloc[-1], pooled.loc["drug"], rtol=1e-9)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_with_nothing_missing_every_strategy_gives_the_ancova(strategy):
    data = trial(dropout=0, gaps=0)
    fits = [ancova(data, week) for week in (0, 2, 4, 12)]
    expected = [[f.params["drug"], f.bse["drug"], 57, f.pvalues["drug"]] for f in fits]
    complete = model(data, strategy=strategy)
    assert_allclose(complete.fit(**METHODS[1], delta={"drug": 5}).effects[NUMBERS], expected)
    assert_allclose(complete.fit().effects.estimate, np.array(expected)[:, 0])


def test_under_mar_the_effects_are_the_mmrms():
    formula = "y ~ (age + arm) * C(week)"
    direct = MMRM.from_formula(formula, trial(), **LAYOUT).fit()
    expected = direct.lsmeans_diff("arm", by="week", reference="placebo")
    found = model(formula=formula, strategy="mar").fit().effects
    assert list(found.columns) == list(expected.columns)
    assert_frame_equal(found.iloc[:, :3], expected.iloc[:, :3], rtol=1e-7, check_dtype=False)


def test_one_visit_with_subjects_who_have_no_outcome():
    data = trial(weeks=(4,)).assign(y=lambda d: d.y.mask(d.id <= 10))
    done = model(data, "y ~ age + arm", strategy="cir").fit().imputations[0]
    expected = ancova(data.dropna(), 4).predict(data.assign(drug=0.0))
    assert_allclose(done.y, data.y.fillna(expected))


def test_an_outcome_after_an_event_is_analysed_but_not_fitted():
    data, listed = trial(), events((1, 4, "jr"))
    data.loc[:3, "y"] = [12.0, 13.0, 14.0, 15.0]
    before = model(data, events=listed).fit()
    after = model(data.assign(y=data.y + 30 * (data.index == 3)), events=listed).fit()
    assert_frame_equal(before.outcome_cov, after.outcome_cov)
    assert after.effects.estimate.iloc[-1] - before.effects.estimate.iloc[-1] > 0.9
    assert "2 after an event" in after.summary().facts["Used"]


def test_events_override_the_default_and_go_round():
    res = model(strategy="cir").fit()
    for listed in (res.events, res.events.drop(columns="week")):
        assert_frame_equal(model(strategy="mar", events=listed).fit().effects, res.effects)
    for listed in (res.events.drop(columns="strategy"), res.events.iloc[:0]):
        assert_frame_equal(model(strategy="cir", events=listed).fit().effects, res.effects)


def test_a_visit_that_nobody_attended_counts_in_a_cumulative_delta():
    data = trial(gaps=0)
    data.loc[:3, "y"] = [12.0, 13.0, np.nan, np.nan]
    res = model(data, visits=[0, 2, 3, 4, 12]).fit()
    moved = res.with_delta({"drug": 1}, cumulative=True)
    assert_allclose((moved.imputations[0].y - res.imputations[0].y)[:4], [0, 0, 2, 3])
    assert_frame_equal(res.effects, model(data).fit().effects)


def test_a_blanked_baseline_does_not_count_in_a_cumulative_delta():
    data = trial().assign(y=lambda d: d.y.mask((d.week == 0) | (d.id == 1)))
    blanked, removed = (
        model(rows).fit(delta={"drug": 1}, cumulative=True) for rows in (data, data[data.week > 0])
    )
    assert_frame_equal(blanked.effects, removed.effects)
    assert_frame_equal(blanked.imputations[0], removed.imputations[0])


def test_groups_that_cross_the_arms_keep_their_own_covariance():
    data = trial(n=120).assign(sex=lambda d: np.where(d.id <= 60, "f", "m"))
    data["y"] += (data.sex == "m") * np.repeat(np.random.default_rng(0).normal(0, 4, 120), 4)
    options = {"formula": "y ~ sex * arm * C(week)", "covariates": (), "cov_struct": "ar1"}
    whole = model(data, cov_groups="sex", **options).fit().imputations[0]
    options["formula"] = "y ~ arm * C(week)"
    assert_allclose(whole.y[240:], model(data[240:], **options).fit().imputations[0].y, rtol=1e-6)


def test_an_empty_cell_that_no_imputation_needs_only_warns():
    data = trial(gaps=0).assign(y=lambda d: d.y.mask((d.arm == "drug") & (d.week == 12)))
    with pytest.warns(DataWarning, match=r"cannot estimate .*No imputation depends"):
        res = model(data, "y ~ arm * C(week)", covariates=(), cov_struct="independent").fit()
    assert_allclose(res.effects.estimate.iloc[-1], 0, atol=1e-10)


@both_methods
@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6)])
def test_units_do_not_matter(options, factor, shift):
    data = trial().assign(y=lambda d: d.y * factor + shift, age=lambda d: d.age * factor + shift)
    found = model(data).fit(**options, delta={"drug": factor}).effects
    expected = model().fit(**options, delta={"drug": 1}).effects
    assert_allclose(found[["t", "df"]], expected[["t", "df"]], rtol=1e-6)


@both_methods
def test_variances_far_apart_do_not_matter(options):
    data, formula = trial(), "y ~ (age + arm) * C(week)"
    scaled = data.assign(y=data.y * data.week.map({0: 1e-3, 2: 1, 4: 1, 12: 1e3}))
    found, expected = (model(d, formula).fit(**options).effects for d in (scaled, data))
    assert_allclose(found.t, expected.t, rtol=1e-5)


@pytest.mark.parametrize("formula", ["y ~ 0 + C(week):C(arm) + center(age)", FORMULA])
def test_coding_and_a_numeric_arm_do_not_matter(formula):
    data = trial().assign(arm=lambda d: np.where(d.arm == "drug", 50, 0))
    found = model(data, formula, reference=0, strategy="cir").fit().effects
    assert_allclose(found[NUMBERS], model(strategy="cir").fit().effects[NUMBERS], rtol=1e-6)
    assert set(found.contrast) == {"50 - 0"}


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(STRATEGIES), st.floats(-5, 5))
def test_observed_outcomes_stay_and_the_effect_is_that_of_the_frame(seed, strategy, delta):
    data = trial(seed=seed).dropna().sample(frac=1, random_state=seed)
    res = model(data, strategy=strategy).fit(delta={"placebo": delta})
    (done,) = res.imputations
    assert_array_equal(done.y.loc[data.index], data.y)
    assert_array_equal(done.imputed, np.arange(240) >= len(data))
    assert_allclose(res.effects.estimate.iloc[-1], ancova(done, 12).params["drug"])


def test_the_seed_decides_the_draws():
    first = model().fit("multiple", n_imputations=3)
    again = model().fit("multiple", n_imputations=2, rng=first.seed)
    assert_frame_equal(first.imputations[1], again.imputations[1])
    assert not first.imputations[0].equals(first.imputations[1])


@both_methods
def test_workers_and_batches_change_nothing(options, monkeypatch):
    from joblib import parallel_config

    expected = model().fit(**options).effects
    monkeypatch.setattr(Refitter, "batch_size", lambda self, resampled: 3)
    monkeypatch.setattr("longmiss._reference.refits._BATCH_ENTRIES", 5_000)
    with parallel_config(backend="threading"):
        found = pickle.loads(pickle.dumps(model())).fit(**options, n_jobs=2)
    assert_frame_equal(pickle.loads(pickle.dumps(found)).effects, expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "multiple", "n_imputations": 600, "rng": 0}])
def test_processes_change_nothing(options):
    fitted = model(trial(n=600))
    assert_frame_equal(fitted.fit(**options, n_jobs=2).effects, fitted.fit(**options).effects)


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "method"), [("jr", "conditional_mean"), ("mar", "multiple")])
def test_intervals_cover(strategy, method):
    """At the last visit the arms differ by 1.2, and a jump loses that for those who left."""
    truth = -1.2 * (0.88**3 if strategy == "jr" else 1)
    options = {"n_imputations": 20} if method == "multiple" else {}
    covered = []
    for seed in range(1000):
        res = model(trial(n=150, seed=seed, gaps=0), strategy=strategy)
        last = res.fit(method, rng=seed, **options).effects.iloc[-1]
        covered.append(last.lower < truth < last.upper)
    print(np.mean(covered))
    assert 0.93 <= np.mean(covered) <= 0.97
