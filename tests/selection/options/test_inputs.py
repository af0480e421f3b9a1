"""What ``distribution=``, ``censored=`` and ``gaps=`` take and refuse."""

import numpy as np
import pytest

from longmiss import DataError
from tests.selection.options.support import troubled
from tests.selection.support import long, model, selected

DATA = troubled(40)
PARAMS = [1, 0.4, 0.5, 1, 0.6, -2, 0, 0.5]


@pytest.mark.parametrize(
    "written",
    [
        lambda d: d.ended * 1,
        lambda d: d.ended.astype("boolean"),
        lambda d: d.ended.astype("category"),
        lambda d: d.ended.map({True: "TRUE", False: "FALSE"}),
        lambda d: (d.ended * 1.0).where(d.t == 0),
        lambda d: d.ended.astype(object).where(d.y.notna()),
    ],
    ids=["0 and 1", "nullable", "categorical", "text", "once", "blank when missed"],
)
def test_ways_to_write_the_censoring(written):
    expected = model(DATA, censored="ended").loglike(PARAMS)
    assert expected > model(DATA).loglike(PARAMS)
    assert model(DATA.assign(ended=written), censored="ended").loglike(PARAMS) == expected


@pytest.mark.parametrize(
    ("ended", "message"),
    [
        (lambda d: (d.id == 7) & (d.t == 1), "Subject 7 has more than one value of 'ended'"),
        (lambda d: d.id % 3, "Column 'ended' holds 2, but censored= needs 1 or true"),
        (lambda d: d.ended.map({True: "moved", False: "died"}), "holds 'died', 'moved', but"),
        (lambda d: (d.ended * 1.0).where(d.id != 3), "'ended' is missing for subject 3"),
    ],
)
def test_a_bad_censoring_column(ended, message):
    with pytest.raises(DataError, match=message):
        model(DATA.assign(ended=ended), censored="ended")


def test_one_who_is_cut_at_a_gap_left_there_whatever_came_later():
    y = np.random.default_rng(0).normal(size=(12, 4))
    y[0, 1] = y[:4, 3] = np.nan
    data = long(y, ended=np.arange(12) < 3)
    for rule, counts in {"mar": (3, 1), "truncate": (2, 2), "drop": (2, 1)}.items():
        res = model(data, "y ~ 1", dropout="1", censored="ended", intermittent=rule).fit("ml")
        assert (res.n_censored, res.n_dropouts) == counts


def test_censoring_may_fall_where_dropout_cannot():
    y = np.random.default_rng(0).normal(size=(12, 3))
    y[:2, 1:] = y[2:5, 2] = np.nan
    data = long(y, ended=np.arange(12) < 2)
    res = model(data, "y ~ 1", dropout="1", censored="ended", dropout_times=[2]).fit("ml")
    assert res.params["dropout.Intercept"] == pytest.approx(np.log(3 / 7), abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distribution": "student"}, "distribution must be"),
        ({"censored": "endd"}, "no column 'endd', which censored= names"),
        ({"gaps": "current", "intermittent": "drop"}, "intermittent='drop' leaves none"),
        ({"gaps": "I(current ** 2)"}, "In gaps=, .* is not affine"),
        ({"gaps": "y"}, "gaps= names the outcome's column 'y'"),
        ({"gaps": "0"}, "gaps='0' has no terms"),
        ({"gaps": "x + I(2 * x)"}, "these columns of gaps= are collinear"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        model(DATA, **options)


def test_gaps_need_gaps():
    data = selected(40)
    with pytest.raises(DataError, match="gaps= has nothing to model: the data has no gaps"):
        model(data, gaps="current")
    data.loc[(data.t == 0) & data.y.shift(-1).notna() & (data.id < 9), "y"] = np.nan
    with pytest.raises(DataError, match="the only gaps are at t 0, the first visit"):
        model(data, gaps="current")


def test_degrees_of_freedom_under_one_are_refused():
    fitted = model(DATA, distribution="t")
    with pytest.raises(ValueError, match=r"cov\.df must be at least 1; got 0\.5"):
        fitted.fit("ml", fixed={"cov.df": 0.5})
    with pytest.raises(ValueError, match=r"cov\.df must be at least 1; got -3"):
        fitted.loglike([*PARAMS[:5], -3, *PARAMS[5:]])


def test_a_covariate_of_the_gaps_alone_is_imputed():
    data = troubled(80).assign(z=lambda d: np.sin(d.id).where(d.id > 9))
    res = model(data, gaps="z", dropout="previous").fit("ml", n_imputations=3, rng=1)
    each = [model(frame, gaps="z", dropout="previous").fit("ml") for frame in res.imputations]
    assert np.ptp(slopes := [fit.params["gaps.z"] for fit in each]) > 0.01
    assert res.params["gaps.z"] == pytest.approx(np.mean(slopes), abs=1e-4)
