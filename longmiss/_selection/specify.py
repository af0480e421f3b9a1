"""From a sample and formulas to the model: who is analysed, and who is at risk of what."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from .._data.analysed import settle_covariates, settle_gaps, with_outcomes
from .._data.formula import Formula
from .._data.sample import Sample
from .._dropout.formula import check_no_outcome, covariates_of
from .._dropout.hazard import Hazard
from .._dropout.risk import RiskSet
from .._exceptions import DataError
from .._gaussian.specification import CovarianceSpec
from .._inference.normal_results import MeasurementModel
from .._typing import Array
from .covariates import Incomplete
from .specification import Censoring, SelectionSpec


class Options(NamedTuple):
    dropout_times: Iterable[Any] | None
    student: bool
    censored: Hashable
    intermittent: str
    missing: str


def specify(
    whole: Sample,
    mean: Formula,
    covariance: CovarianceSpec,
    formulas: Mapping[str, Formula],
    options: Options,
) -> SelectionSpec:
    """``formulas`` are the hazards'. Columns of the table that no formula uses are auxiliary."""
    needed = dict.fromkeys(mean.columns)
    for formula in formulas.values():
        check_no_outcome(formula, mean, whole)
        needed |= dict.fromkeys(covariates_of(formula))
    whole = with_outcomes(whole)
    sample = settle_gaps(whole, options.intermittent)
    sample, lacking = settle_covariates(sample, list(needed), options.missing)
    censored = None if options.censored is None else _censored(sample, whole, options)
    incomplete = Incomplete.of(sample, lacking, [mean, *formulas.values()]) if lacking else None
    if incomplete is not None and censored is not None and censored.any():
        # Leaving says something about a covariate, and being censored says something else.
        predictors = {f"{options.censored} (censored)": censored * 1.0, **incomplete.predictors}
        incomplete = replace(incomplete, predictors=predictors)
    measurement = MeasurementModel.of(sample, mean, covariance)
    completed = sample if incomplete is None else incomplete.stand_in(sample)
    risks = {"dropout": RiskSet.of(sample, options.dropout_times, censored)}
    if "gaps" in formulas:
        risks["gaps"] = _risk_of_gaps(sample)
    hazards = {
        block: Hazard.learn(formulas[block], sample, risk).without_closed_visits(
            sample, completed.table
        )
        for block, risk in risks.items()
    }
    censoring = None if censored is None else Censoring(options.censored, censored)
    return SelectionSpec(measurement, hazards, [completed], incomplete, options.student, censoring)


def _censored(sample: Sample, whole: Sample, options: Options) -> Array:
    """(subjects,). ``whole`` is the sample before the rule for gaps."""
    meanings = "a subject who left for an unrelated reason", "any other"
    censored = sample.flags(options.censored, "censored=", *meanings) & ~sample.observed[:, -1]
    if options.intermittent == "truncate":  # the column says nothing of why a visit was missed
        censored &= ~sample.panel.subjects.isin(whole.panel.subjects[whole.gaps.any(axis=1)])
    return censored


def _risk_of_gaps(sample: Sample) -> RiskSet:
    risk = RiskSet.of_gaps(sample)
    if risk.leaves.any():
        return risk
    if sample.gaps.any():
        raise DataError(
            f"gaps= has nothing to model: the only gaps are at {sample.panel.visit_name(0)}, the "
            "first visit, and it starts at the second. Leave it out."
        )
    raise DataError(
        "gaps= has nothing to model: the data has no gaps, since no subject misses a visit and "
        "comes back. Leave it out."
    )
