"""Exact binomial statements about the probability that a solution holds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ccviz import checks
from ccviz.analysis.grids import worst_of
from ccviz.checks import Array
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import Problem
from ccviz.problems.sources import LARGEST_BLOCK, Use
from ccviz.quantile.threads import spans
from ccviz.summary import Summary


def lower_bound(satisfied: int, size: int, confidence: float) -> float:
    """One-sided Clopper–Pearson."""
    return (
        float(stats.beta.ppf(1 - confidence, satisfied, size - satisfied + 1)) if satisfied else 0.0
    )


def fewest_scenarios(alpha: float, confidence: float) -> int:
    """Below this many, not even a clean record shows a probability of 1 − α."""
    return math.ceil(math.log1p(-confidence) / math.log1p(-alpha))


def share_needed(size: int, alpha: float, confidence: float) -> float:
    """The least share of `size` scenarios whose lower bound reaches 1 − α. Above 1 if none does."""
    return float(stats.binom.ppf(confidence, size, 1 - alpha) + 1) / size


def floor_percent(share: float) -> str:
    """Rounded down, so that a guarantee is never overstated."""
    return f"{math.floor(share * 1e4 + 1e-9) / 100:.2f} %"


@dataclass(frozen=True, repr=False)
class Certificate(Summary):
    probability: float  # the share of held-out scenarios that are satisfied
    lower: float  # the true probability is at least this, with the given confidence
    confidence: float
    scenarios: int

    def verdict(self, alpha: float) -> str:
        """A plain sentence on whether this shows a probability of at least 1 − α."""
        alpha = checks.fraction("alpha", alpha)
        found = (
            f"it held in {self.probability:.2%} of {self.scenarios:,} unseen scenarios, so with "
            f"{100 * self.confidence:g}% confidence it holds at least {floor_percent(self.lower)} "
            "of the time"
        ).replace(" %", "%")
        if self.lower >= 1 - alpha:
            return f"Certified: {found}."
        needed, margin = fewest_scenarios(alpha, self.confidence), self.probability - (1 - alpha)
        if margin <= 0 and self.scenarios >= needed:
            return f"Not certified: {found}. Aim higher, with a confidence or a larger shift."
        if 0 < margin < alpha:
            spread = stats.norm.ppf(self.confidence) ** 2 * alpha * (1 - alpha)
            needed = max(needed, self.scenarios + 1, math.ceil(spread / margin**2 + 1 / margin))
        return f"Not certified: {found}. At this rate it would take about {needed:,} scenarios."

    def _facts(self) -> dict[str, Any]:
        return {
            "probability": self.probability,
            f"lower bound at {100 * self.confidence:g}% confidence": self.lower,
            "scenarios": self.scenarios,
        }


def count_satisfied(values: Array) -> int:
    return int(np.count_nonzero(worst_of(values) <= 0))


def certify(problem: Problem, x: ArrayLike, holdout: Any, confidence: float = 0.95) -> Certificate:
    """How often x satisfies the chance constraint, with a one-sided exact lower bound.

    `holdout` must be scenarios that neither the solve nor the tuning saw: `problem.holdout()`,
    your own array, or a count of the problem's held-out scenarios to stream through.
    """
    point, confidence = problem._point("x", x), checks.fraction("confidence", confidence, 0.95)
    if np.ndim(holdout) == 0:
        size = checks.count("holdout", holdout)
        blocks = problem._blocks(size, 0, Use.CERTIFICATE)
    else:
        xi = problem._scenarios("holdout", holdout)
        size, blocks = len(xi), (xi[span] for span in spans(len(xi), LARGEST_BLOCK))
    satisfied = sum(count_satisfied(sampled(problem, block).values(point)) for block in blocks)
    return Certificate(satisfied / size, lower_bound(satisfied, size, confidence), confidence, size)
