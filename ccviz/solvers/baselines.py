"""The all-scenarios and the CVaR approximation. Both are rewritten as a joint constraint, so
that the trust-region method, with its row generation, solves them for any problem."""

from dataclasses import replace

import numpy as np
from scipy.optimize import NonlinearConstraint

from ccviz.checks import Array
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.evaluation import ALL, Rows, Sampled, objective_of
from ccviz.problems.ordinary import Ordinary
from ccviz.solvers.descent import Method
from ccviz.solvers.driver import solve_task
from ccviz.solvers.linear import cvar_lp, is_linear, linear_form
from ccviz.solvers.solution import Solution, Warm, with_warm
from ccviz.solvers.task import MeanTask, Task


def all_scenarios(constraint: Sampled, x0: Array | None = None) -> Solution:
    """The unsmoothed quantile, at a risk too small to let one scenario fail."""
    start = constraint.problem.typical_point if x0 is None else x0
    return solve_task(Task(constraint, 0.5 / constraint.size, 0.0, 0.0), start, Method("sl1qp"))


def _plus_level(function: Smooth, slope: float) -> Smooth:
    """function(x) + slope · τ, over (x, τ)."""
    gradient, hessian = function.gradient, function.hessian
    return Smooth(
        lambda y: function.value(y[:-1]) + slope * y[-1],
        (lambda y: np.append(gradient(y[:-1]), slope)) if gradient else None,
        (lambda y: np.pad(hessian(y[:-1]), (0, 1))) if hessian else None,
    )


class _Tail(Sampled):
    """Over (x, τ): the rows τ and τ + (cⱼ − τ)/α. The mean of their maxima bounds the CVaR."""

    def __init__(self, base: Sampled, alpha: float, start: Array) -> None:
        original = base.problem
        ordinary, objective = Ordinary(original, start), _plus_level(objective_of(original), 0.0)
        widened = NonlinearConstraint(
            lambda y: ordinary.values(y[:-1]),
            np.where(ordinary.equality, 0.0, -np.inf),
            0.0,
            (lambda y: np.pad(ordinary.jacobian(y[:-1]), [(0, 0), (0, 1)]))
            if ordinary.has_jacobian
            else "3-point",
        )
        problem = replace(
            original,
            objective=objective.value,
            objective_grad=objective.gradient,
            objective_hess=objective.hessian,
            subject_to=(widened,) if original.subject_to else (),
            variables=(*original.variables, "τ"),
            x0=np.append(start, np.quantile(base.worst(start), 1 - alpha)),
            lower=np.append(original.lower, -np.inf),
            upper=np.append(original.upper, np.inf),
        )
        super().__init__(problem, base.xi)
        self.base, self.alpha = base, alpha

    @property
    def has_jacobian(self) -> bool:
        return self.base.has_jacobian

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        excess = (self.base.values(x[:-1], rows) - x[-1]) / self.alpha
        return x[-1] + np.pad(excess, [(0, 0), (1, 0)])

    def jacobian(self, x: Array, rows: Rows = ALL, stencil: Stencil | None = None) -> Array:
        inner = self.base.jacobian(x[:-1], rows, stencil and stencil.without_last())
        jacobian = np.pad(inner / self.alpha, [(0, 0), (1, 0), (0, 1)])
        jacobian[:, 0, -1], jacobian[:, 1:, -1] = 1.0, 1 - 1 / self.alpha
        return jacobian

    def weighted(self, rows: Rows, weights: Array) -> Smooth:
        inner = weights[:, 1:] / self.alpha
        return _plus_level(self.base.weighted(rows, inner), weights.sum() - inner.sum())


def cvar_nonlinear(constraint: Sampled, alpha: float) -> Solution:
    tail = _Tail(constraint, alpha, constraint.problem.typical_point)
    solution = solve_task(MeanTask(tail, alpha, np.finfo(float).tiny, 0.0), None, Method("sl1qp"))
    path = tuple(replace(it, x=it.x[:-1], radius=None, step=None) for it in solution.trajectory)
    return with_warm(replace(solution, x=solution.x[:-1], trajectory=path), Warm())


def cvar(constraint: Sampled, alpha: float) -> Solution:
    if is_linear(constraint):
        return cvar_lp(linear_form(constraint), alpha)
    return cvar_nonlinear(constraint, alpha)
