"""The paper's view: solves across ε with no shift, and sorts the ε into three zones by risk."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from ccviz._support.arrays import least_mean_most
from ccviz._support.checks import Array
from ccviz.analysis.framing import frame
from ccviz.analysis.tuning.multistart import ROUGH_TOLERANCE
from ccviz.analysis.tuning.search import FEWEST_IN_WINDOW
from ccviz.analysis.tuning.validation import Validation
from ccviz.problems.evaluation import objective_gradient
from ccviz.problems.program import Program
from ccviz.solvers.driver import solve_task
from ccviz.solvers.presolve import presolve
from ccviz.solvers.solution import Solution, Status
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

ROUGH, GOOD, CONSERVATIVE = "too rough", "good", "too conservative"
RISK_MARGIN = 0.2  # a risk within this share of α counts as on target
STARTS = 8
_MORE_SOLUTIONS = 2  # than at a larger ε, since one more may be luck
_QUICK = 15  # iterations: about the paper's 13
_MOST_ITERATIONS = 200  # of one start: those that need more are crawling over the sample's kinks
RULES = (
    f"Too conservative: on average the solution uses under {1 - RISK_MARGIN:.0%} of the allowed "
    "risk α, or most samples have no feasible point. "
    f"Too rough: it takes over {1 + RISK_MARGIN:.0%} of α, or fewer than {FEWEST_IN_WINDOW} "
    f"scenarios lie in the window, or {STARTS} starts find at least two more local solutions than "
    "at any larger ε. Each zone extends outwards; what is left is good."
)


@dataclass(frozen=True)
class SweepLine:
    """One sample's solutions, an entry for each ε; NaN where the solve failed."""

    probability: Array
    low: Array  # 95 % interval of the probability
    high: Array
    objective: Array
    iterations: Array
    in_window: Array
    infeasible: Array


def eps_ladder(problem: Program, count: int = 12) -> Array:
    return frame(problem).spread * np.geomspace(0.02, 3, count)


def sweep_sample(problem: Program, xi: Array, alpha: float, eps: Array, seed: int) -> SweepLine:
    """From the largest ε down, each solve starting from the one before."""
    presolved = presolve(problem, xi, alpha, problem.typical_point)
    validation = Validation(presolved.judged, seed=seed, alpha=alpha).shortened()
    constraint = presolved.constraint()
    table = np.full((7, len(eps)), np.nan)
    warm: Array | Solution = problem.typical_point
    for index in np.argsort(-eps):
        task = Task(constraint, presolved.alpha, float(eps[index]), 0.0)
        solution = solve_task(task, warm, state=SolverState(tolerance=ROUGH_TOLERANCE))
        table[4, index], table[6, index] = solution.iterations, solution.status == Status.INFEASIBLE
        if solution.success:
            warm, reading = solution, validation.read(solution.x, alpha)
            objective = validation.objective(solution.x, with_error=False).value
            table[:4, index] = reading.probability, *reading.interval, objective
            table[5, index] = task.windows_at(solution.x).sizes.max()
    return SweepLine(*table)


def label_distinct(problem: Program, solutions: list[Solution]) -> Array:
    """From 0 for the best, and −1 for a failure. Solutions count as one unless their objectives
    differ, so a flat valley is one solution."""
    labels, solved = np.full(len(solutions), -1), np.flatnonzero([s.success for s in solutions])
    if len(solved):
        spans = np.ptp(frame(problem).view, axis=1)[: len(problem.variables)]
        scale = np.abs(objective_gradient(problem, solutions[solved[0]].x)) @ spans
        costs = problem.sign * np.array([solutions[index].objective for index in solved])
        apart = np.diff(np.sort(costs)) > 1e-5 * scale + 1e-9 * np.abs(costs).max()
        labels[solved[np.argsort(costs)]] = np.append(0, np.cumsum(apart))
    return labels


def solve_from_starts(
    problem: Program, xi: Array, alpha: float, eps: float, count: int, shift: ArrayLike = 0.0
) -> list[Solution]:
    """They are spread over the view."""
    view = np.array(frame(problem).view)[: len(problem.variables)]
    starts = view[:, 0] + qmc.LatinHypercube(len(view), rng=0).random(count) * np.ptp(view, axis=1)
    task = presolve(problem, xi, alpha, problem.typical_point).task(eps, shift)
    return [solve_task(task, x, state=SolverState(_MOST_ITERATIONS)) for x in starts]


def count_local_solutions(problem: Program, xi: Array, alpha: float, eps: Array) -> Array:
    """How many distinct ones the starts reach at each ε, from the largest down. NaN if none
    succeeds. Once the count has made an ε too rough, smaller ones can change no zone, and their
    solves are the slowest. So unless solves are still quick, they are left at NaN too."""
    counts = np.nan * eps
    for index in np.argsort(-eps):
        solutions = solve_from_starts(problem, xi, alpha, float(eps[index]), STARTS)
        counts[index] = float(label_distinct(problem, solutions).max() + 1) or np.nan
        slow = np.mean([each.iterations for each in solutions]) > _QUICK
        if slow and counts[index] >= np.fmin.reduce(counts) + _MORE_SOLUTIONS:
            break
    return counts


@dataclass(frozen=True)
class Sweep:
    eps: Array  # rising
    alpha: float
    own: SweepLine | None  # None until it is in
    others: tuple[SweepLine, ...]
    distinct: Array

    def across_samples(self, column: str) -> tuple[Array, Array, Array]:
        """The least, mean and greatest of a column over all samples."""
        lines = [line for line in (self.own, *self.others) if line]
        return least_mean_most(
            np.array([getattr(line, column) for line in lines] or [np.nan * self.eps])
        )

    @property
    def zones(self) -> tuple[str, ...]:
        """By RULES."""
        risk = (1 - self.across_samples("probability")[1]) / self.alpha
        timid = (risk < 1 - RISK_MARGIN) | (self.across_samples("infeasible")[1] > 0.5)
        fewest_above = np.fmin.accumulate(self.distinct[::-1])[::-1]
        jagged = self.across_samples("in_window")[1] < FEWEST_IN_WINDOW
        jagged |= self.distinct >= fewest_above + _MORE_SOLUTIONS
        rough_until = np.flatnonzero(jagged | (risk > 1 + RISK_MARGIN)).max(initial=-1)
        index = np.arange(len(self.eps))
        # Timid solutions at a rough ε are luck, so that zone grows from the top down.
        timid_from = np.flatnonzero(~timid).max(initial=-1) + 1
        return tuple(
            CONSERVATIVE if i >= timid_from else ROUGH if i <= rough_until else GOOD for i in index
        )
