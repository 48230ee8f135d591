"""Where to look first in a problem, and at what scale: the defaults of every page."""

from dataclasses import dataclass

import numpy as np

from ccviz.analysis.cache import cached
from ccviz.analysis.planes import Box, Plane, planar
from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.problem import Problem
from ccviz.problems.sources import Use
from ccviz.solvers.driver import solve_task
from ccviz.solvers.run import Run
from ccviz.solvers.scaled import Task

LARGEST_N = 100_000
_DEFAULT_N, _DEFAULT_ALPHA = 500, 0.05
_EPS_PER_SPREAD = 0.4  # about the least mean squared error for a normal C at the default N and α


@dataclass(frozen=True)
class Frame:
    focus: tuple[float, ...]  # a solution, or failing that the start
    anchor: tuple[float, ...]  # slices pass through it
    view: tuple[tuple[float, float], ...]  # of each variable, and of the level if there is one
    axes: tuple[int, int]
    spread: float  # standard deviation of C at the focus
    eps: float

    @property
    def eps_range(self) -> tuple[float, float]:
        return float(f"{self.eps / 50:.1g}"), float(f"{max(4 * self.spread, 2 * self.eps):.1g}")

    def focus_in(self, axes: tuple[int, int]) -> tuple[float, ...]:
        return tuple((*self.focus, 0.0)[axis] for axis in axes)

    def span(self, problem: Problem, axis: int) -> tuple[float, float]:
        """The view of one variable, within its bounds."""
        low, high = np.clip(self.view[axis], problem._lower[axis], problem._upper[axis])
        return float(low), float(high)

    def plane(self, problem: Problem, axes: tuple[int, int]) -> Plane:
        return Plane(planar(problem), axes, self.anchor)

    def box(self, axes: tuple[int, int]) -> Box:
        """Equal spans, and so equal aspect in a square plot, unless the scales are unlike."""
        ranges = np.array(self.view)[list(axes)]
        spans = np.ptp(ranges, axis=1)
        if len(self.focus) > 1 and spans.max() < 2 * spans.min():
            ranges = ranges.mean(axis=1, keepdims=True) + np.array([-0.5, 0.5]) * spans.max()
        x_low, x_high, y_low, y_high = ranges.ravel().tolist()
        return x_low, x_high, y_low, y_high


def default_n(problem: Problem) -> int:
    return int(min(problem._known.n or _DEFAULT_N, problem._available(Use.SOLVE)))


def largest_n(problem: Problem) -> int:
    return int(min(LARGEST_N, problem._available(Use.SOLVE)))


def default_alpha(problem: Problem) -> float:
    return problem._known.alpha or _DEFAULT_ALPHA


def spread_at(constraint: Sampled, x: Array) -> float:
    """The standard deviation of C, tamed if a few extreme scenarios dominate it."""
    values = constraint.worst(x)
    low, high = np.quantile(values, [0.05, 0.95])
    spread = min(values.std(), (high - low) / 2) or values.std()
    return float(spread if spread > 1e-9 * np.abs(values).max() else 0.0)


def _view(problem: Problem, focus: Array) -> Array:
    if problem._view is not None:
        return problem._view
    lower, upper = problem._lower, problem._upper
    reach = 2 * np.where(np.abs(focus) > 1e-6, np.abs(focus), np.abs(focus).max().round(6) or 1.0)
    whole = upper - lower <= np.maximum(10 * reach, 1.0)
    low = np.where(whole, lower, np.maximum(lower, -reach))
    high = np.where(whole, upper, np.minimum(upper, reach))
    return np.column_stack([low, np.where(high > low, high, low + 1)])


def _telling_axes(constraint: Sampled, focus: Array, view: Array) -> tuple[int, int]:
    """The two variables that move C most, preferring those not pressed against a bound."""
    problem = constraint.problem
    if len(focus) <= 2:
        return 0, 1
    felt = np.abs(constraint.jacobian(focus, slice(100))).mean(axis=(0, 1)) * np.ptp(view, axis=1)
    inside = np.minimum(focus - problem._lower, problem._upper - focus) > 1e-6
    first, second = sorted(np.lexsort((-felt, ~inside, problem._lower == problem._upper))[:2])
    return int(first), int(second)


@cached
def frame(problem: Problem) -> Frame:
    known, constraint = problem._known, sampled(problem, problem.sample(default_n(problem)))
    focus = np.clip(problem.x0, problem._lower, problem._upper)
    spread = spread_at(constraint, focus) or 1.0
    for _ in range(1 if known.eps else 2):  # the spread at the start may be far off
        task = Task(constraint, default_alpha(problem), known.eps or _EPS_PER_SPREAD * spread, 0.0)
        solution = solve_task(task, focus, run=Run(100, 1e-5, None))
        if solution.trajectory and np.abs(solution.x).max() < 1e12:
            focus = solution.x
            spread = spread_at(constraint, focus) or spread
    view = _view(problem, focus)
    axes = known.axes or _telling_axes(constraint, focus, view)
    anchor = known.anchor or tuple(focus)
    if len(focus) == 1:
        start = np.clip(problem.x0, problem._lower, problem._upper)
        top = np.clip(constraint.worst(start).max(), 4 * spread, 10 * spread)
        anchor, view = (*anchor, 0.0), np.vstack([view, [-top / 3, top]])
    eps = known.eps or float(f"{_EPS_PER_SPREAD * spread:.1g}")
    return Frame(tuple(focus), anchor, tuple(map(tuple, view.tolist())), axes, spread, eps)


def chosen_point(problem: Problem, plane: Plane, coordinates: tuple[float, ...] | None) -> Array:
    """The problem's point for a place in the plane; the focus if no place is given."""
    if coordinates is None:
        return np.array(frame(problem).focus)
    x = plane.points(np.array([coordinates]))[0, : len(problem.variables)]
    return np.clip(x, problem._lower, problem._upper)
