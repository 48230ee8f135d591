"""The driver of a tuning. These are its steps, each with the module that takes it.

1. Make rows with no noise ordinary, and set aside scenarios that are always undefined (presolve).
2. Draw the scenarios that judge every trial (validation), and set the probability wanted (target).
3. Solve roughly, with each row divided by its spread, until the spreads hold still; then try other
   starts (multistart). The spread of C is the standard deviation of a normal that is as steep near
   the quantile, and the manual calls it the noise.
4. Scale rows that are in unlike units (scaling).
5. Find the shift by a bracketed secant, compare ε at equal risk while the objective gains more than
   its error, and finish the best on all validation scenarios (search). The paper's bisection can
   take this step's place.
6. Repeat step 5 for the local solutions that the sample cannot tell apart.
7. If all are too risky, or the objective has no limit, go back to step 3 with a smaller risk on the
   sample.
8. Finish ties with no smoothing (ties, finite_law).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz._support.words import percent
from ccviz.analysis.tuning.multistart import LocalSolution, local_solutions
from ccviz.analysis.tuning.result import (
    Tuning,
    note_on_sample,
    notes_on_risk,
    outcome_of,
    tuning_of,
    with_unseen_noise,
)
from ccviz.analysis.tuning.scaling import scaling_note
from ccviz.analysis.tuning.search import FIRST_EPS, best_so_far, bisect, search_eps
from ccviz.analysis.tuning.target import Target, target_for
from ccviz.analysis.tuning.ties import finish_ties
from ccviz.analysis.tuning.trials import Evaluation, Evaluator
from ccviz.analysis.tuning.validation import Validation, probabilities_of
from ccviz.solvers.baselines import all_scenarios
from ccviz.solvers.presolve import Presolved
from ccviz.solvers.solution import Status
from ccviz.solvers.starts import disagreement

MIP_SECONDS = 5.0
_MOST_SEARCHES = 3  # of different local solutions
_SAMPLE_RISKS = (1, 1 / 3, 1 / 9)  # the paper's δ, as shares of α
_NEARLY = 1.05  # times the risk: a point that the sample forbids is within the first count's error
_CLEARLY = 5e-3  # a smaller share of the objective is no disagreement between starts


@dataclass(frozen=True)
class SearchResult:
    """Where one local solution led."""

    evaluator: Evaluator
    local: LocalSolution
    end: Evaluation
    others: tuple[float, ...] = ()  # the objectives of local solutions that are clearly worse

    @property
    def cost(self) -> float:
        return self.evaluator.cost(self.end) if self.end.safe else np.inf

    @property
    def is_unbounded(self) -> bool:
        """Out of sample too: the sample alone can allow what is far too risky."""
        safe = (self.end.reached >= self.evaluator.target.low).all()
        return self.end.solution.status == Status.UNBOUNDED and bool(safe)


def _papers_first_eps(evaluator: Evaluator, local: LocalSolution) -> float:
    """Twice the standard deviation of C at the all-scenarios solution, unless that is a tenfold
    off the spread at the rough solution, as it is with one far outlier."""
    robust = all_scenarios(evaluator.constraint, local.solution.x)
    if robust.status in (Status.CONVERGED, Status.INFEASIBLE, Status.STALLED):
        deviation = float(evaluator.constraint.worst_by_part(robust.x)[:, local.leader].std())
        if local.spread / 10 < deviation < local.spread * 10:
            return 2 * deviation
    return 2 * local.spread


@dataclass(frozen=True)
class Tuner:
    presolved: Presolved
    asked: Array  # the risk of each stated constraint
    validation: Validation
    target: Target
    method: str = "shift"
    eps: float | None = None
    form: str = "quantile"

    @staticmethod
    def steered_by(
        validation: ArrayLike | None,
        presolved: Presolved,
        asked: Array,
        seed: int = 0,
        confidence: float | None = None,
    ) -> "Tuner":
        judge = Validation(presolved.judged, validation, seed, asked[presolved.live])
        return Tuner(presolved, asked, judge, target_for(judge, confidence))

    def evaluator(self, local: LocalSolution, risks: Array | None = None) -> Evaluator:
        """`risks` are those allowed on the sample, if they are not the presolved ones."""
        presolved = self.presolved if risks is None else replace(self.presolved, risks=risks)
        constraint = presolved.constraint(local.scale)
        validation = self.validation.scaled(local.scale * presolved.noisy)
        arguments = presolved, local.scale, constraint, local.spreads, local.solution
        return Evaluator(*arguments, validation, self.target, self.form)

    def _search(self, local: LocalSolution, risks: Array) -> SearchResult:
        evaluator, eps, end = self.evaluator(local, risks), self.eps, None
        if local.solution.status in (Status.NOT_FINITE, Status.UNBOUNDED):
            failed = evaluator.judge(eps or local.spread, 0 * local.spreads, local.solution)
            evaluator.history.append(failed)
        elif self.method == "bisection":
            end = bisect(evaluator, eps or _papers_first_eps(evaluator, local))
        else:
            end = search_eps(
                evaluator, FIRST_EPS * local.spread if eps is None else eps, eps is None
            )
        end = end and evaluator.judged_fully(end)
        return SearchResult(evaluator, local, end if end and end.safe else best_so_far(evaluator))

    def _might_beat(self, local: LocalSolution, cost: float) -> bool:
        """The sample ranks local solutions only roughly, and may forbid one that truly holds."""
        if self.presolved.stated.problem.sign * local.objective - 3 * local.error > cost:
            return False
        if local.solution.success:
            return True
        held = probabilities_of(self.validation.shortened().read_each(local.solution.x))
        return bool((1 - held <= _NEARLY * self.validation.risks).all())

    def _search_best(self, candidates: list[LocalSolution], risks: Array) -> SearchResult:
        sign, searches = self.presolved.stated.problem.sign, [self._search(candidates[0], risks)]
        costs = [searches[0].cost]
        for local in candidates[1:]:
            best = min(each.cost for each in searches)
            if len(searches) < _MOST_SEARCHES and self._might_beat(local, best):
                searches.append(self._search(local, risks))
                costs.append(searches[-1].cost)
            elif local.solution.success:
                costs.append(sign * local.objective)
        found = min(searches, key=lambda each: each.cost)
        clear = found.cost + _CLEARLY * abs(found.cost)
        return replace(found, others=tuple(sign * e for e in sorted(costs) if clear < e < np.inf))

    def search(self, start: Array | None, scale: Array | None) -> SearchResult:
        """If the sample's solutions are all too risky, or its objective alone has no limit, it
        goes on with a smaller risk on the sample."""
        results = []
        for risks in (share * self.presolved.risks for share in _SAMPLE_RISKS):
            candidates = local_solutions(replace(self.presolved, risks=risks), start, scale)
            results.append(found := self._search_best(candidates, risks))
            if found.end.safe or found.is_unbounded:
                return found
            if found.end.solution.status in (Status.INFEASIBLE, Status.NOT_FINITE):
                break
        return results[0]

    def notes(self, found: SearchResult) -> list[str]:
        """On how the problem was taken."""
        share = float((found.evaluator.presolved.risks / self.presolved.risks).min())
        stricter = (
            "The sample limits this answer: at the risk asked it allows points that are far too "
            f"risky, so it was solved at {percent(share, 2)} of that risk. Use more scenarios."
        )
        scaled = scaling_note(self.presolved, found.local.scale)
        return [stricter * (share < 1), scaled, self.presolved.note, disagreement(found.others)]

    def tuning(self, found: SearchResult, mip_seconds: float | None = MIP_SECONDS) -> Tuning:
        """With no `mip_seconds`, ties are left as they are."""
        evaluator, end, on_sample, on_mip = found.evaluator, found.end, "", ""
        if end.solution.status == Status.UNBOUNDED and not found.is_unbounded:
            message = (
                "On this sample the objective improves without limit, but at points that are too "
                "risky. The problem itself may be bounded: use more scenarios."
            )
            stalled = replace(end.solution, status=Status.STALLED, message=message)
            end = replace(end, trial=replace(end.trial, solution=stalled))
        elif end.safe and not end.slack.all():
            tied = None if mip_seconds is None else finish_ties(evaluator, end, mip_seconds)
            on_sample = "" if tied else note_on_sample(evaluator, end)
            end, on_mip = tied or (end, "")
        sentences = [outcome_of(evaluator, end, not found.others), *notes_on_risk(evaluator, end)]
        message = " ".join(filter(None, [*sentences, on_sample, on_mip, *self.notes(found)]))
        tuning = replace(tuning_of(evaluator, end, self.asked, message), _mip_note=on_mip)
        return with_unseen_noise(tuning, evaluator)
