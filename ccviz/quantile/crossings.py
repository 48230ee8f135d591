"""Where two scenarios' boundaries cross inside a cell, taking each as a straight line there."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.compiling import kernel


@kernel
def crossing_kernel(
    corners: Array, violated: int, slack: int, reach: float, most_lines: int, found: Array
) -> int:
    """Lists the crossings at which about `violated` other scenarios are violated.

    corners is (4, N, m): the values at the cell's corners (−,−), (+,−), (−,+), (+,+). In the
    cell's own coordinates it is |u|, |v| ≤ reach. Each row of `found` gets (u, v, piece, piece),
    where piece = scenario · m + row. Returns their number, or −1 if there is too much to list.
    """
    _, size, rows = corners.shape
    lines = np.empty((most_lines + rows, 3))
    pieces = np.empty(most_lines + rows, np.int64)
    count = always = 0
    for i in range(size):
        first = count
        for j in range(rows):
            a, b, c, d = corners[0, i, j], corners[1, i, j], corners[2, i, j], corners[3, i, j]
            middle, du, dv = (a + b + c + d) / 4, (b + d - a - c) / 4, (c + d - a - b) / 4
            spread = reach * (abs(du) + abs(dv))
            if middle > spread:
                count = first
                always += 1
                break
            if middle > -spread:
                lines[count, 0], lines[count, 1], lines[count, 2] = middle, du, dv
                pieces[count] = i * rows + j
                count += 1
        if count > most_lines:
            return -1
    owners = pieces[:count] // rows
    total = 0
    for p in range(count):
        for q in range(p + 1, count):
            det = lines[p, 1] * lines[q, 2] - lines[p, 2] * lines[q, 1]
            if owners[p] == owners[q] or det == 0.0:
                continue
            u = (lines[p, 2] * lines[q, 0] - lines[p, 0] * lines[q, 2]) / det
            v = (lines[p, 0] * lines[q, 1] - lines[p, 1] * lines[q, 0]) / det
            if abs(u) > reach or abs(v) > reach:
                continue
            others, last = always, -1
            for r in range(count):
                outside = lines[r, 0] + lines[r, 1] * u + lines[r, 2] * v > 0.0
                if outside and r != p and r != q and owners[r] != last:
                    others, last = others + 1, owners[r]
            if abs(others - violated) <= slack:
                if total == len(found):
                    return -1
                found[total, 0], found[total, 1] = u, v
                found[total, 2], found[total, 3] = pieces[p], pieces[q]
                total += 1
    return total
