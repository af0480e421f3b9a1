"""Cutting a regular file with arrays gives just what the csv module and `float` give."""

import random
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import longmiss
from longmiss._files import (
    decimals,
    delimited,
    labels,
    layout,
    number_cells,
    numerals,
    splitting,
    support,
)
from longmiss._files.spellings import LONGEST, ColumnBuilder
from tests.files.generated import KINDS, ODD_CELLS, ODD_ROWS, OPTIONS, outcome, table
from tests.files.support import read, save

NUMBERS = ["count", "rounded", "three decimals", "positive", "full", "full positive"]


def check_both_ways(folder, content, options, roles):
    path = save(folder, content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(splitting, "MIN_ROWS", 0)
        patch.setattr(splitting, "_BLOCK_BYTES", len(content) // 3)
        quick = outcome(path, options, roles)
        patch.setattr(delimited, "split_regular", lambda *arguments: None)
        assert quick == outcome(path, options, roles)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from(list(KINDS)), min_size=2, max_size=4),
    st.none() | st.sampled_from(ODD_CELLS) | st.sampled_from(list(ODD_ROWS)),
    st.just({}) | st.sampled_from(OPTIONS),
    st.sampled_from([{}, {}, {"c0": "subject"}, {"c0": "visit", "c1": "level"}]),
)
def test_any_file(tmp_path_factory, seed, kinds, odd, options, roles):
    check_both_ways(tmp_path_factory.getbasetemp(), table(seed, kinds, odd)[0], options, roles)


@pytest.mark.thorough
@pytest.mark.parametrize("odd", [*ODD_CELLS, *ODD_ROWS], ids=ascii)
def test_each_oddity_deep_in_a_column(tmp_path, odd):
    for seed, kind in enumerate(["subject", "three decimals", "positive", "full", "id"]):
        check_both_ways(tmp_path, table(seed, [kind, kind], odd, n_rows=450)[0], {}, {})


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        *[("12", odd) for odd in ["007", "9" * 16, "-" + "9" * 16, "1e5", "1e+05", "-0", "1.0"]],
        *[("12000", "12E3"), ("12", '"1,234"'), ("12", "1.234"), ("12", "+1"), ("12", "inf")],
        *[("1.1", odd) for odd in ["1.10", "01.1", " 1.10", "1,5", "-0", "1e-05", "<0.5", ".A"]],
        *[("1.234", odd) for odd in ["1.234", "1.5", "0.234", "1234.567", "1,5", "1.234e5"]],
        *[("1,234", odd) for odd in ["1,234", "1,5", "1.234,5"]],
        *[("1", odd) for odd in ['"a\nb"', "a\rb", 'a"b', '"a"b', ' "a"', "1\0", "1;2", "1\n"]],
    ],
)
def test_one_cell_can_decide_a_column(tmp_path, usual, odd):
    rows = ["id;y", *(f"{row};{odd if row == 7 else usual}" for row in range(12))]
    check_both_ways(tmp_path, "\n".join(rows), {}, {})


@pytest.mark.parametrize("pattern", [layout._STATISTIC, labels.FAILURE, numerals._NUMBER_LIKE])
def test_one_search_finds_what_a_match_of_each_does(pattern):
    ids = [f"S{number}" for number in range(20)]
    for odd in [*ODD_CELLS, "Mean (SD)", "std. dev", "合計", "Err:502"]:
        for texts in ([odd, *ids], [*ids, odd]):
            assert labels.matching(pattern, texts) == list(filter(pattern.fullmatch, texts))


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_file_needs_neither_the_csv_module_nor_strings_for_numbers(
    tmp_path, monkeypatch, seed
):
    content, sep = table(seed, ["id", "arm", "visit", "date", "flag", *NUMBERS], n_rows=600)
    monkeypatch.delattr(delimited, "_split_any")
    monkeypatch.delattr(number_cells.NumberCells, "coded")
    assert read(tmp_path, content, sep=sep).shape == (600, 11)


def test_empty_lines_cannot_hide_a_table_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(support, "MAX_COLUMNS", 3)
    with pytest.raises(longmiss.DataError, match="4 columns"):
        read(tmp_path, "\n" * 600 + "a,b,c,d\n1,2,3,4\n")


def read_decimals(texts):
    lengths, builder = np.array(list(map(len, texts))), ColumnBuilder()
    builder.add(bytes(LONGEST) + "".join(texts).encode(), LONGEST + np.cumsum(lengths), lengths)
    codes, spellings = builder.finish()
    return decimals.read_decimals(spellings.words, ".")[0][codes]


def near_ties(rng, count):
    """The decimals on either side of the midpoint between two floats."""
    for _ in range(count):
        number = rng.uniform(1, 10) * 10.0 ** rng.randint(-4, 16)
        middle = (Fraction(number) + Fraction(np.nextafter(number, np.inf))) / 2
        places = min(max(rng.randint(15, 17) - int(np.floor(np.log10(number))), 1), 22)
        for step in (0, 1):
            whole, rest = divmod(int(middle * 10**places) + step, 10**places)
            yield f"{whole}.{rest:0{places}d}"


def test_decimals_have_the_bits_that_float_gives():
    rng = random.Random(1)
    texts = [*near_ties(rng, 4000), "0", "-0", "-0.0", "0." + "0" * 21 + "1", "9" * 17 + ".9"]
    texts += [f"{rng.gauss(0, 99):.{rng.randint(0, 15)}f}" for _ in range(10_000)]
    found, expected = read_decimals(texts), np.array(list(map(float, texts)))
    sure = ~np.isnan(found)
    assert sure.mean() > 0.95
    assert found[sure].tobytes() == expected[sure].tobytes()


@pytest.mark.parametrize("most", [8, 16, 24, 40])
def test_only_plain_decimals_are_read(most):
    rng, plain = random.Random(most), re.compile(r"-?(0|[1-9]\d{0,14}|(0|[1-9]\d*)\.\d+)")
    letters = "0123456789" * 2 + "00..--+,e /:"
    texts = ["".join(rng.choices(letters, k=rng.randint(0, most))) for _ in range(5000)]
    for text, number in zip(texts, read_decimals(texts).tolist(), strict=True):
        if np.isnan(number):
            assert len(text) > 15 or not plain.fullmatch(text)
        else:
            assert plain.fullmatch(text)
            assert repr(number) == repr(float(text))
