"""One trial of a search: a solve at some ε and shifts, judged against the target."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz._support.progress import report_stage
from ccviz.analysis.tuning.target import Target
from ccviz.analysis.tuning.validation import Reading, Validation, probabilities_of
from ccviz.problems.evaluation import Sampled
from ccviz.quantile.windows import Windows
from ccviz.solvers.driver import solve_task
from ccviz.solvers.local import Method
from ccviz.solvers.presolve import Presolved
from ccviz.solvers.solution import Solution, Status, binding_of, prices_of, warm_of
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

ON_BOUNDARY = 1e-4  # spreads: as near as a solve is sure to come to its boundary
_LARGEST_MOVES = (-1.5, 3.0)  # spreads, where a probability near 1 or 0 does not tell how far


@dataclass(frozen=True)
class Trial:
    eps: float
    shift: float | Array  # one for each constraint, if there are several
    probability: float  # NaN if the solve found no point to judge
    solution: Solution


@dataclass(frozen=True)
class Evaluation:
    """A trial, with what a search needs to go on from it. Arrays are by constraint."""

    trial: Trial
    shifts: Array
    reached: Array  # the probability at its point, even if that is infeasible
    miss: Array  # how far C must fall for the probability to be the target
    hits: Array  # on target
    slack: Array  # safe, and a smaller shift would not improve the objective
    tied: Array  # on the boundary with a tie, across which the probability jumps past the target
    safe: bool = False  # solved, and nowhere below the target
    failing: tuple[Array, ...] = ()  # the indices of the first validation scenarios that fail
    size: int = 0  # of the validation that judged it
    undefined: int = 0

    @property
    def solution(self) -> Solution:
        return self.trial.solution

    @property
    def judged(self) -> bool:
        return not np.isnan(self.reached).any()

    @property
    def is_final(self) -> bool:
        # When every scenario must hold, any over-cautious point would count as a hit.
        hits = self.hits & ((self.reached < 1) | (not self.size))
        return self.safe and bool((hits | self.slack | self.tied).all())

    @property
    def room(self) -> Array:
        """The shifts at which its point would be just on each boundary."""
        quantiles = warm_of(self.solution).quantiles
        return np.nan * self.shifts if quantiles is None else -quantiles


@dataclass
class Evaluator:
    """Makes trials on one sample, each starting from the last that was of use."""

    presolved: Presolved
    scale: Array  # divides the rows
    constraint: Sampled  # with its rows divided
    spreads: Array  # of C
    warm: Solution
    validation: Validation
    target: Target
    form: str = "quantile"
    tolerance: float = SolverState.tolerance
    history: list[Evaluation] = field(default_factory=list)

    @property
    def sign(self) -> int:
        return self.constraint.problem.sign

    def cost(self, evaluation: Evaluation) -> float:
        return self.sign * evaluation.solution.objective

    def task(self, eps: float, shifts: Array | float = 0.0) -> Task:
        return Task(self.constraint, self.presolved.alpha, eps, shifts)

    def windows(self, eps: float) -> Windows:
        """At the latest point."""
        return self.task(eps).windows_at(self.warm.x)

    def _miss(self, part: int, reading: Reading) -> tuple[float, bool]:
        """And whether the target falls among scenarios with one value of C."""
        aim, spread = self.target.aim[part], self.spreads[part]
        if reading.worst is not None:
            last, following = reading.level(aim if reading.size else self.target.probability[part])
            following = following if np.isfinite(following) else np.nan
            # The scenarios' own quantile tells, unless C is 0 wherever it holds.
            if 0 < abs(last) <= reading.reach and np.isfinite(last) and reading.worst.min() != 0:
                tied = following - last < 1e-9 * spread
                return np.nanmean([last, following]) + tied * spread * ON_BOUNDARY / 4, tied
        # Φ⁻¹ of the probability is about linear in the shift.
        scores = ndtri(np.clip([aim, reading.probability], 1e-12, 1 - 1e-12))
        return spread * np.clip(scores[0] - scores[1], *_LARGEST_MOVES), False

    def judge(
        self, eps: float, shifts: Array, solution: Solution, fully: bool = False
    ) -> Evaluation:
        """Unless `fully`, a point that is clearly off target is judged on fewer scenarios."""
        trial, target = (
            Trial(eps, self.presolved.by_stated_part(shifts), np.nan, solution),
            self.target,
        )
        if solution.status == Status.NOT_FINITE or not solution.constraints:
            unknown, none = np.nan * shifts, np.zeros(len(shifts), bool)
            return Evaluation(trial, shifts, unknown, unknown, none, none, none)
        readings = self.validation.read_each(solution.x, None if fully else target.probability)
        reached, first = probabilities_of(readings), sum(e.size for e in self.validation.first)
        miss, tied = map(np.array, zip(*map(self._miss, range(len(shifts)), readings), strict=True))
        if solution.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            trial = replace(trial, probability=float(reached[target.riskiest(reached)]))
        safe = solution.success & (reached >= target.low)
        free = prices_of(solution) * self.spreads <= 1e-14 * abs(solution.objective)
        return Evaluation(
            trial,
            shifts,
            reached,
            miss,
            hits=safe & (reached <= target.high),
            slack=safe & free,
            tied=tied & (np.abs(miss) <= ON_BOUNDARY * self.spreads),
            safe=bool(safe.all()),
            failing=tuple(
                np.flatnonzero(e.worst[:first] > 0) for e in readings if e.worst is not None
            ),
            size=readings[0].size,
            undefined=readings[0].undefined,
        )

    def evaluate(self, eps: float, shifts: Array) -> Evaluation:
        report_stage(f"trial {len(self.history) + 1}, at ε = {eps:.3g}")
        state = SolverState(tolerance=self.tolerance)
        solution = solve_task(self.task(eps, shifts), self.warm, Method(form=self.form), state)
        self.history.append(found := self.judge(eps, shifts, solution))
        near = found.judged and self.largest_miss(found) < 1
        if solution.success or (near and solution.status != Status.UNBOUNDED):
            self.warm = solution
        return found

    def judged_fully(self, found: Evaluation) -> Evaluation:
        """The same trial on all validation scenarios. It takes its place in the history."""
        if found.size == self.validation.size or not found.judged:
            return found
        again = self.judge(found.trial.eps, found.shifts, found.solution, fully=True)
        self.history[:] = [again if each is found else each for each in self.history]
        return again

    def largest_miss(self, found: Evaluation) -> float:
        """In spreads. A constraint that is safe, and does not bind, has none."""
        counts = binding_of(found.solution) | (found.miss > 0)
        return float((np.abs(found.miss) / self.spreads)[counts].max(initial=0.0))
