"""What the grid kernels share. A grid is split into ever smaller tiles. Bounds on a tile show that
most scenarios stay far above or far below the quantile everywhere in it, and those are reduced to a
count."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.compiling import inlined
from ccviz.quantile.root import smooth_offset
from ccviz.quantile.selection import select_near

LANES = 16  # loops padded to this length have no scalar remainder
FAR = 1e300

# The scenarios that matter in a tile, and the quantile's rank among them. Those that can be the
# empirical quantile come first; their number and its rank among them follow.
Pruned = tuple[Array, int, int, int]
Tile = tuple[Array, int, int, int, int, int]  # scenarios, rank, y0, y1, x0, x1


@inlined
def prune(coefs: Array, rank: int, part: float, eps: float, work: Array, order: Array) -> Pruned:
    """For scenarios along the last axis of `coefs`, with their bounds in work[2] and work[3]."""
    rows, terms, size = coefs.shape
    low, high, scratch = work[2], work[3], work[0]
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
def split(stack: list[Tile], pruned: Pruned, y0: int, y1: int, x0: int, x1: int, side: int) -> None:
    """In half, along each side that is longer than `side`."""
    y_mid = (y0 + y1) // 2 if y1 - y0 > side else y1
    x_mid = (x0 + x1) // 2 if x1 - x0 > side else x1
    for top, bottom in ((y0, y_mid), (y_mid, y1)):
        for left, right in ((x0, x_mid), (x_mid, x1)):
            if top < bottom and left < right:
                stack.append((pruned[0], pruned[1], top, bottom, left, right))


@inlined
def fill_point(
    out: Array,
    iy: int,
    ix: int,
    values: Array,
    pruned: Pruned,
    part: float,
    eps: float,
    width: float,
    scratch: Array,
) -> float:
    """Both quantiles at one point of a tile that is filled row by row. `width` is how far off the
    guesses have been so far, and is returned updated."""
    size, rank, close, close_rank = pruned[0].shape[2], pruned[1], pruned[2], pruned[3]
    padded = (size + LANES - 1) // LANES * LANES
    for i in range(size, padded):
        values[i] = FAR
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
    value = select_near(values, close, close_rank, rough, width, scratch)
    if iy + ix > 0:
        error = 5.0 * abs(value - rough)
        width = error if width == np.inf else 0.8 * width + 0.2 * error
    out[iy, ix, 0] = value
    if eps > 0.0:
        guess = (smooth - value) / eps
        value += eps * smooth_offset(values, padded, rank + part, value, eps, guess)
    out[iy, ix, 1] = value
    return width
