"""Finite differences for problems that supply no derivatives. They never step out of bounds."""

from collections.abc import Callable

import numpy as np

from ccviz.checks import Array

FIRST_STEP = 6e-6  # about the cube root of machine precision
SECOND_STEP = 2e-4  # larger, because the function differenced is itself a difference


def derivative(
    function: Callable[[Array], Array | float],
    x: Array,
    lower: Array,
    upper: Array,
    relative_step: float = FIRST_STEP,
) -> Array:
    """Second-order accurate derivative, with the variables on a new last axis."""
    width = upper - lower
    steps = np.minimum(relative_step * np.maximum(np.abs(x), np.minimum(1.0, width)), width / 4)
    here = np.asarray(function(x), dtype=float)
    columns = []
    for j, step in enumerate(steps):
        move = np.zeros_like(x)
        move[j] = step
        if step == 0:
            columns.append(np.zeros_like(here))
        elif lower[j] <= x[j] - step and x[j] + step <= upper[j]:
            columns.append(np.subtract(function(x + move), function(x - move)) / (2 * step))
        else:
            side = 1.0 if x[j] + 2 * step <= upper[j] else -1.0
            near, far = function(x + side * move), function(x + 2 * side * move)
            columns.append(side * (4 * (near - here) - (far - here)) / (2 * step))
    return np.stack(columns, axis=-1)


def hessian(gradient: Callable[[Array], Array], x: Array, lower: Array, upper: Array) -> Array:
    matrix = derivative(gradient, x, lower, upper, SECOND_STEP)
    return (matrix + matrix.T) / 2
