"""The hazard's design, as an affine function of the outcomes.

For a subject at risk at visit j, with covariates w, the log-odds of leaving are ``row @ psi``:

    row = base(w) + sum over lags k of slopes_k(w) * (y[j - k] - centre),    y = 0 before visit 1.

An outcome may be unseen, so the formula cannot simply be evaluated on the data. It is evaluated for
each distinct w (a *kind*) at a few *probes*:

    every outcome at centre             gives base
    lag k one unit higher               gives slopes_k = (row - base) / unit
    points near and far, on each side   must agree with those, or the formula is not affine
"""

from dataclasses import dataclass, replace

import numpy as np

from .._data.design import Design
from .._data.evaluation import Table
from .._data.formula import Formula
from .._data.panel import distinct_rows, subset
from .._data.sample import Sample, check_known
from .._exceptions import DataError
from .._numerics.basis import independent_columns
from .._typing import Array
from .formula import WORDS, covariates_of, lag_words, learn_design, not_affine
from .risk import RiskSet


@dataclass(frozen=True, eq=False)
class Terms:
    """A row of the design is ``base + sum over lags of slope * (outcome - centre)``."""

    base: Array  # (kinds, coefficients)
    slopes: Array  # (kinds, lags, coefficients)
    kind: Array  # (risk rows,)

    def uses(self, slopes: Array, negligible: float) -> Array:
        """(rows, lags): the outcomes on which each row depends, for slopes in any basis."""
        return np.asarray((np.abs(slopes) > negligible).any(axis=2))[self.kind]


@dataclass(frozen=True, eq=False)
class Hazard:
    """A model of dropout or gaps. Its rows are the cells of ``at_risk``, subject after subject."""

    design: Design
    risk: RiskSet
    centre: float  # of the outcomes
    unit: float  # about their SD
    added: tuple[int, ...] = ()  # lags that get a plain term beyond the formula's

    @classmethod
    def learn(cls, formula: Formula, sample: Sample, risk: RiskSet) -> "Hazard":
        """On every row at risk. `without_closed_visits` completes it."""
        values = sample.outcome[sample.observed]
        # With a power of two, the differences that give the slopes are exact.
        unit = float(2.0 ** np.round(np.log2(values.std() or 1.0)))
        centre = float(np.round(values.mean() / unit) * unit)
        return cls(learn_design(formula, sample, risk.at_risk, centre, unit), risk, centre, unit)

    def without_closed_visits(self, sample: Sample, table: Table) -> "Hazard":
        """Close the visits whose own intercept would be minus infinity."""
        quiet = np.flatnonzero(self.risk.at_risk.any(axis=0) & ~self.risk.leaves.any(axis=0))
        if not self.risk.leaves.any() or len(quiet) == 0:
            return self
        terms = self.terms(sample, table)
        visit = np.nonzero(self.risk.at_risk)[1]
        first = distinct_rows([terms.kind, visit], len(visit))[0]
        plain = terms.base[terms.kind[first]][:, ~terms.slopes.any(axis=(0, 1))]
        plain = plain[:, independent_columns(plain)]
        closed = [
            int(k)
            for k in quiet
            if len(independent_columns(np.column_stack([plain, visit[first] == k])))
            == plain.shape[1]
        ]
        if not closed:
            return self
        risk = self.risk.without(closed, sample.panel.schedule.labels)
        design = learn_design(self.design.formula, sample, risk.at_risk, self.centre, self.unit)
        return replace(self, design=design, risk=risk)

    @property
    def lags(self) -> list[int]:
        return sorted({*lag_words(self.design.formula).values(), *self.added})

    @property
    def names(self) -> list[str]:
        prefix = self.design.formula.role.removesuffix("=")
        return [f"{prefix}.{n}" for n in [*self.design.names, *(WORDS[k] for k in self.added)]]

    def sources(self) -> tuple[Array, Array]:
        """Each row's subject, and (rows, lags) the visits it uses: negative before the first."""
        subject, visit = np.nonzero(self.risk.at_risk)
        return subject, visit[:, None] - np.array(self.lags, dtype=int)

    def rows(self, terms: Terms, outcome: Array) -> Array:
        """(rows, coefficients), for outcomes (subjects, visits) that are all known."""
        subject, source = self.sources()
        values = np.where(source >= 0, outcome[subject[:, None], np.maximum(source, 0)], 0.0)
        rows = terms.base[terms.kind]
        for position, column in enumerate(values.T - self.centre):
            rows += terms.slopes[terms.kind, position] * column[:, None]
        return rows

    @property
    def signs(self) -> Array:
        """(rows, 1): plus for leaving and minus for staying, as `Logistic` takes its rows."""
        return np.where(self.risk.leaves[self.risk.at_risk], 1.0, -1.0)[:, None]

    def terms(self, sample: Sample, table: Table) -> Terms:
        """Find the affine form by evaluating the formula at a few outcomes."""
        formula, lags = self.design.formula, self.lags
        covariates = subset(
            {name: table[name] for name in covariates_of(formula)}, self.risk.at_risk
        )
        cells = np.flatnonzero(self.risk.at_risk)
        check_known(covariates, cells, sample.panel, formula.role)
        first, kind = distinct_rows(covariates.values(), len(cells))
        far = 7 + 3 * abs(self.centre) / self.unit
        wave = np.sin(np.arange(1.0, 4)[:, None] + 2.3 * np.arange(len(lags)))
        checks = np.vstack([wave * [[0.7], [far], [-far]], np.full(len(lags), -far)])
        probes = np.vstack([np.zeros(len(lags)), np.eye(len(lags)), checks])
        values = self._evaluate(subset(covariates, first), len(first), probes)
        base = values[:, 0]
        with np.errstate(all="ignore"):
            slopes = values[:, 1 : 1 + len(lags)] - base[:, None]
            error = np.abs(values - base[:, None] - probes @ slopes)
            bent = ~(error <= 1e-9 * far * np.abs(values).max(axis=1, keepdims=True))
        for term in self.design.terms:
            bad = bent[..., term.columns].any(axis=(1, 2))
            if not bad.any():
                continue
            if self.design.columns_of(term) & set(lag_words(formula)):
                raise not_affine(formula, term.name)
            raise DataError(
                f"In {formula.role}, {term.name!r} is not finite for "
                f"{sample.panel.places(cells[bad[kind]])}."
            )
        return Terms(base, slopes / self.unit, kind)

    def _evaluate(self, covariates: Table, size: int, probes: Array) -> Array:
        """(size, probes, coefficients). ``probes`` are outcomes, in units from the centre."""
        outcomes = dict(
            zip(self.lags, np.tile(self.centre + self.unit * probes.T, size), strict=True)
        )
        table = subset(covariates, np.repeat(np.arange(size), len(probes)))
        table.update({word: outcomes[lag] for word, lag in lag_words(self.design.formula).items()})
        matrix = np.zeros((0, len(self.design.names)))
        if size:
            matrix = self.design.matrix(table, size * len(probes))
        matrix = np.column_stack([matrix, *(outcomes[lag] for lag in self.added)])
        return matrix.reshape(size, len(probes), matrix.shape[1])
