"""Recognises problems whose answer no ε can change, and says why."""

import numpy as np

from ccviz.analysis.advice.curve import Curve
from ccviz.analysis.tuning.ties import has_ties
from ccviz.analysis.tuning.trials import Evaluator
from ccviz.problems.ordinary import Ordinary
from ccviz.solvers.solution import Solution, binding_of, warm_of

_COMPARED = 50  # scenarios
_ACTIVE = 1e-6  # of a variable's size
_FLAT = 0.05  # of the curve's tolerance


def _noise_only_adds(evaluator: Evaluator, solution: Solution) -> bool:
    """Each binding constraint is one row, whose slope is the same in every scenario."""
    constraint = evaluator.constraint
    slopes = constraint.jacobian(solution.x, slice(_COMPARED))
    parts = np.flatnonzero(binding_of(solution)).tolist()
    rows = [constraint.problem.layout.rows(part, slopes.shape[1]) for part in parts]
    own = slopes[:, np.concatenate(rows)]
    return own.shape[1] == len(rows) and np.allclose(own, own[0], rtol=1e-6, atol=0)


def _freedom(evaluator: Evaluator, solution: Solution) -> int:
    """The directions that are left once every binding constraint and bound is held."""
    problem, x, sizes = evaluator.constraint.problem, solution.x, warm_of(solution).sizes
    reach = _ACTIVE * (np.abs(x) if sizes is None else sizes)
    free, ordinary = np.minimum(x - problem.lower, problem.upper - x) > reach, Ordinary(problem, x)
    active = ordinary.values(x) >= -np.abs(ordinary.jacobian(x)) @ reach
    return int(free.sum() - active.sum() - binding_of(solution).sum())


def why_eps_cannot_matter(evaluator: Evaluator, solution: Solution, curve: Curve) -> str:
    """Empty if it can. `solution` is the one at the curve's star."""
    if not binding_of(solution).any():
        return "The best point is safe enough as it is, so no chance constraint presses on it."
    if has_ties(evaluator, solution):
        return (
            "Many scenarios tie at the answer, so it is finished with no smoothing, by choosing "
            "which outcomes may fail. A solve at some ε and shift need not repeat it."
        )
    if _noise_only_adds(evaluator, solution):
        return (
            "The noise only adds to a single limit. So smoothing moves the boundary without "
            "changing its shape, and the shift moves it back."
        )
    if (
        _freedom(evaluator, solution) <= 0
        and np.nanmax(curve.loss[curve.will_do]) <= _FLAT * curve.tolerance
        and curve.will_do.all()
    ):
        return (
            "The constraints and bounds leave no freedom. Once the shift has set the risk, only "
            "one point remains, whatever shape ε gives the boundary."
        )
    return ""
