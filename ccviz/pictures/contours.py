"""The set where a field on a grid is at most zero: its boundary, outline and area."""

import contourpy
import numpy as np

from ccviz._support.checks import Array

NOTHING = np.empty((0, 2))


def _lines(generator: contourpy.ContourGenerator) -> Array:
    points = generator.lines(0.0)[0][0]
    return NOTHING if points is None else np.asarray(points)


def _rings(generator: contourpy.ContourGenerator) -> Array:
    (points,), (offsets,) = generator.filled(-np.inf, 0.0)  # type: ignore[misc]
    if points is None or offsets is None:
        return NOTHING
    return np.insert(points, offsets[1:].astype(int), points[0], axis=0)


def _generator(xs: Array, ys: Array, field: Array) -> contourpy.ContourGenerator:
    """Made directly, since `contour_generator` takes longer over its checks than over a contour."""
    across, up = np.empty((2, *field.shape))
    across[:], up[:], undefined = xs, ys[:, None], ~np.isfinite(field)
    return contourpy.SerialContourGenerator(
        across,
        up,
        field,
        undefined if undefined.any() else None,  # type: ignore[arg-type]
        corner_mask=True,
        line_type=contourpy.LineType.ChunkCombinedNan,
        fill_type=contourpy.FillType.ChunkCombinedOffset,
        quad_as_tri=False,
        z_interp=contourpy.ZInterp.Linear,
    )


def boundary(xs: Array, ys: Array, field: Array) -> Array:
    """The zero contour as (P, 2), with a row of NaN between its pieces."""
    return _lines(_generator(xs, ys, field))


def outline(xs: Array, ys: Array, field: Array) -> Array:
    """One closed polygon for the whole set, holes and islands included.

    Rings are joined by walking out from the first point and back, which adds no area.
    """
    return _rings(_generator(xs, ys, field))


def boundary_and_outline(xs: Array, ys: Array, field: Array) -> tuple[Array, Array]:
    generator = _generator(xs, ys, field)
    return _lines(generator), _rings(generator)


def without(outer: Array, inner: Array) -> Array:
    """The outline of `outer` less `inner`, which lies inside it."""
    return np.vstack([outer, inner[::-1], outer[:1]]) if len(outer) else NOTHING


def area(polygon: Array) -> float:
    if len(polygon) == 0:
        return 0.0
    x, y = (polygon - polygon[0]).T
    return float(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2)


def joined(lines: list[Array]) -> Array:
    gap = np.full((1, 2), np.nan)
    return np.vstack([NOTHING, *(part for line in lines if len(line) for part in (line, gap))])
