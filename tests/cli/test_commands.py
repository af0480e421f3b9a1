"""Each command gives what the library gives, and a fault gives its message alone."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import longmiss
from longmiss._cli import flags, main
from longmiss._cli.messages import reword
from tests.files.support import as_csv, long_sample, wide_sample
from tests.support import trial

LAYOUT = {"subject": "id", "time": "week"}
FORMULA = "y ~ arm * C(week)"
MODEL = f"trial.csv --formula '{FORMULA}'"


def saved_table(title):
    tables = pd.read_csv("out.csv")
    return tables[tables.table.str.startswith(title)]


def test_describe(run):
    found = longmiss.describe_missing(trial(), outcome="y", by="arm", visits=range(13), **LAYOUT)
    visits = " ".join(map(str, range(13)))
    done = run(f"describe trial.csv --outcome y --by arm --visits {visits}")
    assert done == (0, f"{found.summary()}\n", "")


def test_mmrm(run):
    model = longmiss.MMRM.from_formula(f"{FORMULA} + age", trial(), cov_struct="ar1", **LAYOUT)
    res = model.fit(reml=False, df_method="residual")
    done = run(
        f"mmrm trial.csv --formula '{FORMULA} + age' --cov-struct ar1 --no-reml --typ 2 "
        "--df-method residual --lsmeans arm --reference placebo --at age=40 --alpha 0.1 "
        "--output out.csv"
    )
    assert (done.status, done.err) == (0, "")
    options = {"by": "week", "at": {"age": 40}, "alpha": 0.1}
    expected = {
        "Coefficients, with 90%": res.summary_frame(0.1),
        "Type II tests": res.anova(2),
        "LS-means": res.lsmeans("arm", **options),
        "Differences": res.lsmeans_diff("arm", reference="placebo", **options),
    }
    for title, table in expected.items():
        numbers = table.select_dtypes("number")
        assert_allclose(saved_table(title)[numbers.columns], numbers, rtol=1e-9)
        assert title in done.out


def test_a_numeric_level_is_typed_as_it_is_printed(run):
    assert "12 - 0" in run(f"mmrm {MODEL} --lsmeans week --by arm --reference 0").out


@pytest.mark.parametrize(
    ("words", "model", "fit"),
    [
        ("--seed 5 --dropout previous", {"dropout": "previous"}, {"rng": 5}),
        (
            "--method ml --fixed dropout.current=0.1 --intermittent drop --dropout-times 2 4 12",
            {"intermittent": "drop", "dropout_times": [2, 4, 12]},
            {"method": "ml", "fixed": {"dropout.current": 0.1}},
        ),
        ("--method ml --dropout 1", {"dropout": "1"}, {"method": "ml"}),
    ],
)
def test_selection(run, words, model, fit):
    data = longmiss.read_table("trial.csv")
    res = longmiss.DiggleKenward.from_formula(FORMULA, data, **LAYOUT, **model).fit(**fit)
    assert run(f"selection {MODEL} {words} --output out.html") == (0, f"{res.summary()}\n", "")
    assert ("chains of stochastic EM" in Path("out.html").read_text("utf-8")) == ("rng" in fit)


def test_selection_with_heavy_tails_censoring_and_gaps(run):
    data = trial(gaps=0.15).assign(ended=lambda d: d.id % 4 == 0)
    data.to_csv("trial.csv", index=False)
    options = {"distribution": "t", "censored": "ended", "gaps": "current", "dropout": "previous"}
    res = longmiss.DiggleKenward.from_formula(FORMULA, data, **LAYOUT, **options).fit("ml")
    words = " ".join(f"--{name} {value}" for name, value in options.items())
    assert run(f"selection {MODEL} {words} --method ml") == (0, f"{res.summary()}\n", "")
    assert "but --censored needs 1 or true" in run(f"selection {MODEL} --censored arm").err


@pytest.mark.parametrize(
    ("word", "prior"), [("none", None), ("None", None), ("auto", "auto"), ("1.5", 1.5)]
)
def test_selection_with_a_prior_and_other_covariances(run, word, prior):
    res = longmiss.DiggleKenward.from_formula(FORMULA, trial(), **LAYOUT).fit("ml", prior=prior)
    flags = f"--method ml --prior {word} --compare-covariances ar1 cs --output out.csv"
    done = run(f"selection {MODEL} {flags}")
    assert ("Prior:" in done.out) == (prior == 1.5)
    table = res.compare_covariances(["ar1", "cs"])
    assert_allclose(saved_table("Under other").aic, table.aic)
    assert_allclose(saved_table("Coefficients under").cs, table[res.fe_params.index].loc["cs"])
    assert run(f"selection {MODEL} --prior flat").err.startswith("--prior must be")


def test_anova(run):
    model = longmiss.DualBalanceAnova.from_formula("y ~ arm * week", trial(), **LAYOUT)
    res = model.fit(weights="equal")
    run(
        "anova trial.csv --formula 'y ~ arm * week' --weights equal --pairwise week --adjust none "
        "--output out.csv"
    )
    assert_allclose(saved_table("Tests").F, res.anova_table.F)
    assert_allclose(saved_table("Pairwise").p_value, res.pairwise("week", adjust=None).p_value)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_impute_writes_the_filled_data(run, ending):
    Path("trial.csv").write_text(as_csv(long_sample().dropna(), ";", ","), encoding="cp1252")
    done = run(
        "impute trial.csv --outcome y --method copy_mean --by arm --bounds none 1300 --flag new "
        f"--output out.{ending}"
    )
    options = {"by": "arm", "bounds": (None, 1300), "flag": "new", **LAYOUT}
    expected = longmiss.impute(long_sample(), "copy_mean", outcome="y", **options)
    assert_frame_equal(longmiss.read_table(f"out.{ending}"), expected)
    assert f"{long_sample().y.isna().sum()} of 48 outcomes" in done.out


def test_a_drawn_seed_is_shown_and_repeats_the_run(run):
    call = "impute trial.csv --outcome y --method cross_hot_deck"
    first = run(call).out
    seed = re.search(r"Seed: +(\d+)", first)[1]
    assert run(f"{call} --seed {seed}").out == first != run(call).out
    assert "was not saved" in first


@pytest.mark.parametrize("columns", ["", "--columns y_4=4 y_0=0 y_2=2 y_12=12"])
def test_a_wide_german_export_gives_the_long_file_s_result(run, columns):
    Path("long.csv").write_text(as_csv(long_sample()), encoding="utf-8")
    Path("wide.csv").write_text("Studie\n" + as_csv(wide_sample(), ";", ","), encoding="cp1252")
    expected = run("describe long.csv --outcome y --by arm")
    assert run(f"describe wide.csv --outcome y --by arm --wide y {columns}") == expected
    assert "add --wide y" in run("describe wide.csv --outcome y").err


def test_missing_codes_by_column(run):
    trial().fillna({"y": 7}).to_csv("coded.csv", index=False)
    expected = run("describe trial.csv --outcome y")
    assert run("describe coded.csv --outcome y --na-values y=7") == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("describe absent.csv --outcome y", "Cannot read 'absent.csv': No such file"),
        ("describe . --outcome y", "is a folder"),
        ("describe trial.csv", "required: --outcome"),
        ("describe trial.csv --outcome y --out a.html", "Unrecognized arguments: --out"),
        ("describe trial.csv --outcome y --by arms", "which --by names. Did you mean 'arm'"),
        ("describe trial.csv --outcome arm", "'arm' holds 'drug' in row 2,"),
        ("describe trial.csv --outcome y --visits 0 2 4", "holds 12, which --visits does not"),
        ("describe trial.csv --outcome y --sheet 2", "--sheet does not apply to a text file"),
        ("describe trial.csv --outcome y --keep age", "--keep needs --wide"),
        ("describe trial.csv --outcome y --na-values y=9 8", "takes NAME=VALUE pairs; got '8'"),
        (f"mmrm {MODEL} --df-method kr", "--df-method must be one of 'satterthwaite'"),
        (f"mmrm {MODEL} --reference drug", "--reference needs --lsmeans"),
        (f"mmrm {MODEL} --lsmeans arm --reference Drug", "--reference names 'Drug'"),
        (f"mmrm {MODEL} --alpha 5", "--alpha must lie between 0 and 1"),
        ("mmrm trial.csv --formula 'y ~ arm *'", "Cannot read the formula"),
        ("mmrm trial.csv --formula 'y ~ np.lg(age)'", "Cannot evaluate the formula"),
        (f"selection {MODEL} --fixed dropout.curent=0", "'dropout.curent'"),
        (f"selection {MODEL} --fixed dropout.current=x", "must be a finite number"),
        (f"selection {MODEL} --fixed cov.rho=0 cov.rho=0.5", "'cov.rho' more than once"),
        ("anova trial.csv --formula 'y ~ arm * week + age'", "age"),
        ("impute trial.csv --outcome y --method lofc", "--method must be one of"),
        ("impute trial.csv --outcome y --method locf --bounds 0", "--bounds must"),
        ("impute trial.csv --outcome y --method locf --seed -1", "--seed must be a whole number"),
    ],
)
def test_a_fault_prints_its_message_alone(run, call, message):
    done = run(call)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "Traceback" not in done.err
    assert "usage" not in done.err


def test_the_flag_that_a_message_names_settles_it(run):
    Path("a.csv").write_text("id;week;y;arm\n1;0;1,234;None\n2;0;7;Low\n")
    call = "describe a.csv --outcome y --by arm"
    call += " " + re.search(r'--decimal ","', run(call).err)[0]
    done = run(call)
    assert done.status == 0
    assert done.err.startswith("Warning: Column 'arm' holds 'None'")
    assert run(call + " " + re.search(r"--not-missing \w+", done.err)[0]) == (0, done.out, "")


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass dayfirst=True or dayfirst=False.", "Pass --dayfirst or --no-dayfirst."),
        ("Pass text=['a b', 'c'] or sep=' '.", "Pass --text 'a b' c or --sep ' '."),
        ("Use visits=[first, second, ...].", "Use --visits first second ...."),
        ("It holds 'sep=1', as n=3.", "It holds 'sep=1', as n=3."),
        ("The text must be short.", "The text must be short."),
        ("The row's sep= isn't set.", "The row's --sep isn't set."),
    ],
)
def test_advice_is_given_in_flags(message, expected):
    assert reword(message, {*flags.READING, *flags.LAYOUT}) == expected


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (longmiss.read_table, flags.READING),
        (longmiss.describe_missing, flags.OUTCOME | flags.LAYOUT | flags.DESCRIBE),
        (longmiss.MMRM.from_formula, flags.FORMULA | flags.LAYOUT | flags.MMRM_MODEL),
        (longmiss.MMRM.fit, flags.MMRM_FIT),
        (longmiss.DiggleKenward.from_formula, flags.FORMULA | flags.LAYOUT | flags.SELECTION_MODEL),
        (longmiss.DiggleKenward.fit, flags.SELECTION_FIT),
        (
            longmiss.PatternMixture.from_formula,
            flags.FORMULA | flags.LAYOUT | flags.PATTERN_MIXTURE,
        ),
        (longmiss.WeightedGEE.from_formula, flags.FORMULA | flags.LAYOUT | flags.GEE_MODEL),
        (longmiss.DualBalanceAnova.fit, flags.ANOVA_FIT),
        (longmiss.impute, flags.OUTCOME | flags.LAYOUT | flags.IMPUTE),
    ],
)
def test_every_argument_has_its_flag(function, names):
    pythons_own = {"self", "data", "path", "rng", "eval_env"}
    assert set(inspect.signature(function).parameters) - pythons_own == {*names}


@pytest.mark.parametrize("command", ["describe", "selection", "gee", "anova", "mmrm", "impute"])
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: longmiss {command} FILE" in capsys.readouterr().out


def test_as_a_program_on_an_ascii_console(tmp_path):
    trial().assign(arm=np.repeat(["Плацебо", "b"], 120)).to_csv(tmp_path / "a.csv", index=False)
    call = [sys.executable, "-m", "longmiss", "describe", str(tmp_path / "a.csv")]
    call += ["--outcome", "y", "--subject", "id", "--time", "week", "--by", "arm"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(call, capture_output=True, env=environment, check=True)
    assert b"\\u041f" in done.stdout
