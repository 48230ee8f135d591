"""The QP of one Sℓ₁QP step (section 5.2).

Scenarios outside the window have ∂Q/∂zᵢ = 0 and drop out, and `Groups` picks among the rows of
the others. Constraints that the trust region cannot reach drop out too.
"""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.solvers.aggregation import Groups, Rows
from ccviz.solvers.cuts import CONSTRAINTS, OBJECTIVE, Cuts, owner_values, quantile_owners
from ccviz.solvers.optimality import Multipliers, Residual
from ccviz.solvers.point import IN_USE, Point
from ccviz.solvers.qp import Qp, solve_qp

_ROW_TOLERANCE = 1e-10  # the QP's own
_SHARE_MISSED = 0.3  # of a step's gain, which pooled scenarios may overstate


@dataclass(frozen=True)
class Step:
    """The QP's solution."""

    d: Array
    multipliers: Multipliers
    residual: Residual
    modelled: Array  # the linear models after the step, in the order of `owner_values`
    cut_duals: Array

    @property
    def violation(self) -> float:
        return float(np.maximum(self.modelled[CONSTRAINTS], 0.0).sum())


@dataclass(frozen=True)
class _Planes:
    """Each owner's model is the largest of its planes: its own tangent first, then its cuts."""

    owners: Array
    values: Array
    slopes: Array

    def at(self, d: Array, rises: Array) -> Array:
        """`rises` are those of the quantiles, whose models are not linear."""
        heights, quantiles = self.values + self.slopes @ d, slice(1, 1 + len(rises))
        heights[quantiles] = self.values[quantiles] + rises
        largest = np.full(self.owners.max() + 1, -np.inf)
        np.maximum.at(largest, self.owners, heights)
        return largest


class Subproblem:
    def __init__(self, point: Point, shares: Array, labels: Array | None = None) -> None:
        self.point, self.groups = point, Groups(point, shares, labels)
        self.cuts, self.quantiles = Cuts.none(len(point.u)), quantile_owners(point)

    def _planes(self, offsets: Array | float) -> _Planes:
        point, cuts, (rows, signs) = self.point, self.cuts, self.point.scaled.sides
        values = owner_values(point) + offsets
        values[OBJECTIVE] = 0.0
        ordinary = signs[:, None] * point.ordinary_jacobian[rows]
        return _Planes(
            np.append(np.arange(len(values)), cuts.owners),
            np.append(values, values[cuts.owners] - cuts.errors(point)),
            np.vstack([point.gradient, point.quantile_jacobian, ordinary, cuts.slopes]),
        )

    def solve(
        self,
        hessian: Array,
        penalty: float,
        radius: float,
        offsets: Array | float = 0.0,
        weight: float = 1.0,
    ) -> Step:
        """`offsets` are added to the constraints' values, for a second-order correction.
        `weight` is the objective's; with 0 the step only repairs."""
        planes, point, groups = self._planes(offsets), self.point, self.groups
        before = np.maximum(planes.at(0 * point.u, 0 * point.q)[CONSTRAINTS], 0.0).sum()
        while True:
            rows = groups.rows()
            d, duals, row_duals = self._solve_rows(planes, rows, hessian, penalty, radius, weight)
            levels = groups.levels(d)
            modelled = planes.at(d, point.window.means(levels.max(axis=1)))
            if groups.pooled:
                missed = np.clip(modelled[self.quantiles], 0.0, groups.shortfall(levels)).sum()
                repair = before - np.maximum(modelled[CONSTRAINTS], 0.0).sum()
                gain = penalty * repair - weight * modelled[OBJECTIVE] - d @ hessian @ d / 2
                if penalty * missed <= _SHARE_MISSED * gain:
                    break
            if not groups.refine(levels, _ROW_TOLERANCE * min(1.0, radius)):
                break
        return self._step(planes, rows, d, duals, row_duals, modelled)

    def revised(self, step: Step) -> Step:
        """The same step, as the model with today's cuts sees it."""
        rise = self.point.window.means(self.groups.levels(step.d).max(axis=1))
        return replace(step, modelled=self._planes(0.0).at(step.d, rise))

    def _solve_rows(
        self,
        planes: _Planes,
        rows: Rows,
        hessian: Array,
        penalty: float,
        radius: float,
        weight: float,
    ) -> tuple[Array, Array, Array]:
        """Variables: the step d, a slack for each owner, and a zₖ for each group, over `unit`."""
        point, scaled, size = self.point, self.point.scaled, len(self.point.u)
        unit = min(1.0, radius)  # keeps a tiny trust region above the QP's tolerance
        low = np.maximum(scaled.lower - point.u, -radius) / unit
        high = np.minimum(scaled.upper - point.u, radius) / unit
        far = np.maximum(-low, high)
        slopes = planes.slopes.copy()
        slopes[self.quantiles] = rows.rest
        # The objective's own plane is in the costs, so its slack is the excess of its cuts.
        slopes[planes.owners == OBJECTIVE] -= point.gradient
        reach = np.abs(slopes) @ far
        further = np.zeros(len(point.q))
        np.maximum.at(further, rows.parts[rows.owner], np.abs(rows.slopes) @ far)
        reach[self.quantiles] += further
        limits = -planes.values / unit
        # A row that stays violated only needs to look so.
        depth = np.zeros(planes.owners.max() + 1)
        np.maximum.at(depth, planes.owners, -limits - 2 * reach.max() - 1)
        limits = limits + depth[planes.owners]
        kept = limits <= reach
        kept[OBJECTIVE], kept[1], kept[1 + rows.parts] = False, True, True
        limits[self.quantiles] = np.minimum(limits, reach + 1)[self.quantiles]
        deepest = 2 * reach[1 + rows.parts[rows.owner]] + 1
        owners, slack = np.unique(planes.owners[kept], return_inverse=True)
        count, first_z = int(kept.sum()), size + len(owners)
        matrix = np.zeros((count + len(rows.row), first_z + len(rows.groups)))
        matrix[:count, :size], matrix[count:, :size] = slopes[kept], rows.slopes
        matrix[np.arange(count), size + slack] = -1.0
        matrix[count + np.arange(len(rows.row)), first_z + rows.owner] = -1.0
        matrix[np.cumsum(kept)[rows.parts], first_z + np.arange(len(rows.groups))] = rows.masses
        prices = np.where(owners == OBJECTIVE, weight, penalty)
        qp = Qp(
            hessian * unit,
            np.concatenate([weight * point.gradient, prices, np.zeros(len(rows.groups))]),
            matrix,
            np.append(limits[kept], np.minimum(rows.gaps / unit, deepest)),
            np.concatenate([low, np.zeros(len(owners)), np.full(len(rows.groups), -np.inf)]),
            np.append(high, np.full(len(owners) + len(rows.groups), np.inf)),
        )
        solution, found = solve_qp(qp)
        duals = np.zeros(len(kept))
        duals[kept] = found[:count]
        return np.clip(solution[:size], low, high) * unit, duals, found[count:]

    def _step(
        self, planes: _Planes, rows: Rows, d: Array, duals: Array, row_duals: Array, modelled: Array
    ) -> Step:
        point, groups, (ordinary_rows, signs) = self.point, self.groups, self.point.scaled.sides
        own = len(modelled)
        duals[OBJECTIVE] = max(0.0, 1 - duals[planes.owners == OBJECTIVE].sum())
        totals = np.bincount(planes.owners, duals)
        slopes = planes.slopes.copy()
        slopes[self.quantiles] = rows.rest
        terms = duals @ np.abs(slopes) + row_duals @ np.abs(rows.slopes)
        spread_out = duals[self.quantiles] @ point.quantile_terms
        below = planes.values[planes.owners] - planes.values
        residual = Residual(
            duals @ slopes + row_duals @ rows.slopes,
            np.maximum(terms, spread_out),
            float(duals @ below + row_duals @ rows.gaps),
            bool((duals[own:] > IN_USE).any()),
        )
        pressing = (duals[self.quantiles] > 1e-9)[point.window.part]
        multipliers = Multipliers(
            totals[self.quantiles],
            np.bincount(ordinary_rows, signs * totals[self.quantiles.stop :], len(point.g)),
            point.window.keys,
            np.where(pressing[:, None], groups.shares(rows, row_duals), point.top_shares),
            groups.labels.copy() if groups.pooled else None,
        )
        return Step(d, multipliers, residual, modelled, duals[own:])
