"""The searches behind `tune`: the paper's bisection on ε, and a secant on the shift with a ladder
of ε around it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import stats
from scipy.special import ndtri

from ccviz.analysis.tuner.goal import TOLERANCE, Goal
from ccviz.analysis.tuner.validation import Reading, Validation
from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.problems.spreads import tail_spread
from ccviz.quantile.estimators import window
from ccviz.solvers.descent import Method
from ccviz.solvers.driver import solve_task
from ccviz.solvers.solution import Solution, Status
from ccviz.solvers.task import Task

MOST_BISECTIONS = 10
FIRST_EPS = 1.5  # times the spread of C
RUNG, MOST_RUNGS, _MOST_RUNGS_UP = 2.5, 7, 2
_PLENTY = 20_000  # validation scenarios
FEWEST_IN_WINDOW = 10  # with fewer, Q_ε is about as rough as the empirical quantile
_FEWEST_WHILE_GAINING = 3
_ROUGHLY, _TIGHT = 0.03, 1e-4  # misses, in units of the spread
_ROUGH_SOLVES = 10


@dataclass(frozen=True)
class Trial:
    eps: float
    shift: float
    probability: float  # NaN if the solve found no point to judge
    solution: Solution


@dataclass(frozen=True)
class Attempt:
    """A trial, with what the search needs to go on from it."""

    trial: Trial
    size: int = 0  # of the validation that judged it
    undefined: int = 0
    reached: float = np.nan  # the probability at its point, even if that is infeasible
    miss: float = np.nan  # how far C must fall for the probability to be the target
    spread: float = np.nan  # of C there, at most the pilot's
    tied: bool = False  # the target falls among scenarios with one value of C
    failing: Array = field(default_factory=lambda: np.zeros(0, int))  # of the first scenarios

    @property
    def solved(self) -> bool:
        return self.trial.solution.success

    @property
    def room(self) -> float:
        """The shift at which its point would be just on the boundary."""
        return -self.trial.solution.trajectory[-1].quantile


class _Bracket:
    """A guarded secant. Its first slope is 1: C falls by about as much as the shift rises."""

    def __init__(self, spread: float) -> None:
        self.spread, self.leap, self.slope = spread, spread / 4, 1.0
        self.low, self.high, self.previous = -np.inf, np.inf, (np.nan, np.nan)

    def next_shift(self, attempt: Attempt) -> float:
        shift, miss, proposal = attempt.trial.shift, attempt.miss, np.nan
        infeasible = attempt.trial.solution.status == Status.INFEASIBLE
        too_safe = infeasible or miss < 0
        if infeasible:  # no shift above the one that its point allows can do
            shift = min(shift, attempt.room)
        self.low, self.high = (self.low, shift) if too_safe else (shift, self.high)
        if np.isfinite(miss):
            rise, fall = attempt.room - self.previous[0], self.previous[1] - miss
            if rise * fall > 0:
                self.slope = float(np.clip(fall / rise, 0.1, 100))
            self.previous, proposal = (attempt.room, miss), attempt.room + miss / self.slope
        if self.low < proposal < self.high:
            return float(proposal)
        if np.isfinite(self.high - self.low):
            return float(self.low + self.high) / 2
        self.leap *= 2
        return float(shift - self.leap if too_safe else shift + self.leap)


class Search:
    def __init__(
        self,
        constraint: Sampled,
        alpha: float,
        validation: Validation,
        goal: Goal,
        start: Solution,
        spread: float,
        form: str,
    ) -> None:
        self.constraint, self.alpha, self.validation = constraint, alpha, validation
        self.goal, self.spread, self.method, self.warm = goal, spread, Method(form=form), start
        self.sign = constraint.problem.sign
        self.attempts: list[Attempt] = []

    def _judged(self, trial: Trial, reading: Reading) -> Attempt:
        # Φ⁻¹ of the probability is about linear in the shift.
        scores = ndtri(np.clip([self.goal.aim, reading.probability], 1e-9, 1 - 1e-9))
        miss = self.spread * np.clip(scores[0] - scores[1], -1.5, 3.0)
        spread, tied, failing = self.spread, False, np.zeros(0, int)
        if reading.worst is not None:
            failing = np.flatnonzero(reading.worst[: self.validation.first_size] > 0)
            few = np.clip(reading.worst[:4096], -1e6 * spread, 1e6 * spread)
            spread = min(spread, 10 * float(tail_spread(few, self.alpha)) or spread)
            last, following = reading.level(self.goal.aim)
            # The scenarios' own quantile says more, unless C is 0 wherever it holds.
            if last != 0 and reading.worst.min() != 0:
                tied = following - last < 1e-9 * spread if np.isfinite(following) else False
                miss = (last + following) / 2 if np.isfinite(following) else last
                miss += tied * spread * _TIGHT / 4
        has_point = trial.solution.status != Status.INFEASIBLE
        trial = replace(trial, probability=reading.probability if has_point else np.nan)
        return Attempt(
            trial, reading.size, reading.undefined, reading.probability, miss, spread, tied, failing
        )

    def attempt(self, eps: float, shift: float, rough: bool) -> Attempt:
        solution = solve_task(Task(self.constraint, self.alpha, eps, shift), self.warm, self.method)
        trial = Trial(eps, shift, np.nan, solution)
        if solution.status in (Status.UNBOUNDED, Status.NOT_FINITE):
            self.attempts.append(Attempt(trial))
        else:
            read = self.validation.read
            far = self.validation.read_beside
            reading = read(solution.x, True) if rough else far(solution.x, self.goal.target)
            self.attempts.append(self._judged(trial, reading))
            if solution.success or abs(self.attempts[-1].miss) < self.spread:
                self.warm = solution
        return self.attempts[-1]

    def confirm(self, attempt: Attempt) -> Attempt:
        """The same attempt, judged on all validation scenarios."""
        if attempt.size == self.validation.size or np.isnan(attempt.reached):
            return attempt
        index = [each is attempt for each in self.attempts].index(True)
        reading = self.validation.read(attempt.trial.solution.x)
        self.attempts[index] = self._judged(attempt.trial, reading)
        return self.attempts[index]

    def is_safe(self, attempt: Attempt) -> bool:
        return attempt.solved and attempt.reached >= self.goal.low

    def is_hit(self, attempt: Attempt) -> bool:
        return self.is_safe(attempt) and attempt.reached <= self.goal.high

    def is_slack(self, attempt: Attempt) -> bool:
        """No smaller shift would improve the objective."""
        solution = attempt.trial.solution
        price = solution.multiplier * self.spread
        return self.is_safe(attempt) and price <= 1e-14 * abs(solution.objective)

    def is_tight(self, attempt: Attempt) -> bool:
        """Safe, and a hair's breadth from not being so."""
        return (
            self.is_safe(attempt) and attempt.tied and abs(attempt.miss) <= _TIGHT * attempt.spread
        )

    def is_final(self, attempt: Attempt) -> bool:
        # When every scenario must hold, any over-cautious point would count as a hit.
        hit = self.is_hit(attempt) and (attempt.reached < 1 or not attempt.size)
        return hit or self.is_slack(attempt) or self.is_tight(attempt)

    def cost(self, attempt: Attempt) -> float:
        """The objective to minimise, corrected to first order for missing the target."""
        solution = attempt.trial.solution
        return self.sign * solution.objective + solution.multiplier * attempt.miss

    def bisect(self, eps: float) -> Attempt | None:
        low, high = 0.0, np.inf
        for _ in range(MOST_BISECTIONS + 1):
            attempt = self.attempt(eps, 0.0, rough=False)
            status = attempt.trial.solution.status
            if self.is_hit(attempt) or self.is_slack(attempt):
                return self.confirm(attempt)
            if status == Status.NOT_FINITE:
                break
            too_safe = status == Status.INFEASIBLE or attempt.reached >= self.goal.low
            low, high = (low, eps) if too_safe else (eps, high)
            eps = 2 * eps if high == np.inf else (low + high) / 2
        return None

    def _opening_shift(self, eps: float) -> float:
        """The one that keeps the latest point where it is, relative to the target."""
        near = window(self.constraint.worst(self.warm.x), self.alpha, eps)
        known = [each for each in self.attempts if each.trial.solution is self.warm]
        miss = known[0].miss if known and np.isfinite(known[0].miss) else near.empirical
        return miss - near.value

    def secant(self, attempt: Attempt, rough: bool) -> Attempt | None:
        """Moves the shift on from an attempt, until one is final or, if `rough`, close."""
        bracket, solves = _Bracket(self.spread), 0
        while True:
            close = attempt.solved and abs(attempt.miss) <= _ROUGHLY * attempt.spread
            if self.is_final(attempt) or (rough and close):
                return attempt
            status = attempt.trial.solution.status
            hopeless = status == Status.INFEASIBLE and attempt.miss > _ROUGHLY * self.spread
            spent = solves == (_ROUGH_SOLVES if rough else MOST_BISECTIONS + 1)
            if status == Status.NOT_FINITE or hopeless or spent:
                return None
            attempt = self.attempt(attempt.trial.eps, bracket.next_shift(attempt), rough)
            solves += 1

    def roughly_at(self, eps: float) -> Attempt | None:
        return self.secant(self.attempt(eps, self._opening_shift(eps), rough=True), rough=True)

    def exactly_from(self, attempt: Attempt) -> Attempt | None:
        self.warm = attempt.trial.solution
        found = self.secant(self.confirm(attempt), rough=False)
        return found and self.confirm(found)

    def shift_at(self, eps: float) -> Attempt | None:
        start = self.roughly_at(eps) or self.attempts[-1]
        return self.exactly_from(start) if np.isfinite(start.miss) else None

    def _doubt(self, one: Attempt, other: Attempt) -> float:
        """What the error of the difference in their probabilities is worth in objective."""
        differing = len(np.setxor1d(one.failing, other.failing, assume_unique=True))
        risk = 1 - self.goal.aim
        error = np.sqrt(differing) / self.validation.first_size if one.size else 0.0
        error = max(error, min(TOLERANCE, risk / 100) / 2)
        per_unit = (
            one.trial.solution.multiplier * self.spread / stats.norm.pdf(ndtri(max(risk, 1e-9)))
        )
        return float(error * per_unit)

    def _climb(self, best: Attempt, factor: float, rungs: list[Attempt]) -> Attempt:
        """Downwards until the objective is clearly worse, or has twice not been better. Upwards
        only while it is clearly better, since a large ε hides more than the objective shows."""
        latest, idle, downwards = best, 0, factor < 1
        # Choosing among the rungs fits the validation scenarios a little, which matters if few.
        plenty = not 0 < self.validation.size < _PLENTY
        for _ in range(MOST_RUNGS if downwards else _MOST_RUNGS_UP):
            eps, self.warm = latest.trial.eps * factor, latest.trial.solution
            inside = window(self.constraint.worst(self.warm.x), self.alpha, eps).index
            if downwards and len(inside) < (FEWEST_IN_WINDOW if idle else _FEWEST_WHILE_GAINING):
                break
            if (found := self.roughly_at(eps)) is None:
                break
            rungs.append(latest := found)
            gain, doubt = self.cost(best) - self.cost(latest), self._doubt(best, latest)
            better = gain > doubt * (0.5 if plenty and downwards else 1.5)
            best, idle = (latest, 0) if better else (best, idle + 1)
            if gain < -doubt or idle == 1 + downwards or self.is_slack(latest):
                break
        return best

    def ladder(self) -> Attempt | None:
        """The shift cancels smoothing's bias, but not its distortion of the region's shape nor
        the sample's noise. So compare ε at equal risk: downwards, and upwards if that fails."""
        for eps in FIRST_EPS * self.spread / RUNG ** np.array([0, 1, 3]):
            if first := self.roughly_at(float(eps)):
                break
            if self.attempts[-1].trial.solution.status in (Status.NOT_FINITE, Status.UNBOUNDED):
                return None
        else:
            solved = [each for each in self.attempts if each.solved]
            return (
                self.exactly_from(min(solved, key=lambda each: abs(each.miss))) if solved else None
            )
        best, rungs = first, [first]
        if not self.is_slack(first):
            best = self._climb(first, 1 / RUNG, rungs)
            best = self._climb(first, RUNG, rungs) if best is first else best
        others = sorted((each for each in rungs if each is not best), key=self.cost)
        for start in [best, *others[:1]]:
            if found := self.exactly_from(start):
                return found
        return None
