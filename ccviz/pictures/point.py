"""The N values of C at one point, with their cdfs and quantiles."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz.analysis.cache import cached
from ccviz.analysis.truth import Truth, true_cdf, truth_at
from ccviz.pictures.settings import Settings
from ccviz.problems.evaluation import sampled
from ccviz.problems.program import Program
from ccviz.quantile.estimators import Window, window
from ccviz.quantile.indicator import smoothed_cdf

_LEVELS, _MOST_STEPS = 120, 200


@dataclass(frozen=True)
class PointView:
    values: Array  # sorted
    window: Window
    deciders: Array  # the scenarios of the window, as rows of the sample
    eps: float
    levels: Array
    smoothed_cdf: Array
    true_cdf: tuple[Array, Array]  # levels and probabilities
    truth: Truth


@cached
def _true_law(problem: Program, x: tuple[float, ...], alpha: float) -> tuple[Array, Array, Truth]:
    point = np.array([x])
    low, high = (
        truth_at(problem, point, tail).values[0] for tail in (0.999, min(alpha / 10, 1e-3))
    )
    levels = np.linspace(low, high, _LEVELS)
    return levels, true_cdf(problem, point[0], levels).values, truth_at(problem, point, alpha)


def point_view(settings: Settings, problem: Program, x: Array) -> PointView:
    """`problem` is the one that is drawn, which may have a level variable added."""
    eps = settings.eps
    worst = sampled(problem, settings.xi).worst(x)
    order = np.argsort(worst)
    values = worst[order]
    near = window(values, settings.alpha, eps)
    true_levels, true_shares, truth = _true_law(problem, tuple(x), settings.alpha)
    levels = np.union1d(
        np.linspace(values[0] - eps, values[-1] + eps, _LEVELS // 2),
        np.linspace(near.value - 3 * eps, near.value + 3 * eps, _LEVELS // 2),
    )
    if eps < np.ptp(values) / 20:  # the curve is then nearly the staircase, so follow its steps
        steps = values[evenly(len(values), _MOST_STEPS)]
        levels = np.union1d(levels, np.concatenate([steps - eps, steps + eps]))
    cdf = smoothed_cdf(values, levels, eps)
    return PointView(
        values, near, order[near.index], eps, levels, cdf, (true_levels, true_shares), truth
    )
