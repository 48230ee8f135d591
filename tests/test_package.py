"""What the package promises beyond its results."""

import ast
import copy
import re
import sys
import tomllib
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import ccviz

ROOT = Path(__file__).resolve().parents[1]


def nodes_in(*folders):
    for path in (each for folder in folders for each in (ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())))


def plain(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@pytest.mark.parametrize(
    ("folders", "extra"), [(["ccviz", "apps"], "notebooks"), (["tests", "benchmarks"], "dev")]
)
def test_whatever_is_imported_is_declared(folders, extra):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = set(map(plain, project["dependencies"] + project["optional-dependencies"][extra]))
    imported = set()
    for _, node in nodes_in(*folders):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if hasattr(node, "module") else [each.name for each in node.names]
            imported |= {name.partition(".")[0] for name in names}
    foreign = imported - sys.stdlib_module_names - {"ccviz", "tests", "benchmarks"}
    makers = packages_distributions()
    assert {name for name in foreign if not declared & set(map(plain, makers[name]))} == set()


def test_text_files_are_never_left_to_the_systems_encoding():
    arguments_needed = {"read_text": 1, "write_text": 2}
    careless = [
        f"{path.name}:{node.lineno}"
        for path, node in nodes_in("ccviz", "tests", "benchmarks")
        if isinstance(node, ast.Call)
        and len(node.args + node.keywords) < arguments_needed.get(getattr(node.func, "attr", 0), 0)
    ]
    assert careless == []


@pytest.mark.parametrize(
    "path",
    [
        "ccviz.problems.errors.NotFiniteError",
        "ccviz.problems.files.ScenarioFileWarning",
        "ccviz.problems.files.Reading",
        "ccviz.problems.files.inspect_scenarios",
    ],
)
def test_the_import_paths_that_a_manual_has_named_work(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(module), name).__name__ == name


def test_a_problem_shows_only_its_released_names():
    assert {name for name in dir(ccviz.examples.parabola()) if name[0] != "_"} == {
        "bounds", "chance", "chance_hess", "chance_jac", "from_formulas", "holdout", "load",
        "maximize", "name", "objective", "objective_grad", "objective_hess", "sample", "sampler",
        "save", "subject_to", "variables", "x0", "from_pyomo", "from_cvxpy",
    }  # fmt: skip


def test_a_problems_attributes_can_be_set_without_touching_a_copy():
    original = ccviz.examples.parabola()
    changed = copy.copy(original)
    changed.maximize = False
    xi = original.sample(500)
    low, high = (ccviz.solve(each, xi, alpha=0.05, eps=0.2).x for each in (changed, original))
    assert low == pytest.approx(-high, abs=1e-5)
    assert high > 0
