"""The selection model beside itself: with each option, and with many gaps."""

import sys
from functools import partial
from typing import Any

import longmiss

from .job import dataset
from .timing import Skipped, ratio

FORMULAS = ("albumin ~ arm * year + age", "np.log(bilirubin) ~ arm * year + age")
OPTIONS = {"distribution": "t", "gaps": "previous + current"}
MOST, MOST_WITH_GAPS = 5.0, 10.0


def table(formula: str, method: str, **options: Any) -> Any:
    model = longmiss.DiggleKenward.from_formula(
        formula, dataset("pbc"), subject="patient", time="year", **options
    )
    return model.fit(method, rng=1).summary_frame()


def many_gaps() -> float:
    """Schizophrenia's seven weeks, three of them nearly empty, over its four full ones."""

    def fit(data: Any) -> Any:
        formula, layout = "severity ~ drug * np.sqrt(week)", {"subject": "patient", "time": "week"}
        return (
            longmiss.DiggleKenward.from_formula(formula, data, **layout).fit("ml").summary_frame()
        )

    data = dataset("schizophrenia")
    return ratio(partial(fit, data), partial(fit, data.query("week in (0, 1, 3, 6)")))


def main() -> int:
    print("| Option | Albumin, ML | Albumin, SEM | Log bilirubin, ML | Log bilirubin, SEM |")
    print("|---" * 5 + "|")
    plain = [partial(table, formula, method) for formula in FORMULAS for method in ("ml", "sem")]
    worst = 0.0
    for name, value in OPTIONS.items():
        ratios = [ratio(partial(job, **{name: value}), job) for job in plain]
        print(f'| `{name}="{value}"` |', *(f"{each:.1f} |" for each in ratios), flush=True)
        worst = max(worst, *ratios)
    try:
        slower = many_gaps()
    except Skipped as reason:
        print(f"\nskipped: {reason}")
        return int(worst > MOST)
    print(f"\nSchizophrenia's seven weeks take {slower:.1f} times as long as its four full ones.")
    return int(worst > MOST or slower > MOST_WITH_GAPS)


if __name__ == "__main__":
    sys.exit(main())
