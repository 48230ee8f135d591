"""Two-dimensional slices through a problem's variables."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.compiled import Compiled
from ccviz.problems.laws import Law
from ccviz.problems.program import OfScenarios, Program
from ccviz.problems.separable import Separable

_LEVEL = "+level"
_INSIDE = 1e-9  # of the view, since a function may have a pole on a bound, as 1/x does at 0

Box = tuple[float, float, float, float]  # x low, x high, y low, y high


@dataclass(frozen=True)
class Plane:
    problem: Program  # with two variables or more: see `planar`
    axes: tuple[int, int]
    anchor: tuple[float, ...]  # gives the variables that do not move
    spread: float = 1.0  # of C near the solution

    @property
    def labels(self) -> tuple[str, str]:
        return self.problem.variables[self.axes[0]], self.problem.variables[self.axes[1]]

    @property
    def has_level(self) -> bool:
        """The second axis is the level that `planar` added."""
        return _LEVEL in self.problem.key

    def points(self, coordinates: Array) -> Array:
        """(P, 2) in the plane -> (P, n)"""
        # Stored a variable at a time, because NumPy is slow along short rows.
        columns = np.repeat(np.array(self.anchor, dtype=float)[:, None], len(coordinates), axis=1)
        columns[self.axes[0]], columns[self.axes[1]] = coordinates.T
        return columns.T

    def grid(self, xs: Array, ys: Array) -> Array:
        return self.points(np.array([np.tile(xs, len(ys)), np.repeat(ys, len(xs))]).T)

    def ticks(self, box: Box, size: int) -> tuple[Array, Array]:
        """Grid lines over the part of the box within bounds: outside, C may be undefined."""
        lines = []
        for axis, low, high in zip(self.axes, box[::2], box[1::2], strict=True):
            low, high = max(low, self.problem.lower[axis]), min(high, self.problem.upper[axis])
            if not low < high:
                name = self.problem.variables[axis]
                raise ValueError(f"The bounds on {name} leave nothing in view. Reset the zoom.")
            ends = np.array([low, high])
            on_bound = ends == [self.problem.lower[axis], self.problem.upper[axis]]
            low, high = ends + on_bound * [1, -1] * _INSIDE * (high - low)
            lines.append(np.linspace(low, high, size))
        return lines[0], lines[1]


class _LevelLaw(Law):
    def __init__(self, law: Law) -> None:
        self.law, self.cost = law, law.cost

    def cdf(self, points: Array, levels: Array) -> Array:
        return self.law.cdf(points[:, :1], levels + points[:, 1])

    def quantile(self, points: Array, alpha: float) -> Array:
        distinct, index = np.unique(points[:, 0], return_inverse=True)
        return self.law.quantile(distinct[:, None], alpha)[index] - points[:, 1]


def _less_level(form: OfScenarios) -> OfScenarios:
    if isinstance(form, Compiled):
        return form.less_level
    if not isinstance(form, Separable):
        return lambda x, xi: np.asarray(form(x[:1], xi)) - x[1]

    def coefficients(xi: Array) -> Array:
        return np.pad(form.coefficients(xi), [(0, 0), (0, 0), (0, 1)], constant_values=-1.0)

    def jacobian(x: Array) -> Array:
        padded = np.pad(form.feature_jac(x[:1]), (0, 1))
        padded[-1, -1] = 1.0
        return padded

    return Separable(
        coefficients,
        lambda points: np.column_stack([form.features(points[:, :1]), points[:, 1]]),
        jacobian,
        lambda x, weights: np.pad(form.feature_hess(x[:1], weights[:-1]), (0, 1)),
    )


def planar(problem: Program) -> Program:
    """The problem itself, unless it has one variable: then C(x, ξ) ≤ level, over (x, level).

    That copy is for drawing only. The real problem is its line at level 0.
    """
    if len(problem.variables) > 1:
        return problem
    law = problem.known.law
    return replace(
        problem,
        chance=_less_level(problem.chance),
        chance_jac=None,
        chance_hess=None,
        subject_to=(),
        variables=(*problem.variables, "level that C must not exceed"),
        x0=np.append(problem.x0, 0.0),
        lower=np.append(problem.lower, -np.inf),
        upper=np.append(problem.upper, np.inf),
        known=replace(problem.known, law=law and _LevelLaw(law)),
        key=problem.key + _LEVEL,
    )
