"""`solve` at a given ε, where the answer follows from the slow quantile of the noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import ccviz
from tests import oracle

XI = np.random.default_rng(0).normal(10, 1, (500, 2))
SETTINGS = {"alpha": 0.05, "eps": 0.5}
Q = oracle.smoothed(XI[:, 0], **SETTINGS)
Q_BOTH = oracle.smoothed(XI.max(axis=1), **SETTINGS)
POSITIVE, FREE = (0, None), (None, None)


def solved(*arguments, xi=XI, settings=SETTINGS, **more):
    solution = ccviz.solve(ccviz.Problem(*arguments, **more), xi, **settings)
    assert solution.success, solution.message
    return solution


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("joint", [False, True])
def test_any_units_give_the_same_point(seed, joint):
    """The least x² + 3y² with xy ≥ Q has x² = √3·Q."""
    rng = np.random.default_rng(seed)
    units, objective, row = 10 ** rng.uniform(-6, 6, 2), *10 ** rng.uniform(-6, 6, 2)
    solution = solved(
        lambda x: objective * (x / units) ** 2 @ [1, 3],
        lambda x, xi: row * (xi[:, : 1 + joint] - np.prod(x / units)),
        [(0, 1e9 * unit if seed % 2 else None) for unit in units],
        settings={"alpha": 0.05, "eps": 0.5 * row},
    )
    level = Q_BOTH if joint else Q
    assert_allclose(solution.x / units, np.sqrt(level * np.sqrt([3, 1 / 3])), rtol=1e-4)


@pytest.mark.parametrize("penalty", [1e3, 1e7, 1e10])
@pytest.mark.parametrize("most", [100, 4])
def test_a_penalty_drowns_no_other_cost(penalty, most):
    """With b ≤ 4 as well as a ≤ 3, some load must be shed. t is dwarfed either way."""
    solution = solved(
        lambda x: x[0] + 2 * x[1] + penalty * x[2] + np.cosh(x[3] - 2),
        lambda x, xi: xi - x[:3].sum(),
        [(0, 3), (0, most), POSITIVE, FREE],
        objective_grad=lambda x: [1, 2, penalty, np.sinh(x[3] - 2)],
    )
    rest = Q_BOTH - 3
    assert_allclose(solution.x, [3, min(rest, most), max(rest - most, 0), 2], atol=1e-3)
    assert most == 4 or solution.x[2] == 0


def test_feasibility_is_judged_against_the_spread():
    noise = 1e-4 * (XI - 10)
    solution = solved(
        lambda x: x[0] ** 2,
        lambda x, xi: 1e3 + xi - np.sqrt(1e3 * x[0]),
        [POSITIVE],
        xi=noise,
        settings={"alpha": 0.05, "eps": 0.5e-4},
    )
    assert np.sqrt(1e3 * solution.x[0]) - 1e3 == pytest.approx(1e-4 * (Q_BOTH - 10), rel=1e-4)


def test_scale_divides_the_rows():
    problem = ccviz.Problem(np.sum, lambda x, xi: (xi - x[0]) * [1, 1e6], [FREE])
    assert ccviz.solve(problem, XI, **SETTINGS, scale=[1, 1e6]).x[0] == pytest.approx(Q_BOTH)
    as_stated = optimize.brentq(
        lambda x: oracle.smoothed(oracle.worst(problem, [x], XI), **SETTINGS), 9, 15
    )
    assert ccviz.solve(problem, XI, **SETTINGS).x[0] == pytest.approx(as_stated, rel=1e-5)
    with pytest.raises(ValueError, match="one for each of the 2 chance rows"):
        ccviz.solve(problem, XI, **SETTINGS, scale=[1, 2, 3])


@pytest.mark.parametrize("limit", [lambda x: x - 5, lambda x: 1e-6 * (np.exp(x / 5) - np.e)])
@pytest.mark.parametrize("shift", [0, -0.3])
def test_a_row_with_no_noise_is_an_ordinary_constraint(limit, shift):
    def chance(x, xi):
        return np.column_stack([xi[:, 0] - x.sum(), np.full(len(xi), limit(x[0]))])

    solution = solved(
        lambda x: x @ [1, 2], chance, [POSITIVE] * 2, settings=SETTINGS | {"shift": shift}
    )
    assert_allclose(solution.x, [5, Q + shift - 5], atol=1e-5)
    assert limit(solution.x[0]) <= 0


KINKS = {
    "abs in the objective": ("abs(x - 1) + abs(y) + 0.5*z", "w <= x + y + z", None, [1, 0, Q - 1]),
    "max in the objective": ("max(x, 2*y, 2*z)", "w <= x + y + z", None, [Q / 2, Q / 4, Q / 4]),
    "a norm at the origin": ("sqrt(x^2 + y^2) + z/2", "w <= x + y + z", None, [0, 0, Q]),
    "min in the chance": ("x + y + z", "w <= min(x, 2*y, z + 1)", None, [Q, Q / 2, Q - 1]),
    "abs in subject_to": ("z - 3*x - y", "w <= z", "abs(x) + abs(y) <= 2", [2, 0, Q]),
}


@pytest.mark.parametrize("plain", [False, True], ids=["formulas", "functions"])
@pytest.mark.parametrize("name", KINKS)
def test_kinks(name, plain):
    objective, chance, subject_to, expected = KINKS[name]
    problem = ccviz.Problem.from_formulas(
        minimize=objective,
        chance=chance,
        subject_to=subject_to,
        variables=dict.fromkeys("xyz", (-20, 20)),
        random={"w": "normal(10, 1)"},
    )
    if plain:
        limits = [NonlinearConstraint(each.fun, each.lb, each.ub) for each in problem.subject_to]
        problem = oracle.as_callable(problem)
        problem.subject_to = tuple(limits)
    solution = ccviz.solve(problem, XI[:, :1], **SETTINGS)
    assert solution.success, solution.message
    assert_allclose(solution.x, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("sense", "objective", "chance", "expected"),
    [
        ("maximize", "x*y", "x^2 + y^2 + w <= 20", (20 - Q) / 2),
        ("maximize", "x*y*z", "x^2 + y^2 + z^2 + w <= 20", ((20 - Q) / 3) ** 1.5),
        ("minimize", "x^2 + y^2", "x*y >= w", 2 * Q),
    ],
)
def test_a_default_start_on_a_saddle_or_a_dead_end_is_left(sense, objective, chance, expected):
    problem = ccviz.Problem.from_formulas(
        **{sense: objective},
        chance=chance,
        variables=dict.fromkeys("xyz", (-9, 9)),
        random={"w": "normal(10, 1)"},
    )
    assert ccviz.solve(problem, XI[:, :1], **SETTINGS).objective == pytest.approx(
        expected, rel=1e-5
    )


def test_a_given_start_is_the_only_one_but_no_saddle_is_an_end():
    problem = ccviz.Problem(lambda x: x @ x, lambda x, xi: xi[:, 0] - x.prod(), [FREE] * 2)
    assert ccviz.solve(problem, XI, **SETTINGS, x0=[0, 0]).status == "infeasible"
    ring = ccviz.Problem(np.sum, lambda x, xi: xi[:, 0] - x @ x, [POSITIVE] * 2)
    assert ccviz.solve(ring, XI, **SETTINGS, x0=[3, 3]).objective == pytest.approx(np.sqrt(Q))


def test_a_default_start_outside_the_domain_is_left():
    solution = solved(
        lambda x: -np.log(x[0] - 3) - np.log(x[1]),
        lambda x, xi: xi[:, 0] + x.sum() - 20,
        [FREE] * 2,
    )
    assert_allclose(solution.x, (17 - Q) / 2 + np.array([3, 0]), rtol=1e-4)


def test_undefined_scenarios_of_the_sample_count_as_violated():
    xi = np.append(XI[:, 0], [-1, -2])
    problem = ccviz.Problem(np.sum, lambda x, xi: np.sqrt(xi[:, 0]) ** 2 - x[0], [FREE])
    solution = ccviz.solve(problem, xi, **SETTINGS)
    assert solution.x[0] == pytest.approx(oracle.smoothed(np.where(xi < 0, 99, xi), **SETTINGS))
    assert "undefined in 2 of 502" in solution.message


def test_a_slack_row_far_away_sets_no_scale():
    solution = solved(
        lambda x: (x[0] - 3) ** 2 + x[1],
        lambda x, xi: xi[:, 0] - x[1],
        [FREE] * 2,
        subject_to=LinearConstraint([1, 0], ub=1e12),
    )
    assert_allclose(solution.x, [3, Q], rtol=1e-5)
