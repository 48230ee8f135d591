"""Finds the ε, or the shift, whose solution is just feasible out of sample (section 6.1)."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.summary import Summary
from ccviz.analysis.expectations import Estimate
from ccviz.analysis.tuning.attempts import Attempt, Attempts, Trial
from ccviz.analysis.tuning.conclusion import Conclusion, conclude
from ccviz.analysis.tuning.multistart import Pilot, fly_pilots, scaling_note
from ccviz.analysis.tuning.search import bisect, ladder, shift_at
from ccviz.analysis.tuning.target import Target, target_for
from ccviz.analysis.tuning.validation import Validation, probabilities_of
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled
from ccviz.solvers.baselines import all_scenarios
from ccviz.solvers.presolve import Presolved
from ccviz.solvers.solution import ConstraintResult, Solution, Status, constraint_facts
from ccviz.solvers.starts import disagreement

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
    constraints: tuple[ConstraintResult, ...] = ()  # with their risks out of sample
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
            **constraint_facts(self.constraints),
            "solves": len(self.trials),
        }


@dataclass(frozen=True)
class Found:
    """A tuning, with what it takes to search on from it."""

    tuning: Tuning
    pilot: Pilot
    attempt: Attempt
    disagreement: str = ""


def papers_first_eps(constraint: Sampled, pilot: Pilot) -> float:
    """Twice the standard deviation of C at the all-scenarios solution, where that is sane."""
    robust = all_scenarios(constraint, pilot.solution.x)
    if robust.status in (Status.CONVERGED, Status.INFEASIBLE, Status.STALLED):
        deviation = float(constraint.worst_by_part(robust.x)[:, pilot.leader].std())
        if pilot.spread / _SANE < deviation < pilot.spread * _SANE:
            return 2 * deviation
    return 2 * pilot.spread


@dataclass(frozen=True)
class Tuner:
    presolved: Presolved
    asked: Array  # the risk of each stated part
    judge: Validation
    goal: Target
    method: str = "shift"
    eps: float | None = None
    form: str = "quantile"
    finishes_ties: bool = True  # by solving on the validation scenarios themselves

    @staticmethod
    def steered_by(
        validation: ArrayLike | None,
        presolved: Presolved,
        asked: Array,
        seed: int = 0,
        confidence: float | None = None,
    ) -> "Tuner":
        judge = Validation(presolved.judged, validation, seed, asked[presolved.live])
        goal = target_for(judge.risks, judge.size, confidence, judge.table is not None)
        return Tuner(presolved, asked, judge, goal)

    def _search(self, attempts: Attempts, pilot: Pilot) -> Attempt | None:
        eps = self.eps
        if pilot.solution.status in (Status.NOT_FINITE, Status.UNBOUNDED):
            attempts.record(eps or pilot.spread, 0 * pilot.spreads, pilot.solution)
            return None
        if self.method == "bisection":
            return bisect(attempts, eps or papers_first_eps(attempts.constraint, pilot))
        return ladder(attempts, pilot.spread) if eps is None else shift_at(attempts, eps)

    def attempts(self, pilot: Pilot) -> Attempts:
        self.judge.balance(pilot.scale * self.presolved.noisy)
        return Attempts(self.presolved, pilot, self.judge, self.goal, self.form)

    def notes(self, pilot: Pilot) -> list[str]:
        return [scaling_note(self.presolved, pilot.scale), self.presolved.note]

    def _near(self, pilot: Pilot) -> Found:
        attempts = self.attempts(pilot)
        end = conclude(attempts, self._search(attempts, pilot), self.finishes_ties)
        attempt = next(each for each in attempts.made if each.trial is end.trial)
        return Found(self.report(attempts, pilot, end), pilot, attempt)

    def report(self, attempts: Attempts, pilot: Pilot, end: Conclusion) -> Tuning:
        presolved, judge = self.presolved, self.judge
        standings = list(presolved.as_stated(end.solution, self.asked, pilot.scale))
        solution = replace(end.solution, constraints=tuple(standings))
        for part, reached in zip(presolved.live, end.reached.tolist(), strict=True):
            if standings:
                standings[part] = replace(standings[part], risk=1 - reached)
        strained, has_point = self.goal.strained(end.reached), np.isfinite(end.trial.probability)
        objective = judge.objective(solution.x) if has_point else Estimate(solution.objective)
        notes = self.notes(pilot)
        notes.append(judge.note_on_means(solution.x) if end.satisfied else "")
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
        sign = self.presolved.stated.problem.sign
        if best.satisfied and sign * (pilot.objective - best.solution.objective) > 3 * pilot.noise:
            return False
        if pilot.solution.success:
            return True
        risks = 1 - probabilities_of(self.judge.read_each(pilot.solution.x, rough=True))
        return bool((risks <= _NEARLY * (1 - self.goal.target)).all())

    def _best_from(self, pilots: list[Pilot]) -> tuple[Found, list[float]]:
        """The sample ranks local solutions only roughly, so the validation decides between those
        that are close. Also gives the objectives of those that lost."""
        sign = self.presolved.stated.problem.sign
        searches, lost = [self._near(pilots[0])], []

        def best() -> Found:
            satisfied = [each for each in searches if each.tuning.satisfied]
            return min(
                satisfied, key=lambda e: sign * e.tuning.solution.objective, default=searches[0]
            )

        for pilot in pilots[1:]:
            if len(searches) < _MOST_SEARCHES and self._promises(pilot, best().tuning):
                searches.append(self._near(pilot))
            elif pilot.solution.success:
                lost.append(pilot.objective)
        winner = best().tuning.solution.objective
        lost += [each.tuning.solution.objective for each in searches if each.tuning.satisfied]
        clear = [value for value in lost if sign * (value - winner) > _CLEARLY * abs(winner)]
        return best(), sorted(clear, key=lambda value: sign * value)

    def best(self, start: Array | None, scale: Array | None) -> Found:
        presolved = self.presolved
        best, lost = self._best_from(fly_pilots(presolved, start, scale))
        free_start = start is None and not presolved.stated.problem.start_is_given
        if not best.tuning.satisfied and best.tuning.solution.success and free_start:
            # The sample's solutions are all too risky, so look where a stricter sample would lead.
            stricter = fly_pilots(replace(presolved, risks=presolved.risks / 3), None, scale)
            other = self._near(stricter[0]) if stricter[0].solution.success else best
            best = other if other.tuning.satisfied else best
        note = disagreement(lost) if best.tuning.satisfied else ""
        tuning = replace(best.tuning, message=f"{best.tuning.message} {note}".strip())
        return replace(best, tuning=tuning, disagreement=note)
