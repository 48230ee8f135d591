"""Both quantiles over a grid, for constraints of the form Σₖ coefficientₖ(ξ) · featureₖ(x).

Coefficients are laid out (rows, 1 + K, scenarios), with the constant term first, and features
(K, ny, nx).
"""

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.compiling import inlined, kernel
from ccviz.quantile.pruning import LANES, fill_point, prune, split

_LEAF = 8  # points along a side of the smallest tile
_FEW_IN_DOUBT = 48


@inlined
def _bounds(coefs: Array, tile: Array, low: Array, high: Array, work: Array) -> None:
    """Bounds on each scenario's value over the tile, less a term common to all scenarios.

    Adding one function of x to every scenario changes no rank, and taking out the mean slope
    makes the bounds much tighter.
    """
    rows, terms, size = coefs.shape
    middle, radius, common = np.ones(terms), np.zeros(terms), np.zeros(terms)
    for k in range(1, terms):
        least = most = tile[k - 1, 0, 0]
        for iy in range(tile.shape[1]):
            for ix in range(tile.shape[2]):
                least, most = min(least, tile[k - 1, iy, ix]), max(most, tile[k - 1, iy, ix])
        middle[k], radius[k] = 0.5 * (least + most), 0.5 * (most - least)
    top = -np.inf
    for j in range(rows):
        mean = 0.0
        for k in range(terms):
            total = 0.0
            for i in range(size):
                total += coefs[j, k, i]
            work[0, k] = total / size
            mean += work[0, k] * middle[k]
        if mean > top:
            top = mean
            for k in range(terms):
                common[k] = work[0, k]
    for j in range(rows):
        for i in range(size):
            work[0, i], work[1, i] = coefs[j, 0, i], 0.0
        for k in range(1, terms):
            mid, rad, mean = middle[k], radius[k], common[k]
            for i in range(size):
                work[0, i] += coefs[j, k, i] * mid
                work[1, i] += abs(coefs[j, k, i] - mean) * rad
        for i in range(size):
            down, up = work[0, i] - work[1, i], work[0, i] + work[1, i]
            low[i] = down if j == 0 or down > low[i] else low[i]
            high[i] = up if j == 0 or up > high[i] else high[i]


@inlined
def _evaluate(coefs: Array, tile: Array, iy: int, ix: int, values: Array, row: Array) -> None:
    rows, terms, size = coefs.shape
    for j in range(rows):
        if terms == 3:  # the usual case, a plane, in one pass
            a, b = tile[0, iy, ix], tile[1, iy, ix]
            if j == 0:
                for i in range(size):
                    values[i] = coefs[0, 0, i] + coefs[0, 1, i] * a + coefs[0, 2, i] * b
            else:
                for i in range(size):
                    value = coefs[j, 0, i] + coefs[j, 1, i] * a + coefs[j, 2, i] * b
                    values[i] = value if value > values[i] else values[i]
            continue
        for i in range(size):
            row[i] = coefs[j, 0, i]
        for k in range(1, terms):
            feature = tile[k - 1, iy, ix]
            for i in range(size):
                row[i] += coefs[j, k, i] * feature
        for i in range(size):
            values[i] = row[i] if j == 0 or row[i] > values[i] else values[i]


@kernel
def tile_kernel(
    coefs: Array, features: Array, box: Array, rank: int, level: float, eps: float, out: Array
) -> None:
    """Fills out[y0:y1, x0:x1] with (empirical, smoothed), for box = (y0, y1, x0, x1)."""
    part = level - rank
    work = np.empty((4, max(coefs.shape[2], coefs.shape[1]) + LANES))
    order = np.empty(coefs.shape[2] + 1, np.uint32)
    values, scratch = work[0], work[1]
    stack = [(coefs, rank, box[0], box[1], box[2], box[3])]
    while stack:
        coefs, rank, y0, y1, x0, x1 = stack.pop()
        tile = features[:, y0:y1, x0:x1]
        _bounds(coefs, tile, work[2], work[3], work)
        pruned = prune(coefs, rank, part, eps, work, order)
        # Splitting pays only while the bounds leave many scenarios in doubt.
        settled = pruned[2] < max(_FEW_IN_DOUBT, pruned[0].shape[2] // 8)
        if max(y1 - y0, x1 - x0) > (2 * _LEAF if settled else _LEAF):
            split(stack, pruned, y0, y1, x0, x1, _LEAF)
            continue
        kept, own, width = pruned[0], out[y0:y1, x0:x1], np.inf
        for iy in range(y1 - y0):
            for ix in range(x1 - x0):
                _evaluate(kept, tile, iy, ix, values, scratch)
                width = fill_point(own, iy, ix, values, pruned, part, eps, width, scratch)
