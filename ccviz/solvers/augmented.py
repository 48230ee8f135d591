"""For one constraint on very many variables, where each step of a Newton method costs n³:
an augmented Lagrangian, minimised by SciPy's L-BFGS-B, whose steps cost one gradient."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.solvers.point import Point

_ROUNDS, _STEPS_A_ROUND, _MEMORY = 200, 100, 30


def minimize_augmented(start: Point, visit: Callable[[Point], None]) -> str:
    """`visit` sees the point after each round, and ends the search by raising."""
    scaled, point = start.scaled, start
    floors = np.where(np.append(np.zeros(len(start.q), bool), scaled.equality), -np.inf, 0.0)
    multipliers, weight = np.zeros(len(floors)), 10.0

    def prices(at: Point) -> Array:
        return np.maximum(multipliers + weight * np.append(at.q, at.g), floors)

    def merit(u: Array) -> tuple[float, Array]:
        checkpoint()
        at = Point(scaled, u)
        price = prices(at)
        gradient = at.gradient + price @ np.vstack([at.quantile_jacobian, at.ordinary_jacobian])
        change = (price - multipliers) @ (price + multipliers) / (2 * weight)
        return float(at.f - point.f + change), gradient

    options = {"maxiter": _STEPS_A_ROUND, "maxcor": _MEMORY, "ftol": 0.0, "gtol": 1e-9}
    bounds = optimize.Bounds(scaled.lower, scaled.upper)
    for _ in range(_ROUNDS):
        result = optimize.minimize(
            merit, point.u, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        before, point = point, Point(scaled, result.x)
        visit(point)
        if np.array_equal(point.u, before.u) and np.allclose(prices(point), multipliers):
            break
        multipliers = prices(point)
        if point.violation > max(0.25 * before.violation, 1e-2):
            weight *= 5
    return f"L-BFGS-B reported: {result.message}."
