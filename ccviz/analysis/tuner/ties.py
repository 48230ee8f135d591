"""Finishes a tuning where scenarios tie, as they do for whole-number demand.

There the probability rises in steps, and a smoothed solution stops partway along one, paying for
nothing. So the problem is solved again, unsmoothed, on the validation scenarios that it satisfies.
Then each tied row tries its neighbouring steps, with another row taking up the difference in risk.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ccviz.analysis.tuner.goal import Goal
from ccviz.analysis.tuner.validation import Reading, Validation
from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled, objective_value, sampled
from ccviz.problems.ordinary import Ordinary
from ccviz.solvers.descent import Method
from ccviz.solvers.driver import solve_task
from ccviz.solvers.run import Run
from ccviz.solvers.solution import Solution, warm_of, with_warm
from ccviz.solvers.task import Task

_TIE, _MARGIN, _WHOLE = 1e-6, 1e-7, 1e-6  # in units of the spread; the last of a variable's size
_LEAST_SHARE = 2e-3  # of the scenarios, for a tie to be a step in the probability
_IN_PLAY = 3.0
_EXTREMES = 200  # scenarios of each row that a solve is given
_MOST_SOLVES, _MOST_ROWS = 80, 8


@dataclass(frozen=True)
class Tightened:
    solution: Solution
    reading: Reading


class _Steps:
    def __init__(
        self, constraint: Sampled, validation: Validation, goal: Goal, spread: float
    ) -> None:
        self.problem, self.validation, self.goal = constraint.problem, validation, goal
        self.spread, self.solves = spread, 0
        self.sign = self.problem.sign
        self.scenarios = sampled(
            self.problem, np.concatenate([each.xi for each in validation.first])
        )

    def values(self, x: Array) -> Array:
        return self.scenarios.values_or_infinity(x) / self.spread

    def _solve(self, values: Array, limits: Array, start: Solution) -> Tightened | None:
        """On the scenarios whose rows are within `limits` at the start."""
        self.solves += 1
        kept = np.flatnonzero((values <= limits).all(axis=1))
        if len(kept) == 0:
            return None
        extremes = []
        for column in values[kept].T:
            highest = np.argsort(-column)[: 50 * _EXTREMES]
            distinct = np.unique(column[highest].round(9), return_index=True)[1]
            extremes += [highest[distinct[-_EXTREMES:]], highest[:_EXTREMES]]
        xi = np.unique(self.scenarios.xi[kept[np.concatenate(extremes)]], axis=0)
        task = Task(sampled(self.problem, xi), 0.5 / len(xi), 0.0, _MARGIN * self.spread)
        solution = solve_task(task, start.x, Method("sl1qp"), Run(100, 1e-8))
        if not solution.success:
            return None
        x = _whole(task.constraint, solution)
        solution = replace(
            solution,
            x=x,
            objective=objective_value(self.problem, x),
            multiplier=start.multiplier,
        )
        return Tightened(with_warm(solution, warm_of(start)), self.validation.read(x))

    def _least_limit(self, values: Array, limits: Array, row: int, share: float) -> float | None:
        """The lowest limit on one row that keeps `share` of the scenarios."""
        others = np.delete(values <= limits, row, axis=1).all(axis=1)
        needed = int(np.ceil(share * len(values) - 1e-9))
        if not 0 < needed <= others.sum():
            return None
        return float(np.partition(values[others, row], needed - 1)[needed - 1]) + _TIE / 2

    def _moves(self, values: Array, steps: dict[int, list[float]]) -> Iterator[tuple[Array, int]]:
        """Limits with one tied row at a neighbouring step, and the row to make up for it."""
        rows = _rows_in_play(values)
        yield from ((np.zeros(values.shape[1]), row) for row in rows)
        for tied, neighbours in steps.items():
            for limit in neighbours:
                limits = np.where(np.arange(values.shape[1]) == tied, limit, 0.0)
                yield from ((limits, row) for row in rows if row != tied)

    def _gains(self, found: Tightened | None, best: Tightened) -> bool:
        if found is None:
            return False
        gain = self.sign * (best.solution.objective - found.solution.objective)
        return gain > 1e-3 * self.spread * best.solution.multiplier

    def _neighbour(self, best: Tightened) -> Tightened | None:
        values, goal = self.values(best.solution.x), self.goal
        for limits, row in self._moves(values, steps_of(values, len(best.solution.x))):
            # These scenarios are only the first of the validation, so correct for the difference.
            share = goal.target - best.reading.probability + (values <= 0).all(axis=1).mean()
            for _ in range(3):
                limit = self._least_limit(values, limits, row, min(share, 1.0))
                if (
                    limit is None
                    or self.solves >= _MOST_SOLVES
                    or (limit > -_TIE and (limits >= 0).all())
                ):
                    break
                found = self._solve(
                    values, np.where(np.arange(len(limits)) == row, limit, limits), best.solution
                )
                if found is None or not self._gains(found, best):
                    break
                if found.reading.probability >= goal.low:
                    return found
                share += goal.target - found.reading.probability
        return None

    def descend(self, start: Solution) -> Tightened | None:
        values = self.values(start.x)
        best = self._solve(values, np.zeros(values.shape[1]), start)
        if (
            best is None
            or self.sign * (best.solution.objective - start.objective)
            > _TIE * self.spread * start.multiplier
        ):
            return None
        if best.reading.probability < self.goal.low:
            best = Tightened(start, self.validation.read(start.x))
        while better := self._neighbour(best):
            best = better
        return None if best.solution is start else best


def _whole(constraint: Sampled, solution: Solution) -> Array:
    """The solution, with what is whole but for the solver's margin made whole, if that holds."""
    problem, x, sizes = constraint.problem, solution.x, warm_of(solution).sizes
    assert sizes is not None
    near = np.abs(x - x.round()) <= _WHOLE * sizes
    whole = np.clip(np.where(near, x.round(), x), problem.lower, problem.upper)
    ordinary = Ordinary(problem, whole)
    rows = np.append(constraint.worst(whole), ordinary.values(whole)[ordinary.strict])
    return whole if (rows <= 0).all() else x


def _rows_in_play(values: Array) -> list[int]:
    highest = np.where((values <= 0).all(axis=1, keepdims=True), values, -np.inf).max(axis=0)
    return [int(row) for row in np.argsort(-highest)[:_MOST_ROWS] if highest[row] > -_IN_PLAY]


def steps_of(values: Array, variables: int) -> dict[int, list[float]]:
    """For each row with a tie next to the boundary: limits one step tighter and one step looser."""
    steps, fewest = {}, max(variables + 2, _LEAST_SHARE * len(values))
    for row in _rows_in_play(values):
        column = values[:, row]
        last, following = column[column <= 0].max(), column[column > 0].min(initial=np.inf)
        if (np.abs(column - last) <= _TIE).sum() >= fewest:
            steps[row] = [last - 2 * _TIE, *([following + _TIE] if following < np.inf else [])]
    return steps


def tighten(
    constraint: Sampled, validation: Validation, goal: Goal, spread: float, solution: Solution
) -> Tightened | None:
    """None if nothing ties next to the boundary, or if nothing is gained."""
    if not validation.size:
        return None
    few = np.concatenate([each.xi for each in validation.first[:6]])[:8192]
    values = sampled(constraint.problem, few).values_or_infinity(solution.x) / spread
    if not steps_of(values, len(solution.x)):
        return None
    return _Steps(constraint, validation, goal, spread).descend(solution)
