"""Indexed models against the same functions written in NumPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ccviz
from ccviz import Problem
from ccviz.app import subjects
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.documents import read_link, read_toml, write_link, write_toml
from ccviz.problems.formulas.fields import read_fields
from ccviz.problems.formulas.pasted import with_blocks_as_data
from ccviz.problems.problem import program_of
from ccviz.problems.starting_points import STARTING_POINTS
from tests.problems.formulas.test_statement import visible

pytestmark = pytest.mark.quick

FROZEN = Path(__file__).parent / "frozen"
COST = pd.DataFrame([[2, 5], [6, 3]], ["Oslo", "Bergen"], ["east", "west"])
THREE = {"variables": {"x[1..3]": (0, 9)}, "chance": "w*x[1] >= v", "minimize": "sum(x)"}


def shipping(cost=COST):
    return Problem.from_formulas(
        define={
            "ports": ["Oslo", "Bergen"],
            "shops": ["east", "west"],
            "cost": cost,
            "need": {"east": 40, "west": 55},
        },
        minimize="sum(cost[p, s]*ship[p, s] for p in ports for s in shops)",
        chance="sum(ship[p, s] for p in ports) >= d[s] for s in shops ; beta 3",
        joint=False,
        variables={"ship[p, s] for p in ports for s in shops": (0, "2*need[s]")},
        random={"d[s] for s in shops": "normal(mean=need[s], var=16)"},
    )


@pytest.mark.parametrize("cost", [COST, COST.T.to_dict(), COST.stack()])
def test_tables_are_read_by_label_with_the_last_index_fastest(cost):
    problem = shipping(cost)
    assert problem.variables[:2] == ("ship[Oslo, east]", "ship[Oslo, west]")
    assert problem.objective(np.array([1, 10, 100, 1000.0])) == 3652
    assert problem.bounds == [(0, 80), (0, 110)] * 2


def test_a_reliability_index_is_met_and_reported():
    problem = shipping()
    tuning = ccviz.tune(problem, problem.sample(20_000), alpha=0.05)
    table = tuning.solution.to_pandas("ship")
    assert (list(table.index), list(table.columns)) == (list(COST.index), list(COST.columns))
    assert_allclose(table, [[40 + 3 * 4, 0], [0, 55 + 3 * 4]], atol=0.15)
    for each in tuning.constraints:
        assert (each.alpha, each.beta) == pytest.approx((stats.norm.sf(3), 3), rel=0.02)
        assert "(β 3)" in str(each)
    with pytest.raises(ValueError, match="Choose from ship"):
        tuning.solution.to_pandas("shop")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(c[i]*x[i] for i in 1..3)", 2 * 4 + 3 * 5 + 7 * 6),
        ("sum(x[i]*x[j] for i in 1..3 for j in 1..3 if i < j)", 6 + 14 + 21),
        ("sum(x[i]*x[j] for i in 1..3, j in i+1..3)", 6 + 14 + 21),
        ("prod(x[i] for i in 1..3 if i != 2)", 14),
        ("max(x[i] - i for i in 1..3) + min(x)", 4 + 2),
        ("norm(x[i] for i in 1..2) + norm(x[1], x[3])", 13**0.5 + 53**0.5),
        ("sum(x[i] for i in 1..3 if i = 1 or c[i] > 5) + sum(x[i] for i in 3..2)", 9),
        ("sum(A[i, j]*x[j] for i in 1..2 for j in 1..3) + A[2][1]", 3 * 2 + 5 * 3 + 7 * 7 + 3),
        ("`x[2]` + sum(c)", 18),
    ],
)
def test_reductions(make, text, value):
    data = {"c": np.array([4, 5, 6]), "A": np.arange(6).reshape(2, 3)}
    problem = make(**THREE | {"minimize": text}, define=data)
    assert problem.objective(np.array([2.0, 3, 7])) == pytest.approx(value)


def test_a_hundred_steps_of_a_recursion_with_its_derivatives():
    problem = Problem.from_formulas(
        define={
            "fish[t] for t in 1..100": "fish[t-1]*(1.3 - 0.3*fish[t-1]/40) - catch[t] + w[t]",
            "fish[0]": 30,
        },
        maximize="sum(catch)",
        chance="fish[101 - k] >= 17 for k in 1..100",
        variables={"catch[1..100]": (0, 3)},
        random={"w[1..100]": "normal(0, 0.2)"},
    )

    def rows(x, xi):
        fish = [np.full(len(xi), 30.0)]
        for t in range(100):
            fish.append(fish[-1] * (1.3 - 0.3 * fish[-1] / 40) - x[t] + xi[:, t])
        return 17 - np.array(fish[:0:-1]).T

    x, xi = np.linspace(1, 2, 100), problem.sample(5)
    assert_allclose(problem.chance(x, xi), rows(x, xi), atol=1e-10)
    slopes = rows(x + 1e-20j * np.eye(100)[60], xi).imag / 1e-20
    assert_allclose(problem.chance_jac(x, xi)[..., 60], slopes, atol=1e-10)


def test_two_thousand_variables_and_rows():
    problem = Problem.from_formulas(
        minimize="sum(x)",
        chance="x[i] >= w[i] for i in 1..2000",
        variables={"x[1..2000]": None},
        random={"w[1..2000]": "normal(0, 1)"},
    )
    x, xi = np.arange(2000.0), problem.sample(3)
    assert_allclose(problem.chance(x, xi), xi - x)


@pytest.mark.parametrize(
    ("law", "mean", "sd", "skew"),
    [
        ("normal(mean=5, var=4)", 5, 2, 0),
        ("normal(-5, cv=0.1)", -5, 0.5, 0),
        ("lognormal(mean=5, cv=0.1)", 5, 0.5, 0.301),
        ("weibull(mean=5, sd=5)", 5, 5, 2),
        ("discrete(probabilities=[0.5, 0.5], values=[1, 3])", 2, 1, 0),
        ("weibull(mean=5, sd=1e-6)", 5, 1e-6, -1.1395),
        ("gamma(mean=6, sd=3)", 6, 3, 1),
        ("gumbel_min(mean=5, sd=1)", 5, 1, -1.1395),
        (stats.rayleigh(scale=2), 2 * (np.pi / 2) ** 0.5, (8 - 2 * np.pi) ** 0.5, 0.631),
        (stats.poisson(4, loc=1), 5, 2, 0.5),
    ],
)
@pytest.mark.parametrize("correlation", [None, {("w", "v"): 0.3}])
def test_distributions_have_their_moments(make, law, mean, sd, skew, correlation):
    w = make(random={"w": law, "v": "normal(0, 1)"}, correlation=correlation).sample(60_000)[:, 0]
    assert (w.mean(), w.std()) == pytest.approx((mean, sd), abs=0.02 * sd)
    assert stats.skew(w) == pytest.approx(skew, abs=0.1)


COV = np.array([[4, 1, -2], [1, 9, 0], [-2, 0, 4.0]])


@pytest.mark.parametrize(
    "change",
    [
        {"random": {"r[1..3]": "mvnormal(mu, cov)"}},
        {"random": {"r[1..3]": stats.multivariate_normal([1, 2, 3], COV)}},
        {"random": {"r[1..3]": stats.norm([1, 2, 3], [2, 3, 2])}, "correlation": COV},
    ],
)
def test_a_covariance_is_that_of_the_sample(make, change):
    xi = make(chance="sum(r) <= x", define={"mu": [1, 2, 3], "cov": COV}, **change).sample(100_000)
    assert_allclose(xi.mean(axis=0), [1, 2, 3], atol=0.04)
    assert_allclose(np.cov(xi.T), COV, atol=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"minimize": "sum(x[i+1] for i in 1..3)"}, r"x\[4\] does not exist.*1 to 3.*i = 3"),
        ({"minimize": "c[0]*x[1]", "define": {"c": [1, 2]}}, "c has no entry 0"),
        ({"define": {"A": [[1, 2], [3]]}}, "this row has 1 value"),
        ({"define": {"c": [1, np.nan]}}, "it holds nan"),
        ({"minimize": "sum(x[1] for i in 1..10^9)"}, "1,000,000,000 members"),
        ({"minimize": "sum(x[1] for i in range(3))"}, "write a range as 1..12"),
        ({"minimize": "sum(1 for i in 1..9999 for j in 1..9999)"}, "99,980,001 members"),
        ({"minimize": "x[t]"}, "Is a “for” missing"),
        ({"minimize": "x"}, "several values"),
        ({"minimize": "x[x[1]]"}, "an index must be one number or label"),
        ({"define": {"s[t] for t in 1..3": "s[t] + 1"}}, "defined by itself"),
        (
            {"variables": {"x[1..3]": (5, "c"), "y": None}, "define": {"c": [6, 4, 6]}},
            r"x\[2\] runs",
        ),
        ({"variables": {"x[1..3]": "binary"}}, "variables are continuous"),
        ({"chance": "x[1] >= w ; beta 3 ; risk 0.1"}, "may follow a semicolon"),
        ({"chance": "x[1] >= w ; beta 40"}, "reliability index is 40"),
        ({"minimize": "sum(x) + 500*P(x[1] <= w)"}, "probability cannot be the objective"),
        ({"subject_to": "sum(x) = w", "chance": "x[1] <= 2"}, "no recourse"),
        (
            {"random": {"w[1..2]": "mvnormal([0, 0], [[1, 2], [2, 1]])"}},
            r"no covariance matrix: it has 2 at \[1, 2\]",
        ),
    ],
)
def test_mistakes_are_named(make, change, message):
    with pytest.raises(ValueError, match=message):
        make(**THREE | change)


def test_columns_are_indexed_by_their_labels(make):
    table = pd.DataFrame(np.arange(40.0).reshape(10, 4), columns=["a b", "unused", "c", "d 1"])
    problem = make(
        chance="sum(data[s] for s in shops) + d[1] <= x", define={"shops": ["c", "a b"]}, data=table
    )
    assert problem.chance(np.zeros(2), np.array([[1.0, 10, 100]])) == 111
    assert program_of(problem).known.random_names == ("a b", "c", "d 1")


def test_new_words_are_still_names_and_need_no_new_version(make):
    problem = make(
        minimize="|sum| + 2*for + 4*`x[1]`",
        chance="in*sum >= if",
        variables={"sum": (0, 1), "for": (0, 1), "x[1]": (0, 1), "x[2]": (0, 1)},
        random={"in": "normal(1, 1)", "if": "normal(0, 1)"},
    )
    assert problem.objective(np.ones(4)) == 7
    assert write_toml(program_of(problem).known.source).startswith("version = 1")


@pytest.mark.parametrize("name", [*STARTING_POINTS, "from Python"])
def test_files_links_and_the_exported_code_give_the_same_problem(name):
    fields = STARTING_POINTS.get(name)
    first = build(read_fields(fields)) if fields else program_of(shipping())
    model, names = first.known.source, {"ccviz": ccviz}
    assert write_link(model).startswith("v1-" if name == "Two products" else "v3-")
    exec(subjects.custom(first).code, names)
    x, xi = np.linspace(1, 2, len(first.variables)), first.sample(4, 3)
    copies = build(read_toml(write_toml(model))), build(read_link(write_link(model)))
    for other in (*copies, program_of(names["problem"])):
        assert (other.variables, other.bounds) == (first.variables, first.bounds)
        assert other.layout == first.layout
        assert_array_equal(other.sample(4, 3), xi)
        assert_array_equal(other.chance(x, xi), first.chance(x, xi))


@pytest.mark.parametrize("low", ["t", "c[t]", "c", "t*1", [1, 2, 3], pd.Series([1, 2, 3])])
def test_bounds_from_data_survive_saving(make, low):
    variables = {"x[t] for t in 1..3": (low, 9)}
    problem = make(**THREE | {"variables": variables}, define={"c": [1, 2, 3]})
    saved = build(read_toml(write_toml(program_of(problem).known.source)))
    assert problem.bounds == saved.bounds == [(1, 9), (2, 9), (3, 9)]


def test_the_frozen_file_and_token_of_version_3_open():
    linked = build(read_link((FROZEN / "version3.token").read_text("utf-8").strip()))
    frozen = np.loadtxt(FROZEN / "version3_sample.txt", encoding="utf-8")
    for problem in (program_of(Problem.load(FROZEN / "version3.toml")), linked):
        assert problem.variables == ("x[east]", "x[west]") and problem.bounds == [(0, 50), (0, 60)]
        assert_allclose(problem.layout.risks(0.1), stats.norm.sf([3, 3]))
        assert_allclose(problem.sample(3, seed=7), frozen, rtol=1e-9)


@pytest.mark.parametrize(
    ("pasted", "meant"),
    [
        ("c =\n\teast\twest\nOslo\t2\t5\nBergen\t6\t3", '{"Oslo": {"east": 2, "west": 5}, "B'),
        ("c = x +\n y", "x +\n y"),
        ("c = 1\t2\t3", "[1, 2, 3]"),
        ("c =\n1\n2.5\nT = 2", "[1, 2.5]"),
        ("c =\neast\t40\nwest\t55", '{"east": 40, "west": 55}'),
        ("c =\n1\t2\n3\t4", "[[1, 2], [3, 4]]"),
    ],
)
def test_cells_from_a_spreadsheet_are_data(pasted, meant):
    assert with_blocks_as_data(pasted).startswith(f"c = {meant}")


@pytest.mark.parametrize(
    ("pasted", "message"), [("c =\n1\t2\n3\t4\n5", "line 4.* 1 value"), ("c =\n1,5\t2,5", "1234.5")]
)
def test_odd_cells_are_pointed_at(pasted, message):
    with pytest.raises(ValueError, match=message):
        with_blocks_as_data(pasted)


def test_the_statement_is_not_written_out():
    lines = [visible(line) for line in program_of(ccviz.examples.reservoir()).known.statement]
    assert lines[:2] == [
        "maximise∑t=1Tpricet·releaset",
        "subject toℙ(10≤levelt≤40for allt=1,…,T)≥1−α",
    ]
