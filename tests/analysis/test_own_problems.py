"""Tuning with no exact law: balance, starts, ties, and what the result says."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ccviz
from ccviz.analysis.framing import frame, prepared
from ccviz.analysis.tuning import validation
from ccviz.problems.problem import program_of
from tests.textbook.problems import BY_NAME
from tests.textbook.restating import Units, as_formulas

FAST = {"alpha": 0.05, "validation": 50_000}


def textbook(name, seed=0):
    return as_formulas(BY_NAME[name], Units.seeded(BY_NAME[name], seed))


def tuned(problem, **options):
    return ccviz.tune(problem, problem.sample(1000), **FAST | options)


@pytest.mark.parametrize("method", ["shift", "bisection"])
def test_unlike_rows_are_balanced_and_the_tuning_can_be_repeated(method):
    problem = textbook("two stores")
    tuning = tuned(problem, method=method)
    assert "balanced by their spreads" in tuning.message
    assert tuning.scale[1] / tuning.scale[0] == pytest.approx(1100, rel=0.4)
    settings = {"alpha": 0.05, "eps": tuning.eps, "shift": tuning.shift, "scale": tuning.scale}
    again = ccviz.solve(problem, problem.sample(1000), **settings)
    assert_allclose(again.x, tuning.solution.x, rtol=1e-5)
    assert "scales" not in ccviz.diagnose(problem, problem.sample(1000), **settings).warnings


def test_like_rows_stay_as_stated_and_so_do_any_on_request():
    assert (tuned(textbook("fertiliser")).scale == 1).all()
    tuning = tuned(textbook("two stores"), scale=1)
    assert (tuning.scale == 1).all()
    assert "balanced" not in tuning.message


def test_advice_is_balanced_throughout_and_says_so():
    problem = textbook("two stores", seed=1)
    advice = ccviz.choose_eps(problem, n=500, alpha=0.05, replications=1, progress=False)
    assert "balanced" in advice.verdict and "Certified" in advice.verdict
    assert "good" in advice.sweep.zones
    assert advice.sweep.eps[0] < advice.tuning.eps < 10 * advice.sweep.eps[-1]


@pytest.mark.parametrize("eps", [None, 0.3])
def test_a_row_with_no_noise_holds_in_every_scenario(eps):
    problem = textbook("row with no noise")
    tuning = tuned(problem, eps=eps)
    assert tuning.on_target and "has no noise, so it acts as an ordinary" in tuning.message
    assert 5 - 1e-6 < tuning.solution.x[0] <= 5
    assert ccviz.certify(problem, tuning.solution.x, 100_000).probability == pytest.approx(
        0.95, abs=0.004
    )


def test_the_papers_first_eps_gives_way_where_it_is_not_sane():
    """One far outlier is most of the standard deviation."""
    xi = np.append(np.random.default_rng(0).normal(size=499), 600)
    problem = ccviz.Problem(
        np.sum, lambda x, xi: xi - x, [(None, None)], lambda rng, n: rng.normal(size=n)
    )
    first = ccviz.tune(problem, xi, method="bisection", **FAST).trials[0].eps
    assert 1 < first < 4 < 2 * xi.std()


def test_starts_that_disagree_are_reported_and_a_given_start_is_kept():
    problem, case = textbook("two wells"), BY_NAME["two wells"]
    tuning = tuned(problem)
    assert tuning.solution.objective == pytest.approx(case.optimum, rel=0.01)
    assert "starts disagree" in tuning.message
    kept = tuned(problem, x0=[2, 9])
    assert kept.solution.x[0] > 0 and "disagree" not in kept.message
    assert "disagree" not in tuned(textbook("saddle at the start")).message  # mirror images


def test_a_larger_eps_is_tried_as_well_as_smaller_ones():
    """Smoothing leaves a sphere a sphere, so there more is better. It blunts blending's corner."""
    norm, blending = ccviz.examples.norm(), ccviz.examples.blending()
    up = ccviz.tune(norm, norm.sample(100), alpha=0.1)
    down = ccviz.tune(blending, blending.sample(1000), alpha=0.05)
    assert up.eps > up.trials[0].eps and down.eps < down.trials[0].eps


@pytest.mark.parametrize("plain", [False, True])
def test_a_scenario_outside_the_domain_is_violated_and_counted(plain):
    problem = ccviz.Problem.from_formulas(
        minimize="a",
        chance="a >= 1/sqrt(w)",
        variables={"a": (0, None)},
        random={"w": "normal(2.5, 1)"},
    )
    if plain:
        problem = ccviz.Problem(np.sum, lambda x, xi: xi**-0.5 - x, problem.bounds, problem.sampler)
    held = problem.holdout(40_000)
    tuning, outside = tuned(problem, validation=held), int((held <= 0).sum())
    assert tuning.on_target and tuning.undefined == outside > 0
    assert f"undefined in {outside} of 40,000 validation scenarios" in tuning.message
    assert tuning.solution.x[0] == pytest.approx(np.quantile(held, 0.05) ** -0.5, rel=2e-3)
    certificate = ccviz.certify(problem, [1], held)
    assert (certificate.undefined, certificate.probability) == (outside, (held >= 1).mean())
    assert f"undefined in {outside} of" in certificate.verdict(0.05)
    assert ccviz.true_quantile(problem, [0], alpha=0.05) == pytest.approx(
        stats.norm.ppf(0.05, 2.5) ** -0.5, rel=0.02
    )


def test_a_slack_constraint_is_a_result():
    tuning = tuned(textbook("slack"))
    assert tuning.satisfied and tuning.message.startswith("Optimal")
    assert "not met" not in tuning.message


def test_an_impossible_target_says_how_safe_a_point_can_be():
    problem = ccviz.Problem(
        np.sum, lambda x, xi: xi - x, [(0, 1)], lambda rng, n: rng.normal(size=n)
    )
    tuning = tuned(problem)
    assert not tuning.satisfied
    safest = re.search(
        r"No feasible point was found; the safest holds with probability (0.\d+)", tuning.message
    )
    assert float(safest[1]) == pytest.approx(stats.norm.cdf(1), abs=0.006)


@pytest.mark.parametrize("unit", [1, 1000])
def test_stock_for_whole_demand_is_whole(unit):
    demand = pd.DataFrame({"d": unit * np.random.default_rng(0).poisson(4, 8000)})
    problem = ccviz.Problem.from_formulas(
        minimize="q", chance="q >= d", variables={"q": (0, None)}, data=demand
    )
    tuning = ccviz.tune(problem, problem.sample(2000), alpha=0.07)
    assert tuning.solution.x[0] == unit * stats.poisson.ppf(0.93, 4)
    assert tuning.satisfied and "tie" in tuning.message and "not met" not in tuning.message


@pytest.mark.parametrize(
    ("means", "costs"), [((4, 9), (1, 2)), ((2, 30), (7, 1)), ((3, 5, 8), (3, 2, 1))]
)
def test_several_whole_stocks_are_the_best_of_all_combinations(means, costs):
    problem = ccviz.Problem(
        lambda x: x @ costs,
        lambda x, xi: xi - x,
        [(0, None)] * len(means),
        lambda rng, n: rng.poisson(means, (n, len(means))),
    )
    stocks = np.array(list(product(range(50), repeat=len(means))))
    best = (stocks @ costs)[stats.poisson.cdf(stocks, means).prod(axis=1) >= 0.9].min()
    solution = tuned(problem, alpha=0.1, validation=200_000).solution
    assert (solution.x == solution.x.round()).all()
    assert solution.objective == best


def test_a_continuous_row_takes_the_risk_that_a_whole_one_leaves():
    problem = ccviz.Problem(
        lambda x: x @ [2, 1],
        lambda x, xi: xi - x,
        [(0, None)] * 2,
        lambda rng, n: np.column_stack([rng.poisson(3, n), rng.normal(10, 2, n)]),
    )
    stocks = np.arange(6, 12)
    costs = 2 * stocks + stats.norm.ppf(0.95 / stats.poisson.cdf(stocks, 3), 10, 2)
    solution = tuned(problem, validation=400_000).solution
    assert solution.x[0] == stocks[costs.argmin()]
    assert solution.objective == pytest.approx(costs.min(), rel=2e-3)


def test_many_constraints_reach_their_targets_though_little_can_be_kept(monkeypatch):
    monkeypatch.setattr(validation, "FIRST_VALUES", 100_000)
    monkeypatch.setattr(validation, "KEPT_VALUES", 40_000)
    problem = ccviz.Problem(
        np.sum,
        lambda x, xi: xi - x,
        [(None, None)] * 12,
        lambda rng, n: rng.normal(size=(n, 12)),
        joint=False,
    )
    held = problem.holdout(100_000)
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.05, validation=held)
    assert tuning.on_target and len(tuning.trials) <= 10
    assert_allclose(tuning.solution.x, np.quantile(held, 0.95, axis=0), atol=3e-3)


def test_keeping_only_the_band_counts_like_keeping_everything(monkeypatch):
    monkeypatch.setattr(validation, "FIRST_VALUES", 20_000)
    monkeypatch.setattr(validation, "KEPT_VALUES", 40_000)
    drawn = []

    def draw(rng, n):
        drawn.append(n)
        return rng.normal(size=(n, 3))

    problem = ccviz.Problem(
        np.sum, lambda x, xi: xi @ x - 1, [(None, None)] * 3, draw, maximize=True
    )
    held = problem.holdout(100_000)
    judge = validation.Validation(program_of(problem), held)
    for x in ([0.35, 0.35, 0.35], [0.351, 0.352, 0.349], [0.1, 0.6, 0], [9, 0, 0], [0, 0, 0]):
        assert judge.read_each(np.array(x))[0].probability == (held @ x <= 1).mean()
    assert len(judge.read_each(np.zeros(3))[0].worst) < 20_000
    xi = problem.sample(1000)
    drawn.clear()
    assert ccviz.tune(problem, xi, alpha=0.05, validation=100_000).on_target
    assert sum(drawn) < 110_000


def test_a_sampler_with_a_state_of_its_own_is_drawn_from_in_order():
    def build():
        own = np.random.default_rng(0)
        return ccviz.Problem(
            np.sum, lambda x, xi: xi - x, [(None, None)], lambda rng, n: own.normal(size=n)
        )

    assert len({tuned(build(), validation=300_000).solution.objective for _ in range(3)}) == 1


@pytest.mark.parametrize(
    ("name", "seed"), [("plant", 0), ("three limits", 1), ("shaft and bore", 0), ("dike", 2)]
)
def test_the_solution_is_in_view(name, seed):
    problem = prepared(program_of(textbook(name, seed)))
    found, x = (
        frame(program_of(problem)),
        tuned(problem, x0=frame(program_of(problem)).focus).solution.x,
    )
    low, high = np.array(found.close_up)[: len(x)].T
    assert ((low <= x) & (x <= high)).all()
    assert (high - low <= 40 * np.abs(x)).all()


@pytest.mark.parametrize(("spread", "feasible_near"), [(0.8, False), (1.25, True)])
def test_the_validation_and_not_the_sample_decides_between_two_valleys(spread, feasible_near):
    """The cheap valley at x = 1 can just hold a noise of 1.5 (or 1.8), and the sample misleads."""
    depth = 1.8 if feasible_near else 1.5

    def chance(x, xi):
        return xi - np.maximum(depth - 2 * (x - 1) ** 2, 4 - (x - 6) ** 2 / 2)

    problem = ccviz.Problem(np.sum, chance, [(0, 8)], lambda rng, n: rng.normal(size=n))
    tuning = ccviz.tune(problem, spread * problem.sample(1000), **FAST)
    level = stats.norm.ppf(0.95)
    expected = 1 - np.sqrt((depth - level) / 2) if feasible_near else 6 - np.sqrt(8 - 2 * level)
    assert tuning.on_target
    assert tuning.solution.x[0] == pytest.approx(expected, abs=0.03)


def test_many_short_rows_are_counted_as_numpy_counts_them():
    names = [f"{k}" for k in "abcdefghij"]
    problem = ccviz.Problem.from_formulas(
        minimize=" + ".join(names),
        chance=[f"{k} >= d{k}" for k in names],
        variables=dict.fromkeys(names),
        random={f"d{k}": "normal(0, 1)" for k in names},
    )
    held, x = problem.holdout(20_000), np.linspace(1, 3, 10)
    assert ccviz.certify(problem, x, held).probability == (held <= x).all(axis=1).mean()


def test_overlapping_shifts_are_staffed_in_whole_numbers():
    means = [31.5, 12.2, 25.0, 9.4, 18.8, 36.1]
    problem = ccviz.Problem.from_formulas(
        minimize=" + ".join(f"s{k}" for k in range(6)),
        chance=[f"s{k} + s{(k - 1) % 6} >= calls{k}" for k in range(6)],
        joint=False,
        variables={f"s{k}": (0, None) for k in range(6)},
        random={f"calls{k}": f"poisson({mean})" for k, mean in enumerate(means)},
    )
    cover = np.eye(6) + np.roll(np.eye(6), -1, axis=1)
    x = tuned(problem).solution.x
    assert x.tolist() == x.round().tolist()
    assert x.sum() == optimize.linprog(np.ones(6), -cover, -stats.poisson.ppf(0.95, means)).fun
