"""Where ten starts end, at several ε. It needs no picture of the problem, so it suits any."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.framing import frame
from ccviz.analysis.replication import AnyExecutor, Failure, gather
from ccviz.analysis.single_constraints import singles
from ccviz.analysis.sweep import label_distinct, solve_from_starts
from ccviz.analysis.truth import truth_at
from ccviz.pictures.minima import HARMLESS
from ccviz.pictures.paths import STARTS
from ccviz.pictures.settings import Settings
from ccviz.problems.program import Program
from ccviz.solvers.solution import Status, prices_of

_RUNGS = 6


@dataclass(frozen=True)
class StartResults:
    eps: float
    objectives: Array  # one a start
    statuses: list[Status]
    iterations: list[int]
    ranks: Array  # of each among the different solutions, from 0 for the best; −1 if it failed
    behind: Array  # the best of them, in objective at equal true risk; NaN if it failed
    harmless: float  # a loss that is too small to mind

    @property
    def distinct(self) -> int:
        return int(self.ranks.max() + 1)


def solve_from_ten_starts(settings: Settings) -> StartResults:
    problem = settings.problem
    solutions = solve_from_starts(
        problem, settings.xi, settings.alpha, settings.eps, STARTS, settings.shift
    )
    ranks = label_distinct(problem, solutions)
    behind, harmless = np.where(ranks < 0, np.nan, 0.0), 0.0
    if ranks.max() > 0:
        ends = [solutions[ranks.tolist().index(rank)] for rank in range(ranks.max() + 1)]
        points, prices = np.array([each.x for each in ends]), np.nan_to_num(prices_of(ends[0]))
        levels = [
            truth_at(e.problem, points, e.alpha).values for e in singles(problem, settings.alpha)
        ]
        costs = problem.sign * np.array([each.objective for each in ends]) + prices @ levels
        behind += (costs - costs.min())[ranks]
        harmless = HARMLESS * frame(problem).spread * float(prices.sum())
    return StartResults(
        settings.eps,
        np.array([s.objective for s in solutions]),
        [s.status for s in solutions],
        [s.iterations for s in solutions],
        ranks,
        behind,
        harmless,
    )


def eps_values(problem: Program) -> list[float]:
    least, most = frame(problem).eps_range
    return list(dict.fromkeys(float(f"{e:.1g}") for e in np.geomspace(most / 2, least, _RUNGS)))


def iter_start_results(
    settings: Settings, executor: AnyExecutor
) -> Iterator[tuple[list[StartResults], float]]:
    """From the largest ε down, since those solve soonest. It ends once most starts have ended
    apart at two ε in a row: smaller ones would show the same, and take the longest."""
    values = eps_values(settings.problem)
    calls = [partial(solve_from_ten_starts, replace(settings, eps=e)) for e in values]
    arrived, found = dict[int, StartResults](), list[StartResults]()
    for index, each in gather(calls, executor):
        if isinstance(each, Failure):
            raise ValueError(each.message)
        arrived[index] = each
        while len(found) in arrived:  # in order, so that the result is the same on any executor
            found = [arrived[len(found)], *found]
            yield found, len(found) / len(calls)
            if len(found) > 1 and min(found[0].distinct, found[1].distinct) > 2 * STARTS / 3:
                return
