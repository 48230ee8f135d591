"""The all-scenarios and the CVaR approximation. Both are rewritten as a joint constraint, so
that the trust-region method, with its row generation, solves them for any problem."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from ccviz._support.checks import Array
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.evaluation import ALL, Rows, Sampled, objective_of
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.parts import Layout
from ccviz.problems.program import Program
from ccviz.solvers.driver import solve_task
from ccviz.solvers.linear import cvar_lp, is_linear, linear_form
from ccviz.solvers.local import Method
from ccviz.solvers.solution import Solution, WarmStart, with_warm
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import MeanTask, Task


def all_scenarios(
    constraint: Sampled, x0: Array | None = None, tolerance: float = SolverState.tolerance
) -> Solution:
    """The unsmoothed quantile, at a risk too small to let one scenario fail."""
    start = constraint.problem.typical_point if x0 is None else x0
    task = Task(constraint, 0.5 / constraint.size, 0.0, 0.0)
    return solve_task(task, start, Method("sl1qp"), SolverState(tolerance=tolerance))


def _plus_levels(function: Smooth, slopes: Array) -> Smooth:
    """function(x) + slopes · τ, over (x, τ)."""
    gradient, hessian, count = function.gradient, function.hessian, len(slopes)
    return Smooth(
        lambda y: function.value(y[:-count]) + slopes @ y[-count:],
        (lambda y: np.append(gradient(y[:-count]), slopes)) if gradient else None,
        (lambda y: np.pad(hessian(y[:-count]), (0, count))) if hessian else None,
    )


def _with_levels(base: Sampled, alpha: Array, start: Array) -> Program:
    original, count = base.problem, len(alpha)
    ordinary = Ordinary(original, start)
    objective = _plus_levels(objective_of(original), np.zeros(count))
    widened = NonlinearConstraint(
        lambda y: ordinary.values(y[:-count]),
        np.where(ordinary.equality, 0.0, -np.inf),
        0.0,
        (lambda y: np.pad(ordinary.jacobian(y[:-count]), [(0, 0), (0, count)]))
        if ordinary.has_jacobian
        else "3-point",
    )
    parts = tuple(
        replace(part, rows=(k, *(count + row for row in part.rows)))
        for k, part in enumerate(original.layout.parts)
    )
    levels = [
        np.quantile(c, 1 - a) for c, a in zip(base.worst_by_part(start).T, alpha, strict=True)
    ]
    return replace(
        original,
        objective=objective.value,
        objective_grad=objective.gradient,
        objective_hess=objective.hessian,
        subject_to=(widened,) if original.subject_to else (),
        layout=Layout(parts),
        variables=original.variables + ("τ",) * count,
        x0=np.append(start, levels),
        lower=np.append(original.lower, np.full(count, -np.inf)),
        upper=np.append(original.upper, np.full(count, np.inf)),
    )


class _Tail(Sampled):
    """Over (x, τ), with a τ for each part: the rows τ and τ + (cⱼ − τ)/α. The mean of their maxima
    bounds that part's CVaR."""

    def __init__(self, base: Sampled, alpha: Array, start: Array) -> None:
        super().__init__(_with_levels(base, alpha, start), base.xi)
        self.base, self.count = base, len(alpha)
        owners = base.problem.layout.by_row(np.arange(self.count), base.width)
        self.risks, identity = alpha[owners], np.eye(self.count)
        self.by_level = np.vstack([identity, identity[owners] * (1 - 1 / self.risks[:, None])])

    @property
    def has_jacobian(self) -> bool:
        return self.base.has_jacobian

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        inner = self.base.values(x[: -self.count], rows) / self.risks
        return np.pad(inner, [(0, 0), (self.count, 0)]) + self.by_level @ x[-self.count :]

    def jacobian(self, x: Array, rows: Rows = ALL, stencil: Stencil | None = None) -> Array:
        count = self.count
        inner = self.base.jacobian(x[:-count], rows, stencil and stencil.without_last(count))
        jacobian = np.pad(inner / self.risks[:, None], [(0, 0), (count, 0), (0, count)])
        jacobian[:, :, -count:] = self.by_level
        return jacobian

    def weighted(self, rows: Rows, weights: Array) -> Smooth:
        inner = self.base.weighted(rows, weights[:, self.count :] / self.risks)
        return _plus_levels(inner, weights.sum(axis=0) @ self.by_level)


def cvar_nonlinear(constraint: Sampled, alpha: ArrayLike) -> Solution:
    risks, size = constraint.problem.layout.risks(alpha), len(constraint.problem.variables)
    tail = _Tail(constraint, risks, constraint.problem.typical_point)
    solution = solve_task(MeanTask(tail, risks, np.finfo(float).tiny, 0.0), None, Method("sl1qp"))
    path = tuple(replace(it, x=it.x[:size], radius=None, step=None) for it in solution.trajectory)
    return with_warm(replace(solution, x=solution.x[:size], trajectory=path), WarmStart())


def cvar(constraint: Sampled, alpha: ArrayLike) -> Solution:
    if is_linear(constraint):
        return cvar_lp(linear_form(constraint), alpha)
    return cvar_nonlinear(constraint, alpha)
