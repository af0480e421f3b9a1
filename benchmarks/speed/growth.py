"""How time and memory grow with the subjects, and what importing and refusing cost."""

import argparse
import io
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import longmiss

from .timing import timed

LAYOUT = {"subject": "subject", "time": "visit"}
LONG = {"outcome": "y", **LAYOUT}
FORMULA = "y ~ arm * visit + x_complete"
CAP, CAP_FOR_A_MILLION = 2 * 1024**3, 12 * 1024**3


def trial(n: int) -> pd.DataFrame:
    """Ten visits, with about 40% dropout and 2% gaps."""
    data = longmiss.simulation.SelectionDesign(n, n_visits=10, missing_x=0.2)(rng=1)
    gap = (np.random.default_rng(1).random(len(data)) < 0.02) & data["visit"].between(2, 9)
    gap &= data["y"].shift(-1).notna()
    return data.assign(y=data["y"].mask(gap), arm=np.where(data["subject"] % 2, "a", "b"))


def selection(data: pd.DataFrame, model: Any = (), **options: Any) -> Any:
    return longmiss.DiggleKenward.from_formula(FORMULA, data, **LAYOUT, **dict(model)).fit(
        rng=1, **options
    )


def mmrm(data: pd.DataFrame, **options: Any) -> Any:
    return longmiss.MMRM.from_formula("y ~ arm * C(visit) + x_complete", data, **LAYOUT).fit(
        **options
    )


def reference_based(data: pd.DataFrame) -> Any:
    return longmiss.ReferenceBasedImputation.from_formula(
        FORMULA, data, **LAYOUT, arm="arm", reference="a", strategy="jr", cov_struct="ar1"
    ).fit()


def shared_parameter(data: pd.DataFrame, **options: Any) -> Any:
    return longmiss.SharedParameter.from_formula(
        FORMULA, data, **LAYOUT, re_formula="1 + visit", **options
    ).fit()


def joint_model(data: pd.DataFrame) -> Any:
    """Those who leave do so within a visit of their last outcome."""
    last = data["visit"].where(data["y"].notna()).groupby(data["subject"]).transform("max")
    end = last + 0.01 + data["subject"] * 0.618 % 1
    timed = data.assign(end=end, event=last < data["visit"].max())
    return shared_parameter(timed, event_time="end", event="event")


def without_gaps(data: pd.DataFrame) -> pd.DataFrame:
    return data.assign(y=data["y_complete"].where(data.groupby("subject")["y"].bfill().notna()))


def weighted_gee(data: pd.DataFrame, **options: Any) -> Any:
    return longmiss.WeightedGEE.from_formula(FORMULA, data, **LAYOUT, **options).fit()


def whole_trial(data: pd.DataFrame) -> Any:
    """The default list, on four visits after a baseline."""
    roles = {"arm": "arm", "reference": "a", "baseline_visit": 1, **LONG}
    with warnings.catch_warnings(action="ignore", category=longmiss.DataWarning):  # of GEE's gaps
        return longmiss.analyse_trial(data[data["visit"] <= 5], **roles, rng=1)


def read_back(data: pd.DataFrame) -> Callable[[], Any]:
    folder = tempfile.TemporaryDirectory()
    data.round(3).to_csv(Path(folder.name) / "trial.csv", index=False)
    return lambda: longmiss.read_table(Path(folder.name) / "trial.csv")


# The smaller number of subjects, and the work.
WORK: dict[str, tuple[int, Callable[[pd.DataFrame], Any]]] = {
    "Selection model, maximum likelihood": (10_000, lambda d: selection(d, method="ml")),
    "The same with t outcomes": (
        10_000,
        lambda d: selection(d, {"distribution": "t"}, method="ml"),
    ),
    "The same with a model for gaps": (
        10_000,
        lambda d: selection(d, {"gaps": "previous + current"}, method="ml"),
    ),
    "Selection model, stochastic EM": (500, selection),
    "Pattern-mixture model": (
        10_000,
        lambda d: (
            longmiss.PatternMixture.from_formula(FORMULA, d, **LAYOUT, arm="arm").fit().summary()
        ),
    ),
    "Weighted GEE, AR(1)": (10_000, lambda d: weighted_gee(d, cov_struct="ar1")),
    "Weighted GEE, doubly robust": (10_000, lambda d: weighted_gee(d, augment="arm + x_complete")),
    "MMRM, Kenward-Roger": (10_000, lambda d: mmrm(d, df_method="kenward-roger").summary()),
    "MMRM, CR2 sandwich": (10_000, lambda d: mmrm(d, cov_type="cr2").summary()),
    "Shared-parameter model": (10_000, shared_parameter),
    "Joint model": (10_000, joint_model),
    "Jump to reference, jackknife": (500, reference_based),
    "The same without gaps": (500, lambda d: reference_based(without_gaps(d))),
    "`analyse_trial`, five visits": (200, whole_trial),
    "ANOVA": (
        10_000,
        lambda d: longmiss.DualBalanceAnova.from_formula("y ~ arm * visit", d, **LAYOUT).fit(),
    ),
    "`describe_missing`": (10_000, lambda d: longmiss.describe_missing(d, by="arm", **LONG)),
    "`impute`, CopyMean": (10_000, lambda d: longmiss.impute(d, "copy_mean", **LONG)),
    "`multiple_impute`": (
        2_000,
        lambda d: longmiss.multiple_impute(d[["subject", "visit", "x", "y"]], rng=1, **LONG),
    ),
    "`ampute`": (10_000, lambda d: longmiss.ampute(d[["x_complete", "y_complete"]], rng=1)),
    "`ampute_dropout`": (
        10_000,
        lambda d: longmiss.ampute_dropout(d, 0.2, outcome="y_complete", rng=1, **LAYOUT),
    ),
    "`read_table`": (10_000, read_back),
}


def cost(work: Callable[[pd.DataFrame], Any], n: int) -> tuple[float, float]:
    """CPU seconds, and the most megabytes allocated at once."""
    data = trial(n)
    job = read_back(data) if work is read_back else lambda: work(data)
    seconds = timed(lambda: [job() is None])[0]
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def growth(match: str) -> None:
    print("| Work | Subjects | Seconds | Megabytes | Ten times the subjects: time, memory |")
    print("|---" * 5 + "|")
    for name, (n, work) in WORK.items():
        if match not in name:
            continue
        small, large = cost(work, n), cost(work, 10 * n)
        factors = [after / before for before, after in zip(small, large, strict=True)]
        print(
            f"| {name} | {10 * n:,} | {large[0]:.2g} | {large[1]:.0f} | {factors[0]:.1f}, "
            f"{factors[1]:.1f} |",
            flush=True,
        )


def in_new_process(code: str, cap: int = CAP) -> list[float]:
    """The numbers that ``code`` prints, with its memory capped."""
    output = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        # An installed package has its bytecode, so compiling must not count as importing.
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": ""},
        stdout=subprocess.PIPE,
        check=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
    ).stdout
    return np.loadtxt(io.BytesIO(output), ndmin=1).tolist()


def measure_process(name: str, n: int) -> None:
    """Print the work's CPU seconds, and the process's peak in megabytes."""
    data = trial(n)
    seconds = timed(lambda: [WORK[name][1](data) is None], 0.1)[0]
    # getrusage would give the parent's size, if that is larger.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(seconds, int(peak) / 1e3)


def whole_process() -> None:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in ("Selection model, maximum likelihood", "MMRM, Kenward-Roger"):
        for n, cap in ((100_000, CAP), (1_000_000, CAP_FOR_A_MILLION)):
            if cap > memory or sys.platform != "linux":
                print(f"- {name}, {n:,} subjects: skipped, as it needs Linux and {cap >> 30} GiB.")
                continue
            code = f"from benchmarks.speed.growth import *\nmeasure_process({name!r}, {n})"
            seconds, peak = in_new_process(code, cap)
            print(
                f"- {name}, {n:,} subjects: {seconds:.0f} s, and the process peaks at "
                f"{peak:,.0f} MB.",
                flush=True,
            )


def imputations() -> None:
    def fit(formula: str) -> float:
        model = longmiss.DiggleKenward.from_formula(
            formula, longmiss.datasets.load("pbc"), subject="patient", time="year"
        )
        return float(np.mean([timed(lambda s=s: model.fit(rng=s).llf, 0.1)[0] for s in range(5)]))

    one, ten = (fit(f"albumin ~ arm * year + age{term}") for term in ("", " + np.log(cholesterol)"))
    print(f"- Stochastic EM on pbc: {one:.2f} s. Ten imputations take {ten / one:.1f} times that.")


def importing() -> None:
    code = (
        "from time import process_time as now\nstart = now()\nimport pandas, scipy.special\n"
        "base = now()\nimport longmiss\nbare = now()\nfrom longmiss import *\n"
        "print(base - start, bare - base, now() - base)"
    )
    base, bare, whole = np.min([in_new_process(code) for _ in range(5)], axis=0)
    print(
        f"- pandas and scipy.special import in {base:.2f} s. `import longmiss` adds "
        f"{bare / base:.1%}, and using every name adds {whole / base:.0%}."
    )


def refuse() -> None:
    """Print the longest that a refusal takes, on a million rows."""
    data, times = trial(100_000), []
    rows = np.arange(len(data))
    cases = [
        ("y ~ arm", data.assign(visit=rows), "us"),
        ("y ~ arm", data.assign(subject=rows, visit=rows % 100), "ar1"),
        ("y ~ C(subject)", data, "ar1"),
        ("y ~ arm", data.assign(subject=rows // 100, visit=rows % 100), "us"),
        ("y ~ C(site)", data.assign(site=data["subject"] % 500), "ar1"),
    ]
    for model in (longmiss.MMRM, longmiss.DiggleKenward):
        for formula, frame, structure in cases:

            def refused(model=model, formula=formula, frame=frame, structure=structure) -> bool:
                try:
                    model.from_formula(formula, frame, **LAYOUT, cov_struct=structure)
                except longmiss.DataError as error:
                    return "limit" in str(error)
                return False

            seconds, answer = timed(refused, 0.1)
            if not answer.all():
                raise RuntimeError(f"{model.__name__} did not refuse {formula!r} for its size.")
            times.append(seconds)
    print(max(times))


def refusals() -> None:
    (slowest,) = in_new_process("from benchmarks.speed.growth import refuse\nrefuse()")
    print(f"- A million rows past a model's limit are refused in at most {slowest:.2f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.speed.growth", description=__doc__)
    parser.add_argument("match", nargs="?", default="", help="only work whose name holds this")
    match = parser.parse_args().match
    growth(match)
    if not match:
        print()
        for measure in (whole_process, imputations, importing, refusals):
            measure()
