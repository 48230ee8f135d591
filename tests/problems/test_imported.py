"""Imported models against their own library's evaluation."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ccviz
from ccviz import Problem
from ccviz.problems.problem import program_of

pyo, cp = pytest.importorskip("pyomo.environ"), pytest.importorskip("cvxpy")
NOISE = stats.uniform(0.5, 1)


def plant():
    m = pyo.ConcreteModel("Plant")
    m.w = pyo.Param(["a", "b"], mutable=True, initialize=1.0)
    m.cap = pyo.Param(mutable=True, initialize=9)
    m.x = pyo.Var(["a", "b"], [1, 2], bounds=(0.1, m.cap))
    m.fixed, m.unused = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers)
    m.fixed.fix(1)
    m.unit = pyo.Block()
    m.unit.y = pyo.Var(domain=pyo.NonNegativeReals)
    m.unit.load = pyo.Expression(
        expr=sum(m.w[p] * m.x[p, t] ** 1.5 for p, t in m.x) / (1 + m.unit.y)
    )
    m.band = pyo.Constraint(expr=(1, m.unit.load - pyo.sin(m.unit.y), 2 * m.cap))
    m.each = pyo.Constraint(
        ["a", "b"],
        rule=lambda m, p: pyo.exp(-m.x[p, 1]) + abs(m.x[p, 2] - m.fixed) >= pyo.log(m.w[p]),
    )
    m.total = pyo.Constraint(expr=m.x["a", 1] + 2 * m.x["b", 2] == 3)
    m.off = pyo.Constraint(expr=m.unit.y == m.w["a"])
    m.off.deactivate()
    m.gain = pyo.Objective(expr=pyo.sqrt(m.x["a", 2]) - m.unit.y, sense=pyo.maximize)
    return m


def test_a_pyomo_model_has_pyomos_values():
    m, rng = plant(), np.random.default_rng(0)
    problem = Problem.from_pyomo(m, random={"w": NOISE}, joint=False)
    assert problem.variables == ("x[a, 1]", "x[a, 2]", "x[b, 1]", "x[b, 2]", "unit.y")
    assert problem.bounds == [(0.1, 9)] * 4 + [(0, None)] and problem.maximize
    assert program_of(problem).layout.names == ("band", "each[a]", "each[b]")
    assert m.unit.y.value is None and m.w["a"].value == 1
    for xi in problem.sample(5):
        x = rng.uniform(0.1, 3, 5)
        for member, value in zip([*m.x.values(), m.unit.y, *m.w.values()], [*x, *xi], strict=True):
            member.set_value(value)
        slacks = [m.band.uslack(), m.band.lslack(), *(each.slack() for each in m.each.values())]
        assert_allclose(problem.chance(x, xi[None])[0], -np.array(slacks))
        assert problem.objective(x) == pytest.approx(pyo.value(m.gain))


def newsvendor():
    m = pyo.ConcreteModel()
    m.d = pyo.Param(["east", "west"], mutable=True)
    m.x = pyo.Var(["east", "west"], bounds=(0, None))
    m.cover = pyo.Constraint(["east", "west"], rule=lambda m, s: m.x[s] >= m.d[s])
    m.cost = pyo.Objective(expr=sum(m.x.values()) + m.d["east"])
    return m


def test_a_solution_is_written_back_and_a_random_objective_is_its_mean():
    m = newsvendor()
    problem = Problem.from_pyomo(m, random={"d": stats.norm([10, 50], [1, 5])}, joint=False)
    tuning = ccviz.tune(problem, problem.sample(2000), alpha=0.05)
    tuning.solution.write_to(m)
    assert [each.value for each in m.x.values()] == pytest.approx([11.645, 58.224], rel=0.003)
    assert tuning.objective == pytest.approx(11.645 + 58.224 + 10, rel=0.003)
    with pytest.raises(ValueError, match="no variable x"):
        tuning.solution.write_to(plant())


def test_scenarios_are_matched_by_their_labels():
    table = pd.DataFrame({"west": 100 + np.arange(20.0), "east": np.arange(20.0)})
    xi = Problem.from_pyomo(newsvendor(), random={"d": table}).sample(10)
    assert_allclose(xi[:, 1] - xi[:, 0], 100)


@pytest.mark.parametrize(
    ("change", "random", "message"),
    [
        (lambda m: m.fixed.unfix(), {"w": NOISE}, "fixed is in Binary"),
        (lambda m: m.off.activate(), {"w": NOISE}, "off is an equality with a random term"),
        (lambda m: m.gain.set_value(pyo.floor(m.unit.y)), {"w": NOISE}, "gain: .* floor"),
        (lambda m: m.gain.deactivate(), {"w": NOISE}, "0 active objectives"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.x, sos=1)), {"w": NOISE}, "SOS"),
        (lambda m: m.add_component("k", pyo.Param(initialize=1)), {"k": NOISE}, "mutable=True"),
        (id, {"cap": NOISE}, "bound of x.* is random"),
        (id, {"v": NOISE}, "no Param of model. It has w"),
        (id, {"w": stats.norm([1, 2, 3])}, "cannot give the 2 values of w"),
        (id, {"w": np.ones((20, 3))}, r"shape \(20, 3\)"),
    ],
)
def test_what_pyomo_has_and_we_lack_is_refused_by_name(change, random, message):
    change(m := plant())
    with pytest.raises(ValueError, match=message):
        Problem.from_pyomo(m, random=random)


A = np.arange(6.0).reshape(3, 2) - 2
ATOMS = [
    lambda x, w: A @ x @ w.T + 1,
    lambda x, w: cp.multiply(x, w)[::-1, [0, 2]].T / 3 - cp.sum(w),
    lambda x, w: cp.hstack([cp.sum(x, axis=0), cp.cumsum(w @ x[0]), cp.vec(x, order="F")]),
    lambda x, w: cp.vstack([cp.cumsum(x, axis=1), w]) + cp.trace(x @ w.T),
    lambda x, w: cp.diag(x[0]) + cp.diag(w[1]) + cp.mean(x),
    lambda x, w: cp.exp(x) + cp.log(w) + cp.log1p(x) + cp.sqrt(x + w) + cp.inv_pos(x),
    lambda x, w: cp.abs(x - w) + cp.pos(x - w) + cp.minimum(x, w, 1) + cp.power(x, 1.5),
    lambda x, w: cp.entr(x) + cp.kl_div(x, w) + cp.logistic(x - w) + cp.huber(x - w, 0.3),
    lambda x, w: cp.norm(x - w, 2, axis=0) + cp.norm(x - w, 1, axis=0) + cp.norm(x[0], "inf"),
    lambda x, w: cp.norm(x - w, "fro") + cp.pnorm(x[0] - w[1], 3) + cp.max(x - w, axis=1),
    lambda x, w: cp.quad_form(x[0] - w[0], A @ A.T) + cp.sum_squares(x) + cp.log_sum_exp(x + w),
    lambda x, w: cp.quad_over_lin(x, w[0, 0]) + cp.prod(x[1]) + cp.lambda_max(cp.Constant(A.T @ A)),
]


@pytest.mark.parametrize("make", ATOMS)
def test_cvxpys_atoms_have_cvxpys_values(make):
    x, w = cp.Variable((2, 3), name="x"), cp.Parameter((2, 3), name="w")
    expression = make(x, w) + w[0, 0]
    model = cp.Problem(cp.Minimize(cp.sum(x)), [expression <= 0, x >= 0.2])
    problem = Problem.from_cvxpy(model, random={"w": NOISE})
    assert problem.bounds == [(0.2, None)] * 6 and problem.variables[1] == "x[0, 1]"
    for point, xi in problem.sample(6).reshape(3, 2, 6):
        x.value, w.value = point.reshape(2, 3), xi.reshape(2, 3)
        assert_allclose(np.ravel(problem.chance(point, xi[None])), np.ravel(expression.value))


def test_a_cvxpy_portfolio_agrees_with_its_cone_program():
    mu, root = np.array([3.0, 8, 6]), np.array([[4.0, 0, 0], [1, 12, 0], [1, 4, 7]])
    share, floor = cp.Variable(3, name="share", nonneg=True), cp.Variable(name="floor")
    risk, r = stats.norm.isf(0.05) * cp.norm(root.T @ share), cp.Parameter(3, name="r")
    others = [cp.sum(share) == 1, cp.SOC(cp.Constant(0.75), share)]
    best = cp.Problem(cp.Maximize(mu @ share - risk), others).solve()
    exact, model = share.value, cp.Problem(cp.Maximize(floor), [r @ share >= floor, *others])
    problem = Problem.from_cvxpy(model, random={"r": stats.multivariate_normal(mu, root @ root.T)})
    ccviz.tune(problem, problem.sample(20_000), alpha=0.05).solution.write_to(model)
    assert floor.value == pytest.approx(best, abs=0.03)
    assert_allclose(share.value, exact, atol=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x, w: cp.Variable(name="n", integer=True) >= w, "n is integer"),
        (lambda x, w: cp.sum(x) == w, "equality with a random term"),
        (lambda x, w: cp.lambda_max(x) <= w, "the atom lambda_max"),
        (lambda x, w: w * x >> 0, "the kind PSD"),
        (lambda x, w: cp.Parameter(name="k") * x <= w, "k has no value"),
        (lambda x, w: cp.power(x, w) <= w, "is random"),
        (lambda x, w: x <= 1, "exactly one Parameter"),
    ],
)
def test_what_cvxpy_has_and_we_lack_is_refused_by_name(make, message):
    x, w = cp.Variable((2, 2), name="x"), cp.Parameter(name="w")
    with pytest.raises(ValueError, match=message):
        Problem.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [make(x, w)]), random={"w": NOISE})


def test_neither_library_is_imported_until_it_is_used():
    code = (
        "import sys, ccviz; ccviz.solve, ccviz.Problem; print({'pyomo', 'cvxpy'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
