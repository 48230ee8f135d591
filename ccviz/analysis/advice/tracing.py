"""One sample's objective at equal risk, across ε, judged by scenarios that it has not seen."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz.analysis.advice.curve import LEEWAY, USUAL_RUNG, Curve, rung
from ccviz.analysis.tuning.attempts import Attempt, Attempts
from ccviz.analysis.tuning.search import doubt_between, roughly_at
from ccviz.solvers.solution import Solution, prices_of

_MOST_EXTRA_RUNGS, _MOST_BAD_RUNGS = 3, 2
_FIRST_ORDER, _UNSURE = 0.3, 0.2  # the miss, in spreads, that is corrected for; and how badly
_ROUNDING = 1e-6  # of the objective, which is as well as a solve knows it


@dataclass(frozen=True)
class Tracing:
    """A curve, and where its star is on the whole sample."""

    curve: Curve
    star: Attempt
    shifts: Array  # the best guess of those that meet the target out of sample
    prices: Array  # of a move in each part's true quantile
    priced_at: Array


def tolerance_at(attempts: Attempts, solution: Solution) -> float:
    risks = 1 - attempts.goal.target
    scores = ndtri(np.minimum((1 + LEEWAY) * risks, (1 + risks) / 2)) - ndtri(risks)
    worth = float(prices_of(solution) @ (attempts.spreads * scores))
    return max(worth, _ROUNDING * abs(solution.objective), 1e-300)


def _secant_prices(attempts: Attempts, found: Attempt) -> Array | None:
    """From the two latest solves, if they were at one ε and both near the target."""
    earlier = attempts.made[-2] if len(attempts.made) > 1 else found
    if len(found.miss) > 1 or earlier.trial.eps != found.trial.eps or not earlier.solved:
        return None
    if attempts.worst_miss(earlier) > _FIRST_ORDER:
        return None
    fall = earlier.miss - found.miss
    gain = attempts.sign * (found.trial.solution.objective - earlier.trial.solution.objective)
    return gain / fall if gain * fall > 0 else None


class _Line:
    """A solution is corrected for the little by which it misses the target. That takes the price
    of a move in the true quantile, which at a large ε is not the price of a shift."""

    def __init__(self, attempts: Attempts, usual: float) -> None:
        self.attempts, self.usual = attempts.sketching(), usual
        self.found: dict[float, Attempt] = {}
        self.objectives: dict[float, float] = {}
        self.prices: Array | None = None  # at the first ε, which is a moderate one

    def _cost(self, attempt: Attempt, prices: Array | None) -> float:
        solution = attempt.trial.solution
        objective = self.attempts.validation.objective(solution.x, with_error=False).value
        objective = objective if np.isfinite(objective) else solution.objective
        prices = prices_of(solution) if prices is None else prices
        return self.attempts.sign * objective + float(prices @ attempt.miss)

    def _is_near_enough(self, first: Attempt) -> bool:
        """Far from the best, a rougher correction will do."""
        attempts, solution = self.attempts, first.trial.solution
        if self.prices is None or attempts.worst_miss(first) > _FIRST_ORDER:
            return False
        best = np.nanmin(attempts.sign * np.array([*self.objectives.values()]))
        loss = self._cost(first, self.prices) - best
        room = max(tolerance_at(attempts, solution) / 4, loss / 6)
        return bool(_UNSURE * self.prices @ np.abs(first.miss) <= room)

    def add(self, eps: float) -> None:
        """From the solution at the nearest ε that has one."""
        attempts, self.objectives[eps] = self.attempts, np.nan
        if self.found:
            nearest = min(self.found, key=lambda each: abs(np.log(each / eps)))
            attempts.warm = self.found[nearest].trial.solution
        if found := roughly_at(attempts, eps, self._is_near_enough):
            self.keep(found)

    def keep(self, found: Attempt) -> None:
        eps, prices = found.trial.eps, _secant_prices(self.attempts, found)
        if self.prices is None:
            self.prices = prices_of(found.trial.solution) if prices is None else prices
        cost = self._cost(found, self.prices if prices is None else prices)
        self.found[eps], self.objectives[eps] = found, self.attempts.sign * cost

    def curve(self) -> Curve:
        eps = sorted(self.objectives)
        objective, sign = np.array([self.objectives[each] for each in eps]), self.attempts.sign
        best = self.found[eps[int(np.nanargmin(sign * objective))]]
        errors = [
            doubt_between(self.attempts, best, self.found[each]) if each in self.found else 0.0
            for each in eps
        ]
        tolerance = tolerance_at(self.attempts, next(iter(self.found.values())).trial.solution)
        return Curve(np.array(eps), objective, np.array(errors), tolerance, self.usual, sign < 0)


def _has_fallen_away(curve: Curve, downwards: bool) -> bool:
    bad = ~curve.will_do
    outermost = bad[:_MOST_BAD_RUNGS] if downwards else bad[-_MOST_BAD_RUNGS:]
    return bool(outermost.sum() == _MOST_BAD_RUNGS)


def trace(attempts: Attempts, rungs: range, opening: Attempt) -> Tracing:
    """Up and then down from an attempt that is on target, until the curve has fallen away. It goes
    past an end of the rungs while the star is near it."""
    line, start = _Line(attempts, rung(rungs[USUAL_RUNG])), opening.trial.eps
    line.keep(opening)
    above, below = [k for k in rungs if rung(k) > start], [k for k in rungs if rung(k) < start]
    for side in (above, below[::-1]):
        for index in side:
            if not _has_fallen_away(line.curve(), side is not above):
                line.add(rung(index))
    low, high = rungs[0], rungs[-1]
    for _ in range(_MOST_EXTRA_RUNGS):
        curve = line.curve()
        if curve.best_eps <= rung(low):
            line.add(rung(low := low - 1))
        elif curve.best_eps >= rung(high - 1):
            line.add(rung(high := high + 1))
    curve = line.curve()
    assert line.prices is not None
    star = line.found[curve.best_eps]
    return Tracing(curve, star, star.room + star.miss, line.prices, opening.trial.solution.x)


def other_line(attempts: Attempts, eps: Array, start: float) -> Array:
    line = _Line(attempts, start)
    for each in sorted(eps.tolist(), key=lambda each: abs(np.log(each / start))):
        line.add(each)
    return np.array([line.objectives[each] for each in eps.tolist()])
