"""The simulated trials, and the analyses that each one gets."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import longmiss
from longmiss.simulation import SelectionDesign

from . import assumptions, estimands, gee, pattern_mixture, shared_parameter
from .study import LAYOUT, Analysis, Study

# The outcome has no trend, but dropout feigns one.
FORMULA = "y ~ x + visit"


def selection(
    data: pd.DataFrame, rng: np.random.Generator, formula: str = FORMULA, **options: Any
) -> Any:
    return longmiss.DiggleKenward.from_formula(formula, data, **LAYOUT).fit(rng=rng, **options)


def mmrm(data: pd.DataFrame, rng: np.random.Generator, **options: Any) -> Any:
    return longmiss.MMRM.from_formula(FORMULA, data, **LAYOUT).fit(**options)


def locf(data: pd.DataFrame, rng: np.random.Generator) -> Any:
    return mmrm(longmiss.impute(data, "locf", outcome="y", **LAYOUT), rng)


def complete_cases(data: pd.DataFrame, rng: np.random.Generator) -> Any:
    return mmrm(data[data["y"].notna().groupby(data["subject"]).transform("all")], rng)


def selected(design: SelectionDesign, analyses: dict[str, Analysis], valid: bool = True) -> Study:
    def truth() -> dict[str, float]:
        known = {**design.truth, "visit": 0.0}
        return {name: value for name, value in known.items() if not name.startswith("cov.")}

    return Study(design, analyses, truth, ["Intercept", "x", "visit"], () if valid else [*analyses])


MNAR = SelectionDesign(400)
STUDIES = {
    "ml": selected(MNAR, {"Maximum likelihood": partial(selection, method="ml")}),
    "sem": selected(MNAR, {"Stochastic EM": selection}),
    **{
        f"small-{n}": selected(
            SelectionDesign(n),
            {
                f"{label}, {n} subjects": partial(selection, formula="y ~ x", method=method)
                for method, label in {"ml": "Maximum likelihood", "sem": "Stochastic EM"}.items()
            },
        )
        for n in (25, 50)
    },
    "imputation": selected(
        SelectionDesign(400, missing_x=1 / 3),
        {
            f"Imputation, {name}": partial(selection, method="ml", imputation=name)
            for name in ("pmm", "regression")
        },
    ),
    "kenward-roger": selected(
        SelectionDesign(40, psi=(-5.0, 0.24, 0.0)),
        {"MMRM, Kenward-Roger, 40 subjects": partial(mmrm, df_method="kenward-roger")},
    ),
    "rivals": selected(MNAR, {"MMRM": mmrm, "LOCF": locf, "Complete cases": complete_cases}, False),
    **assumptions.STUDIES,
    **estimands.STUDIES,
    **shared_parameter.STUDIES,
    **pattern_mixture.STUDIES,
    **gee.STUDIES,
}
