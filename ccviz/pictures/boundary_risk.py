"""The risk that is really taken along a sample's boundary.

Places are spaced evenly along the true boundary. Each is moved to the nearest point of the sample's
own, so that all curves share one axis, and hold still while ε and N move.
"""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cache_for, key_of
from ccviz.analysis.grids import batch_by_part
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.single_constraints import singles
from ccviz.analysis.truth import Truth, risk_at
from ccviz.pictures.deterministic import deterministic, interpolated
from ccviz.pictures.region import Region
from ccviz.pictures.settings import Settings

_PLACES = 200
_GAP = 0.05  # of the whole length, between pieces
_LEAST_PIECE, _MOST_PIECES = 0.03, 6  # of the whole length
_NEWTON_STEPS = 2  # which take a contour's error far below the sample's noise
_TOLERANCE = 0.02  # spreads off the boundary, as at a corner, a jump or a bound


@dataclass(frozen=True)
class Unrolled:
    """Rows of NaN part the pieces."""

    along: Array  # from 0 to 1
    places: Array  # (P, 2)

    @property
    def ends(self) -> Array:
        """The indices at which pieces begin and end."""
        drawn = np.isfinite(self.along)
        edges = np.flatnonzero(np.diff(drawn, prepend=False, append=False))
        return edges - np.arange(len(edges)) % 2


@dataclass(frozen=True)
class RiskCurve(Unrolled):
    risks: Truth
    allowed: Array  # the risk of the constraint that makes the boundary there
    parts: Array  # which that is

    @property
    def excess(self) -> Array:
        """As shares of what is allowed, wherever it is known."""
        ratios = self.risks.values / self.allowed
        return ratios[np.isfinite(ratios)] - 1


@dataclass(frozen=True)
class BoundaryRisk:
    true: Unrolled
    empirical: RiskCurve
    smoothed: RiskCurve | None  # None if it is the empirical one


def _pieces(line: Array) -> list[Array]:
    each = np.split(line, np.flatnonzero(np.isnan(line[:, 0])))
    return [kept for piece in each if len(kept := piece[np.isfinite(piece[:, 0])]) > 1]


def unrolled(line: Array, spans: Array) -> Unrolled:
    """From left to right. Lengths are as they look in the picture."""
    pieces = [each if each[0, 0] <= each[-1, 0] else each[::-1] for each in _pieces(line)]
    lengths = [np.append(0, np.hypot(*(np.diff(p, axis=0) / spans).T).cumsum()) for p in pieces]
    total = sum(each[-1] for each in lengths)
    longest = np.argsort([-each[-1] for each in lengths])[:_MOST_PIECES].tolist()
    kept = [k for k in longest if lengths[k][-1] > _LEAST_PIECE * total]
    rows, start = [np.empty((0, 3))], 0.0
    for k in sorted(kept, key=lambda k: tuple(pieces[k][0])):
        at = np.linspace(0, lengths[k][-1], int(_PLACES * lengths[k][-1] / total) // 2 * 2 + 1)
        places = (np.interp(at, lengths[k], column) for column in pieces[k].T)
        rows += [np.column_stack([start + at, *places]), np.full((1, 3), np.nan)]
        start += at[-1] + _GAP * total
    table = np.vstack(rows)[:-1]
    return Unrolled(table[:, 0] / (start - _GAP * total or 1.0), table[:, 1:])


def _nearest(line: Array, places: Array, spans: Array) -> Array:
    starts, steps = line[:-1] / spans, np.diff(line, axis=0) / spans
    starts, steps = (each[np.isfinite(steps[:, 0])] for each in (starts, steps))
    dx, dy = (places[:, k, None] / spans[k] - starts[:, k] for k in (0, 1))
    shares = (dx * steps[:, 0] + dy * steps[:, 1]) / np.maximum((steps**2).sum(axis=1), 1e-300)
    shares = np.clip(shares, 0, 1)
    best = ((dx - shares * steps[:, 0]) ** 2 + (dy - shares * steps[:, 1]) ** 2).argmin(axis=1)
    return np.asarray(
        (starts[best] + shares[np.arange(len(best)), best, None] * steps[best]) * spans
    )


def _on_boundary(
    settings: Settings, plane: Plane, region: Region, field: Array, places: Array
) -> tuple[Array, Array]:
    """The places, moved to where the quantile is zero, and the part that is at each, or −1."""
    corners = np.array([[region.xs[0], region.ys[0]], [region.xs[-1], region.ys[-1]]])
    cell = np.ptp(corners, axis=0) / (len(region.xs) - 1)
    slopes = np.column_stack(
        [interpolated(region.xs, region.ys, each, places) for each in np.gradient(field)[::-1]]
    )
    with np.errstate(all="ignore"):
        moves = np.nan_to_num(slopes / (slopes**2).sum(axis=1, keepdims=True))
    arguments = settings.alpha, settings.eps, settings.shift
    for _ in range(_NEWTON_STEPS):
        each = batch_by_part(plane.problem, settings.xi, plane.points(places), *arguments)
        values = np.array([both.smoothed[:, 0] for both in each])
        step = np.clip(moves * values.max(axis=0)[:, None], -1, 1)
        places = np.clip(places - step * cell, *corners)
    found = np.abs(values.max(axis=0)) <= _TOLERANCE * plane.spread
    return places, np.where(found, values.argmax(axis=0), -1)


def _risk_curve(
    settings: Settings, plane: Plane, region: Region, name: str, true: Unrolled
) -> RiskCurve:
    line, spans = region.boundaries[name], np.array([np.ptp(region.xs), np.ptp(region.ys)])
    places, parts = np.nan * true.places, np.full(len(true.along), -1)
    if len(line) > 1 and (drawn := np.isfinite(true.along)).any():
        near = _nearest(line, true.places[drawn], spans)
        places[drawn], parts[drawn] = _on_boundary(
            settings, plane, region, getattr(region, name), near
        )
    (values, errors, allowed), risks = np.full((3, len(parts)), np.nan), region.truth
    for part, single in enumerate(singles(plane.problem, settings.alpha)):
        if (own := parts == part).any():
            risks = risk_at(single.problem, plane.points(places[own]), single.alpha)
            values[own], errors[own], allowed[own] = risks.values, risks.error, single.alpha
    return RiskCurve(
        true.along, places, replace(risks, values=values, error=errors), allowed, parts
    )


def _every_other(true: Unrolled) -> Unrolled:
    """Pieces have an odd number of places, so their ends stay, and the gaps are put back."""
    kept = (np.arange(len(true.along)) % 2 == 0) | np.isnan(true.along)
    return Unrolled(true.along[kept], true.places[kept])


def unrolled_boundary(settings: Settings, plane: Plane, box: Box, region: Region) -> Unrolled:
    """The true one if it is in view, and only where the ordinary constraints allow it, if they do
    anywhere."""
    name = "true" if len(region.boundaries["true"]) > 1 else "empirical"

    def unroll() -> Unrolled:
        line, fixed = region.boundaries[name], deterministic(plane, box)
        cut = interpolated(fixed.xs, fixed.ys, fixed.worst, np.nan_to_num(line)) > 0
        line = np.where(cut[:, None], np.nan, line) if cut.sum() < 0.9 * len(line) else line
        return unrolled(line, np.array([np.ptp(region.xs), np.ptp(region.ys)]))

    sample = (settings.n, settings.seed) if name == "empirical" else ()
    return cache_for(plane).get(
        key_of((unrolled, plane, box, len(region.xs), settings.alpha, sample)), unroll
    )


def boundary_risk(settings: Settings, plane: Plane, box: Box, region: Region) -> BoundaryRisk:
    plain = replace(settings, eps=0.0, shift=0.0)
    true = unrolled_boundary(settings, plane, box, region)
    empirical = cache_for(plane).get(
        key_of((unrolled, plain, plane, box, len(region.xs))),
        lambda: _risk_curve(plain, plane, region, "empirical", true),
    )
    if not settings.smoothing:
        return BoundaryRisk(true, empirical, None)
    smoothed = cache_for(plane).get(
        key_of((unrolled, settings, plane, box, len(region.xs))),
        lambda: _risk_curve(settings, plane, region, "smoothed", _every_other(true)),
    )
    return BoundaryRisk(true, empirical, smoothed)
