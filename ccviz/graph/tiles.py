"""Both quantiles over a grid, for the largest of a tape's outputs.

The tape's variables are features (K, ny, nx), and its random leaves are columns (1, C, scenarios).
"""

from functools import partial

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph.forward import Arrays, run
from ccviz.graph.intervals import enclose
from ccviz.graph.tape import Tape
from ccviz.quantile.compiling import exact, kernel
from ccviz.quantile.estimators import by_tiles
from ccviz.quantile.pruning import FAR, LANES, fill_point, prune, split

_LEAF = 8  # points along a side of the smallest tile; 5 and 16 are both slower
_LARGEST = FAR / 10


@exact(inline=True)
def _load(tape: Arrays, columns: Array, start: int, n: int, work: Array, lane: int) -> None:
    code, ends = tape[0], tape[4]
    for k in range(ends[1], ends[2]):
        column = code[k, 1]
        for i in range(n):
            work[k, np.uint64(lane + i)] = columns[0, column, np.uint64(start + i)]


@exact(inline=True)
def _largest(outputs: Array, work: Array, lane: int, n: int, undefined: float, out: Array) -> None:
    """Of the outputs, in n lanes."""
    for j in range(len(outputs)):
        k, instead = outputs[j], undefined if j == len(outputs) - 1 else np.nan
        for i in range(n):
            value, so_far = work[k, np.uint64(lane + i)], out[i] if j else -_LARGEST
            value = (min(value, _LARGEST) if value > so_far else so_far) + 0.0 * value
            out[i] = instead if np.isnan(value) else value


@exact()
def _bounds(
    tape: Arrays, outputs: Array, columns: Array, tile: Array, work: Array, low: Array, high: Array
) -> None:
    code, size, lanes = tape[0], columns.shape[2], work.shape[1] // 2
    for start in range(0, size, lanes):
        n = min(lanes, size - start)
        for k in range(tape[4][0] if start == 0 or n < lanes else 0):
            least, most, check = np.inf, -np.inf, 0.0
            for iy in range(tile.shape[1]):
                for ix in range(tile.shape[2]):
                    value = tile[code[k, 1], iy, ix]
                    least, most, check = min(least, value), max(most, value), check + 0.0 * value
            for i in range(n):
                work[k, i], work[k, n + i] = least + check, most
        _load(tape, columns, start, n, work, 0)
        _load(tape, columns, start, n, work, n)
        enclose(tape, work, n)
        _largest(outputs, work, 0, n, -np.inf, low[start:])
        _largest(outputs, work, n, n, np.inf, high[start:])
    for i in range(size):
        known = (low[i] > -np.inf) & (high[i] < np.inf)
        low[i], high[i] = (low[i], high[i]) if known else (-FAR, FAR)


@exact()
def _evaluate(
    tape: Arrays,
    outputs: Array,
    columns: Array,
    points: Array,
    undefined: float,
    work: Array,
    values: Array,
) -> None:
    """For one row of a tile: points (K, nx), and values (nx, scenarios)."""
    code, ends, size, lanes = tape[0], tape[4], columns.shape[2], work.shape[1]
    for start in range(0, size, lanes):
        n = min(lanes, size - start)
        _load(tape, columns, start, n, work, 0)
        padded = min(lanes, (n + 7) // 8 * 8)  # the spare lanes hold old values, and do no harm
        for ix in range(points.shape[1]):
            for k in range(ends[0]):
                value = points[code[k, 1], ix]
                for i in range(0 if ix and value == work[k, 0] else padded):
                    work[k, i] = value
            run(tape, ends[0], len(code), work, padded)
            _largest(outputs, work, 0, padded, undefined, values[ix, start:])


@kernel
def tape_tile_kernel(
    tape: Arrays,
    outputs: Array,
    lanes: int,
    undefined: float,
    columns: Array,
    features: Array,
    box: Array,
    rank: int,
    level: float,
    eps: float,
    out: Array,
) -> None:
    """As `tile_kernel`. An undefined scenario has the value `undefined`; if that is NaN, so are the
    quantiles."""
    part, size = level - rank, columns.shape[2]
    work, rows = np.ones((len(tape[0]), lanes)), np.empty((4, size + LANES))
    order, values = np.empty(size + 1, np.uint32), np.empty((_LEAF, size + LANES))
    stack = [(columns, rank, box[0], box[1], box[2], box[3])]
    while stack:
        columns, rank, y0, y1, x0, x1 = stack.pop()
        tile = features[:, y0:y1, x0:x1]
        _bounds(tape, outputs, columns, tile, work, rows[2], rows[3])
        pruned = prune(columns, rank, part, eps, rows, order)
        if max(y1 - y0, x1 - x0) > _LEAF:
            split(stack, pruned, y0, y1, x0, x1, _LEAF)
            continue
        kept, own, width = pruned[0], out[y0:y1, x0:x1], np.inf
        unbounded = 0
        for i in range(columns.shape[2]):
            unbounded += rows[3, i] == FAR
        for iy in range(y1 - y0):
            _evaluate(tape, outputs, kept, tile[:, iy], undefined, work, values)
            for ix in range(x1 - x0):
                row, check = values[ix], 0.0
                for i in range(kept.shape[2] if unbounded else 0):
                    check += 0.0 * row[i]
                if check == 0.0:
                    width = fill_point(own, iy, ix, row, pruned, part, eps, width, rows[0])
                else:
                    own[iy, ix, 0] = own[iy, ix, 1] = np.nan


def tape_quantiles(
    tape: Tape, columns: Array, features: Array, alpha: float, eps: float, undefined: float
) -> tuple[Array, Array]:
    """For columns (N, C). Each result is (ny, nx)."""
    lanes = tape.lanes(2 * len(columns))
    fill = partial(tape_tile_kernel, tape.arrays, tape.output_array, lanes, float(undefined))
    return by_tiles(fill, columns.T[None], features, alpha, eps)
