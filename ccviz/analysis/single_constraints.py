"""A problem's chance constraints, each as a problem of its own. Whatever is defined for one joint
constraint then works on each, and the feasible region is where the largest quantile is ≤ 0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.problems.evaluation import sampled
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import part_of
from ccviz.problems.spreads import column_quantiles


@dataclass(frozen=True)
class Single:
    problem: Program
    alpha: float
    shift: float = 0.0


def singles(problem: Program, alpha: ArrayLike, shift: ArrayLike = 0.0) -> list[Single]:
    layout = problem.layout
    risks, shifts = layout.risks(alpha).tolist(), np.full(layout.count, shift, float).tolist()
    return [Single(part_of(problem, k), risks[k], shifts[k]) for k in range(layout.count)]


def nearest_to_failing(problem: Program, x: Array, alpha: ArrayLike) -> int:
    if problem.layout.count == 1:
        return 0
    scenarios = sampled(problem, problem.sample(int(min(2000, problem.solve_rows)))).defined_part(x)
    worst = scenarios.worst_by_part(x)
    deviations = worst.std(axis=0)
    levels = column_quantiles(worst, problem.layout.risks(alpha))
    return int(np.argmax(np.where(deviations > 0, levels / (deviations + 1e-300), -np.inf)))


def chosen_single(problem: Program, x: Array, alpha: object, constraint: int | None) -> Single:
    """The one that a study of a single quantile at x is about."""
    risk, count = checks.risk(alpha), problem.layout.count
    if constraint is None:
        constraint = nearest_to_failing(problem, x, risk)
    elif checks.count("constraint", constraint, least=0) >= count:
        raise ValueError(f"constraint must be a number from 0 to {count - 1}, got {constraint!r}.")
    return singles(problem, risk)[int(constraint)]
