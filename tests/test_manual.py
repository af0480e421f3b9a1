"""The README, the manual and the notebooks show and quote what their own code gives.

After a change of output, `make refresh-docs` and `make refresh-notebooks` renew what they show.
Prose is not rewritten for you, since a new figure may call for a new sentence.
"""

import re
import shlex
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from docs import pages
from docs.pages import DOCS, NOTEBOOKS, PAGES, README
from tests.support import trial

ROOT = DOCS.parent


# For each page, the phrases of its prose as the names that its code defined would have them.


def readme(page):
    yield f"# {page.res.n_subjects} patients"


def amputation(page):
    removed = page.result.data.query("distance.isna()").groupby("age").size()
    yield f"may be one child's, as at age {removed[removed == 1].index[0]}"


def anova(page):
    visits = page.milk.groupby("cow").size()
    yield f"discards {(visits < visits.max()).sum()} of the {len(visits)} cows"


def describing(page):
    yield f"had {page.found.dropout_test.estimate['All']:.1f} mg/dl more bilirubin"


def reference_based(page):
    yield f"here {page.last.Rubin.std_err / page.last.jackknife.std_err:.1f} times the jackknife's"


def selection(page):
    residuals, chain = page.mar.resid_normalized, np.asarray(page.sem.chain)
    albumin = page.data.albumin[residuals.idxmax()]
    yield f"one albumin of {albumin} g/dl lies {residuals.max():.0f} SDs out"
    swings = np.ptp(chain, axis=0) / page.sem.bse
    yield f"these swings are under {np.ceil(100 * swings.max()):.0f}% of a standard error"
    yield f"the mean of {len(chain)} of them"
    ratio = page.heavy.params["dropout.current"] / page.bilirubin.params["dropout.current"]
    yield f"an AIC {page.bilirubin.aic - page.heavy.aic:.0f} lower"
    yield f"`dropout.current` shrinks by {1 - ratio:.0%}"
    assert page.skipping.conf_int().loc["gaps.current", 1] < 0


def sensitivity(page):
    assert page.profile.contrast("arm[T.placebo]:year").p_value.min() > 0.05
    yield f"until `dropout.current` reaches {page.profile.tipping_point('year'):.1f},"


def trial_guide(page):
    trial = page.trial
    counts = trial.missing.counts.xs(4, level="year")
    drug, placebo, everyone = (counts.loc[arm] for arm in ("penicillamine", "placebo", "All"))
    yield f"gave {everyone.subjects:.0f} patients"
    yield (
        f"{drug.dropped_out / drug.subjects:.0%} of the patients on penicillamine and "
        f"{placebo.dropped_out / placebo.subjects:.0%} of those on placebo"
    )
    yield f"{trial.missing.counts.dropped_out['All', 1]} patients who never came back"
    assert (trial.table.lower < 0).all() and (trial.table.upper > 0).all()
    conditional_sd = (
        1 / trial.results["Selection model, high values leave"].params["dropout.current"]
    )
    yield f"is {trial.tipping.delta[0] / conditional_sd:.1f} conditional SDs"

    res, mar = page.res, page.mar
    yield (
        f"`dropout.current` is {res.params['dropout.current']:.2f} (standard error "
        f"{res.bse['dropout.current']:.2f}, likelihood ratio p = {res.compare_lr_test(mar)[1]:.4f})"
    )
    yield f"from {mar.params['year']:.2f} under MAR to {res.params['year']:.2f}."
    yield f"(skewness {page.residuals.skew():.1f})"
    near = page.shoulder.table.query("term == 'year'")
    near = near[near.llf > res.llf - 2.5]
    yield (
        f"from {near.value.min():.1f} to {near.value.max():.1f} the log-likelihood stays within "
        f"about {res.llf - near.llf.min():.0f} of its highest, while the yearly rise goes from "
        f"{near.estimate.min():.3f} to {near.estimate.max():.3f}."
    )
    sds = np.sqrt(np.diag(page.fitted(page.pbc, cov_struct="us").outcome_cov))
    yield f"SDs grow from {sds[0]:.1f} to {sds[-1]:.1f}."


def anova_milk(page):
    yield f"followed {page.milk.cow.nunique()} cows"
    yield f"so it uses {page.complete.cow.nunique()}."
    effects = page.res.group_effects
    yield f"about {effects['barley'] - effects['lupins']:.1f} percentage points less protein"


def choosing_imputation(page):
    yield f"{len(page.wide) - len(page.truth)} of the {len(page.wide)} chicks drop out"
    yield f"the {len(page.truth)} complete chicks"


def four_families(page):
    fall = page.table["yearly fall"].map("{:.2f}".format)
    yield f"a fall of {fall['Unweighted GEE']} g/dl"
    yield from (f"both find {fall[name]}." for name in ("MMRM", "Weighted GEE"))
    ends = fall["Selection, high values leave"], fall["Selection, low values leave"]
    yield "anything from {} to {},".format(*ends)
    yield f"shared-parameter model** finds {fall['Shared parameter']}."
    yield f"pattern-mixture model** finds {fall['Pattern mixture']},"
    slope = page.fits["Pattern mixture"].pattern_params.loc["year", "dropout"]
    yield f"falling at {-slope:.2f} a year"
    assert (page.table["lower"] < 0).all() and (page.table["upper"] > 0).all()


QUOTES = {
    "README.md": readme,
    "docs/amputation.md": amputation,
    "docs/anova.md": anova,
    "docs/describing.md": describing,
    "docs/reference-based.md": reference_based,
    "docs/selection.md": selection,
    "docs/sensitivity.md": sensitivity,
    "docs/trial-guide.md": trial_guide,
    "notebooks/anova_milk.ipynb": anova_milk,
    "notebooks/choosing_imputation.ipynb": choosing_imputation,
    "notebooks/four_families.ipynb": four_families,
}


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def assert_quoted(phrases, text):
    prose = " ".join(re.sub(r"^> ", "", text, flags=re.MULTILINE).split())
    assert [phrase for phrase in phrases if phrase not in prose] == []


@pytest.mark.parametrize(
    "page",
    [page if page == README else pytest.param(page, marks=pytest.mark.manual) for page in PAGES],
    ids=name_of,
)
def test_a_page_shows_what_its_code_gives(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, rendered = page.read_text("utf-8"), pages.render(page)
    assert text.splitlines() == rendered.text.splitlines()
    for path, figure in rendered.pictures.items():
        stored, drawn = pages.stored_content(path), pages.content(figure)
        assert drawn["numbers"]
        assert stored["words"] == drawn["words"], path.name
        assert_allclose(stored["numbers"], drawn["numbers"], 1e-3, 1e-6, err_msg=path.name)
    if quotes := QUOTES.get(name_of(page)):
        assert_quoted(quotes(SimpleNamespace(**rendered.names)), text)


def test_every_picture_is_shown_once_and_every_quoted_page_exists():
    shown = [
        page.parent / link
        for page in PAGES
        for link in pages.PICTURE.findall(page.read_text("utf-8"))
    ]
    assert sorted(shown) == sorted((DOCS / "images").iterdir())
    assert set(QUOTES) <= set(map(name_of, [*PAGES, *NOTEBOOKS]))


def rows(page, start, end):
    """The cells of the tables between two headings."""
    text = (DOCS / page).read_text("utf-8").partition(start)[2].partition(end)[0]
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| ")]


def test_the_readmes_headlines_are_the_manuals_figures():
    agreement = {row[1]: row for row in rows("validation.md", "## Agreement with", "###")}
    sas, r = agreement["SAS PROC MIXED"], agreement["R mmrm and emmeans"]
    header, *coverage = rows("validation.md", "### Selection model and MMRM", "####")
    column, mean = header.index("Coverage (%)"), ("`Intercept`", "`x`", "`visit`")
    covered = [float(row[column]) for row in coverage if row[1] in mean]
    faster = {(row[0], row[2]): row[4] for row in rows("speed.md", "## Beside", "## Options")}
    phrases = [
        f"{sas[2]} fits of SAS's PROC MIXED and {r[2]} of R's mmrm",
        f"within {sas[3].split()[-1]} of SAS's",
        f"covered {min(covered)}% to {max(covered)}% of the time",
        f"is {faster['Selection model, pbc, stochastic EM', 'JAGS']} times faster than JAGS",
        f"and {faster['The same by maximum likelihood', 'JAGS']} times by maximum likelihood",
        f"is {faster['MMRM, bcva, Satterthwaite', 'R mmrm']} times faster than R's mmrm",
        f"reference {faster['Jump to reference, jackknife, antidepressant', 'R rbmi']} times",
    ]
    assert_quoted(phrases, README.read_text("utf-8"))


def outputs(notebook):
    """Each cell's outputs, without the pixels of their pictures."""
    found = [cell.get("outputs", []) for cell in notebook.cells]
    for output in (output for own in found for output in own):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = "a picture"
    return found


@pytest.mark.manual
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_a_notebook_holds_what_its_code_gives(path):
    import nbformat

    stored = nbformat.read(path, as_version=4)
    assert outputs(stored) == outputs(pages.run_notebook(path))
    if quotes := QUOTES.get(name_of(path)):
        names, cells = {"__name__": "__main__"}, stored.cells
        code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
        pages.run_block(code, path.name, names)
        assert_quoted(quotes(SimpleNamespace(**names)), "\n".join(cell.source for cell in cells))


def commands():
    text = "".join(page.read_text("utf-8") for page in (README, DOCS / "command-line.md"))
    lines = re.findall(r"^longmiss [\w-]+ \w+\.\w+ .*", text.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line) for line in lines]


@pytest.mark.manual
@pytest.mark.parametrize("words", commands(), ids=lambda words: "-".join(words[1:3]))
def test_a_command_runs_and_writes_its_files(words, tmp_path):
    data = trial(120, gaps=0.0 if words[1] == "trial" else 0.04)  # weighted GEE warns of gaps
    data.to_excel(tmp_path / "trial.xlsx", index=False)
    wide = data.pivot(index="id", columns="week", values="y").add_prefix("y_")
    wide.fillna({"y_12": 999}).to_csv(tmp_path / "wide.csv")
    done = subprocess.run([sys.executable, "-m", *words], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    asked = words[words.index("--output") + 1 :] if "--output" in words else []
    asked += [word for word in words if word.endswith(".toml")]
    assert {path.name for path in tmp_path.iterdir()} == {"trial.xlsx", "wide.csv", *asked}
