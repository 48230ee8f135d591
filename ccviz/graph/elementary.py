"""exp and log in plain arithmetic, within two units in the last place. A loop over these
vectorises, and is about ten times as fast as one that calls the C library."""

import numpy as np

from ccviz.quantile.compiling import exact

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k · high has no rounding error
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the low bits
_ROUNDER_BITS, _ROOT_HALF_BITS = np.array([_ROUNDER, 0.5**0.5]).view(np.int64).tolist()
_EXP_SERIES = tuple((1 / np.cumprod(np.arange(1.0, 14)))[::-1].tolist())  # 1/13!, …, 1/1!
_ATANH_SERIES = tuple(1 / k for k in range(21, 1, -2))
_SMALLEST_NORMAL = 2.0**-1022


@exact(inline=True, fused=True)
def _power_of_two(k: int) -> float:
    return np.int64((k + 1023) << 52).view(np.float64)


@exact(inline=True, fused=True)
def exp(x: float) -> float:
    """NaN for −∞ too, so that an infinity cannot hide in it."""
    near = min(max(x, -750.0), 710.0)
    rounded = np.float64(near * 1.4426950408889634 + _ROUNDER)
    k, whole = rounded.view(np.int64) - _ROUNDER_BITS, rounded - _ROUNDER
    rest = (near - whole * _LN2_HIGH) - whole * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = (series + coefficient) * rest
    # In two factors, since 2^k alone may be out of range.
    return (1.0 + series) * _power_of_two(k >> 1) * _power_of_two(k - (k >> 1)) + 0.0 * x


@exact(inline=True, fused=True)
def log(x: float) -> float:
    """NaN unless x is positive and finite."""
    tiny = x < _SMALLEST_NORMAL
    bits = np.float64(x * 2.0**54 if tiny else x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (k << 52)).view(np.float64)  # from √½ to √2
    whole = np.int64(k + _ROUNDER_BITS).view(np.float64) - _ROUNDER - (54.0 if tiny else 0.0)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = (series + coefficient) * (s * s)
    value = whole * _LN2_HIGH + (2.0 * s + (2.0 * s * series + whole * _LN2_LOW))
    return value if (x > 0.0) & (x < np.inf) else np.nan
