"""Each option of reference-based imputation beside plain jump to reference, on antidepressant."""

import sys
from functools import partial
from typing import Any

import pandas as pd

import longmiss

from .job import dataset
from .timing import Skipped, ratio

FORMULA = "CHANGE ~ (BASVAL + THERAPY) * C(VISIT)"
MOST = 2.0


def effect(data: pd.DataFrame, formula: str = FORMULA, delta: Any = None, **options: Any) -> Any:
    design = {"subject": "PATIENT", "time": "VISIT", "arm": "THERAPY", "reference": "PLACEBO"}
    model = longmiss.ReferenceBasedImputation.from_formula(
        formula, data, **design, covariates=["BASVAL"], **{"strategy": "jr", **options}
    )
    return model.fit(delta=delta).effects_at()[["estimate", "std_err"]]


def main() -> int:
    try:
        data = dataset("antidepressant")
    except Skipped as reason:
        print(f"skipped: {reason}")
        return 0
    patients = data["PATIENT"].unique()
    retrieved = pd.DataFrame({"PATIENT": patients[::5], "VISIT": 5})
    cases = {
        **{f'`"{name}"`': {"strategy": name} for name in ("mar", "cr", "cir", "lmcf", "washout")},
        '`"rtb"`': {"strategy": "rtb", "baseline": 0},
        '`"worst"`': {"strategy": "worst", "worst": 10},
        "A strategy for each arm": {"strategy": {"DRUG": "washout", "PLACEBO": "mar"}},
        "Retrieved dropouts": {
            "formula": f"{FORMULA} + after_event * THERAPY",
            "strategy": "mar",
            "events": retrieved,
        },
        "A delta for each subject": {"delta": pd.DataFrame({"PATIENT": patients, "delta": 1.0})},
        "Missing baselines": {
            "data": data.assign(BASVAL=data["BASVAL"].where(data["PATIENT"] % 10 > 0)),
            "missing": "impute",
        },
    }
    print('| Option | Time, as a multiple of that of `"jr"` |\n|---|---|')
    ratios = []
    for name, options in cases.items():
        ratios.append(ratio(partial(effect, **{"data": data, **options}), partial(effect, data)))
        print(f"| {name} | {ratios[-1]:.2f} |", flush=True)
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    sys.exit(main())
