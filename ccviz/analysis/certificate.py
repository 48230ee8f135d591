"""Exact binomial statements about the probability that a solution holds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ccviz import checks
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, worst_of
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.sources import Use, blocks_of
from ccviz.problems.streaming import visit_blocks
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
    undefined: int = 0  # scenarios outside a function's domain, which count as violated

    def verdict(self, alpha: float) -> str:
        """A plain sentence on whether this shows a probability of at least 1 − α."""
        judged = self._judged(checks.fraction("alpha", alpha))
        return f"{judged} {undefined_note(self.undefined, self.scenarios, 'unseen')}".strip()

    def _judged(self, alpha: float) -> str:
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

    def _facts(self) -> dict[str, object]:
        return {
            "probability": self.probability,
            f"lower bound at {100 * self.confidence:g}% confidence": self.lower,
            "scenarios": self.scenarios,
            **({"undefined, so violated": self.undefined} if self.undefined else {}),
        }


def certify(
    problem: AnyProblem, x: ArrayLike, holdout: ArrayLike, confidence: float = 0.95
) -> Certificate:
    """How often x satisfies the chance constraint, with a one-sided exact lower bound.

    `holdout` must be scenarios that neither the solve nor the tuning saw: `problem.holdout()`,
    your own array, or a count of the problem's held-out scenarios to stream through.
    """
    problem = program_of(problem)
    point, confidence = (
        problem.checked_point("x", x),
        checks.fraction("confidence", confidence, 0.95),
    )
    if np.ndim(holdout) == 0:
        size = checks.count("holdout", holdout)
        blocks = problem.blocks(size, 0, Use.CERTIFICATE)
    else:
        xi = problem.checked_scenarios("holdout", holdout)
        size, blocks = len(xi), blocks_of(xi)
    counts: list[tuple[int, int]] = []

    def count(index: int, scenarios: Sampled) -> None:
        worst = worst_of(scenarios.values_or_infinity(point))
        counts.append((int((worst <= 0).sum()), int((worst == np.inf).sum())))

    visit_blocks(problem, list(blocks), count)
    satisfied, undefined = map(int, np.sum(counts, axis=0))
    lower = lower_bound(satisfied, size, confidence)
    return Certificate(satisfied / size, lower, confidence, size, undefined)
