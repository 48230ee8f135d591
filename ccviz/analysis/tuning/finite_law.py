"""Where scenarios come in few kinds, as with units that work or fail, each choice of the kinds to
give up is a local solution of its own. Smoothing cannot lead from one to another, but a MIP can."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import sampled
from ccviz.problems.program import Program
from ccviz.problems.seen import fingerprints
from ccviz.solvers.linear import linear_form
from ccviz.solvers.mip import cheapest_failures
from ccviz.solvers.solution import Solution, warm_of

_MOST_BINARIES, _MOST_SLOPES = 260, 50_000
_REPEATS = 20  # of each kind on average, for a sample to stand for the whole distribution
_REACH = 30.0  # times a variable's size, if it has no nearer bound


@dataclass(frozen=True)
class Kinds:
    xi: Array
    weights: Array
    first: Array  # the first scenario of each kind
    of_each: Array  # the kind of each scenario
    whole: bool  # they are the distribution, or as good as that

    def best_to_give_up(self, problem: Program, risks: Array, near: Solution) -> Array | None:
        """A mask (N, K) of the scenarios, for the problem made linear at a solution."""
        constraint, sizes = sampled(problem, self.xi), warm_of(near).sizes
        binaries = len(self.xi) * len(risks)
        if not self.whole or binaries > _MOST_BINARIES or sizes is None or risks.min() <= 0:
            return None
        reach = _REACH * np.maximum(sizes, np.abs(near.x))
        box = np.clip([near.x - reach, near.x + reach], problem.lower, problem.upper).T
        try:
            if len(self.xi) * constraint.width * len(box) > _MOST_SLOPES:
                return None
            failing = cheapest_failures(linear_form(constraint, near.x), self.weights, risks, box)
        except NotFiniteError:
            return None
        return None if failing is None else failing[self.of_each]


def kinds_of(xi: Array, weights: Array, exact: bool) -> Kinds:
    _, first, of_each = np.unique(fingerprints(xi), return_index=True, return_inverse=True)
    whole = exact or _REPEATS * len(first) <= len(xi)
    return Kinds(xi[first], np.bincount(of_each, weights), first, of_each, whole)
