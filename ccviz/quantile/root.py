"""The root that defines Q_ε: Σᵢ Γ_ε(zᵢ − Q) = level, with the paper's quartic Γ."""

from ccviz._support.checks import Array
from ccviz.quantile.compiling import inlined

_TOLERANCE = 1e-13  # in units of ε
_MOST_STEPS = 100


@inlined
def smooth_offset(
    values: Array, size: int, level: float, empirical: float, eps: float, offset: float
) -> float:
    """(Q_ε − empirical)/ε, from the first guess `offset`. It always lies in [−1, 1].

    Working relative to the empirical quantile keeps full precision when ε is far below the
    size of the values. Halley's method finds the root, and bisection guards it.
    """
    low, high = -1.0, 1.0
    offset = offset if low < offset < high else 0.0
    per_eps = 1.0 / eps
    for _ in range(_MOST_STEPS):
        plain = bend = fifth = slope = 0.0
        for i in range(size):
            u = offset - (values[i] - empirical) * per_eps
            u = u if u < 1.0 else 1.0
            u = u if u > -1.0 else -1.0
            rest = 1.0 - u * u
            odd = u * rest
            plain += u
            bend += odd
            fifth += odd * rest
            slope += rest * rest
        # Γ = ½ + u(8 + 4r + 3r²)/16 with r = 1 − u², so the sums serve its derivatives too.
        miss = (level - 0.5 * size - 0.5 * plain) - (4.0 * bend + 3.0 * fifth) / 16.0
        slope *= 15.0 / 16.0
        if miss == 0.0:
            break
        if miss > 0.0:
            low = offset
        else:
            high = offset
        newton = miss / slope
        curvature = -1.875 * bend / slope  # F″/2F′
        step = newton / (1.0 + newton * curvature) if abs(newton * curvature) < 0.5 else newton
        if abs(step) ** 3 * (size / slope + curvature * curvature) < _TOLERANCE:
            return offset + step
        offset = offset + step if low < offset + step < high else 0.5 * (low + high)
        if high - low < _TOLERANCE:
            break
    return offset
