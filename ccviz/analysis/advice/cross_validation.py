"""The objective at equal risk where no other scenarios may be looked at: by cross-validation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array
from ccviz.analysis.advice.curve import USUAL_RUNG, Curve, rung
from ccviz.analysis.advice.tracing import MOST_EXTRA_RUNGS, Tracing, tolerance_at, with_usable_star
from ccviz.analysis.tuning.multistart import ROUGH_TOLERANCE
from ccviz.analysis.tuning.search import NEAR_TARGET, search_shifts
from ccviz.analysis.tuning.trials import Evaluation, Evaluator
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_value, sampled
from ccviz.solvers.driver import solve_task
from ccviz.solvers.solution import Solution, prices_of, warm_of
from ccviz.solvers.state import SolverState
from ccviz.solvers.task import Task

FOLDS = 4  # so that each solve has three quarters of the rows
_RESAMPLES = 40  # which give a standard error to about a tenth of itself
_NEAR = 0.25  # a miss, in spreads, that a first-order correction can make up for
_ROUNDS = 5  # of the secant; two are usual
_FAR = 1e6  # spreads, for a row that is undefined
# A mean of quantiles, at these normal scores around the target, is steadier than any one.
_AROUND = np.linspace(-0.25, 0.25, 5)


def _levels(values: Array, risk: float, counts: Array) -> Array:
    """The upper quantile of `values`, for each row of `counts` that says how often each occurs."""
    risks = ndtr(ndtri(risk) + _AROUND)
    order = np.argsort(-values)[: int(2 * risks[-1] * len(values)) + 30]
    above = np.cumsum(counts[:, order], axis=1)
    ranks = (above[:, :, None] <= risks * len(values)).sum(axis=1)
    return values[order[np.minimum(ranks, len(order) - 1)]].mean(axis=1)


@dataclass(frozen=True)
class _Fit:
    """At one ε: a solution without each fold."""

    solutions: list[Solution]
    miss: Array  # (resamples, K): the quantile of C over the rows left out, the sample's own first
    objective: float
    shifts: Array  # at which they would be on target

    @property
    def prices(self) -> Array:
        return np.mean([prices_of(each) for each in self.solutions], axis=0)


class _Folds:
    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        self.evaluator, whole = evaluator, evaluator.constraint
        self.risks, rng = evaluator.presolved.alpha, np.random.default_rng(seed)
        self.slopes = np.ones(len(self.risks))
        self.owner = np.arange(whole.size) % FOLDS
        kept = [whole.xi[self.owner != fold] for fold in range(FOLDS)]
        self.kept = [sampled(whole.problem.on(xi), xi) for xi in kept]
        draws = rng.integers(whole.size, size=(_RESAMPLES, whole.size))
        resamples = (np.bincount(each, minlength=whole.size) for each in draws)
        self.counts = np.array([np.ones(whole.size), *resamples], np.int16)

    def _judged(self, solutions: list[Solution]) -> _Fit:
        whole, reach = self.evaluator.constraint, _FAR * self.evaluator.spreads
        values = [whole.problem.layout.worst(whole.values_or_infinity(s.x)) for s in solutions]
        table, rows = np.clip(values, -reach, reach), np.arange(whole.size)
        left_out = zip(table[self.owner, rows].T, self.risks, strict=True)
        miss = np.column_stack([_levels(column, risk, self.counts) for column, risk in left_out])
        objectives = [
            objective_value(whole.problem.on(whole.xi[self.owner == fold]), each.x)
            for fold, each in enumerate(solutions)
        ]
        return _Fit(solutions, miss, float(np.mean(objectives)), np.nan * self.risks)

    def _moved(self, eps: float, starts: list[Solution], by: Array) -> tuple[_Fit | None, Array]:
        """Each start is put on its own boundary first. So the solutions differ in shape alone,
        and not by the luck of their folds' levels, which a tuned shift would take back.
        Without a fit, it gives a shorter move that might do."""
        solutions = []
        for rows, start in zip(self.kept, starts, strict=True):
            level = Task(rows, self.risks, eps, 0.0).windows_at(start.x).value
            task = Task(rows, self.risks, eps, by - level)
            solutions.append(solve_task(task, start, state=SolverState(tolerance=ROUGH_TOLERANCE)))
            if not solutions[-1].success:
                least = warm_of(solutions[-1]).quantiles
                return None, np.minimum(by, (by if least is None else level - least) / 2)
        try:
            return self._judged(solutions), by
        except NotFiniteError:
            return None, by

    def fit(self, eps: float, start: _Fit) -> _Fit | None:
        """A secant on the common shift. With many variables C falls faster than that rises."""
        found, slopes = list[_Fit](), self.slopes
        for _ in range(_ROUNDS):
            moved, by = self._moved(eps, start.solutions, start.miss[0] / slopes)
            moved, by = (moved, by) if moved else self._moved(eps, start.solutions, by)
            if moved is None:
                break
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = (start.miss[0] - moved.miss[0]) / by
            if found:
                slopes = self.slopes = np.where(secant > 0, np.clip(secant, 0.7, 10), slopes)
            shifts = np.mean(
                [[each.shift for each in s.constraints] for s in moved.solutions], axis=0
            )
            found.append(start := replace(moved, shifts=shifts + moved.miss[0] / slopes))
            if self._miss(moved) <= _NEAR:
                break
        return min(found, key=self._miss, default=None)

    def _miss(self, fit: _Fit) -> float:
        pressed = (fit.prices > 0) | (fit.miss[0] > 0)
        return float((np.abs(fit.miss[0]) / self.evaluator.spreads)[pressed].max(initial=0.0))

    def fits(self, eps: list[float], start: float) -> dict[float, _Fit]:
        found: dict[float, _Fit] = {}
        first = self._judged([self.evaluator.warm] * FOLDS)
        for each in sorted(eps, key=lambda each: abs(np.log(each / start))):
            nearest = min(found, key=lambda other: abs(np.log(other / each)), default=None)
            if fit := self.fit(each, found[nearest] if nearest else first):
                found[each] = fit
        return found


def _with_neighbours(table: Array) -> Array:
    """Each ε averaged with those beside it, which takes out more noise than shape."""
    padded = np.pad(table, [(1, 1), (0, 0)], mode="edge")
    below, above = (np.where(np.isnan(each), table, each) for each in (padded[:-2], padded[2:]))
    return (below + 2 * table + above) / 4


def trace_in_folds(
    evaluator: Evaluator, rungs: range, start: float, seed: int, margin: float
) -> Tracing | None:
    """Its other samples are the rows resampled, less the noise that all ε have in common."""
    eps, sign = [rung(index) for index in rungs], evaluator.sign
    if evaluator.constraint.size < FOLDS:
        return None
    folds = _Folds(evaluator, seed)
    if not (fits := folds.fits(eps, start)):
        return None
    first = next(iter(fits.values()))  # at a large ε the prices of a shift would mislead

    def objectives() -> Array:
        table = np.full((len(eps), 1 + _RESAMPLES), np.nan)
        for each, fit in fits.items():
            table[eps.index(each)] = fit.objective + sign * fit.miss @ first.prices
        return _with_neighbours(table)

    # Few rows for many variables need a wide ε, and flatter the spread that the rungs are from.
    for index in range(rungs.stop, rungs.stop + MOST_EXTRA_RUNGS):
        if np.nanargmin(sign * objectives()[:, 0]) < len(eps) - 2 or eps[-1] not in fits:
            break
        if fit := folds.fit(rung(index), fits[eps[-1]]):
            fits[rung(index)] = fit
        eps.append(rung(index))
    table = objectives()

    def trial_at(eps: float) -> Evaluation | None:
        evaluator.warm = fits[eps].solutions[0]
        return search_shifts(evaluator, eps, lambda e: evaluator.largest_miss(e) <= NEAR_TARGET)

    errors = np.nan_to_num((table - table[np.nanargmin(sign * table[:, 0])])[:, 1:].std(axis=1))
    others = table[:, 1:] - np.nanmean(table[:, 1:] - table[:, :1], axis=0)
    tolerance, usual = tolerance_at(evaluator, first.solutions[0]), eps[USUAL_RUNG - 1]
    curve = Curve(np.array(eps), table[:, 0], errors, tolerance, usual, sign < 0, tuple(others.T))
    if (found := with_usable_star(curve, evaluator, trial_at, margin)) is None:
        return None
    return Tracing(*found, fits[found[0].best_eps].shifts, first.prices, first.solutions[0].x)
