"""The counts, the summary and the plots."""

import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis.extra.numpy import array_shapes, arrays
from matplotlib import pyplot
from numpy.testing import assert_allclose

import longmiss
from longmiss import DataError, DataWarning
from tests.describe.support import describe, long
from tests.support import trial

_ = np.nan
SMALL = long(
    [[1, 2, 3, 4], [3, 4, 5, 8], [2, _, 4, 6], [5, 7, _, _], [_, 1, 2, _], [_, _, _, _]],
    arm=list("aabbab"),
    age=[50, _, 60, 70, 40, 30],
)


def test_counts_by_hand():
    found = describe(SMALL, by="arm")
    assert found.counts.loc["All"].iloc[:, :5].to_numpy().tolist() == [
        [6, 4, 1, 1, 1],
        [6, 4, 1, 1, 0],
        [6, 4, 0, 2, 1],
        [6, 3, 0, 3, 1],
    ]
    assert_allclose(found.counts.loc[("b", 3), "percent_missing"], 200 / 3)
    assert found.completion.to_numpy().tolist() == [
        [3, 2, 0, 0, 1, 0],
        [3, 0, 1, 1, 0, 1],
        [6, 2, 1, 1, 1, 1],
    ]
    assert list(found.patterns.index) == ["XXXX", "XX..", "X.XX", ".XX.", "...."]
    assert list(found.patterns["arm: a"]) == [2, 0, 0, 1, 0]
    assert list(found.subjects.loc[4]) == ["a", "gaps_and_dropout", 2, 1, 2]
    assert found.subjects.last_visit.isna().tolist() == [False] * 5 + [True]
    assert_allclose(found.covariates.loc["age"], [1, 100 / 6, 4, 400 / 15])


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=10)))
def test_counts_equal_those_of_the_patterns_as_text(seen):
    assume(seen.any())
    values = np.where(seen, np.random.default_rng(0).normal(size=seen.shape), np.nan)
    found = describe(long(values, arm=np.arange(len(seen)) % 2), by="arm")
    texts = ["".join(".X"[int(flag)] for flag in row) for row in seen]
    assert found.patterns.subjects.to_dict() == {text: texts.count(text) for text in texts}
    for week, row in found.counts.loc["All"].iterrows():
        assert row.dropped_out == sum("X" not in text[week:] for text in texts)
        assert row.gaps == sum(text[week] == "." and "X" in text[week:] for text in texts)
    assert f"{(~seen).sum()} of {seen.size}" in str(found.summary())


@pytest.mark.parametrize(
    ("name", "columns", "dropouts", "gaps"),
    [
        ("pbc", ("bilirubin", "patient", "year"), 177, 20),
        ("milk", ("protein", "cow", "week"), 38, 8),
    ],
)
def test_the_known_counts_of_the_data_sets(name, columns, dropouts, gaps):
    roles = dict(zip(["outcome", "subject", "time"], columns, strict=True))
    row = describe(longmiss.datasets.load(name), **roles).completion.loc["All"]
    assert row.dropout_only + row.gaps_and_dropout == dropouts
    assert row.gaps_only + row.gaps_and_dropout == gaps


def test_a_covariate_that_is_missing_at_some_visits():
    data = SMALL.assign(weight=np.where(SMALL.week == 1, np.nan, 80.0), note="x")
    table = describe(data, covariates=["weight", "note"]).covariates
    assert table[["subjects", "outcomes"]].to_numpy().tolist() == [[0, 4], [0, 0]]


def test_an_arm_called_all_is_not_the_total():
    found = describe(SMALL.replace({"arm": {"a": "All"}}), by="arm")
    assert found.completion.subjects.to_dict() == {"All": 3, "b": 3, "(All)": 6}


def test_an_empty_visit_is_counted_and_noted():
    found, plain = describe(trial(), visits=[0, 2, 4, 8, 12]), describe(trial())
    assert found.counts.loc[8, "observed"] == 0
    assert "Nobody attended week 8" in found.summary().notes[1]
    assert_allclose(found.little_test, plain.little_test)
    assert_allclose(found.dropout_test, plain.dropout_test)


def test_complete_data_has_nothing_to_test():
    summary = describe(trial(dropout=0, gaps=0), by="arm").summary()
    assert list(summary.tables) == ["Subjects", "Outcomes by visit", "Patterns (X is observed)"]
    assert summary.notes == ["No outcome is missing, so there is nothing to test."]


def test_the_summary_says_when_it_shows_some_patterns():
    assert "the 2 commonest of 5" in str(describe(SMALL).summary(max_patterns=2))


def test_it_pickles_and_hands_out_copies():
    found = describe(SMALL, by="arm")
    text = str(found.summary())
    table = found.covariates
    table.iloc[0, 0] = 99
    assert str(pickle.loads(pickle.dumps(found)).summary()) == text


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SMALL.assign(y=np.nan), {}, "'y' has no values"),
        (SMALL, {"by": "age"}, "'age' is missing for subject 1"),
        (SMALL, {"by": "week"}, "time= and by= both name"),
        (SMALL, {"outcome": "id"}, "subject= and outcome= both name"),
        (SMALL, {"by": ["arm", "age"]}, "by= must name one column"),
        (SMALL, {"covariates": "agee"}, "Did you mean 'age'"),
        (long(np.ones((201, 1)), arm=range(201)), {"by": "arm"}, "limit for by= is 200"),
    ],
)
def test_faults_are_named(data, options, message):
    with pytest.raises(DataError, match=message):
        describe(data, **options)


def test_arms_that_differ_in_case_warn():
    with pytest.warns(DataWarning, match="letter case"):
        describe(SMALL.replace({"arm": {"b": "A"}}), by="arm")


def test_the_plots_show_the_numbers():
    found = describe(SMALL, by="arm")
    figure, (first, second, third) = pyplot.subplots(1, 3)
    assert found.plot_patterns(ax=first, max_patterns=4) is figure
    states = first.collections[0].get_array().tolist()
    assert states == [[0, 0, 0, 0], [0, 0, 2, 2], [0, 1, 0, 0], [1, 0, 0, 2]]
    assert "1 more" in first.get_ylabel()
    assert found.plot_retention(ax=second) is figure
    retained = [line.get_ydata() * 0.03 for line in second.lines]
    assert_allclose(retained, [[3, 3, 3, 2], [2, 2, 1, 1]])
    assert found.plot_profiles(ax=third) is figure
    assert [list(line.get_ydata()) for line in third.lines] == [[5, 7], [1, 2], [2, 3, 4, 6]]


@pytest.mark.parametrize(("n_arms", "n_panels"), [(1, 1), (3, 3), (13, 1)])
def test_profiles_have_a_panel_for_each_arm(n_arms, n_panels):
    data = trial(weeks=range(12)).assign(arm=lambda d: d.id % n_arms)
    figure = describe(data, by="arm").plot_profiles()
    figure.canvas.draw()
    assert len(figure.axes) == n_panels
    assert len({ax.get_ylim() for ax in figure.axes}) == 1


def test_the_legend_of_retention_lies_below_the_curves():
    data = trial(n=60, seed=1)
    data["arm"] = data.arm.map({"drug": "Verum, 50 mg twice daily", "placebo": "Placebo"})
    found = longmiss.describe_missing(data, outcome="y", subject="id", time="week", by="arm")
    figure = found.plot_retention()
    figure.canvas.draw()
    (ax,) = figure.axes
    box = ax.get_legend().get_window_extent().transformed(ax.transData.inverted())
    assert box.y1 < min(min(line.get_ydata()) for line in ax.lines)
