"""Γ_ε, the smoothed indicator of y ≤ 0, and its derivatives."""

import numpy as np
from numpy.typing import ArrayLike

from ccviz.checks import Array
from ccviz.quantile.compiling import kernel


@kernel
def _gamma_kernel(y: Array, eps: float, order: int, out: Array) -> None:
    for i in range(len(y)):
        u = min(max(y[i] / eps, -1.0), 1.0)
        rest = 1.0 - u * u
        if order == 0:
            out[i] = 0.5 - u * (8.0 + 4.0 * rest + 3.0 * rest * rest) / 16.0
        elif order == 1:
            out[i] = -15.0 / 16.0 * rest * rest / eps
        else:
            out[i] = 15.0 / 4.0 * u * rest / eps / eps


def gamma(y: ArrayLike, eps: float, derivative: int = 0) -> Array:
    """Γ_ε(y), Γ′_ε(y) or Γ″_ε(y). At ε = 0 it is the plain indicator, flat almost everywhere."""
    values = np.array(y, dtype=float, order="C")
    if eps == 0:
        return (values <= 0) * float(derivative == 0)
    _gamma_kernel(values.reshape(-1), float(eps), derivative, values.reshape(-1))
    return values
