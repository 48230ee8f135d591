"""Values against NumPy, derivatives against central differences."""

import pickle

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ccviz.problems.errors import NotFiniteError
from ccviz.problems.formulas.syntax import FUNCTIONS
from ccviz.problems.problem import program_of

POINT = np.array([0.7, 0.4])


def differences(function, x=POINT, step=1e-6):
    steps = step * np.eye(len(x))
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in steps], axis=-1)


def assert_close(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(actual, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"min", "max"}))
def test_every_function(make, name):
    problem = make(minimize=f"{name}(x*y + x/3)")
    x, y = POINT
    assert_close(problem.objective(POINT), getattr(np, name)(x * y + x / 3))
    assert_close(problem.objective_grad(POINT), differences(problem.objective))
    assert_close(problem.objective_hess(POINT), differences(problem.objective_grad))


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("3*x - y/4 + 7 - 2*-x*5", lambda x, y: 13 * x - y / 4 + 7),
        ("x - x + y*2 - x*y + sin(y) - 1", lambda x, y: 2 * y - x * y + np.sin(y) - 1),
        ("-(2*y)/8", lambda x, y: -y / 4),
        ("2/x + x", lambda x, y: 2 / x + x),
    ],
)
def test_sums_with_linear_terms(make, text, function):
    problem = make(minimize=text)
    assert_close(problem.objective(POINT), function(*POINT))
    assert_close(problem.objective_grad(POINT), differences(lambda x: function(*x)))
    assert_close(problem.objective_hess(POINT), differences(problem.objective_grad))


def test_a_linear_term_that_overflows_is_named(make):
    with pytest.raises(NotFiniteError, match=r"^1e300\*x is undefined: the result is too large"):
        make(minimize="y + 1e300*x").objective([1e10, 0])


FORMULAS = {
    "w*x + y - 7": lambda x, y, w, v: w * x + y - 7,
    "(x - w)^2 + (y*v - 1)^4": lambda x, y, w, v: (x - w) ** 2 + (y * v - 1) ** 4,
    "-(w + x)*(v - y)*x/3": lambda x, y, w, v: -(w + x) * (v - y) * x / 3,
    "exp(w)*log(x + y) - x^y": lambda x, y, w, v: np.exp(w) * np.log(x + y) - x**y,
    "(w + x)/(v*(x + y)) + y/(w + v)": lambda x, y, w, v: (w + x) / (v * (x + y)) + y / (w + v),
    "(w*x)^-2 + (2*v*y)^5 + |-w*x|": lambda x, y, w, v: (w * x) ** -2 + (2 * v * y) ** 5 + w * x,
    "sin(2*x + w - y) - cos(v - x*y)": lambda x, y, w, v: np.sin(2 * x + w - y) - np.cos(v - x * y),
    "w*(x + y)*(x - y) + (w*x)^0": lambda x, y, w, v: w * (x + y) * (x - y) + 1,
    "exp(w*x - y)": lambda x, y, w, v: np.exp(w * x - y),
    "x^w + v^(x*y)": lambda x, y, w, v: x**w + v ** (x * y),
    "x/(w + y)": lambda x, y, w, v: x / (w + y),
    "max(w*x^2, v, y) - min(x, v)": lambda x, y, w, v: np.maximum(w * x**2, v) - np.minimum(x, v),
    "log((-w)*(-x)) + (x - w)^5": lambda x, y, w, v: np.log(w * x) + (x - w) ** 5,
    "sin(w*x)": lambda x, y, w, v: np.sin(w * x),
}


@pytest.mark.parametrize("text", FORMULAS)
@pytest.mark.parametrize("joint", [False, True])
def test_chance_values_and_derivatives(make, text, joint):
    problem = make(chance=[f"{text} <= 0"] + ["v*x*y >= 1"] * joint, scale=[2] + [5] * joint)
    problem = pickle.loads(cloudpickle.dumps(problem))
    xi = problem.sample(20)
    expected = FORMULAS[text](*POINT, *xi.T) / 2
    if joint:
        expected = np.column_stack([expected, (1 - xi[:, 1] * POINT.prod()) / 5])
    weights = np.random.default_rng(0).normal(size=(20, 1 + joint))
    jacobian = differences(lambda x: problem.chance(x, xi))
    hessian = differences(lambda x: weights.ravel() @ problem.chance_jac(x, xi).reshape(-1, 2))
    assert_close(problem.chance(POINT, xi), expected)
    assert_close(problem.chance_jac(POINT, xi), jacobian)
    assert_close(problem.chance_hess(POINT, xi, weights), hessian)


@pytest.mark.parametrize(
    ("chance", "features", "product_form"),
    [
        (["w*x + y >= 7", "v*x + 2*y >= 4", "w*y <= x"], 2, True),
        (["w*x*y <= log(x + y)", "v*y*x >= 2*log(x + y)"], 2, True),
        (["w*(x + 2*y + x*y + exp(x)) <= 1"], 1, True),
        (["(w/y^2)^2*4/(x*y*v) <= 1"], 1, True),
        (["max(w*x, v*x*y) <= 1"], 2, False),
    ],
)
def test_what_depends_on_the_point_alone_is_hoisted(make, chance, features, product_form):
    split = make(chance=chance).chance.split((0, 1))
    assert (len(split.features.outputs), split.is_product_form) == (features, product_form)


def test_a_power_of_a_long_sum(make):
    terms = " + ".join(f"sin({k}*x)*w^{k}" for k in range(1, 40))
    problem = make(chance=f"({terms})^4 <= 0")
    expected = sum(np.sin(k * POINT[0]) * 0.5**k for k in range(1, 40)) ** 4
    assert_close(problem.chance(POINT, [[0.5, 1]]), [expected])


@pytest.mark.parametrize("text", ["(w*x)^400", "exp(w - 1/x)"])
def test_separating_never_adds_an_overflow(make, text):
    assert_close(make(chance=f"{text} <= 0").chance([1 / 1024, 0], [[1024, 0]]), [1])


def test_the_deepest_formula_has_derivatives_and_pickles(make):
    problem = make(chance="sin(" * 47 + "w*x*y" + ")" * 47 + " <= 0")
    problem, xi = pickle.loads(cloudpickle.dumps(problem)), problem.sample(1)
    expected = differences(lambda x: problem.chance_jac(x, xi)[0])
    assert_close(problem.chance_hess(POINT, xi, np.ones((1, 1))), expected)


def test_a_chance_chain_is_two_constraints(make):
    problem = make(chance="1 < w*x ≤ y", scale=2)
    assert_close(problem.chance([2, 5], [[3, 0]]), [[-2.5, 0.5]])
    assert program_of(problem).known.constraint_names == ("1 <= w*x", "w*x <= y")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x <= 2*y", [(1, -2, -np.inf, 0)]),
        ("0 <= x - y + 1 <= 3", [(1, -1, -1, 2)]),
        ("3 >= x >= 1", [(1, 0, 1, 3)]),
        ("(x + 3*y)/2 == sqrt(4)", [(0.5, 1.5, 2, 2)]),
        ("1 = x^1", [(1, 0, 1, 1)]),
        ("1 <= x <= y", [(1, 0, 1, np.inf), (1, -1, -np.inf, 0)]),
    ],
)
def test_linear_constraints(make, text, rows):
    constraints = make(subject_to=text).subject_to
    assert all(isinstance(each, LinearConstraint) for each in constraints)
    assert [(*each.A[0], *each.lb, *each.ub) for each in constraints] == rows


def test_nonlinear_constraints(make):
    ring, curve = make(subject_to=["1 <= x² + x*y <= 4", "y = exp(x)"]).subject_to
    assert isinstance(ring, NonlinearConstraint)
    assert (ring.lb, ring.ub, curve.lb, curve.ub) == (1, 4, 0, 0)
    assert_close(ring.fun([2, 3]), [10])
    assert_close(ring.jac([2, 3]), [[7, 2]])
    assert_close(ring.hess([2, 3], [10]), [[20, 10], [10, 0]])
    assert_close(curve.fun([0, 3]), [2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("w*log(x - 3)", r"log\(x - 3\) is undefined.*x - 3 = -2, x = 1"),
        ("sqrt(x - w)", r"sqrt\(x - w\) is undefined.*x - w = -4, x = 1, w = 5"),
        ("x*log(2 - w)", r"log\(2 - w\) is undefined.*2 - w = -3"),
        ("w/y", "w/y is undefined: it divides by zero.*y = 0"),
        ("(x - w)^0.5", "fractional power.*x - w = -4"),
        ("w*y^-1", r"y\^-1 is undefined: 0 has no negative power"),
        ("min(w, exp(1000*x))", r"exp\(1000\*x\) is undefined.*too large"),
        ("asin(w*x)", "from -1 to 1.* = 5"),
    ],
)
def test_leaving_the_domain(make, text, words):
    problem, xi = make(chance=f"{text} <= 1"), np.array([[1.0, 1], [5, 1]])
    for function in (problem.chance, problem.chance_jac):
        with pytest.raises(NotFiniteError, match=words):
            function([1, 0], xi)


def test_an_infinite_derivative_is_an_error(make):
    problem = make(minimize="sqrt(x) + y^1.5")
    assert problem.objective([0, 0]) == 0
    assert_close(problem.objective_grad([1, 0]), [0.5, 0])
    with pytest.raises(NotFiniteError, match=r"sqrt\(x\) has no finite derivative.*x = 0"):
        problem.objective_grad([0, 1])
    with pytest.raises(NotFiniteError, match=r"y\^1.5 has no finite second derivative"):
        problem.objective_hess([1, 0])


def test_points_that_only_look_singular(make):
    problem = make(minimize="sqrt(x² + y²) + x^1 + y^2 + max(x, x)", chance="sqrt(w*x) + w^y <= 1")
    assert_close(problem.objective_grad([0, 0]), [2, 0])
    assert_close(problem.objective_hess([0, 0]), [[0, 0], [0, 2]])
    xi = np.array([[0.0, 0], [1, 0]])
    assert_close(problem.chance_jac([1, 2], xi), [[0, 0], [0.5, 0]])
    assert_close(problem.chance_hess([1, 2], xi, np.ones(2)), [[-0.25, 0], [0, 0]])


def test_arrays_of_the_wrong_shape(make):
    with pytest.raises(ValueError, match=r"x has shape \(3,\)"):
        make().objective([1, 2, 3])
    with pytest.raises(ValueError, match=r"xi has shape \(4, 3\)"):
        make().chance([1, 2], np.ones((4, 3)))
