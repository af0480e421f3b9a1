"""How an estimator performed over the replicates, with the Monte Carlo error of each figure."""

import numpy as np
import pandas as pd

from .._typing import Array

MEASURES = [
    "bias",
    "relative_bias",
    "empirical_se",
    "model_se",
    "rmse",
    "width",
    "coverage",
    "rejection_rate",
]


def mean_and_error(values: Array) -> tuple[float, float]:
    """The mean of the values that are not NaN, and its standard error."""
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return np.nan, np.nan
    if len(values) == 1 or np.isinf(values).any():
        return float(values.mean()), np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _root_mean(squares: Array) -> tuple[float, float]:
    """By the delta method, which unlike SD / sqrt(2 n) does not need normal estimates."""
    mean, error = mean_and_error(squares)
    return np.sqrt(mean), error / (2 * np.sqrt(mean)) if mean > 0 else error


def _share(hits: Array) -> tuple[float, float]:
    if len(hits) == 0:
        return np.nan, np.nan
    share = float(hits.mean())
    return share, np.sqrt(share * (1 - share) / len(hits))


def performance(rows: pd.DataFrame, truth: float, alpha: float) -> dict[str, float]:
    """One parameter's figures. Each uses the replicates that gave what it needs."""
    estimate, std_err, lower, upper, p_value = (
        rows[field].to_numpy(dtype=float)
        for field in ("estimate", "std_err", "lower", "upper", "p_value")
    )
    estimate, p_value = estimate[~np.isnan(estimate)], p_value[~np.isnan(p_value)]
    interval = ~np.isnan(lower) & ~np.isnan(upper)
    lower, upper = lower[interval], upper[interval]
    count, (mean, error) = len(estimate), mean_and_error(estimate)
    size = abs(truth) if truth != 0 else np.nan
    unknown = (np.nan, np.nan)
    measures = [
        unknown if np.isnan(truth) else (mean - truth, error),
        (abs(mean - truth) / size, error / size),
        _root_mean((estimate - mean) ** 2 * count / (count - 1)) if count > 1 else unknown,
        _root_mean(std_err**2),
        _root_mean((estimate - truth) ** 2),
        mean_and_error(upper - lower),
        unknown if np.isnan(truth) else _share((lower <= truth) & (truth <= upper)),
        _share(p_value < alpha),
    ]
    figures = {"truth": truth, "mean": mean, "mean_mc_error": error}
    for name, (value, mc_error) in zip(MEASURES, measures, strict=True):
        figures |= {name: value, f"{name}_mc_error": mc_error}
    return figures | {"n_estimates": count, "n_intervals": len(lower), "n_tests": len(p_value)}
