"""Sets aside what a sample's quantile should not see: rows with no noise, and scenarios for which
the constraint is undefined wherever x is."""

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from ccviz.checks import Array
from ccviz.problems import places
from ccviz.problems.balance import balanced
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.program import Program
from ccviz.solvers.task import Task

_PLACES, _MOST_TRIED = 12, 60


@dataclass(frozen=True)
class Posed:
    stated: Sampled  # the user's rows, on the scenarios that are left
    alpha: float  # what the undefined scenarios leave of the allowed risk
    noisy: Array  # a mask of the rows
    undefined: int

    @property
    def width(self) -> int:
        return len(self.noisy)

    def constraint(self, scale: Array | None = None) -> Sampled:
        scale = np.ones(self.width) if scale is None else scale
        problem = balanced(self.stated, scale, self.noisy)
        return self.stated if problem is self.stated.problem else sampled(problem, self.stated.xi)

    def task(self, eps: float, shift: float, scale: Array | None = None) -> Task:
        return Task(self.constraint(scale), self.alpha, eps, shift)

    @property
    def note(self) -> str:
        return undefined_note(self.undefined, self.stated.size + self.undefined, "sample")


def pose(problem: Program, xi: Array, alpha: float, start: Array | None = None) -> Posed:
    """Looks at one point, and at more only while a row seems fixed or a scenario undefined."""
    constraint = sampled(problem, xi)
    first = np.clip(problem.x0 if start is None else start, problem.lower, problem.upper)
    noisy, defined, seen = np.zeros(1, bool), np.zeros(len(xi), bool), 0
    for x in islice(chain([first], places.anywhere(problem)), _MOST_TRIED):
        values = constraint.values_or_infinity(x)
        here = np.isfinite(values[:, 0])
        if not here.any():
            continue
        values, defined, seen = values[here], defined | here, seen + 1
        noisy = noisy | (np.ptp(values, axis=0) > 1e-14 * np.abs(values[0]))
        if (noisy.all() and defined.all()) or seen == _PLACES:
            break
    noisy = noisy if noisy.any() else ~noisy
    lost = int((~defined).sum())
    if lost == 0 or lost >= alpha * len(xi):  # with too many, the solve says what is undefined
        return Posed(constraint, alpha, noisy, 0)
    left = (alpha * len(xi) - lost) / (len(xi) - lost)
    return Posed(sampled(problem, xi[defined]), left, noisy, lost)
