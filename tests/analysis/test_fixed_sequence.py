"""The fixed-sequence test, against order statistics and exact binomial sums."""

from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ccviz
from ccviz.analysis.advice.fixed_sequence import Path, last_passing
from ccviz.analysis.binomial import allowed_failures
from ccviz.problems.problem import program_of
from ccviz.problems.sources import blocks_of


def most_failures(size, alpha=0.05, doubt=0.05):
    total = 0.0
    for count in range(size + 1):
        total += comb(size, count) * alpha**count * (1 - alpha) ** (size - count)
        if total > doubt:
            return count - 1


def stock(demand, **options):
    table = pd.DataFrame({"d": demand})
    options = {"variables": {"q": (0, None)}} | options
    return ccviz.Problem.from_formulas(minimize="q", chance="q >= d", data=table, **options)


def advise(problem, **options):
    return ccviz.choose_eps(problem, **{"alpha": 0.05, "progress": False} | options)


def rows_not_solved_on(problem, demand):
    return np.setdiff1d(demand, problem.sample((len(demand) + 1) // 2))


@pytest.mark.parametrize("size", [10, 58, 59, 125, 500])
@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_the_failures_allowed_are_the_binomial_tests(size, alpha):
    assert allowed_failures(size, np.array([alpha]), 0.95) == most_failures(size, alpha)


def walked(stocks, straight, allowed):
    path = Path(np.array(stocks, float)[:, None], np.full(len(stocks) - 1, straight))
    blocks = list(blocks_of(np.arange(1.0, 11)[:, None]))
    place = last_passing(program_of(stock(np.arange(8.0))), path, blocks, np.array([allowed]))
    return None if place is None else path.at(place)[0]


def test_a_walk_stops_at_its_first_failure_and_never_looks_past_it():
    assert walked([12, 9.5, 8.5, 6, 11], False, 2) == 8.5
    assert walked([12, 9.5, 6, 11], True, 2) == pytest.approx(8)
    assert walked([12, 11], True, 2) == 11
    assert walked([7, 12], True, 2) is None


@pytest.mark.parametrize("size", [118, 150, 365, 1000])
def test_a_certified_stock_is_the_classical_order_statistic(size):
    demand = np.random.default_rng(0).uniform(60, 140, size)
    problem = stock(demand)
    advice, tested = advise(problem), rows_not_solved_on(problem, demand)
    expected = tested[-1 - most_failures(len(tested))]
    assert expected <= advice.tuning.solution.x[0] == pytest.approx(expected, rel=1e-7)
    assert advice.verdict.startswith("Certified") and advice.tuning.satisfied
    assert (advice.certificate.lower, advice.certificate.scenarios) == (0.95, len(tested))
    again = ccviz.certify(problem, advice.tuning.solution.x, problem.holdout())
    assert (again.lower, again.seen) == (
        0,
        len(problem.holdout()),
    )  # the proof stays with the advice


def test_the_test_rows_have_no_say_in_the_choice_of_eps():
    rng = np.random.default_rng(1)
    rows = np.c_[rng.uniform(1, 4, 600), rng.uniform(1 / 3, 1, 600)]
    found = []
    for later in (rows[300:], rows[300:] * 0.97):
        problem = ccviz.Problem.from_formulas(
            minimize="x + y",
            chance=["a*x + y >= 7", "b*x + y >= 4"],
            variables=dict.fromkeys("xy", (0, 10)),
            data=pd.DataFrame(np.vstack([rows[:300], later]), columns=["a", "b"]),
            split="ordered",
        )
        found.append(advise(problem))
        x, y = found[-1].tuning.solution.x
        assert ((later * x + y < [7, 4]).any(axis=1)).sum() == most_failures(300)
    assert found[0].curve.objective.tolist() == found[1].curve.objective.tolist()
    assert found[0].tuning.eps == found[1].tuning.eps
    assert found[0].tuning.objective < found[1].tuning.objective


def test_whole_number_demands_get_whole_stocks():
    rng = np.random.default_rng(5)
    problem = ccviz.Problem.from_formulas(
        minimize="3*beds + 5*nurses",
        chance=["beds >= a", "nurses >= b"],
        variables=dict.fromkeys(["beds", "nurses"], (0, None)),
        data=pd.DataFrame({"a": rng.poisson(20, 2000), "b": rng.poisson(6, 2000)}),
    )
    beds, nurses = advise(problem).tuning.solution.x
    assert beds.is_integer() and nurses.is_integer()
    assert 0.95 <= stats.poisson.cdf(beds, 20) * stats.poisson.cdf(nurses, 6) < 0.98


def test_the_path_keeps_to_a_curved_equality():
    rng = np.random.default_rng(0)
    problem = ccviz.Problem.from_formulas(
        maximize="x + 2*y",
        chance="a*x + b*y <= 1.6",
        subject_to="x^2 + y^2 = 1",
        variables=dict.fromkeys("xy", (0, 1)),
        data=pd.DataFrame({"a": rng.normal(0.5, 0.2, 1000), "b": rng.normal(1.3, 0.3, 1000)}),
    )
    x = advise(problem).tuning.solution.x
    assert np.linalg.norm(x) == pytest.approx(1, abs=1e-6)
    assert 0.95 <= stats.norm.cdf(1.6, x @ [0.5, 1.3], np.linalg.norm(x * [0.2, 0.3])) < 0.985


def test_too_few_rows_give_an_answer_with_what_they_can_prove():
    demand = np.random.default_rng(0).uniform(60, 140, 100)
    problem = stock(demand)
    advice = advise(problem)
    assert 0.941**50 < 0.05 < 0.942**50 and 0.95**59 < 0.05 < 0.95**58
    assert advice.verdict.startswith("Not certified") and "Certified" not in advice.verdict
    assert "a risk of 5.9%" in advice.verdict and "118 rows" in advice.verdict
    assert 125 < advice.tuning.solution.x[0] <= demand.max()
    assert advise(problem, alpha=0.059).verdict.startswith("Certified")


def test_where_the_safest_point_fails_the_risk_that_it_proves_can_be_certified():
    demand = np.random.default_rng(3).uniform(60, 140, 600)
    problem = stock(demand, variables={"q": (0, 136.3)})
    advice = advise(problem)
    failures = (rows_not_solved_on(problem, demand) > 136.3).sum()
    assert most_failures(300, 0.064) < failures <= most_failures(300, 0.065)
    assert advice.verdict.startswith("Not certified") and "risk of 6.5%" in advice.verdict
    assert not advice.tuning.satisfied and advice.certificate.lower < 0.95
    assert advise(problem, alpha=0.065).verdict.startswith("Certified")


def test_without_a_confidence_the_tuning_rows_join_the_solve_and_the_rest_stay_unseen():
    demand = np.random.default_rng(2).normal(100, 10, 2000)
    solve, tuning, certificate = np.split(demand, [1000, 1500])
    found = [
        advise(stock(np.concatenate(parts), split="ordered"), confidence=None)
        for parts in (
            (solve, tuning, certificate),
            (solve, tuning, certificate + 5),
            (solve, tuning + 5, certificate),
        )
    ]
    first, same, higher = (each.tuning.solution.x[0] for each in found)
    assert first == same == pytest.approx(np.quantile(demand[:1500], 0.95), abs=0.5)
    assert higher == pytest.approx(np.quantile(np.r_[solve, tuning + 5], 0.95), abs=0.5)
    assert found[0].certificate.probability == (certificate <= first).mean()


def test_a_row_that_stays_at_its_limit_does_not_stop_the_walk_early():
    demand = np.arange(1.0, 11)
    problem = ccviz.Problem(lambda x: x[0], lambda x, xi: np.c_[xi - x, -1e-9 * xi], [(0, 20)])
    path = Path(np.array([[12.0], [2.0]]), np.array([True]))
    place = last_passing(program_of(problem), path, list(blocks_of(demand[:, None])), np.array([2]))
    assert path.at(place) == pytest.approx(8)
