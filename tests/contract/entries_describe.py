"""`describe_missing`'s entries in the contract suite."""

import numpy as np

from longmiss import describe_missing
from tests.contract.entry import EntryPoint, layout


def entry(name, grouped):
    def describe(data, **names):
        outcome, arm, shared = layout(**names)
        by = arm if grouped else None
        return describe_missing(data, outcome=outcome, by=by, covariates=["age"], **shared)

    def run(data, **names):
        found = describe(data, **names)
        tables = [found.counts, found.completion, found.patterns, found.subjects[["gaps"]]]
        tables += [found.covariates, found.little_test, found.dropout_test]
        return np.concatenate([np.ravel(table.select_dtypes("number")) for table in tables])

    def visit_order(data, **names):
        return describe(data, **names).counts.index.get_level_values(-1).unique()

    return EntryPoint(name, run, visit_order, groups_by_arm=grouped)


ENTRY_POINTS = [entry("describe_missing", True), entry("describe_missing, one group", False)]
