from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import ccviz
from ccviz import examples
from ccviz.problems.problem import program_of
from tests import oracle

METHODS = ["auto", "sl1qp", "slsqp", "trust-constr"]
XI = np.random.default_rng(0).standard_normal((400, 2))
SETTINGS = {"alpha": 0.1, "eps": 0.3}
# With c = h(x) + ξ, the constraint is h(x) + Q ≤ 0, so the answers have closed forms.
Q = oracle.smoothed(XI[:, 0], **SETTINGS)
RADIUS = np.sqrt(4 - Q)


def disc(joint, **changes):
    def chance(x, xi):
        ring = x @ x - 4 + xi[:, 0]
        return np.column_stack([ring, xi[:, 1] - 50 - x[0]]) if joint else ring

    arguments = {"objective": np.sum, "chance": chance, "bounds": [(None, None)] * 2}
    return ccviz.Problem(**arguments | {"maximize": True} | changes)


CASES = {
    "plain": ({}, [RADIUS / np.sqrt(2)] * 2),
    "minimise": ({"maximize": False}, [-RADIUS / np.sqrt(2)] * 2),
    "bound": ({"bounds": [(None, 0.5), (0, None)]}, [0.5, np.sqrt(RADIUS**2 - 0.25)]),
    "fixed": ({"bounds": [(0.5, 0.5), (0, None)]}, [0.5, np.sqrt(RADIUS**2 - 0.25)]),
    "linear inequality": (
        {"subject_to": [LinearConstraint([[1, -2]], lb=0)]},
        RADIUS * np.array([2, 1]) / np.sqrt(5),
    ),
    "linear equality": (
        {"subject_to": [LinearConstraint([[3, -1]], 0, 0)]},
        RADIUS * np.array([1, 3]) / np.sqrt(10),
    ),
    "nonlinear inequality": (
        {"subject_to": [NonlinearConstraint(lambda x: np.exp(x[0]), 0.1, np.exp(0.5))]},
        [0.5, np.sqrt(RADIUS**2 - 0.25)],
    ),
    "nonlinear equality": (
        {"subject_to": [NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, 0)], "x0": [1, 0]},
        [np.sqrt(np.sqrt(0.25 + RADIUS**2) - 0.5), np.sqrt(0.25 + RADIUS**2) - 0.5],
    ),
    "inactive": ({"objective": lambda x: -((x - 0.3) ** 2).sum()}, [0.3, 0.3]),
    "far start": ({"x0": [3e4, -2e5]}, [RADIUS / np.sqrt(2)] * 2),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("joint", "method"), [(True, "auto"), *((False, m) for m in METHODS)])
def test_known_minima(case, joint, method):
    changes, expected = CASES[case]
    problem = disc(joint, **changes)
    solution = ccviz.solve(problem, XI, method=method, **SETTINGS)
    assert solution.success, solution.message
    assert_allclose(solution.x, expected, atol=1e-4)
    assert solution.objective == problem.objective(solution.x)


@pytest.mark.parametrize("joint", [False, True])
def test_shift_and_its_multiplier(joint):
    solution = ccviz.solve(disc(joint), XI, shift=0.7, **SETTINGS)
    assert solution.objective == pytest.approx(np.sqrt(2 * (4 - Q - 0.7)), rel=1e-6)
    assert solution.multiplier == pytest.approx(1 / solution.objective, rel=1e-3)
    assert solution.trajectory[-1].quantile == pytest.approx(-0.7, abs=1e-5)


def test_a_joint_solution_agrees_with_a_search_along_the_boundary():
    problem = examples.blending()
    xi = problem.sample(300)

    def cost(x1):  # C falls one for one with x₂, so the least feasible x₂ is Q_ε at x₂ = 0
        return x1 + oracle.smoothed(oracle.worst(problem, [x1, 0], xi), 0.05, 0.6)

    best = optimize.minimize_scalar(cost, bounds=(2, 5), options={"xatol": 1e-9})
    solution = ccviz.solve(problem, xi, alpha=0.05, eps=0.6)
    assert solution.objective == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["parabola", "gaussian_linear", "nonconvex", "blending", "norm", "knapsack"]
)
@pytest.mark.parametrize("scales", [(1e-4, 1), (1e4, 1), (1, 1e-4), (1, 1e4), (1e4, 1e-4)])
def test_units_and_missing_derivatives_change_nothing(name, scales):
    problem = getattr(examples, name)()
    xi, eps = problem.sample(150), 2 * program_of(problem).known.eps
    expected = ccviz.solve(problem, xi, alpha=0.1, eps=eps)
    found = ccviz.solve(oracle.as_callable(problem, *scales), xi, alpha=0.1, eps=eps * scales[1])
    assert found.success
    assert found.objective / scales[0] == pytest.approx(expected.objective, rel=1e-5)
    assert_allclose(found.x, expected.x, atol=2e-3)


@pytest.mark.parametrize(("name", "eps"), [("norm", 20), ("knapsack", 15), ("blending", 0.5)])
def test_the_final_convergence_is_superlinear(name, eps):
    problem = getattr(examples, name)()
    orders = []
    for seed in range(5):
        solution = ccviz.solve(
            problem, problem.sample(500, seed), alpha=0.05, eps=eps, tolerance=1e-8
        )
        errors = np.array([iterate.kkt_error for iterate in solution.trajectory])
        assert solution.success
        close = np.flatnonzero(errors > 1e-3)[-1] + 1
        assert len(errors) - close <= 4  # a linear rate of a half would need 17
        orders.append(np.log(errors[close + 1 :][:1]) / np.log(errors[close]))
    assert np.median(np.concatenate(orders)) > 1.5


def test_the_trust_region_follows_the_papers_rules():
    problem = examples.blending()
    path = ccviz.solve(problem, problem.sample(500), alpha=0.05, eps=0.05).trajectory
    assert list(path[0].radius) == [1, 1]
    assert {iterate.accepted for iterate in path} == {True, False, None}
    for here, there in pairwise(path):
        length = np.abs(here.step).max()
        assert length <= here.radius[0] * (1 + 1e-9)
        assert_allclose(there.x, here.x + here.step * here.accepted, atol=1e-12)
        if there.radius is not None and not here.accepted:
            assert there.radius[0] == pytest.approx(length / 2)
        elif there.radius is not None:
            assert there.radius[0] in (here.radius[0], 2 * here.radius[0])


def test_a_small_penalty_is_raised():
    solution = ccviz.solve(disc(True), XI, options={"penalty": 1e-3}, **SETTINGS)
    assert solution.objective == pytest.approx(np.sqrt(2) * RADIUS, rel=1e-6)


def test_a_warm_start_saves_iterations():
    problem = examples.norm()
    xi = problem.sample(500)
    cold = ccviz.solve(problem, xi, alpha=0.1, eps=20)
    warm = ccviz.solve(problem, xi, alpha=0.1, eps=19, x0=cold)
    assert warm.success
    assert warm.iterations <= 3 < cold.iterations


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize(
    ("status", "changes", "options"),
    [
        ("infeasible", {}, {"shift": 10}),
        ("infeasible", {"bounds": [(5, 6)] * 2}, {}),
        ("infeasible", {"subject_to": [LinearConstraint([[1, 0], [1, 0]], [1, -9], [9, 0])]}, {}),
        ("max_iterations", {"x0": [9, -7]}, {"max_iterations": 2}),
        ("not_finite", {"objective": lambda x: np.nan}, {}),
        ("not_finite", {"objective": lambda x: x.sum() + 0 * np.sqrt(0.5 - x[0])}, {}),
        ("cancelled", {}, {"callback": lambda iterate: True}),
    ],
)
def test_failures_have_their_own_status(joint, status, changes, options):
    solution = ccviz.solve(disc(joint, **changes), XI, **SETTINGS, **options)
    assert (solution.status, solution.success) == (status, False)
    assert solution.iterations <= options.get("max_iterations", 500)


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("method", ["auto", "sl1qp"])
def test_unbounded_but_not_merely_far(columns, method):
    def build(limit):
        def chance(x, xi):
            return xi[:, :columns] + x[0] - x[1]

        return ccviz.Problem(np.sum, chance, [(None, None), (None, limit)], maximize=True)

    assert ccviz.solve(build(None), XI, method=method, **SETTINGS).status == "unbounded"
    far = ccviz.solve(build(1e9), XI, method=method, **SETTINGS)
    assert far.success
    assert far.objective == pytest.approx(2e9)


@pytest.mark.parametrize("joint", [False, True])
def test_a_step_into_nan_is_taken_back(joint):
    problem = disc(joint, objective=lambda x: np.log(x[0]) - 20 * x[0] + x[1], x0=[0.9, 0])
    solution = ccviz.solve(problem, XI, **SETTINGS)
    assert solution.success
    assert solution.x[0] == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize("method", ["slsqp", "trust-constr"])
@pytest.mark.parametrize("bound", [1, 10, 100, None])
def test_table_1_only_the_quantile_form_survives_a_flat_start(method, bound):
    parabola = examples.parabola()
    problem = ccviz.Problem(
        parabola.objective, parabola.chance, [(bound and -bound, bound)], maximize=True
    )
    expected = np.sqrt(2 - Q)
    for form in ("quantile", "probability"):
        found = ccviz.solve(problem, XI[:, :1], x0=[3], method=method, form=form, **SETTINGS)
        assert found.success == (form == "quantile" or bound == 1)
        assert not found.success or found.x[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["parabola", "nonconvex", "blending"])
def test_the_unsmoothed_quantile(name):
    problem = getattr(examples, name)()
    xi = problem.sample(200)
    solution = ccviz.solve(problem, xi, alpha=0.1, eps=0)
    assert solution.success
    assert oracle.empirical(oracle.worst(problem, solution.x, xi), 0.1) == pytest.approx(
        0, abs=1e-5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "newton"}, "method must be one of"),
        ({"method": "sl1qp", "form": "probability"}, "needs form='quantile'"),
        ({"x0": [1]}, "x0 has shape"),
        ({"shift": np.nan}, "shift must be a finite"),
        ({"options": {"pi": 1}}, "'penalty'"),
        ({"options": {"radius": 0}}, "radius must be above 0"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ccviz.solve(disc(False), XI, **SETTINGS, **options)
