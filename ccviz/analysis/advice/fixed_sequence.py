"""Fixed-sequence testing (Angelopoulos, Bates, Candès, Jordan and Lei, "Learn then Test").

A path of points from safe to risky is fixed before the test scenarios are looked at. Each point in
turn takes an exact binomial test, and the walk stops at the first failure. To end on a point that
is too risky it must pass the first such point, so it errs no more often than one test does. Nor do
several constraints need a correction, because a point passes only if all of them do.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.problems.program import Program
from ccviz.problems.sources import Block
from ccviz.problems.streaming import visit_blocks

_SHORT_OF = 1e-7  # of a step, so that rounding leaves the deciding scenario satisfied


@dataclass(frozen=True)
class Path:
    points: Array  # (P, n)
    # For each step: every point along it is on the path too, and each row is convex there. A row
    # then holds wherever the chord between its two values does, so the ends tell all.
    straight: Array

    def at(self, place: float) -> Array:
        index = min(int(place), len(self.points) - 1)
        share, start = place - index, self.points[index]
        return start + share * (self.points[index + 1] - start) if share else start.copy()


def _changes(before: Array, after: Array, begins: Array, straight: bool) -> tuple[Array, Array]:
    """Where along a step scenarios begin (+1) or cease (−1) to fail, by their rows at its ends."""
    signs = np.where(begins, 1, -1)
    if not straight:
        return np.zeros(len(signs)), signs
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.nan_to_num(before / (before - after), nan=1.0)
    first = np.where(after > 0, crossings, 1.0).min(axis=1)
    last = np.where(before > 0, crossings, 0.0).max(axis=1)
    return np.where(begins, first, last), signs


def _first_excess(failures: int, changes: list[tuple[Array, Array]], allowed: int) -> float:
    shares, signs = np.concatenate(changes, axis=1)
    order = np.lexsort((signs, shares))
    over = np.flatnonzero(failures + np.cumsum(signs[order]) > allowed)
    return float(shares[order[over[0]]]) if len(over) else np.inf


def last_passing(
    problem: Program, path: Path, blocks: Sequence[Block], allowed: Array
) -> float | None:
    """The place of the last point that passes, or None if the first one fails."""
    failures = np.zeros((len(path.points), len(allowed)), int)
    changes: list[list[list[tuple[Array, Array]]]] = [[[] for _ in allowed] for _ in path.straight]

    def tally(_: int, scenarios: Sampled) -> None:
        before: Array = np.empty((0, 0))
        failed = before
        for index, x in enumerate(path.points):
            values = scenarios.values_or_infinity(x)
            fails = problem.layout.worst(values) > 0
            failures[index] += fails.sum(axis=0)
            for part, found in enumerate(changes[index - 1] if index else ()):
                changed = fails[:, part] != failed[:, part]
                rows = problem.layout.rows(part, max(before.shape[1], values.shape[1]))
                start, end = (e[changed].take(rows, axis=1, mode="clip") for e in (before, values))
                found.append(_changes(start, end, fails[changed, part], path.straight[index - 1]))
            before, failed = values, fails

    visit_blocks(problem, blocks, tally)
    if (failures[0] > allowed).any():
        return None
    for index, by_part in enumerate(changes):
        share = min(
            _first_excess(count, found, most)
            for count, found, most in zip(failures[index], by_part, allowed, strict=True)
        )
        if share < np.inf:
            return index + max(share - _SHORT_OF, 0.0)
    return float(len(changes))
