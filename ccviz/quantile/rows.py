"""Both quantiles of each row of a matrix, for any number of ε at once."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.compiling import kernel
from ccviz.quantile.root import smooth_offset
from ccviz.quantile.selection import select_near


@kernel
def row_kernel(
    rows: Array, rank: int, level: float, eps_values: Array, empirical: Array, offsets: Array
) -> None:
    """Fills empirical (P,) and offsets (P, E), where Q_ε = empirical + ε · offset."""
    size = rows.shape[1]
    scratch = np.empty(size + 1)
    reach = 0.0
    for eps in eps_values:  # .max() takes half a second to compile
        reach = max(reach, 2.0 * eps)
    value, width = 0.0, np.inf
    for p in range(len(rows)):
        row = rows[p]
        previous, value = value, select_near(row, size, rank, value, width, scratch)
        if p > 0:  # neighbouring rows tend to have close quantiles
            jump = 4.0 * abs(value - previous)
            width = jump if p == 1 else 0.75 * width + 0.25 * jump
        empirical[p] = value
        if reach == 0.0:
            offsets[p] = 0.0
            continue
        # Only values within 2ε of the empirical quantile need the polynomial.
        below = 0
        kept = 0
        for i in range(size):
            gap = row[i] - value
            scratch[np.uint64(kept)] = gap
            below += gap < -reach
            kept += abs(gap) <= reach
        offset = 0.0
        for e in range(len(eps_values)):
            if eps_values[e] > 0.0:
                offset = smooth_offset(scratch, kept, level - below, 0.0, eps_values[e], offset)
                offsets[p, e] = offset
            else:
                offsets[p, e] = 0.0
