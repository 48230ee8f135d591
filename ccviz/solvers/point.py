"""The values and derivatives of a scaled problem at one point."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.differences import Smooth
from ccviz.quantile.estimators import rank_and_level
from ccviz.quantile.windows import Windows
from ccviz.solvers.linearization import Linearization
from ccviz.solvers.scaled import Scaled

ABSENT = -1e30  # the value of a piece that takes no part
IN_USE = 1e-6  # a smaller multiplier or share is the QP's error, at the default tolerance
# At a kink, derivatives are taken this far to one side: a hundred of their steps, so none crosses.
_ASIDE, _CURVATURE_ASIDE = 1e-6, 1e-2


class Point:
    """Values at u in scaled units, and derivatives on demand.

    Near u each part's quantile is a weighted sum of maxima: one for each of its slots, over that
    row of `pieces`. With smoothing the slots are the scenarios in the window. Without, a part has
    one slot, with all rows of the scenarios that are no worse than the quantile.
    """

    def __init__(self, scaled: Scaled, u: Array, snap: bool = True) -> None:
        """An interior-point step ends a hair off a bound, so by default it is put on it."""
        self.scaled, self.task, self.u = scaled, scaled.task, scaled.clipped(u, snap)
        self.x = self.u * scaled.units
        self.objective = scaled.objective.value(self.x)  # in the user's units
        self.f = self.objective / scaled.objective_scale
        self.g = scaled.ordinary.values(self.x) / scaled.ordinary_scale

    def moved(self, d: Array, snap: bool = True) -> "Point":
        return Point(self.scaled, self.u + d, snap)

    @cached_property
    def values(self) -> Array:
        """(N, m), in the user's units."""
        return self.task.constraint.values(self.x)

    @cached_property
    def worst(self) -> Array:
        """(N, K)"""
        return self.task.layout.worst(self.values) / self.scaled.chance_scale

    @cached_property
    def window(self) -> Windows:
        near = self.task.windows(self.worst, self.scaled.chance_scale)
        if self.task.smooth:
            return near
        parts = np.arange(len(near.value))
        ones = np.ones(len(parts))
        return replace(near, index=0 * parts, part=parts, weights=ones, curvature=0 * ones)

    @cached_property
    def scenarios(self) -> Array:
        """Those that `pieces` draws on, in rising order."""
        if not self.task.smooth:
            return np.arange(len(self.worst))
        return np.unique(self.window.index) if self.task.layout.parts else self.window.index

    @cached_property
    def _places(self) -> Array:
        """For listed parts: where each piece is in the flattened values of `scenarios`."""
        columns, width = self.task.layout.columns, self.values.shape[1]
        if self.task.smooth:
            position = np.searchsorted(self.scenarios, self.window.index)
            return position[:, None] * width + columns[self.window.part]
        return (self.scenarios[:, None] * width + columns[:, None]).reshape(len(columns), -1)

    def _place(self, slot: Array, row: Array) -> Array:
        if self.task.layout.parts:
            return self._places[slot, row]
        return slot * self.pieces.shape[1] + row

    @cached_property
    def _slot_scale(self) -> Array:
        return self.scaled.chance_scale[self.window.part]

    def _as_pieces(self, by_scenario: Array) -> Array:
        if self.task.layout.parts:
            by_scenario = by_scenario.ravel()[self._places]
        return by_scenario.reshape(len(self._slot_scale), -1) / self._slot_scale[:, None]

    @cached_property
    def pieces(self) -> Array:
        layout, pieces = self.task.layout, self._as_pieces(self.values[self.scenarios])
        if not self.task.smooth:
            pieces.reshape(*self.absent.T.shape, -1)[self.absent.T] = ABSENT
        elif layout.parts:
            pieces[layout.filler[self.window.part]] = ABSENT
        return pieces

    @cached_property
    def absent(self) -> Array:
        """(N, K): a mask of the scenarios that each unsmoothed quantile lets fail."""
        absent = np.ones(self.worst.shape, bool)
        for part, alpha in enumerate(self.task.alpha):
            rank = rank_and_level(alpha, len(absent))[0]
            absent[np.argpartition(self.worst[:, part], rank)[: rank + 1], part] = False
        return absent

    def with_absent(self, absent: Array) -> "Point":
        """The same point, with ties at the quantiles broken another way."""
        other = Point(self.scaled, self.u, snap=False)
        other.absent = absent
        return other

    @property
    def distance_from_origin(self) -> float:
        """From where the scales were taken."""
        return float(np.abs(self.u - self.scaled.origin).max())

    @cached_property
    def q(self) -> Array:
        return self.window.value + self.task.shift / self.scaled.chance_scale

    @property
    def quantiles(self) -> Array:
        """Q_ε in the user's units."""
        return self.window.value * self.scaled.chance_scale

    @cached_property
    def spread(self) -> Array:
        """What q is judged against: the spread of C, as far as rounding allows."""
        spread = np.median(np.abs(self.worst[:200] - self.window.empirical), axis=0)  # to a tenth
        return np.clip(np.maximum(spread, 1e-3 * self.task.eps / self.scaled.chance_scale), 1e-7, 1)

    def _total_violation(self, q: Array) -> float:
        ordinary = np.where(self.scaled.equality, np.abs(self.g), np.maximum(self.g, 0))
        return float(np.maximum(q, 0.0).sum() + ordinary.sum())

    @cached_property
    def violation(self) -> float:
        return self._total_violation(self.q)

    @cached_property
    def infeasibility(self) -> float:
        return self._total_violation(self.q / self.spread)

    @cached_property
    def slope_point(self) -> Array:
        """Where slopes are taken."""
        return self.x if self.scaled.sizes.exact else self.scaled.beside(self.x, _ASIDE)

    @cached_property
    def gradient(self) -> Array:
        scaled = self.scaled
        gradient = scaled.objective.gradient_at(self.slope_point, scaled.stencil)
        return gradient * scaled.moves / scaled.objective_scale

    @cached_property
    def ordinary_jacobian(self) -> Array:
        scaled = self.scaled
        jacobian = scaled.ordinary.jacobian(self.slope_point, scaled.stencil)
        return jacobian * scaled.moves / scaled.ordinary_scale[:, None]

    def chance_jacobian(self, scenarios: Array, part: int) -> Array:
        """Of all rows, in that part's scale."""
        scaled = self.scaled
        jacobian = self.task.constraint.jacobian(self.slope_point, scenarios, scaled.stencil)
        return jacobian * (scaled.moves / scaled.chance_scale[part])

    @cached_property
    def _linearization(self) -> Linearization:
        if self.slope_point is not self.x:
            values = self.task.constraint.values(self.slope_point, self.scenarios)
            return self.scaled.linearization(self.slope_point, self.scenarios, values)
        return self.scaled.linearization(self.x, self.scenarios, self.values[self.scenarios])

    def slopes(self, slot: Array, row: Array) -> Array:
        """Those of pieces[slot, row]."""
        slopes = self._linearization.of(self._place(slot, row))
        slopes *= self.scaled.moves
        slopes /= self._slot_scale[slot, None]
        return slopes

    def summed_slopes(
        self, slot: Array, row: Array, weights: Array, into: Array, count: int
    ) -> Array:
        """`count` weighted sums of the slopes of pieces[slot, row]."""
        weights = weights / self._slot_scale[slot]
        return (
            self._linearization.sums(self._place(slot, row), weights, into, count)
            * self.scaled.moves
        )

    def changes(self, d: Array) -> Array:
        """The first-order change of every piece."""
        return self._as_pieces(self._linearization.along(d * self.scaled.moves))

    @cached_property
    def top(self) -> Array:
        return self.pieces.argmax(axis=1)

    @cached_property
    def top_jacobian(self) -> Array:
        return self.slopes(np.arange(len(self.top)), self.top)

    @cached_property
    def quantile_jacobian(self) -> Array:
        """(K, n)"""
        near = self.window
        if self._linearization.small:
            return near.means(self.top_jacobian)
        slots = np.arange(len(self.top))
        return self.summed_slopes(slots, self.top, near.weights, near.part, len(near.value))

    @cached_property
    def quantile_terms(self) -> Array:
        """The sizes of what each of its entries is the sum of."""
        return self.window.means(np.abs(self.top_jacobian))

    @property
    def top_shares(self) -> Array:
        """μ̄ with all of each maximum's weight on its largest piece."""
        return (self.top[:, None] == np.arange(self.pieces.shape[1])).astype(float)

    def blended_jacobian(self, shares: Array) -> Array:
        slot, row = np.nonzero(shares)
        if len(slot) == len(shares) and (row == self.top).all():
            return self.top_jacobian
        return self.summed_slopes(slot, row, shares[slot, row], slot, len(shares))

    def _hessian(self, name: str, function: Smooth, scale: float) -> Array:
        scaled = self.scaled
        hessian = scaled.hessians.of(name, function, scaled.beside(self.x, _CURVATURE_ASIDE))
        return hessian * np.outer(scaled.moves, scaled.moves / scale)

    def objective_hessian(self) -> Array:
        scaled = self.scaled
        if scaled.sizes.linear.objective:
            return np.zeros((len(self.u), len(self.u)))
        return self._hessian("objective", scaled.objective, scaled.objective_scale)

    def ordinary_hessian(self, multipliers: Array) -> Array:
        scaled, total = self.scaled, np.zeros((len(self.u), len(self.u)))
        if not scaled.sizes.linear.ordinary:
            parts = scaled.ordinary.curved_parts(multipliers / scaled.ordinary_scale)
            for name, part in parts.items():
                total += self._hessian(name, part, 1.0)
        return total

    def chance_hessian(self, scenarios: Array, weights: Array) -> Array:
        """`weights` are for rows in the user's units."""
        if self.scaled.sizes.linear.chance:
            return np.zeros((len(self.u), len(self.u)))
        used = np.abs(weights).max(axis=1) >= 1e-9 * np.abs(weights).max()
        function = self.task.constraint.weighted(scenarios[used], weights[used])
        return self._hessian("chance", function, 1.0)

    def quantile_hessian(self, shares: Array, prices: Array) -> Array:
        """The two λ terms of the paper's Hessian (section 5.3), for μ̄ = shares and λ = prices."""
        near, (slot, row) = self.window, np.nonzero(shares)
        weights = np.zeros((len(self.scenarios), self.values.shape[1]))
        # Summing to 1 overall, so that a Hessian that is only updated keeps its size.
        total = prices.sum() or 1.0
        by_slot = near.weights * prices[near.part] / (total * self._slot_scale)
        np.add.at(weights.ravel(), self._place(slot, row), by_slot[slot] * shares[slot, row])
        own = total * self.chance_hessian(self.scenarios, weights)
        return own + near.hessian_between(self.blended_jacobian(shares), prices)
