"""Distributions with few outcomes, against trying every set of outcomes to give up."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ccviz
from ccviz.analysis.comparison.methods import run_method
from ccviz.problems.problem import program_of


def by_enumeration(costs, yields, needs, weights, alpha, most):
    masks = (np.array(mask) for mask in product([False, True], repeat=len(weights)))
    solved = (
        optimize.linprog(costs, -yields[kept], -needs[kept], bounds=(0, most))
        for kept in masks
        if 1 - alpha <= weights @ kept < 1 - alpha + weights[kept].min(initial=1)
    )
    return min(each.fun for each in solved if each.success)


def outages(costs, uptimes):
    return ccviz.Problem.from_formulas(
        minimize=" + ".join(f"{cost}*g{k}" for k, cost in enumerate(costs)),
        chance=" + ".join(f"up{k}*g{k}" for k in range(len(costs))) + " >= 100",
        variables={f"g{k}": (0, 100) for k in range(len(costs))},
        random={f"up{k}": f"bernoulli({uptime})" for k, uptime in enumerate(uptimes)},
    )


@pytest.mark.parametrize(
    ("costs", "uptimes"),
    [([1, 1, 1], [0.9, 0.9, 0.9]), ([1.58, 1.09, 1.43], [0.81, 0.84, 0.94])],
)
def test_units_that_may_fail(costs, uptimes):
    states = np.array(list(product([0.0, 1.0], repeat=3)))
    weights = np.where(states, uptimes, 1 - np.array(uptimes)).prod(axis=1)
    problem = outages(costs, uptimes)
    solution = ccviz.tune(problem, problem.sample(1000), alpha=0.05).solution
    best = by_enumeration(costs, states, np.full(8, 100), weights, 0.05, 100)
    assert solution.objective == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_table_with_weights_and_random_yields(seed):
    rng = np.random.default_rng(seed)
    weights, costs = rng.dirichlet([2] * 11), rng.uniform(1, 5, 3).round(2)
    yields, needs = rng.uniform(0.2, 2, (11, 3)), rng.uniform(20, 100, 11)
    problem = ccviz.Problem.from_formulas(
        minimize=" + ".join(f"{cost}*x{k}" for k, cost in enumerate(costs)),
        chance="a*x0 + b*x1 + c*x2 >= need",
        variables=dict.fromkeys(("x0", "x1", "x2"), (0, None)),
        data=pd.DataFrame(yields, columns=[*"abc"]).assign(need=needs, p=weights),
        weights="p",
    )
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.3)
    best = by_enumeration(costs, yields, needs, weights, 0.3, None)
    assert tuning.objective == pytest.approx(best, rel=1e-5)


def test_in_a_comparison_no_method_solves_on_the_scenarios_that_steer_it():
    problem = outages([1.58, 1.09, 1.43], [0.81, 0.84, 0.94])
    tuning = ccviz.tune(problem, xi := problem.sample(300), alpha=0.05)
    outcome = run_method(program_of(problem), xi, "smoothed", 0.05, 1.0, False)
    assert outcome.objective in [trial.solution.objective for trial in tuning.trials]
    assert outcome.objective > tuning.objective


def test_advice_says_when_its_answer_is_finished_without_smoothing():
    problem = outages([1.58, 1.09, 1.43], [0.81, 0.84, 0.94])
    advice = ccviz.choose_eps(problem, alpha=0.05, replications=1, progress=False)
    assert advice.tuning.solution.x.tolist() == [50, 50, 50]
    assert "finished with no smoothing" in advice.verdict


def test_tiny_variables_beside_a_tie_are_not_rounded_away():
    problem = ccviz.Problem.from_formulas(
        minimize="stock + a + 2*b",
        chance="stock >= demand",
        subject_to="a + b = 0.00002",
        variables=dict.fromkeys(("stock", "a", "b"), (0, None)),
        random={"demand": "poisson(3)"},
    )
    stock, a, b = ccviz.tune(problem, problem.sample(500), alpha=0.05).solution.x
    assert (stock, a + b) == (6, pytest.approx(2e-5, rel=1e-4))


def beds(arrivals="discrete([10, 20, 30, 80], [0.4, 0.3, 0.2, 0.1])", **more):
    return ccviz.Problem.from_formulas(
        minimize="250*beds",
        chance="beds >= arrivals",
        variables={"beds": (0, None)},
        **{"random": {"arrivals": arrivals}} | more,
    )


def test_an_optimum_that_holds_at_exactly_the_level_is_found_and_called_exact():
    problem = beds()
    for seed in range(4):
        tuning = ccviz.tune(problem, problem.sample(500, seed), alpha=0.1, seed=seed)
        assert (tuning.solution.x[0], tuning.probability_error) == (30, 0)
        assert tuning.on_target and "exact law, over all 4 outcomes" in tuning.message
    advice = ccviz.choose_eps(problem, alpha=0.1, replications=1, progress=False)
    assert advice.tuning.solution.x[0] == 30
    assert advice.verdict.startswith("Certified. By the exact law")
    assert ccviz.certify(problem, [30], 1).verdict(0.1).startswith("Certified")


def test_products_are_enumerated_up_to_the_limit_and_only_if_independent():
    def exact(random, **more):
        problem = beds(random=random, define={"arrivals": " + ".join(random)}, **more)
        return ccviz.certify(problem, [12], 1000)

    pair = {"a": "binomial(20, 0.3)", "b": "binomial(15, 0.3)", "c": "bernoulli(0.3)"}
    assert exact(pair).probability == pytest.approx(stats.binom.cdf(12, 36, 0.3), abs=1e-13)
    assert exact(pair, correlation={("a", "b"): 0.5}).scenarios == 1000
    for count, scenarios in ((16, 0), (17, 1000)):
        assert exact({f"u{k}": "bernoulli(0.7)" for k in range(count)}).scenarios == scenarios


@pytest.mark.parametrize("count", [9, 10])
def test_a_supplier_who_need_not_be_used_does_no_harm(count):
    """Eight orders of 100/6 do, since six of eight arrive with probability 0.9619."""
    problem = outages([1] * count, [0.9] * count)
    tuning = ccviz.tune(problem, problem.sample(2000), alpha=0.05, mip_seconds=3)
    assert tuning.satisfied and tuning.objective <= 400 / 3 * (1 + 1e-6)
    assert re.search(rf"MIP over {2**count:,} outcomes leaves (a|an unknown) gap", tuning.message)


def test_a_small_mip_is_proved_also_for_a_plain_sampler():
    typed = outages([1.58, 1.09, 1.43], [0.81, 0.84, 0.94])
    problem = ccviz.Problem(typed.objective, typed.chance, typed.bounds, typed.sampler)
    tuning = ccviz.tune(problem, problem.sample(500), alpha=0.05, validation=100_000)
    assert tuning.solution.x.tolist() == [50, 50, 50] and "leaves no gap" in tuning.message


def test_a_row_that_has_no_noise_at_the_solution_is_no_tie():
    problem = ccviz.Problem.from_formulas(
        minimize="x + 5*gas + cash",
        chance=["x + gas >= load", "cash >= price*gas"],
        variables=dict.fromkeys(("x", "gas", "cash"), (0, None)),
        random={"load": "normal(10, 1)", "price": "lognormal(0, 0.3)"},
    )
    tuning = ccviz.tune(problem, problem.sample(500), alpha=0.05, validation=50_000)
    assert any(trial.solution.x is tuning.solution.x for trial in tuning.trials)


def test_an_outcome_for_which_the_model_is_undefined_is_given_up_first():
    problem = ccviz.Problem.from_formulas(
        minimize="a",
        chance="a >= 1/u",
        variables={"a": (0, None)},
        random={"u": "discrete([0, 1, 2, 4], [0.02, 0.02, 0.06, 0.9])"},
    )
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.05)
    assert (tuning.objective, tuning.probability) == pytest.approx((0.5, 0.96), rel=1e-5)


def test_far_more_outcomes_than_one_solve_holds_still_end_on_a_vertex():
    """The smoothed solution has crumbs on links that it hardly uses."""
    problem = outages(1 + np.arange(13) / 20, [0.93] * 13)
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.01, mip_seconds=0.5)
    x = tuning.solution.x
    assert tuning.satisfied and ((x == 0) | (x > 1)).all()
