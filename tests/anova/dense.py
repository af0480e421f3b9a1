"""The method by brute force: every quantity is a dense matrix applied to the outcomes.

It shares no code with the package. H and G are the sums of the paper's own series.
"""

import numpy as np
import pandas as pd
from scipy import linalg, stats


def indicators(values):
    return pd.get_dummies(np.asarray(values)).to_numpy(dtype=float)


def averages(indicator):
    return indicator.T / indicator.sum(axis=0)[:, None]


def series(step, start):
    """``start + step @ start + step @ step @ start + ...``, until the terms vanish."""
    total = term = start
    for _ in range(100_000):
        term = step @ term
        total = total + term
        if np.abs(term).max() < 1e-14:
            return total
    raise AssertionError("The series does not converge.")


def pinv(matrix):
    return linalg.pinv(matrix, atol=1e-10)


class Dense:
    """For rows ``id, arm, week, y`` without missing outcomes, with sortable labels."""

    def __init__(self, data, corrections="both", weights="observed"):
        self.data, self.x = data, data.y.to_numpy()
        self.S, self.arms, self.visits = map(indicators, (data.id, data.arm, data.week))
        self.member = (self.S.T @ self.arms > 0).astype(float)  # (subjects, arms)
        self.m = self.arms.T @ self.visits
        self.w = self.m if weights == "observed" else np.ones_like(self.m)
        self._within()
        self.H = self._individual_series() if weights == "observed" else self._mean_profile()
        self.G = self._group_series() * (weights == "observed") * (corrections == "both")
        self.H = self.H * (corrections != "none")
        self.Z = averages(self.S) - self.H - self.member @ self.G
        self._between()

    def _group_series(self):
        """Equation 8."""
        M, N = averages(self.m.T), averages(self.m)
        L, K = (averages(each) - 1 / len(self.x) for each in (self.visits, self.arms))
        return series(M @ N, M @ L - M @ N @ K)

    def _individual_series(self):
        """Equation 12, summed from k = 0."""
        H = np.zeros_like(self.S.T)
        for arm, inside in enumerate(self.member.T > 0):
            cells = (self.visits * self.arms[:, [arm]])[:, self.m[arm] > 0]
            J = self.S[:, inside].T @ cells
            R = averages(J.T)
            P = R @ averages(J)
            H[inside] = series(P, R @ averages(cells) - P @ averages(self.S[:, inside]))
        return H

    def _mean_profile(self):
        return averages(self.S) @ self.cells @ self.tau

    def _within(self):
        (n_arms, n_visits), w = self.m.shape, self.w.ravel()
        self.cells = (self.arms[:, :, None] * self.visits[:, None, :]).reshape(len(self.x), -1)
        X = np.hstack([self.S, self.cells])
        solve = pinv(X)
        self.B = np.eye(len(X)) - X @ solve
        self.df = len(X) - np.linalg.matrix_rank(X)
        self.sigma2 = self.x @ self.B @ self.x / self.df
        centre = linalg.block_diag(*[np.eye(n_visits) - row / row.sum() for row in self.w])
        self.tau = centre @ solve[self.S.shape[1] :]
        additive = np.hstack(
            [np.repeat(np.eye(n_arms), n_visits, axis=0), np.tile(np.eye(n_visits), (n_arms, 1))]
        )
        fitted = pinv(additive * np.sqrt(w)[:, None]) * np.sqrt(w) @ self.tau
        self.beta = (np.eye(n_visits) - self.w.sum(axis=0) / w.sum()) @ fitted[n_arms:]
        self.gamma = (self.tau - additive @ fitted) * (w > 0)[:, None]

    def _between(self):
        z, (n, n_arms) = self.Z @ self.x, self.member.shape
        E, D = self.Z @ self.S @ self.S.T @ self.Z.T, self.Z @ self.Z.T
        R = np.eye(n) - self.member @ averages(self.member)
        excess = z @ R @ z - self.sigma2 * np.trace(R @ D)
        self.sigma2_subject = max(0, excess / np.trace(R @ E))
        self.unit = self.sigma2 + self.m.shape[1] * self.sigma2_subject
        whiten = linalg.inv(
            linalg.cholesky((self.sigma2_subject * E + self.sigma2 * D) / self.unit, lower=True)
        )
        self.rss_between, rss_pooled = (
            np.sum((whiten @ z - X @ pinv(X) @ whiten @ z) ** 2)
            for X in (whiten @ self.member, whiten @ np.ones((n, 1)))
        )
        self.sum_sq_between, self.df_between = rss_pooled - self.rss_between, n - n_arms
        means = pinv(whiten @ self.member) @ whiten @ self.Z
        self.mu = (self.w.sum(axis=1) / self.w.sum())[None] @ means
        self.alpha = means - self.mu

    def effects(self):
        """The estimates and their covariance, in the order of ``params``."""
        L = np.vstack([self.mu, self.alpha, self.beta, self.gamma])
        V = self.sigma2 * np.eye(len(self.x)) + self.sigma2_subject * self.S @ self.S.T
        scale = np.ones(len(L))
        scale[: 1 + len(self.alpha)] = np.sqrt(self.rss_between / self.df_between / self.unit)
        scale[len(L) - self.m.size :][self.m.ravel() == 0] = np.nan
        return L @ self.x + 0 * scale, np.outer(scale, scale) * (L @ V @ L.T)

    def _covariance(self):
        """W, or None if a pair of visits has no variance."""
        wide = self.data.pivot(index=["arm", "id"], columns="week", values="y")
        arm, wide = wide.index.codes[0], wide.to_numpy()
        half = np.zeros((wide.shape[1],) * 2)
        for s, t in zip(*np.triu_indices(len(half), 1), strict=True):
            change = wide[:, s] - wide[:, t]
            parts = [change[(arm == a) & ~np.isnan(change)] for a in np.unique(arm)]
            parts = [part for part in parts if len(part) > 1]
            if not parts:
                return None
            pooled = np.average([p.var(ddof=1) for p in parts], weights=[len(p) - 1 for p in parts])
            half[s, t] = half[t, s] = -pooled / 2
        return (self.visits @ half @ self.visits.T) * (self.S @ self.S.T)

    def table(self):
        def row(sum_sq, df, rss, df_denom, epsilon=np.nan, p_gg=np.nan):
            F = sum_sq / df / (rss / df_denom)
            p = stats.f.sf(F, df, df_denom)
            return [sum_sq, df, df_denom, F, p, epsilon, p_gg, sum_sq / (sum_sq + rss)]

        rows = [row(self.sum_sq_between, len(self.m) - 1, self.rss_between, self.df_between)]
        W, rss = self._covariance(), self.x @ self.B @ self.x
        for effect in (self.beta, self.gamma):
            A = pinv(effect) @ effect
            df, sum_sq, adjusted = round(np.trace(A)), self.x @ A @ self.x, ()
            if W is not None and min(np.trace(A @ W), np.trace(self.B @ W)) > 0:
                AW, BW = A @ W, self.B @ W
                df_num, df_denom = (np.trace(M) ** 2 / np.trace(M @ M) for M in (AW, BW))
                F = sum_sq / np.trace(AW) / (rss / np.trace(BW))
                adjusted = df_num / df, stats.f.sf(F, df_num, df_denom)
            rows.append(row(sum_sq, df, rss, self.df, *adjusted))
        return np.array(rows)
