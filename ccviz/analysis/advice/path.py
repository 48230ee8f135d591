"""A path of solutions at one ε, from safe to risky, made without the test scenarios."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array
from ccviz.analysis.advice.fixed_sequence import Path
from ccviz.analysis.advice.tracing import Tracing
from ccviz.analysis.tuning.search import search_shifts
from ccviz.analysis.tuning.target import at_least
from ccviz.analysis.tuning.ties import finish_ties, has_ties
from ccviz.analysis.tuning.trials import Evaluator
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_value
from ccviz.problems.ordinary import Ordinary
from ccviz.solvers.driver import solve_task
from ccviz.solvers.solution import Solution, warm_of

# From where the test is expected to stop, in standard errors of that guess. The safe end is far
# out, because a first point that fails leaves nothing.
_SAFER, _RISKIER = (1, 2, 3.5, 6, 12), (-1, -2, -3.5, -6)
_LEAST_GAP, _MOST_ERROR = 0.04, 0.5  # normal scores, which are about spreads
_LIKELY = 3.5  # standard errors, within which a step that cannot be interpolated is halved
_HALVINGS, _MOST_TRIES = 2, 6  # which come within a quarter of a step, and a sixteenth
_FEW_SCENARIOS = 20_000  # on which it is cheap to test many points
_MIP_SECONDS = 1.0  # for each of up to ten points


@dataclass(frozen=True)
class Knot:
    """A solution that the path passes through."""

    solution: Solution
    shifts: Array
    errors: float  # its place among _SAFER and _RISKIER
    on_a_tie: bool = False


class _Builder:
    def __init__(self, evaluator: Evaluator, tracing: Tracing, aim: Array, test_size: int) -> None:
        """`aim` is the risk at which the test is expected to stop."""
        self.evaluator, self.star, self.eps = evaluator, tracing.star, tracing.star.trial.eps
        spreads, guide_size = evaluator.spreads, evaluator.validation.size
        variance = aim * (1 - aim) * (1 / test_size + 1 / guide_size)
        sampling = np.minimum(np.sqrt(variance) / stats.norm.pdf(ndtri(aim)), _MOST_ERROR)
        # With many variables the sample flatters its own solution, and the guess is less sure.
        optimism = np.maximum(tracing.shifts - self.star.room - self.star.miss, 0.0) / spreads
        self.error = np.hypot(sampling, optimism / _SAFER[-1])
        self.scores = optimism - ndtri(aim)
        self.centre = tracing.shifts + spreads * (ndtri(evaluator.validation.risks) - ndtri(aim))

    def _spaced(self, places: tuple[float, ...]) -> list[float]:
        """Without those that are very close together, but with the last."""
        kept = [0.0]
        for each in places:
            if abs(each - kept[-1]) * self.error.max() >= _LEAST_GAP or each == places[-1]:
                kept.append(each)
        return kept[1:]

    def _solved(self, shifts: Array, errors: float, start: Knot) -> Knot | None:
        """If so large a shift is infeasible, about the safest that is not: the one that the
        infeasible point allows, or failing that one that is nearer the start's."""
        for tries in range(_MOST_TRIES):
            solution = solve_task(self.evaluator.task(self.eps, shifts), start.solution)
            if solution.success:
                return Knot(solution, shifts, errors)
            if tries or (levels := warm_of(solution).quantiles) is None:
                shifts = (shifts + start.shifts) / 2
            else:
                shifts = np.minimum(shifts, -levels - 1e-3 * self.evaluator.spreads)
        return None

    def _outwards(self, start: Knot, centre: Array, places: list[float]) -> list[Knot]:
        knots = []
        for errors in places:
            shifts = centre + errors * self.error * self.evaluator.spreads
            if knot := self._solved(shifts, errors, start):
                knots.append(start := knot)
                if errors >= 0 and (knot.shifts < shifts).all():
                    break
        return knots

    def shifted(self) -> list[Knot]:
        star = Knot(self.star.solution, self.star.shifts, 0.0)
        safer = self._outwards(star, self.centre, [0.0, *self._spaced(_SAFER)]) or [star]
        return safer[::-1] + self._outwards(safer[0], safer[0].shifts, self._spaced(_RISKIER))

    def on_ties(self) -> list[Knot]:
        """Where scenarios tie, a solution for each step of the probability."""
        evaluator, knots, reached = self.evaluator, list[Knot](), 0 * self.scores
        size, warm = evaluator.validation.size, self.star.solution
        for errors in sorted([0.0, *self._spaced(_SAFER), *self._spaced(_RISKIER)]):
            wanted = np.round(ndtr(self.scores + errors * self.error) * size) / size
            aimed = replace(evaluator, target=at_least(wanted, size), warm=warm, history=[])
            if (reached < wanted).any() and (smoothed := search_shifts(aimed, self.eps)):
                end, _ = finish_ties(aimed, smoothed, _MIP_SECONDS) or (smoothed, "")
                knots.append(Knot(end.solution, end.shifts, errors, on_a_tie=True))
                reached, warm = end.reached, smoothed.solution
        if not knots:
            return self.shifted()
        beyond = self._outwards(
            replace(knots[-1], solution=warm), knots[-1].shifts, list(_SAFER[-3:])
        )
        return [replace(knot, errors=np.inf) for knot in beyond[::-1]] + knots[::-1]

    def _midway(self, one: Knot, other: Knot) -> tuple[bool, bool]:
        """Whether the points between two solutions are as good as solutions, and whether the
        rows are convex along the way."""
        if one.on_a_tie and other.on_a_tie:
            return False, False
        ends, problem = (one.solution.x, other.solution.x), self.evaluator.constraint.problem
        points = (ends[0], (ends[0] + ends[1]) / 2, ends[1])
        try:
            ordinary = Ordinary(problem, points[1])
            rows = np.array([ordinary.values(x) for x in points])
            sizes = np.abs(ordinary.jacobian(points[1])) @ np.abs(points[1])
            costs = [problem.sign * objective_value(problem, x) for x in points]
            values = np.array([self.evaluator.constraint.values(x) for x in points])
        except NotFiniteError:
            return False, False
        rows = np.where(ordinary.equality, np.abs(rows), rows)
        allowed = np.maximum(rows[[0, 2]].max(axis=0), 0.0) + 1e-9 * sizes * ~ordinary.strict
        worst, spreads = problem.layout.worst(values), self.evaluator.spreads
        bulge = worst[1] - (worst[0] + worst[2]) / 2
        convex = values[1] - (values[0] + values[2]) / 2 <= 1e-9 * spreads.min()
        step = np.abs(one.shifts - other.shifts) + 1e-6 * spreads
        as_good = (
            (rows[1] <= allowed).all()
            and costs[1] <= max(costs[0], costs[2]) + 1e-9 * abs(costs[1])
            and (np.median(bulge, axis=0) <= step / 4).all()
        )
        return bool(as_good), bool(as_good and convex.all())

    def steps(
        self, one: Knot, other: Knot, few: bool, halvings: int = _HALVINGS
    ) -> list[tuple[Array, Knot, bool]]:
        """The points after `one`, each with its nearest knot and whether it is reached straight."""
        as_good, convex = self._midway(one, other)
        likely = min(abs(one.errors), abs(other.errors)) < _LIKELY
        if not as_good and likely and halvings and not (one.on_a_tie or other.on_a_tie):
            means = (one.shifts + other.shifts) / 2, (one.errors + other.errors) / 2
            if middle := self._solved(*means, other):
                halves = (one, middle), (middle, other)
                return [step for half in halves for step in self.steps(*half, few, halvings - 1)]
        count = 1 if convex or not as_good else 32 if few else 16 if likely else 2
        start, end = one.solution.x, other.solution.x
        between = (k / count for k in range(1, count))
        points = [(start + s * (end - start), other if s > 0.5 else one, convex) for s in between]
        return [*points, (end, other, convex)]


def build_path(
    evaluator: Evaluator, tracing: Tracing, allowed: Array, test_size: int
) -> tuple[Path, list[Knot]]:
    """With the nearest knot for each of its points."""
    builder = _Builder(evaluator, tracing, (allowed + 1) / (test_size + 1), test_size)
    knots = builder.on_ties() if has_ties(evaluator, tracing.star.solution) else builder.shifted()
    steps = [(knots[0].solution.x, knots[0], False)]
    for one, other in pairwise(knots):
        steps += builder.steps(one, other, test_size <= _FEW_SCENARIOS)
    points, nearest, straight = zip(*steps, strict=True)
    return Path(np.array(points), np.array(straight[1:], bool)), list(nearest)
