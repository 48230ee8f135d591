import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import NonlinearConstraint

import ccviz
from ccviz.problems.differences import derivative
from ccviz.problems.evaluation import stencil_of
from ccviz.problems.problem import program_of


def formulas(minimize, **more):
    defaults = {"chance": "x >= w", "variables": {"x": (0, 200)}, "random": {"w": "normal(50, 10)"}}
    return ccviz.Problem.from_formulas(minimize=minimize, **defaults | more)


def functions():
    return ccviz.Problem(
        ccviz.expectation(lambda x, xi: (x[0] - xi[:, 0]) ** 2),
        lambda x, xi: xi[:, 0] - x[0],
        [(0, 200)],
        lambda rng, n: rng.normal(50, 10, (n, 1)),
    )


@pytest.mark.parametrize("problem", [formulas("E((x - w)^2)"), functions()])
def test_the_objective_is_reported_out_of_sample_with_its_error(problem):
    xi = problem.sample(300)
    tuning = ccviz.tune(problem, xi, alpha=0.05, validation=40_000)
    gap = tuning.solution.x[0] - 50
    assert tuning.solution.objective == pytest.approx(np.mean((tuning.solution.x - xi) ** 2))
    error = np.sqrt((2 * 10**4 + 4 * gap**2 * 100) / 40_000)
    assert tuning.objective_error == pytest.approx(error, rel=0.15)
    assert abs(tuning.objective - (gap**2 + 100)) < 4 * error
    held = problem.holdout(5000)
    certificate = ccviz.certify(problem, tuning.solution.x, held)
    assert certificate.objective == pytest.approx(np.mean((tuning.solution.x - held) ** 2))
    assert "±" in repr(certificate) and "±" in repr(tuning)


def test_a_newsvendors_kinked_cost_is_least_at_the_critical_fractile():
    problem = formulas("mean(3*max(w - x, 0) + max(x - w, 0))", chance="x >= w - 30")
    xi = problem.sample(1001)
    tuning = ccviz.tune(problem, xi, alpha=0.05)
    assert tuning.satisfied and "does not bind" in tuning.message
    assert tuning.solution.x[0] == pytest.approx(np.sort(xi[:, 0])[750], abs=0.05)


@pytest.mark.parametrize("typed", [True, False])
def test_an_expected_shortage_as_an_ordinary_constraint(typed):
    if typed:
        problem = formulas("x", chance="x >= w - 30", subject_to="E[exp((w - x)/10)] <= 0.2")
    else:
        shortage = ccviz.expectation(lambda x, xi: np.exp((xi[:, 0] - x[0]) / 10))
        problem = ccviz.Problem(
            lambda x: x[0],
            lambda x, xi: xi[:, 0] - 30 - x[0],
            [(0, 200)],
            subject_to=NonlinearConstraint(shortage, -np.inf, 0.2),
        )
    xi = np.random.default_rng(0).normal(50, 10, (500, 1))
    found = ccviz.solve(problem, xi, alpha=0.05, eps=1)
    assert found.x[0] == pytest.approx(10 * np.log(np.exp(xi / 10).mean() / 0.2), rel=1e-6)


def test_functions_of_means_have_exact_derivatives():
    problem = formulas(
        "sqrt(E((r - E(r))^2)) - y*E(r)^2 + E(w)*x + E(2)",
        define={"r": "w*x^2 + sin(v*y)"},
        variables={"x": (0, 2), "y": (0, 2)},
        random={"w": "normal(1, 0.3)", "v": "uniform(0, 2)"},
    )
    xi, x = problem.sample(50), np.array([0.7, 1.2])
    program, stencil = program_of(problem).on(xi), stencil_of(program_of(problem))
    r = xi[:, 0] * x[0] ** 2 + np.sin(xi[:, 1] * x[1])
    expected = r.std() - x[1] * r.mean() ** 2 + xi[:, 0].mean() * x[0] + 2
    assert program.objective(x) == pytest.approx(expected)
    assert_allclose(program.objective_grad(x), derivative(program.objective, x, stencil), 1e-7)
    assert_allclose(program.objective_hess(x), derivative(program.objective_grad, x, stencil), 1e-6)


def test_the_studies_judge_the_objective_out_of_sample():
    problem, best = formulas("E((x - w)^2)"), 100 + (10 * stats.norm.ppf(0.95)) ** 2
    found = ccviz.compare(problem, n=40, alpha=0.05, replications=2, progress=False)
    assert_allclose(found.of("smoothed", "objective"), best, rtol=0.015)
    advice = ccviz.choose_eps(problem, n=200, alpha=0.05, replications=1, progress=False)
    assert "±" in advice.verdict and "out of sample" in advice.verdict


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: formulas("P(x >= w)"), "frontier over α"),
        (lambda: formulas("(x - w)^2"), r"expected value with E\(…\)"),
        (lambda: formulas("x", chance="x >= w + E(w)"), "belongs in the objective"),
        (lambda: formulas("x", chance="x >= w + m", define={"m": "E(w)"}), "belongs in the obj"),
        (lambda: formulas("mean(x, w)"), "of one expression"),
        (lambda: ccviz.Problem(lambda x, xi: xi, np.add, [(0, 1)]), r"ccviz\.expectation"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_constraint_on_a_mean_that_fails_out_of_sample_is_pointed_out():
    problem = ccviz.Problem.from_formulas(
        minimize="stock",
        chance="stock >= demand",
        subject_to="E(max(demand - stock, 0)) <= 0.1",
        variables={"stock": (0, None)},
        random={"demand": "normal(100, 10)"},
    )
    xi, others = problem.sample(500), problem.holdout(20_000)
    narrow = ccviz.tune(problem, 100 + 0.8 * (xi - 100), alpha=0.2, validation=others)
    shortage = np.maximum(others - narrow.solution.x, 0).mean()
    assert f"it gives {shortage:.4g}, where the limit is 0.1" in narrow.message
    wide = ccviz.tune(problem, 100 + 1.3 * (xi - 100), alpha=0.2, validation=others)
    assert "on a mean" not in wide.message
