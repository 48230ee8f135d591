"""A path of solutions at one ε, from safe to risky, made without the test scenarios."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array
from ccviz.analysis.advice.fixed_sequence import Path
from ccviz.analysis.advice.tracing import Tracing
from ccviz.analysis.tuning.attempts import Attempts
from ccviz.analysis.tuning.conclusion import conclude
from ccviz.analysis.tuning.search import shift_at
from ccviz.analysis.tuning.target import target_for
from ccviz.analysis.tuning.ties import has_ties
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_value
from ccviz.problems.ordinary import Ordinary
from ccviz.solvers.driver import solve_task
from ccviz.solvers.solution import Solution, Status, warm_of
from ccviz.solvers.task import Task

# From where the walk is expected to stop, in standard errors of that guess.
_SAFER, _RISKIER = (0, 1, 2, 3.5, 6, 12), (-1, -2, -3.5, -6)
_LEAST_GAP, _MOST_ERROR = 0.04, 0.5  # normal scores, which are about spreads
_LIKELY = 3.5  # standard errors, within which a step that cannot be bridged is halved
_HALVINGS = 2
_FEW_SCENARIOS = 20_000


@dataclass(frozen=True)
class Knot:
    solution: Solution
    shifts: Array
    errors: float  # its place among _SAFER and _RISKIER
    on_a_tie: bool = False


@dataclass(frozen=True)
class Route:
    path: Path
    knots: list[Knot]  # the nearest one for each point

    def knot_at(self, place: float) -> Knot:
        return self.knots[round(place)]


class _Surveyor:
    def __init__(self, attempts: Attempts, tracing: Tracing, aim: Array, test_size: int) -> None:
        self.attempts, self.star, self.eps = attempts, tracing.star, tracing.star.trial.eps
        self.constraint, spreads = attempts.constraint, attempts.spreads
        risks, guide_size = 1 - attempts.goal.target, attempts.validation.size or np.inf
        variance = aim * (1 - aim) * (1 / test_size + 1 / guide_size)
        sampling = np.minimum(np.sqrt(variance) / stats.norm.pdf(ndtri(aim)), _MOST_ERROR)
        # With many variables the sample flatters its own solution, and the guess is less sure.
        optimism = np.maximum(tracing.shifts - self.star.room - self.star.miss, 0.0) / spreads
        self.error = np.hypot(sampling, optimism / _SAFER[-1])
        self.scores = optimism - ndtri(aim)
        self.centre = tracing.shifts + spreads * (ndtri(risks) - ndtri(aim))

    def _spaced(self, places: tuple[float, ...]) -> list[float]:
        """Without those that are very close together, but with the last."""
        kept = [0.0]
        for each in places:
            if abs(each - kept[-1]) * self.error.max() >= _LEAST_GAP or each == places[-1]:
                kept.append(each)
        return kept[1:]

    def _solved(self, shifts: Array, errors: float, start: Solution) -> Knot | None:
        """If so large a shift is infeasible, the safest that is not."""
        for _ in range(3):
            task = Task(self.constraint, self.attempts.presolved.alpha, self.eps, shifts)
            solution = solve_task(task, start)
            if solution.success:
                return Knot(solution, shifts, errors)
            if solution.status != Status.INFEASIBLE or warm_of(solution).quantiles is None:
                break
            room = -np.asarray(warm_of(solution).quantiles)
            shifts, start = np.minimum(shifts, room - 1e-3 * self.attempts.spreads), solution
        return None

    def _outwards(self, start: Solution, centre: Array, places: list[float]) -> list[Knot]:
        knots = []
        for errors in places:
            shifts = centre + errors * self.error * self.attempts.spreads
            if knot := self._solved(shifts, errors, start):
                knots.append(knot)
                start = knot.solution
                if errors >= 0 and (knot.shifts < shifts).all():
                    break
        return knots

    def shifted(self) -> list[Knot]:
        start = self.star.trial.solution
        safer = self._outwards(start, self.centre, [0.0, *self._spaced(_SAFER)])
        start, centre = (safer[0].solution, safer[0].shifts) if safer else (start, self.star.shifts)
        return safer[::-1] + self._outwards(start, centre, self._spaced(_RISKIER))

    def retuned(self) -> list[Knot]:
        """Where scenarios tie, a solution for each step of the probability."""
        attempts, knots, reached = self.attempts, list[Knot](), 0 * self.scores
        for errors in sorted([0.0, *self._spaced(_SAFER), *self._spaced(_RISKIER)]):
            size = attempts.validation.size
            wanted = np.round(ndtr(self.scores + errors * self.error) * size) / size
            if (reached >= wanted).all():
                continue
            aimed = attempts.aiming(target_for(1 - wanted, size, None, in_steps=True))
            end = conclude(aimed, shift_at(aimed, self.eps))
            if end.satisfied:
                shifts = np.array([each.shift for each in end.trial.solution.constraints])
                knots.append(Knot(end.solution, shifts, errors, on_a_tie=True))
                reached, attempts.warm = end.reached, end.trial.solution
        if not knots:
            return self.shifted()
        beyond = self._outwards(attempts.warm, knots[-1].shifts, [3.5, 6, 12])
        return [replace(knot, errors=np.inf) for knot in beyond[::-1]] + knots[::-1]

    def _midway(self, one: Knot, other: Knot) -> tuple[bool, bool]:
        """Whether the points between two solutions are as good as solutions, and whether the
        rows are convex along the way."""
        if one.on_a_tie and other.on_a_tie:
            return False, False
        ends, problem = (one.solution.x, other.solution.x), self.constraint.problem
        points = (ends[0], (ends[0] + ends[1]) / 2, ends[1])
        try:
            ordinary = Ordinary(problem, points[1])
            rows = np.array([ordinary.values(x) for x in points])
            sizes = np.abs(ordinary.jacobian(points[1])) @ np.abs(points[1])
            costs = [problem.sign * objective_value(problem, x) for x in points]
            values = np.array([self.constraint.values(x) for x in points])
        except NotFiniteError:
            return False, False
        rows = np.where(ordinary.equality, np.abs(rows), rows)
        allowed = np.maximum(rows[[0, 2]].max(axis=0), 0.0) + 1e-9 * sizes * ~ordinary.strict
        worst, spreads = problem.layout.worst(values), self.attempts.spreads
        bulge = worst[1] - (worst[0] + worst[2]) / 2
        convex = values[1] - (values[0] + values[2]) / 2 <= 1e-9 * spreads.min()
        step = np.abs(one.shifts - other.shifts) + 1e-6 * spreads
        bridged = (
            (rows[1] <= allowed).all()
            and costs[1] <= max(costs[0], costs[2]) + 1e-9 * abs(costs[1])
            and (np.median(bulge, axis=0) <= step / 4).all()
        )
        return bool(bridged), bool(bridged and convex.all())

    def steps(
        self, one: Knot, other: Knot, few: bool, halvings: int = _HALVINGS
    ) -> list[tuple[Array, Knot, bool]]:
        """The points after `one`, each with its nearest knot and whether it is reached straight."""
        bridged, convex = self._midway(one, other)
        likely = min(abs(one.errors), abs(other.errors)) < _LIKELY
        if not bridged and likely and halvings and not (one.on_a_tie or other.on_a_tie):
            means = (one.shifts + other.shifts) / 2, (one.errors + other.errors) / 2
            if middle := self._solved(*means, one.solution):
                halves = (one, middle), (middle, other)
                return [step for half in halves for step in self.steps(*half, few, halvings - 1)]
        count = 1 if convex or not bridged else 32 if few else 16 if likely else 2
        start, end = one.solution.x, other.solution.x
        between = (k / count for k in range(1, count))
        points = [(start + s * (end - start), other if s > 0.5 else one, convex) for s in between]
        return [*points, (end, other, convex)]


def lay_route(attempts: Attempts, tracing: Tracing, allowed: Array, test_size: int) -> Route:
    surveyor = _Surveyor(attempts, tracing, (allowed + 1) / (test_size + 1), test_size)
    star, attempts.warm = tracing.star, tracing.star.trial.solution
    knots = surveyor.retuned() if has_ties(attempts, attempts.warm) else surveyor.shifted()
    knots = knots or [Knot(star.trial.solution, star.shifts, 0.0)]
    steps = [(knots[0].solution.x, knots[0], False)]
    for one, other in pairwise(knots):
        steps += surveyor.steps(one, other, test_size <= _FEW_SCENARIOS)
    points, nearest, straight = zip(*steps, strict=True)
    return Route(Path(np.array(points), np.array(straight[1:], bool)), list(nearest))
