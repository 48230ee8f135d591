"""Each of these fails without one safeguard of the solver, which its name gives."""

import numpy as np
import pytest
from scipy import optimize

import ccviz
from tests.textbook.problems import BY_NAME
from tests.textbook.restating import as_formulas, mark


class Instance:
    """Seeded rows with random slopes around `means`."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.n, m = rng.integers(3, 7), rng.integers(1, 4)
        self.means, self.costs = rng.uniform(0.3, 2, (m, self.n)), rng.uniform(1, 3, self.n)
        self.xi, self.needs = rng.normal(size=(300, m * self.n)), rng.uniform(5, 10, m)
        self.penalty, _ = 10.0 ** rng.integers(5, 11), rng.integers(4, 8)
        self.centre = rng.uniform(0, 2, self.n)

    def slopes(self, xi, noise):
        return self.means * (1 + noise * xi.reshape(-1, *self.means.shape))

    def solve(self, objective, chance, bounds, eps, **more):
        problem = ccviz.Problem(objective, chance, bounds, **more)
        return ccviz.solve(problem, self.xi, alpha=0.05, eps=eps)


@pytest.mark.parametrize("seed", [3, 7, 10, 13])
def test_a_dominant_variable_is_pinned_and_a_zero_rests_on_its_bound(seed):
    it = Instance(seed)

    def solve(most_shed, penalty):
        return it.solve(
            lambda x: it.costs @ x[:-1] + 0.1 * x[:-1] @ x[:-1] + penalty * x[-1],
            lambda x, xi: it.needs - it.slopes(xi, 0.1) @ x[:-1] - x[-1],
            [(0, None)] * it.n + [(0, most_shed)],
            0.5,
        )

    found = solve(None, it.penalty)
    assert found.success and found.objective == pytest.approx(solve(0, 0).objective, rel=1e-5)
    assert ((found.x == 0) | (found.x > 1e-6)).all()


def test_a_kink_is_told_by_an_error_that_does_not_fall_with_the_step():
    it = Instance(2)

    def chance(x, xi):
        return (it.slopes(xi, 0.1) * np.abs(x - it.centre)).sum(axis=2) - it.needs

    found = it.solve(lambda x: it.costs @ x, chance, [(None, None)] * it.n, 0.6, maximize=True)
    smooth = optimize.minimize(  # it pays to stay at or above the centre
        lambda x: -it.costs @ x,
        found.x,
        bounds=[(low, None) for low in it.centre],
        constraints={
            "type": "ineq",
            "fun": lambda x: -ccviz.smoothed_quantile(chance(x, it.xi).max(axis=1), 0.05, 0.6),
        },
    )
    assert found.success and found.objective == pytest.approx(-smooth.fun, rel=1e-4)


@pytest.mark.parametrize("seed", [4, 5])
def test_convergence_is_confirmed_with_fresh_scales(seed):
    it = Instance(seed)

    def chance(x, xi):
        return 30 + it.slopes(xi, 0.3)[:, 0] @ (x - 1) ** 2

    assert not it.solve(lambda x: it.costs @ x, chance, [(0, None)] * it.n, 0.5).success


def test_a_row_with_no_noise_at_the_solution_takes_its_spread_from_nearby():
    assert mark(BY_NAME["unused fuel"], as_formulas, 9, judges=100_000).right
