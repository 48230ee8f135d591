"""Finds the ε, or the shift, whose solution is just feasible out of sample (section 6.1)."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz import checks
from ccviz.analysis.expected import Estimate
from ccviz.analysis.tuner.attempts import Attempt, Attempts, Trial
from ccviz.analysis.tuner.conclusion import conclude
from ccviz.analysis.tuner.goal import Goal, goal_for
from ccviz.analysis.tuner.pilot import Pilot, balance_note, fly_pilots
from ccviz.analysis.tuner.search import bisect, ladder, shift_at
from ccviz.analysis.tuner.validation import Validation, probabilities_of
from ccviz.blas import one_blas_thread
from ccviz.checks import Array
from ccviz.drawing import Overlay, draw
from ccviz.problems.balance import read_scale
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, with_columns_apart
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.solvers.baselines import all_scenarios
from ccviz.solvers.posing import Posed, pose
from ccviz.solvers.solution import Solution, Standing, Status, standing_facts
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
    shift: float | Array  # one for each constraint, if there are several
    probability: float  # exact, or on the validation scenarios; of the most strained constraint
    trials: tuple[Trial, ...]
    target: float  # 1 − α, or higher with a confidence
    on_target: bool  # the probability is within the tolerance of the target
    satisfied: bool  # it is on target or above
    message: str
    scale: Array = field(default_factory=lambda: np.ones(1))  # divides the rows, for `solve`
    undefined: int = 0  # validation scenarios outside a function's domain, counted as violated
    constraints: tuple[Standing, ...] = ()  # with their risks out of sample
    objective: float = np.nan  # out of sample, which differs only if it is an expected value
    objective_error: float = 0.0

    def plot(self) -> Overlay:
        """Each trial's objective against its probability."""
        return draw("tuning", self)

    def _facts(self) -> dict[str, object]:
        return {
            "result": self.message,
            "eps": self.eps,
            "shift": self.shift,
            **({"scale": self.scale} if (self.scale != 1).any() else {}),
            "probability": self.probability,
            "objective": Estimate(self.objective, self.objective_error),
            "x": self.solution.x,
            **standing_facts(self.constraints),
            "solves": len(self.trials),
        }


def remarks(tuning: Tuning) -> str:
    """Its message, less what goes without saying."""
    return re.sub(r"^Met the target( probability [\d.]+|s of [^.]+)\.( |$)", "", tuning.message)


def papers_first_eps(constraint: Sampled, pilot: Pilot) -> float:
    """Twice the standard deviation of C at the all-scenarios solution, where that is sane."""
    robust = all_scenarios(constraint, pilot.solution.x)
    if robust.status in (Status.CONVERGED, Status.INFEASIBLE, Status.STALLED):
        deviation = float(constraint.worst_by_part(robust.x)[:, pilot.leader].std())
        if pilot.spread / _SANE < deviation < pilot.spread * _SANE:
            return 2 * deviation
    return 2 * pilot.spread


@dataclass(frozen=True)
class _Tuner:
    posed: Posed
    asked: Array  # the risk of each stated part
    judge: Validation
    goal: Goal
    method: str
    eps: float | None
    form: str

    def _search(self, attempts: Attempts, pilot: Pilot) -> Attempt | None:
        eps = self.eps
        if pilot.solution.status in (Status.NOT_FINITE, Status.UNBOUNDED):
            attempts.record(eps or pilot.spread, 0 * pilot.spreads, pilot.solution)
            return None
        if self.method == "bisection":
            return bisect(attempts, eps or papers_first_eps(attempts.constraint, pilot))
        return ladder(attempts, pilot.spread) if eps is None else shift_at(attempts, eps)

    def near(self, pilot: Pilot) -> Tuning:
        posed, judge = self.posed, self.judge
        judge.balance(pilot.scale * posed.noisy)
        attempts = Attempts(posed, pilot, judge, self.goal, self.form)
        end = conclude(attempts, self._search(attempts, pilot))
        standings = list(posed.as_stated(end.solution, self.asked, pilot.scale))
        solution = replace(end.solution, constraints=tuple(standings))
        for part, reached in zip(posed.live, end.reached.tolist(), strict=True):
            if standings:
                standings[part] = replace(standings[part], risk=1 - reached)
        strained, has_point = self.goal.strained(end.reached), np.isfinite(end.trial.probability)
        objective = judge.objective(solution.x) if has_point else Estimate(solution.objective)
        notes = [balance_note(posed, pilot.scale), posed.note]
        notes.append(undefined_note(end.undefined, judge.size or judge.table_size, "validation"))
        return Tuning(
            solution=solution,
            eps=end.trial.eps,
            shift=end.trial.shift,
            probability=float(end.reached[strained]) if has_point else np.nan,
            trials=tuple(each.trial for each in attempts.made),
            target=float(self.goal.target[strained]),
            on_target=end.on_target,
            satisfied=end.satisfied,
            message=" ".join(filter(None, [end.sentence, *notes])),
            scale=pilot.scale,
            undefined=end.undefined,
            constraints=tuple(standings),
            objective=objective.value,
            objective_error=objective.error,
        )

    def _promises(self, pilot: Pilot, best: Tuning) -> bool:
        """Whether a search from this pilot might beat the best so far."""
        sign = self.posed.stated.problem.sign
        if best.satisfied and sign * (pilot.objective - best.solution.objective) > 3 * pilot.noise:
            return False
        if pilot.solution.success:
            return True
        risks = 1 - probabilities_of(self.judge.read_each(pilot.solution.x, rough=True))
        return bool((risks <= _NEARLY * (1 - self.goal.target)).all())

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
    alpha: ArrayLike,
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
    With a risk for each constraint, each gets its own shift, and alpha may list one for each.
    validation: scenarios, or a count to draw with `seed`. By default the problem's exact
    probability if it has one, else the tuning part of its data or up to 10⁶ fresh scenarios.
    confidence: aim far enough above 1 − α that the solution truly holds with this confidence.
    x0: the one start. If neither it nor the problem gives one, a few seeded starts are tried.
    scale: divides the joint rows. By default unlike rows are balanced by their spreads; 1 leaves
    them as stated. `solve` repeats the result from its eps, shift, scale and solution.
    """
    problem = program_of(problem)
    xi = problem.checked_scenarios("xi", xi)
    problem = with_columns_apart(problem, xi)
    risks = problem.layout.checked_risks(alpha)
    checks.choice("method", method, ("bisection", "shift"))
    checks.choice("form", form, ("quantile", "probability"))
    if eps is not None and checks.smoothing(eps) == 0 and method == "bisection":
        raise ValueError("eps is 0, which bisection cannot move from. Give a positive eps.")
    start = None if x0 is None else problem.checked_point("x0", x0)
    posed = pose(problem, xi, risks, start)
    judge = Validation(posed.judged, validation, seed, risks[posed.live])
    goal = goal_for(judge.risks, judge.size, confidence, judge.table is not None)
    fixed = None if scale is None else read_scale(scale, posed.width)
    tuner = _Tuner(posed, risks, judge, goal, method, None if eps is None else float(eps), form)
    best, lost = tuner.best_from(fly_pilots(posed, start, fixed))
    if (
        not best.satisfied
        and best.solution.success
        and start is None
        and not problem.start_is_given
    ):
        # The sample's solutions are all too risky, so look where a stricter sample would lead.
        stricter = fly_pilots(replace(posed, risks=posed.risks / 3), None, fixed)
        other = tuner.best_from(stricter[:1])[0] if stricter[0].solution.success else best
        best = other if other.satisfied else best
    note = disagreement(lost) if best.satisfied else ""
    return replace(best, message=f"{best.message} {note}".strip())
