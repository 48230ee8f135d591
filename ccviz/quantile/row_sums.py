"""Sums and products over chosen rows of a table. For these, SciPy's sparse matrices would spend
most of the time on checks and copies."""

from ccviz.checks import Array
from ccviz.quantile.compiling import kernel


@kernel
def add_dense_rows(table: Array, rows: Array, weights: Array, into: Array, out: Array) -> None:
    """out[into[k]] += weights[k] · table[rows[k]]"""
    for k in range(len(rows)):
        target, source = out[into[k]], table[rows[k]]
        for j in range(len(source)):
            target[j] += weights[k] * source[j]


@kernel
def add_rows(
    starts: Array,
    columns: Array,
    entries: Array,
    rows: Array,
    weights: Array,
    into: Array,
    out: Array,
) -> None:
    """The same for a table in compressed rows."""
    for k in range(len(rows)):
        target = out[into[k]]
        for i in range(starts[rows[k]], starts[rows[k] + 1]):
            target[columns[i]] += weights[k] * entries[i]


@kernel
def dot_rows(
    starts: Array, columns: Array, entries: Array, rows: Array, x: Array, out: Array
) -> None:
    """out[:, k] = (table[rows[k]] · x, the sum of its terms' sizes)"""
    for k in range(len(rows)):
        total = size = 0.0
        for i in range(starts[rows[k]], starts[rows[k] + 1]):
            term = entries[i] * x[columns[i]]
            total += term
            size += abs(term)
        out[0, k] = total
        out[1, k] = size
