"""How far a point is from the KKT conditions, and multipliers for solvers that give none."""

import numpy as np
from scipy.optimize import nnls

from ccviz.solvers.scaled import Point
from ccviz.solvers.subproblem import Multipliers


def kkt_error(point: Point, multipliers: Multipliers) -> float:
    """The largest of stationarity (the paper's ∇L̄), violation and complementarity."""
    scaled, near, shares = point.scaled, point.window, multipliers.shares
    blended = np.tensordot(near.weights[:, None] * shares, point.window_jacobian, 2)
    gradient = point.gradient + multipliers.ordinary @ point.ordinary_jacobian
    gradient = gradient + multipliers.chance * blended
    # Projecting onto the bounds accounts for their multipliers.
    stationarity = np.clip(gradient, point.u - scaled.upper, point.u - scaled.lower)
    below_top = point.worst[near.index] - (shares * point.values[near.index]).sum(axis=1)
    slack = np.append(
        multipliers.ordinary * point.g,
        multipliers.chance * (abs(point.q) + near.weights @ below_top),
    )
    return float(max(np.abs(stationarity).max(), np.abs(slack).max(), point.violation))


def estimate_multipliers(point: Point) -> Multipliers:
    """Non-negative least squares on stationarity and complementarity together."""
    scaled, size, count = point.scaled, len(point.u), len(point.g)
    normals = np.vstack(
        [
            point.quantile_gradient,
            point.ordinary_jacobian,
            -point.ordinary_jacobian[scaled.equality],
            np.eye(size),
            -np.eye(size),
        ]
    )
    values = [[point.q], point.g, point.g[scaled.equality]]
    slack = np.abs(np.concatenate([*values, scaled.upper - point.u, point.u - scaled.lower]))
    usable = np.flatnonzero(slack < 1e6)
    found = np.zeros(len(slack))
    if len(usable):
        matrix = np.vstack([normals[usable].T, np.diag(slack[usable])])
        target = np.concatenate([-point.gradient, np.zeros(len(usable))])
        found[usable] = nnls(matrix, target, maxiter=50 * len(usable))[0]
    ordinary = found[1 : 1 + count].copy()
    ordinary[scaled.equality] -= found[1 + count : 1 + count + scaled.equality.sum()]
    return Multipliers(float(found[0]), ordinary, point.window.index, point.top_shares)
