"""The searches behind `tune`: the paper's bisection on ε, and a secant on the shifts with a ladder
of ε around it."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz.analysis.tuning.attempts import Attempt, Attempts
from ccviz.analysis.tuning.target import TOLERANCE
from ccviz.solvers.solution import Status, prices_of

MOST_BISECTIONS = 10
FIRST_EPS = 1.5  # times the spread of C
RUNG, MOST_RUNGS, _MOST_RUNGS_UP = 2.5, 7, 2
_PLENTY = 20_000  # validation scenarios
FEWEST_IN_WINDOW = 10  # with fewer, Q_ε is about as rough as the empirical quantile
_FEWEST_WHILE_GAINING = 3
_ROUGHLY = 0.03  # a miss, in units of the spread
_ROUGH_SOLVES = 10
_SOLVERS_SLACK = 1e-4  # in spreads, within which a solution is on its boundary


class _Bracket:
    """A guarded secant for one part. Its first slope is 1: C falls by about as much as the shift
    rises."""

    def __init__(self, part: int, spread: float) -> None:
        self.part, self.leap, self.slope = part, spread / 4, 1.0
        self.precision = _SOLVERS_SLACK * spread
        self.forget()

    def forget(self) -> None:
        self.low, self.high, self.previous = -np.inf, np.inf, (np.nan, np.nan)

    def next_shift(self, attempt: Attempt, on_target: bool) -> float:
        part, proposal = self.part, np.nan
        shift, miss, room = attempt.shifts[part], attempt.miss[part], attempt.room[part]
        blocked = attempt.status == Status.INFEASIBLE
        blocked = blocked and attempt.trial.solution.constraints[part].binds
        too_safe = blocked or miss < 0
        if blocked:  # no shift above the one that its point allows can do
            shift = min(shift, room)
        self.low, self.high = (self.low, shift) if too_safe else (shift, self.high)
        if abs(room - shift) < self.precision:
            room = shift
        if np.isfinite(miss):
            rise, fall = room - self.previous[0], self.previous[1] - miss
            if rise * fall > 0:
                self.slope = float(
                    np.clip(fall / rise, 0.1 if len(attempt.miss) == 1 else 0.5, 100)
                )
            self.previous, proposal = (room, miss), room + miss / self.slope
        if self.low < proposal < self.high:
            return float(proposal)
        if on_target and not blocked:  # it is the other parts that keep the search going
            return float(shift)
        if np.isfinite(self.high - self.low):
            return float(self.low + self.high) / 2
        self.leap *= 2
        return float(shift - self.leap if too_safe else shift + self.leap)


def bisect(attempts: Attempts, eps: float) -> Attempt | None:
    """With several parts it ends when the first of them is on target."""
    low, high = 0.0, np.inf
    for _ in range(MOST_BISECTIONS + 1):
        attempt = attempts.make(eps, 0 * attempts.spreads, rough=False)
        arrived = attempts.hits(attempt).any() or attempts.slack(attempt).all()
        if attempts.is_safe(attempt) and arrived:
            return attempts.confirm(attempt)
        if attempt.status == Status.NOT_FINITE:
            break
        safe = (attempt.reached >= attempts.goal.low).all()
        low, high = (low, eps) if safe or attempt.status == Status.INFEASIBLE else (eps, high)
        eps = 2 * eps if high == np.inf else (low + high) / 2
    return None


def _opening_shifts(attempts: Attempts, eps: float) -> Array:
    """Those that keep the latest point where it is, relative to the targets."""
    near = attempts.windows(eps)
    known = [each.miss for each in attempts.made if each.trial.solution is attempts.warm]
    miss = np.where(np.isfinite(known[0]), known[0], near.empirical) if known else near.empirical
    return miss - near.value


def _is_hopeless(attempts: Attempts, attempt: Attempt) -> bool:
    """Too risky even where the solver got stuck, with no other part that could give way."""
    if attempt.status != Status.INFEASIBLE:
        return attempt.status == Status.NOT_FINITE
    pressed = np.array([each.binds for each in attempt.trial.solution.constraints])
    misses = attempt.miss / attempts.spreads
    return bool(misses.max() > _ROUGHLY and (misses[pressed] > -_ROUGHLY).all())


def _secant(attempts: Attempts, attempt: Attempt, rough: bool) -> Attempt | None:
    """Moves the shifts on from an attempt, until one is final or, if `rough`, close."""
    brackets = [_Bracket(part, spread) for part, spread in enumerate(attempts.spreads)]
    solves = (_ROUGH_SOLVES if rough else MOST_BISECTIONS + 1) * min(len(brackets), 2)
    while True:
        close = attempt.solved and attempts.worst_miss(attempt, attempt.spread) <= _ROUGHLY
        if attempts.is_final(attempt) or (rough and close):
            return attempt
        if solves == 0 or _is_hopeless(attempts, attempt):
            return None
        resting = attempts.slack(attempt) | (attempts.tight(attempt) & (attempt.miss < 0))
        resting &= ~resting.all()
        shifts, hits = attempt.shifts.copy(), attempts.hits(attempt) & (attempt.reached < 1)
        hits &= ~(hits | resting).all()
        for part in np.flatnonzero(~resting):
            shifts[part] = brackets[part].next_shift(attempt, hits[part])
        # What one part has learnt holds only while the others move less than it does.
        moves = np.abs(shifts - attempt.shifts) / attempts.spreads
        for part in np.flatnonzero(moves < moves.max() / 2):
            brackets[part].forget()
        attempt, solves = attempts.make(attempt.trial.eps, shifts, rough), solves - 1


def roughly_at(
    attempts: Attempts, eps: float, will_do: Callable[[Attempt], bool] = lambda first: False
) -> Attempt | None:
    first = attempts.make(eps, _opening_shifts(attempts, eps), rough=True)
    return first if first.solved and will_do(first) else _secant(attempts, first, rough=True)


def _exactly_from(attempts: Attempts, attempt: Attempt) -> Attempt | None:
    attempts.warm = attempt.trial.solution
    found = _secant(attempts, attempts.confirm(attempt), rough=False)
    return found and attempts.confirm(found)


def shift_at(attempts: Attempts, eps: float) -> Attempt | None:
    start = roughly_at(attempts, eps) or attempts.made[-1]
    return _exactly_from(attempts, start) if np.isfinite(start.miss).all() else None


def doubt_between(attempts: Attempts, one: Attempt, other: Attempt) -> float:
    """What the error of the difference in their probabilities is worth in objective."""
    risks = 1 - attempts.goal.aim
    errors = np.minimum(TOLERANCE, risks / 100) / 2
    if one.size:
        pairs = zip(one.failing, other.failing, strict=True)
        differing = [len(np.setxor1d(*pair, assume_unique=True)) for pair in pairs]
        errors = np.maximum(errors, np.sqrt(differing) / attempts.validation.first_size)
    densities = stats.norm.pdf(ndtri(np.maximum(risks, 1e-9))) / attempts.spreads
    return float(np.linalg.norm(errors * prices_of(one.trial.solution) / densities))


def _climb(attempts: Attempts, best: Attempt, factor: float, rungs: list[Attempt]) -> Attempt:
    """Downwards until the objective is clearly worse, or has twice not been better. Upwards only
    while it is clearly better, since a large ε hides more than the objective shows."""
    latest, idle, downwards = best, 0, factor < 1
    # Choosing among the rungs fits the validation scenarios a little, which matters if few.
    plenty = not 0 < attempts.validation.size < _PLENTY
    for _ in range(MOST_RUNGS if downwards else _MOST_RUNGS_UP):
        eps, attempts.warm = latest.trial.eps * factor, latest.trial.solution
        inside = attempts.windows(eps).sizes[~attempts.slack(latest)].max()
        if downwards and inside < (FEWEST_IN_WINDOW if idle else _FEWEST_WHILE_GAINING):
            break
        if (found := roughly_at(attempts, eps)) is None:
            break
        rungs.append(latest := found)
        gain, doubt = (
            attempts.cost(best) - attempts.cost(latest),
            doubt_between(attempts, best, latest),
        )
        better = gain > doubt * (0.5 if plenty and downwards else 1.5)
        best, idle = (latest, 0) if better else (best, idle + 1)
        if gain < -doubt or idle == 1 + downwards or attempts.slack(latest).all():
            break
    return best


def ladder(attempts: Attempts, spread: float) -> Attempt | None:
    """The shift cancels smoothing's bias, but not its distortion of the region's shape nor the
    sample's noise. So compare ε at equal risk: downwards, and upwards if that fails."""
    for eps in FIRST_EPS * spread / RUNG ** np.array([0, 1, 3]):
        if first := roughly_at(attempts, float(eps)):
            break
        if not attempts.made[-1].judged:
            return None
    else:
        solved = [each for each in attempts.made if each.solved]
        return _exactly_from(attempts, min(solved, key=attempts.worst_miss)) if solved else None
    best, rungs = first, [first]
    if not attempts.slack(first).all():
        best = _climb(attempts, first, 1 / RUNG, rungs)
        best = _climb(attempts, first, RUNG, rungs) if best is first else best
    others = sorted((each for each in rungs if each is not best), key=attempts.cost)
    for start in [best, *others[:1]]:
        if found := _exactly_from(attempts, start):
            return found
    return None
