"""Finite differences for problems that supply no derivatives. They never step out of bounds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.problems.errors import NotFiniteError

FIRST_STEP = 6e-6  # about the cube root of machine precision
SECOND_STEP = 5e-5  # larger, because rounding errors are divided by its square
ROUNDING = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Stencil:
    """Where differences may step, and how far."""

    lower: Array
    upper: Array
    sizes: Array | float = 1.0  # of the variables; they set the step where x is smaller
    step: float = FIRST_STEP
    one_sided: bool = False  # half the work, and exact for a linear function

    def without_last(self, count: int) -> "Stencil":
        sizes = np.broadcast_to(self.sizes, self.lower.shape)[:-count]
        return replace(self, lower=self.lower[:-count], upper=self.upper[:-count], sizes=sizes)

    def steps(self, x: Array, relative: float) -> Array:
        """Signed, so that two of them fit within the bounds."""
        width = self.upper - self.lower
        steps = relative * np.minimum(np.maximum(np.abs(x), self.sizes), width)
        steps = np.minimum(np.maximum(steps, 1e-11 * np.abs(x)), width / 4)
        return (x + np.where(x + 2 * steps <= self.upper, steps, -steps)) - x


@dataclass(frozen=True)
class Smooth:
    """One number as a function of x, with whichever derivatives are known exactly.

    Where one of those is infinite, as that of x^0.6 is at 0, a difference takes its place. That is
    steep but finite, and tells a solver all that it needs: to stay on the bound, or to leave it.
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array] | None = None
    hessian: Callable[[Array], Array] | None = None

    def gradient_at(self, x: Array, stencil: Stencil) -> Array:
        if self.gradient:
            with suppress(NotFiniteError):
                return self.gradient(x)
        return derivative(self.value, x, stencil)

    def hessian_at(self, x: Array, stencil: Stencil, diagonal: bool = False) -> Array:
        """`diagonal` allows leaving out the cross terms, where they would cost n²/2 values."""
        with suppress(NotFiniteError):
            if self.hessian:
                return self.hessian(x)
            if self.gradient:
                matrix = derivative(self.gradient, x, stencil)
                return (matrix + matrix.T) / 2
        return _second_differences(self.value, x, stencil, diagonal)


def derivative(function: Callable[[Array], Array | float], x: Array, stencil: Stencil) -> Array:
    """With the variables on a new last axis. Second-order accurate, unless one-sided."""
    here = np.asarray(function(x), dtype=float)
    columns = np.zeros((len(x), *here.shape))
    for j, step in enumerate(stencil.steps(x, stencil.step)):
        if step == 0:
            continue
        checkpoint()
        move = np.zeros_like(x)
        move[j] = step
        near = function(x + move)
        if stencil.one_sided:
            columns[j] = (near - here) / step
        elif stencil.lower[j] <= x[j] - step <= stencil.upper[j]:
            columns[j] = np.subtract(near, function(x - move)) / (2 * step)
        else:
            columns[j] = (4 * (near - here) - (function(x + 2 * move) - here)) / (2 * step)
    return np.moveaxis(columns, 0, -1)


def _second_differences(
    function: Callable[[Array], float], x: Array, stencil: Stencil, diagonal: bool
) -> Array:
    steps = stencil.steps(x, SECOND_STEP)
    moves, moving = np.diag(steps), np.flatnonzero(steps)

    def at(move: Array) -> float:
        checkpoint()
        return function(x + move)

    here, hessian = function(x), np.zeros((len(x), len(x)))
    near = {j: at(moves[j]) for j in moving}
    for j in moving:
        for k in [j] if diagonal else moving[moving >= j]:
            bend = (at(moves[j] + moves[k]) - near[j]) - (near[k] - here)
            if abs(bend) > 8 * ROUNDING * abs(here):
                hessian[j, k] = hessian[k, j] = bend / (steps[j] * steps[k])
    return hessian
