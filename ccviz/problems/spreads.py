"""How widely C, or each of its rows, varies near the quantile. That is the natural unit of ε."""

import numpy as np
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array

_FEWEST_BEYOND = 8  # scenarios past the outer level, so that no single one decides the spread
_SCORES = 1.2  # between the two levels, in standard normal scores


def weighted_quantile(values: Array, weights: Array, share: float) -> Array:
    """Along the last axis: the least value with that share of the weight at or below it."""
    order = np.argsort(values, axis=-1)
    below = (np.cumsum(weights[order], axis=-1) < share - 1e-12).sum(axis=-1, keepdims=True)
    index = np.take_along_axis(order, np.minimum(below, len(weights) - 1), -1)
    return np.take_along_axis(values, index, -1)[..., 0]


def column_quantiles(values: Array, risks: Array) -> Array:
    levels = np.empty(len(risks))
    for alpha in np.unique(risks):
        levels[risks == alpha] = np.quantile(values[:, risks == alpha], 1 - alpha, axis=0)
    return levels


def column_spreads(values: Array, risks: Array) -> Array:
    spreads = np.empty(len(risks))
    for alpha in np.unique(risks):
        spreads[risks == alpha] = tail_spread(values[:, risks == alpha], alpha)
    return spreads


def tail_spread(values: Array, alpha: float) -> Array:
    """Along the first axis: the standard deviation of a normal that is as steep near the
    (1 − α)-quantile. Unlike the sample's own, it ignores outliers and a far side of zeros."""
    deviation = values.std(axis=0)
    if len(values) >= 4 * _FEWEST_BEYOND:
        limit = -ndtri(_FEWEST_BEYOND / len(values))
        outer = np.clip(_SCORES / 2 - ndtri(alpha), _SCORES - limit, limit)
        low, high = np.quantile(values, ndtr([outer - _SCORES, outer]), axis=0)
        deviation = np.where(high - low > 1e-9 * deviation, (high - low) / _SCORES, deviation)
    return np.where(deviation > 1e-13 * np.abs(values).max(axis=0), deviation, 0.0)
