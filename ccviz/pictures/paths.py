"""What the solver pages show: a path's three quantiles, binding rows, many starts, both forms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted
from ccviz.analysis.cache import cached
from ccviz.analysis.expectations import objective_on
from ccviz.analysis.framing import frame
from ccviz.analysis.grids import batch_quantiles
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.single_constraints import singles
from ccviz.analysis.solution_report import (
    SCENARIOS,
    SolutionReport,
    gains_from_risk,
    report_solution,
)
from ccviz.analysis.truth import Truth, large_sample, true_probability, truth_at
from ccviz.analysis.tuning.tune import tune
from ccviz.pictures.convergence import exact_optimum
from ccviz.pictures.minima import HARMLESS
from ccviz.pictures.settings import Settings
from ccviz.problems.evaluation import sampled
from ccviz.problems.parts import worst_of
from ccviz.problems.program import Program
from ccviz.quantile.estimators import rank_and_level, row_quantiles
from ccviz.quantile.indicator import gamma
from ccviz.solvers.driver import solve
from ccviz.solvers.solution import Solution, prices_of
from ccviz.solvers.task import Task

STARTS = 10
_SATURATED = 0.9  # of the largest shortfall
_FARTHEST, _BESIDE = 1000, 0.02  # views
_HARDLY = 1e-3  # spreads of C: the ε that stands in for 0
_WIDENING = np.array([1.0, 10.0, 100.0, np.inf])  # of the bounds, as in the paper's Table 1


@dataclass(frozen=True)
class PathReport:
    solution: Solution
    empirical: Array  # one an iterate
    truth: Truth
    binding: Array  # (iterates, m): scenarios in the window in which each row is the largest
    probability: Truth  # of the first part
    report: SolutionReport
    optimum: float | None
    better: float | None  # the objective from another start, if that is clearly better


def solve_settings(settings: Settings, x0: Array | None, **more: Any) -> Solution:
    more |= {"alpha": settings.alpha, "eps": settings.eps, "shift": settings.shift}
    return solve(settings.problem, settings.xi, x0=x0, **more)


def _solution_report(problem: Program, solution: Solution, chances: list[Truth]) -> SolutionReport:
    xi, pairs = large_sample(problem), zip(solution.constraints, chances, strict=True)
    risks, few = np.array([each.alpha for each in solution.constraints]), xi[:SCENARIOS]
    unit = "held-out row" if problem.is_data else "other scenario"
    return report_solution(
        problem,
        solution,
        objective_on(problem, solution.x, xi),
        [
            replace(each, risk=1 - chance.values[0], risk_error=chance.error[0])
            for each, chance in pairs
        ],
        gains_from_risk(problem, solution.x, np.nan_to_num(prices_of(solution)), risks, few),
        f"on {counted(len(xi), unit)}" if chances[0].scenarios else "exact",
        few,
        with_charts=False,
    )


def path_report(settings: Settings, solution: Solution) -> PathReport:
    problem, alpha = settings.problem, settings.alpha
    if not solution.trajectory:
        raise ValueError(solution.message)
    points = np.array([iterate.x for iterate in solution.trajectory])
    task = Task(sampled(problem, settings.xi), problem.layout.risks(alpha), settings.eps, 0.0)
    binding = []
    for x in points:
        values = task.constraint.values(x)
        near = task.windows(problem.layout.worst(values))
        tops = problem.layout.top(values)[near.index, near.part]
        binding.append(np.bincount(tops, minlength=values.shape[1]))
    chances = [true_probability(each.problem, solution.x) for each in singles(problem, alpha)]
    return PathReport(
        solution,
        batch_quantiles(problem, settings.xi, points, alpha, 0.0).empirical,
        truth_at(problem, points, alpha),
        np.array(binding),
        chances[0],
        _solution_report(problem, solution, chances),
        exact_optimum(problem, alpha),
        _better_objective(settings, solution),
    )


def _better_objective(settings: Settings, solution: Solution) -> float | None:
    """From the problem's known solution, unless the solve ended beside it."""
    known, problem = frame(settings.problem), settings.problem
    spans = np.ptp(known.view, axis=1)[: len(solution.x)]
    if not solution.success or (np.abs(solution.x - known.focus) < _BESIDE * spans).all():
        return None
    other = solve_settings(settings, np.array(known.focus))
    gain = problem.sign * (solution.objective - other.objective)
    harmless = HARMLESS * known.spread * np.abs(prices_of(solution)).sum()
    clearly = gain > harmless + 1e-6 * abs(other.objective)
    return other.objective if other.success and clearly else None


def shifts_on_target(settings: Settings, x: Array) -> list[float]:
    """At this ε, steered by the law or the scenarios by which the pages judge a point."""
    problem = settings.problem
    exact = problem.known.law is not None or problem.table is not None
    found = tune(
        problem,
        settings.xi,
        alpha=settings.alpha,
        eps=settings.eps or _HARDLY * frame(problem).spread,
        x0=x,
        validation=None if exact else large_sample(problem),
        scale=1,
    )
    if not found.satisfied:
        raise ValueError(f"No shift mends it at this ε. {found.message}")
    return np.atleast_1d(found.shift).tolist()


def box_around(home: Box, points: Array) -> Box:
    """`home`, widened until it holds the points that are not absurdly far. Equal spans stay so."""
    ranges = np.reshape(home, (2, 2))
    spans = np.ptp(ranges, axis=1)
    near = points[(np.abs(points - ranges.mean(axis=1)) < _FARTHEST * spans).all(axis=1)]
    if ((ranges[:, 0] <= near) & (near <= ranges[:, 1])).all():
        return home
    everything = np.vstack([ranges.T, near])
    low, high = everything.min(axis=0), everything.max(axis=0)
    half = 0.55 * (
        np.full(2, max(high - low)) if np.ptp(spans) <= 1e-9 * spans.max() else high - low
    )
    (x_low, y_low), (x_high, y_high) = ((low + high) / 2 + [[-1], [1]] * half).tolist()
    return x_low, x_high, y_low, y_high


def spread_starts(settings: Settings, plane: Plane) -> list[Solution]:
    """Solves from ten starts along the plane's first variable (the paper's section 6.2.1)."""
    problem, axis = settings.problem, plane.axes[0]
    low, high = frame(problem).view[axis]
    span = problem.known.starts if plane.axes == frame(problem).axes else None
    starts = np.tile(problem.x0, (STARTS, 1))
    starts[:, axis] = np.linspace(
        *(span or (0.95 * low + 0.05 * high, 0.05 * low + 0.95 * high)), STARTS
    )
    return [solve_settings(settings, start) for start in starts]


@dataclass(frozen=True)
class Forms:
    """Both ways to write the constraint as value ≤ 0, along one variable."""

    xs: Array
    quantile: Array  # Q_ε + t
    shortfall: Array  # (1 − α) − F_ε(−t)

    def saturated(self, alpha: float) -> Array:
        """Where nearly every scenario fails."""
        return self.shortfall >= _SATURATED * (1 - alpha)


def along(plane: Plane, size: int, xs: Array) -> Array:
    level = np.array([plane.anchor[plane.axes[1]]])
    return plane.grid(xs, level)[:, :size]


def forms_at(settings: Settings, plane: Plane, xs: Array) -> Forms:
    if settings.problem.layout.parts:
        count = settings.problem.layout.count
        each = [forms_at(settings.of_part(part), plane, xs) for part in range(count)]
        # One that the variable does not move may rest on its boundary, and would hide the others.
        each = [f for f in each if np.ptp(f.quantile) > 1e-12 * np.abs(f.quantile).max()] or each
        quantiles, shortfalls = [f.quantile for f in each], [f.shortfall for f in each]
        return Forms(xs, np.max(quantiles, axis=0), np.max(shortfalls, axis=0))
    problem, points = settings.problem, along(plane, len(settings.problem.variables), xs)
    quantile, shortfall = np.empty((2, len(xs)))
    level = rank_and_level(settings.alpha, settings.n)[1] / settings.n
    for span, block in sampled(problem, settings.xi).blocks(points):
        worst = worst_of(block) + settings.common_shift
        quantile[span] = row_quantiles(worst, settings.alpha, settings.eps)[1][:, 0]
        shortfall[span] = level - gamma(worst, settings.eps).mean(axis=1)
    return Forms(xs, quantile, shortfall)


@cached
def both_forms(settings: Settings, plane: Plane, low: float, high: float, size: int) -> Forms:
    return forms_at(settings, plane, np.linspace(low, high, size))


@dataclass(frozen=True)
class Tangent:
    value: float
    slope: float


def tangents(
    settings: Settings, plane: Plane, x: float, low: float, high: float
) -> dict[str, Tangent]:
    """At x, by the name of the form."""
    step = 1e-5 * (high - low)
    near = forms_at(settings, plane, np.clip([x - step, x, x + step], low, high))
    curves = {"quantile": near.quantile, "probability": near.shortfall}
    return {form: Tangent(y[1], (y[2] - y[0]) / np.ptp(near.xs)) for form, y in curves.items()}


def point_to_try(settings: Settings, plane: Plane, chosen: float | None) -> float:
    """Along the plane's first variable. Unless one is chosen, it is the problem's start if every
    scenario fails there, and otherwise the end of the view that is the furthest from feasible."""
    problem, axis = settings.problem, plane.axes[0]
    low, high = frame(problem).span(problem, axis)
    if chosen is not None:
        return float(np.clip(chosen, low, high))
    places = np.array(
        [np.clip(problem.x0[axis], low, high), *(low + np.array([0.03, 0.97]) * (high - low))]
    )
    forms = forms_at(replace(settings, eps=0.0, shift=0.0), plane, places)
    lost = forms.saturated(settings.alpha)[0]
    return float(places[0 if lost else forms.quantile.argmax()])


def widening_bounds(settings: Settings, plane: Plane) -> list[tuple[float, float]]:
    """On the plane's first variable. The first are about as far from a solution as changes C by its
    spread. Those that the problem's own bounds make alike are given once."""
    problem, axis, known = settings.problem, plane.axes[0], frame(settings.problem)
    (low, high), centre, reach = known.span(problem, axis), 0.0, problem.known.reach
    if reach is None:
        slope = abs(tangents(settings, plane, known.focus[axis], low, high)["quantile"].slope)
        reach = float(f"{min(known.spread / (slope or np.inf) or np.inf, (high - low) / 8):.1g}")
        centre = round(known.focus[axis], 1 - int(np.floor(np.log10(reach))))
    ends = centre + reach * _WIDENING[:, None] * [-1, 1]
    clipped = np.clip(ends, problem.lower[axis], problem.upper[axis]).tolist()
    return list(dict.fromkeys((first, last) for first, last in clipped))


def bounded_runs(
    settings: Settings, plane: Plane, x: float, method: str, bounds: list[tuple[float, float]]
) -> dict[str, list[Solution]]:
    """Each form under each of the bounds on the plane's first variable, from x."""
    axis = plane.axes[0]
    runs: dict[str, list[Solution]] = {"probability": [], "quantile": []}
    start = along(plane, len(settings.problem.variables), np.array([x]))[0]
    for ends in bounds:
        lower, upper = settings.problem.lower.copy(), settings.problem.upper.copy()
        lower[axis], upper[axis] = ends
        boxed = replace(settings.problem, lower=lower, upper=upper)
        for form, solutions in runs.items():
            options = {"method": method, "form": form, "max_iterations": 100}
            solutions.append(solve_settings(replace(settings, problem=boxed), start, **options))
    return runs
