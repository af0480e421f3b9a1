"""What changes within subjects: each group's visit effects, and the tests of them."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array


@dataclass(frozen=True, eq=False)
class WithinFit:
    """The least-squares fit ``x ~ subject + group:visit``. Variances are in units of sigma2."""

    members: list[Array]  # each group's subjects
    observed: Array  # (subjects, visits)
    raw_means: Array  # (subjects,)
    corrections: Array  # (subjects,): H, the mean of the profile over the subject's visits
    residuals: Array  # (subjects, visits), 0 at missed visits
    cell_weights: Array  # (groups, visits), 0 in empty cells
    profiles: Array  # (groups, visits): tau, centred with cell_weights and 0 in empty cells
    information: Array  # (groups, visits, visits): of each profile
    profile_cov: Array  # (groups, visits, visits)
    rss: float
    df: int

    @property
    def sigma2(self) -> float:
        """0 if there is one visit, where the subjects' variance takes all."""
        return self.rss / self.df if self.df else 0.0


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A test whose sum of squares is ``tau' form tau``, for the stacked profiles."""

    sum_sq: float
    df: int
    form: Array  # (cells, cells)


def reduced_information(weights: Array) -> Array:
    """The information on column effects in a weighted two-way layout, given row effects."""
    return np.diag(weights.sum(axis=0)) - (weights / weights.sum(axis=1)[:, None]).T @ weights


def centred_inverse(information: Array, weights: Array) -> Array:
    """The generalised inverse whose solutions sum to zero with ``weights``.

    The columns with a weight must be linked, so that only a constant is undetermined.
    """
    used = np.flatnonzero(weights)
    inverse = np.zeros_like(information)
    free = np.ix_(used[1:], used[1:])
    inverse[free] = np.linalg.inv(information[free])
    centre = (weights > 0)[:, None] * (np.eye(len(weights)) - weights / weights.sum())
    return centre @ inverse @ centre.T


def block_diagonal(blocks: Array) -> Array:
    count, size, _ = blocks.shape
    matrix = np.zeros((count, size, count, size))
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(count * size, count * size)


def fit_within(outcome: Array, members: list[Array], cell_weights: Array) -> WithinFit:
    observed = ~np.isnan(outcome)
    residuals = np.where(observed, outcome, 0.0)
    n_seen = observed.sum(axis=1)
    raw_means = residuals.sum(axis=1) / n_seen
    corrections = np.empty(len(outcome))
    information, profile_cov, profiles = [], [], []
    for rows, weights in zip(members, cell_weights, strict=True):
        seen = observed[rows].astype(float)
        centred = (residuals[rows] - raw_means[rows, None]) * seen
        information.append(reduced_information(seen))
        profile_cov.append(centred_inverse(information[-1], weights))
        profiles.append(profile_cov[-1] @ centred.sum(axis=0))
        corrections[rows] = seen @ profiles[-1] / n_seen[rows]
        residuals[rows] = (centred - profiles[-1] + corrections[rows, None]) * seen
    return WithinFit(
        members=members,
        observed=observed,
        raw_means=raw_means,
        corrections=corrections,
        residuals=residuals,
        cell_weights=cell_weights,
        profiles=np.array(profiles),
        information=np.array(information),
        profile_cov=np.array(profile_cov),
        rss=float(np.vdot(residuals, residuals)),
        df=int(n_seen.sum() - len(outcome) - np.count_nonzero(cell_weights) + len(members)),
    )


def additive_split(weights: Array) -> tuple[Array, Array]:
    """The matrices that take stacked cell values to beta and to gamma.

    beta holds the visit effects of the weighted fit ``cell ~ group + visit``, and gamma its
    residuals.
    """
    n_groups, n_visits = weights.shape
    shares = weights / weights.sum(axis=1)[:, None]
    off_group = (weights > 0)[:, :, None] * (np.eye(n_visits) - shares[:, None, :])
    visit_design = off_group.reshape(n_groups * n_visits, n_visits)
    inverse = centred_inverse(reduced_information(weights), weights.sum(axis=0))
    to_time = inverse @ (visit_design.T * weights.ravel())
    to_interaction = block_diagonal(off_group) - visit_design @ to_time
    # A cell that the additive fit must pass through has no interaction, not a rounding error.
    to_interaction[to_interaction.diagonal() < 1e-11] = 0
    return to_time, to_interaction


def time_hypothesis(fit: WithinFit, to_time: Array) -> Hypothesis:
    """Wald's test of beta = 0. The first visit's effect follows from the others."""
    contrast = to_time[1:] - to_time[0]
    cov = contrast @ block_diagonal(fit.profile_cov) @ contrast.T
    whitened = np.linalg.solve(np.linalg.cholesky(cov), contrast)
    sum_sq = np.sum((whitened @ fit.profiles.ravel()) ** 2)
    return Hypothesis(float(sum_sq), len(contrast), whitened.T @ whitened)


def interaction_hypothesis(fit: WithinFit, to_interaction: Array) -> Hypothesis:
    """Wald's test of gamma = 0, which is the loss of fit when the groups share one profile."""
    n_groups, n_visits = fit.profiles.shape
    stacked = fit.information.reshape(-1, n_visits)
    shared = centred_inverse(fit.information.sum(axis=0), np.ones(n_visits))
    form = block_diagonal(fit.information) - stacked @ shared @ stacked.T
    # gamma gives the same value as tau, and a steep trend costs it no digits.
    gamma = to_interaction @ fit.profiles.ravel()
    df = int(np.count_nonzero(fit.cell_weights)) - n_groups - n_visits + 1
    return Hypothesis(float(gamma @ form @ gamma), df, form)
