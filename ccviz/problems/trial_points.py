"""Seeded points within a problem's bounds, for when nothing says how large its variables are."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.problems.program import Program

_COMMON_POWERS = (3, -3, 6, -6, 9, -9)  # of ten: kilo, milli, and so on
_WIDEST_POWER = 8
_ENOUGH, _MOST_TRIED = 12, 60  # twelve points take in four of those powers


def _with_sizes(problem: Program, sizes: Array, rng: np.random.Generator) -> Array:
    """That far from zero, or from the bound nearest to it, on a side that has room."""
    lower, upper = problem.lower, problem.upper
    origin = np.clip(0.0, lower, upper)
    upward = (origin == lower) | ((origin < upper) & (rng.random(len(sizes)) < 0.7))
    room = np.where(upward, upper - origin, origin - lower)
    sizes = np.where(sizes < room, sizes, rng.uniform(0.05, 0.95, len(sizes)) * room)
    return origin + np.where(upward, sizes, -sizes)


def scattered(problem: Program) -> Iterator[Array]:
    """Without end: by turns across the box, with one size for all, and with a size for each."""
    rng, size = np.random.default_rng(0), len(problem.variables)
    bounded = np.isfinite(problem.upper - problem.lower)
    while True:
        for power in _COMMON_POWERS:
            usual = rng.uniform(0.3, 3, size)
            yield _with_sizes(problem, np.where(bounded, np.inf, usual), rng)
            yield _with_sizes(problem, usual * 10.0**power, rng)
            yield _with_sizes(problem, 10 ** rng.uniform(-_WIDEST_POWER, _WIDEST_POWER, size), rng)


def values_where_defined(constraint: Sampled, first: Array) -> Iterator[Array]:
    """(N, m) at a few points, each with some scenario defined, and infinite for the others. What is
    undefined, or fixed, at all of them is taken to be so everywhere."""
    points = islice(chain([first], scattered(constraint.problem)), _MOST_TRIED)
    values = map(constraint.values_or_infinity, points)
    return islice((each for each in values if np.isfinite(each[:, 0]).any()), _ENOUGH)


def latin_hypercube(problem: Program, x: Array, sizes: Array, count: int) -> Array:
    """A Latin hypercube over the part of the box within a few `sizes` of x."""
    rng = np.random.default_rng(0)
    whole = problem.upper - problem.lower <= 50 * sizes
    low = np.where(whole, problem.lower, np.maximum(problem.lower, x - 4 * sizes))
    high = np.where(whole, problem.upper, np.minimum(problem.upper, x + 4 * sizes))
    strata = rng.permuted(np.tile(np.arange(count)[:, None], len(x)), axis=0)
    return low + (high - low) * (strata + rng.uniform(0.1, 0.9, strata.shape)) / count
