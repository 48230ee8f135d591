"""Finishes a tuning where scenarios tie, as they do for whole-number demand.

There the probability rises in steps, and a smoothed solution stops partway along one, paying for
nothing. So the problem is solved again, unsmoothed, on the validation scenarios that it satisfies.
Then each tied row tries its neighbouring steps, with another row taking up the difference in risk.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.tuning.attempts import Attempts
from ccviz.analysis.tuning.finite_law import Kinds, kinds_of
from ccviz.analysis.tuning.rounding import countable, made_whole
from ccviz.analysis.tuning.validation import Reading, probabilities_of
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.evaluation import ALL, Rows, Sampled, objective_value, sampled
from ccviz.problems.program import Program
from ccviz.problems.spreads import weighted_quantile
from ccviz.problems.streaming import for_counting
from ccviz.solvers.driver import solve_task
from ccviz.solvers.local import Method
from ccviz.solvers.solution import Solution, prices_of, warm_of, with_warm
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

_TIE, _MARGIN = 1e-6, 1e-7  # in units of the spread
_LEAST_SHARE = 4e-3  # of the allowed risk, for a tie to be a step in the probability
_IN_PLAY, _AT_THE_EDGE = 3.0, 0.05
_EXTREMES = 200  # scenarios of each row that a solve is given
_CLEARANCE, _EXCUSE = 30 * _MARGIN, 100.0
_ROUNDING = 1e-12
_PLAY = 1e-4  # around a whole number that a variable is held to, for the solver's margins
_FIRST_LOOK = 9  # blocks, or 32,768 fresh scenarios
_MOST_SOLVES, _MOST_ROWS, _MOST_REFUSALS = 80, 8, 2


@dataclass(frozen=True)
class Tightened:
    solution: Solution
    readings: list[Reading]

    @property
    def reached(self) -> Array:
        return probabilities_of(self.readings)


class _Excused(Sampled):
    """Lowers rows by `offsets` (N, m), so that a scenario can count for some parts only."""

    def __init__(self, base: Sampled, offsets: Array) -> None:
        super().__init__(base.problem, base.xi)
        self.base, self.offsets = base, offsets

    @property
    def has_jacobian(self) -> bool:
        return self.base.has_jacobian

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        return self.base.values(x, rows) - self.offsets[rows]

    def jacobian(self, x: Array, rows: Rows = ALL, stencil: Stencil | None = None) -> Array:
        return self.base.jacobian(x, rows, stencil)

    def weighted(self, rows: Rows, weights: Array) -> Smooth:
        return self.base.weighted(rows, weights)


def _largest(values: Array, count: int) -> Array:
    """Their indices, from the largest down."""
    few = np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))
    return few[np.argsort(-values[few])]


class _Steps:
    """Values and limits are in spreads."""

    def __init__(self, attempts: Attempts, xi: Array, width: int) -> None:
        self.problem, self.validation = attempts.constraint.problem, attempts.validation
        self.goal, self.spreads, self.solves = attempts.goal, attempts.spreads, 0
        self.scenarios, table = sampled(for_counting(self.problem), xi), self.validation.table
        self.owners = self.problem.layout.by_row(np.arange(len(self.spreads)), width)
        self.weights = np.full(len(xi), 1 / len(xi))
        share = _LEAST_SHARE * self.validation.risks.min()
        self.fewest = max(len(self.problem.variables) + 2, share * len(xi))  # in a tie
        if table is not None and table.weights is not None:
            self.weights, self.fewest = table.weights, 1

    @cached_property
    def kinds(self) -> Kinds:
        return kinds_of(self.scenarios.xi, self.weights, self.validation.table is not None)

    def values(self, x: Array) -> Array:
        values = np.asfortranarray(self.scenarios.values_or_infinity(x))  # it is read by column
        values = values / self.spreads[self.owners]
        values[np.abs(values) < _ROUNDING] = 0.0  # which scaling the rows brings
        return values

    def _held(self, values: Array, limits: Array | float = 0.0) -> Array:
        """(N, m): whether the part that each row belongs to is within its limits."""
        return (self.problem.layout.worst(values > limits) == 0).T[self.owners].T

    def _solve(
        self,
        values: Array,
        limits: Array,
        start: Solution,
        margins: Array | float = 0.0,
        pinned: Program | None = None,
    ) -> Tightened | None:
        """On the scenarios whose rows are within `limits` at the start."""
        self.solves += 1
        held, extremes = self._held(values, limits), []
        if not held.any(axis=0).all():
            return None
        # One of each kind, or a common one could crowd out the rest.
        unrepeated = np.bincount(self.kinds.first, minlength=len(values)) > 0
        for column, kept in zip(values.T, held.T & unrepeated, strict=True):
            highest = np.flatnonzero(kept)[_largest(column[kept], 50 * _EXTREMES)]
            distinct = np.unique(column[highest].round(9), return_index=True)[1]
            extremes += [highest[distinct[-_EXTREMES:]], highest[:_EXTREMES]]
        chosen = np.concatenate(extremes)
        xi, first = np.unique(self.scenarios.xi[chosen], axis=0, return_index=True)
        chosen = chosen[first]
        excuses = np.where(held[chosen], 0.0, np.abs(values[chosen]) + _EXCUSE) - margins
        # Rounding a variable on a tie moves the other rows too, so they keep further clear.
        untied = ~np.isin(np.arange(len(limits)), list(self.steps(values - limits)))
        offsets = (excuses - _CLEARANCE * untied) * self.spreads[self.owners]
        few = _Excused(sampled(pinned or self.problem, xi), offsets)
        for margin in (_MARGIN, 0.0):  # a tie that rests on a bound leaves room for none
            task = Task(few, 0.5 / len(xi), 0.0, margin * self.spreads)
            solution = solve_task(task, start.x, Method("sl1qp"), SolverState(100, 1e-8))
            if solution.success or pinned:
                break
        if not solution.success:
            return None
        x, readings = solution.x, self.validation.read_each(solution.x)
        play = _PLAY * countable(start) if pinned else 0.0
        if (whole := made_whole(self.problem, solution, play)) is not None:
            rounded = self.validation.read_each(whole)
            if (probabilities_of(rounded) >= probabilities_of(readings)).all():
                x, readings = whole, rounded
        pairs = zip(start.constraints, solution.constraints, strict=True)
        solution = replace(
            solution,
            x=x,
            objective=objective_value(self.problem, x),
            multiplier=start.multiplier,
            constraints=tuple(replace(old, binds=new.binds) for old, new in pairs),
        )
        return Tightened(with_warm(solution, warm_of(start)), readings)

    def _least_limit(self, values: Array, limits: Array, row: int, share: float) -> float | None:
        """The lowest limit on one row that keeps `share` of the scenarios."""
        others = self._held(values, np.where(np.arange(len(limits)) == row, 1e300, limits))[:, row]
        if share <= 0 or self.weights @ others < share - 1e-9:
            return None
        found = weighted_quantile(values[others, row], self.weights[others], share - 1e-9)
        return float(found) + _TIE / 2

    def _rows_in_play(self, values: Array) -> list[int]:
        highest = np.where(self._held(values), values, -np.inf).max(axis=0)
        most = max(_MOST_ROWS, len(self.spreads))
        lowest = -np.inf if self.validation.table else -_IN_PLAY
        return [int(row) for row in np.argsort(-highest)[:most] if highest[row] > lowest]

    def steps(self, values: Array) -> dict[int, list[float]]:
        """For each row with a tie next to the boundary: limits one step tighter and one looser."""
        steps = {}
        for row in self._rows_in_play(values):
            column = values[:, row]
            last, following = column[column <= 0].max(), column[column > 0].min(initial=np.inf)
            if (np.abs(column - last) <= _TIE).sum() >= self.fewest:
                looser = [following + _TIE] if following < np.inf else []
                steps[row] = [last - 2 * _TIE, *looser]
        return steps

    def _moves(self, values: Array) -> Iterator[tuple[Array, int]]:
        """Limits with one tied row at a neighbouring step, and the row to make up for it."""
        rows, owners = self._rows_in_play(values), self.owners
        yield from ((np.zeros(len(owners)), row) for row in rows)
        for tied, neighbours in self.steps(values).items():
            partners = [row for row in rows if row != tied and owners[row] == owners[tied]]
            for limit in neighbours:
                limits = np.where(np.arange(len(owners)) == tied, limit, 0.0)
                yield from ((limits, row) for row in partners)

    def _gain(self, found: Solution, over: Solution) -> float:
        """In units of what a spread of shift is worth."""
        worth = max(float(prices_of(over) @ self.spreads), 1e-300)
        return self.problem.sign * (over.objective - found.objective) / worth

    def _neighbour(self, best: Tightened) -> Tightened | None:
        values, goal = self.values(best.solution.x), self.goal
        # These scenarios are only the first of the validation, so correct for the difference.
        shares = (goal.target - best.reached)[self.owners] + self.weights @ self._held(values)
        for limits, row in self._moves(values):
            share, part = shares[row], self.owners[row]
            for _ in range(3):
                limit = self._least_limit(values, limits, row, min(share, 1.0))
                if limit is None or self.solves >= _MOST_SOLVES:
                    break
                moved = np.where(np.arange(len(limits)) == row, limit, limits)
                if limit > -_TIE and (limits >= 0).all():
                    break
                found = self._solve(values, moved, best.solution)
                if found is None or self._gain(found.solution, best.solution) <= 1e-3:
                    break
                if (found.reached >= goal.low).all():
                    return found
                share += goal.target[part] - found.reached[part]
        return None

    def _by_other_kinds(self, best: Tightened) -> Tightened | None:
        risks, values = 1 - self.goal.target + _ROUNDING, self.values(best.solution.x)
        for _ in range(2):  # the first scenarios may put a set of kinds on the wrong side of α
            failing = self.kinds.best_to_give_up(self.problem, risks, best.solution)
            if failing is None:
                return None
            as_if = np.where(failing[:, self.owners], np.abs(values) + 1, np.minimum(values, 0.0))
            found = self._solve(as_if, np.zeros(values.shape[1]), best.solution)
            if found is None or self._gain(found.solution, best.solution) <= _PLAY:
                return None
            if (found.reached >= self.goal.low).all():
                return found
            risks = np.where(found.reached < self.goal.low, 0.999 * self.weights @ failing, risks)
        return None

    def _rounded(self, best: Tightened) -> Tightened:
        """Among solutions that are equally good, as with overlapping shifts, a whole one."""
        problem, refusals = self.problem, 0
        for j in np.flatnonzero(countable(best.solution)):
            whole = best.solution.x[j].round()
            if whole == best.solution.x[j] or not problem.lower[j] <= whole <= problem.upper[j]:
                continue
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[j], upper[j] = np.clip([whole - _PLAY / 4, whole + _PLAY / 4], lower[j], upper[j])
            values, pinned = (
                self.values(best.solution.x),
                replace(problem, lower=lower, upper=upper),
            )
            found = self._solve(values, np.zeros(values.shape[1]), best.solution, pinned=pinned)
            level = found and self._gain(found.solution, best.solution) > -_PLAY
            if found and level and (found.reached >= self.goal.low).all():
                best, problem = found, pinned
            elif (refusals := refusals + 1) == _MOST_REFUSALS:
                break
        return best

    def descend(self, start: Solution) -> Tightened | None:
        values = self.values(start.x)
        # A row with no tie keeps its place, or it would give up scenarios that are not seen here.
        gaps = -np.where(self._held(values), values, -np.inf).max(axis=0)
        gaps[[*self.steps(values), *np.flatnonzero(gaps > _AT_THE_EDGE)]] = 0.0
        margins = np.maximum(gaps - _MARGIN - _CLEARANCE, 0.0)
        best = self._solve(values, np.zeros(values.shape[1]), start, margins)
        astray = best is None or self._gain(best.solution, start) < -_TIE
        if best is None or astray or (best.reached < self.goal.low).any():
            best = Tightened(start, self.validation.read_each(start.x))
        best = self._by_other_kinds(best) or best
        while (not astray or best.solution is not start) and (better := self._neighbour(best)):
            best = better
        return None if best.solution is start else self._rounded(best)


def _steps_on(attempts: Attempts, solution: Solution, blocks: int | None = None) -> _Steps:
    xi = np.concatenate([each.xi for each in attempts.validation.first[:blocks]])
    return _Steps(attempts, xi, attempts.constraint.values(solution.x, slice(2)).shape[1])


def has_ties(attempts: Attempts, solution: Solution) -> bool:
    """Among the validation scenarios, next to the boundary."""
    if not attempts.validation.size:
        return attempts.validation.table is not None
    few = _steps_on(attempts, solution, _FIRST_LOOK)
    return bool(few.steps(few.values(solution.x)))


def tighten(attempts: Attempts, solution: Solution) -> Tightened | None:
    """None if nothing ties, or if nothing is gained."""
    return _steps_on(attempts, solution).descend(solution) if has_ties(attempts, solution) else None
