"""P-values and intervals that hold for a family of differences."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from .tables import adjust_p_values, t_p_value, t_quantile

METHODS = (None, "bonferroni", "holm", "tukey", "dunnett")


def adjusted(table: pd.DataFrame, cov: Array, method: str, alpha: float) -> pd.DataFrame:
    """One family's t table with simultaneous p-values and intervals."""
    known = table["p_value"].notna().to_numpy()
    count = int(known.sum())
    if count < 2:
        return table
    rows = table[known]
    t, df, raw = (rows[column].to_numpy() for column in ("t", "df", "p_value"))
    if method == "tukey":
        p_value, critical = _tukey(np.abs(t), df, count, alpha)
    elif method == "dunnett":
        p_value, critical = _dunnett(np.abs(t), df, cov[np.ix_(known, known)], alpha)
    else:  # Holm's method has no intervals of its own
        p_value, critical = adjust_p_values(raw, method), t_quantile(alpha / count, df)
    table = table.copy()
    table.loc[known, "p_value"] = np.clip(p_value, raw, np.minimum(count * raw, 1))
    table.loc[known, "lower"] = rows["estimate"] - critical * rows["std_err"]
    table.loc[known, "upper"] = rows["estimate"] + critical * rows["std_err"]
    return table


def _tukey(t: Array, df: Array, count: int, alpha: float) -> tuple[Array, Array]:
    """The Tukey-Kramer method, for the ``count`` pairs of some means."""
    means = int(np.ceil((1 + np.sqrt(1 + 8 * count)) / 2))
    z = np.arange(-9, 40, 0.125)[:, None]  # the largest of the means
    density = means * np.exp(-(z**2) / 2 + (means - 1) * special.log_ndtr(z)) / np.sqrt(2 * np.pi)

    def tail(bound: Array) -> Array:
        below = np.exp(special.log_ndtr(z - np.sqrt(2) * bound) - special.log_ndtr(z))
        with np.errstate(divide="ignore"):
            return 0.125 * (density * -np.expm1((means - 1) * np.log1p(-below))).sum(axis=0)

    return _studentized(tail, t, df, count, alpha)


def _dunnett(t: Array, df: Array, cov: Array, alpha: float) -> tuple[Array, Array]:
    """The Dunnett-Hsu method, which gives the differences' correlations one common factor."""
    sd = np.sqrt(np.diag(cov))
    loading = _one_factor(cov / np.outer(sd, sd))[:, None, None]
    unique = np.sqrt(1 - loading**2)
    step = min(0.125, unique.min() / 2)
    z = np.arange(step / 2, 30, step)[:, None]  # the factor; the integrand is even
    density = 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    def tail(bound: Array) -> Array:
        shift = loading * z
        outside = special.ndtr((-bound - shift) / unique) + special.ndtr((shift - bound) / unique)
        with np.errstate(divide="ignore"):
            inside = np.log1p(-np.minimum(outside, 1)).sum(axis=0)
        return step * (density * -np.expm1(inside)).sum(axis=0)

    return _studentized(tail, t, df, len(t), alpha)


def _one_factor(correlation: Array) -> Array:
    """Loadings whose products are nearest to the correlations, by iterated principal factors."""
    reduced = correlation.copy()
    for _ in range(200):
        values, vectors = np.linalg.eigh(reduced)
        loading = np.clip(vectors[:, -1] * np.sqrt(max(values[-1], 0)), -0.999, 0.999)
        np.fill_diagonal(reduced, loading**2)
    return loading


def _studentized(
    tail: Callable[[Array], Array], t: Array, df: Array, count: int, alpha: float
) -> tuple[Array, Array]:
    """P-values and critical values of a largest |t|, given the ``tail`` of the largest |z|.

    That tail is a smooth multiple, between 1 and ``count``, of a single |z|'s. The multiple is
    tabulated once and averaged over the error of the SD, so small p-values keep their digits.
    """
    from scipy.interpolate import CubicSpline
    from scipy.optimize import brentq

    bounds = np.arange(0, 25.01, 0.05)
    multiple = CubicSpline(bounds, tail(bounds) / t_p_value(bounds, np.inf))

    def p_value(statistic: float, df: float) -> float:
        if np.isinf(df):
            return float(multiple(min(statistic, 25)) * t_p_value(statistic, df))
        # log s, around the peak of the integrand
        centre = -np.log1p(statistic**2 / df) / 2
        log_s = centre + np.linspace(-12 / np.sqrt(df) - 25 / df, 8 / np.sqrt(df), 1001)
        bound = statistic * np.exp(log_s)
        log_weight = df * (log_s - np.expm1(2 * log_s) / 2) + special.log_ndtr(-bound)
        weight = np.exp(log_weight - log_weight.max())
        mean = weight @ multiple(np.minimum(bound, 25)) / weight.sum()
        return float(mean * t_p_value(statistic, df))

    def critical(df: float) -> float:
        low, high = t_quantile(alpha, df), t_quantile(alpha / count, df)
        return float(brentq(lambda bound: p_value(bound, df) - alpha, 0.9 * low, 1.1 * high))

    return np.array(list(map(p_value, t, df))), np.array(list(map(critical, df)))
