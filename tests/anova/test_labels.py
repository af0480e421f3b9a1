"""Users' labels stay text in summaries and plots."""

import html
import io
import re

import pytest
from matplotlib import rc_context

from longmiss import DualBalanceAnova
from tests.support import trial

OUTCOME, GROUP, TIME = "$ saved & $ spent", "_arm <b>", "visit_% $^$"
ARMS = {"drug": "_A & B <5%", "placebo": r"$5 to $\10"}
VISITS = {0: "<i>start", 2: "$2_$", 4: "4 & 5", 12: "100%"}


@pytest.fixture(scope="module")
def res():
    data = trial().assign(arm=lambda d: d.arm.map(ARMS), week=lambda d: d.week.map(VISITS))
    data = data.rename(columns={"y": OUTCOME, "arm": GROUP, "week": TIME})
    formula = f"Q({OUTCOME!r}) ~ Q({GROUP!r}) * Q({TIME!r})"
    return DualBalanceAnova.from_formula(
        formula, data, subject="id", time=TIME, visits=list(VISITS.values())
    ).fit()


def test_text_and_html_show_the_labels(res):
    names = [OUTCOME, f"{GROUP}:{TIME}", *res.params.index[:7]]
    assert f"{GROUP}[_A & B <5%]" in names
    text, page = res.summary().as_text(), res.summary().as_html()
    assert all(name in text and html.escape(name) in page for name in names)
    assert not re.search("<b>|<i>|<5| & ", page)


def test_latex_escapes_the_labels(res):
    latex = res.summary().as_latex()
    assert r"\_arm \textless{}b\textgreater{}{[}\_A \& B \textless{}5\%{]} & " in latex
    assert not re.search(r"[<>^]|(?<!\\)[%_$]", latex)


def test_the_plot_draws_the_labels_as_they_are(res):
    drawing = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        res.plot().savefig(drawing, format="svg")
    drawn = {html.unescape(text) for text in re.findall(r">([^<]*)</text>", drawing.getvalue())}
    series = [f"{arm}, {kind}" for arm in ARMS.values() for kind in ("raw", "corrected")]
    assert drawn >= {f"Mean {OUTCOME}", GROUP, TIME, *VISITS.values(), *series}
