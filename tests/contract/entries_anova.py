"""The repeated-measures ANOVA's entries in the contract suite."""

import numpy as np

from longmiss import DualBalanceAnova
from tests.contract.entry import EntryPoint, layout, quoted


def entry(name, grouped, **options):
    def fit(data, **names):
        outcome, arm, shared = layout(**names)
        terms = [arm, shared["time"]] if grouped else [shared["time"]]
        formula = f"{quoted(outcome)} ~ {' * '.join(map(quoted, terms))}"
        return DualBalanceAnova.from_formula(formula, data, **shared).fit(**options)

    def run(data, **names):
        res = fit(data, **names)
        parts = [res.anova_table, res.summary_frame(), res.subject_means, res.group_corrections]
        return np.concatenate([np.ravel(part) for part in [*parts, np.sort(res.deviations)]])

    def visit_order(data, **names):
        return fit(data, **names).time_effects.index

    return EntryPoint(name, run, visit_order, groups_by_arm=grouped)


ENTRY_POINTS = [
    entry("DualBalanceAnova", grouped=True),
    entry("DualBalanceAnova, equal weights", grouped=True, weights="equal"),
    entry("DualBalanceAnova, one group", grouped=False),
]
