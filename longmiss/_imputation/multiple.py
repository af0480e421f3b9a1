"""The public entry to multiple imputation."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._data import columns as cols
from .._data.panel import Panel
from .._exceptions import DataError, counted, listing, show, warn
from .._execution import Seed, check_jobs, resolve_seed
from .._options import as_list, check_count, check_option
from .chain import CYCLES, METHODS
from .groups import Groups
from .long import LongImputer
from .restrictions import RESTRICTIONS
from .wide import impute_wide


class Imputations(list[pd.DataFrame]):
    """A list of completed frames, as :func:`multiple_impute` returns it.

    Attributes
    ----------
    seed : int
        Pass it as ``rng`` to draw the same imputations again.

    Examples
    --------
    >>> data = longmiss.datasets.load("pbc").query("year == 0")
    >>> imputations = longmiss.multiple_impute(data.set_index("patient"), rng=7)
    >>> len(imputations), imputations.seed
    (10, 7)
    """

    def __init__(self, frames: Iterable[pd.DataFrame], seed: int) -> None:
        super().__init__(frames)
        self.seed = seed

    def __repr__(self) -> str:
        return f"<Imputations: {counted(len(self), 'completed frame')}, seed {self.seed}>"


def multiple_impute(
    data: pd.DataFrame,
    *,
    method: str = "pmm",
    n_imputations: int = 10,
    columns: Iterable[Hashable] | None = None,
    outcome: Hashable = None,
    subject: Hashable = None,
    time: Hashable = None,
    visits: Iterable[Any] | None = None,
    by: Any = None,
    restriction: str = "acmv",
    n_iter: int = CYCLES,
    rng: Seed = None,
    n_jobs: int = 1,
) -> Imputations:
    """Fill the missing values several times, by default assuming that they are missing at random.

    Analyse each completed frame, and combine the results with :func:`pool`.

    Parameters
    ----------
    data : DataFrame
        Independent rows, or long data if `subject` and `time` are given.
    method : {"pmm", "regression"}
        For numbers: predictive mean matching, which copies observed values, or Bayesian linear
        regression. Labels, and numbers that take two values, are drawn from a multinomial logit.
    n_imputations : int
        The number of completed frames.
    columns : list, optional
        The columns to fill; by default all. The others still serve as predictors, and keep their
        missing values.
    outcome : column name, optional
        For long data: it is filled at every visit, whatever `columns` says, and rows are added
        for the missed visits. Without it the frames keep the data's rows.
    subject, time : column names, optional
        For long data. A column that is constant within subjects gets one value per subject, and
        columns that vary are imputed visit by visit.
    visits : list, optional
        The visits in order.
    by : column name or list, optional
        Each level, such as each arm, is imputed from its own data alone. That keeps every
        interaction with the column.
    restriction : {"acmv", "ccmv", "ncmv"}
        Who lends the regression that imputes a dropout's `outcome` at a visit: everyone seen there,
        which is missing at random; the completers; or those whose last visit it is. The last two
        fill gaps first, as missing at random, and need two more donors than coefficients.
    n_iter : int
        Cycles of chained equations. A monotone pattern needs none, and ignores it.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same values for any order of rows and columns.
    n_jobs : int
        Processes that share the imputations, through joblib. The values do not depend on it.

    Returns
    -------
    Imputations
        A list of frames with the data's rows, index and column types, and the attribute ``seed``.
        With `outcome`, rows for the missed visits follow the data's own.

    References
    ----------
    Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.

    Thijs, H., Molenberghs, G., Michiels, B., Verbeke, G. and Curran, D. (2002). Strategies to fit
    pattern-mixture models. *Biostatistics*, 3(2), 245-265.

    van Buuren, S. and Groothuis-Oudshoorn, K. (2011). mice: Multivariate imputation by chained
    equations in R. *Journal of Statistical Software*, 45(3).

    Examples
    --------
    >>> data = longmiss.datasets.load("pbc")
    >>> imputations = longmiss.multiple_impute(
    ...     data, outcome="albumin", subject="patient", time="year", n_imputations=5, rng=1
    ... )
    >>> imputations
    <Imputations: 5 completed frames, seed 1>
    >>> len(data), len(imputations[0]), int(imputations[0].isna().sum().sum())
    (1056, 1560, 0)
    """
    check_option("method", method, METHODS)
    check_option("restriction", restriction, RESTRICTIONS)
    n_imputations = check_count("n_imputations", n_imputations)
    n_iter = check_count("n_iter", n_iter)
    check_jobs(n_jobs)
    data = cols.as_frame(data)
    wanted = list(data.columns) if columns is None else as_list(columns)
    for name in wanted:
        cols.get_column(data, name, "columns=")
    absent = [role for role, name in (("subject=", subject), ("time=", time)) if name is None]
    if restriction != "acmv" and (lacking := ["outcome="] * (outcome is None) + absent):
        raise DataError(
            f"restriction={restriction!r} is about dropout, so it needs long data with outcome=, "
            f"subject= and time=; {' and '.join(lacking)} not given."
        )
    if absent and any(given is not None for given in (outcome, subject, time, visits)):
        raise ValueError(f"Long data needs subject= and time=; {' and '.join(absent)} not given.")
    seed = resolve_seed(rng)
    panel = None if absent else Panel.from_frame(data, subject, time, visits)
    groups = Groups(seed, n_imputations, _read_groups(data, panel, as_list(by)), n_jobs)
    if panel is None:
        frames = impute_wide(data, wanted, method, n_iter, groups)
    else:
        frames = LongImputer(data, panel, outcome, wanted, restriction).impute(
            method, n_iter, groups
        )
    if flags := [name for name in wanted if _is_flag(data[name])]:
        warn(
            f"Column {listing(flags)} holds one value beside its blanks, and every blank "
            "now has that value. If a blank means 'no', fill that in first, or leave the column "
            "out of columns=."
        )
    return Imputations(frames, seed)


def _read_groups(
    data: pd.DataFrame, panel: Panel | None, names: list[Hashable]
) -> pd.Categorical | None:
    """For each subject, or each independent row: ``arm 'drug'``."""
    if not names:
        return None
    factors = []
    for name in names:
        if panel is not None:
            factors.append(panel.read_groups(data, name, "by="))
            continue
        factors.append(cols.as_factor(cols.covariate(cols.get_column(data, name, "by="), True)))
        if (lacking := factors[-1].isna()).any():
            raise DataError(
                f"Column {show(name)} is missing in row {listing(data.index[lacking])}, but by= "
                "needs it for every row."
            )
    codes = np.column_stack([factor.codes for factor in factors])
    _, first, group = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    labels = [
        ", ".join(f"{n} {show(f[row])}" for n, f in zip(names, factors, strict=True))
        for row in first
    ]
    return pd.Categorical.from_codes(group.ravel(), labels)


def _is_flag(column: pd.Series) -> bool:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        numbers = column.to_numpy()
        if np.fmin.reduce(numbers) < np.fmax.reduce(numbers):  # spares writing each one as text
            return False
    blank = cols.codes_of(column) < 0
    if not blank.any() or len(values := column[~blank].astype(str).unique()) != 1:
        return False
    return bool(blank.mean() > 0.5 or values[0].casefold() in ("y", "yes", "x", "true"))
