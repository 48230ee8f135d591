import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import ccviz
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers.curvature import convexify
from ccviz.solvers.point import Point
from ccviz.solvers.scaled import Scaled
from ccviz.solvers.subproblem import Subproblem
from ccviz.solvers.task import Task


def point_on(problem, x, size, eps):
    scaled = Scaled(Task(sampled(program_of(problem), problem.sample(size)), 0.2, eps, 0.0), x)
    return Point(scaled, x / scaled.units)


@pytest.mark.parametrize("penalty", [0.05, 10])
@pytest.mark.parametrize("start", [1.0, 2.5, 4.0])
def test_the_reduced_qp_equals_the_papers_full_one(start, penalty):
    size, hessian = 12, np.diag([1.0, 0.5, 2.0])
    point = point_on(ccviz.examples.norm(3), start * np.array([1.0, 1.2, 0.9]), size, 25.0)
    weights = np.zeros(size)
    weights[point.window.index] = point.window.weights
    jacobian = point.chance_jacobian(np.arange(size), 0)

    def rows(v):  # v = (d, w, z), with a z and all rows for every scenario
        d, w, z = v[:3], v[3], v[4:]
        each = z[:, None] - point.values / point.scaled.chance_scale - jacobian @ d
        return np.append(each, w - point.q - weights @ (z - point.worst[:, 0]))

    full = optimize.minimize(
        lambda v: point.gradient @ v[:3] + v[:3] @ hessian @ v[:3] / 2 + penalty * v[3],
        np.concatenate([np.zeros(3), [10], point.worst[:, 0]]),
        bounds=[(-0.8, 0.8)] * 3 + [(0, None)] + [(None, None)] * size,
        constraints={"type": "ineq", "fun": rows},
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    step = Subproblem(point, point.top_shares).solve(hessian, penalty, 0.8)
    assert_allclose(step.d, full.x[:3], atol=1e-5)
    assert step.violation == pytest.approx(full.x[3], abs=1e-5)
    assert step.multipliers.chance[0] == pytest.approx(full.multipliers[-1], abs=1e-4)
    assert_allclose(step.multipliers.shares.sum(axis=1), 1)


def test_the_hessian_is_that_of_the_smooth_stand_in():
    """Section 5.3: with μ̄ on the top rows it is the Hessian of Q_ε(C̄(x))."""
    point = point_on(ccviz.examples.norm(3), np.array([2.0, 2.4, 1.8]), 60, 30.0)
    step = 1e-5
    columns = [
        point.moved(step * unit).quantile_jacobian[0]
        - point.moved(-step * unit).quantile_jacobian[0]
        for unit in np.eye(3)
    ]
    expected = np.array(columns) / (2 * step)
    assert_allclose(point.quantile_hessian(point.top_shares, np.ones(1)), expected, atol=1e-6)


def test_convexifying_keeps_the_curvature_along_the_constraints():
    hessian = np.array([[2.0, 0.5, 1.0], [0.5, 1.0, -1.0], [1.0, -1.0, -3.0]])
    convex = convexify(hessian, np.array([[0.0, 0.0, 2.0]]))
    assert np.linalg.eigvalsh(convex).min() > -1e-12
    assert_allclose(convex[:2], hessian[:2], atol=1e-12)
