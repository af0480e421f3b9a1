"""Impute several variables: in sequence where the pattern is monotone, chained elsewhere.

The incomplete variables stand in an order. A missing value is *trailing* if every later variable is
missing in its row too, and a *gap* otherwise. Gaps are drawn given all other variables, in cycles.
With the gaps filled the pattern is monotone, so the trailing values are drawn given the earlier
variables alone. That draws them jointly, and the chain does not crawl where they are highly
correlated, as late visits are.

A *derived* variable, such as a change from baseline or a label's code, is a linear function of
others and is missing wherever they are. As a predictor it would hold their gaps at the starting
values for ever, so it predicts nothing and is filled last.

Under a `Restriction`, what is missing up to a subject's last outcome is filled as above. Then all
that is missing after it is drawn in order, the outcome from the regression among its donors.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from .._exceptions import DataError, counted, warn
from .._typing import Array
from . import draws
from .designs import Designs, DrawnRows, FittedRows, WholeRows, designs_of
from .matching import DONORS, match
from .restrictions import Restriction
from .variables import MAX_IMPUTED_LEVELS, MAX_PREDICTOR_LEVELS, Variable

METHODS = ("pmm", "regression")
CYCLES = 10

_EXACT = 1e-5  # a residual, in SDs of the column, that is only rounding
LEAST_DF = 12  # with fewer spare rows, an exact fit may be chance


@dataclass(frozen=True, eq=False)
class _Step:
    """Fit a variable on some rows, and draw it in others."""

    target: int
    predictors: Array  # columns of the design
    fitted: Array
    drawn: Array
    final: bool = True  # False for starting values, which later steps replace
    exact: bool = False  # the predictors determine the target
    lent: bool = False  # the fitted rows are a restriction's donors


class Chain:
    """The plan of steps for some variables, from which any number of imputations are drawn."""

    def __init__(
        self,
        variables: Sequence[Variable],
        method: str,
        cycles: int = CYCLES,
        restriction: Restriction | None = None,
    ) -> None:
        for variable in variables:
            _check(variable)
        self.variables, self.method = variables, method
        self.warnings: dict[str, None] = {}
        edges = np.cumsum([1, *(variable.width for variable in variables)])
        self.columns = [np.arange(*pair) for pair in pairwise(edges)]
        self.owner = np.repeat(np.arange(-1, len(variables)), np.diff(edges, prepend=0))
        self.start = [np.where(v.missing, v.levels[0], v.values) for v in variables]
        encoded = [v.encode(values) for v, values in zip(variables, self.start, strict=True)]
        self.design = np.column_stack([np.ones(len(self.start[0])), *encoded])
        self.steps = self._plan(cycles, restriction)

    def _plan(self, cycles: int, restriction: Restriction | None) -> list[_Step]:
        varying = [k for k, variable in enumerate(self.variables) if variable.width]
        order = [k for k in varying if self.variables[k].missing.any()]
        complete = [k for k in varying if k not in order]
        free: list[int] = []
        derived = []
        for k in order:
            if step := self._derivation(k, complete + free):
                derived.append(step)
            else:
                free.append(k)
        if restriction is not None:
            return self._plan_restricted(free, complete, cycles, restriction) + derived
        return (self._plan_free(free, complete, cycles) if free else []) + derived

    def _derivation(self, target: int, given: list[int]) -> _Step | None:
        """The step that computes the target, if it is derived from some of the given variables."""
        variable = self.variables[target]
        seen = ~variable.missing
        sources = [k for k in given if not (self.variables[k].missing & seen).any()]
        predictors = np.concatenate([np.arange(0), *(self.columns[k] for k in sources)])
        if seen.sum() < len(predictors) + LEAST_DF:
            return None
        known = self.design[seen]
        products = (known.T @ known)[None]
        span = draws.Span.of(products, predictors)
        for column in self.columns[target]:
            line = draws.least_squares(products, span, column)[0]
            if np.abs(known[:, column] - known @ line).max() > _EXACT:
                return None
        return _Step(target, predictors, np.flatnonzero(seen), np.flatnonzero(~seen), exact=True)

    def _plan_free(self, order: list[int], complete: list[int], cycles: int) -> list[_Step]:
        missing = np.array([self.variables[k].missing for k in order])
        trailing = np.logical_and.accumulate(missing[::-1])[::-1]
        gaps = missing & ~trailing
        with_gaps = np.flatnonzero(gaps.any(axis=1)).tolist()

        def step(at: int, given: list[int], fit: Array, draw: Array, final: bool = True) -> _Step:
            predictors = self._predictors(order[at], complete + given, final)
            return _Step(order[at], predictors, np.flatnonzero(fit), np.flatnonzero(draw), final)

        places = range(len(order))
        tails = {
            at: step(at, order[:at], ~trailing[at], trailing[at])
            for at in places
            if trailing[at].any()
        }
        if not with_gaps:
            return list(tails.values())
        opening = [step(at, order[:at], ~missing[at], missing[at], False) for at in places]
        fills = [step(at, order[:at] + order[at + 1 :], ~missing[at], gaps[at]) for at in with_gaps]
        # Rows that end before the first variable with gaps inform no fit, so they can wait.
        cycle = fills + [tail for at, tail in tails.items() if at > with_gaps[0]]
        warm_up = opening + [replace(each, final=False) for each in cycle] * (cycles // 2)
        return warm_up + cycle * ((cycles - 1) // 2) + fills + list(tails.values())

    def _plan_restricted(
        self, order: list[int], complete: list[int], cycles: int, restriction: Restriction
    ) -> list[_Step]:
        steps, gaps = [], False
        for at, target in enumerate(order):
            variable, given = self.variables[target], complete + order[:at]
            assert variable.visit is not None
            gone = variable.missing & (restriction.last < variable.visit)
            gaps |= bool((variable.missing & ~gone).any())
            if not gone.any():
                continue
            if lent := target in restriction.outcomes:
                predictors = np.concatenate([np.arange(0), *(self.columns[k] for k in given)])
                fitted = restriction.donors(variable.visit, 1 + len(predictors), variable.label)
            else:
                predictors, fitted = self._predictors(target, given, True), np.flatnonzero(~gone)
            steps.append(_Step(target, predictors, fitted, np.flatnonzero(gone), lent=lent))
        return (self._plan_free(order, complete, cycles) if gaps else []) + steps

    def _predictors(self, target: int, given: list[int], final: bool) -> Array:
        """Their columns. A visit that few attended is predicted from the nearest visits only."""
        variable = self.variables[target]
        if variable.visit is not None:
            visits = {k: visit for k in given if (visit := self.variables[k].visit) is not None}
            distance = {k: abs(visit - variable.visit) for k, visit in visits.items()}
            known = int((~variable.missing).sum())
            room = known - 1 - max(3, known // 3)
            while sum(self.variables[k].width for k in given) > room:
                farthest = max((distance.get(k, 0) for k in given), default=0)
                if farthest <= max(1, min(distance.values(), default=0)):
                    break
                given = [k for k in given if distance.get(k, 0) < farthest]
                if final:
                    self.warnings[
                        f"There are only {known} observed values of {variable.label}, so it is "
                        "imputed from the nearest visits and not from all."
                    ] = None
        return np.concatenate([np.arange(0), *(self.columns[k] for k in given)])

    def draw(self, rng: np.random.Generator) -> list[Array]:
        """Every variable's completed values."""
        return next(self.draw_each([rng]))

    def draw_each(self, streams: Iterable[np.random.Generator]) -> Iterator[list[Array]]:
        """`draw` for each stream. Every step is taken for many imputations at once."""
        streams = iter(streams)
        missing = np.array([np.zeros(len(self.design), bool), *(v.missing for v in self.variables)])
        designs = designs_of(self.design, missing[self.owner + 1].T)
        while rngs := list(islice(streams, designs.batch)):
            designs.restart(len(rngs))
            completed = {step.target: self.start[step.target] for step in self.steps}
            completed = {k: np.tile(values, (len(rngs), 1)) for k, values in completed.items()}
            modes: dict[tuple[_Step, int], Array] = {}
            for step in self.steps:
                variable = self.variables[step.target]
                values = self._draw_step(step, designs, completed[step.target], modes, rngs)
                if step.final or variable.categorical:  # other starting values only predict
                    completed[step.target][:, step.drawn] = values
                encoded = variable.encode(values.ravel()).reshape(*values.shape, -1)
                designs.put(step.drawn, self.columns[step.target], encoded)
            for m in range(len(rngs)):
                yield [completed[k][m] if k in completed else v for k, v in enumerate(self.start)]

    def _draw_step(
        self,
        step: _Step,
        designs: Designs,
        values: Array,
        modes: dict[tuple[_Step, int], Array],
        rngs: Sequence[np.random.Generator],
    ) -> Array:
        """(imputations, drawn rows)."""
        variable, columns = self.variables[step.target], self.columns[step.target]
        given = np.concatenate([[0], step.predictors])
        used = np.concatenate([given, columns])
        wanted = designs.take(step.drawn, given, (step, "drawn"))
        known: FittedRows
        # A logit needs whole rows. An exact value often lies midway between two donors, where
        # rounding picks one, and that must not depend on how the designs are stored.
        if variable.categorical or step.exact:
            known, wanted = designs.take(step.fitted, used, step).whole(), wanted.whole()
        else:
            known = designs.fitted(step.fitted, used, step)
        products = known.products()
        span = draws.Span.of(products, step.predictors)
        self._check_support(step, span, wanted)
        if variable.categorical and step.exact:
            scores = [wanted.times(draws.least_squares(products, span, k)) for k in columns]
            return variable.levels[np.argmax([0 * scores[0], *scores], axis=0)]
        if variable.categorical:
            assert isinstance(known, WholeRows)
            old, new, levels = known.array, wanted.whole().array, []
            for m, rng in enumerate(rngs):
                centre = np.r_[0, span.means[m]]
                codes = np.searchsorted(variable.levels, values[m, step.fitted])
                start = modes.get((step, m), np.zeros((variable.width, len(given))))
                mode, precision = draws.fit_logit(old[m][:, given] - centre, codes, start)
                levels.append(draws.draw_levels(new[m][:, given] - centre, mode, precision, rng))
                modes[step, m] = mode
            return variable.levels[np.array(levels)]
        line = draws.draw_linear(known, products, span, columns[0], rngs)
        means = wanted.times(line.drawn)
        if self.method == "pmm" and step.final:  # starting values are not worth the sorting
            fitted, donors = known.times(line.estimate), 1 if step.exact else DONORS
            chosen = (
                match(known.rows, *each, donors) for each in zip(fitted, means, rngs, strict=True)
            )
            return np.array([own[rows] for own, rows in zip(values, chosen, strict=True)])
        noise = np.array([rng.standard_normal(len(step.drawn)) for rng in rngs])
        return variable.decode(means + line.sigma * noise)

    def _check_support(self, step: _Step, span: draws.Span, wanted: DrawnRows) -> None:
        variable = self.variables[step.target]
        if len(step.fitted) <= 1 + span.rank.max():
            raise DataError(
                f"Cannot impute {variable.label}: it has {len(step.fitted)} observed values, and "
                f"its model has {counted(1 + len(step.predictors), 'coefficient')}. Leave out "
                "this column or some of the others."
            )
        unsupported = span.unsupported(wanted)
        if step.final and len(unsupported):
            labels = dict.fromkeys(self.variables[k].label for k in self.owner[unsupported])
            self.warnings[
                f"For some values of {' and '.join(labels)}, {variable.label} is never observed"
                f"{' among the donors' * step.lent}. Its imputations there assume that those "
                "values make no difference."
            ] = None


def warn_of(warnings: Iterable[str]) -> None:
    """One warning for all that was doubtful in any imputation."""
    warnings = list(warnings)
    if warnings:
        more = f" There are {len(warnings) - 3} more such warnings." if len(warnings) > 4 else ""
        warn(" ".join(warnings[:3] if more else warnings) + more)


def _check(variable: Variable) -> None:
    if variable.missing.all():
        raise DataError(f"Cannot impute {variable.label}: it has no observed value.")
    if variable.missing.any() and (~variable.missing).sum() == 1:
        raise DataError(f"Cannot impute {variable.label}: it has only one observed value.")
    most = MAX_IMPUTED_LEVELS if variable.missing.any() else MAX_PREDICTOR_LEVELS
    if variable.categorical and len(variable.levels) > most:
        raise DataError(
            f"There are {len(variable.levels):,} levels in {variable.label}, and the limit for "
            f"imputation is {most}. Merge levels, or leave the column out."
        )
