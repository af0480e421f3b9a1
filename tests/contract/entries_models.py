"""The regression models' entries in the contract suite."""

import numpy as np

from longmiss import MMRM, DiggleKenward
from tests.contract.entry import EntryPoint, layout, quoted

HELD = {"dropout.current": 0.1}  # 60 subjects cannot estimate it


def entry(name, model, fit, numbers=lambda res: [], by_arm=False, **options):
    def fitted(data, **names):
        outcome, arm, shared = layout(**names)
        formula = f"{quoted(outcome)} ~ {quoted(arm)} * C({quoted(shared['time'])}) + age"
        groups = {"cov_groups": arm} if by_arm else {}
        return model.from_formula(formula, data, **shared, **groups, **options).fit(**fit)

    def run(data, **names):
        res, (_, arm, shared) = fitted(data, **names), layout(**names)
        means = res.lsmeans(arm, by=shared["time"]).iloc[:, 2:]
        parts = [res.summary_frame(), means, np.sort(res.resid), res.llf, *numbers(res)]
        return np.concatenate([np.ravel(part).astype(float) for part in parts])

    def visit_order(data, **names):
        res, (_, arm, shared) = fitted(data, **names), layout(**names)
        cov = res.outcome_cov["drug"] if by_arm else res.outcome_cov
        assert list(cov.index) == list(res.lsmeans(arm, by=shared["time"]).iloc[::2, 1])
        return cov.index

    return EntryPoint(name, run, visit_order, groups_by_arm=by_arm)


ENTRY_POINTS = [
    entry("MMRM", MMRM, {"df_method": "kenward-roger"}, lambda res: [res.anova()]),
    entry("MMRM by arm", MMRM, {"cov_type": "cr2"}, by_arm=True, cov_struct="ar1"),
    entry(
        "DiggleKenward, ml",
        DiggleKenward,
        {"method": "ml", "fixed": HELD},
        lambda res: [res.local_influence().table, res.sensitivity([0.0, 0.2]).profile],
    ),
    entry(
        "DiggleKenward, t and gaps",
        DiggleKenward,
        {"method": "ml", "fixed": {**HELD, "cov.df": 6.0}},
        distribution="t",
        gaps="1",
    ),
    entry("DiggleKenward, sem", DiggleKenward, {"rng": 1, "fixed": HELD}),
    entry(
        "DiggleKenward, plain chain",
        DiggleKenward,
        {"n_iter": 4, "burn_in": 0, "rng": 1, "fixed": HELD, "cov_type": "oim"},
    ),
]
