"""Where to look first in a problem, and at what scale: the defaults of every page."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached
from ccviz.analysis.copies import without_copies
from ccviz.analysis.planes import Box, Plane, planar
from ccviz.analysis.tuning.multistart import local_solutions
from ccviz.analysis.tuning.scaling import scaling_note
from ccviz.problems.differences import Stencil
from ccviz.problems.evaluation import Sampled, objective_gradient, sampled
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.program import Preparation, Program
from ccviz.problems.row_scaling import balanced
from ccviz.problems.sources import Use
from ccviz.solvers.driver import solve_task
from ccviz.solvers.presolve import presolve
from ccviz.solvers.sizes import Sizes, measure
from ccviz.solvers.solution import Status, warm_of
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

LARGEST_N = 100_000
_DEFAULT_N, _DEFAULT_ALPHA = 500, 0.05
_IN_TAIL, _SMALL_RISK, _MOST_AT_FIRST = 25, 0.01, 10_000
_FAILURES_A_VARIABLE = 10  # then noise costs a normal row about a hundredth of its spread
_MOST_GROWN, _MOST_SLOPES = 20_000, 4_000_000  # scenarios, and × variables × rows: seconds a solve
_EPS_PER_SPREAD = 0.4  # about the least mean squared error for a normal C at the default N and α
_BLURS = 6  # to each side in a close-up; one is the move of a variable that changes C by its spread


@dataclass(frozen=True)
class Frame:
    focus: tuple[float, ...]  # a solution, or failing that the start
    anchor: tuple[float, ...]  # slices pass through it
    view: tuple[tuple[float, float], ...]  # of each variable, and of the level if there is one
    close_up: tuple[tuple[float, float], ...]  # the part of it that planes open on
    axes: tuple[int, int]
    spread: float  # standard deviation of C at the focus
    eps: float

    @property
    def eps_range(self) -> tuple[float, float]:
        return float(f"{self.eps / 50:.1g}"), float(f"{max(4 * self.spread, 2 * self.eps):.1g}")

    def focus_in(self, axes: tuple[int, int]) -> tuple[float, ...]:
        return tuple((*self.focus, 0.0)[axis] for axis in axes)

    def within_bounds(self, problem: Program) -> Array:
        """The view's low ends and its high ends, (2, n)."""
        return np.clip(np.transpose(self.view[: len(problem.lower)]), problem.lower, problem.upper)

    def span(self, problem: Program, axis: int) -> tuple[float, float]:
        low, high = self.within_bounds(problem)[:, axis]
        return float(low), float(high)

    def tidy(self, x: Array) -> Array:
        """For display: what is zero but for rounding, beside the view, becomes zero."""
        return np.where(np.abs(x) < 1e-7 * np.ptp(self.view, axis=1)[: len(x)], 0.0, x)

    def plane(self, problem: Program, axes: tuple[int, int]) -> Plane:
        return Plane(planar(problem), axes, self.anchor, self.spread)

    def box(self, axes: tuple[int, int]) -> Box:
        """Equal spans, and so equal aspect in a square plot, unless the scales are unlike."""
        ranges = np.array(self.close_up)[list(axes)]
        spans = np.ptp(ranges, axis=1)
        if len(self.focus) > 1 and spans.max() < 2 * spans.min():
            ranges = ranges.mean(axis=1, keepdims=True) + np.array([-0.5, 0.5]) * spans.max()
        x_low, x_high, y_low, y_high = ranges.ravel().tolist()
        return x_low, x_high, y_low, y_high


def _n_for(problem: Program, alpha: float) -> int:
    risk = problem.layout.risks(alpha).min()
    if problem.known.n and risk >= _SMALL_RISK:
        return problem.known.n
    return max(problem.known.n or _DEFAULT_N, int(float(f"{_IN_TAIL / risk:.1g}")))


def default_n(problem: Program, alpha: float | None = None) -> int:
    """All the solve rows of a table. Otherwise enough to see the tail, and more for each variable,
    since every free direction picks up its own share of the sample's noise."""
    if problem.is_data:
        return largest_n(problem)
    alpha, size = alpha or default_alpha(problem), len(problem.variables)
    rows = sampled(problem, problem.sample(2)).values_or_infinity(problem.typical_point).shape[1]
    grown = _FAILURES_A_VARIABLE * size / problem.layout.risks(alpha).min()
    grown = 0 if problem.known.eps else min(grown, _MOST_GROWN, _MOST_SLOPES / (size * rows))
    return min(max(_n_for(problem, alpha), int(float(f"{grown:.1g}"))), largest_n(problem))


def _first_sample(problem: Program) -> Array:
    """For a first look, which need not be precise."""
    size = min(_n_for(problem, default_alpha(problem)), _MOST_AT_FIRST, largest_n(problem))
    return problem.sample(size)


def largest_n(problem: Program) -> int:
    return int(min(LARGEST_N, problem.available(Use.SOLVE)))


def default_alpha(problem: Program) -> float:
    return problem.known.alpha or _DEFAULT_ALPHA


def spread_at(constraint: Sampled, x: Array) -> float:
    """The standard deviation of C, tamed if a few extreme scenarios dominate it."""
    by_part = constraint.worst_by_part(x)
    values = by_part[:, np.quantile(by_part, 0.95, axis=0).argmax()]
    low, high = np.quantile(values, [0.05, 0.95])
    spread = min(values.std(), (high - low) / 2) or values.std()
    return float(spread if spread > 1e-9 * np.abs(values).max() else 0.0)


def prepared(problem: Program) -> Program:
    """A user's problem as pages and studies take it: with no copied scenarios, a rough solution
    known, and its joint rows balanced. An example is ready as it is."""
    if problem.known.eps or problem.known.preparation:
        return problem
    problem = without_copies(problem)
    presolved = presolve(problem, _first_sample(problem), default_alpha(problem))
    local = local_solutions(presolved, None)[0]
    result = balanced(presolved.stated, local.scale, presolved.noisy)
    found = local.solution.trajectory and local.solution.status != Status.UNBOUNDED
    focus, note = local.solution.x if found else local.start, scaling_note(presolved, local.scale)
    how = Preparation(problem, tuple(focus), local.spread, tuple(local.scale.tolist()), note)
    return replace(result, known=replace(result.known, preparation=how), x0=local.start)


def _view(problem: Program, focus: Array, sizes: Sizes) -> Array:
    if problem.view is not None:
        return problem.view
    lower, upper = problem.lower, problem.upper
    reach = 2 * np.where(np.abs(focus) > 0.1 * sizes.variables, np.abs(focus), sizes.variables)
    whole = upper - lower <= 10 * reach
    low = np.where(whole, lower, np.maximum(lower, -reach))
    high = np.where(whole, upper, np.minimum(upper, reach))
    return np.column_stack([low, np.where(high > low, high, low + reach)])


def _close_up(
    problem: Program, constraint: Sampled, focus: Array, sizes: Sizes, view: Array, spread: float
) -> Array:
    """Where the noise is small beside a variable, the boundaries differ only near the solution."""
    if problem.view is not None or problem.known.eps:
        return view
    stencil = Stencil(problem.lower, problem.upper, sizes.variables)
    near = constraint.values(focus).max(axis=0) > -spread
    slopes = np.abs(constraint.jacobian(focus, slice(30), stencil)).mean(axis=0)
    with np.errstate(divide="ignore"):
        blur = spread / slopes[near].max(axis=0, initial=0.0)
    close = np.clip(focus[:, None] + blur[:, None] * [-_BLURS, _BLURS], view[:, :1], view[:, 1:])
    return np.where((np.ptp(view, axis=1) > 4 * _BLURS * blur)[:, None], close, view)


def _most_sensitive_axes(
    problem: Program, focus: Array, sizes: Sizes, view: Array
) -> tuple[int, int]:
    """The two variables that move C most, preferring those not pressed against a bound."""
    if len(focus) <= 2:
        return 0, 1
    felt = sizes.chance_slopes.max(axis=0) * np.ptp(view, axis=1)
    inside = np.minimum(focus - problem.lower, problem.upper - focus) > 1e-6 * sizes.variables
    first, second = sorted(np.lexsort((-felt, ~inside, problem.lower == problem.upper))[:2])
    return int(first), int(second)


@cached
def frame(problem: Program) -> Frame:
    if problem.origin is not None:
        return frame(problem.origin)
    known, alpha, focus = problem.known, default_alpha(problem), prepared(problem).typical_point
    constraint = sampled(problem, _first_sample(problem)).defined_part(focus)
    if constraint.size == 0:
        sampled(problem, problem.sample(1)).values(focus)  # raises, with the cause
    spread = spread_at(constraint, focus) or (
        known.preparation.spread if known.preparation else 1.0
    )
    risks = problem.layout.risks(alpha)
    task = Task(constraint, risks, known.eps or _EPS_PER_SPREAD * spread, 0.0)
    solution = solve_task(task, focus, state=SolverState(100, 1e-5))
    if solution.trajectory and solution.status != Status.UNBOUNDED:
        focus = solution.x
        spread = spread_at(constraint, focus) or spread
    sizes = measure(constraint, Ordinary(problem, focus), focus, risks, warm_of(solution).sizes)
    view = _view(problem, focus, sizes)
    close_up = _close_up(problem, constraint, focus, sizes, view, spread)
    axes = known.axes or _most_sensitive_axes(problem, focus, sizes, view)
    anchor = known.anchor or tuple(focus)
    if len(focus) == 1:
        start = np.clip(problem.x0, *view[0])
        top = np.clip(constraint.worst(start).max(), 4 * spread, 10 * spread)
        anchor = (*anchor, 0.0)
        view, close_up = (np.vstack([each, [-top / 3, top]]) for each in (view, close_up))
    eps = known.eps or float(f"{_EPS_PER_SPREAD * spread:.1g}")
    wide, close = (tuple(map(tuple, each.tolist())) for each in (view, close_up))
    return Frame(tuple(focus), anchor, wide, close, axes, spread, eps)


def chosen_point(problem: Program, plane: Plane, coordinates: tuple[float, ...] | None) -> Array:
    """The problem's point for a place in the plane; the focus if no place is given."""
    if coordinates is None:
        return np.array(frame(problem).focus)
    x = plane.points(np.array([coordinates]))[0, : len(problem.variables)]
    return np.clip(x, problem.lower, problem.upper)


def level_variable(constraint: Sampled) -> int | None:
    """The variable z, if the problem is min z with something ≤ z, as a value at risk is."""
    problem = constraint.problem
    if problem.layout.parts:
        return None
    view = np.array(frame(problem).view)[: len(problem.variables)]
    for x in (np.clip(problem.x0, *view.T), np.array(frame(problem).focus)):
        gradient = objective_gradient(problem, x)
        index = int(np.argmax(gradient))
        slopes = constraint.jacobian(x, slice(20))[..., index]
        if not (np.allclose(gradient, np.eye(len(x))[index], atol=0) and np.allclose(slopes, -1)):
            return None
    unbounded = np.isinf([problem.lower[index], problem.upper[index]]).all()
    return index if unbounded and not problem.maximize else None
