"""Small operations on arrays that several layers need."""

import warnings

import numpy as np

from ccviz._support.checks import Array


def evenly(size: int, most: int) -> Array:
    """Indices below `size`: all of them, or `most` that are evenly spread and include the ends."""
    return np.arange(size) if size <= most else np.linspace(0, size - 1, most).astype(int)


def least_mean_most(table: Array) -> tuple[Array, Array, Array]:
    """Of each column, passing over NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all-NaN columns
        return np.nanmin(table, axis=0), np.nanmean(table, axis=0), np.nanmax(table, axis=0)
