"""Small operations on arrays that several layers need."""

import numpy as np

from ccviz._support.checks import Array


def evenly(size: int, most: int) -> Array:
    """Indices below `size`: all of them, or `most` that are evenly spread and include the ends."""
    return np.arange(size) if size <= most else np.linspace(0, size - 1, most).astype(int)


def least_mean_most(table: Array) -> tuple[Array, Array, Array]:
    """Of each column, passing over NaN."""
    counts = (~np.isnan(table)).sum(axis=0)
    means = np.nansum(table, axis=0) / np.where(counts, counts, np.nan)
    return np.fmin.reduce(table), means, np.fmax.reduce(table)
