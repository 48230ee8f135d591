"""Finds the ε, or the shift, whose solution is just feasible out of sample (section 6.1)."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz import checks
from ccviz.analysis.tuner.goal import Goal, goal_for
from ccviz.analysis.tuner.pilot import Pilot, balance_note, fly_pilots
from ccviz.analysis.tuner.search import Attempt, Search, Trial
from ccviz.analysis.tuner.ties import tighten
from ccviz.analysis.tuner.validation import Validation
from ccviz.blas import one_blas_thread
from ccviz.checks import Array
from ccviz.problems.balance import read_scale
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.solvers.baselines import all_scenarios
from ccviz.solvers.posing import Posed, pose
from ccviz.solvers.solution import Solution, Status
from ccviz.solvers.starts import disagreement
from ccviz.summary import Summary

_MOST_SEARCHES = 3
_NEARLY = 1.05  # times the allowed risk, for a dead end of the sample to be worth a search
_CLEARLY = 5e-3  # a smaller share of the objective is no disagreement
_SANE = 10.0  # the paper's ε₀ is kept within this factor of twice the spread at the pilot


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
    scale: Array = field(default_factory=lambda: np.ones(1))  # divides the rows, for `solve`
    undefined: int = 0  # validation scenarios outside a function's domain, counted as violated

    def _facts(self) -> dict[str, object]:
        return {
            "result": self.message,
            "eps": self.eps,
            "shift": self.shift,
            **({"scale": self.scale} if (self.scale != 1).any() else {}),
            "probability": self.probability,
            "objective": self.solution.objective,
            "x": self.solution.x,
            "solves": len(self.trials),
        }


def remarks(tuning: Tuning) -> str:
    """Its message, less what goes without saying."""
    return re.sub(r"^Met the target probability [\d.]+\.( |$)", "", tuning.message)


def papers_first_eps(constraint: Sampled, pilot: Pilot) -> float:
    """Twice the standard deviation of C at the all-scenarios solution, where that is sane."""
    robust = all_scenarios(constraint, pilot.solution.x)
    if robust.status in (Status.CONVERGED, Status.INFEASIBLE, Status.STALLED):
        deviation = float(constraint.worst(robust.x).std())
        if pilot.spread / _SANE < deviation < pilot.spread * _SANE:
            return 2 * deviation
    return 2 * pilot.spread


def _percent(share: float, risk: float) -> str:
    """Four decimals, or as many as tell a small risk from none."""
    return f"{share:.{max(4, int(2.99 - np.log10(max(risk, 1e-8))) * (risk < 1e-3))}f}"


def _best_of_a_miss(search: Search) -> tuple[Attempt, str]:
    """The attempt to return when none was final, and why."""
    while True:
        solved = [each for each in search.attempts if each.solved]
        if safe := [each for each in solved if search.is_safe(each)]:
            best = min(safe, key=lambda each: search.sign * each.trial.solution.objective)
        else:
            best = max(
                solved or search.attempts, key=lambda each: np.nan_to_num(each.reached, nan=-1)
            )
        if search.confirm(best) is best:
            break
    reached, solution = _percent(best.reached, 1 - search.goal.target), best.trial.solution
    if safe:
        return best, f"No trial hit it. This is the best one above it, at {reached}."
    blocked = [
        each.reached for each in search.attempts if each.trial.solution.status == Status.INFEASIBLE
    ]
    if blocked and max(blocked) < search.goal.low:
        return best, (
            f"No feasible point was found; the safest holds with probability {reached}. Allow a "
            "larger risk, or widen the bounds."
        )
    if solved:
        return best, f"No trial reached it; the closest is {reached}."
    return best, f"No solve succeeded. {solution.message}"


def _conclude(search: Search, final: Attempt | None, notes: list[str], scale: Array) -> Tuning:
    goal, risk = search.goal, 1 - search.goal.target
    target, said = _percent(goal.target, risk), ""
    if final is None or not search.is_safe(final):
        final, why = _best_of_a_miss(search)
        said = f"Target {target} not met. {why}"
    trial, satisfied, slack = final.trial, search.is_safe(final), search.is_slack(final)
    solution, probability, undefined = trial.solution, trial.probability, final.undefined
    tied = search.is_tight(final)
    found = None
    if satisfied and not slack:
        found = tighten(search.constraint, search.validation, goal, search.spread, solution)
    if found:
        solution, tied = found.solution, True
        probability, undefined = found.reading.probability, found.reading.undefined
    on_target = satisfied and probability <= goal.high
    held = _percent(probability, risk)
    if slack:
        said = (
            f"Optimal, and the chance constraint does not bind: the solution holds with "
            f"probability {held}, and {target} is asked."
        )
    elif on_target:
        said = ""
    elif tied:
        said = (
            f"Met the target probability {target}, with {held}: scenarios tie at the boundary, so "
            "the probability jumps past the target there."
        )
    said = said or f"Met the target probability {target}."
    sentences = [said, *notes, undefined_note(undefined, search.validation.size, "validation")]
    return Tuning(
        solution,
        trial.eps,
        trial.shift,
        probability,
        tuple(each.trial for each in search.attempts),
        goal.target,
        on_target,
        satisfied,
        " ".join(filter(None, sentences)),
        scale,
        undefined,
    )


@dataclass(frozen=True)
class _Tuner:
    posed: Posed
    judge: Validation
    goal: Goal
    method: str
    eps: float | None
    form: str

    def near(self, pilot: Pilot) -> Tuning:
        posed, eps, constraint = self.posed, self.eps, self.posed.constraint(pilot.scale)
        self.judge.balance(pilot.scale * posed.noisy)
        search = Search(
            constraint,
            posed.alpha,
            self.judge,
            self.goal,
            pilot.start_for_search,
            pilot.spread,
            self.form,
        )
        if pilot.solution.status in (Status.NOT_FINITE, Status.UNBOUNDED):
            final = None
            search.attempts.append(Attempt(Trial(eps or pilot.spread, 0.0, np.nan, pilot.solution)))
        elif self.method == "bisection":
            final = search.bisect(eps or papers_first_eps(constraint, pilot))
        else:
            final = search.ladder() if eps is None else search.shift_at(eps)
        return _conclude(search, final, [balance_note(posed, pilot.scale), posed.note], pilot.scale)

    def _promises(self, pilot: Pilot, best: Tuning) -> bool:
        """Whether a search from this pilot might beat the best so far."""
        sign = self.posed.stated.problem.sign
        if best.satisfied and sign * (pilot.objective - best.solution.objective) > 3 * pilot.noise:
            return False
        if pilot.solution.success:
            return True
        risk = 1 - self.judge.read(pilot.solution.x, rough=True).probability
        return risk <= _NEARLY * (1 - self.goal.target)

    def best_from(self, pilots: list[Pilot]) -> tuple[Tuning, list[float]]:
        """The sample ranks local solutions only roughly, so the validation decides between those
        that are close. Also gives the objectives of those that lost."""
        sign = self.posed.stated.problem.sign
        tunings, lost = [self.near(pilots[0])], []

        def best() -> Tuning:
            satisfied = [each for each in tunings if each.satisfied]
            return min(
                satisfied, key=lambda each: sign * each.solution.objective, default=tunings[0]
            )

        for pilot in pilots[1:]:
            if len(tunings) < _MOST_SEARCHES and self._promises(pilot, best()):
                tunings.append(self.near(pilot))
            elif pilot.solution.success:
                lost.append(pilot.objective)
        winner = best().solution.objective
        lost += [each.solution.objective for each in tunings if each.satisfied]
        clear = [value for value in lost if sign * (value - winner) > _CLEARLY * abs(winner)]
        return best(), sorted(clear, key=lambda value: sign * value)


@one_blas_thread()
def tune(
    problem: AnyProblem,
    xi: ArrayLike,
    *,
    alpha: float,
    method: str = "shift",
    validation: ArrayLike | None = None,
    confidence: float | None = None,
    seed: int = 0,
    eps: float | None = None,
    x0: ArrayLike | None = None,
    form: str = "quantile",
    scale: ArrayLike | None = None,
) -> Tuning:
    """Solves repeatedly on xi until the solution's out-of-sample probability is 1 − α.

    method="shift" moves the shift, and compares smaller and larger ε at equal risk; with `eps` it
    keeps that ε. "bisection" is the paper's search on ε, from `eps` or the paper's ε₀.
    validation: scenarios, or a count to draw with `seed`. By default the problem's exact
    probability if it has one, else the tuning part of its data or up to 10⁶ fresh scenarios.
    confidence: aim far enough above 1 − α that the solution truly holds with this confidence.
    x0: the one start. If neither it nor the problem gives one, a few seeded starts are tried.
    scale: divides the joint rows. By default unlike rows are balanced by their spreads; 1 leaves
    them as stated. `solve` repeats the result from its eps, shift, scale and solution.
    """
    problem = program_of(problem)
    xi, alpha = problem.checked_scenarios("xi", xi), checks.fraction("alpha", alpha)
    checks.choice("method", method, ("bisection", "shift"))
    checks.choice("form", form, ("quantile", "probability"))
    if eps is not None and checks.smoothing(eps) == 0 and method == "bisection":
        raise ValueError("eps is 0, which bisection cannot move from. Give a positive eps.")
    start = None if x0 is None else problem.checked_point("x0", x0)
    judge = Validation(problem, validation, seed, alpha)
    goal = goal_for(alpha, judge.size, confidence)
    posed = pose(problem, xi, alpha, start)
    fixed = None if scale is None else read_scale(scale, posed.width)
    tuner = _Tuner(posed, judge, goal, method, None if eps is None else float(eps), form)
    best, lost = tuner.best_from(fly_pilots(posed, start, fixed))
    if (
        not best.satisfied
        and best.solution.success
        and start is None
        and not problem.start_is_given
    ):
        # The sample's solutions are all too risky, so look where a stricter sample would lead.
        stricter = fly_pilots(replace(posed, alpha=posed.alpha / 3), None, fixed)
        other = tuner.best_from(stricter[:1])[0] if stricter[0].solution.success else best
        best = other if other.satisfied else best
    note = disagreement(lost) if best.satisfied else ""
    return replace(best, message=f"{best.message} {note}".strip())
