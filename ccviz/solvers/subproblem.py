"""The QP of one Sℓ₁QP step (section 5.2), solved with PIQP.

Two exact reductions keep it small. Scenarios outside the window have ∂Q/∂zᵢ = 0 and drop out.
Inside it, zᵢ is written as the scenario's largest row plus an excess sᵢ ≥ 0, and its other rows
enter only once a step would violate them.
"""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from ccviz.checks import Array
from ccviz.interrupt import checkpoint
from ccviz.solvers.scaled import Point, total_violation

_ROW_TOLERANCE = 1e-10
_PRECISE, _ROUGH = 1e-10, 1e-7
_MANY_ROWS, _LONG_STEP = 200, 1e-2


class SubproblemFailed(Exception):
    pass


@dataclass(frozen=True)
class Multipliers:
    chance: float  # λ
    ordinary: Array  # ν
    scenarios: Array  # the window that `shares` belongs to
    shares: Array  # μ̄, (scenarios, m); each row sums to 1

    def shares_at(self, point: Point) -> Array:
        """μ̄ for the point's window. Only a split between rows carries over from another point."""
        shares = point.top_shares
        split = self.shares.max(axis=1) < 1 - 1e-6
        _, here, there = np.intersect1d(
            point.window.index, self.scenarios[split], assume_unique=True, return_indices=True
        )
        shares[here] = self.shares[split][there]
        return shares


@dataclass(frozen=True)
class Step:
    d: Array
    multipliers: Multipliers
    q: float  # the linear models' values after the step
    g: Array
    violation: float


class Subproblem:
    def __init__(self, point: Point, shares: Array) -> None:
        self.point = point
        values = point.values[point.window.index]
        self.gaps = values.max(axis=1, keepdims=True) - values
        self.included = (shares > 1e-6) & (point.top_shares == 0)

    def _excess(self, d: Array) -> Array:
        """How far each linearised row rises above its scenario's linearised top row."""
        jacobian = self.point.window_jacobian
        moves = (jacobian.reshape(-1, len(d)) @ d).reshape(self.gaps.shape)
        return moves - (self.point.top_jacobian @ d)[:, None] - self.gaps

    def solve(
        self,
        gradient: Array,
        hessian: Array,
        penalty: float,
        radius: float,
        constants: tuple[float, Array] | None = None,
    ) -> Step:
        """`constants` replaces the constraints' values, for a second-order correction."""
        point = self.point
        q, g = constants or (point.q, point.g)
        while True:
            checkpoint()
            d, multipliers = self._solve_included(gradient, hessian, penalty, radius, q, g)
            excess = self._excess(d)
            covered = np.where(self.included, excess, 0.0).max(axis=1, keepdims=True)
            missing = excess > covered + _ROW_TOLERANCE * min(1.0, radius)
            if not missing.any():
                break
            # The worst row of each scenario, or several if there are few scenarios.
            take = min(excess.shape[1], max(1, 2 * len(d) // len(excess)))
            ranked = np.partition(np.where(missing, excess, -np.inf), -take, axis=1)
            self.included |= missing & (excess >= ranked[:, -take, None])
        q_after = q + point.quantile_gradient @ d + point.window.weights @ excess.max(axis=1)
        g_after = g + point.ordinary_jacobian @ d
        violation = total_violation(q_after, g_after, point.scaled.equality)
        return Step(d, multipliers, q_after, g_after, violation)

    def _solve_included(
        self, gradient: Array, hessian: Array, penalty: float, radius: float, q: float, g: Array
    ) -> tuple[Array, Multipliers]:
        """Variables: the step d, the slacks (w, t), and the excesses s, all over `unit`."""
        point, scaled, size = self.point, self.point.scaled, len(gradient)
        unit = min(1.0, radius)  # keeps a tiny trust region above the QP's tolerance
        scenario, row = np.nonzero(self.included)
        owners, slot = np.unique(scenario, return_inverse=True)
        # An equality is two inequalities here; the ℓ₁ slack makes that harmless.
        sides = np.vstack([np.eye(len(g)), -np.eye(len(g))[scaled.equality]])
        slacks, pairs = 1 + len(sides), len(row)
        by_step = np.vstack(
            [
                point.quantile_gradient,
                sides @ point.ordinary_jacobian,
                point.window_jacobian[scenario, row] - point.top_jacobian[scenario],
            ]
        )
        limits = np.concatenate([[-q], -(sides @ g), self.gaps[scenario, row]]) / unit
        rows, columns = np.nonzero(by_step)
        first_excess, extras = size + slacks, slacks + len(owners)
        entries = [
            (by_step[rows, columns], rows, columns),
            (-np.ones(slacks), np.arange(slacks), size + np.arange(slacks)),
            (point.window.weights[owners], 0 * owners, first_excess + np.arange(len(owners))),
            (-np.ones(pairs), slacks + np.arange(pairs), first_excess + slot),
        ]
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csc_matrix((data, (rows, columns)), shape=(slacks + pairs, size + extras))
        quadratic = sparse.csc_matrix(hessian * unit)
        quadratic.resize(size + extras, size + extras)
        low = np.maximum(scaled.lower - point.u, -radius) / unit
        high = np.minimum(scaled.upper - point.u, radius) / unit
        x, duals = _run_piqp(
            quadratic,
            np.concatenate([gradient, np.full(slacks, penalty), np.zeros(len(owners))]),
            matrix,
            limits,
            np.concatenate([low, np.zeros(extras)]),
            np.concatenate([high, np.full(extras, np.inf)]),
        )
        chance = float(duals[0])
        shares = np.zeros(self.gaps.shape)
        if chance > 1e-9:  # μ̄ = μ / (λ ∂Q/∂zᵢ), and the top row takes what is left
            shares[scenario, row] = duals[slacks:] / (chance * point.window.weights[scenario])
            shares /= np.maximum(1.0, shares.sum(axis=1, keepdims=True))
        shares[np.arange(len(shares)), point.top] = 1 - shares.sum(axis=1)
        multipliers = Multipliers(chance, duals[1:slacks] @ sides, point.window.index, shares)
        return np.clip(x[:size], low, high) * unit, multipliers


def _run_piqp(
    quadratic: sparse.csc_matrix,
    costs: Array,
    matrix: sparse.csc_matrix,
    limits: Array,
    low: Array,
    high: Array,
) -> tuple[Array, Array]:
    def attempt(tolerance: float) -> tuple[Array, Array] | None:
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance
        settings.max_iter = 80
        solver.setup(quadratic, costs, G=matrix, h_u=limits, x_l=low, x_u=high)
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        return np.array(solver.result.x), np.array(solver.result.z_u)

    # QPs are large only for long steps, and there the last three digits cost most of the time.
    rough = attempt(_ROUGH) if len(limits) > _MANY_ROWS else None
    if rough and np.abs(rough[0][np.isfinite(high)]).max() > _LONG_STEP:
        return rough
    if found := attempt(_PRECISE) or rough or attempt(_ROUGH):
        return found
    raise SubproblemFailed
