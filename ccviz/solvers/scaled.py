"""The problem as solvers see it: a minimisation whose gradients are of order one.

Scaling makes one penalty and one tolerance serve every problem, so the answer does not depend on
the units of the objective or of the constraints.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccviz.checks import Array
from ccviz.problems import differences
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_value, quietly, shaped
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.problem import Problem
from ccviz.quantile.estimators import Window, window

_SCALE_ROWS = 200  # scenarios that the constraint's scale is judged on
_ORDINARY_SIZE = 30.0  # variables up to this large keep their own units


@dataclass(frozen=True)
class Task:
    """Q_ε(C(x)) + shift ≤ 0 on one sample."""

    constraint: Sampled
    alpha: float
    eps: float
    shift: float

    @property
    def problem(self) -> Problem:
        return self.constraint.problem

    def window(self, worst: Array, scale: float) -> Window:
        """The statistic of the scenarios' values, which are in units of `scale`."""
        return window(worst, self.alpha, self.eps / scale)


def objective_gradient(problem: Problem, x: Array) -> Array:
    if problem.objective_grad is None:
        return differences.derivative(
            lambda y: objective_value(problem, y), x, problem._lower, problem._upper
        )
    return shaped(quietly(problem.objective_grad, "objective_grad", x), x.shape, "objective_grad")


def _objective_hessian(problem: Problem, x: Array) -> Array:
    if problem.objective_hess is None:
        return differences.hessian(
            lambda y: objective_gradient(problem, y), x, problem._lower, problem._upper
        )
    hessian = quietly(problem.objective_hess, "objective_hess", x)
    return shaped(hessian, (len(x), len(x)), "objective_hess")


class Scaled:
    """Variables u = x / units, and every function divided by the size of its gradient near x."""

    def __init__(self, task: Task, x: Array) -> None:
        problem = task.problem
        self.task, self.problem = task, problem
        self.ordinary = Ordinary(problem, x)
        self.equality = self.ordinary.equality
        self.units, self.reach = self._units(x), np.abs(x).max()
        self.lower, self.upper = problem._lower / self.units, problem._upper / self.units
        sizes = self._gradient_sizes(x)
        # A gradient can vanish at the start by chance, so look around too.
        for side in (-0.1, 0.13):
            try:
                nearby = np.clip(x + side * self.units, problem._lower, problem._upper)
                sizes = np.maximum(sizes, self._gradient_sizes(nearby) / 2)
            except NotFiniteError:
                continue
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.objective_scale = self.sizes[0] * (-1 if problem.maximize else 1)
        self.chance_scale, self.ordinary_scale = self.sizes[1], self.sizes[2:]

    def _slopes(self, x: Array) -> Array:
        """Typical size of ∂C/∂xⱼ."""
        constraint, rows = self.task.constraint, slice(_SCALE_ROWS)
        top = constraint.values(x, rows).argmax(axis=1)
        return np.abs(constraint.jacobian(x, rows)[np.arange(len(top)), top]).mean(axis=0)

    def _units(self, x: Array) -> Array:
        """Powers of two, so that scaling a point and back is exact."""
        width = self.problem._upper - self.problem._lower
        size = np.where(np.abs(x) > _ORDINARY_SIZE, np.abs(x), 1.0)
        size = np.where((width > 0) & (width < 1 / _ORDINARY_SIZE), width, size)
        # A free variable that C barely feels, like a value at risk in millions, must move far.
        felt, free = self._slopes(x) * size, ~np.isfinite(width)
        if (felt[~free] > 0).any():
            with np.errstate(divide="ignore"):
                ratio = np.where(felt > 0, felt[~free].max() / felt, 1.0)
            size = np.where(free & (np.abs(np.log(ratio)) > np.log(10)), size * ratio, size)
            size = np.maximum(size, np.where(free, np.abs(x) / _ORDINARY_SIZE, 0))
        return 2.0 ** np.round(np.log2(size))

    def _gradient_sizes(self, x: Array) -> Array:
        rows = np.vstack(
            [objective_gradient(self.problem, x), self._slopes(x), self.ordinary.jacobian(x)]
        )
        return np.abs(rows * self.units).max(axis=1)

    def at(self, u: Array) -> "Point":
        return Point(self, np.clip(u, self.lower, self.upper))


class Point:
    """Values at u in scaled units, and derivatives on demand."""

    def __init__(self, scaled: Scaled, u: Array) -> None:
        self.scaled, self.u, self.x = scaled, u, u * scaled.units
        self.objective = objective_value(scaled.problem, self.x)  # in the user's units
        self.f = self.objective / scaled.objective_scale
        self.g = scaled.ordinary.values(self.x) / scaled.ordinary_scale

    @cached_property
    def values(self) -> Array:
        return self.scaled.task.constraint.values(self.x) / self.scaled.chance_scale

    @cached_property
    def worst(self) -> Array:
        return self.values.max(axis=1)

    @cached_property
    def window(self) -> Window:
        return self.scaled.task.window(self.worst, self.scaled.chance_scale)

    @property
    def q(self) -> float:
        return self.window.value + self.scaled.task.shift / self.scaled.chance_scale

    @property
    def quantile(self) -> float:
        """Q_ε in the user's units."""
        return float(self.window.value * self.scaled.chance_scale)

    @property
    def violation(self) -> float:
        return total_violation(self.q, self.g, self.scaled.equality)

    @cached_property
    def gradient(self) -> Array:
        scaled = self.scaled
        return objective_gradient(scaled.problem, self.x) * scaled.units / scaled.objective_scale

    @cached_property
    def ordinary_jacobian(self) -> Array:
        scaled = self.scaled
        return scaled.ordinary.jacobian(self.x) * scaled.units / scaled.ordinary_scale[:, None]

    def chance_jacobian(self, scenarios: Array) -> Array:
        scaled = self.scaled
        jacobian = scaled.task.constraint.jacobian(self.x, scenarios)
        return jacobian * (scaled.units / scaled.chance_scale)

    @cached_property
    def window_jacobian(self) -> Array:
        """(scenarios in the window, m, n)"""
        return self.chance_jacobian(self.window.index)

    @cached_property
    def top(self) -> Array:
        """The largest row of each scenario in the window."""
        return self.values[self.window.index].argmax(axis=1)

    @cached_property
    def top_jacobian(self) -> Array:
        return self.window_jacobian[np.arange(len(self.top)), self.top]

    @property
    def quantile_gradient(self) -> Array:
        return self.window.weights @ self.top_jacobian

    @property
    def top_shares(self) -> Array:
        """μ̄ with all of each scenario's weight on its largest row."""
        return (self.top[:, None] == np.arange(self.values.shape[1])).astype(float)

    def _rescaled(self, hessian: Array) -> Array:
        return hessian * np.outer(self.scaled.units, self.scaled.units)

    def objective_hessian(self) -> Array:
        scaled = self.scaled
        return self._rescaled(_objective_hessian(scaled.problem, self.x) / scaled.objective_scale)

    def ordinary_hessian(self, multipliers: Array) -> Array:
        scaled = self.scaled
        return self._rescaled(scaled.ordinary.hessian(self.x, multipliers / scaled.ordinary_scale))

    def chance_hessian(self, scenarios: Array, weights: Array) -> Array:
        scaled = self.scaled
        hessian = scaled.task.constraint.hessian(self.x, scenarios, weights / scaled.chance_scale)
        return self._rescaled(hessian)

    def quantile_hessian(self, shares: Array) -> Array:
        """The two λ terms of the paper's Hessian (section 5.3), for μ̄ = shares."""
        near = self.window
        blended = np.einsum("wm,wmn->wn", shares, self.window_jacobian)
        own = self.chance_hessian(near.index, near.weights[:, None] * shares)
        return own + near.hessian_between(blended)


def total_violation(q: float, g: Array, equality: Array) -> float:
    return max(q, 0.0) + float(np.where(equality, np.abs(g), np.maximum(g, 0)).sum())
