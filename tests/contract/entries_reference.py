"""Reference-based imputation in the contract suite."""

from functools import partial

import longmiss
from tests.contract.entry import EntryPoint, layout, quoted


def fit(data, options, **names):
    outcome, arm, shared = layout(**names)
    return longmiss.ReferenceBasedImputation.from_formula(
        f"{quoted(outcome)} ~ age + {quoted(arm)} * C({quoted(shared['time'])})",
        data,
        arm=arm,
        reference=True if data[arm].dtype == "boolean" else "placebo",
        covariates=["age"],
        strategy="cir",
        **shared,
    ).fit(**options)


def run(data, options, **names):
    return fit(data, options, **names).effects[["estimate", "std_err"]].to_numpy()


def visit_order(data, options, **names):
    return fit(data, options, **names).effects["week"]


ENTRY_POINTS = [
    EntryPoint(
        f"ReferenceBasedImputation-{options['method']}",
        partial(run, options=options),
        partial(visit_order, options=options),
        groups_by_arm=True,
    )
    for options in (
        {"method": "conditional_mean"},
        {"method": "multiple", "n_imputations": 2, "rng": 0},
    )
]
