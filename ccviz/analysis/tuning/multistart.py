"""A first, rough solution, which tells the spread of C and of its rows where it matters.

At an arbitrary start those spreads can be wrong a millionfold. So the pilot solves, measures
again where it ends, and repeats until they hold still.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.differences import Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_of
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.parts import worst_of
from ccviz.problems.row_scaling import row_names
from ccviz.problems.spreads import column_quantiles, column_spreads, tail_spread
from ccviz.solvers.driver import solve_task
from ccviz.solvers.presolve import Presolved
from ccviz.solvers.sizes import measure
from ccviz.solvers.solution import Solution, Status, WarmStart, prices_of, warm_of, with_warm
from ccviz.solvers.starts import (
    better_corner,
    distinct,
    drawn_in,
    most_informative_failure,
    other_starts,
)
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

UNLIKE = 10.0  # rows whose spreads are within this factor are left as they were stated
_STEADY, _MOST_ROUNDS = 2.5, 10
# Q_ε is within ε of the sample's quantile, so with this shift no ε can forbid a feasible point.
_LENIENT = -1.0
_ITERATIONS, _TOLERANCE = 80, 1e-4
_NUDGE = 3e-3  # of each variable's size: a row that has no noise at x still has some that near
_OUT_OF_PLAY = 4.0  # spreads below zero
_IN_A_CORNER = 0.3  # of the spreads at the best solution so far
_STARTS, _RESCUES = 5, 10
_SMALL, _LARGE = 20, 60  # variables, and a hundred times as many rows times variables


@dataclass(frozen=True)
class Pilot:
    solution: Solution
    scale: Array  # divides the rows; all ones unless they are unlike
    spreads: Array  # of C for each part that has noise, with that scale
    leader: int  # the one of them whose units ε is in
    objective: float  # where the sample's own quantile would be zero
    noise: float  # of that objective
    start: Array  # the one that led here

    @property
    def spread(self) -> float:
        return float(self.spreads[self.leader])

    @property
    def start_for_search(self) -> Solution:
        """Without multipliers, because the pilot's rows were in other units."""
        return with_warm(self.solution, replace(warm_of(self.solution), multipliers=None))


@dataclass(frozen=True)
class _Landing:
    solution: Solution
    spreads: Array  # of the rows
    objective: float = np.nan
    noise: float = 0.0
    borrowed: bool = False  # the spreads are not those at its own point


def _nudge(presolved: Presolved, x: Array, sizes: Array) -> Array:
    """A variable that rests at zero has no size of its own, so its cost gives it one."""
    problem = presolved.stated.problem
    slopes = np.abs(
        objective_of(problem).gradient_at(x, Stencil(problem.lower, problem.upper, sizes))
    )
    resting = (np.abs(x) <= _TOLERANCE * sizes) & (slopes > 0)
    affordable = np.minimum(
        (slopes @ np.abs(x)) / np.where(resting, slopes, np.inf), problem.upper - problem.lower
    )
    return (
        _NUDGE
        * np.maximum(sizes, affordable / 10)
        * np.random.default_rng(0).uniform(0.5, 1, len(x))
    )


def _row_spreads(presolved: Presolved, x: Array, sizes: Array, before: Array | None) -> Array:
    stated, problem = presolved.stated, presolved.stated.problem
    values = stated.values(x)
    spreads = column_spreads(values, presolved.row_risks)
    with suppress(NotFiniteError):
        nudge = _nudge(presolved, x, sizes)
        nearby = np.where(
            x + nudge <= problem.upper, x + nudge, np.maximum(x - nudge, problem.lower)
        )
        spreads = np.maximum(spreads, column_spreads(stated.values(nearby), presolved.row_risks))
    if before is None:
        before = np.where(values.any(axis=0), 1e-3 * np.abs(values).max(axis=0), 1.0)
    return np.where(spreads > 0, spreads, before)


def _scores(presolved: Presolved, x: Array, spreads: Array) -> Array:
    """Each row's own quantile, in units of its spread; −∞ for a row with no noise."""
    levels = column_quantiles(presolved.stated.values(x), presolved.row_risks)
    return np.where(presolved.noisy, levels / spreads, -np.inf)


def _divisors(presolved: Presolved, x: Array, spreads: Array, fixed: Array | None) -> Array:
    """Each row is divided by its spread, so that ε is 1. With a `fixed` scale they share one."""
    return (
        spreads
        if fixed is None
        else fixed * (spreads / fixed)[_scores(presolved, x, spreads).argmax()]
    )


def _neutral_shift(constraint: Sampled, alpha: Array, x: Array) -> Array:
    near = Task(constraint, alpha, 1.0, 0.0).windows_at(x)
    return near.empirical - near.value


def _land(
    presolved: Presolved, start: Array, fixed: Array | None, guide: _Landing | None
) -> _Landing:
    """A `guide`, from another start, lends its spreads and shift to the first round."""
    stated, alpha, sign = presolved.stated, presolved.alpha, presolved.stated.problem.sign
    try:
        at_start = measure(
            stated, Ordinary(stated.problem, start), start, presolved.risks
        ).variables
        spreads = guide.spreads if guide else _row_spreads(presolved, start, at_start, None)
    except NotFiniteError:
        return _Landing(solve_task(presolved.task(1.0, 0.0), start), np.ones(presolved.width))
    solution, known = None, WarmStart(kinked=bool(guide and warm_of(guide.solution).kinked))
    x, lenient = guide.solution.x if guide else start, False
    for _ in range(_MOST_ROUNDS):
        constraint = presolved.constraint(_divisors(presolved, x, spreads, fixed))
        task = Task(
            constraint, alpha, 1.0, _LENIENT if lenient else _neutral_shift(constraint, alpha, x)
        )
        solution = solve_task(
            task, solution or start, state=SolverState(_ITERATIONS, _TOLERANCE), warm=known
        )
        x, sizes = solution.x, warm_of(solution).sizes
        if sizes is None or solution.status in (Status.UNBOUNDED, Status.NOT_FINITE):
            return _Landing(solution, spreads)
        level = task.windows_at(x).empirical
        if solution.status == Status.INFEASIBLE and (level <= 0).all() and not lenient:
            lenient = True  # only the smoothing forbids this point
            continue
        before, spreads = spreads, _row_spreads(presolved, x, sizes, spreads)
        in_play = _scores(presolved, x, np.maximum(spreads, before)) > -_OUT_OF_PLAY
        steady = (np.abs(np.log(spreads / before))[in_play] < np.log(_STEADY)).all()
        if steady and solution.status != Status.MAX_ITERATIONS:
            break
    assert solution is not None
    return _landing(solution, spreads, level, sign)


def _landing(solution: Solution, spreads: Array, level: Array, sign: int) -> _Landing:
    prices = prices_of(solution) if solution.success else 0 * level
    return _Landing(
        solution,
        spreads,
        solution.objective + sign * float(prices @ level),
        float(prices @ (0.05 + np.abs(level) / 2)),
    )


def _land_in_corner(
    presolved: Presolved, results: list[_Landing], fixed: Array | None
) -> _Landing | None:
    """With a small ε, since the rare losses just beyond the quantile make the spread there huge."""
    sign, solved = presolved.stated.problem.sign, [e for e in results if e.solution.success]
    best = min(solved, key=lambda each: sign * each.objective, default=None)
    if best is None or (corner := better_corner(presolved.task(0.0, 0.0), best.solution.x)) is None:
        return None
    spreads = _IN_A_CORNER * best.spreads
    constraint = presolved.constraint(_divisors(presolved, best.solution.x, spreads, fixed))
    task = Task(
        constraint, presolved.alpha, 1.0, _neutral_shift(constraint, presolved.alpha, corner)
    )
    solution = solve_task(task, corner, state=SolverState(_ITERATIONS, _TOLERANCE))
    landing = _landing(solution, spreads, task.windows_at(solution.x).empirical, sign)
    return replace(landing, borrowed=True) if solution.success else None


def _other_starts_wanted(constraint: Sampled, width: int, first: Solution) -> int:
    """Fewer as the problem grows, and none if a large one is linear."""
    size = len(first.x) * max(1.0, width / 100)
    if not first.success:
        return _RESCUES if size <= _LARGE else 2
    if size <= _SMALL / 2:
        return _STARTS
    ordinary = Ordinary(constraint.problem, first.x)
    linear = measure(constraint, ordinary, first.x, 0.5, warm_of(first).sizes).linear
    if linear.constraints and (linear.objective or size > _LARGE):
        return 0
    return _STARTS if size <= _SMALL else 2


def _relative_scale(spreads: Array, scores: Array, deviations: Array) -> Array:
    """For the rows of one part. The riskiest keeps its unit."""
    ratios, deviation = spreads / spreads[scores.argmax()], deviations[scores.argmax()]
    alike = np.abs(np.log(ratios)) < np.log(UNLIKE)
    alike |= (deviations < UNLIKE * deviation) & (UNLIKE * deviations > deviation)
    harmless = alike | (scores * np.minimum(ratios, 1.0) < -_OUT_OF_PLAY)
    return np.ones(len(ratios)) if harmless.all() else ratios


def _scale(presolved: Presolved, landing: _Landing) -> Array:
    """Gives all parts the spread of the riskiest row, so ε and the shift are in that row's unit."""
    x, spreads, scale = landing.solution.x, landing.spreads, np.ones(presolved.width)
    scores, deviations = _scores(presolved, x, spreads), presolved.stated.values(x).std(axis=0)
    for rows in presolved.noisy_rows:
        unit = spreads[rows[scores[rows].argmax()]] / spreads[scores.argmax()]
        scale[rows] = unit * _relative_scale(spreads[rows], scores[rows], deviations[rows])
    return np.array([float(f"{each:.2g}") for each in scale])


def _pilot(presolved: Presolved, landing: _Landing, start: Array, scale: Array | None) -> Pilot:
    solution, spreads, leader = landing.solution, np.ones(len(presolved.live)), 0
    if warm_of(solution).sizes is None:
        scale = np.ones(presolved.width) if scale is None else scale
        return Pilot(solution, scale, spreads, leader, landing.objective, landing.noise, start)
    scale = _scale(presolved, landing) if scale is None else scale
    values = presolved.stated.values(solution.x) / scale
    scores = _scores(presolved, solution.x, landing.spreads)
    for part, rows in enumerate(presolved.noisy_rows):
        riskiest = (landing.spreads / scale)[rows[scores[rows].argmax()]]
        least = riskiest if len(rows) == 1 else 0.3 * riskiest
        spreads[part] = max(
            float(tail_spread(worst_of(values[:, rows]), presolved.alpha[part])), least
        )
        spreads[part] = riskiest if landing.borrowed else spreads[part]
        leader = part if scores.argmax() in rows else leader
    return Pilot(solution, scale, spreads, leader, landing.objective, landing.noise, start)


def fly_pilots(presolved: Presolved, x0: Array | None, scale: Array | None = None) -> list[Pilot]:
    """One for each local solution, best first, and then one for each dead end, since a point that
    the sample just forbids may be truly feasible. Only from x0, if there is one. A `scale` that is
    given is kept."""
    stated, problem = presolved.stated, presolved.stated.problem
    start = np.clip(problem.x0 if x0 is None else x0, problem.lower, problem.upper)
    starts, results = [start], [_land(presolved, start, scale, None)]
    first = results[0].solution
    if x0 is None and not problem.start_is_given and first.status != Status.UNBOUNDED:
        for x in other_starts(stated, first, _other_starts_wanted(stated, presolved.width, first)):
            solved = [each for each in results if each.solution.success]
            if len(solved) > _STARTS:
                break
            x = drawn_in(presolved.task(0.0, 0.0), solved[0].solution.x, x) if solved else x
            starts.append(x)
            results.append(_land(presolved, x, scale, solved[0] if solved else None))
        if cornered := _land_in_corner(presolved, results, scale):
            starts, results = [cornered.solution.x, *starts], [cornered, *results]

    def different(status: Status) -> list[int]:
        chosen = [i for i, each in enumerate(results) if each.solution.status == status]
        solutions, objectives = (
            [results[i].solution for i in chosen],
            [results[i].objective for i in chosen],
        )
        return [
            chosen[i]
            for i in distinct(problem, solutions, objectives, [results[i].noise for i in chosen])
        ]

    order, worst = (
        different(Status.CONVERGED),
        most_informative_failure([each.solution for each in results]),
    )
    if not order or results[worst].solution.status == Status.UNBOUNDED:
        order = [worst]
    order += [i for i in different(Status.INFEASIBLE) if i not in order]
    return [_pilot(presolved, results[i], starts[i], scale) for i in order]


def scaling_note(presolved: Presolved, scale: Array) -> str:
    """Says what was done to the rows, if anything."""
    names, parts = row_names(presolved.stated.problem, presolved.width), []
    if (scale != 1).any():
        unit = [
            name
            for name, each, noisy in zip(names, scale, presolved.noisy, strict=True)
            if each == 1 and noisy
        ]
        said = "The joint rows differ in scale, so they are balanced by their spreads"
        said += f"; ε and the shift are in the units of “{unit[0]}”." if unit else "."
        if len(presolved.live) > 1:
            own = [
                k + 1
                for k, rows in zip(presolved.live, presolved.noisy_rows, strict=True)
                if 1 in scale[rows]
            ]
            said = "Each is smoothed in proportion to its own spread"
            said += f"; ε is that of constraint {own[0]}." if own else "."
        parts.append(said)
    if fixed := [name for name, noisy in zip(names, presolved.noisy, strict=True) if not noisy]:
        more = f" and {len(fixed) - 1} more have" if len(fixed) > 1 else " has"
        ordinary = (
            "they act as ordinary constraints"
            if len(fixed) > 1
            else "it acts as an ordinary constraint"
        )
        parts.append(f"“{fixed[0]}”{more} no noise, so {ordinary}.")
    return " ".join(parts)
