"""Extra tangent planes, by which the trust-region method sees both sides of a kink.

Where a function turns out higher than its model, the model gains the function's tangent plane at
that place, as in a bundle method. It needs no formula, so it serves plain functions too.
"""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.solvers.point import Point

# The owners of cuts are the objective, each part's quantile, and the sides of the ordinary rows.
OBJECTIVE, CONSTRAINTS = 0, slice(1, None)


def quantile_owners(point: Point) -> slice:
    return slice(1, 1 + len(point.q))


def owner_values(point: Point) -> Array:
    rows, signs = point.scaled.sides
    return np.concatenate([[point.f], point.q, signs * point.g[rows]])


def owner_slopes(point: Point) -> Array:
    rows, signs = point.scaled.sides
    ordinary = signs[:, None] * point.ordinary_jacobian[rows]
    return np.vstack([point.gradient, point.quantile_jacobian, ordinary])


@dataclass(frozen=True)
class Cuts:
    owners: Array
    points: Array
    values: Array
    slopes: Array

    @staticmethod
    def none(size: int) -> "Cuts":
        return Cuts(np.zeros(0, int), np.zeros((0, size)), np.zeros(0), np.zeros((0, size)))

    def errors(self, point: Point) -> Array:
        """How far below its owner each cut is put at the point. One that passes above, as it can
        where the function is not convex, is trusted no more than one as far below."""
        there = self.values + ((point.u - self.points) * self.slopes).sum(axis=1)
        return np.abs(owner_values(point)[self.owners] - there)

    def distances(self, point: Point) -> Array:
        return np.abs(self.points - point.u).max(axis=1, initial=0.0)

    def only(self, kept: Array) -> "Cuts":
        return Cuts(self.owners[kept], self.points[kept], self.values[kept], self.slopes[kept])

    def plus(self, point: Point, owners: Array) -> "Cuts":
        return Cuts(
            np.append(self.owners, owners),
            np.vstack([self.points, np.tile(point.u, (len(owners), 1))]),
            np.append(self.values, owner_values(point)[owners]),
            np.vstack([self.slopes, owner_slopes(point)[owners]]),
        )

    def thinned(self, duals: Array) -> "Cuts":
        """Those in use, and the newest of the rest: a few times the n + 1 that fix a vertex."""
        age = np.arange(len(self.owners))[::-1]
        return self.only((duals > 1e-8) | (age < 3 * self.points.shape[1] + 10))
