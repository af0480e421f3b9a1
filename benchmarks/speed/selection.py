"""Each option of the selection model beside the plain fit, on pbc."""

import sys
from functools import partial
from typing import Any

import longmiss

from .job import dataset
from .timing import ratio

FORMULAS = ("albumin ~ arm * year + age", "np.log(bilirubin) ~ arm * year + age")
OPTIONS = {"distribution": "t", "gaps": "previous + current"}
MOST = 5.0


def table(formula: str, method: str, **options: Any) -> Any:
    model = longmiss.DiggleKenward.from_formula(
        formula, dataset("pbc"), subject="patient", time="year", **options
    )
    return model.fit(method, rng=1).summary_frame()


def main() -> int:
    print("| Option | Albumin, ML | Albumin, SEM | Log bilirubin, ML | Log bilirubin, SEM |")
    print("|---" * 5 + "|")
    plain = [partial(table, formula, method) for formula in FORMULAS for method in ("ml", "sem")]
    worst = 0.0
    for name, value in OPTIONS.items():
        ratios = [ratio(partial(job, **{name: value}), job) for job in plain]
        print(f'| `{name}="{value}"` |', *(f"{each:.1f} |" for each in ratios), flush=True)
        worst = max(worst, *ratios)
    return int(worst > MOST)


if __name__ == "__main__":
    sys.exit(main())
