"""One sample's objective at equal risk, across ε, judged by scenarios that it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz.analysis.advice.curve import LEEWAY, USUAL_RUNG, Curve, rung
from ccviz.analysis.tuning.multistart import ROUGH_TOLERANCE
from ccviz.analysis.tuning.search import (
    NEAR_TARGET,
    continue_shifts,
    error_of_difference,
    search_shifts,
)
from ccviz.analysis.tuning.target import at_least
from ccviz.analysis.tuning.trials import Evaluation, Evaluator
from ccviz.solvers.solution import Solution, prices_of

MOST_EXTRA_RUNGS = 3  # past an end: a further factor of ten
_MOST_BAD_RUNGS = 2  # since one may be bad luck
_FIRST_ORDER, _UNSURE = 0.3, 0.2  # the miss, in spreads, that is corrected for; and how badly
_ROUNDING = 1e-6  # of the objective, which is as well as a solve knows it


@dataclass(frozen=True)
class Tracing:
    """A curve, and where its star is on the whole sample."""

    curve: Curve
    star: Evaluation
    shifts: Array  # the best guess of those that meet the target out of sample
    prices: Array  # of a move in each part's true quantile
    priced_at: Array


def tolerance_at(evaluator: Evaluator, solution: Solution) -> float:
    risks = 1 - evaluator.target.probability
    scores = ndtri(np.minimum((1 + LEEWAY) * risks, (1 + risks) / 2)) - ndtri(risks)
    worth = float(prices_of(solution) @ (evaluator.spreads * scores))
    return max(worth, _ROUNDING * abs(solution.objective), 1e-300)


def _secant_prices(evaluator: Evaluator, found: Evaluation) -> Array | None:
    """From the two latest solves, if they were at one ε and both near the target."""
    earlier = evaluator.history[-2] if len(evaluator.history) > 1 else found
    if len(found.miss) > 1 or earlier.trial.eps != found.trial.eps or not earlier.solution.success:
        return None
    if evaluator.largest_miss(earlier) > _FIRST_ORDER:
        return None
    fall = earlier.miss - found.miss
    gain = evaluator.sign * (found.solution.objective - earlier.solution.objective)
    return gain / fall if gain * fall > 0 else None


class _Tracer:
    """A solution is corrected for the little by which it misses the target. That takes the price
    of a move in the true quantile, which at a large ε is not the price of a shift."""

    def __init__(self, evaluator: Evaluator, usual: float) -> None:
        self.evaluator, self.usual = (
            replace(evaluator, tolerance=ROUGH_TOLERANCE, history=[]),
            usual,
        )
        self.found: dict[float, Evaluation] = {}
        self.objectives: dict[float, float] = {}
        self.prices: Array | None = None  # at the first ε, which is a moderate one

    def _cost(self, found: Evaluation, prices: Array | None) -> float:
        solution = found.solution
        objective = self.evaluator.validation.objective(solution.x, with_error=False).value
        objective = objective if np.isfinite(objective) else solution.objective
        prices = prices_of(solution) if prices is None else prices
        return self.evaluator.sign * objective + float(prices @ found.miss)

    def _is_near_enough(self, first: Evaluation) -> bool:
        """Far from the best, a rougher correction will do."""
        evaluator, solution = self.evaluator, first.solution
        if (miss := evaluator.largest_miss(first)) <= NEAR_TARGET:
            return True
        if self.prices is None or miss > _FIRST_ORDER:
            return False
        best = np.nanmin(evaluator.sign * np.array([*self.objectives.values()]))
        loss = self._cost(first, self.prices) - best
        room = max(tolerance_at(evaluator, solution) / 4, loss / 6)
        return bool(_UNSURE * self.prices @ np.abs(first.miss) <= room)

    def add(self, eps: float) -> None:
        """From the solution at the nearest ε that has one."""
        evaluator, self.objectives[eps] = self.evaluator, np.nan
        if self.found:
            nearest = min(self.found, key=lambda each: abs(np.log(each / eps)))
            evaluator.warm = self.found[nearest].solution
        if found := search_shifts(evaluator, eps, self._is_near_enough):
            self.keep(found)

    def keep(self, found: Evaluation) -> None:
        eps, prices = found.trial.eps, _secant_prices(self.evaluator, found)
        if self.prices is None:
            self.prices = prices_of(found.solution) if prices is None else prices
        cost = self._cost(found, self.prices if prices is None else prices)
        self.found[eps], self.objectives[eps] = found, self.evaluator.sign * cost

    def curve(self) -> Curve:
        eps = sorted(self.objectives)
        objective, sign = np.array([self.objectives[each] for each in eps]), self.evaluator.sign
        best = self.found[eps[int(np.nanargmin(sign * objective))]]
        errors = [
            error_of_difference(self.evaluator, best, self.found[each])
            if each in self.found
            else 0.0
            for each in eps
        ]
        tolerance = tolerance_at(self.evaluator, next(iter(self.found.values())).solution)
        return Curve(np.array(eps), objective, np.array(errors), tolerance, self.usual, sign < 0)


def with_usable_star(
    curve: Curve,
    evaluator: Evaluator,
    trial_at: Callable[[float], Evaluation | None],
    margin: float,
) -> tuple[Curve, Evaluation] | None:
    """The curve presumes that each ε can reach the target, but at a large one even the sample's
    safest point may be too risky. So an ε leaves it if its shift cannot bring the risk down to
    `margin` times the target, as a proof needs, while another's can. Gives the star's trial too."""
    for share in dict.fromkeys([margin, 1.0]):
        usable, size = curve, evaluator.validation.size
        target = at_least(1 - share * (1 - evaluator.target.probability), size)
        while np.isfinite(usable.objective).any():
            if star := trial_at(eps := usable.best_eps):
                safer = replace(evaluator, target=target, warm=star.solution, history=[])
                start = safer.judge(eps, star.shifts, star.solution)
                if continue_shifts(safer, start, lambda found: found.safe):
                    return usable, star
            usable = replace(usable, objective=np.where(curve.eps == eps, np.nan, usable.objective))
    return None


def _has_fallen_away(curve: Curve, downwards: bool) -> bool:
    bad = ~curve.will_do
    outermost = bad[:_MOST_BAD_RUNGS] if downwards else bad[-_MOST_BAD_RUNGS:]
    return bool(outermost.sum() == _MOST_BAD_RUNGS)


def trace(evaluator: Evaluator, rungs: range, opening: Evaluation, margin: float) -> Tracing:
    """Up and then down from a trial that is on target, until the curve has fallen away. It goes
    past an end of the rungs while the star is near it."""
    tracer, start = _Tracer(evaluator, rung(rungs[USUAL_RUNG])), opening.trial.eps
    tracer.keep(opening)
    above, below = [k for k in rungs if rung(k) > start], [k for k in rungs if rung(k) < start]
    for side in (above, below[::-1]):
        for index in side:
            if not _has_fallen_away(tracer.curve(), side is not above):
                tracer.add(rung(index))
    low, high = rungs[0], rungs[-1]
    for _ in range(MOST_EXTRA_RUNGS):
        curve = tracer.curve()
        if curve.best_eps <= rung(low):
            tracer.add(rung(low := low - 1))
        elif curve.best_eps >= rung(high - 1):
            tracer.add(rung(high := high + 1))
    assert tracer.prices is not None
    curve, star = with_usable_star(tracer.curve(), evaluator, tracer.found.get, margin) or (
        tracer.curve(),
        opening,
    )
    return Tracing(curve, star, star.room + star.miss, tracer.prices, opening.solution.x)


def objectives_at(evaluator: Evaluator, eps: Array, start: float) -> Array:
    tracer = _Tracer(evaluator, start)
    for each in sorted(eps.tolist(), key=lambda each: abs(np.log(each / start))):
        tracer.add(each)
    return np.array([tracer.objectives[each] for each in eps.tolist()])
