"""Arguments, fields, files and links."""

import base64
import os
import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ccviz import Problem
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.documents import read_link, read_toml, write_link, write_toml
from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.formulas.fields import read_fields, write_fields
from ccviz.problems.problem import program_of

# Written by version 1 of the format. Never regenerate these: add files for a new version.
FROZEN = Path(__file__).parent / "frozen"
FIELDS = {
    "name": "Blending ξ",
    "define": "",
    "sense": "maximize",
    "objective": "−x1² − x2 + `spare; part`",
    "chance": "w1*x1 + x2 ≥ 7\nw2*x1 + `spare; part` >= 4 ; scale 2.5",
    "subject_to": "0 <= x1 - x2 <= 1\nx1*x3 = 2",
    "variables": "0 <= x1 <= 10\nx2 >= 0\nx3\n`spare; part` <= 1e-07",
    "random": "w1 ~ uniform(1, 4)\nw2 ~ normal(0.7, 0.1)\ncorr(w1, w2) = 0.5",
}


def token_of(payload):
    return "v1-" + base64.urlsafe_b64encode(zlib.compress(payload)).decode().rstrip("=")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"maximize": "x"}, "exactly one"),
        ({"minimize": None}, "exactly one"),
        ({"minimize": len}, "minimize: must be text"),
        ({"chance": []}, "chance: this is empty"),
        ({"chance": ["w <= x", 3]}, r"chance\[1\]: must be text, got 3"),
        ({"variables": ["x", "y"]}, "variables: must be a dict"),
        ({"variables": {"x": 3}}, r"\(low, high\) pair, got 3"),
        ({"variables": {"x": (2, 1)}}, "x runs from 2 to 1"),
        ({"variables": {"x": (np.nan, 1)}}, "finite number, got nan"),
        ({"variables": {"w": None}}, "w is declared twice"),
        ({"random": None}, "nothing is random"),
        ({"random": {"w": "t(3)"}, "data": pd.DataFrame()}, "one source"),
        ({"scale": [1, 2]}, r"2 values for 1"),
        ({"scale": 0}, "above 0"),
        ({"split": "first"}, "split: must be 'random' or 'ordered', got 'first'"),
    ],
)
def test_bad_arguments(make, changes, words):
    with pytest.raises(FormulaError, match=words):
        make(**changes)


def test_fields_come_back_as_typed():
    assert write_fields(read_fields(FIELDS)) == FIELDS


NAMES = st.sampled_from(["e", "pi", "inf", "in", "corr", "scale", "a`b", " a;b ", "1"]) | st.text(
    st.characters(exclude_categories=["Cc", "Cs", "Zl", "Zp"]), min_size=1, max_size=6
)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    names=st.lists(NAMES, min_size=3, max_size=3, unique=True),
    ends=st.tuples(NUMBERS, NUMBERS).map(sorted),
    bounded=st.tuples(st.booleans(), st.booleans()),
    scale=st.floats(1e-100, 1e100),
    rho=st.floats(-1, 1),
)
def test_every_form_is_lossless(make, names, ends, bounded, scale, rho):
    x, w, _ = ("`" + name.replace("`", "``") + "`" for name in names)
    problem = make(
        minimize=x,
        chance=f"{w} <= {x}",
        variables={names[0]: [end if on else None for end, on in zip(ends, bounded, strict=True)]},
        random=dict.fromkeys(names[1:], "normal(0, 1)"),
        correlation={tuple(names[1:]): rho},
        scale=scale,
        name=names[0],
    )
    model = program_of(problem).known.source
    assert read_fields(write_fields(model)) == model
    assert read_toml(write_toml(model)) == model
    assert read_link(write_link(model)) == model
    assert re.fullmatch("[A-Za-z0-9_-]+", write_link(model))


@pytest.mark.parametrize(
    ("line", "variables"),
    [
        ("10 ≥ x > −1/2", [("x", -0.5, 10)]),
        ("0 <= x", [("x", 0, None)]),
        ("x, y >= 0", [("x", 0, None), ("y", 0, None)]),
        ("x in [0, 2*pi]", [("x", 0, 2 * np.pi)]),
        ("x ∈ (-∞, 3]", [("x", None, 3)]),
        ("pi <= x < inf", [("x", np.pi, None)]),
        ("x = 3", [("x", 3, 3)]),
    ],
)
def test_ways_to_type_a_variable(line, variables):
    assert list(read_fields(FIELDS | {"variables": line}).variables) == variables


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [
        ("variables", "x\n\n5 <= y <= 1", "variables, line 3: no number lies from 5 to 1"),
        ("variables", "x + y <= 1", "go in subject_to"),
        ("variables", "0 <= x >= 1", "write a variable as"),
        ("variables", "x >= 0\nx <= 1", "declared twice"),
        ("chance", "w1 <= x1; w2 <= x2", "only a scale"),
        ("chance", "w1 <= x1; scale big", "line 1, scale: a number is needed"),
        ("random", "w1 normal(0, 1)", "random, line 1: write w ~"),
        ("sense", "best", "sense: must be"),
        ("objektive", "x", "Did you mean objective"),
    ],
)
def test_bad_fields(field, text, words):
    with pytest.raises(FormulaError, match=words):
        read_fields(FIELDS | {field: text})


def test_the_frozen_file_and_token_open():
    linked = build(read_link((FROZEN / "version1.token").read_text("utf-8").strip()))
    for problem in (Problem.load(FROZEN / "version1.toml"), linked):
        assert write_fields(program_of(problem).known.source) == FIELDS
        assert problem.maximize and problem.objective([3, 1, 0, -2]) == -12
        assert problem.bounds == [(0, 10), (0, None), (None, None), (None, 1e-7)]
        assert_allclose(problem.chance([3, 1, 0, -2], [[2, 1]]), [[0, 1.2]])


def test_the_frozen_file_on_data_opens():
    table = pd.DataFrame({"S&P 500": np.arange(8.0), "bonds": 1.0})
    problem = Problem.load(FROZEN / "version1_data.toml", data=table)
    assert sorted(problem.holdout()[:, 0]) == [6, 7]
    assert_allclose(problem.chance([0.25, 3], [[2, 1]]), [1.75])


def test_save_and_load(make, tmp_path):
    problem, path = make(correlation={("w", "v"): 0.3}, name="Mine"), tmp_path / "p.toml"
    problem.save(path)
    loaded = Problem.load(str(path))
    assert loaded.name == "Mine" and os.listdir(tmp_path) == ["p.toml"]
    assert_array_equal(loaded.sample(10, seed=3), problem.sample(10, seed=3))
    with pytest.raises(FormulaError, match="Leave data= out"):
        Problem.load(path, data=pd.DataFrame())


def test_a_problem_on_data_is_saved_without_it(make, tmp_path):
    table = pd.DataFrame({"wind": np.arange(8) + 0.125, "load": 1.0, "unused": 2.0})
    problem = make(chance="wind*e^x >= load", data=table, split="ordered")
    model, path = program_of(problem).known.source, tmp_path / "p.toml"
    problem.save(path)
    assert not re.search("125|unused", path.read_text("utf-8"))
    assert read_fields(write_fields(model), uses_data=True, split="ordered") == model
    assert_array_equal(Problem.load(path, data=table.assign(e=9)).holdout(), problem.holdout())
    with pytest.raises(FormulaError, match=r"Give data= a table with .*wind, load"):
        Problem.load(path)
    with pytest.raises(FormulaError, match=r"lacks the column wind.*Should Wind be renamed"):
        Problem.load(path, data=table.rename(columns={"wind": "Wind"}))
    with pytest.raises(FormulaError, match="Save it as a file"):
        write_link(model)


def test_a_failed_save_keeps_the_old_file(make, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "p.toml"
    path.write_text("old", "utf-8")
    with pytest.raises(ValueError, match="from_formulas"):
        Problem(sum, np.dot, [(0, 1)]).save(path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ValueError, match="No space left"):
        make().save(path)
    assert path.read_text("utf-8") == "old" and os.listdir(tmp_path) == ["p.toml"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 4\nnovelty = 1", "version 4.*Upgrade"),
        ("version = 1", "", "starts with version = 1"),
        ("chance =", "chances =", "unknown key 'chances'. Did you mean chance"),
        ("columns", "rows", r"\[data\]: unknown key 'rows'"),
        ("maximize", "minimize = 'a'\nmaximize", "exactly one"),
        ('"t"', "3", "must be text, got 3"),
        ('"bonds"', "3", "list of strings"),
        ("[data]", "[data", "not valid TOML"),
        ("[data]", "a = " + "[" * 5000, "nested too deeply"),
        ("[data]", "a." * 5000 + "a = 1", "dotted parts"),
        ("[data]", "#" * 8_000_000, "8,000,000"),
    ],
    ids=range(11),
)
def test_bad_files(tmp_path, old, new, words):
    path = tmp_path / "p.toml"
    path.write_text(
        (FROZEN / "version1_data.toml").read_text("utf-8").replace(old, new, 1), "utf-8"
    )
    with pytest.raises(FormulaError, match=words):
        Problem.load(path)


def test_unreadable_files(tmp_path):
    with pytest.raises(ValueError, match=r"p\.toml' cannot be read"):
        Problem.load(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_bytes(b"name = 'S\xfcd'")
    with pytest.raises(FormulaError, match="not UTF-8"):
        Problem.load(tmp_path / "p.toml")


def test_bad_links():
    good = write_link(read_fields(FIELDS))
    payloads = (b"[]", b"[" * 100_000, b"\xff", b'{"data": {}}')
    for token in ("", "blending", good[:-5], good + "AAAA", good * 50, *map(token_of, payloads)):
        with pytest.raises(FormulaError, match="Copy the whole link"):
            read_link(token)
    with pytest.raises(FormulaError, match=r"version 3.*Upgrade"):
        read_link("v4" + good[2:])
    with pytest.raises(FormulaError, match="unpacks to more than 1,000,000"):
        read_link(token_of(b" " * 5_000_000))


def test_a_problem_too_large_for_a_link(make):
    sums = np.random.default_rng(0).random((4, 300))
    problem = make(chance=["+".join(map(str, row)) + " <= w*x" for row in sums])
    with pytest.raises(FormulaError, match="too large for a link"):
        write_link(program_of(problem).known.source)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_opens_as_windows_editors_save_it(make, tmp_path, encoding):
    path = tmp_path / "problem.toml"
    make(name="Süd ξ").save(path)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert Problem.load(path).name == "Süd ξ"
