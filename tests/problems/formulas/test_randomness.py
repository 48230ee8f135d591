import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ccviz.problems.formulas.distributions import FAMILIES
from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.problem import program_of

LAWS = {
    "normal(1, 1/2)": stats.norm(1, 0.5),
    "Normal(sd=2, mean=−1)": stats.norm(-1, 2),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "uniform(1, 4)": stats.uniform(1, 3),
    "exponential(3)": stats.expon(scale=3),
    "t(3)": stats.t(3),
    "student_t(4, 1, 2)": stats.t(4, 1, 2),
    "gamma(2, 3)": stats.gamma(2, scale=3),
    "weibull(1.5, scale=2)": stats.weibull_min(1.5, scale=2),
    "beta(2, 5)": stats.beta(2, 5),
    "triangular(1, 2, 5)": stats.triang(0.25, 1, 4),
}
THREE = {"w": "normal(0, 1)", "u": "normal(0, 1)", "v": "normal(5, 2)"}


@pytest.mark.parametrize("text", LAWS)
def test_marginals_alone_and_in_a_copula(make, text):
    problem = make(random={"w": text, "v": text, "u": text}, correlation={("u", "w"): -0.6})
    xi = problem.sample(8000)
    assert min(stats.kstest(column, LAWS[text].cdf).pvalue for column in xi.T) > 1e-3
    ranks = stats.spearmanr(xi).statistic
    assert_allclose(ranks[0], [1, 0, 6 / np.pi * np.arcsin(-0.3)], atol=0.04)


@pytest.mark.parametrize(
    ("family", "values", "law"),
    [
        ("gamma", (2, 3), stats.gamma(2, scale=3)),
        ("student_t", (3, 0, 1), stats.t(3)),
        ("weibull", (2, 1), stats.weibull_min(2)),
    ],
)
def test_far_tails_stay_accurate(family, values, law):
    tail = stats.norm.sf(9)
    quantiles = FAMILIES[family].from_normal(np.array([-9.0, 9.0]), *values)
    assert_allclose(quantiles, [law.ppf(tail), law.isf(tail)], rtol=1e-8)


def test_a_correlation_matrix_plain_or_labelled(make):
    matrix = np.array([[1, 0.5, -0.2], [0.5, 1, 0], [-0.2, 0, 1]])
    labelled = pd.DataFrame(matrix, list(THREE), list(THREE)).iloc[::-1, ::-1]
    xi = make(random=THREE, correlation=matrix).sample(20_000)
    assert_allclose(np.corrcoef(xi.T), matrix, atol=0.03)
    assert_array_equal(make(random=THREE, correlation=labelled).sample(50), xi[:50])


def test_perfect_correlation(make):
    w, _, v = make(random=THREE, correlation={("w", "v"): -1}).sample(50).T
    assert_allclose(v, 5 - 2 * w)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nromal(0, 1)", "Did you mean normal"),
        ("N(0, 4)", "or the variance"),
        ("normal(0)", "sd is missing"),
        ("normal(0, 1, 2)", "not expected"),
        ("normal(0, -1)", "sd must be above 0, got -1"),
        ("beta(x, 1)", "a must be a number here"),
        ("normal(0, 1) + 2", "not expected"),
        ("exponential(rate=2)", r"exponential\(mean\)"),
        ("uniform(4, 1)", "low must be below high"),
        ("triangular(0, 3, 2)", "mode must lie"),
        ("3", "as in normal"),
    ],
)
def test_bad_distributions(make, text, words):
    with pytest.raises(FormulaError, match=f"random, w: .*{words}"):
        make(random=THREE | {"w": text})


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ({("w", "v"): 1.5}, "from -1 to 1"),
        ({("w", "vv"): 0.5}, "Did you mean v"),
        ({("w", "w"): 0.5}, "always 1"),
        ({("w", "v"): 0.5, ("v", "w"): 0.4}, "twice"),
        ({("w", "v"): 0.9, ("w", "u"): 0.9}, "contradict"),
        ({"wv": 0.5}, "pair of names"),
        (np.eye(2), "3 × 3"),
        (2 * np.eye(3), "ones on its diagonal"),
    ],
)
def test_bad_correlations(make, correlation, words):
    with pytest.raises(FormulaError, match=f"correlation: .*{words}"):
        make(random=THREE, correlation=correlation)


@pytest.fixture
def table():
    rows = np.arange(16.0)
    return pd.DataFrame({"v": rows, "note": "text", "gap": np.nan, "unit cost": -rows, 7: 2 * rows})


def test_xi_holds_the_used_columns_in_table_order(make, table):
    problem = make(chance="`7`*x + `unit cost`*y <= v", data=table, split="ordered")
    assert program_of(problem).known.random_names == ("v", "unit cost", "7")
    assert sorted(problem.holdout().tolist()) == [[r, -r, 2 * r] for r in range(12, 16)]
    assert_allclose(problem.chance([2, 3], [[1, 10, 100]]), [229])


def test_missing_values_are_counted(make, table):
    table.loc[[3, 5], "v"] = np.nan
    table[7] = table[7].astype("Int64").mask(table.index == 5)
    with pytest.raises(FormulaError, match=r"2 of 16 rows .*NaN.*2 in v, 1 in `7`.*row 3"):
        make(chance="v*x <= `7`", data=table)


@pytest.mark.parametrize(
    ("chance", "change", "words"),
    [
        ("unit cost*x <= 1", lambda t: t, "Write `unit cost`"),
        ("`unit costs`*x <= 1", lambda t: t, "Did you mean `unit cost`"),
        ("note*x <= 1", lambda t: t, "note must hold real numbers"),
        ("v*x <= 1", lambda t: t.assign(v=pd.Timestamp(0)), "v must hold real numbers"),
        ("v*x <= 1", lambda t: t.assign(v=np.inf), "infinite"),
        ("v*x <= 1", lambda t: t.assign(x=1), "both a variable and a column"),
        ("v*x <= 1", lambda t: t[["v", "v"]], "several columns"),
        ("v*x <= 1", lambda t: t.to_numpy(), "DataFrame"),
    ],
)
def test_bad_tables(make, table, chance, change, words):
    with pytest.raises(FormulaError, match=words):
        make(chance=chance, data=change(table))
