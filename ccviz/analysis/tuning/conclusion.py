"""What a search ends in: the solution that it returns, and a sentence on how that stands."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.tuning.attempts import Attempt, Attempts, Trial
from ccviz.analysis.tuning.ties import tighten
from ccviz.solvers.solution import Solution, Status


@dataclass(frozen=True)
class Conclusion:
    trial: Trial
    solution: Solution  # the trial's, unless ties were resolved after it
    reached: Array
    undefined: int
    satisfied: bool
    on_target: bool
    sentence: str


def _percent(share: float, risk: float) -> str:
    """Four decimals, or as many as tell a small risk from none."""
    decimals = int(2.99 - np.log10(max(risk, 1e-8))) if risk < 1e-3 else 4
    return f"{share:.{max(4, decimals)}f}"


def _best_of_a_miss(attempts: Attempts) -> Attempt:
    def margin(attempt: Attempt) -> float:
        goal, part = attempts.goal, attempts.goal.strained(attempt.reached)
        strain = (1 - attempt.reached[part]) / max(1 - goal.target[part], 1e-12)
        return -strain if attempt.judged else -np.inf

    while True:
        solved = [each for each in attempts.made if each.solved]
        if safe := list(filter(attempts.is_safe, solved)):
            best = min(safe, key=lambda each: attempts.sign * each.trial.solution.objective)
        else:
            best = max(solved or attempts.made, key=margin)
        if attempts.confirm(best) is best:
            return best


def _why_missed(attempts: Attempts, best: Attempt) -> str:
    goal, part = attempts.goal, attempts.goal.strained(best.reached)
    risk, layout = 1 - goal.target[part], attempts.constraint.problem.layout
    which = f" for “{layout.names[part]}”" if layout.count > 1 else ""
    missed = f"Target {_percent(goal.target[part], risk)} not met{which}."
    reached = _percent(best.reached[part], risk)
    if attempts.is_safe(best):
        undefined = [each for each in attempts.made if each.status == Status.NOT_FINITE]
        cause = f" {undefined[0].trial.solution.message}" if undefined else ""
        if layout.count > 1:
            return (
                f"Every chance constraint holds, but no trial used all of the risk allowed.{cause}"
            )
        return f"{missed} No trial hit it. This is the best one above it, at {reached}.{cause}"
    blocked = [each for each in attempts.made if each.status == Status.INFEASIBLE]
    if blocked and all((each.reached < goal.low).any() for each in blocked):
        return (
            f"{missed} No feasible point was found; the safest holds with probability {reached}. "
            "Allow a larger risk, or widen the bounds."
        )
    if any(each.solved for each in attempts.made):
        return f"{missed} No trial reached it; the closest is {reached}."
    return f"{missed} No solve succeeded. {best.trial.solution.message}"


def _how_met(attempts: Attempts, reached: Array, slack: Array, jumps: bool) -> str:
    goal, count = attempts.goal, len(reached)
    tie = "scenarios tie at the boundary, so the probability jumps past the target there."
    if count > 1:
        every = "both" if count == 2 else f"all {count}"
        binding = {0: "none binds", 1: "one binds", count: f"{every} bind"}
        number = int((~slack).sum())
        met = f"Met the targets of {every} chance constraints; "
        met += f"{binding.get(number, f'{number} bind')}."
        return f"{met} For some, {tie}" if jumps else met
    target, held = (_percent(each[0], 1 - goal.target[0]) for each in (goal.target, reached))
    if slack.all():
        return (
            f"Optimal, and the chance constraint does not bind: the solution holds with "
            f"probability {held}, and {target} is asked."
        )
    if jumps:
        return f"Met the target probability {target}, with {held}: {tie}"
    return f"Met the target probability {target}."


def conclude(attempts: Attempts, final: Attempt | None, finish_ties: bool = True) -> Conclusion:
    if final is None or not attempts.is_safe(final):
        final = _best_of_a_miss(attempts)
    satisfied, slack, tied = attempts.is_safe(final), attempts.slack(final), attempts.tight(final)
    solution, reached, undefined = final.trial.solution, final.reached, final.undefined
    if finish_ties and satisfied and not slack.all() and (found := tighten(attempts, solution)):
        solution, reached, undefined = found.solution, found.reached, found.readings[0].undefined
        slack = np.array([not each.binds for each in solution.constraints]) & (len(slack) > 1)
        tied = ~slack
    hits = satisfied & (reached <= attempts.goal.high)
    if satisfied and (hits | slack | tied).all():
        sentence = _how_met(attempts, reached, slack & ~hits, not (hits | slack).all())
    else:
        sentence = _why_missed(attempts, final)
    on_target = bool(hits.any() and (hits | slack).all())
    return Conclusion(final.trial, solution, reached, undefined, satisfied, on_target, sentence)
