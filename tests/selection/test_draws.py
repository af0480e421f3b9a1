"""The S-step's draws against their density, computed on a grid."""

import numpy as np
import pytest
from scipy import stats

from longmiss._selection.chains import Chains
from longmiss._selection.draws import Sampler
from tests.selection.support import ar1, long, model, posterior_grid

NAN = np.nan
SUBJECTS = [
    [0.3, 0.8, NAN, NAN, NAN],
    [0.1, NAN, -0.5, 0.4, 0.2],
    [NAN, 0.5, NAN, 1.0, NAN],
    [1.2, NAN, 0.3, NAN, NAN],
]


@pytest.mark.parametrize(
    "psi",
    [
        (-1.5, -0.5, 1.0),
        (np.log(1e-8), 0.3, -1.0),
        (-4.0, 0.0, 6.0),
        (-1.0, 1.5, 0.0),
        (1.0, 0.5, 0.5),
    ],
    ids=["ordinary", "one in a hundred million", "steep", "no variance", "common"],
)
def test_draws_follow_their_density(psi):
    y = np.vstack([SUBJECTS, np.random.default_rng(0).normal(size=(4, 5))])
    problem = model(long(y), "y ~ 1")._whole
    x = problem.parameters.working(np.array([0.2, 1.1, 0.6, *psi]))
    # Where staying is improbable, a chain often keeps its last draw, and needs a burn-in.
    n_chains, rounds = (1_500, 15) if psi[0] > 0 else (20_000, 2)
    chains = Chains([problem], x[None], n_chains, False, np.random.default_rng(1))
    for _ in range(rounds):
        chains._draw()
    outcome = problem.parameters.outcome
    completed = outcome.offset + outcome.scale * chains._outcome[:, 0]
    for i in range(len(SUBJECTS)):
        latent = problem.latent[i]
        values, mass, _ = posterior_grid(
            y[i],
            np.full(5, 0.2),
            ar1(1.1, 0.6, 5),
            lambda v, j: psi[0] + psi[1] * v[j - 1] + psi[2] * v[j],
            (0, 4001, 801, 161)[latent.sum()],
        )
        values, mass = values[:, mass > 1e-12 * mass.max()], mass[mass > 1e-12 * mass.max()]
        # Oblique directions test the dependence too, and smooth the grid's steps.
        for weights in np.eye(latent.sum()) + 0.137 * np.arange(1, latent.sum() + 1):
            order = np.argsort(weights @ values)
            middle = (np.cumsum(mass[order]) - mass[order] / 2) / mass.sum()
            cdf = np.interp(completed[:, i, latent] @ weights, (weights @ values)[order], middle)
            for half in np.split(cdf, 2):  # they mirror each other, so each is tested on its own
                assert stats.kstest(half, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("level", [-40.0, -18.4, -3.0, 0.0, 5.0])
@pytest.mark.parametrize("slope", [0.0, 1e-9, 0.5, -10.0])
def test_without_gaps_half_are_accepted(level, slope):
    rng = np.random.default_rng(2)
    sampler = Sampler(np.array([[level]]), np.array([[[slope]]]))
    x, probability = sampler.propose(
        np.array([0]), rng.normal(size=(1, 1, 500)), rng.random((1, 500))
    )
    assert np.isfinite(x).all()
    assert probability.min() >= 0.5


def test_a_hopeless_subject_is_given_up_after_a_hundred_tries():
    level, slope = np.array([[0.0, -60.0], [0.0, 3.0]]), np.ones((2, 2, 1))
    found = Sampler(level, slope).draw(np.arange(2), np.random.default_rng(3), False)[1]
    assert found.tolist() == [False, True]
