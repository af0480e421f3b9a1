"""A checked selection model with complete covariates, once for each imputation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data.sample import Sample, design_array
from .._dropout.formula import covariates_of
from .._dropout.hazard import Hazard, Terms
from .._exceptions import DataError, listing
from .._gaussian.covariance import Covariance
from .._gaussian.outcome import OutcomeModel
from .._inference.blocks import Blocks
from .._inference.mean import MeanModel
from .._inference.normal_results import MeasurementModel
from .._typing import Array
from .covariates import Incomplete

DF = "cov.df"


class Censoring(NamedTuple):
    column: Hashable
    subjects: Array  # (subjects,): who left before the last visit, for an unrelated reason


@dataclass(frozen=True, eq=False)
class SelectionSpec:
    measurement: MeasurementModel
    hazards: dict[str, Hazard]  # "dropout", and perhaps "gaps": each is a block of parameters
    samples: list[Sample]  # they differ only in imputed covariates
    incomplete: Incomplete | None  # the covariates that need imputing
    student: bool = False  # the outcomes are multivariate t
    censored: Censoring | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("terms", "designs")}

    @property
    def sample(self) -> Sample:
        return self.samples[0]

    @property
    def hazard(self) -> Hazard:
        return self.hazards["dropout"]

    @property
    def imputed(self) -> bool:
        return len(self.samples) > 1

    @property
    def means(self) -> list[MeanModel]:
        return [MeanModel(self.measurement.mean.design, sample) for sample in self.samples]

    @cached_property
    def blocks(self) -> Blocks:
        mean, covariance = self.measurement.mean, self.measurement.covariance
        names = {"mean": mean.design.names, "cov": [*covariance.names, *[DF] * self.student]}
        names |= {block: hazard.names for block, hazard in self.hazards.items()}
        return Blocks(names, {"cov": [*covariance.kinds.tolist(), *["df"] * self.student]})

    @property
    def names(self) -> list[str]:
        return self.blocks.names

    @cached_property
    def terms(self) -> dict[str, list[Terms]]:
        """For each hazard and imputation."""
        return {block: self._terms(hazard) for block, hazard in self.hazards.items()}

    def _terms(self, hazard: Hazard) -> list[Terms]:
        first = hazard.terms(self.sample, self.sample.table)
        columns = covariates_of(hazard.design.formula)
        return [
            first
            if all(sample.table[name] is self.sample.table[name] for name in columns)
            else hazard.terms(sample, sample.table)
            for sample in self.samples
        ]

    def latent(self, used: Mapping[str, Array]) -> Array:
        """(subjects, visits): the unseen outcomes, among those that ``used`` (rows, lags) marks."""
        latent = np.zeros_like(self.hazard.risk.at_risk)
        for block, marked in used.items():
            subject, source = self.hazards[block].sources()
            row, lag = np.nonzero(marked & (source >= 0))
            latent[subject[row], source[row, lag]] = True
        return latent & ~self.sample.observed

    @cached_property
    def designs(self) -> list[Array]:
        """The mean's (subjects, visits, coefficients), wherever the likelihood can need it."""
        used = {
            block: np.logical_or.reduce([terms.uses(terms.slopes, 0.0) for terms in each])
            for block, each in self.terms.items()
        }
        needed = self.sample.observed | self.latent(used)
        design = self.measurement.mean.design
        return [design_array(design, sample.table, sample.panel, needed) for sample in self.samples]

    def outcome_model(
        self,
        covariance: Covariance,
        fixed_mean: Mapping[int, float],
        fixed_cov: Mapping[int, float] | None = None,
    ) -> OutcomeModel:
        """The first imputation's outcomes, under any covariance."""
        name, groups = self.measurement.mean.design.formula.outcome_name, self.measurement.groups
        design, outcome = self.designs[0], self.sample.outcome
        return OutcomeModel(design, outcome, groups, covariance, name, fixed_mean, fixed_cov)

    def with_term(self, lag: int, block: str = "dropout") -> "SelectionSpec":
        """The same, but a hazard ends with one more term: the outcome at ``lag``."""
        longer = replace(self.hazards[block], added=(*self.hazards[block].added, lag))
        return replace(self, hazards={**self.hazards, block: longer})

    def with_current(self, block: str = "dropout") -> "SelectionSpec":
        """The same, but a hazard uses the current outcome."""
        return self if 0 in self.hazards[block].lags else self.with_term(0, block)

    def slopes_on(self, lags: tuple[int, ...], block: str = "dropout") -> Array:
        """(kinds, lags, coefficients): what multiplies the outcomes at ``lags`` in a hazard."""
        return self.terms[block][0].slopes[:, np.isin(self.hazards[block].lags, lags)]

    def coefficients_of(self, lags: tuple[int, ...], block: str = "dropout") -> Array:
        """The positions, among all parameters, of those that multiply the outcomes at ``lags``."""
        involved = np.flatnonzero(self.slopes_on(lags, block).any(axis=(0, 1)))
        return np.asarray(self.blocks[block].start + involved)

    def places_in(self, longer: "SelectionSpec") -> Array:
        """Each parameter's position in a model that `with_term` made from this one."""
        return np.concatenate(
            [
                longer.blocks[block].start + np.arange(place.stop - place.start)
                for block, place in self.blocks.items()
            ]
        )

    def check_names(self) -> None:
        mean = self.blocks["mean"]
        for block, place in self.blocks.items():
            twice = set(self.names[place]) & set(self.names[mean])
            if twice and block != "mean":
                model = "covariance" if block == "cov" else block
                raise DataError(
                    f"The mean and {model} models both have a coefficient {listing(sorted(twice))}."
                )
