"""Expected values out of sample: in the objective, and in ordinary constraints."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_value
from ccviz.problems.means import Averaged, Sample, is_averaged, on_sample
from ccviz.problems.program import Program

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


def note_on_means(problem: Program, x: Array, xi: Array) -> str:
    """A sentence if a constraint on a mean, which a solve meets on its sample, fails on these."""
    misses: list[tuple[float, float]] = []
    for each in filter(is_averaged, problem.on(xi).subject_to if problem.table is None else ()):
        with suppress(NotFiniteError):
            values = np.atleast_1d(each.fun(x))
            limits = np.clip(values, each.lb, each.ub)
            # A row that half of the scenarios give too has no noise, and misses only by rounding.
            noise = np.abs(values - np.atleast_1d(on_sample(each.fun, Sample(xi[::2]))(x)))
            missed = np.abs(values - limits) > 1e-4 * np.abs(limits)
            missed &= noise > 1e-9 * np.abs(values - limits) + 1e-13 * np.abs(values)
            misses += zip(values[missed].tolist(), limits[missed].tolist(), strict=True)
    if not misses:
        return ""
    mean, limit = max(misses, key=lambda pair: abs(pair[0] - pair[1]) / (abs(pair[1]) or 1.0))
    return (
        f"A constraint on a mean holds only on the sample: on {len(xi):,} other scenarios it gives "
        f"{number(mean, 4)}, where the limit is {number(limit, 4)}. A larger N narrows the gap."
    )
