"""Γ_ε, the smoothed indicator of y ≤ 0, and its derivatives."""

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz.quantile.compiling import inlined, kernel


@inlined
def _step(u: float) -> float:
    rest = 1.0 - u * u
    return 0.5 - u * (8.0 + 4.0 * rest + 3.0 * rest * rest) / 16.0


@kernel
def _gamma_kernel(y: Array, eps: float, order: int, out: Array) -> None:
    for i in range(len(y)):
        u = min(max(y[i] / eps, -1.0), 1.0)
        rest = 1.0 - u * u
        if order == 0:
            out[i] = _step(u)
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


@kernel
def _cdf_kernel(ordered: Array, levels: Array, eps: float, spans: Array, out: Array) -> None:
    for k in range(len(levels)):
        total = 0.0
        for i in range(spans[0, k], spans[1, k]):
            total += _step(min(max((ordered[i] - levels[k]) / eps, -1.0), 1.0))
        out[k] = (spans[0, k] + total) / len(ordered)


def smoothed_cdf(ordered: Array, levels: Array, eps: float) -> Array:
    """F_ε^N at each level, for sorted values."""
    spans = np.searchsorted(ordered, [levels - eps, levels + eps], side="right")
    out = np.empty(len(levels))
    _cdf_kernel(np.array(ordered, float), np.array(levels, float), float(eps), spans, out)
    return out
