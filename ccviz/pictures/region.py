"""The feasible region in a plane: three boundaries, and where the estimates get it wrong."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached, is_cached, key_of, shared
from ccviz.analysis.grids import (
    Quantiles,
    batch_quantiles,
    boundary_quantiles,
    cost_of_point,
    is_refined,
    largest,
)
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.replication import replica
from ccviz.analysis.single_constraints import singles
from ccviz.analysis.truth import Truth, truth_on_plane
from ccviz.pictures import contours
from ccviz.pictures.kinks import expected_kinks, inward_kinks
from ccviz.pictures.settings import Settings
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.table_law import law_of

FINE, COARSE = 128, 32  # grid points along a side
OTHER_SAMPLES = 20
_LIMITS_GRID = 48
_INSTANT = 30_000  # microseconds of work that need no coarse picture first
_PATIENCE, _REFINING_SAVES = 4_000_000, 4


@dataclass(frozen=True)
class Mistakes:
    """Outlines, and their areas as shares of the true region in view (NaN if there is none)."""

    admitted: Array
    cut_off: Array
    admitted_share: float
    cut_off_share: float
    outline: Array  # of the estimated region

    @property
    def share(self) -> float:
        return self.admitted_share + self.cut_off_share


@dataclass(frozen=True)
class Limit:
    """One of several chance constraints."""

    name: str
    empirical: Array
    boundary: Array  # smoothed


@dataclass(frozen=True)
class Region:
    xs: Array
    ys: Array
    empirical: Array
    smoothed: Array  # includes the shift
    truth: Truth
    inside: Array  # the outline of the smoothed region
    boundaries: dict[str, Array]  # "true", "empirical", "smoothed"
    mistakes: dict[str, Mistakes]  # "empirical", "smoothed"
    parts: list[Limit]  # if there are several
    name: str  # of the smoothed quantile; empty if it is the empirical one


@dataclass(frozen=True)
class _Traced:
    boundary: Array
    outline: Array
    with_true: Array  # the outline of its union with the true region


def grid_sizes(settings: Settings, plane: Plane) -> list[int]:
    """The grids to draw in turn: the fine one alone if it is quick, else a coarse one first."""
    per_point, law = cost_of_point(plane, settings.xi), law_of(plane.problem)
    if per_point * FINE**2 <= _INSTANT and law and law.cost < 1:
        return [FINE]
    patience = _PATIENCE * (_REFINING_SAVES if is_refined(plane, settings.xi) else 1)
    fine = int(np.clip(np.sqrt(patience / per_point), 48, FINE))
    return [int(np.clip(np.sqrt(2 * _INSTANT / per_point), 12, COARSE)), fine]


def _mistakes(estimated: Array, true: Array, either: Array) -> Mistakes:
    """From outlines. Differences of whole regions stay accurate for slivers thinner than a cell."""
    whole, union = contours.area(true), contours.area(either)
    return Mistakes(
        contours.without(either, true),
        contours.without(either, estimated),
        max(0.0, union - whole) / whole if whole else np.nan,
        max(0.0, union - contours.area(estimated)) / whole if whole else np.nan,
        estimated,
    )


def _quantiles(settings: Settings, plane: Plane, xs: Array, ys: Array, xi: Array) -> Quantiles:
    arguments = settings.alpha, settings.eps, settings.shift
    return largest(boundary_quantiles(plane, xi, xs, ys, *arguments))


@cached
def region(settings: Settings, plane: Plane, box: Box, size: int) -> Region:
    xs, ys = plane.ticks(box, size)
    parts = boundary_quantiles(
        plane, settings.xi, xs, ys, settings.alpha, settings.eps, settings.shift
    )
    both, names = largest(parts), plane.problem.layout.names
    limits = [
        Limit(name, each.empirical, contours.boundary(xs, ys, each.smoothed))
        for name, each in zip(names, parts, strict=True)
        if len(parts) > 1
    ]
    truth = truth_on_plane(plane, box, size, settings.alpha)

    def trace(field: Array) -> _Traced:
        either = contours.outline(xs, ys, np.minimum(field, truth.values))
        return _Traced(*contours.boundary_and_outline(xs, ys, field), either)

    # Contours are the largest cost of moving ε, and two of the three do not depend on it.
    where = key_of((plane, box, size, settings.alpha))
    true = shared.get(("true", where), lambda: trace(truth.values))
    empirical = shared.get((settings.n, settings.seed, where), lambda: trace(both.empirical))
    traced = {"empirical": empirical, "smoothed": trace(both.smoothed)}
    return Region(
        xs,
        ys,
        both.empirical,
        both.smoothed,
        truth,
        traced["smoothed"].outline,
        {"true": true.boundary, **{name: each.boundary for name, each in traced.items()}},
        {
            name: _mistakes(each.outline, true.outline, each.with_true)
            for name, each in traced.items()
        },
        limits,
        settings.smoothing,
    )


def is_ready(settings: Settings, plane: Plane, box: Box, size: int) -> bool:
    return is_cached(region, settings, plane, box, size)


@cached
def shrunk_outline(settings: Settings, plane: Plane, box: Box, size: int) -> tuple[Array, Array]:
    """The smoothed region's outline and boundary alone, with no truth to compare it with."""
    xs, ys = plane.ticks(box, size)
    field = _quantiles(settings, plane, xs, ys, settings.xi).smoothed
    return contours.boundary_and_outline(xs, ys, field)[::-1]


def _on_the_edge(settings: Settings, plane: Plane, places: Array, field: Array) -> Array:
    """Those of one part's kinks that no other part cuts off."""
    if len(places) == 0:
        return places
    there = batch_quantiles(plane.problem, settings.xi, plane.points(places), settings.alpha, 0.0)
    return places[there.empirical <= 1e-7 * np.abs(field).mean()]


def kinks(settings: Settings, plane: Plane, box: Box, size: int) -> Array | None:
    """Sought on the region's own grid. They do not depend on ε or the shift."""

    def search() -> Array | None:
        grid = region(settings, plane, box, size)
        fields = [each.empirical for each in grid.parts] or [grid.empirical]
        found = []
        for field, single in zip(fields, singles(plane.problem, settings.alpha), strict=True):
            own = replace(plane, problem=single.problem)
            places = inward_kinks(own, settings.xi, grid.xs, grid.ys, field, single.alpha)
            if places is None:
                return None
            found.append(_on_the_edge(settings, plane, places, field) if grid.parts else places)
        return np.vstack(found)

    return shared.get(key_of((kinks, replace(settings, eps=0, shift=0), plane, box, size)), search)


def kinks_too_many_to_mark(settings: Settings, plane: Plane, box: Box, size: int) -> float:
    def estimate() -> float:
        edge = region(settings, plane, box, size).boundaries["empirical"]
        return expected_kinks(plane, settings.xi, edge, settings.alpha) if len(edge) > 1 else 0.0

    key = key_of((expected_kinks, replace(settings, eps=0, shift=0), plane, box, size))
    return shared.get(key, estimate)


@dataclass(frozen=True)
class Boundaries:
    empirical: Array
    smoothed: Array


@cached
def other_boundaries(
    settings: Settings, plane: Plane, box: Box, size: int, index: int
) -> Boundaries:
    """From the index-th other sample."""
    xi = replica(settings.problem, settings.n, settings.seed, index)
    xs, ys = plane.ticks(box, size)
    both = _quantiles(settings, plane, xs, ys, xi)
    return Boundaries(
        contours.boundary(xs, ys, both.empirical), contours.boundary(xs, ys, both.smoothed)
    )


@cached
def ordinary_limits(plane: Plane, box: Box) -> Array:
    """The lines in view where an ordinary constraint starts to bind."""
    if not plane.problem.subject_to:
        return contours.NOTHING
    xs, ys = plane.ticks(box, _LIMITS_GRID)
    ordinary = Ordinary(plane.problem, plane.problem.typical_point)
    values = np.array([ordinary.values(x) for x in plane.grid(xs, ys)])
    return contours.joined(
        [contours.boundary(xs, ys, field.reshape(len(ys), len(xs))) for field in values.T]
    )
