"""A status says what happened, and no more than is known."""

import time

import numpy as np
import pytest
from scipy import optimize

import ccviz
from ccviz import examples
from ccviz.solvers import qp, single


def packing(seed, size=300):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 12)), int(rng.choice([1, 3, 10]))
    means, profits = rng.uniform(0.2, 2, (m, n)), rng.uniform(1, 3, n)
    limits = means.sum(axis=1) * rng.uniform(0.3, 0.6, m)
    weights = means * (1 + 0.25 * rng.standard_normal((size, m, n)))
    problem = ccviz.Problem(
        lambda x: profits @ x,
        lambda x, xi: xi.reshape(-1, m, n) @ x - limits,
        [(0, 1)] * n,
        maximize=True,
    )
    return problem, weights, limits, profits, rng.random(n)


@pytest.mark.parametrize("method", ["auto", "slsqp"])
@pytest.mark.parametrize("seed", [39, *range(7)])
def test_success_without_smoothing_means_that_no_nearby_point_is_better(seed, method):
    problem, weights, limits, profits, start = packing(seed)
    found = ccviz.solve(
        problem, weights.reshape(300, -1), alpha=0.05, eps=0, x0=start, method=method
    )
    kept = np.argsort((weights @ found.x - limits).max(axis=1))[:285]
    nearby = np.clip(found.x[:, None] + [-0.01, 0.01], 0, 1)
    best = optimize.linprog(
        -profits, weights[kept].reshape(-1, len(start)), np.tile(limits, 285), bounds=nearby
    )
    assert found.success or method == "slsqp"
    assert not found.success or found.objective == pytest.approx(-best.fun, rel=1e-5)


def test_an_unused_allowance_at_a_tie_is_spent():
    """At the start (1, 1) two scenarios tie at the boundary, and one of them may fail."""
    xi = np.array([[1, 0], [0, 1], [0.25, 0.25]])
    for order in ([0, 1, 2], [1, 0, 2]):
        problem = ccviz.Problem(
            lambda x: x[0], lambda x, xi: xi @ x - 1, [(0, 9), (1, 1)], maximize=True
        )
        assert ccviz.solve(problem, xi[order], alpha=0.34, eps=0, x0=[1, 1]).x[0] == pytest.approx(
            3
        )


@pytest.mark.parametrize("method", ["auto", "slsqp", "trust-constr"])
def test_a_breakdown_in_scipy_is_not_infeasibility(method, monkeypatch):
    def give_up(objective, start, **options):
        return optimize.OptimizeResult(x=start, message="Singular matrix C", success=False)

    monkeypatch.setattr(single.optimize, "minimize", give_up)
    problem = examples.gaussian_linear()
    found = ccviz.solve(problem, problem.sample(200), alpha=0.05, eps=0.3, x0=[3, 3], method=method)
    assert found.status == ("converged" if method == "auto" else "stalled")
    assert method == "auto" or "SciPy gave up" in found.message


def test_redundant_equalities():
    def solution(rows, method):
        problem = ccviz.Problem(
            lambda x: np.arange(1, 6) @ x,
            lambda x, xi: xi @ x - 1,
            [(None, None)] * 5,
            lambda rng, n: rng.standard_normal((n, 5)),
            optimize.LinearConstraint(rows, 0, 0),
            maximize=True,
        )
        settings = {"alpha": 0.05, "eps": 0.6, "x0": np.ones(5), "method": method}
        return ccviz.solve(problem, problem.sample(2000), **settings)

    twice = [[1, 1, 1, 0, 0], [2, 2, 2, 0, 0]]
    expected = solution(twice[:1], "sl1qp").objective
    assert solution(twice, "auto").objective == pytest.approx(expected, rel=1e-6)
    assert solution(twice, "slsqp").status in ("converged", "stalled")


def test_a_failure_of_the_qp_solver_is_not_blamed_on_the_user(monkeypatch):
    problem = examples.blending()
    monkeypatch.setattr(qp, "_piqp", lambda *arguments: None)
    found = ccviz.solve(problem, problem.sample(200), alpha=0.05, eps=0.5)
    assert found.status == "stalled"
    assert "says nothing against the problem" in found.message
    assert "derivatives" not in found.message


def test_a_cancel_is_heard_within_a_long_iteration(monkeypatch):
    """Each call of the constraint takes a tenth of a second on a clock of our own."""
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: 0.1 * len(calls))

    def chance(x, xi):
        calls.append(None)
        return xi[:, :2] + np.sum(x**4) - 30

    problem = ccviz.Problem(np.sum, chance, [(0, 9)] * 30, maximize=True)
    asked = []

    def callback(iterate):
        asked.append(time.monotonic())
        return len(asked) == 20

    xi = np.random.default_rng(0).standard_normal((50, 2))
    assert ccviz.solve(problem, xi, alpha=0.1, eps=1, callback=callback).status == "cancelled"
    assert np.diff([*asked, time.monotonic()]).max() < 2
