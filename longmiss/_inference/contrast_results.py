"""statsmodels' ``ContrastResults``, filled in. Importing this loads scipy.stats."""

import numpy as np
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from .._typing import Array
from .estimates import Contrasts, JointTest
from .tables import f_p_value


def t_results(found: Contrasts, targets: Array) -> ContrastResults:
    std_err = found.std_err
    t = (found.estimate - targets) / np.where(std_err > 0, std_err, np.nan)
    if np.isinf(found.df).any() and not np.isfinite(found.df).any():
        return ContrastResults(
            effect=found.estimate, statistic=t, sd=std_err, df_denom=np.inf, distribution="norm"
        )
    df = found.df if len(t) > 1 else float(found.df[0])
    return ContrastResults(effect=found.estimate, t=t, sd=std_err, df_denom=df)


def f_results(test: JointTest) -> ContrastResults:
    results = ContrastResults(F=test.statistic, df_num=test.df_num, df_denom=test.df_denom)
    results.pvalue = float(f_p_value(test.statistic, test.df_num, test.df_denom))
    if np.isinf(test.df_denom):  # scipy's F has no infinite limit
        results.dist, results.dist_args = stats.chi2, (test.df_num, 0, 1 / max(test.df_num, 1))
    return results


def chi2_results(test: JointTest) -> ContrastResults:
    return ContrastResults(
        statistic=test.statistic * test.df_num,
        df_denom=test.df_num,
        distribution="chi2",
        dist_args=(test.df_num,),
    )
