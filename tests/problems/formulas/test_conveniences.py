"""Definitions, moving distributions, the further families, and the files that hold them."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ccviz import Problem
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.documents import read_link, read_toml, write_link, write_toml
from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.problem import program_of

FROZEN = Path(__file__).parent / "frozen"
SIGMA = np.sqrt(np.log(1.09))


def draws(make, law, x=2.0, n=20_000, **more):
    """Of w, as the constraint sees it."""
    problem = make(chance="w + 0*v <= 0", random={"w": law, "v": "normal(0, 1)"}, **more)
    xi = problem.sample(n)
    return problem.chance(np.array([x, 0.5]), xi), xi[:, 1]


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("lognormal(mean=10, sd=3)", stats.lognorm(SIGMA, scale=10 / 1.09**0.5)),
        ("lognormal(sd=3, mean=5*x)", stats.lognorm(SIGMA, scale=10 / 1.09**0.5)),
        ("lognormal(x, y)", stats.lognorm(0.5, scale=np.e**2)),
        ("gumbel(600, 90)", stats.gumbel_r(600, 90)),
        ("gumbel(x, 3*y)", stats.gumbel_r(2, 1.5)),
        ("gumbel(mean=0.5772157, sd=pi/sqrt(6))", stats.gumbel_r()),
        ("truncnormal(0.9, 0.02, 0.87, 1)", stats.truncnorm(-1.5, 5, 0.9, 0.02)),
        ("truncated_normal(0, 1, low=0)", stats.halfnorm()),
        ("truncnormal(0, 1, 6, inf)", stats.truncnorm(6, np.inf)),
        ("normal(x, 0.1*x)", stats.norm(2, 0.2)),
        ("uniform(x - 1, x + y)", stats.uniform(1, 1.5)),
        ("exponential(x)", stats.expon(scale=2)),
        ("t(4, x, y)", stats.t(4, 2, 0.5)),
        ("gamma(3, x)", stats.gamma(3, scale=2)),
        ("weibull(1.5, scale=x)", stats.weibull_min(1.5, scale=2)),
    ],
)
def test_continuous_laws(make, text, law, linked):
    w, v = draws(make, text, correlation={("w", "v"): 0.6 if linked else 0})
    assert stats.kstest(w, law.cdf).pvalue > 1e-3
    expected = 6 / np.pi * np.arcsin(0.3) if linked else 0
    assert stats.spearmanr(w, v).statistic == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize(
    ("text", "masses"),
    [
        ("poisson(4)", {k: stats.poisson.pmf(k, 4) for k in range(12)}),
        ("binomial(3, 0.5)", {0: 1 / 8, 1: 3 / 8, 2: 3 / 8, 3: 1 / 8}),
        ("bernoulli(0.2)", {0: 0.8, 1: 0.2}),
        ("discrete([5, -1, 2.5], [0.2, 0.5, 0.3])", {5: 0.2, -1: 0.5, 2.5: 0.3}),
        ("discrete(values=[1, 1, 7])", {1: 2 / 3, 7: 1 / 3}),
    ],
)
def test_discrete_laws(make, text, masses, linked):
    w, v = draws(make, text, correlation={("w", "v"): 0.6 if linked else 0})
    assert_allclose([np.mean(w == value) for value in masses], list(masses.values()), atol=0.012)
    assert (np.corrcoef(w, v)[0, 1] > 0.3) == linked


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("binomial(2.5, 0.5)", "a count"),
        ("bernoulli(20)", "from 0 to 1"),
        ("poisson(x)", "mean must be a number"),
        ("gamma(x, 1)", "shape must be a number"),
        ("discrete([1, 2], [0.5, 0.6])", "sum to 1.1"),
        ("discrete([1, 2], [1])", "2 values, but 1"),
        ("discrete(1, 2)", "square brackets"),
        ("lognormal(mean=-1, sd=1)", "mean must be above 0"),
        ("lognormal(mean=1, sigma=1)", r"lognormal\(mean=…, sd=…\)"),
        ("truncnormal(0, 1, 2, 1)", "low must be below high"),
        ("normal(w, 1)", "defined by itself"),
        ("normal(20,000, 500)", "If 20,000 is one number, write it 20000"),
    ],
)
def test_bad_laws(make, text, words):
    with pytest.raises(FormulaError, match=words):
        draws(make, text)


def test_slips_that_parse_are_pointed_out(make):
    with pytest.warns(UserWarning, match=r"mean inf.*lognormal\(mean=10000, sd=1500\)"):
        problem = make(random={"w": "lognormal(10000, 1500)", "v": "normal(0, 1)"})
    with pytest.raises(ValueError, match="those of the logarithm"):
        problem.sample(5)
    with pytest.warns(UserWarning, match="comma in 20,000 separates numbers"):
        make(minimize="min(x, 20,000)")
    with pytest.raises(FormulaError, match="write it 1250000"):
        make(chance="w*x >= 1,250,000")


def test_definitions_serve_everywhere_in_any_order(make):
    problem = make(
        define={"cover": "k*total", "total": "x + y", "k": np.float64(1.5), "load": "w*v"},
        minimize="-cover^2",
        chance="load <= cover",
        subject_to="total <= 2*k and x >= k",
        random={"w": "normal(k, k/10)", "v": "uniform(0, total)"},
    )
    x, xi = np.array([1.0, 3.0]), problem.sample(4000)
    assert problem.objective(x) == -36
    assert_allclose(problem.chance(x, xi), xi[:, 0] * 4 * xi[:, 1] - 6)
    assert_allclose(xi.std(axis=0), [0.15, 12**-0.5], rtol=0.04)
    assert [each.A.tolist() for each in problem.subject_to] == [[[1, 1]], [[1, 0]]]


def test_only_the_columns_in_use_are_read_through_definitions(make):
    table = pd.DataFrame({"a": range(8), "b": ["text"] * 8, "c": range(8, 16)})
    problem = make(data=table, chance="x >= both", define={"both": "a + c", "idle": "b"})
    assert problem.sample(4).shape == (4, 2)


@pytest.mark.parametrize(
    ("define", "words"),
    [
        ({"a": "b + 1", "b": "2*a"}, "defined by itself: . uses . uses ."),
        ({"a": "x", "x": "2"}, "declared twice"),
        ({"a": "w"}, "a is random"),
        ({"a": "z"}, "define, a: unknown name z"),
    ],
)
def test_bad_definitions(make, define, words):
    with pytest.raises(FormulaError, match=words):
        make(minimize="a", define=define)


def test_a_definition_is_computed_once_however_often_it_is_used(make):
    doubled = make(
        minimize="d400", define={"d0": "x"} | {f"d{k + 1}": f"d{k} + d{k}" for k in range(400)}
    )
    assert doubled.objective([3, 0]) == 3 * 2.0**400
    assert list(doubled.objective_grad([3, 0])) == [2.0**400, 0]


def test_a_long_recursion_meets_no_limit_of_pythons(make):
    steps = {f"a{t + 1}": f"a{t} + 0.3*a{t}*(1 - a{t}/40) - x + w" for t in range(1500)}
    problem = pickle.loads(pickle.dumps(make(chance="a1500 >= 17", define={"a0": 20} | steps)))
    a = 20 + np.sqrt(400 - 40 * (2 - 1.5) / 0.3)  # where growth equals the net catch
    assert problem.chance([2, 0], [[1.5, 0]]) == pytest.approx(17 - a)
    assert problem.chance_jac([2, 0], [[1.5, 0]])[0] == pytest.approx([-1 / (0.3 - 0.015 * a), 0])


def test_the_limit_counts_operations(make, monkeypatch):
    monkeypatch.setattr("ccviz.graph.nodes.MOST_NODES", 1000)
    with pytest.raises(ValueError, match="more than 1,000 operations"):
        make(minimize=" + ".join(f"sin(x + {k})" for k in range(400)))


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 1),
        ({"scale": 3, "random": {"w": "lognormal(0, pi/9)", "v": "t(3)"}}, 1),
        ({"minimize": "E*and", "chance": "w*and >= -E", "variables": {"E": None, "and": None}}, 1),
        ({"joint": False}, 2),
        ({"chance": "w*x >= 1 ; risk 0.01"}, 2),
        ({"chance": "w*x >= 1 and v <= y"}, 2),
        ({"minimize": "E(w*x)"}, 2),
        ({"subject_to": "mean(w*x) <= 9"}, 2),
        ({"define": {"k": 2}}, 2),
        ({"random": {"w": "normal(x, 1)", "v": "t(3)"}}, 2),
        ({"random": {"w": "lognormal(mean=1, sd=1)", "v": "t(3)"}}, 2),
        ({"random": {"w": "poisson(2)", "v": "t(3)"}}, 2),
    ],
)
def test_a_problem_saves_in_the_oldest_version_that_holds_it(make, changes, version):
    model = program_of(make(**changes)).known.source
    assert write_toml(model).startswith(f"version = {version}\n")
    assert write_link(model).startswith(f"v{version}-")
    assert read_toml(write_toml(model)) == model == read_link(write_link(model))


def test_the_frozen_files_and_token_of_version_2_open():
    linked = build(read_link((FROZEN / "version2.token").read_text("utf-8").strip()))
    for problem in (program_of(Problem.load(FROZEN / "version2.toml")), linked):
        assert [(part.rows, part.risk) for part in problem.layout.parts] == [
            ((0, 1), None),
            ((2,), 0.001),
        ]
        frozen = np.loadtxt(FROZEN / "version2_sample.txt", encoding="utf-8")
        assert_allclose(problem.sample(3, seed=7), frozen, rtol=1e-9)
    table = pd.DataFrame({"loss": [1.0, 2.0], "p": [1.0, 0.0]})
    assert (Problem.load(FROZEN / "version2_weights.toml", table).sample(20) == 1).all()
