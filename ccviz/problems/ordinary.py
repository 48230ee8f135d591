"""A problem's ordinary constraints as rows g(x) ≤ 0 or g(x) = 0, with derivatives."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ccviz._support.checks import Array
from ccviz._support.words import counted
from ccviz.problems import differences
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import quietly, stencil_of
from ccviz.problems.program import Constraint, Program


class NoiseFreeRows(NonlinearConstraint):
    """Rows of the chance constraint that hold nothing random. Missing one by a rounding error
    would fail every scenario, so solvers leave them strictly satisfied."""


def _dense(matrix: Any, columns: int) -> Array:
    if hasattr(matrix, "matvec") or hasattr(matrix, "toarray"):
        matrix = matrix @ np.eye(columns)
    return np.asarray(matrix, dtype=float)


class _Block:
    """One SciPy constraint, lb ≤ f(x) ≤ ub. Its rows are select · f(x) − limit."""

    def __init__(self, constraint: Constraint, name: str, x: Array) -> None:
        self.constraint, self.name = constraint, name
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
                f"{name} gives {counted(size, 'value')}, which its lb and ub do not match."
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

    @property
    def has_jacobian(self) -> bool:
        return self.matrix is not None or callable(self.constraint.jac)

    def jacobian(self, x: Array, stencil: Stencil) -> Array:
        if self.matrix is not None:
            return self.select @ self.matrix
        if self.has_jacobian:
            with suppress(NotFiniteError):  # as in `Smooth`
                return self._exact_jacobian(x)
        return differences.derivative(self.values, x, stencil)

    def _exact_jacobian(self, x: Array) -> Array:
        raw = quietly(lambda y: _dense(self.constraint.jac(y), len(y)), f"{self.name}.jac", x)
        return self.select @ raw.reshape(-1, len(x))

    def weighted(self, weights: Array) -> Smooth:
        def hessian(x: Array) -> Array:
            return _dense(self.constraint.hess(x, weights @ self.select), len(x))

        return Smooth(
            lambda x: float(weights @ self.values(x)),
            (lambda x: weights @ self._exact_jacobian(x)) if self.has_jacobian else None,
            (lambda x: quietly(hessian, f"{self.name}.hess", x))
            if callable(self.constraint.hess)
            else None,
        )


class Ordinary:
    def __init__(self, problem: Program, x: Array) -> None:
        self.stencil = stencil_of(problem)
        self.blocks = [
            _Block(constraint, f"subject_to[{j}]", x)
            for j, constraint in enumerate(problem.subject_to)
        ]
        self.equality = np.concatenate([np.zeros(0, bool), *(b.equality for b in self.blocks)])
        sizes = np.array([len(block.limit) for block in self.blocks], int)
        strict = [isinstance(block.constraint, NoiseFreeRows) for block in self.blocks]
        self.strict = np.repeat(np.array(strict, bool), sizes)
        self.has_jacobian = all(block.has_jacobian for block in self.blocks)

    def values(self, x: Array) -> Array:
        return np.concatenate([np.zeros(0), *(block.values(x) for block in self.blocks)])

    def jacobian(self, x: Array, stencil: Stencil | None = None) -> Array:
        rows = (block.jacobian(x, stencil or self.stencil) for block in self.blocks)
        return np.vstack([np.zeros((0, len(x))), *rows])

    def curved_parts(self, weights: Array) -> dict[str, Smooth]:
        """Σⱼ weights[j] gⱼ(x) as a sum of named parts, without those known to be linear."""
        parts, start = {}, 0
        for block in self.blocks:
            own = weights[start : start + len(block.limit)]
            if block.matrix is None and own.any():
                parts[block.name] = block.weighted(own)
            start += len(block.limit)
        return parts
