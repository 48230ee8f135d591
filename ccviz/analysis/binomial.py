"""What a count of failures among independent scenarios shows, by the exact binomial law."""

import math

import numpy as np
from scipy import stats

from ccviz._support.checks import Array

USUAL_CONFIDENCE = 0.95


def lower_bound(satisfied: int, size: int, confidence: float) -> float:
    """One-sided Clopper–Pearson."""
    if not satisfied:
        return 0.0
    return float(stats.beta.ppf(1 - confidence, satisfied, size - satisfied + 1))


def standard_error(risk: Array | float, size: int) -> Array:
    """0 for an exact risk, whose size is 0. A count of none, or of all, is as unsure as one."""
    if not size:
        return 0 * np.asarray(risk)
    return np.sqrt(np.maximum(np.multiply(risk, np.subtract(1, risk)), 1 / size) / size)


def fewest_scenarios(alpha: float, confidence: float) -> int:
    """Below this many, not even a clean record shows a probability of 1 − α."""
    return math.ceil(math.log1p(-confidence) / math.log1p(-alpha))


def least_provable_risk(size: int, confidence: float) -> float:
    return -math.expm1(math.log1p(-confidence) / size)


def allowed_failures(size: int, risks: Array, confidence: float) -> Array:
    """The most of `size` scenarios that still show each risk to be met; −1 if not even none do."""
    most = stats.binom.ppf(1 - confidence, size, risks)
    return (most - (stats.binom.cdf(most, size, risks) > 1 - confidence)).astype(int)


def shared_among(count: int, confidence: float) -> float:
    """What each of `count` statements needs, for all to hold at once (Bonferroni)."""
    return 1 - (1 - confidence) / count
