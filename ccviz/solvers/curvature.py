"""The Hessian of section 5.3, made convex without spoiling the fast final convergence."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.solvers.optimality import Multipliers
from ccviz.solvers.point import IN_USE, Point


def _clipped(matrix: Array, least: float = 0.0) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, least)) @ vectors.T


def _basis(active: Array) -> tuple[Array, int]:
    """An orthonormal basis, and how many of its first columns span the rows' null space."""
    lengths = np.linalg.norm(active, axis=1)
    normals = active[lengths > 0] / lengths[lengths > 0, None]
    spread, basis = np.linalg.eigh(normals.T @ normals)
    return basis, int((spread < 1e-12 * max(1.0, spread[-1])).sum())


def convexify(hessian: Array, active: Array) -> Array:
    """A positive semidefinite matrix equal to `hessian` on the null space of the rows `active`,
    if it is positive there. Clipping all eigenvalues instead makes convergence linear."""
    hessian = (hessian + hessian.T) / 2
    size = np.abs(hessian).max()
    if size == 0 or np.linalg.eigvalsh(hessian)[0] >= 0:
        return hessian
    basis, free = _basis(active)
    if free in (0, len(hessian)):
        return _clipped(hessian)
    turned = basis.T @ hessian @ basis
    along, cross = _clipped(turned[:free, :free], 1e-9 * size), turned[:free, free:]
    coupling = cross.T @ np.linalg.solve(along, cross)
    if np.abs(coupling).max() > 100 * size:  # nearly flat along the constraints: uncouple
        cross, coupling = 0 * cross, 0 * coupling
    across = _clipped(turned[free:, free:] - coupling) + coupling
    return basis @ np.block([[along, cross], [cross.T, across]]) @ basis.T


def _active_rows(point: Point, multipliers: Multipliers, shares: Array, on_bounds: Array) -> Array:
    binding = point.scaled.equality | (np.abs(multipliers.ordinary) > IN_USE)
    rows = [np.eye(len(point.u))[on_bounds], point.ordinary_jacobian[binding]]
    if (pressing := multipliers.chance > IN_USE).any():
        blended = point.blended_jacobian(shares)
        split = (shares > 1e-3) & (shares < 1 - 1e-3)
        slot, row = np.nonzero(split & pressing[point.window.part, None])
        if len(slot) > (most := 4 * len(point.u)):  # that many span what all of them do
            chosen = np.random.default_rng(0).choice(len(slot), most, replace=False)
            slot, row = slot[chosen], row[chosen]
        rows += [point.window.means(blended)[pressing], point.slopes(slot, row) - blended[slot]]
    return np.vstack(rows)


def _on_bounds(point: Point) -> Array:
    return np.minimum(point.u - point.scaled.lower, point.scaled.upper - point.u) < IN_USE


def _exact_hessian(point: Point, multipliers: Multipliers, shares: Array) -> Array:
    hessian = point.objective_hessian() + point.ordinary_hessian(multipliers.ordinary)
    if multipliers.chance.any():
        hessian = hessian + point.quantile_hessian(shares, multipliers.chance)
    return hessian


def lagrangian_hessian(point: Point, multipliers: Multipliers, shares: Array) -> Array:
    active = _active_rows(point, multipliers, shares, _on_bounds(point))
    return convexify(_exact_hessian(point, multipliers, shares), active)


def negative_curvature(point: Point, multipliers: Multipliers, gradient: Array) -> Array | None:
    """At a saddle: a direction along the constraints in which the Lagrangian curves downwards.
    `gradient` is the Lagrangian's, so it shows which bounds push back."""
    shares = multipliers.shares_at(point)
    on_bounds = point.scaled.held | (_on_bounds(point) & (np.abs(gradient) > IN_USE))
    basis, free = _basis(_active_rows(point, multipliers, shares, on_bounds))
    if free == 0:
        return None
    hessian, along = _exact_hessian(point, multipliers, shares), basis[:, :free]
    values, vectors = np.linalg.eigh(along.T @ hessian @ along)
    # Differences give a Hessian to about four digits.
    return along @ vectors[:, 0] if values[0] < -1e-4 * max(1.0, np.abs(hessian).max()) else None
