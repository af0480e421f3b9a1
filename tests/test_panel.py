"""The order of a panel's subjects, which seeded draws follow."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from longmiss import DataWarning
from longmiss._data.columns import natural_key
from longmiss._data.panel import Panel


def subjects(labels):
    data = pd.DataFrame({"id": pd.Series(labels, dtype=object), "week": 0})
    return Panel.from_frame(data, "id", "week").subjects.tolist()


@settings(max_examples=40)
@given(
    st.sampled_from(["S{}-{}", "{:03} {}x", "{}.{}", "{}{}"]),
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 120)), min_size=1, max_size=8),
    st.lists(
        st.sampled_from(["S01-1", "S1-1", "T1-1", "S1", "none", "S1-" + "9" * 20]), max_size=2
    ),
)
def test_text_ids_go_in_natural_order(form, numbers, strays):
    labels = list(dict.fromkeys([*(form.format(*pair) for pair in numbers), *strays]))
    assert subjects(labels) == subjects(labels[::-1]) == sorted(labels, key=natural_key)


@pytest.mark.parametrize("twin", ["s1", "S1 "])
def test_a_twin_among_numbered_ids_is_noticed(twin):
    with pytest.warns(DataWarning, match="differ only in letter case or spaces"):
        subjects(["S1", "S2", twin])
