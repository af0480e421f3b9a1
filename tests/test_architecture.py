"""Imports point down the layers that docs/architecture.md lists, and never in a circle."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.discrete.discrete_model import Logit
from statsmodels.regression.linear_model import OLS

import longmiss
from tests.support import trial

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "longmiss").rglob("*.py")
}
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
TABLE = PAGE.split("| In `longmiss/` |")[1].split("\n\n")[0].splitlines()[2:]
LAYERS = [re.findall(r"`(\w+)`", row.split("|")[1]) for row in TABLE]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
MODELS = next(layer for layer in LAYERS if "_mmrm" in layer)


def imports(module):
    """Those in functions and under TYPE_CHECKING too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for name in (f"{base}.{alias.name}" for alias in node.names):
                found.add(name if name in FILES or f"{name}.__init__" in FILES else base)
    return {f"{name}.__init__" if f"{name}.__init__" in FILES else name for name in found}


IMPORTS = {module: imports(module) for module in FILES}


def part(module):
    return module.split(".")[1]


def test_every_part_has_its_layer():
    assert {part(module) for module in FILES} - {"__init__"} == set(DEPTH)


def test_imports_point_down():
    upward = [
        (module, other)
        for module, used in IMPORTS.items()
        for other in used & FILES.keys()
        if DEPTH.get(part(other), -1) < DEPTH.get(part(module), -1)
    ]
    assert upward == []


def test_no_model_imports_another():
    for module, used in IMPORTS.items():
        if part(module) in MODELS:
            assert {part(other) for other in used & FILES.keys()} & set(MODELS) <= {part(module)}


def test_no_circle_among_modules_or_among_parts():
    parts = {name: set() for name in map(part, FILES)}
    for module, used in IMPORTS.items():
        parts[part(module)] |= {part(other) for other in used & FILES.keys()} - {part(module)}
    for graph in ({module: used & FILES.keys() for module, used in IMPORTS.items()}, parts):
        assert set(TopologicalSorter(graph).static_order()) == set(graph)  # a circle raises


FORMULA_MODULES = {f"longmiss._data.{name}" for name in ("formula", "evaluation", "design")}


@pytest.mark.parametrize(
    ("library", "allowed"),
    [
        ("patsy", lambda module: module in FORMULA_MODULES),
        ("pandas", lambda module: part(module) != "_numerics"),
    ],
)
def test_a_library_stays_in_its_place(library, allowed):
    users = [m for m, used in IMPORTS.items() if library in {name.split(".")[0] for name in used}]
    assert users
    assert [module for module in users if not allowed(module)] == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in FILES.values()
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_pages_model_works():
    names = {}
    exec(re.search(r"```\{code-block\} python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    data, layout = trial(200, gaps=0), {"subject": "id", "time": "week"}
    res = (
        names["Example"].from_formula("y ~ arm * C(week)", data, **layout, dropout="previous").fit()
    )
    rows = data.assign(previous=data.groupby("id").y.shift(), left=1 * data.y.isna())
    peers = [
        OLS.from_formula("y ~ arm * C(week)", data).fit(),
        Logit.from_formula("left ~ previous", rows).fit(disp=False),
    ]
    assert_allclose(res.params, np.concatenate([peer.params for peer in peers]), rtol=1e-6)
    assert_allclose(res.bse, np.concatenate([peer.bse for peer in peers]), rtol=1e-6)
    assert list(res.summary().tables) == ["mean", "dropout"]
    means = data.groupby(["week", "arm"]).y.mean()
    assert_allclose(longmiss.pool([res, res]).lsmeans("arm", by="week").estimate, means)
    thin = data.assign(y=data.y.mask((data.arm == "drug") & (data.week == 12)))
    with pytest.warns(longmiss.DataWarning, match="cannot estimate"):
        res = names["Example"].from_formula("y ~ arm * C(week)", thin, **layout).fit()
    assert res.lsmeans("arm", by="week").estimate.isna().tolist() == [False] * 6 + [True, False]
