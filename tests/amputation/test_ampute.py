"""Multivariate amputation, against its definition, the paper and R's mice."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import special, stats

from longmiss import DataError, DataWarning, ampute
from longmiss.simulation import NormalDesign

N = 20_000
KINDS = ["right", "left", "mid", "tail"]
SCORES = {
    "normal": lambda rng: rng.normal(size=N),
    "skewed": lambda rng: rng.lognormal(0, 1.5, N),
    "binary": lambda rng: rng.random(N) < 0.1,
    "tied": lambda rng: rng.integers(3, size=N),
    "equal": lambda rng: np.full(N, 0.1),
    "outlier": lambda rng: np.append(1e12, rng.normal(size=N - 1)),
}


@pytest.fixture(scope="module")
def data():
    return NormalDesign(N)(rng=0)


def assert_near(achieved, share, n=N):
    assert abs(achieved - share) < 4 * np.sqrt(share * (1 - share) / n)


@pytest.mark.parametrize("prop", [0.2, 0.5])
@pytest.mark.parametrize("shape", [*({"kind": kind} for kind in KINDS), {"odds": [1, 2, 3, 4]}])
@pytest.mark.parametrize("score", SCORES)
def test_the_share_is_met_on_any_scores(score, shape, prop):
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.normal(size=N), SCORES[score](rng)])
    result = ampute(table, prop, patterns=[0, 1], rng=1, **shape)
    assert result.probabilities.mean() == pytest.approx(prop, abs=1e-10)
    assert result.achieved == np.isnan(result.data).any(axis=1).mean()
    assert_near(result.achieved, prop)


@pytest.mark.parametrize(("prop", "bias"), [(0.5, -0.413), (0.2, -0.173)])
@pytest.mark.parametrize(("mechanism", "rho"), [("MAR", 0.2), ("MAR", 0.8), ("MNAR", 0.5)])
def test_schoutens_complete_case_biases(mechanism, rho, prop, bias):
    complete = NormalDesign(200_000, rho=rho)(rng=2)
    weights = [0, 0, 1] if mechanism == "MAR" else [1, 0, 0]
    kept = ampute(complete, prop, patterns=[0, 0, 1], mechanism=mechanism, weights=weights, rng=2)
    expected = bias * rho if mechanism == "MAR" else bias
    assert kept.data.Y1.mean() - complete.Y1.mean() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("options", "bias"),
    [
        ({"patterns": [[0, 0, 1]] * 2, "mechanism": ["MCAR", "MAR"]}, -0.045),
        ({"patterns": [0, 0, 1], "mechanism": "MNAR", "weights": [1, 0, 5]}, -0.109),
    ],
)
def test_schoutens_weak_mechanisms(options, bias):
    complete = NormalDesign(200_000)(rng=3)
    kept = ampute(complete, 0.2, rng=3, **options).data
    assert kept.Y1.mean() - complete.Y1.mean() == pytest.approx(bias, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "shares"),
    [  # mice 3.15.0 at prop = 0.3, in equal groups of 100,000 normal scores
        ({"kind": "right"}, [0.0876, 0.1729, 0.2657, 0.3835, 0.5880]),
        ({"kind": "left"}, [0.5880, 0.3825, 0.2611, 0.1744, 0.0888]),
        ({"kind": "mid"}, [0.1877, 0.3419, 0.4355, 0.3382, 0.1913]),
        ({"kind": "tail"}, [0.4276, 0.2415, 0.1765, 0.2417, 0.4298]),
        ({"odds": [1, 2, 3, 4]}, [0.1195, 0.2360, 0.3620, 0.4830]),
    ],
)
def test_the_shapes_are_those_of_mice(shape, shares):
    scores = stats.norm.ppf((np.arange(N) + 0.5) / N)
    result = ampute(np.column_stack([scores, scores]), 0.3, patterns=[0, 1], rng=1, **shape)
    groups = result.probabilities.reshape(len(shares), -1).mean(axis=1)
    for share, expected in zip(shares, groups, strict=True):
        assert_near(share, expected, 100_000 / len(shares))


@pytest.mark.parametrize("standardize", [True, False])
def test_scores_and_curves_follow_the_definition(data, standardize):
    data = data * [1, 10, 100]
    weights = [{"Y2": 2, "X1": -1}, None, [0, 3, 1], None]
    result = ampute(
        data,
        0.3,
        patterns=[["Y1"], ["Y2"], ["Y1", "Y2"], ["Y1", "X1"]],
        freq=[0.1, 0.2, 0.3, 0.4],
        mechanism=["MAR", "MAR", "MNAR", "MNAR"],
        weights=weights,
        kind=KINDS,
        standardize=standardize,
        rng=1,
    )
    columns = (data - data.mean()) / data.std() if standardize else data
    weights = [[0, 2, -1], [1, 0, 1], [0, 3, 1], [1, 0, 1]]
    removed = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 1]], dtype=bool)
    for k in range(4):
        own = result.pattern == k
        assert_near(own.mean(), (k + 1) / 10)
        s = stats.zscore(columns[own].to_numpy() @ weights[k], ddof=1)
        assert_allclose(result.scores[own], s, atol=1e-10)
        shifts = special.logit(result.probabilities[own].to_numpy()) - [s, -s, -abs(s), abs(s)][k]
        assert np.ptp(shifts) < 1e-9
        holes = result.data[own].isna().to_numpy()
        assert_array_equal(holes, holes.any(axis=1, keepdims=True) & removed[k])


def test_mcar_holes_are_independent_of_the_values_even_with_one_seed():
    samples = [NormalDesign(6)(rng=seed) for seed in range(300)]
    lost = [ampute(d, patterns=["Y1"], mechanism="MCAR", rng=1).data.Y1.isna() for d in samples]
    for column in ("X1", "Y1"):
        lowest = [holes[d[column].idxmin()] for holes, d in zip(lost, samples, strict=True)]
        assert_near(np.mean(lowest), np.mean(lost), 300)


def test_tied_scores_share_the_odds_of_the_groups_that_they_span():
    table = np.column_stack([np.zeros(8), [0, 0, 0, 1, 1, 1, 1, 2]])
    result = ampute(table, 0.25, patterns=[0, 1], odds=[[1, 2, 3, 4, np.nan]])
    assert_allclose(result.probabilities, [0.4 / 3] * 3 + [0.3] * 4 + [0.4])


def test_scores_that_differ_only_by_rounding_are_equal(data):
    data = data.assign(Y2=1 - data.X1 / 3)
    result = ampute(data, 0.3, patterns=["Y1"], weights={"Y2": 3, "X1": 1}, standardize=False)
    assert (result.probabilities == 0.3).all()
    assert "equal scores, so it is MCAR" in str(result.summary())


def test_a_share_of_cells(data):
    options = {"patterns": [["Y1"], ["Y1", "Y2"]], "freq": [0.25, 0.75], "by_cases": False}
    result = ampute(data, 0.35, rng=1, **options)
    assert result.probabilities.mean() == pytest.approx(0.35 * 3 / 1.75)
    assert result.achieved == result.data.isna().to_numpy().mean()
    assert_near(result.achieved, 0.35)
    with pytest.raises(DataError, match=r"prop=0.6 cannot be reached.*largest is 0.583333\.$"):
        ampute(data, 0.6, **options)


def test_odds_that_need_a_probability_above_one_raise(data):
    with pytest.raises(DataError, match=r"highest odds.*largest is 0.625\.$"):
        ampute(data, 0.7, odds=[1, 2, 3, 4])
    assert ampute(data, 0.625, odds=[1, 2, 3, 4]).probabilities.max() == pytest.approx(1)


def test_every_spelling_of_patterns_and_weights_agrees(data):
    expected = ampute(data, patterns=[[0, 1, 1], [0, 0, 1]], weights=[[0, 0, 2]] * 2, rng=1).data
    frame = pd.DataFrame({"X1": [1, 1], "Y2": [1, 0], "Y1": [0, 0]})
    for patterns in ([["Y1"], ["Y2", "Y1"]], ["Y1", ["Y1", "Y2"]], frame, frame.astype(bool)):
        for weights in ({"X1": 1}, np.array([0, 0, 1]), pd.DataFrame({"X1": [1, 2]})):
            assert_frame_equal(
                ampute(data, patterns=patterns, weights=weights, rng=1).data, expected
            )
    by_position = ampute(data.to_numpy(), 1, patterns=[[0], [0, 1]], rng=1).data
    assert_array_equal(np.isnan(by_position).all(axis=0), [True, False, False])


def test_other_columns_pass_through_and_types_survive():
    data = pd.DataFrame(
        {
            "id": [f"P{k}" for k in range(40)],
            "remark": [None, ["a"]] * 20,
            "date": pd.date_range("2020-01-01", periods=40),
            "grade": pd.Categorical.from_codes([0, 1, 3, 3] * 10, list("dcba")),
            "count": np.arange(40),
            "dose": np.arange(40, dtype="float32") % 7,
            "score": pd.array(np.arange(40) % 5, "Int8"),
        }
    )
    result = ampute(data, 0.9, rng=1).data
    assert_frame_equal(result.iloc[:, :4], data.iloc[:, :4])
    assert list(map(str, result.dtypes.iloc[4:])) == ["Int64", "float32", "Int8"]
    assert result.iloc[:, 4:].isna().any().all()
    result = ampute(data, patterns=["grade", "date"], mechanism="MNAR", weights={"grade": 1}, rng=1)
    assert (result.data.dtypes == data.dtypes).all() and result.data.grade.isna().any()
    assert_allclose(result.scores, stats.zscore([0, 1, 3, 3] * 10, ddof=1))


@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 30),
    prop=st.sampled_from([0, 1e-9, 0.3, 1 - 1e-9, 1]),
    kind=st.sampled_from(KINDS),
    mechanism=st.sampled_from(["MCAR", "MAR", "MNAR"]),
)
def test_small_tied_tables_in_any_order(seed, n, prop, kind, mechanism):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.integers(3, size=(n, 3)) * 1.0, columns=list("abc"))
    result = ampute(data, prop, kind=kind, mechanism=mechanism, rng=seed)
    assert_allclose(result.probabilities.groupby(result.pattern).mean(), prop, atol=1e-12)
    assert_frame_equal(result.data.fillna(data), data)
    shuffled = data.iloc[rng.permutation(n), rng.permutation(3)]
    again = ampute(shuffled, prop, kind=kind, mechanism=mechanism, rng=seed)
    assert_frame_equal(again.data.loc[data.index, data.columns], result.data)


def test_summary_plot_and_pickle(data):
    result = ampute(data.rename(columns={"Y1": "$a_$"}), 0.3)
    assert ampute(data.rename(columns={"Y1": "$a_$"}), 0.3, rng=result.seed).data.equals(
        result.data
    )
    tables = pickle.loads(pickle.dumps(result)).summary().tables
    assert tables["Patterns"].amputed.tolist() == result.data.isna().sum().tolist()
    assert_allclose(tables["Columns"].mean_kept, result.data.mean())
    figure = result.plot()
    figure.canvas.draw()
    assert (
        figure.axes[0].lines[0].get_ydata().max() == result.probabilities[result.pattern == 0].max()
    )


def test_mnar_without_a_weight_on_a_removed_column_warns(data):
    with pytest.warns(DataWarning, match="not MNAR"):
        ampute(data, patterns=["Y1"], mechanism="MNAR", weights={"X1": 1})


def test_holes_in_a_column_that_is_used_raise(data):
    data = data.assign(X1=data.X1.drop(7))
    with pytest.raises(DataError, match="'X1' is missing in row 7"):
        ampute(data, patterns=["Y1"])
    assert ampute(data, patterns=["Y1"], weights={"Y2": 1}).data.X1.equals(data.X1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prop": 50}, "prop must be a share from 0 to 1"),
        ({"mechanism": "mar"}, "mechanism must be one of 'MCAR', 'MAR', 'MNAR'"),
        ({"kind": ["left", "mid"]}, "kind must have one entry.*got 2 for 3 patterns"),
        ({"kind": "up"}, "kind must be one of 'right'"),
        ({"patterns": [["Y3"]]}, "no column 'Y3', which patterns= names"),
        ({"patterns": [0, 1]}, "each of the data's 3 columns"),
        ({"patterns": [1, 1, 1]}, "must remove a column"),
        ({"patterns": [0, 2, 1]}, "must hold only 0"),
        ({"freq": pd.Series({"X1": 1, "Y1": 0, "Y2": 0})}, "not by labels"),
        ({"patterns": []}, "must remove a column"),
        ({"patterns": [0, 0, 0]}, "keeps no numeric one"),
        ({"patterns": ["Y1"], "weights": [1, 0, 1]}, "Under 'MAR' a removed column.*'Y1'"),
        ({"patterns": ["Y1"], "weights": {"x1": 1}}, "no column 'x1', which weights= names"),
        ({"mechanism": "MCAR", "weights": [1, 0, 1]}, "Under 'MCAR' no column has a weight"),
        ({"mechanism": "MCAR", "odds": [1, 2]}, "odds= needs a score"),
        ({"odds": [1, -2]}, "odds must list numbers of at least 0"),
        ({"odds": [1, 2], "kind": "left"}, "cannot go with kind='left'"),
        ({"freq": [0.5, 0.5]}, "freq must list 3 numbers"),
        ({"freq": [0.1, 0.2, 0.3]}, "sum to 1"),
    ],
)
def test_bad_options_raise(data, options, message):
    with pytest.raises(ValueError, match=message):
        ampute(data, **options)
