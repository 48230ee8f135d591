"""The trials of a search: solving each, and judging it against the goal."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz.analysis.tuning.multistart import Pilot
from ccviz.analysis.tuning.target import Target
from ccviz.analysis.tuning.validation import Reading, Validation, probabilities_of
from ccviz.problems.spreads import tail_spread
from ccviz.quantile.windows import Windows
from ccviz.solvers.driver import solve_task
from ccviz.solvers.local import Method
from ccviz.solvers.presolve import Presolved
from ccviz.solvers.solution import Solution, Status, prices_of, warm_of
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

_TIGHT = 1e-4  # a miss, in units of the spread
_SKETCH = 1e-4


@dataclass(frozen=True)
class Trial:
    eps: float
    shift: float | Array  # one for each constraint, if there are several
    probability: float  # NaN if the solve found no point to judge
    solution: Solution


@dataclass(frozen=True)
class _Finding:
    miss: float
    spread: float
    tied: bool
    failing: Array


@dataclass(frozen=True)
class Attempt:
    """A trial, with what the search needs to go on from it. Arrays have one entry a part."""

    trial: Trial
    shifts: Array
    reached: Array  # the probability at its point, even if that is infeasible
    miss: Array  # how far C must fall for the probability to be the target
    spread: Array  # of C there, at most the pilot's
    tied: Array  # the target falls among scenarios with one value of C
    failing: tuple[Array, ...] = ()  # of the first validation scenarios
    size: int = 0  # of the validation that judged it
    undefined: int = 0

    @property
    def solved(self) -> bool:
        return self.trial.solution.success

    @property
    def status(self) -> Status:
        return self.trial.solution.status

    @property
    def judged(self) -> bool:
        return not np.isnan(self.reached).any()

    @property
    def room(self) -> Array:
        """The shifts at which its point would be just on each boundary."""
        quantiles = warm_of(self.trial.solution).quantiles
        return np.nan * self.shifts if quantiles is None else -quantiles


class Attempts:
    def __init__(
        self, presolved: Presolved, pilot: Pilot, validation: Validation, goal: Target, form: str
    ) -> None:
        self.presolved, self.constraint = presolved, presolved.constraint(pilot.scale)
        self.validation, self.goal, self.method = validation, goal, Method(form=form)
        self.spreads, self.warm = pilot.spreads, pilot.start_for_search
        self.sign = self.constraint.problem.sign
        self.made: list[Attempt] = []
        self.tolerance = SolverState().tolerance

    def aiming(self, goal: Target) -> "Attempts":
        """A fresh search from the latest point."""
        other = copy(self)
        other.goal, other.made = goal, []
        return other

    def sketching(self) -> "Attempts":
        """A fresh search whose solves are good for their objective, and not for their point."""
        other = self.aiming(self.goal)
        other.tolerance = _SKETCH
        return other

    def windows(self, eps: float) -> Windows:
        """At the latest point."""
        return Task(self.constraint, self.presolved.alpha, eps, 0.0).windows_at(self.warm.x)

    def _finding(self, part: int, reading: Reading) -> _Finding:
        aim, spread = self.goal.aim[part], self.spreads[part]
        # Φ⁻¹ of the probability is about linear in the shift.
        scores = ndtri(np.clip([aim, reading.probability], 1e-9, 1 - 1e-9))
        miss, tied = spread * np.clip(scores[0] - scores[1], -1.5, 3.0), False
        if reading.worst is None:
            return _Finding(miss, spread, tied, np.zeros(0, int))
        if reading.weights is None:
            few = np.clip(reading.worst[:4096], -1e6 * spread, 1e6 * spread)
            spread = min(spread, 10 * float(tail_spread(few, self.presolved.alpha[part])) or spread)
        last, following = reading.level(aim if reading.size else self.goal.target[part])
        # The scenarios' own quantile says more, unless C is 0 wherever it holds.
        if 0 < abs(last) <= reading.reach and reading.worst.min() != 0:
            tied = following - last < 1e-9 * spread if np.isfinite(following) else False
            miss = (last + following) / 2 if np.isfinite(following) else last
            miss += spread * _TIGHT / 4 if tied else 0.0
        failing = np.flatnonzero(reading.worst[: self.validation.first_size] > 0)
        return _Finding(miss, spread, tied, failing)

    def _judged(self, trial: Trial, shifts: Array, readings: list[Reading]) -> Attempt:
        found = [self._finding(part, reading) for part, reading in enumerate(readings)]
        reached = probabilities_of(readings)
        if trial.solution.status != Status.INFEASIBLE:
            trial = replace(trial, probability=float(reached[self.goal.strained(reached)]))
        return Attempt(
            trial,
            shifts,
            reached,
            np.array([each.miss for each in found]),
            np.array([each.spread for each in found]),
            np.array([each.tied for each in found]),
            tuple(each.failing for each in found),
            readings[0].size,
            readings[0].undefined,
        )

    def record(self, eps: float, shifts: Array, solution: Solution, rough: bool = True) -> Attempt:
        trial = Trial(eps, self.presolved.by_stated_part(shifts), np.nan, solution)
        if solution.status in (Status.UNBOUNDED, Status.NOT_FINITE):
            unknown = np.nan * shifts
            attempt = Attempt(trial, shifts, unknown, unknown, unknown, np.zeros(len(shifts), bool))
        elif rough:
            attempt = self._judged(trial, shifts, self.validation.read_each(solution.x, True))
        else:
            readings = self.validation.read_beside(solution.x, self.goal.target)
            attempt = self._judged(trial, shifts, readings)
        self.made.append(attempt)
        return attempt

    def make(self, eps: float, shifts: Array, rough: bool) -> Attempt:
        task = Task(self.constraint, self.presolved.alpha, eps, shifts)
        solution = solve_task(task, self.warm, self.method, SolverState(tolerance=self.tolerance))
        attempt = self.record(eps, shifts, solution, rough)
        near = attempt.judged and self.worst_miss(attempt) < 1
        if attempt.solved or near:
            self.warm = attempt.trial.solution
        return attempt

    def confirm(self, attempt: Attempt) -> Attempt:
        """The same attempt, judged on all validation scenarios."""
        if attempt.size == self.validation.size or not attempt.judged:
            return attempt
        index = [each is attempt for each in self.made].index(True)
        readings = self.validation.read_each(attempt.trial.solution.x)
        self.made[index] = self._judged(attempt.trial, attempt.shifts, readings)
        return self.made[index]

    def worst_miss(self, attempt: Attempt, spreads: Array | None = None) -> float:
        """In spreads. A part that is safe, and that the solution does not press on, has none."""
        pressed = np.array([each.binds for each in attempt.trial.solution.constraints])
        misses = np.abs(attempt.miss) / (self.spreads if spreads is None else spreads)
        return float(np.where(pressed | (attempt.miss > 0), misses, 0.0).max())

    def is_safe(self, attempt: Attempt) -> bool:
        return attempt.solved and bool((attempt.reached >= self.goal.low).all())

    def hits(self, attempt: Attempt) -> Array:
        return (self.goal.low <= attempt.reached) & (attempt.reached <= self.goal.high)

    def slack(self, attempt: Attempt) -> Array:
        """The parts that are safe, and whose shift could fall without improving the objective."""
        solution = attempt.trial.solution
        if not attempt.solved:
            return np.zeros(len(self.spreads), bool)
        idle = prices_of(solution) * self.spreads <= 1e-14 * abs(solution.objective)
        return idle & (attempt.reached >= self.goal.low)

    def tight(self, attempt: Attempt) -> Array:
        """Those that are a hair's breadth from a tie."""
        return attempt.tied & (np.abs(attempt.miss) <= _TIGHT * attempt.spread)

    def is_final(self, attempt: Attempt) -> bool:
        # When every scenario must hold, any over-cautious point would count as a hit.
        hits = self.hits(attempt) & ((attempt.reached < 1) | (not attempt.size))
        settled = hits | self.slack(attempt) | self.tight(attempt)
        return self.is_safe(attempt) and bool(settled.all())

    def cost(self, attempt: Attempt) -> float:
        """The objective to minimise, corrected to first order for missing the targets."""
        solution = attempt.trial.solution
        return self.sign * solution.objective + float(prices_of(solution) @ attempt.miss)
