"""The selection model under other covariances, and the check that its own is rich enough."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import DataError, listing, warn_fit
from .._gaussian.covariance import Covariance, read_structures
from .._gaussian.outcome import fit_normal
from .._inference.estimates import criteria
from .._options import as_list, check_option
from .._typing import Array
from ..cov_struct import Visits
from .fit import Fit, Settings
from .ml import fit_ml, refit_each
from .parameters import Parameters
from .problem import Problem
from .search import student_fit
from .specification import DF, SelectionSpec

BIC_GAP = 10.0
_EFFECTS = {"random intercept": 1, "random slope": 2}  # the columns of (1, time) that each has
_RICH = "ar1h + random slope"
_USUAL = ("cs", "ar1", "ar1h", "independent + random slope", _RICH, "us")


def covariance_note(fit: Fit) -> str | None:
    """If the current outcome's coefficient is estimated under a covariance that fits badly.

    ``us`` alone would not do as the yardstick: BIC charges so much for its parameters that a poor
    covariance can come within the gap of it, as AR(1) does on pbc's log bilirubin.
    """
    spec, parameters, own = fit.spec, fit.parameters, fit.spec.measurement.covariance
    estimated = set(spec.coefficients_of((0,)).tolist()) - set(parameters.fixed)
    if parameters.hazardless or not estimated:
        return None
    gaps, bic = {}, _ignorable_bic(spec, parameters)
    for name in [_RICH, "us"] if _allows_unstructured(spec) else [_RICH]:
        with suppress(DataError):  # it cannot be identified, or has too many parameters
            richer = _covariance(spec, name)
            if len(richer.names) > parameters.outcome.free.sum():
                gaps[name] = bic - _ignorable_bic(*_under(fit, richer))
    better = sorted((name for name in gaps if gaps[name] > 0), key=lambda name: -gaps[name])
    if not better or gaps[better[0]] < BIC_GAP:
        return None
    lower = " and ".join(f"by {gaps[name]:.1f} under {name!r}" for name in better)
    return (
        f"The covariance may drive the dropout model. With dropout ignored, a richer one than "
        f"{_label(own)!r} fits the outcomes better: BIC is lower {lower}. A covariance that fits "
        "badly can feign dropout that is not at random, so see compare_covariances()."
    )


def compare_covariances(fit: Fit, structs: Any) -> pd.DataFrame:
    own = fit.spec.measurement.covariance
    if structs is None:
        usual = [s for s in _USUAL if s != "us" or _allows_unstructured(fit.spec)]
        wanted: list[Any] = [own, *(s for s in usual if s != _label(own))]
    else:
        wanted = as_list(structs)
        if not wanted or isinstance(structs, Mapping):
            raise ValueError("structs must list at least one covariance, as in ['ar1', 'us'].")
    tasks, rows = [(fit, struct) for struct in wanted], {}
    refits = refit_each(_refit, tasks, fit.settings.for_refits(), fit.spec.imputed)
    for struct, refit in zip(wanted, refits, strict=True):
        if isinstance(refit, DataError):
            if structs is None:
                continue
            raise DataError(f"Under the covariance {struct!r}: {refit}")
        name = struct if isinstance(struct, str) else _label(refit.spec.measurement.covariance)
        if name in rows:
            raise ValueError(f"structs names {name!r} twice.")
        if not refit.converged or refit.separated > fit.separated:
            warn_fit(f"{name}: {refit.warnings[0]}")
        rows[name] = _row(refit)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("covariance")


def _row(fit: Fit) -> dict[str, Any]:
    names = np.array(fit.spec.names)
    found = fit.each
    row: dict[str, Any] = dict(zip(["llf", "aic", "bic"], fit.criteria, strict=True))
    for k in (k for block in fit.spec.hazards for k in fit.spec.coefficients_of((0,), block)):
        row |= {str(names[k]): found.estimate[k], f"{names[k]} std_err": found.std_err[k]}
    if fit.parameters.df_at is not None:
        row[DF] = found.estimate[fit.parameters.df_at]
    mean = fit.parameters.blocks["mean"]
    means = dict(zip(names[mean].tolist(), found.estimate[mean], strict=True))
    prior = fit.parameters.prior or np.nan
    state = {"prior": prior, "converged": fit.converged, "remarks": " ".join(fit.warnings)}
    clash = means.keys() & {*row, *state}
    return row | {f"mean.{k}" if k in clash else k: value for k, value in means.items()} | state


def _under(fit: Fit, covariance: Covariance) -> tuple[SelectionSpec, Parameters]:
    """A covariance parameter's name means something else in another structure, so it is freed."""
    spec = replace(fit.spec, measurement=replace(fit.spec.measurement, covariance=covariance))
    own = fit.spec.measurement.covariance.names
    fixed = {fit.spec.names[k]: value for k, value in fit.parameters.fixed.items()}
    held = {spec.names.index(name): fixed[name] for name in fixed if name not in own}
    return spec, Parameters.of(spec, held)


def _refit(fit: Fit, struct: Any, settings: Settings) -> Fit | DataError:
    own = fit.spec.measurement.covariance
    if isinstance(struct, Covariance):
        return fit.maximum
    try:
        refit = fit_ml(*_under(fit, _covariance(fit.spec, struct)), settings)
    except DataError as error:
        return error
    freed = [name for k in fit.parameters.fixed if (name := fit.spec.names[k]) in own.names]
    if not freed:
        return refit
    return replace(refit, warnings=[*refit.warnings, f"It does not fix {listing(freed)}."])


def _covariance(spec: SelectionSpec, struct: Any) -> Covariance:
    """``struct`` is a value of ``cov_struct=``, whose last term may name random effects."""
    own, effects = spec.measurement.covariance, None
    if isinstance(struct, str) and "random" in struct:
        struct, _, last = (part.strip() for part in struct.rpartition("+"))
        check_option("The last term of a covariance with random effects", last, _EFFECTS)
        visits, count = own.visits, _EFFECTS[last]
        if len(visits) <= count:
            raise DataError(f"A {last} needs more than {count} visits.")
        effects = _line(visits)[:, :count], ["Intercept", str(spec.sample.panel.time)][:count]
        struct = struct or "independent"
    return Covariance(read_structures(struct), own.visits, effects, own.groups)


def _line(visits: Visits) -> Array:
    """(visits, 2): an intercept, and the time or else the position."""
    times = visits.positions if visits.times is None else visits.times
    return np.column_stack([np.ones(len(times)), times])


def _label(covariance: Covariance) -> str:
    terms = [structure.name for structure in covariance.structures]
    if covariance.effects is not None:
        columns, names = covariance.effects
        plain = _line(covariance.visits)
        known = [name for name, k in _EFFECTS.items() if np.array_equal(columns, plain[:, :k])]
        terms.append(known[0] if known else f"random effects ({', '.join(names)})")
    return " + ".join(terms)


def _allows_unstructured(spec: SelectionSpec) -> bool:
    """Whether each group has a subject for each parameter, and ample ones for each two visits."""
    observed, groups = spec.sample.observed.astype(float), spec.measurement.groups
    size = observed.shape[1]
    return all(
        len(seen) >= size * (size + 1) / 2 and (seen.T @ seen).min() > size
        for seen in (observed[groups == group] for group in np.unique(groups))
    )


def _ignorable_bic(spec: SelectionSpec, parameters: Parameters) -> float:
    """Less the share of the mean and the tail. NaN if the fit does not converge."""
    model = parameters.outcome
    found = fit_normal(model, model.moments())
    value, converged = found.point.value, bool(found.converged)
    if converged and spec.student:
        problem = Problem(spec, parameters.ignorable(), 0, {})
        best = student_fit(problem, np.append(found.point.beta, found.theta), 1e-6)
        value, converged = best.point.value, bool(best.decrement < 1e-6)
    if not converged:
        return np.nan
    return criteria(model.loglike(value), int(model.free.sum()), len(model.outcome))[2]
