"""Reports and tables: self-contained, whole or absent, and never over the input."""

import base64
import hashlib
import os
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import longmiss
from tests.support import trial

DESCRIBE = "describe trial.csv --outcome y --by arm"
IMPUTE = "impute trial.csv --outcome y --method locf"
ARMS = {"drug": "=1+1", "placebo": "<script>对照 $a$ & 5%_"}


def files():
    return sorted(path.name for path in Path().iterdir())


def facts_of(workbook):
    _, *rows = openpyxl.load_workbook(workbook)["About"].values
    return dict(line.split(": ", 1) for (line,) in rows)


def figure_texts(page):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return ["".join(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]


def test_the_html_report_stands_alone(run):
    trial().replace({"arm": ARMS}).to_csv("trial.csv", index=False)
    assert run(f"{DESCRIBE} --output out.html").err == ""
    page = Path("out.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "&lt;script&gt;对照 $a$ &amp; 5%_" in page
    assert [ARMS["placebo"] in text for text in figure_texts(page)] == [False, True, True]
    assert "longmiss describe trial.csv --subject id --time week --outcome y" in page
    assert f"longmiss {longmiss.__version__}" in page
    assert f"pandas {pd.__version__}" in page
    assert hashlib.sha256(Path("trial.csv").read_bytes()).hexdigest() in page


@pytest.mark.parametrize(
    ("call", "n_figures"),
    [
        ("mmrm trial.csv --formula 'y ~ arm * C(week)' --lsmeans arm", 2),
        ("anova trial.csv --formula 'y ~ arm * week'", 1),
        ("impute trial.csv --outcome y --method traj_hot_deck --seed 4321", 1),
    ],
)
def test_each_command_writes_each_format(run, call, n_figures):
    done = run(f"{call} --output a.html a.tex --output a.CSV a.xlsx")
    assert (done.status, done.err) == (0, "")
    assert files() == ["a.CSV", "a.html", "a.tex", "a.xlsx", "trial.csv"]
    page = Path("a.html").read_text(encoding="utf-8")
    assert len(figure_texts(page)) == n_figures
    about = facts_of("a.xlsx")
    assert about["Seed"].startswith("4321" if "seed" in call else "none")
    assert about["Seed"] in page
    assert Path("a.tex").read_text().endswith("\\end{document}\n")


def test_warnings_reach_the_reports(run):
    trial().replace({"placebo": "Drug"}).to_csv("trial.csv", index=False)
    assert run(f"{DESCRIBE} --output a.html a.tex a.xlsx").err.count("letter case") == 1
    about = facts_of("a.xlsx")
    for text in (Path("a.html").read_text("utf-8"), Path("a.tex").read_text(), about["Warning"]):
        assert "differ only in letter case" in text


@pytest.mark.parametrize("call", [DESCRIBE, IMPUTE])
@pytest.mark.parametrize("label", ["=1+1", "+A1", "-A1", "@SUM(A1)"])
def test_no_label_becomes_a_formula(run, call, label):
    data = trial().replace({"drug": label}).assign(y=lambda d: -d.y)
    data.assign(**{f"{label} ": "#REF!", "age": None}).to_csv("trial.csv", index=False)
    assert "an apostrophe precedes" in run(f"{call} --output a.csv a.xlsx").err
    cells = set(pd.read_csv("a.csv", header=None, dtype=str).stack().dropna())
    assert f"'{label}" in cells
    assert label not in cells
    assert not any(re.match(r"'-\d", cell) for cell in cells)
    book = openpyxl.load_workbook("a.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert label in [cell.value for cell in cells]
    assert {cell.data_type for cell in cells} <= {"s", "n"}


@pytest.mark.parametrize("name", ["trial.csv", "./sub/../trial.csv", "soft.html", "hard.csv"])
def test_the_input_is_never_overwritten(run, name):
    before = Path("trial.csv").read_bytes()
    Path("sub").mkdir()
    os.symlink("trial.csv", "soft.html")
    os.link("trial.csv", "hard.csv")
    done = run(f"{IMPUTE} --output {name}")
    assert done.status == 2
    assert "is the input file" in done.err
    assert Path("trial.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.pdf", "must end in"), ("no/a.csv", "does not exist"), ("folder.csv", "is a folder")],
)
def test_a_bad_target_is_refused_before_the_analysis(run, name, message):
    Path("folder.csv").mkdir()
    assert message in run(f"describe absent.csv --outcome y --output {name}").err


def test_xlsx_without_the_extra_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install openpyxl" in run(f"{DESCRIBE} --output a.xlsx").err


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(28, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_everything_as_it_was(run, monkeypatch, failure, status):
    Path("a.csv").write_text("old")
    outcomes = iter([None, failure])

    def fsync(_):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    done = run(f"{DESCRIBE} --output a.csv b.tex")
    assert done.status == status
    assert done.err == ("Cannot write 'b.tex': No space left.\n" if status == 2 else "")
    assert files() == ["a.csv", "trial.csv"]
    assert Path("a.csv").read_text() == "old"


def test_what_excel_cannot_store_writes_nothing(run):
    trial().replace({"drug": "a\x1bb"}).to_csv("trial.csv", index=False)
    assert "Excel cannot store" in run(f"{IMPUTE} --output a.csv a.xlsx").err
    assert files() == ["trial.csv"]


def test_visits_named_t_share_no_column_with_the_t_statistic(run):
    trial().rename(columns={"week": "t"}).to_csv("t.csv", index=False)
    assert run("describe t.csv --outcome y --time t --output out.csv").status == 0
    table = pd.read_csv("out.csv")
    visits = table[table.table == "Outcomes by visit"]
    assert list(visits.t_level) == [0, 2, 4, 12]
    assert visits.t.isna().all()


def test_a_name_may_start_with_a_tilde(run):
    trial().to_csv("./~$trial.csv", index=False)
    assert run("describe '~$trial.csv' --outcome y --output '~$out.csv'").status == 0
    assert Path("~$out.csv").exists()


@pytest.mark.parametrize("word", ["<=5", "y=<=5"])
def test_a_detection_limit_may_mean_missing(run, word):
    data = trial()
    data.assign(y=data.y.astype(object).fillna("<=5")).to_csv("limit.csv", index=False)
    assert run(f"describe limit.csv --outcome y --na-values '{word}'") == run(
        "describe trial.csv --outcome y"
    )
