"""Random formulas over every operation, against plain NumPy."""

import os
import subprocess
import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ccviz
from ccviz.analysis.grids import boundary_quantiles, plane_quantiles
from ccviz.analysis.planes import Plane
from ccviz.graph.intervals import enclose
from ccviz.problems.compiled import with_compiled
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.problem import program_of

UNARY = {name: getattr(np, name) for name in ("sqrt", "exp", "log", "log2", "log10", "abs")}
UNARY |= {name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
UNARY |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "-": np.negative}
BINARY = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({}*{})": np.multiply,
    "({}/{})": np.divide,
    "(({})^({}))": np.power,
    "min({}, {})": np.minimum,
    "max({}, {})": np.maximum,
}
EXPONENTS = (2, 3, 5, 11, -1, -2, 0.5, 1.7, -0.3)
NAMES = ("x", "y", "z", "v", "w")


def strictly(function, *parts):
    """NaN wherever anything on the way is not finite."""

    def oracle(names):
        arguments = [part(names) for part in parts]
        with np.errstate(all="ignore"):
            value = function(*arguments)
            return np.where(np.isfinite(value + 0 * sum(arguments)), value, np.nan)

    return oracle


def formula(rng, depth):
    """Its text and its oracle."""
    kind = rng.random()
    if depth == 0:
        name, factor = rng.choice(NAMES), float(rng.choice([1, 1, 1, 0.3, 2.5]))
        return name if factor == 1 else f"({factor}*{name})", lambda names: factor * names[name]
    text, oracle = formula(rng, depth - 1)
    if kind < 0.35:
        name = rng.choice(list(UNARY))
        return f"({name}({text}))", strictly(UNARY[name], oracle)
    if kind < 0.47:
        power = float(rng.choice(EXPONENTS))
        return f"({text}^({power}))", strictly(lambda a: a**power, oracle)
    shape, (other, second) = rng.choice(list(BINARY)), formula(rng, rng.integers(depth))
    if rng.random() < 0.5:
        return shape.format(other, text), strictly(BINARY[shape], second, oracle)
    return shape.format(text, other), strictly(BINARY[shape], oracle, second)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    rows = [formula(rng, rng.integers(1, 5)) for _ in range(rng.integers(1, 3))]
    problem = ccviz.Problem.from_formulas(
        minimize="x",
        chance=[f"{text} <= w/8" for text, _ in rows],
        variables=dict.fromkeys(NAMES[:3]),
        random={"v": "normal(0.5, 1)", "w": "lognormal(0, 0.5)"},
    )

    def oracle(x, xi):
        names = dict(zip(NAMES, np.broadcast_arrays(*x, *xi.T), strict=True))
        values = np.stack([each(names) - names["w"] / 8 for _, each in rows], axis=-1)
        return values + 0 * values.sum(axis=-1, keepdims=True)

    return rng, problem, oracle


def is_steady(oracle, x, xi):
    """The scenarios in which rounding errors are not blown up, as they are in sin(exp(40))."""
    here, near = oracle(x, xi), oracle(x * (1 + 1e-13), xi * (1 - 1e-13))
    return np.isclose(here, near, rtol=1e-9, atol=1e-9, equal_nan=True).all(axis=-1)


@pytest.fixture(params=range(4))
def batch(request, monkeypatch):
    """The last runs as on a first start, before the kernels are there."""
    monkeypatch.setattr("ccviz.graph.tape._is_compiled", lambda: request.param < 3)
    return request.param


def test_values_and_domains(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        rng, problem, oracle = random_problem(seed)
        x, xi = rng.uniform(-1, 3, 3), problem.sample(300)
        expected, found = oracle(x, xi), problem.chance.tape.values(x, xi)
        found[~np.isfinite(found).all(axis=1)] = np.nan
        steady = is_steady(oracle, x, xi)
        assert_allclose(found[steady], expected[steady], rtol=1e-9, atol=1e-9, err_msg=str(seed))


def slopes_of(function, x, step):
    steps = step * np.eye(len(x))
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in steps], axis=-1)


def test_derivatives(batch):
    compared = 0
    for seed in range(75 * batch, 75 * batch + 75):
        rng, problem, oracle = random_problem(seed)
        x, xi = rng.uniform(0.1, 1.5, 3), problem.sample(40)

        def first(step, at=x, xi=xi, oracle=oracle):
            return slopes_of(lambda y: oracle(y, xi), at, step)

        def second(step, x=x):
            return slopes_of(lambda y: first(step, y), x, step)

        # Where two step sizes agree, no kink or pole is near.
        smooth = np.isclose(second(1e-4), second(3e-4), rtol=1e-4, atol=1e-4).all(axis=(1, 2, 3))
        smooth &= (np.abs(oracle(x, xi)) < 100).all(axis=1)
        if smooth.any():
            compared, expected = compared + 1, first(1e-6)[smooth]
            found = problem.chance_jac(x, xi[smooth]).reshape(expected.shape)
            assert_allclose(found, expected, rtol=1e-5, atol=1e-6, err_msg=str(seed))
            weights = rng.uniform(0.5, 1, expected.shape[:2]) / smooth.sum()
            expected = np.tensordot(weights, second(1e-4)[smooth], 2)
            found = problem.chance_hess(x, xi[smooth], weights)
            assert_allclose(found, expected, rtol=1e-3, atol=1e-3, err_msg=str(seed))
    assert compared > 50


@numba.njit
def enclosed(tape, work, n):
    enclose(tape, work, n)


def test_finite_bounds_hold_every_value_exactly():
    bounded = 0
    for seed in range(600):
        rng, problem, _ = random_problem(seed)
        tape, xi = problem.chance.tape, problem.sample(50) * rng.choice([1, 1, 300])
        middle, radius = rng.normal(0.5, 2, 3), 10.0 ** rng.uniform(-15, 1) * rng.random(3)
        box = np.array([middle - radius, middle + radius])
        box[0, 0] = rng.choice([box[0, 0], min(box[0, 0], 0.0)])
        work = np.zeros((len(tape.nodes), 100))
        for k, node in enumerate(tape.nodes):
            if node.op in ("variable", "random"):
                column = int(node.number)
                work[k] = (
                    np.repeat(box[:, column], 50)
                    if node.op == "variable"
                    else np.tile(xi[:, column], 2)
                )
        enclosed(tape.arrays, work, 50)
        low, high = work[:, :50].T, work[:, 50:].T
        known = np.isfinite(low) & np.isfinite(high)
        shares = np.vstack([np.indices((2, 2, 2)).reshape(3, -1).T, rng.random((40, 3))])
        points = np.clip(box[0] * (1 - shares) + box[1] * shares, *box)
        every_node = replace(tape, outputs=tuple(range(len(tape.nodes))))
        values = every_node.values_at(points[:, None], xi)
        assert ((low <= values) & (values <= high))[:, known].all(), seed
        bounded += known[:, tape.outputs].mean()
    assert bounded > 300


def test_both_quantiles_on_a_grid(batch):
    compared = 0
    for seed in range(40 * batch, 40 * batch + 40):
        rng, problem, oracle = random_problem(seed)
        xi, z = problem.sample(int(rng.choice([7, 130, 400]))), 0.7
        xs, ys = (np.linspace(*np.sort(rng.uniform(-1, 3, 2)), size) for size in (21, 18))
        alpha, eps = rng.choice([0.05, 0.3]), rng.choice([0.0, 0.02, 0.5])
        point = np.array([*np.meshgrid(xs, ys), np.full((18, 21), z)])[..., None]
        values = oracle(point, xi).max(axis=-1)
        program = program_of(problem)
        if np.isnan(values).any():
            values[np.isnan(values)] = 9.0
            program = with_compiled(program, replace(program.chance, stand_in=9.0))
        found = plane_quantiles(Plane(program, (0, 1), (0, 0, z)), xi, xs, ys, alpha, eps)
        steady = is_steady(oracle, point, xi).all(axis=-1) & (np.abs(values).max(axis=-1) < 1e200)
        compared += steady.mean()
        empirical = np.quantile(values, 1 - alpha, axis=-1, method="inverted_cdf")
        smoothed = ccviz.smoothed_quantile(values, alpha, eps)
        for ours, expected in ((found.empirical, empirical), (found.smoothed, smoothed)):
            assert_allclose(ours[steady], expected[steady], rtol=1e-8, atol=1e-8, err_msg=str(seed))
    assert compared > 30


def of_one_variable(text):
    return ccviz.Problem.from_formulas(
        minimize="x", chance=f"{text} <= 0", variables={"x": None}, random={"w": "normal(0, 1)"}
    )


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("exp", np.concatenate([np.linspace(-746, 709.7, 20_001), np.linspace(-1, 1, 2001)])),
        ("log", np.concatenate([np.geomspace(5e-324, 1e308, 20_001), np.linspace(0.5, 2, 3001)])),
    ],
)
def test_exp_and_log_are_right_to_two_units_in_the_last_place(name, arguments):
    found = of_one_variable(f"{name}(w)").chance([0], arguments)
    np.testing.assert_array_max_ulp(found, getattr(np, name)(arguments), 2)


def test_a_grid_names_the_part_that_leaves_its_domain():
    problem, ticks = of_one_variable("min(w, 1/(x - 1)) + exp(w*x)"), np.linspace(0, 2, 41)
    with pytest.raises(NotFiniteError, match=r"^1/\(x - 1\) is undefined: it divides by zero"):
        ccviz.quantile_grid(problem, problem.sample(200), ticks, ticks, alpha=0.1, eps=0.1)


def test_a_square_far_from_the_origin_keeps_its_digits():
    problem, xs = of_one_variable("(x - w)^2"), 5e8 + np.arange(3.0)
    grid = ccviz.quantile_grid(problem, [5e8 + 0.5], xs, [0], alpha=0.1, eps=0)
    assert_array_equal(grid.empirical, [[0.25, 0.25, 2.25]])


@pytest.mark.parametrize(
    "shape",
    [
        lambda x, w: (x[0] - 0.31) ** 2 + (x[1] - 0.52) ** 2 - 1e-4 * w,  # within one first cell
        lambda x, w: np.sin(9 * x[0]) * np.cos(7 * x[1]) + 0.2 * w,
        lambda x, w: w / (0.1 + x[0] * x[1]) - 4,
    ],
)
def test_a_python_function_is_asked_only_near_its_boundaries(shape):
    calls = []

    def chance(x, xi):
        calls.append(1)
        return shape(x, xi[:, 0])

    problem = ccviz.Problem(np.sum, chance, [(0, 1)] * 2, lambda rng, n: rng.uniform(1, 2, (n, 1)))
    ticks, plane = np.linspace(0, 1, 128), Plane(program_of(problem), (0, 1), (0, 0))
    arguments = plane, problem.sample(50), ticks, ticks, 0.1, 1e-5
    [found], asked = boundary_quantiles(*arguments), len(calls)
    whole = plane_quantiles(*arguments)
    assert asked < 128**2 / 3 and np.ptp(np.sign(whole.smoothed)) == 2
    assert_array_equal(found.smoothed <= 0, whole.smoothed <= 0)
    edge = np.diff(whole.empirical <= 0, axis=0, append=False)[:-1]
    assert_array_equal(found.empirical[:-1][edge], whole.empirical[:-1][edge])


SOLVE = """
import ccviz
from ccviz.graph import warming
problem = ccviz.Problem.from_formulas(
    minimize="x", chance="exp(w - x) + log(x)/9 <= 1", variables={"x": (1, 9)},
    random={"w": "normal(2, 1)"}
)
assert abs(problem.chance([1], [[3]])[0] - 6.389056) < 1e-6
"""
INTERPRETED = """
warming.begin()
xi = problem.sample(30)
grid = ccviz.quantile_grid(problem, xi, range(1, 10), [0], alpha=0.1, eps=0.3)
assert abs(grid.smoothed[0, 2] - ccviz.smoothed_quantile(problem.chance([3], xi), 0.1, 0.3)) < 1e-12
assert ccviz.solve(problem, xi, alpha=0.1, eps=0.3, method="sl1qp").success
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"


@pytest.mark.parametrize(
    ("code", "variable"),
    [(SOLVE + INTERPRETED, "NUMBA_DISABLE_JIT"), (FULL_DISK + SOLVE, "NUMBA_CACHE_DIR")],
    ids=["no compiler", "full cache"],
)
def test_kernels_run_without_their_compiler_or_their_cache(code, variable, tmp_path):
    setting = {variable: "1" if variable == "NUMBA_DISABLE_JIT" else str(tmp_path)}
    subprocess.run(
        [sys.executable, "-W", "error", "-c", code], check=True, env=os.environ | setting
    )
