"""The objective out of sample, where it holds an expected value."""

from dataclasses import dataclass

import numpy as np

from ccviz.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_value
from ccviz.problems.means import Averaged
from ccviz.problems.program import Program
from ccviz.words import number

_MOST_GROUPS, _SMALLEST_GROUP = 200, 5


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float = 0.0  # standard error; 0 if the value is exact

    def __str__(self) -> str:
        return number(self.value, 6) + (f" ± {number(self.error, 2)}" if self.error else "")


def is_estimated(problem: Program) -> bool:
    return isinstance(problem.objective, Averaged) and problem.table is None


def objective_on(problem: Program, x: Array, xi: Array, with_error: bool = True) -> Estimate:
    """The error comes from the spread over groups of scenarios, because the objective may be any
    function of means. NaN if it is undefined for some of them."""
    try:
        value = objective_value(problem.on(xi), x)
        if not (with_error and is_estimated(problem)):
            return Estimate(value)
        count = min(len(xi), max(2, min(_MOST_GROUPS, len(xi) // _SMALLEST_GROUP)))
        parts = [objective_value(problem.on(each), x) for each in np.array_split(xi, count)]
    except NotFiniteError:
        return Estimate(np.nan, np.nan)
    return Estimate(value, float(np.std(parts, ddof=1) / np.sqrt(count)) if count > 1 else np.nan)
