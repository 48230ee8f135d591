"""The feasible region in a plane: three boundaries, and where the estimates get it wrong."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cache_for, cached, is_cached, key_of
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
from ccviz.pictures.deterministic import deterministic
from ccviz.pictures.kinks import expected_kinks, inward_kinks
from ccviz.pictures.settings import Settings
from ccviz.problems.table_law import law_of

FINE, FOR_PHONES, COARSE = 128, 64, 32  # grid points along a side
OTHER_SAMPLES = 20
_INSTANT = 30_000  # microseconds of work that need no coarse picture first
_PATIENCE, _REFINING_SAVES = 4_000_000, 4


@dataclass(frozen=True)
class Mistakes:
    """Outlines, and their areas as shares of the true region in view (NaN if there is none)."""

    admitted: Array
    cut_off: Array
    admitted_share: float
    cut_off_share: float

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
    boundaries: dict[str, Array]  # "true", "empirical", "smoothed"
    outlines: dict[str, Array]  # of what is inside each
    optima: dict[str, Array]  # within each, as (1, 2), or empty if it may be out of view
    parts: list[Limit]  # if there are several
    name: str  # of the smoothed quantile; empty if it is the empirical one

    @cached_property
    def mistakes(self) -> dict[str, Mistakes]:
        """Of "empirical" and "smoothed"."""
        return {name: self._mistakes(name) for name in ("empirical", "smoothed")}

    def _mistakes(self, name: str) -> Mistakes:
        """Differences of whole regions stay accurate for slivers thinner than a cell."""
        true, estimated = self.outlines["true"], self.outlines[name]
        either = contours.outline(
            self.xs, self.ys, np.minimum(getattr(self, name), self.truth.values)
        )
        whole, union = contours.area(true), contours.area(either)
        return Mistakes(
            contours.without(either, true),
            contours.without(either, estimated),
            max(0.0, union - whole) / whole if whole else np.nan,
            max(0.0, union - contours.area(estimated)) / whole if whole else np.nan,
        )


def grid_sizes(
    settings: Settings, plane: Plane, box: Box | None = None, most: int = FINE
) -> list[int]:
    """The grids to draw in turn: the fine one alone if it is quick, else a coarse one first."""
    key, law = key_of((cost_of_point, plane, settings.n)), law_of(plane.problem)
    per_point = cache_for(plane).get(key, lambda: cost_of_point(plane, settings.xi))
    truth_is_quick = (law and law.cost < 1) or is_cached(
        truth_on_plane, plane, box, most, settings.alpha
    )
    if per_point * most**2 <= _INSTANT and truth_is_quick:
        return [most]
    patience = _PATIENCE * (_REFINING_SAVES if is_refined(plane, settings.xi) else 1)
    fine = int(np.clip(np.sqrt(patience / per_point), 48, most))
    return [int(np.clip(np.sqrt(2 * _INSTANT / per_point), 12, COARSE)), fine]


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

    def trace(field: Array) -> tuple[Array, Array, Array]:
        line, outline = contours.boundary_and_outline(xs, ys, field)
        return line, outline, deterministic(plane, box).best(plane, xs, ys, field, line)

    # Contours are the largest cost of moving ε, and two of the three do not depend on it.
    where = key_of((plane, box, size, settings.alpha))
    traced = {
        "true": cache_for(plane).get(("true", where), lambda: trace(truth.values)),
        "empirical": cache_for(plane).get(
            (settings.n, settings.seed, where), lambda: trace(both.empirical)
        ),
        "smoothed": trace(both.smoothed),
    }
    lines, outlines, optima = ({name: each[k] for name, each in traced.items()} for k in range(3))
    fields = both.empirical, both.smoothed
    return Region(xs, ys, *fields, truth, lines, outlines, optima, limits, settings.smoothing)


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


def _kinks_key(settings: Settings, *where: object) -> Hashable:
    return key_of((kinks, replace(settings, eps=0, shift=0), *where))


def kinks_are_ready(settings: Settings, plane: Plane, box: Box, size: int) -> bool:
    return cache_for(plane).find(_kinks_key(settings, plane, box, size)) is not None


def kinks(
    settings: Settings, plane: Plane, box: Box, size: int, most: int | None = None
) -> Array | float:
    """Their places, or about how many there are if those are too many to find, or clearly more
    than `most`. They do not depend on ε or the shift."""
    grid = partial(region, settings, plane, box, size)

    def estimate() -> float:
        edge = grid().boundaries["empirical"]
        return expected_kinks(plane, settings.xi, edge, settings.alpha) if len(edge) > 1 else 0.0

    def search() -> Array | float:
        xs, ys, parts, found = grid().xs, grid().ys, grid().parts, []
        fields = [each.empirical for each in parts] or [grid().empirical]
        for field, single in zip(fields, singles(plane.problem, settings.alpha), strict=True):
            own = replace(plane, problem=single.problem)
            if (places := inward_kinks(own, settings.xi, xs, ys, field, single.alpha)) is None:
                return expected
            found.append(_on_the_edge(settings, plane, places, field) if parts else places)
        return np.vstack(found)

    expected = cache_for(plane).get(key := _kinks_key(settings, plane, box, size), estimate)
    return (
        expected if most and expected > 2 * most else cache_for(plane).get((key, "places"), search)
    )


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
