"""Both quantiles over a grid, for constraints of the form Σₖ coefficientₖ(ξ) · featureₖ(x).

The grid is split into ever smaller tiles. Interval bounds on a tile show that most scenarios stay
far above or far below the quantile everywhere in it, and those are reduced to a count.

Coefficients are laid out (rows, 1 + K, scenarios), with the constant term first, and features
(K, ny, nx).
"""

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.compiling import inlined, kernel
from ccviz.quantile.root import smooth_offset
from ccviz.quantile.selection import select_near

_LEAF = 8  # points along a side of the smallest tile
_FEW_IN_DOUBT = 48
_LANES = 16  # loops padded to this length have no scalar remainder
_FAR = 1e300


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
def _prune(
    coefs: Array, tile: Array, rank: int, part: float, eps: float, work: Array, order: Array
) -> tuple[Array, int, int, int]:
    """The scenarios that matter in the tile, and the quantile's rank among them.

    Those that can be the empirical quantile come first; their number and its rank among them
    are returned too.
    """
    rows, terms, size = coefs.shape
    low, high, scratch = work[2], work[3], work[0]
    _bounds(coefs, tile, low, high, work)
    least = select_near(low, size, rank, 0.0, np.inf, scratch)
    most = select_near(high, size, rank, least, np.inf, scratch)
    floor, ceiling = least, most
    if eps > 0.0:  # Q_ε is monotone in every value, so the bounds' own quantiles bracket it
        offset = smooth_offset(low, size, rank + part, least, eps, 0.0)
        floor = least + eps * (offset - 1.0)
        ceiling = most + eps * (smooth_offset(high, size, rank + part, most, eps, offset) + 1.0)
        floor, ceiling = min(floor, least), max(ceiling, most)
    kept = 0
    under_close = under_all = 0
    for i in range(size):
        order[np.uint64(kept)] = i
        kept += (high[i] >= least) & (low[i] <= most)
        under_close += high[i] < least
        under_all += high[i] < floor
    close = kept
    for i in range(size):
        order[np.uint64(kept)] = i
        near = (high[i] >= floor) & (low[i] <= ceiling)
        kept += near & ((high[i] < least) | (low[i] > most))
    survivors = np.empty((rows, terms, kept))
    for j in range(rows):
        for k in range(terms):
            for i in range(kept):
                survivors[j, k, i] = coefs[j, k, order[i]]
    return survivors, rank - under_all, close, rank - under_close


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


@inlined
def _leaf(
    pruned: tuple[Array, int, int, int],
    tile: Array,
    part: float,
    eps: float,
    out: Array,
    work: Array,
) -> None:
    coefs, rank, close, close_rank = pruned
    values, scratch = work[0], work[1]
    size = coefs.shape[2]
    padded = (size + _LANES - 1) // _LANES * _LANES
    for i in range(size, padded):
        values[i] = _FAR
    width = np.inf
    for iy in range(tile.shape[1]):
        for ix in range(tile.shape[2]):
            # Guess from the plane through three finished neighbours, or from those there are.
            if iy > 0 and ix > 0:
                rough = out[iy - 1, ix, 0] + out[iy, ix - 1, 0] - out[iy - 1, ix - 1, 0]
                smooth = out[iy - 1, ix, 1] + out[iy, ix - 1, 1] - out[iy - 1, ix - 1, 1]
            elif iy + ix > 0:
                y1, x1, y2, x2 = max(iy - 1, 0), max(ix - 1, 0), max(iy - 2, 0), max(ix - 2, 0)
                rough = 2.0 * out[y1, x1, 0] - out[y2, x2, 0]
                smooth = 2.0 * out[y1, x1, 1] - out[y2, x2, 1]
            else:
                rough = smooth = 0.0
            _evaluate(coefs, tile, iy, ix, values, scratch)
            value = select_near(values, close, close_rank, rough, width, scratch)
            if iy + ix > 0:
                error = 5.0 * abs(value - rough)
                width = error if width == np.inf else 0.8 * width + 0.2 * error
            out[iy, ix, 0] = value
            if eps > 0.0:
                guess = (smooth - value) / eps
                value += eps * smooth_offset(values, padded, rank + part, value, eps, guess)
            out[iy, ix, 1] = value


@kernel
def tile_kernel(
    coefs: Array, features: Array, box: Array, rank: int, level: float, eps: float, out: Array
) -> None:
    """Fills out[y0:y1, x0:x1] with (empirical, smoothed), for box = (y0, y1, x0, x1)."""
    part = level - rank
    work = np.empty((4, max(coefs.shape[2], coefs.shape[1]) + _LANES))
    order = np.empty(coefs.shape[2] + 1, np.uint32)
    stack = [(coefs, rank, box[0], box[1], box[2], box[3])]
    while stack:
        coefs, rank, y0, y1, x0, x1 = stack.pop()
        tile = features[:, y0:y1, x0:x1]
        pruned = _prune(coefs, tile, rank, part, eps, work, order)
        # Splitting pays only while the bounds leave many scenarios in doubt.
        settled = pruned[2] < max(_FEW_IN_DOUBT, pruned[0].shape[2] // 8)
        if max(y1 - y0, x1 - x0) <= (2 * _LEAF if settled else _LEAF):
            _leaf(pruned, tile, part, eps, out[y0:y1, x0:x1], work)
            continue
        y_mid = (y0 + y1) // 2 if y1 - y0 > _LEAF else y1
        x_mid = (x0 + x1) // 2 if x1 - x0 > _LEAF else x1
        for top, bottom in ((y0, y_mid), (y_mid, y1)):
            for left, right in ((x0, x_mid), (x_mid, x1)):
                if top < bottom and left < right:
                    stack.append((pruned[0], pruned[1], top, bottom, left, right))
