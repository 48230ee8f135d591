"""The empirical and the smoothed quantile on plain arrays, and the derivatives of the latter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.quantile.indicator import gamma
from ccviz.quantile.rows import row_kernel
from ccviz.quantile.threads import for_each, spans
from ccviz.quantile.tiles import tile_kernel
from ccviz.quantile.windows import Windows

_VALUES_PER_CHUNK = 400_000
_BLOCK_SIDE = 64
_NOT_WORTH_SHARING = 8_000_000  # coefficients × points: a few milliseconds
_SMALLEST_EPS = 1e-300  # below this 1/ε overflows, and smoothing cannot be seen anyway


def rank_and_level(alpha: float, size: int) -> tuple[int, float]:
    """M − 1, the empirical quantile's index, and (1 − α)N − b, the sum that Γ_ε must reach."""
    level = (1.0 - alpha) * size
    whole = round(level)
    if whole >= 1 and abs(level - whole) <= 1e-13 * size:
        return whole - 1, whole - 0.5
    return math.ceil(level) - 1, level


def _usable(eps: ArrayLike) -> Array:
    values = np.atleast_1d(np.asarray(eps, dtype=float))
    return np.where(values < _SMALLEST_EPS, 0.0, values)


def _empirical_and_offsets(rows: Array, alpha: float, eps: Array) -> tuple[Array, Array]:
    rows = np.require(rows, float, ["C", "W"])  # one layout, so one compiled signature
    count, size = rows.shape
    rank, level = rank_and_level(alpha, size)
    empirical, offsets = np.empty(count), np.empty((count, len(eps)))
    for_each(
        lambda span: row_kernel(rows[span], rank, level, eps, empirical[span], offsets[span]),
        spans(count, _VALUES_PER_CHUNK // (size * len(eps))),
    )
    return empirical, offsets


def row_quantiles(rows: Array, alpha: float, eps: ArrayLike) -> tuple[Array, Array]:
    """For finite rows (P, N) and E values of ε: empirical (P,) and smoothed (P, E)."""
    eps = _usable(eps)
    empirical, offsets = _empirical_and_offsets(rows, alpha, eps)
    return empirical, empirical[:, None] + eps * offsets


def by_tiles(
    fill: Callable[..., object], coefs: Array, features: Array, alpha: float, eps: float
) -> tuple[Array, Array]:
    """Both quantiles, each (ny, nx), from a kernel that takes the arguments of `tile_kernel`."""
    coefs, features = (np.require(array, float, ["C", "W"]) for array in (coefs, features))
    rank, level = rank_and_level(alpha, coefs.shape[2])
    out = np.empty((*features.shape[1:], 2))
    eps = float(_usable(eps)[0])
    # Smaller blocks at large N, so that an interrupt is noticed soon.
    side = _BLOCK_SIDE if coefs.size < 100_000 else _BLOCK_SIDE // 2
    if coefs.size * out.size / 2 < _NOT_WORTH_SHARING:
        side = max(features.shape[1:])
    ys, xs = (
        pairwise(np.linspace(0, length, math.ceil(length / side) + 1).astype(int))
        for length in features.shape[1:]
    )
    for_each(
        lambda box: fill(coefs, features, box, rank, level, eps, out),
        [np.array([*y, *x]) for y, x in product(ys, xs)],
    )
    return out[..., 0], out[..., 1]


def tile_quantiles(coefs: Array, features: Array, alpha: float, eps: float) -> tuple[Array, Array]:
    """Both quantiles of maxⱼ (coefs[j, 0] + features[:, y, x] · coefs[j, 1:])."""
    return by_tiles(tile_kernel, coefs, features, alpha, eps)


@dataclass(frozen=True)
class Window:
    """Q_ε of one sample, with the scenarios within ε of it: the only ones with a derivative."""

    value: float
    empirical: float
    index: Array
    weights: Array  # ∂Q/∂zᵢ = wᵢ/W
    curvature: Array  # w′ᵢ/W


def window(z: Array, alpha: float, eps: float) -> Window:
    """For finite z (N,). At ε = 0 the weight is shared by the scenarios at the quantile."""
    near = windows(z[None], np.array([alpha]), np.array([eps]))
    value, empirical = float(near.value[0]), float(near.empirical[0])
    return Window(value, empirical, near.index, near.weights, near.curvature)


def windows(rows: Array, alpha: Array, eps: Array) -> Windows:
    """The same for each of the rows (K, N), at an α and an ε of its own."""
    rows, eps = np.require(rows, float, ["C", "W"]), _usable(eps)
    count, size = rows.shape
    empirical, offsets = np.empty(count), np.empty((count, 1))
    for k, risk in enumerate(alpha.tolist()):
        one = slice(k, k + 1)
        row_kernel(rows[one], *rank_and_level(risk, size), eps[one], empirical[one], offsets[one])
    apart = rows - empirical[:, None]
    near = np.flatnonzero(np.abs(apart) <= 2 * eps[:, None])
    (part, index), apart = np.divmod(near, size), apart.ravel()[near]
    slopes = bends = np.zeros(len(index))
    if eps.any():
        widths = np.where(eps > 0, eps, 1.0)[part]
        gaps = np.where(eps[part] > 0, apart / widths - offsets[part, 0], 2.0)
        slopes, bends = gamma(gaps, 1.0, 1), gamma(gaps, 1.0, 2) / widths
    totals = np.bincount(part, slopes, count)
    if not totals.all():
        slopes = np.where(totals[part] == 0, apart == 0, slopes)
        totals = np.bincount(part, slopes, count)
    inside = slopes != 0
    index, part = index[inside], part[inside]
    weights, curvature = slopes[inside] / totals[part], bends[inside] / totals[part]
    return Windows(empirical + eps * offsets[:, 0], empirical, index, part, weights, curvature)


def _checked(z: ArrayLike, alpha: float, eps: float) -> tuple[Array, float, float]:
    values = checks.finite_array("z", z)
    if values.ndim == 0:
        raise ValueError(f"z must be an array of scenario values, got the single number {z!r}.")
    return values, checks.fraction("alpha", alpha), checks.smoothing(eps)


def empirical_quantile(z: ArrayLike, alpha: float) -> Array:
    """The (1 − α)-quantile of a sample: its ⌈(1 − α)N⌉-th smallest value.

    Parameters
    ----------
    z : array_like, shape (..., N)
        Finite values. The last axis runs over the scenarios.
    alpha : float
        The risk allowed, between 0 and 1.

    Returns
    -------
    ndarray, shape (...)
        The quantile.

    Examples
    --------
    >>> import ccviz
    >>> z = [0.3, -0.4, 0.9, 0.55, 1.2]
    >>> float(ccviz.empirical_quantile(z, alpha=0.3))
    0.9
    """
    return smoothed_quantile(z, alpha, 0.0)


def smoothed_quantile(z: ArrayLike, alpha: float, eps: float) -> Array:
    """The smoothed quantile Q_ε, which blends the values within ε of it.

    Parameters
    ----------
    z : array_like, shape (..., N)
        Finite values. The last axis runs over the scenarios.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : float
        The smoothing ε, in the constraint's units. 0 is no smoothing.

    Returns
    -------
    ndarray, shape (...)
        The quantile. Unlike the empirical one, it has two continuous derivatives in z.

    Examples
    --------
    >>> import ccviz
    >>> z = [0.3, -0.4, 0.9, 0.55, 1.2]
    >>> round(float(ccviz.smoothed_quantile(z, alpha=0.3, eps=0.5)), 2)
    0.89
    """
    values, alpha, eps = _checked(z, alpha, eps)
    _, smoothed = row_quantiles(values.reshape(-1, values.shape[-1]), alpha, eps)
    return smoothed.reshape(values.shape[:-1])[()]


def smoothed_quantile_grad(z: ArrayLike, alpha: float, eps: float) -> Array:
    """The gradient of Q_ε in z: how much each scenario counts.

    Parameters
    ----------
    z : array_like, shape (..., N)
        Finite values. The last axis runs over the scenarios.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : float
        The smoothing ε, in the constraint's units. 0 is no smoothing.

    Returns
    -------
    ndarray, shape (..., N)
        Weights that sum to 1 along the last axis. They are 0 further than ε from the quantile.

    Examples
    --------
    >>> import ccviz
    >>> z = [0.3, -0.4, 0.9, 0.55, 1.2]
    >>> weights = ccviz.smoothed_quantile_grad(z, alpha=0.3, eps=0.5)
    >>> (weights > 0).tolist(), round(float(weights.sum()), 9)
    ([False, False, True, True, True], 1.0)
    """
    values, alpha, eps = _checked(z, alpha, eps)
    gradient = np.zeros(values.shape)
    for row in np.ndindex(values.shape[:-1]):
        near = window(values[row], alpha, eps)
        gradient[row][near.index] = near.weights
    return gradient


def smoothed_quantile_hessp(z: ArrayLike, alpha: float, eps: float, v: ArrayLike) -> Array:
    """The Hessian of Q_ε in z, times a vector, in time proportional to N.

    Parameters
    ----------
    z : array_like, shape (..., N)
        Finite values. The last axis runs over the scenarios.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : float
        The smoothing ε, in the constraint's units. 0 is no smoothing.
    v : array_like, shape (..., N)
        The vector.

    Returns
    -------
    ndarray, shape (..., N)
        The product.

    Examples
    --------
    Adding the same to every value only moves the quantile, so it has no curvature that way:

    >>> import ccviz
    >>> z = [0.3, -0.4, 0.9, 0.55, 1.2]
    >>> product = ccviz.smoothed_quantile_hessp(z, alpha=0.3, eps=0.5, v=[1, 1, 1, 1, 1])
    >>> bool(abs(product).max() < 1e-12)
    True
    """
    values, alpha, eps = _checked(z, alpha, eps)
    direction = checks.finite_array("v", v)
    if direction.shape != values.shape:
        raise ValueError(f"v must have the shape of z, {values.shape}, got {direction.shape}.")
    result = np.zeros(values.shape)
    for row in np.ndindex(values.shape[:-1]):
        near = window(values[row], alpha, eps)
        inside = direction[row][near.index]
        bent = near.curvature * (inside - near.weights @ inside)
        result[row][near.index] = bent - near.weights * bent.sum()
    return result
