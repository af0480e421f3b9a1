"""Run the coverage studies, and print their figures as a Markdown table."""

import argparse
import sys
import warnings

import longmiss

from .studies import STUDIES


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.validation", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--trials", type=int, default=1_000)
    parser.add_argument("--n-jobs", type=int, default=-1, help="workers; -1 uses every core")
    options = parser.parse_args()
    if unknown := [name for name in options.studies if name not in STUDIES]:
        parser.error(f"the studies are {', '.join(STUDIES)}; got {', '.join(unknown)}")
    print(
        "| Analysis | Parameter | Bias | SD | Mean SE | Coverage (%) | Trials |\n"
        + "|---" * 7
        + "|"
    )
    faults, notes, rejections = [], [], []
    for name in options.studies or STUDIES:
        study = STUDIES[name]
        with warnings.catch_warnings(action="ignore", category=longmiss.DataWarning):
            results = longmiss.simulation.run_study(
                study.design,
                study.analyses,
                truth := study.truth(),
                n_replicates=options.trials,
                rng=1,
                n_jobs=options.n_jobs,
            )
        for (method, parameter), row in results.table.dropna(subset="bias").iterrows():
            if parameter not in truth:
                continue
            # A failed fit counts as an interval that does not cover.
            coverage = row.coverage * row.n_intervals / options.trials
            print(
                f"| {method} | `{parameter}` | {row.bias:.4f} | {row.empirical_se:.4f} | "
                f"{row.model_se:.4f} | {100 * coverage:.1f} | {row.n_intervals:.0f} |",
                flush=True,
            )
            checked = method not in study.excused and parameter in study.covered
            if checked and not 0.93 <= coverage <= 0.97:
                faults.append(f"{method}: {parameter} covers outside 93-97%")
            if parameter == study.covered[0] and row.n_intervals < 0.99 * options.trials:
                faults.append(f"{method}: under 99% of the fits converged")
        for method in study.analyses if study.tests else ():
            rates = 100 * results.table.loc[method, "rejection_rate"][list(study.tests)]
            shown = ", ".join(f"{test} {rate:.1f}%" for test, rate in rates.items())
            rejections.append(f"{method} wrongly rejects by {shown}")
        notes += [
            f"{name}: {count} {label}: {message}..."
            for label, events in (("failed", results.failures), ("warned", results.warnings))
            for message, count in events["message"].astype(str).str[:33].value_counts().items()
        ]
    print("", *rejections, *notes, sep="\n")
    if faults:
        print(*faults, sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
