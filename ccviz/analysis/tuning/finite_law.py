"""Where scenarios have few outcomes, as with units that work or fail, each choice of the outcomes
to give up is a local solution of its own. Smoothing cannot lead from one to another, but a MIP
can."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.progress import report_stage
from ccviz._support.words import counted, number, percent
from ccviz.analysis.tuning.target import ROUNDING
from ccviz.analysis.tuning.trials import Evaluator
from ccviz.analysis.tuning.validation import Validation
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import sampled
from ccviz.problems.means import Sample
from ccviz.problems.seen import fingerprints
from ccviz.problems.streaming import worst_over
from ccviz.solvers.linear import linear_form
from ccviz.solvers.mip import ScenarioMip
from ccviz.solvers.solution import Solution, warm_of

_REPEATS = 20  # of each outcome on average; with fewer a MIP would fit the sample's noise
_MOST_SLOPES = 10_000_000  # outcomes × rows × variables: 80 MB, and the MIP holds several copies
_REACH = 30.0  # times a variable's size: M needs a box, and a small one
_NO_GAP = 1e-4  # as HiGHS takes it by default
_MAY_BE_BETTER = "so a better choice of those to give up may exist."


def distinct_scenarios(blocks: Iterable[Array]) -> Sample:
    """Each once, with its share."""

    def merged(xi: Array, counts: Array) -> tuple[Array, Array]:
        _, first, which = np.unique(fingerprints(xi), return_index=True, return_inverse=True)
        return xi[first], np.bincount(which, counts)

    each = (merged(xi, np.ones(len(xi))) for xi in blocks)
    xi, counts = merged(*map(np.concatenate, zip(*each, strict=True)))
    return Sample(xi, counts / counts.sum())


def few_outcomes(validation: Validation) -> Sample | None:
    """The whole law, or all validation scenarios if they repeat enough to stand for it."""
    if validation.table is not None:
        return validation.table
    first = validation.first_scenarios
    if _REPEATS * len(distinct_scenarios([first]).xi) > len(first):
        return None
    return distinct_scenarios(block.make() for block in validation.blocks)


@dataclass(frozen=True)
class Proposal:
    """Of the outcomes to give up. It is still to be solved for, and counted."""

    outcomes: int
    seconds: float
    x: Array | None = None
    failing: Array | None = None  # (N, K)
    bound: float = np.nan  # on the objective

    def note(self, objective: float, linear: bool) -> str:
        """For the objective that the tuning ends with."""
        if not linear:
            return f"The scenarios have few outcomes and the model is not linear, {_MAY_BE_BETTER}"
        mip, gap = f"MIP over {counted(self.outcomes, 'outcome')}", abs(objective - self.bound)
        if self.failing is None:
            return f"A {mip} is too large here, {_MAY_BE_BETTER}"
        if gap <= _NO_GAP * abs(objective):
            return f"A {mip} leaves no gap: no other choice of those to give up is better."
        left = percent(gap / abs(objective), 2) if objective else number(gap, 2)
        left = "an unknown gap" if np.isnan(gap) else f"a gap of {left}"
        return f"After {number(self.seconds)} s a {mip} leaves {left}, {_MAY_BE_BETTER}"


def propose(evaluator: Evaluator, outcomes: Sample, best: Solution, seconds: float) -> Proposal:
    """For the model made linear at the `best` solution so far."""
    problem, began, count = evaluator.constraint.problem, time.monotonic(), len(outcomes.xi)
    reach = _REACH * np.maximum(np.asarray(warm_of(best).sizes), np.abs(best.x))
    defined = np.isfinite(worst_over(problem, best.x, outcomes.xi)[:, 0])  # the others are lost
    xi, weights = outcomes.xi[defined], np.asarray(outcomes.weights)[defined]
    budgets = np.maximum(weights.sum() - evaluator.target.probability, 0.0) + ROUNDING / 2
    if count * evaluator.presolved.width * len(reach) > _MOST_SLOPES:
        return Proposal(count, seconds)
    report_stage("choosing the outcomes to give up")
    try:
        form = linear_form(sampled(problem, xi), best.x)
    except NotFiniteError:
        return Proposal(count, seconds)
    box = np.clip([best.x - reach, best.x + reach], problem.lower, problem.upper)
    mip, box = ScenarioMip(form, weights, budgets), (box / form.units).T
    u = mip.restarts((evaluator.warm.x / form.units, best.x / form.units), box, began + seconds / 2)
    result = mip.solve(box, began + seconds)
    found = result.solution.x / form.units
    if np.isfinite(result.solution.objective) and form.costs @ found < form.costs @ u:
        u = found
    failing = np.ones((count, len(budgets)), bool)
    failing[defined] = mip.failing_at(u)
    return Proposal(count, seconds, u * form.units, failing, result.bound)
