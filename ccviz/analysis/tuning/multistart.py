"""Rough solves from several starts, which also tell the spread of C where it matters.

At an arbitrary start the rows' spreads can be wrong a millionfold. So each start solves with its
rows divided by their spreads and ε = 1, measures again where it ends, and repeats until they hold.
"""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.progress import report_stage
from ccviz.analysis.tuning.scaling import FAR_INSIDE, row_scores, row_spreads, scale_for
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.parts import worst_of
from ccviz.problems.spreads import tail_spread
from ccviz.solvers.driver import solve_task
from ccviz.solvers.presolve import Presolved
from ccviz.solvers.sizes import measure
from ccviz.solvers.solution import Solution, Status, WarmStart, prices_of, warm_of, with_warm
from ccviz.solvers.starts import better_corner, distinct, most_informative_failure, other_starts
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

ROUGH_TOLERANCE = 1e-4  # good for the objective, though not for the point
_ITERATIONS = 80  # before the spreads are measured again
_STEADY = 2.5  # a change in a spread that is less than a step between the ε that are tried
_MOST_ROUNDS = 10
_STARTS = 5  # that succeed, after which no more are tried
_SMALL, _LARGE = 20, 60  # variables, with each hundred rows counting as that many again


@dataclass(frozen=True)
class LocalSolution:
    solution: Solution
    start: Array  # the one that led here
    row_spreads: Array
    objective: float  # to first order, where the sample's own quantile would be zero
    error: float  # of that objective
    scale: Array  # divides the rows; all ones unless they are unlike
    spreads: Array  # of C for each constraint that has noise, with that scale
    leader: int = 0  # the one of them whose units ε is in

    @property
    def spread(self) -> float:
        return float(self.spreads[self.leader])


def _unit_task(presolved: Presolved, x: Array, spreads: Array, fixed: Array | None) -> Task:
    """With ε = 1, and the shift that cancels its bias at x. With a `fixed` scale, all rows take
    the spread of the riskiest."""
    if fixed is not None:
        spreads = fixed * (spreads / fixed)[row_scores(presolved, x, spreads).argmax()]
    near = Task(constraint := presolved.constraint(spreads), presolved.alpha, 1.0, 0.0).windows_at(
        x
    )
    return Task(constraint, presolved.alpha, 1.0, near.empirical - near.value)


def _local(
    presolved: Presolved, solution: Solution, start: Array, spreads: Array, scale: Array | None
) -> LocalSolution:
    """Until its objective is corrected."""
    x, by_part, leader = solution.x, np.ones(len(presolved.live)), 0
    if warm_of(solution).sizes is None:
        scale = np.ones(presolved.width) if scale is None else scale
        return LocalSolution(solution, start, spreads, np.nan, 0.0, scale, by_part)
    scale = scale_for(presolved, x, spreads) if scale is None else scale
    values, scores = presolved.stated.values(x) / scale, row_scores(presolved, x, spreads)
    for part, rows in enumerate(presolved.noisy_rows):
        riskiest = (spreads / scale)[rows[scores[rows].argmax()]]
        if len(rows) > 1:  # a maximum varies less than its rows do, but hardly by more than this
            joint = tail_spread(worst_of(values[:, rows]), presolved.alpha[part])
            riskiest = max(float(joint), 0.3 * riskiest)
        by_part[part] = riskiest
        leader = part if scores.argmax() in rows else leader
    # The multipliers belong to rows in other units.
    solution = with_warm(solution, replace(warm_of(solution), multipliers=None))
    return LocalSolution(solution, start, spreads, np.nan, 0.0, scale, by_part, leader)


def _corrected(local: LocalSolution, task: Task) -> LocalSolution:
    solution, level = local.solution, task.windows_at(local.solution.x).empirical
    prices = prices_of(solution) if solution.success else 0 * level
    # A sample's quantile is off by about a twentieth of a spread, and the correction by half.
    error = float(prices @ (0.05 + np.abs(level) / 2))
    objective = solution.objective + task.problem.sign * float(prices @ level)
    return replace(local, objective=objective, error=error)


def _from_start(
    presolved: Presolved, start: Array, scale: Array | None, guide: LocalSolution | None
) -> LocalSolution:
    """A `guide`, from another start, lends its spreads and shift to the first round."""
    stated, x = presolved.stated, guide.solution.x if guide else start
    try:
        sizes = measure(stated, Ordinary(stated.problem, start), start, presolved.risks).variables
        spreads = guide.row_spreads if guide else row_spreads(presolved, start, sizes, None)
    except NotFiniteError:
        failed = solve_task(presolved.task(1.0, 0.0), start)
        return _local(presolved, failed, start, np.ones(presolved.width), scale)
    latest: Solution | Array = start
    warm = WarmStart(kinked=bool(guide and warm_of(guide.solution).kinked))
    for _ in range(_MOST_ROUNDS):
        task, state = (
            _unit_task(presolved, x, spreads, scale),
            SolverState(_ITERATIONS, ROUGH_TOLERANCE),
        )
        latest = solution = solve_task(task, latest, state=state, warm=warm)
        x, ended_at = solution.x, warm_of(solution).sizes
        if ended_at is None or solution.status in (Status.UNBOUNDED, Status.NOT_FINITE):
            return _local(presolved, solution, start, spreads, scale)
        before, spreads = spreads, row_spreads(presolved, x, ended_at, spreads)
        in_play = row_scores(presolved, x, np.maximum(spreads, before)) > FAR_INSIDE
        steady = (np.abs(np.log(spreads / before))[in_play] < np.log(_STEADY)).all()
        if steady and solution.status != Status.MAX_ITERATIONS:
            break
    return _corrected(_local(presolved, solution, start, spreads, scale), task)


def _from_corner(
    presolved: Presolved, best: LocalSolution, scale: Array | None
) -> list[LocalSolution]:
    """With a third of the spreads at `best`: those in the corner are huge, since the rare losses
    lie just beyond the quantile there."""
    if (corner := better_corner(presolved.task(0.0, 0.0), best.solution.x)) is None:
        return []
    task = _unit_task(presolved, corner, best.row_spreads / 3, scale)
    solution = solve_task(task, corner, state=SolverState(_ITERATIONS, ROUGH_TOLERANCE))
    local = _local(presolved, solution, corner, best.row_spreads / 3, best.scale)
    return [replace(_corrected(local, task), spreads=best.spreads / 3)] if solution.success else []


def _starts_wanted(presolved: Presolved, first: Solution) -> int:
    """Fewer as the problem grows, and none if a large one is linear."""
    size = len(first.x) * max(1.0, presolved.width / 100)
    if not first.success:
        return 2 * _STARTS if size <= _LARGE else 2
    if size <= _SMALL / 2:
        return _STARTS
    ordinary = Ordinary(presolved.stated.problem, first.x)
    linear = measure(presolved.stated, ordinary, first.x, 0.5, warm_of(first).sizes).linear
    if linear.constraints and (linear.objective or size > _LARGE):
        return 0
    return _STARTS if size <= _SMALL else 2


def local_solutions(
    presolved: Presolved, x0: Array | None, scale: Array | None = None
) -> list[LocalSolution]:
    """The different ones, best first, and then the infeasible ends, since a point that the sample
    just forbids may be truly feasible. Only from x0, if there is one. A given `scale` is kept."""
    problem = presolved.stated.problem
    start = np.clip(problem.x0 if x0 is None else x0, problem.lower, problem.upper)
    report_stage("rough solves")
    ends = [_from_start(presolved, start, scale, None)]

    def having(status: Status) -> list[LocalSolution]:
        return [each for each in ends if each.solution.status == status]

    def different(status: Status) -> list[LocalSolution]:
        found = having(status)
        objectives, errors = [e.objective for e in found], [e.error for e in found]
        return [
            found[i] for i in distinct(problem, [e.solution for e in found], objectives, errors)
        ]

    if x0 is None and not problem.start_is_given and not having(Status.UNBOUNDED):
        first = ends[0].solution
        for x in other_starts(presolved.stated, first, _starts_wanted(presolved, first)):
            if len(solved := having(Status.CONVERGED)) > _STARTS:
                break
            ends.append(_from_start(presolved, x, scale, solved[0] if solved else None))
        if solved := different(Status.CONVERGED):
            ends = _from_corner(presolved, solved[0], scale) + ends
    if having(Status.UNBOUNDED):
        return having(Status.UNBOUNDED)[:1]
    found = different(Status.CONVERGED)
    found = found or [ends[most_informative_failure([each.solution for each in ends])]]
    return found + [each for each in different(Status.INFEASIBLE) if each is not found[0]]
