"""The all-scenarios and the CVaR approximation. Both are rewritten as a joint constraint, so
that the trust-region method, with its row generation, solves them for any problem."""

import copy
from dataclasses import replace

import numpy as np
from scipy.optimize import NonlinearConstraint

from ccviz.checks import Array
from ccviz.problems.evaluation import ALL, Rows, Sampled, objective_value
from ccviz.problems.ordinary import Ordinary
from ccviz.quantile.estimators import Window
from ccviz.solvers.driver import solve_task
from ccviz.solvers.linear import cvar_lp, is_linear, linear_form
from ccviz.solvers.scaled import Task, objective_gradient
from ccviz.solvers.solution import Solution


class _MeanTask(Task):
    """Bounds the mean over the scenarios of their largest row, in place of a quantile."""

    def window(self, worst: Array, scale: float) -> Window:
        size, mean = len(worst), float(worst.mean())
        return Window(mean, mean, np.arange(size), np.full(size, 1 / size), np.zeros(size))


class _Stacked(Sampled):
    """One scenario, whose rows are all rows of all scenarios."""

    def __init__(self, base: Sampled) -> None:
        super().__init__(base.problem, base.xi[:1])
        self.base = base

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        return self.base.values(x).reshape(1, -1)

    def jacobian(self, x: Array, rows: Rows = ALL) -> Array:
        return self.base.jacobian(x).reshape(1, -1, len(x))

    def hessian(self, x: Array, rows: Rows, weights: Array) -> Array:
        weights = weights.reshape(self.base.size, -1)
        used = np.flatnonzero(weights.max(axis=1) > 1e-9 * weights.max())
        return self.base.hessian(x, used, weights[used])


def all_scenarios(constraint: Sampled, x0: Array | None = None) -> Solution:
    return solve_task(_MeanTask(_Stacked(constraint), 0.5, 1.0, 0.0), x0, "sl1qp")


class _Tail(Sampled):
    """Over (x, τ): the rows τ and τ + (cⱼ − τ)/α. The mean of their maxima bounds the CVaR."""

    def __init__(self, base: Sampled, alpha: float) -> None:
        original, problem = base.problem, copy.copy(base.problem)
        ordinary = Ordinary(original, original.x0)
        problem.objective = lambda y: objective_value(original, y[:-1])
        problem.objective_grad = lambda y: np.append(objective_gradient(original, y[:-1]), 0.0)
        problem.objective_hess = None
        problem.subject_to = ()
        if original.subject_to:
            widened = NonlinearConstraint(
                lambda y: ordinary.values(y[:-1]),
                np.where(ordinary.equality, 0.0, -np.inf),
                0.0,
                lambda y: np.pad(ordinary.jacobian(y[:-1]), [(0, 0), (0, 1)]),
            )
            problem.subject_to = (widened,)
        problem.variables = (*original.variables, "τ")
        problem.x0 = np.append(original.x0, np.quantile(base.worst(original.x0), 1 - alpha))
        problem._lower = np.append(original._lower, -np.inf)
        problem._upper = np.append(original._upper, np.inf)
        super().__init__(problem, base.xi)
        self.base, self.alpha = base, alpha

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        excess = (self.base.values(x[:-1], rows) - x[-1]) / self.alpha
        return x[-1] + np.pad(excess, [(0, 0), (1, 0)])

    def jacobian(self, x: Array, rows: Rows = ALL) -> Array:
        jacobian = np.pad(self.base.jacobian(x[:-1], rows) / self.alpha, [(0, 0), (1, 0), (0, 1)])
        jacobian[:, 0, -1], jacobian[:, 1:, -1] = 1.0, 1 - 1 / self.alpha
        return jacobian

    def hessian(self, x: Array, rows: Rows, weights: Array) -> Array:
        return np.pad(self.base.hessian(x[:-1], rows, weights[:, 1:] / self.alpha), (0, 1))


def cvar_nonlinear(constraint: Sampled, alpha: float) -> Solution:
    solution = solve_task(_MeanTask(_Tail(constraint, alpha), alpha, 1.0, 0.0), None, "sl1qp")
    path = tuple(replace(it, x=it.x[:-1], radius=None, step=None) for it in solution.trajectory)
    return replace(solution, x=solution.x[:-1], trajectory=path, _warm=None)


def cvar(constraint: Sampled, alpha: float) -> Solution:
    if is_linear(constraint):
        return cvar_lp(linear_form(constraint), alpha)
    return cvar_nonlinear(constraint, alpha)
