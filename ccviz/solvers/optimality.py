"""How far a point is from the KKT conditions, in a measure that no choice of units can flatter."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ccviz._support.checks import Array
from ccviz.solvers.point import IN_USE, Point
from ccviz.solvers.scaled import LIGHT


@dataclass(frozen=True)
class Multipliers:
    chance: Array  # λ, one a part
    ordinary: Array  # ν
    keys: Array  # of the slots that `shares` belongs to
    shares: Array  # μ̄, in the shape of its pieces; each row sums to 1
    labels: Array | None = None  # how the QP pooled those scenarios, if it did

    @property
    def largest(self) -> float:
        return float(np.abs(np.append(self.ordinary, self.chance)).max())

    def _common(self, point: Point) -> tuple[Array, Array]:
        if self.shares.shape[1] != point.pieces.shape[1]:
            return np.zeros(0, int), np.zeros(0, int)
        keys = point.window.keys
        return np.intersect1d(keys, self.keys, assume_unique=True, return_indices=True)[1:]

    def shares_at(self, point: Point) -> Array:
        """μ̄ for the point's window. Only a split between rows carries over from another point."""
        shares, (here, there) = point.top_shares, self._common(point)
        split = self.shares[there].max(axis=1) < 1 - IN_USE
        if split.any():
            shares[here[split]] = self.shares[there[split]]
        return shares

    def labels_at(self, point: Point) -> Array | None:
        """Groups that used the same rows are joined again, or they would only ever multiply."""
        if self.labels is None:
            return None
        labels, (here, there) = np.full(len(point.top), -1), self._common(point)
        checksums = (self.shares > IN_USE) @ np.random.default_rng(0).random(self.shares.shape[1])
        labels[here] = np.unique(checksums.round(9), return_inverse=True)[1][there]
        return labels


@dataclass(frozen=True)
class Residual:
    """What some multipliers leave unexplained at a point."""

    gradient: Array  # the paper's ∇L̄, before the bounds take their share
    terms: Array  # for each variable, the sizes of the terms that this is the sum of
    slackness: float  # multipliers times the slack of their constraints
    at_kink: bool = False  # cuts take part


def own_terms(point: Point, multipliers: Multipliers, residual: Residual) -> Array:
    """Includes how much the slopes change nearby, because at a free minimum they all vanish."""
    scaled, sizes = point.scaled, point.scaled.sizes
    bends = sizes.objective_bend / abs(scaled.objective_scale)
    bends = bends + (multipliers.chance / scaled.chance_scale) @ sizes.chance_bend
    return residual.terms + bends * scaled.moves


def stationarity(point: Point, gradient: Array, terms: Array) -> Array:
    """Each variable's error as a share of its terms. A bound in the way excuses it, if the rest of
    the way there is short, and worth little beside the objective's terms."""
    room = np.where(gradient > 0, point.u - point.scaled.lower, point.scaled.upper - point.u)
    worth = np.clip(np.abs(point.gradient) @ np.abs(point.u), 1e-4, 1.0)
    excuse = room * np.maximum(1.0, np.abs(gradient) / worth)
    return np.minimum(np.abs(gradient) / terms, excuse)


def complementarity(point: Point, multipliers: Multipliers) -> Array:
    """On each variable, from constraints that have multipliers although they are slack."""
    slack = np.minimum(np.abs(np.append(point.q / point.spread, point.g)), 1.0)
    prices = slack * np.abs(np.append(multipliers.chance, multipliers.ordinary))
    return prices @ np.abs(np.vstack([point.quantile_jacobian, point.ordinary_jacobian]))


def kkt_error(point: Point, multipliers: Multipliers, residual: Residual) -> float:
    """The largest of stationarity, violation and complementarity."""
    terms = np.maximum(own_terms(point, multipliers, residual), LIGHT)
    return max(
        float(stationarity(point, residual.gradient, terms).max()),
        point.infeasibility,
        float((complementarity(point, multipliers) / terms).max()),
        residual.slackness / max(1.0, float(terms.max())),
    )


def estimate_multipliers(point: Point) -> tuple[Multipliers, Residual]:
    """For solvers that give none: non-negative least squares on stationarity and
    complementarity together. A variable on a bound that absorbs its gradient drops out."""
    scaled = point.scaled
    normals = np.vstack(
        [
            point.quantile_jacobian,
            point.ordinary_jacobian,
            -point.ordinary_jacobian[scaled.equality],
        ]
    )
    slack = np.abs(np.concatenate([point.q, point.g, point.g[scaled.equality]]))
    usable = np.flatnonzero(slack < 1e6)  # further off, it would only spoil the conditioning
    found = np.zeros(len(slack))
    if len(usable):
        found[usable] = _least_squares(point, normals[usable].T, slack[usable])
    chance, ordinary, opposed = np.split(found.copy(), np.cumsum([len(point.q), len(point.g)]))
    ordinary[scaled.equality] -= opposed
    terms = np.abs(point.gradient) + np.abs(ordinary) @ np.abs(point.ordinary_jacobian)
    terms += chance @ point.quantile_terms
    return (
        Multipliers(chance, ordinary, point.window.keys, point.top_shares),
        Residual(point.gradient + found @ normals, terms, float((found * slack).max())),
    )


def _least_squares(point: Point, normals: Array, slack: Array) -> Array:
    scaled, count = point.scaled, len(slack)
    room = np.concatenate([scaled.upper - point.u, point.u - scaled.lower])
    near = np.flatnonzero(room < 1)
    bound_normals = np.zeros((len(point.u), len(near)))
    bound_normals[near % len(point.u), np.arange(len(near))] = np.where(
        near < len(point.u), 1.0, -1.0
    )
    slack = np.append(slack, room[near])
    matrix = np.vstack([np.hstack([normals, bound_normals]), np.diag(slack)[slack > 0]])
    target = np.append(-point.gradient, np.zeros((slack > 0).sum()))
    return nnls(matrix, target, maxiter=50 * len(slack))[0][:count]
