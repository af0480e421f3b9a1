"""Dropout completely at random, at random and not at random, side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._exceptions import DataError, warn_fit
from .._gaussian.basis import independent_columns, triangle
from .._inference.tables import f_p_value
from .fit import Fit
from .ml import fit_ml
from .parameters import Parameters
from .study import Study


def compare_mechanisms(fit: Fit) -> pd.DataFrame:
    check_dropout(fit)
    study = _with_history(fit.study).with_current()
    lags = tuple(study.hazard.lags)
    fixed = released(fit, study, lags)
    settings = replace(fit.settings, cov_type="oim")
    rows, above, banned = {}, None, lags
    for name, without in {"MCAR": lags, "MAR": (0,), "MNAR": ()}.items():
        this = fit_ml(study, Parameters.of(study, fixed, without), settings)
        for doubt in this.doubts:
            warn_fit(f"{name}: {doubt}")
        test = dict.fromkeys(["statistic", "df_num", "df_denom", "p_value"], np.nan)
        if above is not None and this.parameters.n_free > above.parameters.n_free:
            test.update(zip(test, _test(this, above, banned), strict=True))
        estimates = pd.Series(this.inference.predict(np.eye(len(study.names))), study.names)
        rows[name] = {
            **dict(zip(["llf", "aic", "bic"], this.criteria, strict=True)),
            **test,
            **estimates.drop(study.setup.covariance.names),
        }
        above, banned = this, without
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("mechanism")


def _with_history(study: Study) -> Study:
    """Add ``previous`` unless the hazard can use earlier outcomes without the current one."""
    hazard, slopes = study.hazard, study.terms[0].slopes
    ranks = [
        len(independent_columns(part.reshape(-1, slopes.shape[2])))
        for part in (slopes, slopes[:, np.isin(hazard.lags, 0)])
    ]
    return study if ranks[0] > ranks[1] else study.with_term(1)


def check_dropout(fit: Fit) -> None:
    if fit.parameters.hazardless:
        raise DataError("Nobody drops out, so there is no dropout mechanism to examine.")


def released(fit: Fit, study: Study, lags: tuple[int, ...]) -> dict[int, float]:
    """The fit's fixed parameters, less the coefficients of the outcomes at ``lags``."""
    involved = study.coefficients_of(lags)
    return {k: value for k, value in fit.parameters.fixed.items() if k not in involved}


def _test(larger: Fit, smaller: Fit, lags: tuple[int, ...]) -> tuple[float, float, float, float]:
    """That the hazard does not depend on the outcomes at ``lags``."""
    study, parameters = larger.study, larger.parameters
    df = parameters.n_free - smaller.parameters.n_free
    if not study.imputed:
        statistic = max(2 * (larger.llf - smaller.llf), 0.0)
        return statistic, df, np.inf, float(special.chdtrc(df, statistic))
    slopes = study.terms[0].slopes[:, np.isin(study.hazard.lags, lags)]
    slopes = triangle(slopes.reshape(-1, slopes.shape[-1]))
    free = slopes @ parameters.to_psi[:, :-1]
    free[np.abs(free) < 1e-9 * np.abs(free).max()] = 0.0
    weights = np.zeros((df, len(study.names)))
    weights[:, parameters.blocks[2]] = slopes[independent_columns(free.T)[:df]]
    test = larger.inference.joint(weights)
    p_value = f_p_value(test.statistic, test.df_num, test.df_denom)
    return test.statistic, test.df_num, test.df_denom, float(p_value)
