"""A problem's ordinary constraints as rows g(x) ≤ 0 or g(x) = 0, with derivatives."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ccviz.checks import Array
from ccviz.problems import differences
from ccviz.problems.evaluation import quietly
from ccviz.problems.problem import Constraint, Problem


def _dense(matrix: Any, columns: int) -> Array:
    if hasattr(matrix, "matvec") or hasattr(matrix, "toarray"):
        matrix = matrix @ np.eye(columns)
    return np.asarray(matrix, dtype=float)


class _Block:
    """One SciPy constraint, lb ≤ f(x) ≤ ub. Its rows are select · f(x) − limit."""

    def __init__(self, constraint: Constraint, name: str, problem: Problem, x: Array) -> None:
        self.constraint, self.name = constraint, name
        self.box = problem._lower, problem._upper
        self.matrix = None
        if isinstance(constraint, LinearConstraint):
            self.matrix = _dense(constraint.A, len(x))
        size = len(self._raw(x))
        try:
            low, high = (
                np.broadcast_to(side, size).astype(float) for side in (constraint.lb, constraint.ub)
            )
        except ValueError:
            raise ValueError(
                f"{name} gives {size} value(s), which its lb and ub do not match."
            ) from None
        if not (low <= high).all():
            raise ValueError(f"{name} has lb = {low} above ub = {high}. Give lb ≤ ub.")
        above, below = np.isfinite(high), np.isfinite(low) & (low != high)
        self.select = np.vstack([np.eye(size)[above], -np.eye(size)[below]])
        self.limit = np.concatenate([high[above], -low[below]])
        self.equality = np.concatenate([(low == high)[above], np.zeros(below.sum(), bool)])

    def _raw(self, x: Array) -> Array:
        if self.matrix is not None:
            return self.matrix @ x
        return quietly(self.constraint.fun, self.name, x).ravel()

    def values(self, x: Array) -> Array:
        return self.select @ self._raw(x) - self.limit

    def jacobian(self, x: Array) -> Array:
        if self.matrix is not None:
            return self.select @ self.matrix
        if not callable(self.constraint.jac):
            return differences.derivative(self.values, x, *self.box)
        raw = quietly(lambda y: _dense(self.constraint.jac(y), len(y)), f"{self.name}.jac", x)
        return self.select @ raw.reshape(-1, len(x))

    def hessian(self, x: Array, weights: Array) -> Array:
        if self.matrix is not None or not weights.any():
            return np.zeros((len(x), len(x)))
        if not callable(self.constraint.hess):
            return differences.hessian(lambda y: weights @ self.jacobian(y), x, *self.box)
        return quietly(
            lambda y: _dense(self.constraint.hess(y, weights @ self.select), len(y)),
            f"{self.name}.hess",
            x,
        )


class Ordinary:
    def __init__(self, problem: Problem, x: Array) -> None:
        self.blocks = [
            _Block(constraint, f"subject_to[{j}]", problem, x)
            for j, constraint in enumerate(problem.subject_to)
        ]
        self.equality = np.concatenate([np.zeros(0, bool), *(b.equality for b in self.blocks)])

    def values(self, x: Array) -> Array:
        return np.concatenate([np.zeros(0), *(block.values(x) for block in self.blocks)])

    def jacobian(self, x: Array) -> Array:
        return np.vstack([np.zeros((0, len(x))), *(block.jacobian(x) for block in self.blocks)])

    def hessian(self, x: Array, weights: Array) -> Array:
        total, start = np.zeros((len(x), len(x))), 0
        for block in self.blocks:
            total += block.hessian(x, weights[start : start + len(block.limit)])
            start += len(block.limit)
        return total
