"""What differs between subjects: the corrected means z, and their weighted one-way ANOVA.

Write z = u - G, with u = raw mean - H. Within a group, Cov(u) is a diagonal plus a matrix whose
rank is below the number of visits, and groups are independent. G moves a whole group at once,
so z and u have the same residuals, and the generalised least-squares fit of z is that of u, less
the part of G that those residuals do not predict. Nothing is subjects by subjects.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .within import WithinFit, centred_inverse, reduced_information


@dataclass(frozen=True, eq=False)
class BetweenFit:
    """The covariances are those that the two variance components imply."""

    individual_corrections: Array  # (subjects,): H
    group_corrections: Array  # (groups,): G
    sigma2_subject: float
    means: Array  # (groups,): mu + alpha
    cov: Array  # (groups, groups)
    profile_cross: Array  # (groups, cells): Cov(means, tau)
    scale: float  # the whitened residuals' mean square, near 1; NaN if there are none to speak of
    df: int

    @property
    def wald(self) -> float:
        """The whitened sum of squares between groups."""
        contrast = np.diff(np.eye(len(self.means)), axis=0)
        steps = contrast @ self.means
        return float(steps @ np.linalg.solve(contrast @ self.cov @ contrast.T, steps))


@dataclass(frozen=True, eq=False)
class _GroupFit:
    """One group's fit of u, and its term of the score s, of which G is a linear function."""

    mean: float
    variance: float
    rss: float
    score: Array  # (visits,)
    net_score: Array  # (visits,): s less what the residuals predict of it
    net_score_cov: Array  # (visits, visits)
    mean_score: Array  # (visits,): Cov(mean, net score)
    mean_profile: Array  # (visits,): Cov(mean, tau)
    score_profile: Array  # (visits, visits): Cov(net score, tau)


def fit_between(within: WithinFit, *, individual: bool, group: bool, noise: float) -> BetweenFit:
    """Fit z with or without each correction. An SD below ``noise`` is rounding error."""
    n_groups, n_visits = within.profiles.shape
    corrections = within.corrections if individual else np.zeros_like(within.corrections)
    means = within.raw_means - corrections
    # The covariance of the profile that H is made from.
    correction_cov = within.sigma2 * within.profile_cov * individual
    df = len(means) - n_groups
    spread, expected = _moments(within, means, correction_cov)
    sigma2_subject = max(0.0, (spread - expected) / df)
    fits = [
        _fit_group(within, row, means[rows], correction_cov[row], sigma2_subject)
        for row, rows in enumerate(within.members)
    ]

    to_correction = np.zeros((n_groups, n_visits))
    if group:
        counts = within.cell_weights
        inverse = centred_inverse(reduced_information(counts), counts.sum(axis=0))
        to_correction = counts / counts.sum(axis=1)[:, None] @ inverse
    shared = np.array([fit.mean_score for fit in fits]) @ to_correction.T
    cov = np.diag([fit.variance for fit in fits]) - shared - shared.T
    cov += to_correction @ sum(fit.net_score_cov for fit in fits) @ to_correction.T
    cross = np.stack([-to_correction @ fit.score_profile for fit in fits], axis=1)
    cross[np.arange(n_groups), np.arange(n_groups)] += [fit.mean_profile for fit in fits]
    net_correction = to_correction @ sum(fit.net_score for fit in fits)
    return BetweenFit(
        individual_corrections=corrections,
        group_corrections=to_correction @ sum(fit.score for fit in fits),
        sigma2_subject=sigma2_subject,
        means=np.array([fit.mean for fit in fits]) - net_correction,
        cov=cov,
        profile_cross=cross.reshape(n_groups, -1),
        scale=sum(fit.rss for fit in fits) / df if np.sqrt(spread / df) > noise else np.nan,
        df=df,
    )


def _moments(within: WithinFit, means: Array, correction_cov: Array) -> tuple[float, float]:
    """z's sum of squares within groups, and its expectation were there no subject effects."""
    spread = expected = 0.0
    for rows, cov in zip(within.members, correction_cov, strict=True):
        seen = within.observed[rows]
        n_seen = seen.sum(axis=1)
        shares = seen / n_seen[:, None]
        shares -= shares.mean(axis=0)
        spread += len(rows) * means[rows].var()
        expected += within.sigma2 * np.sum(1 / n_seen) * (1 - 1 / len(rows))
        expected += np.vdot(cov, shares.T @ shares)
    return float(spread), float(expected)


def _fit_group(
    within: WithinFit, row: int, means: Array, correction_cov: Array, sigma2_subject: float
) -> _GroupFit:
    rows, information, sigma2 = within.members[row], within.information[row], within.sigma2
    seen = within.observed[rows]
    n_seen = seen.sum(axis=1)[:, None]
    n_visits = seen.shape[1]
    shares = seen / n_seen
    variances = sigma2_subject + sigma2 / n_seen  # of the raw means, which tau is independent of

    # The score of the visits in x ~ group + visit, in terms of the raw means and tau.
    loadings = seen - n_seen * (seen.sum(axis=0) / seen.sum())
    score = loadings.T @ within.raw_means[rows] + information @ within.profiles[row]
    score_cov = loadings.T @ (variances * loadings) + sigma2 * information
    u_score = variances * loadings - shares @ (correction_cov @ information)

    # Inner products under the inverse of Cov(u), by Woodbury's identity.
    centre = means.mean()
    columns = np.column_stack([np.ones(len(rows)), means - centre, shares, u_score])
    columns /= np.sqrt(variances)
    at_shares, at_score = slice(2, 2 + n_visits), slice(2 + n_visits, None)
    gram = columns.T @ columns
    core = np.eye(n_visits) + correction_cov @ gram[at_shares, at_shares]
    gram -= gram[:, at_shares] @ np.linalg.solve(core, correction_cov @ gram[at_shares])
    fitted = gram[0] / gram[0, 0]
    residual = gram - np.outer(gram[0], fitted)
    return _GroupFit(
        mean=centre + fitted[1],
        variance=1 / gram[0, 0],
        rss=residual[1, 1],
        score=score,
        net_score=score - residual[at_score, 1],
        net_score_cov=score_cov - residual[at_score, at_score],
        mean_score=fitted[at_score],
        mean_profile=-fitted[at_shares] @ correction_cov,
        score_profile=sigma2 * information @ within.profile_cov[row]
        + residual[at_score, at_shares] @ correction_cov,
    )
