"""The reductions that large problems need change no answer."""

import numpy as np
import pytest
from scipy import optimize

import ccviz
from ccviz.solvers import aggregation, linearization, slope_cache
from ccviz.solvers.solution import warm_of
from tests import oracle


def dispatch(curved):
    """Generators share a random imbalance. Those at a limit take none, and all their rows tie."""
    costs = np.linspace(20, 40, 8)

    def chance(x, xi):
        power = x[:8] + xi * x[8:]
        return np.hstack([power + curved * power**2 / 1e4 - 100, -power])

    totals = optimize.LinearConstraint(np.kron(np.eye(2), np.ones(8)), [350, 1], [350, 1])
    return ccviz.Problem(
        lambda x: costs @ x[:8] + 0.03 * x[:8] @ x[:8],
        chance,
        [(0, 100)] * 8 + [(0, 1)] * 8,
        lambda rng, n: rng.normal(0, 10, n),
        totals,
    )


@pytest.mark.parametrize("curved", [False, True])
def test_pooling_and_fetching_on_demand_change_nothing(curved, monkeypatch):
    problem = dispatch(curved)
    xi, settings = problem.sample(100), {"alpha": 0.1, "eps": 3}
    monkeypatch.setattr(aggregation, "MOST_ROWS", np.inf)
    whole = ccviz.solve(problem, xi, **settings)
    monkeypatch.setattr(aggregation, "MOST_ROWS", 20)
    for name in ("WHOLE", "_WHOLE_IF_SHARED"):
        monkeypatch.setattr(linearization, name, 0)
    for module in (linearization, slope_cache):
        monkeypatch.setattr(module, "STORED", 2000)
    reduced = ccviz.solve(problem, xi, **settings)
    assert whole.success and reduced.success
    assert warm_of(reduced).multipliers.labels is not None
    assert reduced.objective == pytest.approx(whole.objective, rel=1e-6)


def test_a_linear_constraint_is_differenced_once():
    size, rows = 12, []

    def chance(x, xi):
        rows.append(len(xi))
        return xi - x

    problem = ccviz.Problem(np.sum, chance, [(0, None)] * size)
    solution = ccviz.solve(
        problem, np.random.default_rng(0).normal(5, 1, (2000, size)), alpha=0.05, eps=1
    )
    assert solution.success
    whole_sample = rows.count(2000)
    assert sum(rows) - 2000 * whole_sample < 1.5 * 2000 * (size + 1)


def test_a_kink_that_the_probes_miss_does_not_leave_stale_slopes():
    xi = np.random.default_rng(0).normal(1e5, 1e3, (300, 2))
    problem = ccviz.Problem(
        np.sum, lambda x, xi: xi - np.minimum(x[0], 5e4 + x[0] / 4), [(0, None)], x0=[1e4]
    )
    expected = 4 * (oracle.smoothed(xi.max(axis=1), 0.1, 500) - 5e4)
    assert ccviz.solve(problem, xi, alpha=0.1, eps=500).x[0] == pytest.approx(expected)


@pytest.mark.parametrize("size", [60, 200])
def test_many_variables_without_derivatives(size):
    """max c·x on a ball of squared radius 300 − Q, twice over to make it joint if it is small."""
    costs, xi = np.linspace(1, 2, size), np.random.default_rng(0).normal(0, 10, (200, 1))
    width = 2 if size < 100 else 1
    problem = ccviz.Problem(
        lambda x: costs @ x,
        lambda x, xi: np.tile(xi + x @ x - 300, width),
        [(None, None)] * size,
        maximize=True,
    )
    solution = ccviz.solve(problem, xi, alpha=0.1, eps=5)
    assert solution.success
    radius = np.sqrt(300 - oracle.smoothed(xi[:, 0], 0.1, 5))
    assert solution.objective == pytest.approx(radius * np.linalg.norm(costs), rel=1e-6)
