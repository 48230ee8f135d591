"""Finds the ε, or the shift, whose solution is just feasible out of sample (section 6.1)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import ndtri

from ccviz import checks
from ccviz.analysis.certificate import fewest_scenarios, share_needed
from ccviz.analysis.validation import Validation
from ccviz.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.problem import Problem
from ccviz.quantile.estimators import window
from ccviz.solvers.baselines import all_scenarios
from ccviz.solvers.driver import solve_task
from ccviz.solvers.scaled import Task
from ccviz.solvers.solution import Solution, Status
from ccviz.summary import Summary

TOLERANCE = 1e-4
MOST_BISECTIONS = 10
RUNG, MOST_RUNGS = 3.0, 5
FEWEST_IN_WINDOW = 10  # with fewer, Q_ε is about as rough as the empirical quantile


@dataclass(frozen=True)
class Trial:
    eps: float
    shift: float
    probability: float  # NaN if the solve found no point to judge
    solution: Solution


@dataclass(frozen=True, repr=False)
class Tuning(Summary):
    solution: Solution
    eps: float
    shift: float
    probability: float  # exact, or on the validation scenarios
    trials: tuple[Trial, ...]
    target: float  # 1 − α, or higher with a confidence
    on_target: bool  # the probability is within the tolerance of the target
    satisfied: bool  # it is on target or above
    message: str

    def _facts(self) -> dict[str, Any]:
        return {
            "result": self.message,
            "eps": self.eps,
            "shift": self.shift,
            "probability": self.probability,
            "objective": self.solution.objective,
            "x": self.solution.x,
            "solves": len(self.trials),
        }


@dataclass(frozen=True)
class Goal:
    target: float
    low: float  # the probabilities that count as on target
    high: float


def goal_for(alpha: float, size: int, confidence: float | None) -> Goal:
    """`size` is the number of validation scenarios, or 0 for an exact probability."""
    tolerance = max(min(TOLERANCE, alpha / 100), 0.5 / size if size else 0.0)
    if confidence is None:
        return Goal(1 - alpha, 1 - alpha - tolerance - 1e-12, 1 - alpha + tolerance + 1e-12)
    # Half the allowed risk is held back, because the search looks at the scenarios many times.
    strict = (1 + checks.fraction("confidence", confidence, 0.95)) / 2
    target = share_needed(size, alpha, strict) if size else 1 - alpha
    if target > 1:
        needed = fewest_scenarios(alpha, strict)
        raise ValueError(
            f"confidence={confidence} at alpha={alpha} needs at least {needed:,} validation "
            f"scenarios ({4 * needed:,} rows of data), and there are {size:,}. With "
            f"{math.ceil(4 * ndtri(strict) ** 2 * (1 - alpha) / alpha):,} validation scenarios "
            "it could aim at half the allowed risk. Add data, or relax confidence or alpha."
        )
    return Goal(target, target - 1e-12, target + tolerance)


def reference_values(constraint: Sampled, x0: Array | None = None) -> Array:
    """C at the all-scenarios solution; without one, where the search for it ended or began."""
    robust = all_scenarios(constraint, x0)
    if robust.status in (Status.CONVERGED, Status.INFEASIBLE, Status.STALLED):
        values = constraint.worst(robust.x)
        if values.std() > 1e-6 * np.abs(values).max():
            return values
    return constraint.worst(constraint.problem.x0 if x0 is None else x0)


class _Search:
    def __init__(
        self,
        constraint: Sampled,
        alpha: float,
        validation: Validation,
        goal: Goal,
        start: Array | None,
        form: str,
    ) -> None:
        self.constraint, self.alpha, self.validation = constraint, alpha, validation
        self.goal, self.form = goal, form
        self.warm: Array | Solution | None = start
        self.trials: list[Trial] = []
        self.choice: Trial | None = None
        self.reason = f"The search ran out of its {MOST_BISECTIONS + 1} solves"

    def attempt(self, eps: float, shift: float) -> int:
        """+1 if the solution is too safe, −1 if it is too risky, and 0 to stop."""
        task = Task(self.constraint, self.alpha, eps, shift)
        solution = solve_task(task, self.warm, form=self.form)
        judged = solution.status in (Status.CONVERGED, Status.STALLED, Status.MAX_ITERATIONS)
        probability = self.validation.probability(solution.x) if judged else np.nan
        self.trials.append(Trial(eps, shift, probability, solution))
        if solution.status == Status.NOT_FINITE:
            self.reason = solution.message.rstrip(".")
            return 0
        if not judged:
            return 1 if solution.status == Status.INFEASIBLE else -1
        self.warm = solution
        if probability < self.goal.low:
            return -1
        slack = -(solution.trajectory[-1].quantile + shift)
        if solution.success and slack > 1e-3 * eps:
            self.reason = "The chance constraint does not bind at the solution"
            return 0
        return 0 if probability <= self.goal.high and solution.success else 1

    def bisect(self, eps: float) -> None:
        low, high = 0.0, np.inf
        for _ in range(MOST_BISECTIONS + 1):
            side = self.attempt(eps, 0.0)
            if side == 0:
                return
            low, high = (low, eps) if side > 0 else (eps, high)
            eps = 2 * eps if high == np.inf else (low + high) / 2

    def secant(self, eps: float, shift: float, spread: float) -> None:
        """On Φ⁻¹(p), which is about linear in the shift with slope 1/spread."""
        edge = 0.25 / self.validation.size if self.validation.size else 1e-12
        aim = ndtri(min((self.goal.low + self.goal.high) / 2, 1 - edge))
        low, high, per_unit, previous = -np.inf, np.inf, spread, (np.nan, np.nan)
        for count in range(MOST_BISECTIONS + 1):
            side = self.attempt(eps, shift)
            if side == 0:
                return
            low, high = (low, shift) if side > 0 else (shift, high)
            miss = ndtri(np.clip(self.trials[-1].probability, edge, 1 - edge)) - aim
            if (miss - previous[1]) * (shift - previous[0]) > 0:
                per_unit = (shift - previous[0]) / (miss - previous[1])
                per_unit = float(np.clip(per_unit, spread / 100, spread * 10))
            elif miss == previous[1]:  # on a step of a small validation sample
                per_unit *= 3
            previous, proposal = (shift, miss), float(shift - miss * per_unit)
            if not low < proposal < high:
                bracketed = np.isfinite(high - low)
                proposal = (low + high) / 2 if bracketed else shift - side * spread * 2.0**count / 8
            shift = proposal

    def shift_at(self, eps: float, values: Array, spread: float) -> Trial | None:
        """The trial on target at this ε. It begins with the shift that keeps `values` where
        they are relative to the boundary."""
        near = window(values, self.alpha, eps)
        self.secant(eps, (0.0 if self.hits else near.empirical) - near.value, spread)
        return self.trials[-1] if self.is_hit(self.trials[-1]) else None

    def ladder(self, eps: float, values: Array, spread: float) -> None:
        """The shift cancels smoothing's bias but not its distortion of the region's shape, so
        go on to smaller ε for as long as that clearly improves the objective."""
        sign = -1 if self.constraint.problem.maximize else 1
        best = self.shift_at(eps, values, spread)
        size, alpha = self.validation.size, self.alpha
        doubt = max(TOLERANCE, np.sqrt(alpha * (1 - alpha) / size) if size else 0.0)
        for _ in range(MOST_RUNGS - 1):
            if best is None:
                return
            self.choice, eps = best, eps / RUNG
            values = self.constraint.worst(best.solution.x)
            if len(window(values, alpha, eps).index) < FEWEST_IN_WINDOW:
                return
            # What an error of `doubt` in the probability is worth in objective.
            noise = best.solution.multiplier * values.std() * doubt / stats.norm.pdf(ndtri(alpha))
            better = self.shift_at(eps, values, spread)
            if (
                not better
                or sign * (best.solution.objective - better.solution.objective) <= 2 * noise
            ):
                return
            self.choice = best = better

    def is_hit(self, trial: Trial) -> bool:
        return trial.solution.success and self.goal.low <= trial.probability <= self.goal.high

    @property
    def hits(self) -> list[Trial]:
        return [trial for trial in self.trials if self.is_hit(trial)]

    def result(self) -> Tuning:
        goal, sign = self.goal, -1 if self.constraint.problem.maximize else 1
        solved = [trial for trial in self.trials if trial.solution.success]
        enough = [trial for trial in solved if trial.probability >= goal.low]
        hits = self.hits
        missed = f"Target {goal.target:.4f} not met. {self.reason}."
        if hits:
            best, message = (
                self.choice or hits[-1],
                f"Met the target probability {goal.target:.4f}.",
            )
        elif enough:
            best = min(enough, key=lambda trial: sign * trial.solution.objective)
            message = f"{missed} This is the best trial above it, at {best.probability:.4f}."
        elif solved:
            best = max(solved, key=lambda trial: trial.probability)
            message = f"{missed} No trial reached it; the closest is {best.probability:.4f}."
        else:
            best = self.trials[-1]
            message = (
                f"Target {goal.target:.4f} not met: no solve succeeded. {best.solution.message}"
            )
        return Tuning(
            *(best.solution, best.eps, best.shift, best.probability, tuple(self.trials)),
            *(goal.target, bool(hits), bool(enough), message),
        )


def tune(
    problem: Problem,
    xi: Any,
    *,
    alpha: float,
    method: str = "shift",
    validation: Any = None,
    confidence: float | None = None,
    seed: int = 0,
    eps: float | None = None,
    x0: ArrayLike | None = None,
    form: str = "quantile",
) -> Tuning:
    """Solves repeatedly on xi until the solution's out-of-sample probability is 1 − α.

    method="bisection" is the paper's search on ε. "shift" holds ε and moves the shift, and then
    tries a third of that ε for as long as the objective improves. Both begin at twice the standard
    deviation of C at the all-scenarios solution, or at `eps`, which "shift" then never leaves.
    validation: scenarios, or a count to draw with `seed`. By default the problem's exact
    probability if it has one, else the tuning part of its data or up to 10⁶ fresh scenarios.
    confidence: aim far enough above 1 − α that the solution truly holds with this confidence.
    """
    constraint = sampled(problem, problem._scenarios("xi", xi))
    alpha = checks.fraction("alpha", alpha)
    checks.choice("method", method, ("bisection", "shift"))
    checks.choice("form", form, ("quantile", "probability"))
    if eps is not None and checks.smoothing(eps) == 0 and method == "bisection":
        raise ValueError("eps is 0, which bisection cannot move from. Give a positive eps.")
    start = (
        None if x0 is None else np.clip(problem._point("x0", x0), problem._lower, problem._upper)
    )
    judge = Validation(problem, validation, seed)
    search = _Search(constraint, alpha, judge, goal_for(alpha, judge.size, confidence), start, form)
    try:
        values = reference_values(constraint, start)
    except NotFiniteError:
        values = np.zeros(1)  # the first solve then reports it, as a status
    spread = float(values.std()) or float(np.abs(values).max()) or 1.0
    if method == "bisection":
        search.bisect(2 * spread if eps is None else float(eps))
    elif eps is None:
        search.ladder(2 * spread, values, spread)
    else:
        search.shift_at(float(eps), values, spread)
    return search.result()
