"""A first, rough solution, which tells the spread of C and of its rows where it matters.

At an arbitrary start those spreads can be wrong a millionfold. So the pilot solves, measures
again where it ends, and repeats until they hold still.
"""

from dataclasses import dataclass

import numpy as np

from ccviz.checks import Array
from ccviz.problems.balance import row_names
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, worst_of
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.spreads import tail_spread
from ccviz.quantile.estimators import window
from ccviz.solvers.driver import solve_task
from ccviz.solvers.posing import Posed
from ccviz.solvers.run import Run
from ccviz.solvers.sizes import measure
from ccviz.solvers.solution import Solution, Status
from ccviz.solvers.starts import best_of, other_starts

UNLIKE = 10.0  # rows whose spreads are within this factor are left as they were stated
_STEADY, _MOST_ROUNDS = 2.5, 10
_ITERATIONS, _TOLERANCE = 80, 1e-4
_NUDGE = 3e-3  # of each variable's size: a row that has no noise at x still has some that near
_OUT_OF_PLAY = 4.0  # spreads below zero
_STARTS, _RESCUES = 5, 10
_SMALL, _LARGE = 20, 60  # variables, and a hundred times as many rows times variables


@dataclass(frozen=True)
class Pilot:
    solution: Solution
    scale: Array  # divides the rows; all ones unless they are unlike
    spread: float  # of C, with that scale
    note: str  # on starts that disagree
    start: Array  # the one that led here


@dataclass(frozen=True)
class _Landing:
    solution: Solution
    spreads: Array  # of the rows
    objective: float  # where the sample's own quantile would be zero
    noise: float


def _row_spreads(posed: Posed, x: Array, sizes: Array, before: Array | None) -> Array:
    stated, problem = posed.stated, posed.stated.problem
    values = stated.values(x)
    spreads = tail_spread(values, posed.alpha)
    nudge = _NUDGE * sizes * np.random.default_rng(0).uniform(0.5, 1, len(x))
    nearby = np.where(x + nudge <= problem._upper, x + nudge, np.maximum(x - nudge, problem._lower))
    try:
        spreads = np.maximum(spreads, tail_spread(stated.values(nearby), posed.alpha))
    except NotFiniteError:
        pass
    if before is None:
        before = np.where(values.any(axis=0), 1e-3 * np.abs(values).max(axis=0), 1.0)
    return np.where(spreads > 0, spreads, before)


def _scores(posed: Posed, x: Array, spreads: Array) -> Array:
    """Each row's own quantile, in units of its spread; −∞ for a row with no noise."""
    levels = np.quantile(posed.stated.values(x), 1 - posed.alpha, axis=0)
    return np.where(posed.noisy, levels / spreads, -np.inf)


def _land(posed: Posed, start: Array, fixed: Array | None) -> _Landing:
    """Each row is divided by its spread, so ε is 1. With a `fixed` scale they share a divisor."""
    stated, alpha = posed.stated, posed.alpha
    try:
        sizes = measure(stated, Ordinary(stated.problem, start), start, alpha).variables
        spreads = _row_spreads(posed, start, sizes, None)
    except NotFiniteError:
        return _Landing(solve_task(posed.task(1.0, 0.0), start), np.ones(posed.width), np.nan, 0.0)
    # An ε that is far too large adds up to this much to Q_ε, which would forbid every point.
    lenient = shift = -window(np.zeros(stated.size), alpha, 1.0).value
    warm: Array | Solution = start
    for _ in range(_MOST_ROUNDS):
        scale = spreads
        if fixed is not None:
            x = warm.x if isinstance(warm, Solution) else warm
            scale = fixed * (spreads / fixed)[_scores(posed, x, spreads).argmax()]
        task = posed.task(1.0, shift, scale)
        solution = solve_task(task, warm, run=Run(_ITERATIONS, _TOLERANCE))
        if solution._sizes is None or solution.status in (Status.UNBOUNDED, Status.NOT_FINITE):
            return _Landing(solution, spreads, np.nan, 0.0)
        warm, before = solution, spreads
        spreads = _row_spreads(posed, solution.x, solution._sizes, before)
        in_play = _scores(posed, solution.x, np.maximum(spreads, before)) > -_OUT_OF_PLAY
        steady = (np.abs(np.log(spreads / before))[in_play] < np.log(_STEADY)).all()
        near = window(task.constraint.worst(solution.x), alpha, 1.0)
        ended = solution.status != Status.MAX_ITERATIONS
        if steady and ended and (shift != lenient or not solution.success):
            break
        shift = max(near.empirical - near.value, 0.999 * lenient) if steady else lenient
    price = np.nan_to_num(solution.multiplier)
    objective = solution.objective + price * near.empirical * (-1 if stated.problem.maximize else 1)
    return _Landing(solution, spreads, objective, 0.2 * price)


def _how_many_starts(constraint: Sampled, width: int, first: Solution) -> int:
    """Fewer as the problem grows, and none if a large one is linear."""
    size = len(first.x) * max(1.0, width / 100)
    if not first.success:
        return _RESCUES if size <= _LARGE else 2
    if size <= _SMALL / 2:
        return _STARTS
    ordinary = Ordinary(constraint.problem, first.x)
    linear = measure(constraint, ordinary, first.x, 0.5, first._sizes).linear
    return (
        0
        if linear.constraints and (linear.objective or size > _LARGE)
        else _STARTS
        if size <= _SMALL
        else 2
    )


def _scale(posed: Posed, landing: _Landing) -> Array:
    """The riskiest row keeps its unit, so ε and the shift are in that unit."""
    x, spreads = landing.solution.x, landing.spreads
    scores = _scores(posed, x, spreads)
    ratios = spreads / spreads[scores.argmax()]
    deviations = posed.stated.values(x).std(axis=0)
    alike = np.abs(np.log(ratios)) < np.log(UNLIKE)
    alike |= (deviations < UNLIKE * deviations[scores.argmax()]) & (
        UNLIKE * deviations > deviations[scores.argmax()]
    )
    harmless = alike | (scores * np.minimum(ratios, 1.0) < -_OUT_OF_PLAY)
    if harmless.all():
        return np.ones(posed.width)
    return np.array([float(f"{ratio:.2g}") for ratio in np.where(posed.noisy, ratios, 1.0)])


def fly_pilot(posed: Posed, x0: Array | None, scale: Array | None = None) -> Pilot:
    """From x0 alone if there is one. A `scale` that is given is kept."""
    stated, problem = posed.stated, posed.stated.problem
    start = np.clip(problem.x0 if x0 is None else x0, problem._lower, problem._upper)
    starts, landings = [start], [_land(posed, start, scale)]
    first = landings[0].solution
    if x0 is None and not problem._start_is_given and first.status != Status.UNBOUNDED:
        count = _how_many_starts(stated, posed.width, first)
        starts += other_starts(stated, first, count)
        landings += [_land(posed, x, scale) for x in starts[1:]]
    index, note = best_of(
        problem,
        [each.solution for each in landings],
        [each.objective for each in landings],
        [each.noise for each in landings],
    )
    best = landings[index]
    if best.solution._sizes is None:
        return Pilot(
            best.solution, np.ones(posed.width) if scale is None else scale, 1.0, note, start
        )
    scale = _scale(posed, best) if scale is None else scale
    x, rows = best.solution.x, (best.spreads / scale)[posed.noisy]
    worst = worst_of((stated.values(x) / scale)[:, posed.noisy])
    riskiest = (best.spreads / scale)[_scores(posed, x, best.spreads).argmax()]
    spread = max(
        float(tail_spread(worst, posed.alpha)), 0.3 * riskiest if len(rows) > 1 else riskiest
    )
    return Pilot(best.solution, scale, spread, note, starts[index])


def balance_note(posed: Posed, scale: Array) -> str:
    """Says what was done to the rows, if anything."""
    names, parts = row_names(posed.stated.problem, posed.width), []
    if (scale != 1).any():
        unit = [
            name
            for name, each, noisy in zip(names, scale, posed.noisy, strict=True)
            if each == 1 and noisy
        ]
        parts.append(
            "The joint rows differ in scale, so they are balanced by their spreads"
            + (f"; ε and the shift are in the units of “{unit[0]}”." if unit else ".")
        )
    if fixed := [name for name, noisy in zip(names, posed.noisy, strict=True) if not noisy]:
        more = f" and {len(fixed) - 1} more have" if len(fixed) > 1 else " has"
        ordinary = (
            "they act as ordinary constraints"
            if len(fixed) > 1
            else "it acts as an ordinary constraint"
        )
        parts.append(f"“{fixed[0]}”{more} no noise, so {ordinary}.")
    return " ".join(parts)
