"""What a plane shows that has nothing to do with the sample: the objective and the ordinary
constraints. With a quantile on the same grid they give the best point in view."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached
from ccviz.analysis.planes import Box, Plane
from ccviz.pictures import contours
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_value
from ccviz.problems.ordinary import Ordinary

_GRID, _PADDING = 33, 8
_ON_THE_LINE = 1e-3  # of a field's range in view: what interpolating it may be off by


def interpolated(xs: Array, ys: Array, field: Array, places: Array) -> Array:
    """At places (P, 2), from an evenly spaced grid."""
    steps = (places - [xs[0], ys[0]]) / [xs[1] - xs[0], ys[1] - ys[0]]
    return np.asarray(ndimage.map_coordinates(field, steps.T[::-1], order=1, mode="nearest"))


@dataclass(frozen=True)
class Deterministic:
    xs: Array
    ys: Array
    cost: Array  # the objective, to be minimised; NaN where it is undefined
    rows: Array  # (R, ny, nx): the ordinary constraints that bind in view, each over its range
    equality: Array

    @cached_property
    def limits(self) -> Array:
        """The lines where an ordinary constraint starts to bind."""
        return contours.joined([contours.boundary(self.xs, self.ys, row) for row in self.rows])

    @cached_property
    def worst(self) -> Array:
        """Of the inequalities; above 0 where one of them is broken."""
        return self.rows[~self.equality].max(axis=0, initial=-1.0)

    @cached_property
    def ruled_out(self) -> Array:
        return contours.outline(self.xs, self.ys, -self.worst)

    def allows(self, places: Array) -> Array:
        allowed = np.ones(len(places), bool)
        for row, equal in zip(self.rows, self.equality, strict=True):
            values = interpolated(self.xs, self.ys, row, places)
            allowed &= (np.abs(values) if equal else values) <= _ON_THE_LINE
        return allowed

    @cached_property
    def _spline(self) -> tuple[Array, int]:
        """Its coefficients and order. The cost is padded by its own trend, since a spline that
        levels off at the edge would bend a plane."""
        padded = np.pad(self.cost, _PADDING, "reflect", reflect_type="odd")
        if not np.isfinite(padded).all():
            return padded, 1
        return ndimage.spline_filter(padded, mode="nearest"), 3

    def cost_at(self, places: Array) -> Array:
        coefficients, order = self._spline
        steps = (places - [self.xs[0], self.ys[0]]) / self._steps + _PADDING
        return np.asarray(
            ndimage.map_coordinates(
                coefficients, steps.T[::-1], order=order, mode="nearest", prefilter=False
            )
        )

    @cached_property
    def _steps(self) -> Array:
        return np.array([self.xs[1] - self.xs[0], self.ys[1] - self.ys[0]])

    def downhill(self, place: Array) -> Array:
        """A unit vector, in a picture whose sides are equally long; NaN if the objective is
        flat."""
        costs = self.cost_at(place + np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]) * self._steps / 4)
        fall = costs[2:] - costs[:2]
        length = np.hypot(*fall)
        return fall / length if length > 1e-10 * np.abs(costs).max() else np.nan * fall

    @cached_property
    def _candidates(self) -> tuple[Array, Array]:
        """The places that may be best without being on the quantile's boundary, and their costs."""
        places = np.vstack(
            [self.limits, np.stack(np.meshgrid(self.xs, self.ys), -1).reshape(-1, 2)]
        )
        places = places[np.isfinite(places[:, 0])]
        places = places[self.allows(places)]
        return places, self.cost_at(places)

    def best(self, plane: Plane, xs: Array, ys: Array, quantile: Array, boundary: Array) -> Array:
        """As (1, 2), or empty if it may lie out of view."""
        line = _subdivided(boundary)
        line, (others, costs) = line[self.allows(line)], self._candidates
        inside = interpolated(xs, ys, quantile, others) <= 0
        places, costs = (
            np.vstack([line, others[inside]]),
            np.append(self.cost_at(line), costs[inside]),
        )
        if not np.isfinite(costs).any() or np.nanmin(self.cost) == np.nanmax(self.cost):
            return contours.NOTHING
        place, axes = places[np.nanargmin(costs)], list(plane.axes)
        edges = np.array([[xs[0], ys[0]], [xs[-1], ys[-1]]])
        bounds = np.array([plane.problem.lower[axes], plane.problem.upper[axes]])
        cut = (np.abs(place - edges) < self._steps / 8) & (np.abs(bounds - edges) > self._steps / 8)
        return contours.NOTHING if cut.any() else place[None]


def _subdivided(line: Array, pieces: int = 4) -> Array:
    shares = np.linspace(0, 1, pieces + 1)[:, None, None]
    points = (line[:-1] * (1 - shares) + line[1:] * shares).reshape(-1, 2)
    return points[np.isfinite(points[:, 0])]


def _on_grid(function: Callable[[Array], object], points: Array, width: int) -> Array:
    values = np.full((len(points), width), np.nan)
    for k, x in enumerate(points):
        try:
            values[k] = function(x)
        except NotFiniteError:
            continue
    return values.T.reshape(width, _GRID, _GRID)


@cached
def deterministic(plane: Plane, box: Box) -> Deterministic:
    problem, (xs, ys) = plane.problem, plane.ticks(box, _GRID)
    points = plane.grid(xs, ys)[:, : 1 if plane.has_level else None]
    cost = _on_grid(lambda x: problem.sign * objective_value(problem, x), points, 1)[0]
    if not problem.subject_to:
        return Deterministic(xs, ys, cost, np.empty((0, _GRID, _GRID)), np.empty(0, bool))
    ordinary = Ordinary(problem, problem.typical_point)
    rows = _on_grid(ordinary.values, points, len(ordinary.equality))
    low, high = (pick.reduce(rows, axis=(1, 2)) for pick in (np.fmin, np.fmax))
    shown = (high >= 0) & (high - low > 1e-9 * np.maximum(-low, high))
    rows = np.nan_to_num(rows[shown] / (high - low)[shown, None, None], nan=1.0)
    return Deterministic(xs, ys, cost, rows, ordinary.equality[shown])
