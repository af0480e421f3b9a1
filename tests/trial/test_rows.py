"""Each row of a trial's table is what that method's own call gives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS

import longmiss
from longmiss import DataError, DataWarning
from tests.trial.support import FORMULA, LAYOUT, MMRM, analyse, changes, raw

DATA = changes()
FIGURES = ["estimate", "std_err", "df", "t", "p_value", "lower", "upper"]


@pytest.fixture(scope="module")
def default():
    return analyse(DATA)


def last(res, **options):
    return res.lsmeans_diff("arm", at={"week": 12}, reference="placebo", **options)


def imputed(strategy, data=DATA, **options):
    design = {"arm": "arm", "reference": "placebo", "covariates": ["base", "age"], **LAYOUT}
    return longmiss.ReferenceBasedImputation.from_formula(
        FORMULA, data, strategy=strategy, **design, **options
    )


def assert_row(trial, name, table):
    found = trial.table[trial.table.analysis == name]
    assert_allclose(found[FIGURES], table[FIGURES], rtol=1e-7)


def ols(frame, formula="y ~ base + C(arm, Treatment('placebo')) + age"):
    return OLS.from_formula(formula, frame.query("week == 12")).fit()


def test_the_default_list_is_each_methods_own_call(default):
    def model(kind, **options):
        return kind.from_formula(FORMULA, DATA, **LAYOUT, **options)

    assert list(default.table) == ["analysis", "assumption", "contrast", *FIGURES]
    assert len(default.table) == 8 and set(default.table.contrast) == {"drug - placebo"}
    assert_row(default, "MMRM", last(model(longmiss.MMRM).fit(df_method="kenward-roger")))
    assert_row(default, "Jump to reference", imputed("jr").fit().effects.tail(1))
    assert_row(default, "Copy increments in reference", imputed("cir").fit().effects.tail(1))
    assert default.tipping.delta[0] == pytest.approx(imputed("mar").fit().tipping_point().delta)
    selection = model(longmiss.DiggleKenward, cov_struct="us", dropout="arm + previous + current")
    cov = selection.fit("ml", fixed={"dropout.current": 0}).outcome_cov
    sd = np.sqrt((np.diag(np.linalg.cholesky(cov))[1:] ** 2).mean())
    for word, sign in {"low": -1, "high": 1}.items():
        own = selection.fit("ml", fixed={"dropout.current": sign / sd})
        assert_row(default, f"Selection model, {word} values leave", last(own))
    shared = model(longmiss.SharedParameter, re_formula="1 + week", dropout="C(week) + arm")
    assert_row(default, "Shared-parameter model", last(shared.fit()))
    gee = model(
        longmiss.WeightedGEE, dropout="C(week) + arm + previous", augment="base + arm + age"
    )
    assert_row(default, "Weighted GEE", last(gee.fit()))
    assert len(default.results["Pattern-mixture model"]) == 500


@pytest.mark.parametrize("formula", [{}, {"formula": "y ~ base + arm + age"}])
def test_the_pattern_mixture_row_pools_least_squares_over_the_imputations(formula):
    options = {"restriction": "ccmv", "n_imputations": 4}
    trial = analyse(
        DATA.assign(other=DATA.y**2), {"method": "pattern-mixture", **options, **formula}
    )
    frames = longmiss.multiple_impute(
        DATA, outcome="y", **LAYOUT, method="regression", **options, rng=3
    )
    assert_row(
        trial, "Pattern-mixture model", longmiss.pool(map(ols, frames)).summary_frame().iloc[[1]]
    )


@pytest.mark.parametrize("method", [None, "locf", "bocf"])
def test_an_ancova_fills_on_the_outcomes_own_scale(method):
    data = raw()
    trial = analyse(
        data, {"method": "ancova", "imputation": method}, baseline=None, baseline_visit=0
    )
    base = data.groupby("id").y.transform("first")
    filled = {None: data.y, "locf": data.groupby("id").y.ffill(), "bocf": data.y.fillna(base)}
    own = ols(data.assign(base=base, y=filled[method] - base))
    row = trial.table.iloc[0]
    assert_allclose(
        [row.estimate, row.std_err, row.p_value],
        [x.iloc[1] for x in (own.params, own.bse, own.pvalues)],
        rtol=1e-7,
    )


def test_bocf_is_refused_where_the_baseline_is_not_among_the_outcomes():
    with pytest.raises(ValueError, match="'bocf' needs the baseline among the visits"):
        analyse(DATA, {"method": "ancova", "imputation": "bocf"})


def test_a_baseline_visit_gives_the_change_from_it(default):
    earlier = raw().query("week == 0").assign(week=-2, y=99.0)
    data = pd.concat([raw(), earlier]).dropna().sample(frac=1, random_state=0)
    analyses = [{**MMRM, "df_method": "kenward-roger"}, {"method": "reference", "strategy": "jr"}]
    trial = analyse(data, *analyses, baseline=None, baseline_visit=0)
    assert_allclose(trial.table[FIGURES], default.table[FIGURES][:2], rtol=1e-6)
    pd.testing.assert_frame_equal(trial.missing.counts, default.missing.counts)
    assert (
        trial.missing.counts.observed["All"].to_dict()
        == DATA.dropna().groupby("week").size().to_dict()
    )


@pytest.mark.parametrize("kind", ["value", "change"])
def test_the_baselines_own_rows_are_not_outcomes(kind):
    data = DATA.assign(y=DATA.y.mask(DATA.week == 0, 0) + DATA.base * (kind == "value"))
    trial = analyse(data, MMRM, {"method": "ancova", "imputation": "bocf"})
    assert_row(trial, "MMRM", analyse(DATA, MMRM).table)
    assert trial.table.estimate[1] == pytest.approx(ols(DATA.fillna({"y": 0})).params.iloc[1])
    assert "The baseline was week 0" in " ".join(str(trial.summary()).split())


def test_a_later_visit_of_zeros_is_no_baseline():
    data = DATA.assign(y=DATA.y.mask(DATA.y.notna() & (DATA.week == 4), 0))
    with pytest.warns(DataWarning, match="At week 4 the outcome is constant"):
        trial = analyse(data, {**MMRM, "cov_struct": "cs"})
    assert trial.results["MMRM"].nobs == data.y.count()


def test_under_a_baseline_visit_the_outcomes_name_means_its_value():
    data, rule = raw(), {"method": "responders", "missing": "failure"}
    own = {**MMRM, "name": "Value", "formula": FORMULA.replace("base", "baseline")}
    analyses = MMRM, own, rule | {"rule": "y > 13"}, rule | {"rule": "change > 1", "name": "Change"}
    trial = analyse(data, *analyses, baseline=None, baseline_visit=0)
    assert trial.table.estimate[0] == pytest.approx(trial.table.estimate[1])
    assert trial.results["Responders"].rates.responders.sum() == len(
        data.query("week == 12 and y > 13")
    )
    assert trial.results["Change"].rates.responders.sum() == len(DATA.query("week == 12 and y > 1"))


def test_a_formula_is_read_at_the_visit_or_refused():
    data = DATA.assign(month=DATA.week / 4, day=7 * DATA.week + DATA.id % 3)
    formula = "y ~ base + C(week) + month:I(1 * (arm == 'drug'))"
    own = longmiss.MMRM.from_formula(formula, data, **LAYOUT).fit()
    found = analyse(data, MMRM | {"formula": formula}).table.estimate[0]
    assert found == pytest.approx(3 * own.params.iloc[-1])
    with pytest.raises(DataError, match="The arm interacts with 'day'"):
        analyse(data, MMRM | {"formula": "y ~ base + arm * day"})
    with pytest.raises(ValueError, match="the trial's outcome, 'y', on its left"):
        analyse(data, {"method": "ancova", "imputation": "locf", "formula": "day ~ arm"})


def test_one_visit_gives_an_ancova():
    with pytest.warns(DataWarning, match="only one visit has outcomes"):
        trial = analyse(DATA.query("week == 12"), MMRM, {"method": "weighted-gee"})
    assert trial.table.std_err[0] == pytest.approx(ols(DATA).bse.iloc[1])
    assert "mixed model" not in str(trial.summary())


def test_no_baseline_is_assumed():
    with pytest.raises(ValueError, match=r"baseline=.*baseline_visit=.*baseline=False"):
        analyse(DATA, baseline=None)
    own = longmiss.MMRM.from_formula("y ~ arm * C(week) + age", raw(), **LAYOUT).fit()
    assert_row(analyse(raw(), MMRM, baseline=False), "MMRM", last(own))


def test_coded_arms_text_visits_and_an_earlier_visit():
    arm = np.where(DATA.arm == "placebo", 3, 1 + DATA.id % 4 // 2)
    coded = DATA.assign(arm=arm, week="Week " + DATA.week.astype(str))
    shared = {"method": "shared-parameter", "re_formula": "1 + visit_number"}
    pattern = {"method": "pattern-mixture", "n_imputations": 2}
    trial = analyse(
        coded, MMRM, shared, pattern, {"method": "tipping"}, reference=3, visit="Week 4"
    )
    plain = analyse(
        DATA.assign(arm=arm.astype(str)),
        MMRM,
        shared | {"re_formula": "1 + week"},
        pattern,
        {"method": "tipping"},
        reference="3",
        visit=4,
    )
    assert list(trial.table.contrast[:2]) == ["1 - 3", "2 - 3"]
    assert_allclose(trial.table[FIGURES], plain.table[FIGURES], rtol=1e-5)
    assert_allclose(trial.tipping.delta, plain.tipping.delta, rtol=1e-5)
    assert trial.results["Tipping point"]["2 - 3"].visit == "Week 4"


def test_a_margin_and_a_callers_function_reach_the_analysis():
    def decades(age):
        return age / 10

    formula = "y ~ (base + arm) * C(week) + decades(age)"
    test = {"null": 2, "alternative": "less"}
    entry = {**MMRM, "formula": formula, **test}
    trial = longmiss.analyse_trial(
        DATA,
        outcome="y",
        **LAYOUT,
        arm="arm",
        reference="placebo",
        baseline="base",
        analyses=[entry],
        alpha=0.1,
    )
    assert_row(
        trial,
        "MMRM",
        last(longmiss.MMRM.from_formula(formula, DATA, **LAYOUT).fit(), **test, alpha=0.1),
    )
    assert "one-sided, for the alternative that the difference lies below 2" in " ".join(
        str(trial.summary()).split()
    )


def test_outcomes_after_events_are_used_or_discarded_as_each_row_says():
    events = pd.DataFrame({"id": range(1, 21), "week": 4})
    after = (DATA.id <= 20) & (DATA.week >= 4)
    policy, blanked = {"method": "reference", "strategy": "jr"}, {**MMRM, "after_events": "discard"}
    trial = analyse(DATA, policy, blanked, events=events)
    assert_row(trial, "Jump to reference", imputed("jr", events=events).fit().effects.tail(1))
    own = longmiss.MMRM.from_formula(FORMULA, DATA.assign(y=DATA.y.mask(after)), **LAYOUT).fit()
    assert_row(trial, "MMRM", last(own))
    assert "Outcomes after an event were used" in trial.table.assumption[0]
    assert "Outcomes after an event were left out" in trial.table.assumption[1]


def test_responders_and_subgroups_have_their_own_results():
    data = DATA.assign(old=DATA.age > 50)
    rule = {"method": "responders", "rule": "y > 1"}
    imputing = {"name": "MI", "strategy": "jr", "n_imputations": 3}
    trial = analyse(
        data,
        rule | {"missing": "failure"},
        rule | imputing,
        {"method": "subgroups", "columns": ["old"]},
    )
    arms = {"arm": "arm", "reference": "placebo"}
    own = longmiss.responders(data, "y > 1", outcome="y", **LAYOUT, **arms, missing="failure")
    pd.testing.assert_frame_equal(trial.results["Responders"].differences, own.differences)
    own = imputed("jr").fit("multiple", n_imputations=3, rng=3).responders("y > 1")
    pd.testing.assert_frame_equal(trial.results["MI"].differences, own.differences)
    own = longmiss.MMRM.from_formula(FORMULA, data, **LAYOUT).fit().subgroups("old", **arms)
    pd.testing.assert_frame_equal(trial.results["Subgroups"].table, own.table)
    assert trial.table.empty and f"{own.tests.p_value[0]:.3f}" in str(trial.summary())


def test_a_later_failure_keeps_its_row_and_the_primarys_raises():
    complete, gee = changes(dropout=0), {"method": "weighted-gee"}
    with pytest.warns(DataWarning, match="Weighted GEE: It failed. Nobody drops out"):
        trial = analyse(complete, MMRM, gee)
    assert trial.table.loc[1, FIGURES].isna().all() and "Nobody drops" in trial.table.assumption[1]
    assert list(trial.failures) == ["Weighted GEE"] and list(trial.results) == ["MMRM"]
    assert "One analysis could not be made (Weighted GEE)" in str(trial.summary())
    assert "Warning: Weighted GEE: It failed." in str(trial.summary())
    with pytest.raises(DataError, match="The primary analysis, 'Weighted GEE', failed: Nobody"):
        analyse(complete, gee, MMRM)


def test_reference_based_imputation_falls_back_too():
    apart = DATA[DATA.week != np.where(DATA.id % 4 < 2, 2, 12)]
    entry = {"method": "reference", "strategy": "jr", "fallback": ["toeph", "cs"]}
    with pytest.warns(DataWarning, match="fell back on the covariance 'cs'. The data cannot"):
        trial = analyse(apart, entry)
    assert_row(
        trial, "Jump to reference", imputed("jr", apart, cov_struct="cs").fit().effects.tail(1)
    )
    assert "compound-symmetric" in str(trial.summary())


@pytest.mark.thorough
def test_a_selection_row_takes_and_describes_tails_censoring_and_gaps():
    data = changes(gaps=0.15).assign(ended=lambda d: d.id % 4 == 0)
    options = {"distribution": "t", "censored": "ended", "gaps": "current", "dropout": "previous"}
    trial = analyse(data, {"method": "selection", "fit_method": "ml", "name": "Free", **options})
    res = longmiss.DiggleKenward.from_formula(FORMULA, data, **LAYOUT, **options).fit("ml")
    assert_row(trial, "Free", last(res))
    text = " ".join(str(trial.summary()).split())
    assert trial.table.assumption[0].startswith("Not at random: missing a visit and coming back")
    assert "coming back depended on the outcome at that visit" in text
    assert f"censoring for {res.n_censored} subjects, marked by ended" in text
    assert "multivariate t, with degrees of freedom estimated at" in text
    entry = {
        "method": "selection",
        "fit_method": "ml",
        "dropout": "1",
        "gaps": "I(current - previous)",
    }
    held = analyse(data, entry | {"fixed": {"gaps.I(current - previous)": 0}})
    assert held.table.assumption[0].startswith("Missing at random")
    assert "leaving were constant. The log-odds of missing" in " ".join(str(held.summary()).split())


def test_subjects_without_a_covariate_are_left_out_of_every_analysis_with_a_warning():
    analyses = [
        MMRM,
        {"method": "reference", "strategy": "cr"},
        {"method": "selection", "fit_method": "ml"},
        {"method": "ancova"},
        {"method": "pattern-mixture", "n_imputations": 2},
    ]
    with pytest.warns(DataWarning, match=r"'age' is missing for 2 subjects \(1, 2\)"):
        trial = analyse(DATA.assign(age=DATA.age.where(DATA.id > 2)), *analyses)
    assert_allclose(
        trial.table[FIGURES], analyse(DATA.query("id > 2"), *analyses).table[FIGURES], rtol=1e-6
    )


@pytest.mark.thorough
def test_workers_and_pickles_give_the_same(default):
    analyses = [MMRM, {"method": "pattern-mixture", "n_imputations": 3}]
    alone = analyse(DATA, *analyses, rng=None)
    pd.testing.assert_frame_equal(
        analyse(DATA, *analyses, rng=alone.seed, n_jobs=2).table, alone.table
    )
    assert str(pickle.loads(pickle.dumps(default)).summary()) == str(default.summary())


def test_progress_is_shown(capsys):
    analyse(DATA, MMRM, progress=True)
    assert "Analyses" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline_visit": 0}, "Give one of baseline="),
        ({"baseline": "y"}, "baseline= names column 'y', as outcome= does"),
        ({"baseline": "noise"}, "'noise' varies within subjects"),
        ({"baseline": None, "baseline_visit": 12}, "does not come after the baseline, week 12"),
        ({"visit": 0}, "Nobody has 'y' at week 0"),
        ({"visit": 5}, "visit= names 5"),
        ({"reference": "Placebo"}, "reference= names 'Placebo'"),
        ({"covariates": ["sex"]}, "no column 'sex', which covariates= names"),
        ({"labels": {"Y": "Score"}}, "no column 'Y', which labels= names"),
        ({"events": pd.DataFrame({"id": [999], "week": 4})}, "names 999"),
    ],
)
def test_a_bad_call_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        analyse(DATA.assign(noise=np.arange(len(DATA))), MMRM, **options)
