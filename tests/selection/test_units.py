"""Gaps that are independent given the seen values are integrated apart."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from longmiss._numerics.quadrature import Quadrature
from longmiss._selection.likelihood import Likelihood
from longmiss._selection.search import mar_start
from longmiss.cov_struct import AR1, Antedependence, Exponential, Independent
from tests.selection.support import long, model
from tests.selection.trials import TRIALS


def with_missed(*subjects):
    """Each subject is written with x for a seen visit. Twelve complete ones follow."""
    y = np.random.default_rng(1).normal(size=(len(subjects) + 12, len(subjects[0])))
    y[: len(subjects)][np.array([[mark != "x" for mark in each] for each in subjects])] = np.nan
    return long(y)


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({}, [1, 2, 1]),
        ({"dropout": "previous"}, [1, 2]),
        ({"dropout": "current + lag(2)"}, [4]),
        ({"dropout": "current", "dropout_times": [4, 6]}, [1, 1]),
        ({"cov_struct": "cs"}, [4]),
        ({"re_formula": "1"}, [4]),
        ({"distribution": "t"}, [4]),
    ],
    ids=str,
)
def test_which_unseen_values_go_together(options, sizes):
    problem = model(with_missed("x.x..x."), "y ~ 1", **options)._whole
    assert problem.units.sizes.tolist() == sizes


@settings(max_examples=15)
@given(
    st.lists(st.sets(st.integers(0, 5), max_size=3), min_size=1, max_size=4),
    st.sampled_from([AR1, Antedependence, Exponential, Independent]),
    st.sampled_from(["previous + current", "current + lag(2)", "lag(3)"]),
)
def test_apart_they_give_what_they_give_together(missed, structure, dropout):
    data = with_missed(
        *("".join(".x"[k not in each] for k in range(6)) for each in missed), "x.x.xx"
    )
    unknown = type("Unknown", (structure,), {})  # a subclass may not be Markov
    apart, together = (
        model(data, "y ~ t", cov_struct=kind(), dropout=dropout)._whole
        for kind in (structure, unknown)
    )
    x = mar_start(together)
    x[together.parameters.slices.psi] = [1.5, 0.3, -0.2][: len(x) - together.parameters.tail.stop]
    found, expected = (Likelihood(p, x, Quadrature(1e-7, 2**16), True) for p in (apart, together))
    for name in ("value", "gradient", "information"):
        assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-5)
    assert_allclose(found.subject_scores(), expected.subject_scores(), atol=1e-6)


@pytest.mark.thorough
def test_seven_weeks_of_schizophrenia_against_a_recursion():
    """The likelihood by a forward recursion on a grid has its value, and is flat there."""
    trial = TRIALS["schizophrenia"]
    res, data = trial.model().fit("ml"), trial.data()
    y = data.pivot(index="patient", columns="week", values="severity").to_numpy()
    drug = data.groupby("patient").drug.first().to_numpy()
    last = 6 - np.isnan(y[:, ::-1]).argmin(axis=1)
    grid, step = np.linspace(-3, 12, 101, retstep=True)

    def loglike(p):
        (sigma, rho), psi, total = p[4:6], p[6:], 0.0
        for i, values in enumerate(y):
            mean = p[0] + p[1] * drug[i] + (p[2] + p[3] * drug[i]) * np.sqrt(np.arange(7))
            points = [grid if np.isnan(v) else np.array([v]) for v in values]
            mass = np.exp(-(((points[0] - mean[0]) / sigma) ** 2) / 2) / sigma
            for j in range(1, min(last[i] + 2, 7)):
                before, sd = points[j - 1][:, None], sigma * np.sqrt(1 - rho**2)
                z = (points[j] - mean[j] - rho * (before - mean[j - 1])) / sd
                odds = psi[0] + psi[1] * before + psi[2] * points[j]
                chance = special.expit(odds if j > last[i] else -odds)
                mass = mass @ (np.exp(-(z**2) / 2) / sd * chance)
            used = values[: last[i] + 2]
            total += np.log(mass.sum() * step ** np.isnan(used).sum())
            total -= len(used) * np.log(2 * np.pi) / 2
        return total

    at, root = res.params.to_numpy(), np.linalg.cholesky(res.cov_params())
    peak = loglike(at)
    assert res.llf == pytest.approx(peak, abs=1e-3)
    for axis in root.T[[0, 2, 5, 8]] / 20:  # each is a twentieth of a standard error long
        up, down = loglike(at + axis) - peak, loglike(at - axis) - peak
        assert abs(up - down) * 10 < 0.005
        assert (up + down) * 400 == pytest.approx(-1, rel=0.01)
