"""The Hessian of section 5.3, made convex without spoiling the fast final convergence."""

import numpy as np

from ccviz.checks import Array
from ccviz.solvers.scaled import Point
from ccviz.solvers.subproblem import Multipliers

_ACTIVE = 1e-6


def _clipped(matrix: Array, least: float = 0.0) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, least)) @ vectors.T


def convexify(hessian: Array, active: Array) -> Array:
    """A positive semidefinite matrix equal to `hessian` on the null space of the rows `active`,
    if it is positive there. Clipping all eigenvalues instead makes convergence linear."""
    hessian = (hessian + hessian.T) / 2
    size = np.abs(hessian).max()
    if size == 0 or np.linalg.eigvalsh(hessian)[0] >= 0:
        return hessian
    lengths = np.linalg.norm(active, axis=1)
    normals = active[lengths > 0] / lengths[lengths > 0, None]
    spread, basis = np.linalg.eigh(normals.T @ normals)
    free = int((spread < 1e-12).sum())
    if free in (0, len(hessian)):
        return _clipped(hessian)
    turned = basis.T @ hessian @ basis
    along, cross = _clipped(turned[:free, :free], 1e-9 * size), turned[:free, free:]
    coupling = cross.T @ np.linalg.solve(along, cross)
    if np.abs(coupling).max() > 100 * size:  # nearly flat along the constraints: uncouple
        cross, coupling = 0 * cross, 0 * coupling
    across = _clipped(turned[free:, free:] - coupling) + coupling
    return basis @ np.block([[along, cross], [cross.T, across]]) @ basis.T


def _active_rows(point: Point, multipliers: Multipliers, shares: Array) -> Array:
    scaled = point.scaled
    at_bound = np.minimum(point.u - scaled.lower, scaled.upper - point.u) < _ACTIVE
    binding = scaled.equality | (np.abs(multipliers.ordinary) > _ACTIVE)
    rows = [np.eye(len(point.u))[at_bound], point.ordinary_jacobian[binding]]
    if multipliers.chance > _ACTIVE:
        blended = np.einsum("wm,wmn->wn", shares, point.window_jacobian)
        scenario, row = np.nonzero((shares > 1e-3) & (shares < 1 - 1e-3))
        ties = point.window_jacobian[scenario, row] - blended[scenario]
        rows += [(point.window.weights @ blended)[None], ties]
    return np.vstack(rows)


def lagrangian_hessian(point: Point, multipliers: Multipliers, shares: Array) -> Array:
    hessian = point.objective_hessian() + point.ordinary_hessian(multipliers.ordinary)
    if multipliers.chance > 0:
        hessian = hessian + multipliers.chance * point.quantile_hessian(shares)
    return convexify(hessian, _active_rows(point, multipliers, shares))
