"""Second derivatives along one solve: exact, by differences, or updated from gradients."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.differences import Smooth, Stencil

# Differences of values cost n²/2 calls. Past the first size they are taken only once, and then
# updated. Past the second, or for the costly chance rows, that start is just the diagonal.
_AT_EVERY_POINT, _ONCE = 40, 200


class Hessians:
    def __init__(self, stencil: Stencil, units: Array) -> None:
        self.stencil, self.units = stencil, units
        self._latest: dict[str, tuple[Array, Array]] = {}

    def of(self, name: str, function: Smooth, x: Array) -> Array:
        if function.hessian or function.gradient or len(x) <= _AT_EVERY_POINT:
            return function.hessian_at(x, self.stencil)
        if name in self._latest:
            hessian = self._updated(function, x, *self._latest[name])
        else:
            hessian = function.hessian_at(x, self.stencil, name == "chance" or len(x) > _ONCE)
        self._latest[name] = x, hessian
        return hessian

    def _updated(self, function: Smooth, x: Array, before: Array, hessian: Array) -> Array:
        """The symmetric rank-one update, which like the true Hessian may be indefinite."""
        step = x - before
        length = np.linalg.norm(step / self.units)
        if length < 1e-6:  # the change of the gradient would be noise
            return hessian
        change = function.gradient_at(x, self.stencil) - function.gradient_at(before, self.stencil)
        miss = change - hessian @ step
        if abs(miss @ step) <= 1e-3 * length * np.linalg.norm(miss * self.units):
            return hessian
        return hessian + np.outer(miss, miss) / (miss @ step)
