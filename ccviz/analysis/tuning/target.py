"""The probability that a search aims at for each constraint, and how close counts as there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.words import counted, number
from ccviz.analysis.binomial import (
    USUAL_CONFIDENCE,
    allowed_failures,
    fewest_scenarios,
    least_provable_risk,
    shared_among,
)
from ccviz.analysis.tuning.validation import Validation

ROUNDING = 1e-12  # of a sum of probabilities
_WITHIN_A_TENTH = 400  # expected failures, at which two standard errors are a tenth of the risk


def tolerance_for(risks: Array | float) -> Array:
    """The paper's 10⁻⁴ (section 6.1), or a hundredth of a small risk."""
    return np.minimum(1e-4, np.divide(risks, 100))


@dataclass(frozen=True)
class Target:
    probability: Array
    low: Array  # those from low to high count as on target
    high: Array
    measurable: bool = True  # if not, no solution can be said to meet its risk
    note: str = ""  # on what the validation cannot measure

    @property
    def aim(self) -> Array:
        return np.minimum((self.low + self.high) / 2, 1.0)

    def riskiest(self, probabilities: Array) -> int:
        """The constraint that uses most of its allowed risk."""
        return int(np.argmax((1 - probabilities) / np.maximum(1 - self.probability, ROUNDING)))


def at_least(probability: Array, size: int = 0) -> Target:
    tolerance = np.maximum(tolerance_for(1 - probability), 0.5 / size if size else 0.0)
    return Target(probability, probability - ROUNDING, probability + tolerance + ROUNDING)


def _proving(risks: Array, size: int, confidence: float) -> tuple[Array, float]:
    """The shares that prove each risk, above 1 where none does, and the confidence for each. Half
    of the allowed error is held back, because the search looks at the scenarios many times."""
    strict = shared_among(2 * len(risks), confidence)
    return 1 - allowed_failures(size, risks, strict) / size, strict


def target_for(validation: Validation, confidence: float | None = None) -> Target:
    risks, size, alpha = validation.risks, validation.size, float(validation.risks.min())
    if confidence is not None:
        checks.fraction("confidence", confidence, USUAL_CONFIDENCE)
    if not size:
        return at_least(1 - risks)
    proving, strict = _proving(risks, size, confidence or USUAL_CONFIDENCE)
    if confidence is not None:
        if (proving > 1).any():
            raise ValueError(_too_few(alpha, size, confidence, strict))
        return at_least(proving, size)
    # Where the scenarios that we can afford are too few to hit a risk, stay on its safe side.
    too_few = validation.size_is_ours & (risks * size < _WITHIN_A_TENTH)
    above = at_least(np.where(too_few, np.minimum(proving, 1.0), 1 - risks), size)
    low = np.where(too_few, above.low, 2 * above.probability - above.high)
    measurable = alpha * size >= 1 and not (too_few & (proving > 1)).any()
    scenarios, note = counted(size, "validation scenario"), ""
    if not measurable:
        note = (
            f"A risk of {number(alpha)} is too small to check: {scenarios} can show "
            f"{number(least_provable_risk(size, strict))} at the least."
        )
    elif too_few.any():
        note = (
            f"{scenarios} are too few to measure a risk of {number(alpha)} to a tenth, so the "
            f"target is raised to its safe side, with {USUAL_CONFIDENCE:.0%} confidence."
        )
    return Target(above.probability, low, above.high, measurable, note)


def _too_few(alpha: float, size: int, confidence: float, strict: float) -> str:
    needed = fewest_scenarios(alpha, strict)
    return (
        f"A confidence of {confidence} at a risk of {alpha} needs at least {needed:,} validation "
        f"scenarios ({4 * needed:,} rows of data), and there are {size:,}. With "
        f"{math.ceil(4 * ndtri(strict) ** 2 * (1 - alpha) / alpha):,} validation scenarios "
        "it could aim at half the allowed risk. Add data, or allow more risk or less confidence."
    )
