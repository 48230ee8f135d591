"""Fields on a grid that are costly to compute, and wanted for their zero contours."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ccviz._support.checks import Array

_FIRST_CELLS = 12  # along a side, at least; a feature is found if it shows at their corners
_MARGIN = 0.2  # of a field's range over 3 × 3 cells: about half a cell to each side


def _lines(size: int, stride: int) -> Array:
    return np.union1d(np.arange(0, size, stride), size - 1)


def _interpolation(old: Array, new: Array) -> Array:
    return np.column_stack([np.interp(new, old, unit) for unit in np.eye(len(old))])


def _near_zero(fields: Array) -> Array:
    """The cells in which some field may be zero."""
    around = (1, 4, 4)
    span = ndimage.maximum_filter(fields, around) - ndimage.minimum_filter(fields, around)
    low, high = (
        pick(fields, (1, 2, 2)) for pick in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return ((low <= _MARGIN * span) & (high >= -_MARGIN * span)).any(axis=0)[1:, 1:]


def refined(evaluate: Callable[[Array], Array], xs: Array, ys: Array) -> Array:
    """(F, ny, nx), from evaluate(coordinates (P, 2)) -> (F, P). The grid is made finer by halves.
    Values are computed near zero, and elsewhere interpolated."""
    stride = 2 ** int(np.log2(max(1, min(len(xs), len(ys)) // _FIRST_CELLS)))
    rows, columns = _lines(len(ys), stride), _lines(len(xs), stride)
    mesh = np.stack(np.meshgrid(xs[columns], ys[rows]), axis=-1)
    fields = evaluate(mesh.reshape(-1, 2)).reshape(-1, len(rows), len(columns))
    computed = np.ones(fields.shape[1:], bool)
    while stride := stride // 2:
        old, cells = (rows, columns), _near_zero(fields)
        rows, columns = _lines(len(ys), stride), _lines(len(xs), stride)
        down, across = _interpolation(old[0], rows), _interpolation(old[1], columns)
        fields, computed = down @ fields @ across.T, (down == 1) @ computed @ (across == 1).T
        touched = [
            (new[:, None] >= was[:-1]) & (new[:, None] <= was[1:])
            for new, was in zip((rows, columns), old, strict=True)
        ]
        iy, ix = np.nonzero((touched[0] @ cells @ touched[1].T) & ~computed)
        if len(iy):
            fields[:, iy, ix] = evaluate(np.column_stack([xs[columns[ix]], ys[rows[iy]]]))
            computed[iy, ix] = True
    return fields
