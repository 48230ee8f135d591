"""The probabilities that a search aims at, one a part, and how close counts as there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.analysis.certificate import allowed_failures, fewest_scenarios, shared_among

TOLERANCE = 1e-4
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Target:
    target: Array
    low: Array  # the probabilities that count as on target
    high: Array

    @property
    def aim(self) -> Array:
        return np.minimum((self.low + self.high) / 2, 1.0)

    def strained(self, probabilities: Array) -> int:
        """The part that uses most of its allowed risk."""
        return int(np.argmax((1 - probabilities) / np.maximum(1 - self.target, _ROUNDING)))


def target_for(risks: Array, size: int, confidence: float | None, in_steps: bool = False) -> Target:
    """`size` is the number of validation scenarios, or 0 for an exact probability. One that rises
    `in_steps` is given no room below the target, since a whole step might hide there."""
    tolerance = np.maximum(np.minimum(TOLERANCE, risks / 100), 0.5 / size if size else 0.0)
    if confidence is None:
        below = 0.0 if in_steps else tolerance
        return Target(1 - risks, 1 - risks - below - _ROUNDING, 1 - risks + tolerance + _ROUNDING)
    # Half the allowed risk is held back, because the search looks at the scenarios many times.
    strict = shared_among(2 * len(risks), checks.fraction("confidence", confidence, 0.95))
    target = (size - allowed_failures(size, risks, strict)) / size if size else 1 - risks
    if (target > 1).any():
        alpha = float(risks.min())
        needed = fewest_scenarios(alpha, strict)
        raise ValueError(
            f"confidence={confidence} at alpha={alpha} needs at least {needed:,} validation "
            f"scenarios ({4 * needed:,} rows of data), and there are {size:,}. With "
            f"{math.ceil(4 * ndtri(strict) ** 2 * (1 - alpha) / alpha):,} validation scenarios "
            "it could aim at half the allowed risk. Add data, or relax confidence or alpha."
        )
    return Target(target, target - _ROUNDING, target + tolerance)
