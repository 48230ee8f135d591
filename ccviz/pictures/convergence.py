"""Simulations to set beside the guarantees: how often a point passes, and convergence in N."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz.analysis.bias import simulated_rows
from ccviz.analysis.cache import cached
from ccviz.analysis.framing import default_n, frame
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.replication import AnyExecutor, Failure, gather, replication_calls
from ccviz.analysis.truth import truth_on_plane
from ccviz.pictures import contours
from ccviz.pictures.estimates import affordable_draws
from ccviz.problems.program import Program
from ccviz.quantile.indicator import gamma
from ccviz.solvers.driver import solve

SIZES = np.geomspace(10, 30_000, 36).round().astype(int)
FEWEST_PASSES = 3  # that are worth showing as a frequency
_MOST_STRETCHES, _FEWEST_STRETCHES = 20_000, 30
_CONVERGENCE_SIZES = (30, 100, 300, 1000, 3000, 10_000)


@cached
def just_infeasible(
    problem: Program, plane: Plane, box: Box, alpha: float
) -> tuple[float, ...] | None:
    """A place in the plane, near the solution, that takes a fifth more risk than α allows."""
    xs, ys = plane.ticks(box, 64)
    field = truth_on_plane(plane, box, 64, min(1.2 * alpha, (1 + alpha) / 2)).values
    line = contours.boundary(xs, ys, field)
    if len(line) == 0:
        return None
    focus = frame(problem).focus_in(plane.axes)
    distance = np.abs(line - focus) / [np.ptp(xs), np.ptp(ys)]
    if len(problem.variables) == 1:  # only level 0 is the real problem
        distance[:, 1] *= 1e3
    return tuple(line[np.nanargmin((distance**2).sum(axis=1))])


@cached
def _pool(problem: Program, x: tuple[float, ...], seed: int) -> Array:
    total = affordable_draws(problem, 6_000_000) // 4
    return np.concatenate(list(simulated_rows(problem, np.array(x), 1, total, seed))).ravel()


def pass_frequency(
    problem: Program, x: Array, eps: float, shift: float, delta: float, seed: int, sizes: Array
) -> Array:
    """For each of `sizes`: how often F_ε^N(−shift; x) ≥ 1 − δ, and out of how many samples.

    The samples are overlapping stretches of one pool, so their number is that of separate ones.
    """
    totals = np.append(0, np.cumsum(gamma(_pool(problem, tuple(x), seed) + shift, eps)))
    found = []
    for n in np.asarray(sizes).tolist():
        starts = evenly(max(len(totals) - n, 0), _MOST_STRETCHES)
        passed = totals[starts + n] - totals[starts] >= (1 - delta) * n - 1e-6
        count = min(len(totals) // n, len(starts))
        found.append([passed.mean() if count >= _FEWEST_STRETCHES else np.nan, count])
    return np.array(found)


@dataclass(frozen=True)
class Convergence:
    sizes: tuple[int, ...]
    objectives: tuple[float, ...]  # one a solve; NaN if it failed
    optimum: float | None
    failures: tuple[str, ...] = ()


def _optimal_value(problem: Program, xi: Array, alpha: float) -> float:
    known = frame(problem)
    eps = known.eps * (default_n(problem, alpha) / len(xi)) ** (1 / 3)
    solution = solve(problem, xi, alpha=alpha, eps=eps, x0=known.focus)
    return solution.objective if solution.success else np.nan


def exact_optimum(problem: Program, alpha: float) -> float | None:
    return problem.known.optimum(alpha) if problem.known.optimum else None


def iter_convergence(
    problem: Program, alpha: float, seed: int, executor: AnyExecutor, replications: int = 6
) -> Iterator[tuple[Convergence, float]]:
    """Optimal values as N grows and ε shrinks like N^(−1/3)."""
    task = partial(_optimal_value, alpha=alpha)
    sizes = np.repeat(_CONVERGENCE_SIZES, replications)
    calls = [
        call
        for n in _CONVERGENCE_SIZES
        for call in replication_calls(problem, task, n, replications, seed)
    ]
    values, failures = np.full(len(calls), np.nan), []
    optimum = exact_optimum(problem, alpha)
    for done, (index, value) in enumerate(gather(calls, executor), 1):
        if isinstance(value, Failure):
            failures.append(value.message)
        else:
            values[index] = value
        yield Convergence(tuple(sizes), tuple(values), optimum, tuple(failures)), done / len(calls)
