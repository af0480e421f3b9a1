"""A user's text stays text, in every summary and plot."""

import re
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import longmiss
from tests.support import trial

ARMS = {"drug": "_<b>A&B 5%", "placebo": r"$\bad{$ #1"}
NAMES = {"y": "$y_$", "arm": "$arm^$", "week": "$week^$"}
LAYOUT = {"subject": "id", "time": NAMES["week"]}
FORMULA = "Q('$y_$') ~ Q('$arm^$') * Q('$week^$')"


@pytest.fixture(scope="module")
def results():
    data = trial().replace({"arm": ARMS}).assign(week=lambda d: "$^$ " + d.week.astype(str))
    data = data.rename(columns=NAMES)
    selection = longmiss.DiggleKenward.from_formula(FORMULA, data, dropout="previous", **LAYOUT)
    return {
        "describe": longmiss.describe_missing(data, outcome="$y_$", by="$arm^$", **LAYOUT),
        "mmrm": longmiss.MMRM.from_formula(FORMULA, data, **LAYOUT).fit(),
        "selection": selection.fit(rng=0),
        "anova": longmiss.DualBalanceAnova.from_formula(FORMULA, data, **LAYOUT).fit(),
    }


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, attributes))

    def handle_data(self, text):
        self.texts.append(text)


def everywhere(label):
    table = pd.DataFrame({label: [label]}, index=pd.Index([label], name=label))
    return longmiss.Summary(label, {label: label}, {label: table}, [label])


def unescaped(latex):
    """The characters that LaTeX would act on, but for the layout's own."""
    return re.findall(r"[$%#_^~<>|]", re.sub(r"\\.", "", latex))


def drawn_text(figure):
    figure.draw_without_rendering()  # none of these labels would parse as maths
    return " ".join(text.get_text().replace(r"\$", "$") for text in figure.findobj(Text))


LABELS = st.text("a<>&\"'%_$#{}\\^~[]*|-", min_size=1)


@given(LABELS)
def test_html_shows_a_label_in_each_of_its_nine_places(label):
    page = Page(everywhere(label).as_html())
    assert page.texts.count(label) == 9
    assert page.tags == Page(everywhere("a").as_html()).tags


@given(LABELS)
def test_a_label_adds_no_latex(label):
    def skeleton(text):
        source = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]", "", everywhere(text).as_latex())
        return re.findall(r"\\\w+|[\\&$%#_^~<>|]|--", source), source.count("{") - source.count("}")

    assert skeleton(label) == skeleton("a")


@pytest.mark.parametrize("name", ["describe", "mmrm", "selection", "anova"])
def test_summaries(results, name):
    summary = results[name].summary()
    assert any(ARMS["drug"] in text for text in Page(summary.as_html()).texts)
    assert r"\_\textless{}b\textgreater{}A\&B 5\%" in summary.as_latex()
    assert unescaped(summary.as_latex()) == []


def test_a_long_latex_table_is_split_and_keeps_every_row():
    table = pd.DataFrame({"n": range(1000, 1100)})
    latex = longmiss.Summary("t", {}, {"long": table}).as_latex()
    assert latex.count(r"\begin{tabular}") == 3
    assert list(map(int, re.findall(r"\d{4}", latex))) == list(table.n)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(results, tmp_path):
    parts = [res.summary() for res in results.values()] + [everywhere("[a]*\n\n\x1b{~^|")]
    body = "".join(part.as_latex() for part in parts)
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source)
    call = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("name", "plot", "shows_arms"),
    [
        ("describe", lambda res: res.plot_patterns(), False),
        ("describe", lambda res: res.plot_retention(), True),
        ("describe", lambda res: res.plot_profiles(), True),
        ("mmrm", lambda res: res.plot_lsmeans("$arm^$"), True),
        ("mmrm", lambda res: res.plot_residuals(), False),
        ("anova", lambda res: res.plot(), True),
    ],
)
def test_plots(results, name, plot, shows_arms):
    shown = drawn_text(plot(results[name]))
    assert NAMES["week"] in shown
    assert all(arm in shown for arm in ARMS.values()) == shows_arms


def test_the_selection_model_s_plots(results):
    res = results["selection"]
    trace = res.plot_trace([name for name in res.params.index if ARMS["drug"] in name][:1])
    for figure, label in ((trace, ARMS["drug"]), (res.plot_dropout(), NAMES["y"])):
        assert label in drawn_text(figure)


def wide_summary():
    arms = ["Verum 50 mg TWICE DAILY - Matching placebo", "W" * 60]
    index = pd.MultiIndex.from_product([arms, ["Baseline", "Week 12"]], names=["contrast", "visit"])
    values = [[1000 + 20 * row + column for column in range(20)] for row in range(4)]
    table = pd.DataFrame(values, index, [f"arm: {arms[0]} {k}" for k in range(20)])
    return longmiss.Summary("t", {}, {"wide": table})


def test_a_wide_latex_table_keeps_every_value():
    found = re.findall(r"\d{4}", wide_summary().as_latex())
    assert sorted(map(int, found)) == list(range(1000, 1080))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_fit_an_article_page(results, tmp_path):
    parts = [wide_summary(), *(res.summary() for res in results.values())]
    body = "".join(longmiss.Summary("t", {}, part.tables).as_latex() for part in parts)
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source)
    call = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Overfull" not in done.stdout


def test_a_continued_latex_table_repeats_numbered_visits():
    table = pd.DataFrame({"arm": ["a"], "week": [987], "estimate": [1.0]})
    table = table.assign(**{f"column {k}": 1.0 for k in range(20)})
    latex = longmiss.Summary("t", {}, {"wide": table}).as_latex()
    assert latex.count("987") == latex.count(r"\begin{tabular}") > 1
