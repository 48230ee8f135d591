"""The searches behind `tune`: a secant on the shifts, a few ε around that, and the paper's
bisection on ε."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.special import ndtri

from ccviz.analysis.tuning.target import tolerance_for
from ccviz.analysis.tuning.trials import ON_BOUNDARY, Evaluation, Evaluator
from ccviz.solvers.solution import Status, binding_of, prices_of

_MOST_STEPS = 10  # of one search: the paper's number of bisections (section 6.1)
# Smooth problems do best near the first, in spreads, and corners of joint rows far below it.
FIRST_EPS, EPS_STEP, _MOST_EPS = 1.5, 3.0, 5
_FEWEST_TO_SMOOTH = 3  # scenarios in the window: one more than a vertex of two rows holds anyway
FEWEST_IN_WINDOW = 10  # with fewer, Q_ε is about as rough as the empirical quantile
NEAR_TARGET = 0.03  # spreads, or about a twentieth of the risk


class _Secant:
    """For one constraint's shift, kept within a bracket. The first slope is 1, because C falls by
    about as much as the shift rises."""

    def __init__(self, part: int, spread: float) -> None:
        self.part, self.spread, self.slope = part, spread, 1.0
        self.step = spread / 4  # doubles while there is neither a slope nor a bracket to go by
        self.forget()

    def forget(self) -> None:
        self.low, self.high, self.previous = -np.inf, np.inf, (np.nan, np.nan)

    def next_shift(self, found: Evaluation, may_rest: bool) -> float:
        part, proposal = self.part, np.nan
        shift, miss, room = found.shifts[part], found.miss[part], found.room[part]
        blocked = found.solution.status == Status.INFEASIBLE and binding_of(found.solution)[part]
        too_safe = blocked or miss < 0
        if blocked:  # no shift above the one that its point allows can do
            shift = min(shift, room)
        self.low, self.high = (self.low, shift) if too_safe else (shift, self.high)
        if abs(room - shift) < ON_BOUNDARY * self.spread:
            room = shift
        if np.isfinite(miss):
            rise, fall = room - self.previous[0], self.previous[1] - miss
            if rise * fall > 0:  # other constraints' moves disturb a slope, so trust it less then
                self.slope = np.clip(fall / rise, 0.1 if len(found.miss) == 1 else 0.5, 100)
            self.previous, proposal = (room, miss), room + miss / self.slope
        if self.low < proposal < self.high:
            return float(proposal)
        if may_rest and not blocked:  # it is the other constraints that keep the search going
            return float(shift)
        if np.isfinite(self.high - self.low):
            return float(self.low + self.high) / 2
        self.step *= 2
        return float(shift - self.step if too_safe else shift + self.step)


def _is_hopeless(evaluator: Evaluator, found: Evaluation) -> bool:
    """Too risky even where the solver got stuck, with no other constraint that could give way."""
    if found.solution.status != Status.INFEASIBLE:
        return found.solution.status in (Status.NOT_FINITE, Status.UNBOUNDED)
    misses = found.miss / evaluator.spreads
    pressed = misses[binding_of(found.solution)]
    return bool(misses.max() > NEAR_TARGET and (pressed > -NEAR_TARGET).all())


def continue_shifts(
    evaluator: Evaluator,
    found: Evaluation,
    will_do: Callable[[Evaluation], bool] = lambda found: False,
) -> Evaluation | None:
    """Moves the shifts on from a trial, until one is final or `will_do`."""
    secants = [_Secant(part, spread) for part, spread in enumerate(evaluator.spreads)]
    steps = _MOST_STEPS * min(len(secants), 2)
    while not (found.is_final or (found.solution.success and will_do(found))):
        if (steps := steps - 1) < 0 or _is_hopeless(evaluator, found):
            return None
        resting = found.slack | (found.tied & (found.miss < 0))
        resting &= ~resting.all()
        shifts, hits = found.shifts.copy(), found.hits & (found.reached < 1)
        hits &= ~(hits | resting).all()
        for part in np.flatnonzero(~resting):
            shifts[part] = secants[part].next_shift(found, hits[part])
        # What one secant has learnt holds only while the others move less than it does.
        moves = np.abs(shifts - found.shifts) / evaluator.spreads
        for part in np.flatnonzero(moves < moves.max() / 2):
            secants[part].forget()
        found = evaluator.evaluate(found.trial.eps, shifts)
    return found


def search_shifts(
    evaluator: Evaluator, eps: float, will_do: Callable[[Evaluation], bool] = lambda found: False
) -> Evaluation | None:
    """It opens with the shifts that keep the latest point where it is, relative to the target."""
    near = evaluator.windows(eps)
    known = (each.miss for each in evaluator.history if each.solution is evaluator.warm)
    miss = next(known, near.empirical)
    shifts = np.where(np.isfinite(miss), miss, near.empirical) - near.value
    return continue_shifts(evaluator, evaluator.evaluate(eps, shifts), will_do)


def error_of_difference(evaluator: Evaluator, one: Evaluation, other: Evaluation) -> float:
    """What the error of the difference in their probabilities is worth in objective."""
    risks = 1 - evaluator.target.aim
    errors = tolerance_for(risks) / 2
    if one.size:
        pairs = zip(one.failing, other.failing, strict=True)
        differing = [len(np.setxor1d(*pair, assume_unique=True)) for pair in pairs]
        size = sum(each.size for each in evaluator.validation.first)
        errors = np.maximum(errors, np.sqrt(differing) / size)
    densities = stats.norm.pdf(ndtri(np.maximum(risks, 1e-12))) / evaluator.spreads
    return float(np.linalg.norm(errors * prices_of(one.solution) / densities))


def _is_broken(evaluator: Evaluator) -> bool:
    return evaluator.history[-1].solution.status in (Status.NOT_FINITE, Status.UNBOUNDED)


def search_eps(evaluator: Evaluator, first: float, compare: bool) -> Evaluation | None:
    """The shift cancels smoothing's bias, but neither its distortion of the region nor the sample's
    noise. So smaller ε are brought to the target in turn, while each is clearly better than the
    last. If none is, one larger ε is tried."""
    quick = replace(evaluator, validation=evaluator.validation.shortened())
    found: list[Evaluation] = []  # the best first

    def improves(eps: float) -> bool:
        quick.warm = found[0].solution if found else quick.warm
        if (latest := search_shifts(quick, eps)) is None:
            return not (found or _is_broken(quick))
        gain = quick.cost(found[0]) - quick.cost(latest) if found else np.inf
        better = not found or gain > error_of_difference(quick, found[0], latest)
        found.insert(0 if better else 1, latest)
        return better

    for eps in first / EPS_STEP ** np.arange(_MOST_EPS if compare else 1):
        rough = found and quick.windows(eps).sizes.max() < _FEWEST_TO_SMOOTH
        if rough or not improves(float(eps)) or (found and found[0].slack.all()):
            break
    if compare and found and found[0].trial.eps == first and not found[0].slack.all():
        improves(first * EPS_STEP)
    for each in found[:2]:
        evaluator.warm = each.solution
        if final := continue_shifts(evaluator, evaluator.judged_fully(each)):
            return final
    return None


def bisect(evaluator: Evaluator, eps: float) -> Evaluation | None:
    """The paper's search, with no shift. It ends when the first constraint is on target."""
    low, high = 0.0, np.inf
    for _ in range(_MOST_STEPS + 1):
        found = evaluator.evaluate(eps, 0 * evaluator.spreads)
        if found.safe and (found.hits.any() or found.slack.all()):
            return found
        if found.solution.status == Status.NOT_FINITE:
            break
        safe = (found.reached >= evaluator.target.low).all()
        too_large = safe or found.solution.status == Status.INFEASIBLE
        low, high = (low, eps) if too_large else (eps, high)
        eps = 2 * eps if high == np.inf else (low + high) / 2
    return None


def best_so_far(evaluator: Evaluator) -> Evaluation:
    """When no trial is final: the cheapest that is safe, or else the least risky."""

    def excess(found: Evaluation) -> float:
        allowed = np.maximum(1 - evaluator.target.probability, 1e-12)
        return ((1 - found.reached) / allowed).max() if found.judged else np.inf

    while True:
        solved = [each for each in evaluator.history if each.solution.success]
        safe = [each for each in solved if each.safe]
        best = (
            min(safe, key=evaluator.cost) if safe else min(solved or evaluator.history, key=excess)
        )
        if evaluator.judged_fully(best) is best:
            return best
