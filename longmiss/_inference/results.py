"""What all regression results offer, under statsmodels' names."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._exceptions import load_statsmodels
from .._numerics.student import LEAST_DF, MOST_DF
from .._options import check_flag
from .._report.summary import Summary
from .._typing import Array
from .blocks import Blocks
from .estimates import Contrasts, Inference, JointTest
from .hypotheses import read_hypothesis
from .tables import t_table


class RegressionResults(ABC):
    """Estimates, intervals and tests. Every member reads the same estimates and covariance."""

    _inference: Inference
    _blocks: Blocks

    @cached_property
    def _each(self) -> Contrasts:
        return self._inference.contrasts(np.eye(len(self._blocks.names)))

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self._blocks.names, copy=True)

    def _tables(self, alpha: float) -> dict[str, pd.DataFrame]:
        """`summary_frame`, block by block."""
        table = self.summary_frame(alpha)
        return {name: table.iloc[place] for name, place in self._blocks.items()}

    def _poolable(self) -> Inference:
        """What `pool` takes from this fit."""
        return self._inference

    @property
    def params(self) -> pd.Series:
        """The estimates. One that the data cannot identify is NaN."""
        return self._series(self._each.estimate)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._series(self._each.std_err)

    @property
    def df(self) -> pd.Series:
        """Each parameter's degrees of freedom, infinite where inference is normal."""
        return self._series(self._each.df)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates divided by their standard errors."""
        return self.summary_frame()["t"].rename(None)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values. Standard deviations and fixed parameters have none."""
        return self.summary_frame()["p_value"].rename(None)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = self._blocks.names
        return pd.DataFrame(self._each.cov, index=names, columns=names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, in columns 0 and 1 as in statsmodels."""
        return self.summary_frame(alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The table of estimates, with tests and ``1 - alpha`` intervals."""
        each = self._each
        table = t_table(each.estimate, each.std_err, each.df, alpha, self._blocks.names)
        margin = table["upper"].to_numpy() - each.estimate
        kinds = self._blocks.kinds
        for column, sign in (("lower", -1), ("upper", 1)):
            table[column] = _within_range(each.estimate, sign * margin, kinds)
        for column in ("t", "p_value"):
            table[column] = np.where(np.isin(kinds, ["sd", "decay", "df"]), np.nan, table[column])
        return table

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array, Series, DataFrame or tuple
            Hypotheses such as ``"age = 0, year = 0.1"``, a matrix ``R`` with a column for each
            parameter, or ``(R, q)`` for ``R @ params = q``. A Series, or a DataFrame's columns,
            name the parameters, and those left out have a weight of 0.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            Each row has its own degrees of freedom.
        """
        load_statsmodels()
        from .contrast_results import t_results

        weights, targets = read_hypothesis(r_matrix, self._blocks.names)
        return t_results(self._inference.contrasts(weights), targets)

    def f_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses together, written as for `t_test`, by an F statistic."""
        load_statsmodels()
        from .contrast_results import f_results

        return f_results(self._joint(r_matrix))

    def wald_test(self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True) -> Any:
        """Test linear hypotheses together, written as for `t_test`.

        The statistic is chi-squared where inference is normal and F elsewhere, unless ``use_f``
        says otherwise. ``scalar`` is there for code written for statsmodels: the statistic is
        always a scalar.
        """
        load_statsmodels()
        from .contrast_results import chi2_results, f_results

        check_flag("scalar", scalar)
        test = self._joint(r_matrix)
        as_f = not np.isinf(test.df_denom) if use_f is None else check_flag("use_f", use_f)
        return f_results(test) if as_f else chi2_results(test)

    def _joint(self, hypothesis: Any) -> JointTest:
        return self._inference.joint(*read_hypothesis(hypothesis, self._blocks.names))

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary:
        """The results laid out for reading."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {len(self._blocks.names)} parameters>"


def _within_range(estimate: Array, shift: Array, kinds: Array) -> Array:
    """``estimate + shift``, taken on the log, Fisher's z, logit or inverse scale, by its kind."""
    with np.errstate(all="ignore"):
        moved = np.select(
            [kinds == "sd", kinds == "correlation", kinds == "decay", kinds == "df"],
            [
                estimate * np.exp(shift / estimate),
                np.tanh(np.arctanh(estimate) + shift / (1 - estimate**2)),
                special.expit(special.logit(estimate) + shift / (estimate * (1 - estimate))),
                1 / np.clip((1 - shift / estimate) / estimate, 1 / MOST_DF, 1 / LEAST_DF),
            ],
            estimate + shift,
        )
    return np.where(shift == 0, estimate, moved)
