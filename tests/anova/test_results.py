"""The members of the results, and their agreement with one another."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from longmiss import MMRM, DataError, DualBalanceAnova
from tests.anova.dense import Dense
from tests.anova.support import fit, model, shipped
from tests.support import trial

MEMBERS = [
    "anova_table",
    "individual_corrections",
    "group_corrections",
    "subject_means",
    "deviations",
    "group_effects",
    "time_effects",
    "interaction_effects",
    "params",
    "bse",
]


@pytest.fixture(scope="module")
def chicks():
    return fit(shipped("chickweight"))


def test_names():
    res = fit(trial(weeks=(0, 2)))
    assert list(res.anova_table.index) == ["arm", "week", "arm:week"]
    assert " ".join(res.anova_table) == (
        "sum_sq df_num df_denom F p_value epsilon p_value_gg partial_eta_sq"
    )
    assert " ".join(res.params.index) == (
        "Intercept arm[drug] arm[placebo] week[0] week[2] arm[drug]:week[0] arm[drug]:week[2] "
        "arm[placebo]:week[0] arm[placebo]:week[2]"
    )
    assert res.interaction_effects.loc["placebo", 0] == res.params["arm[placebo]:week[0]"]
    assert " ".join(res.pairwise(by="week")) == (
        "contrast week estimate std_err df t p_value lower upper"
    )


def test_one_group_has_no_group_members():
    res = fit(trial(), "y ~ week")
    assert list(res.params.index) == ["Intercept", "week[0]", "week[2]", "week[4]", "week[12]"]
    assert res.group_effects.empty and res.group_corrections.empty
    assert res.interaction_effects.empty
    assert list(res.compare_corrections()) == ["Intercept"]
    assert len(res.summary().tables["Main effects, with 95% intervals"]) == 5
    assert [line.get_label() for line in res.plot().axes[0].lines] == ["corrected", "raw"]


def test_accessors_agree(chicks):
    res = chicks
    effects = [[res.grand_mean], res.group_effects, res.time_effects, res.interaction_effects]
    assert_allclose(res.params, np.concatenate([np.ravel(each) for each in effects]))
    assert_allclose(res.bse**2, np.diag(res.cov_params()))
    assert_allclose(res.tvalues, res.params / res.bse)
    df = np.where(np.arange(len(res.params)) < 5, 46, 484)
    assert_allclose(res.pvalues, 2 * stats.t.sf(np.abs(res.tvalues), df))
    assert_allclose(res.conf_int(0.1).T, stats.t.interval(0.9, df, res.params, res.bse))
    shown = res.summary(alpha=0.1).tables["Main effects, with 90% intervals"]
    pd.testing.assert_frame_equal(shown, res.summary_frame(0.1).iloc[:17])


@pytest.mark.parametrize(
    ("term", "pattern"),
    [("arm", r"^arm[^:]*$"), ("week", "^week"), ("arm:week", ":")],
)
def test_each_f_is_the_wald_statistic_of_its_effects(chicks, term, pattern):
    effects, row = chicks.params.filter(regex=pattern), chicks.anova_table.loc[term]
    inverse = np.linalg.pinv(chicks.cov_params().loc[effects.index, effects.index], 1e-10)
    assert effects @ inverse @ effects / row.df_num == pytest.approx(row.F, rel=1e-9)


def test_the_two_models_add_up_to_the_outcome_in_the_callers_rows():
    data = trial().sample(frac=1, random_state=0).rename(lambda row: f"row {row}")
    res, used = fit(data), data.dropna()
    assert res.deviations.index.equals(used.index)
    assert_allclose(res.deviations + used.id.map(res.subject_means), used.y)


def test_corrections_change_only_the_group_row(chicks):
    table = chicks.compare_corrections()
    assert list(table.index) == ["none", "individual", "both"]
    assert table.F.is_unique
    for corrections, row in table.iterrows():
        res = fit(shipped("chickweight"), corrections=corrections)
        assert_allclose(res.anova_table.iloc[1:], chicks.anova_table.iloc[1:])
        assert_allclose(row, pd.concat([res.anova_table.loc["arm"], res.params])[row.index])
        assert_allclose(res.pairwise(by="week").estimate, chicks.pairwise(by="week").estimate)
        pd.testing.assert_frame_equal(res.compare_corrections(), table)


def test_the_comparison_keeps_the_weights():
    res = fit(trial(), weights="equal")
    assert_allclose(res.compare_corrections().F[1:], res.anova_table.F["arm"])


@pytest.mark.parametrize("weights", ["observed", "equal"])
@pytest.mark.parametrize(
    ("options", "minus", "plus"),
    [
        ({}, ["arm[drug]"], ["arm[placebo]"]),
        ({"factor": "week"}, ["week[4]"], ["week[12]"]),
        (
            {"by": "week"},
            ["arm[drug]", "arm[drug]:week[12]"],
            ["arm[placebo]", "arm[placebo]:week[12]"],
        ),
        ({"by": "arm"}, ["week[4]", "arm[placebo]:week[4]"], ["week[12]", "arm[placebo]:week[12]"]),
    ],
)
def test_comparisons_against_dense_matrices(options, minus, plus, weights):
    data = trial(30, dropout=0.2).dropna()
    res = fit(data, weights=weights)
    contrast = 1.0 * res.params.index.isin(plus) - res.params.index.isin(minus)
    estimates, cov = Dense(data, weights=weights).effects()
    last = res.pairwise(**options).iloc[-1]
    assert last.estimate == pytest.approx(contrast @ estimates, rel=1e-9)
    assert last.std_err**2 == pytest.approx(contrast @ cov @ contrast, rel=1e-9)


def test_two_groups_comparison_is_the_group_test():
    res = fit(trial())
    pair, row = res.pairwise().iloc[0], res.anova_table.loc["arm"]
    assert_allclose([pair.t**2, pair.df, pair.p_value], [row.F, row.df_denom, row.p_value])


def test_complete_data_give_the_mmrms_comparisons_in_its_order():
    data = shipped("orthodont")
    res = fit(data, weights="equal")
    mmrm = MMRM.from_formula("y ~ arm * C(week)", data, subject="id", time="week", cov_struct="cs")
    mmrm = mmrm.fit()
    for factor, by in [("arm", None), ("arm", "week"), ("week", None), ("week", "arm")]:
        found, expected = res.pairwise(factor, by=by, adjust=None), mmrm.lsmeans_diff(factor, by=by)
        assert list(found.contrast) == list(expected.contrast)
        assert_allclose(found.loc[:, "estimate":], expected.loc[:, "estimate":], rtol=1e-5)


def test_a_reference_level(chicks):
    table, every = chicks.pairwise(reference="diet1", adjust=None), chicks.pairwise(adjust=None)
    assert list(table.contrast) == ["diet2 - diet1", "diet3 - diet1", "diet4 - diet1"]
    assert_allclose(table.t, every.t[:3])
    assert_allclose(table.upper - table.estimate, stats.t.ppf(0.975, 46) * table.std_err)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"reference": "diet9"}, DataError, "reference= names 'diet9', which is not in the data"),
        ({"factor": "week", "reference": "2"}, DataError, "names '2'.*Write 2"),
        ({"factor": "id"}, ValueError, "factor must be one of 'arm', 'week'; got 'id'"),
        ({"by": "day"}, ValueError, "by must be one of 'arm', 'week'; got 'day'"),
        ({"factor": "arm", "by": "arm"}, ValueError, "by must differ"),
        ({"adjust": "sidak"}, ValueError, "adjust must be one of .*'holm'.*; got 'sidak'"),
        ({"adjust": "tukey", "by": "week"}, ValueError, "by= makes several"),
        ({"adjust": "tukey", "reference": "diet1"}, ValueError, "use 'dunnett'"),
        ({"adjust": "dunnett"}, ValueError, "name it in reference="),
        ({"alpha": 2}, ValueError, "alpha must lie between 0 and 1"),
    ],
)
def test_bad_keys_raise(chicks, options, error, message):
    with pytest.raises(error, match=message):
        chicks.pairwise(**options)


def test_a_time_column_named_t_does_not_hide_the_statistic():
    data = trial().rename(columns={"week": "t"})
    res = DualBalanceAnova.from_formula("y ~ arm * t", data, subject="id", time="t").fit()
    table = res.pairwise(by="t")
    assert list(table.t_level) == [0, 2, 4, 12]
    assert_allclose(table.t, table.estimate / table.std_err)


def test_models_and_results_pickle():
    def double(values):
        return 2 * values

    made = DualBalanceAnova.from_formula("double(y) ~ arm*week", trial(), subject="id", time="week")
    res = made.fit()
    for copy in (pickle.loads(pickle.dumps(made)).fit(), pickle.loads(pickle.dumps(res))):
        assert all(getattr(copy, name).equals(getattr(res, name)) for name in MEMBERS)
        assert copy.summary().as_text() == res.summary().as_text()
        assert copy.pairwise(by="week").equals(res.pairwise(by="week"))


def test_editing_the_frame_or_an_output_changes_nothing():
    data, expected = trial(), fit(trial())
    made = model(data)
    data.loc[:, "y"] = 0.0
    res = made.fit()
    outputs = [getattr(res, name) for name in MEMBERS]
    for output in [*outputs, res.summary().tables["Tests"], res.cov_params()]:
        output.iloc[:] = 0
        output.index.name = "edited"
    for name in MEMBERS:
        assert getattr(res, name).equals(getattr(expected, name))
        assert getattr(res, name).index.name != "edited"


@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex"])
@pytest.mark.parametrize("weights", ["observed", "equal"])
def test_the_summary_states_the_assumption_and_the_weights(form, weights):
    res = fit(shipped("milk"), weights=weights)
    text = " ".join(getattr(res.summary(), form)().split())
    assert "missingness depends on group and visit, not on the outcomes" in text
    assert f"{weights} (" in text
    assert "79 used, of which 42 incomplete" in text
    assert "1,337 used, 164 missing" in text
    assert f"{res.anova_table.p_value['week']:.1e}" in text


def test_notes_appear_where_they_apply():
    def notes(name, **options):
        return " ".join(fit(shipped(name), **options).summary().notes)

    for phrase in ("epsilon is below", "Without both corrections", "With observed weights"):
        assert phrase in notes("chickweight", corrections="none")
        assert phrase not in notes("orthodont", corrections="none")


@pytest.mark.parametrize("corrections", ["both", "none"])
def test_the_plot_shows_raw_and_corrected_means(chicks, corrections):
    data = shipped("chickweight")
    figure, ax = pyplot.subplots()
    assert fit(data, corrections=corrections).plot(ax=ax) is figure
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    raw = data.groupby(["arm", "week"]).y.mean()
    for arm, alpha in chicks.group_effects.items():
        means = (
            chicks.grand_mean + alpha + chicks.time_effects + chicks.interaction_effects.loc[arm]
        )
        assert_allclose(lines[f"{arm}, raw"], raw[arm].reset_index())
        assert_allclose(lines[f"{arm}, corrected"], means.reset_index())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("week", "Mean y")
