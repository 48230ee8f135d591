"""The probability that a search aims at, and how close counts as there."""

import math
from dataclasses import dataclass

from scipy.special import ndtri

from ccviz import checks
from ccviz.analysis.certificate import fewest_scenarios, share_needed

TOLERANCE = 1e-4


@dataclass(frozen=True)
class Goal:
    target: float
    low: float  # the probabilities that count as on target
    high: float

    @property
    def aim(self) -> float:
        return min((self.low + self.high) / 2, 1.0)


def goal_for(alpha: float, size: int, confidence: float | None) -> Goal:
    """`size` is the number of validation scenarios, or 0 for an exact probability."""
    tolerance = max(min(TOLERANCE, alpha / 100), 0.5 / size if size else 0.0)
    if confidence is None:
        return Goal(1 - alpha, 1 - alpha - tolerance - 1e-12, 1 - alpha + tolerance + 1e-12)
    # Half the allowed risk is held back, because the search looks at the scenarios many times.
    strict = (1 + checks.fraction("confidence", confidence, 0.95)) / 2
    target = share_needed(size, alpha, strict) if size else 1 - alpha
    if target > 1:
        needed = fewest_scenarios(alpha, strict)
        raise ValueError(
            f"confidence={confidence} at alpha={alpha} needs at least {needed:,} validation "
            f"scenarios ({4 * needed:,} rows of data), and there are {size:,}. With "
            f"{math.ceil(4 * ndtri(strict) ** 2 * (1 - alpha) / alpha):,} validation scenarios "
            "it could aim at half the allowed risk. Add data, or relax confidence or alpha."
        )
    return Goal(target, target - 1e-12, target + tolerance)
