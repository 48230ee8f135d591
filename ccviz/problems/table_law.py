"""The exact distribution of C(x, ξ) when ξ is a table of scenarios with their probabilities."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.evaluation import Sampled, runs_on_kernels, sampled
from ccviz.problems.laws import Law
from ccviz.problems.program import Program
from ccviz.problems.spreads import weighted_quantile


class TableLaw(Law):
    def __init__(self, scenarios: Sampled, weights: Array) -> None:
        self.scenarios, self.weights = scenarios, weights
        compiled = runs_on_kernels(scenarios.problem)
        self.cost = (1 if compiled else 30) + 0.05 * len(weights)

    def cdf(self, points: Array, levels: Array) -> Array:
        blocks = self.scenarios.worst_blocks(points)
        above = [(worst > levels[span, None]) @ self.weights for span, worst in blocks]
        return 1 - np.concatenate(above)

    def quantile(self, points: Array, alpha: float) -> Array:
        blocks = (worst for _, worst in self.scenarios.worst_blocks(points))
        return np.concatenate([weighted_quantile(each, self.weights, 1 - alpha) for each in blocks])


def law_of(problem: Program) -> Law | None:
    """Of the largest of all rows."""
    if problem.table is None or problem.table.weights is None:
        return problem.known.law
    return TableLaw(sampled(problem, problem.table.xi), problem.table.weights)
