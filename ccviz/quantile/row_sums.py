"""Sums and products over chosen rows of a table. For these, SciPy's sparse matrices would spend
most of the time on checks and copies."""

import numpy as np

from ccviz._support.checks import Array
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
        target, weight, first, end = out[into[k]], weights[k], starts[rows[k]], starts[rows[k] + 1]
        source, places = entries[first:end], columns[first:end]
        if len(source) == len(target):  # a full row, whose loop vectorises
            for j in range(len(source)):
                target[j] += weight * source[j]
        else:
            for j in range(len(source)):
                target[places[j]] += weight * source[j]


@kernel
def dot_rows(
    starts: Array, columns: Array, entries: Array, rows: Array, x: Array, out: Array
) -> None:
    """out[:, k] = (table[rows[k]] · x, the sum of its terms' sizes)"""
    for k in range(len(rows)):
        first, end = starts[rows[k]], starts[rows[k] + 1]
        source, places = entries[first:end], columns[first:end]
        total = size = 0.0
        if len(source) == len(x):
            for j in range(len(source)):
                total += source[j] * x[j]
                size += abs(source[j] * x[j])
        else:
            for j in range(len(source)):
                total += source[j] * x[places[j]]
                size += abs(source[j] * x[places[j]])
        out[0, k] = total
        out[1, k] = size


def weighted_sums(table: Array, rows: Array, weights: Array, into: Array, count: int) -> Array:
    """`count` sums, where weights[k] · table[rows[k]] adds to sum into[k]."""
    out = np.zeros((count, *table.shape[1:]))
    flat = np.require(table.reshape(len(table), -1), float, ["C", "W"])
    rows, weights, into = map(np.ascontiguousarray, (rows, weights, into))
    add_dense_rows(flat, rows, weights, into, out.reshape(count, -1))
    return out
