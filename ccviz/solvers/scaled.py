"""The problem as solvers see it: a minimisation whose variables and gradients are of order one.

Scaling makes one penalty and one trust region serve every problem, whatever its units.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ccviz.checks import Array
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.evaluation import objective_of, worst_of
from ccviz.problems.ordinary import Ordinary
from ccviz.quantile.estimators import Window, rank_and_level
from ccviz.solvers.hessians import Hessians
from ccviz.solvers.sizes import measure
from ccviz.solvers.store import Store
from ccviz.solvers.tangent import Tangent
from ccviz.solvers.task import Task

LIGHT = 1e-3  # terms this far below the largest are lost in a QP's tolerance
ON_BOUND = 1e-5
_PLAIN_SIZES = (1 / 4, 16)  # variables of these sizes keep their own units
_FLAT = 1e-9
_SNAP = 1e-10
ABSENT = -1e30  # the value of a piece that takes no part
# At a kink, slopes are taken a little to one side, by steps too short to cross it.
_ASIDE, _KINK_STEP, _CURVATURE_ASIDE = 1e-6, 5e-9, 1e-2
_LINEAR_STEP = 1e-4


def _dominant(weights: Array, candidates: Array) -> Array:
    """The candidates that outweigh every other variable a thousandfold, like a penalty."""
    rest = weights[~candidates].max(initial=0.0)
    for weight in np.sort(weights[candidates]):
        if rest > 0 and LIGHT * weight > rest:
            return candidates & (weights >= weight)
        rest = max(rest, weight)
    return np.zeros(len(weights), bool)


def _or_value(change: Array, value: Array | float) -> Array:
    """A function's scale is its change over one unit, unless it is all but flat."""
    return np.where(change > 0, np.maximum(change, _FLAT * value), np.where(value > 0, value, 1.0))


class Scaled:
    """Variables u = x / units, and every function divided by the size of its gradient near x.

    A variable that is `held` stays where it is, and its cost sets no scale. One that presses on a
    bound and dwarfs all other costs is held too, unless it has been `released`.
    """

    def __init__(
        self,
        task: Task,
        x: Array,
        guess: Array | None = None,
        held: Array | None = None,
        released: Array | None = None,
        kinked: bool = False,
    ) -> None:
        problem, nobody = task.problem, np.zeros(len(x), bool)
        self.task, self.problem, self.kinked = task, problem, kinked
        self.ordinary, self.objective = Ordinary(problem, x), objective_of(problem)
        self.equality, sign = self.ordinary.equality, problem.sign
        self.sizes = sizes = measure(task.constraint, self.ordinary, x, task.alpha, guess, task.eps)
        # Powers of two, so that scaling a point and back is exact.
        plain = (_PLAIN_SIZES[0] <= sizes.variables) & (sizes.variables <= _PLAIN_SIZES[1])
        self.units = units = 2.0 ** np.round(np.log2(np.where(plain, 1.0, sizes.variables)))
        lower, upper, u = problem.lower / units, problem.upper / units, x / units

        held = (nobody if held is None else held) | (lower == upper)
        costs = np.maximum(np.abs(sizes.gradient), 0.1 * sizes.objective_bend) * units
        wall = np.where(sign * sizes.gradient > 0, lower, upper)
        pressing = (np.abs(u - wall) < ON_BOUND) & ~(nobody if released is None else released)
        self.pinned = _dominant(costs * ~held, pressing & ~held)
        self.origin = np.where(self.pinned, wall, u)
        self.held = held = held | self.pinned
        self.lower, self.upper = (np.where(held, self.origin, end) for end in (lower, upper))
        self.moves = units * ~held  # turns slopes in x into slopes in u

        self.objective_scale = sign * (costs[~held].max(initial=0.0) or 1.0)
        chance = np.maximum(sizes.chance_slopes, 0.1 * sizes.chance_bend) * units
        self.chance_scale = float(_or_value(chance.max(), sizes.chance_value))
        rows = (sizes.ordinary_slopes * units).max(axis=1)
        self.ordinary_scale = _or_value(rows, np.abs(self.ordinary.values(x)))

        stencil = Stencil(problem.lower, problem.upper, sizes.variables)
        self.stencil = replace(stencil, step=_KINK_STEP) if kinked else stencil
        self.hessians = Hessians(stencil, units)
        self.chance_is_linear = sizes.linear.chance and not kinked
        self._aside = np.random.default_rng(0)

    @property
    def scales(self) -> Array:
        return np.abs([self.objective_scale, self.chance_scale, *self.ordinary_scale])

    def drift(self, other: "Scaled") -> float:
        """The largest factor between two sets of scales."""
        if (self.held != other.held).any():
            return np.inf
        ratios = np.append(self.scales / other.scales, self.units / other.units)
        return float(np.maximum(ratios, 1 / ratios).max())

    def at(self, u: Array, snap: bool = True) -> "Point":
        """An interior-point step ends a hair off a bound, so by default it is put on it."""
        u = np.where(u < self.lower + _SNAP * snap, self.lower, u)
        return Point(self, np.where(u > self.upper - _SNAP * snap, self.upper, u))

    def beside(self, x: Array, distance: float) -> Array:
        """x itself, unless derivatives must keep clear of kinks."""
        if not self.kinked:
            return x
        move = distance * self._aside.uniform(-1, 1, len(x)) * self.sizes.variables
        inside = (self.problem.lower <= x + move) & (x + move <= self.problem.upper)
        return np.clip(x + np.where(inside, move, -move), self.problem.lower, self.problem.upper)

    def tangent(self, x: Array, scenarios: Array, values: Array) -> Tangent:
        constraint, stencil, store = self.task.constraint, self.stencil, None
        if self.chance_is_linear:
            stencil = replace(stencil, step=_LINEAR_STEP, one_sided=True)
            store = Store.of(constraint, values.shape[1])
        return Tangent(constraint, x, scenarios, values, stencil, store)


class Point:
    """Values at u in scaled units, and derivatives on demand.

    Near u the quantile is a weighted sum of maxima: one for each row of `pieces`. With smoothing
    those are the scenarios in the window. Without, there is a single maximum, over all rows of
    the scenarios that are no worse than the quantile.
    """

    def __init__(self, scaled: Scaled, u: Array) -> None:
        self.scaled, self.u, self.x = scaled, u, u * scaled.units
        self.objective = scaled.objective.value(self.x)  # in the user's units
        self.f = self.objective / scaled.objective_scale
        self.g = scaled.ordinary.values(self.x) / scaled.ordinary_scale

    @cached_property
    def values(self) -> Array:
        """(N, m), in the user's units."""
        return self.scaled.task.constraint.values(self.x)

    @cached_property
    def worst(self) -> Array:
        return worst_of(self.values) / self.scaled.chance_scale

    @cached_property
    def window(self) -> Window:
        near = self.scaled.task.window(self.worst, self.scaled.chance_scale)
        if self.scaled.task.eps > 0:
            return near
        return replace(near, index=np.zeros(1, int), weights=np.ones(1), curvature=np.zeros(1))

    @cached_property
    def scenarios(self) -> Array:
        """Those that `pieces` draws on."""
        return self.window.index if self.scaled.task.eps > 0 else np.arange(len(self.worst))

    @cached_property
    def pieces(self) -> Array:
        task, pieces = self.scaled.task, self.values[self.scenarios] / self.scaled.chance_scale
        if task.eps > 0:
            return pieces
        pieces[self.absent] = ABSENT
        return pieces.reshape(1, -1)

    @cached_property
    def absent(self) -> Array:
        """A mask of the scenarios that the unsmoothed quantile lets fail."""
        rank = rank_and_level(self.scaled.task.alpha, len(self.worst))[0]
        absent = np.ones(len(self.worst), bool)
        absent[np.argpartition(self.worst, rank)[: rank + 1]] = False
        return absent

    def with_absent(self, added: Array, removed: Array) -> "Point":
        """The same point, with a tie at the quantile broken another way."""
        other = Point(self.scaled, self.u)
        other.absent = self.absent & ~removed
        other.absent[added] = True
        return other

    @property
    def travel(self) -> float:
        """From where the scales were taken."""
        return float(np.abs(self.u - self.scaled.origin).max())

    @property
    def q(self) -> float:
        return self.window.value + self.scaled.task.shift / self.scaled.chance_scale

    @property
    def quantile(self) -> float:
        """Q_ε in the user's units."""
        return float(self.window.value * self.scaled.chance_scale)

    @cached_property
    def yardstick(self) -> float:
        """What q is judged against: the spread of C, as far as rounding allows."""
        spread = np.median(np.abs(self.worst[:200] - self.window.empirical))
        return float(
            np.clip(max(spread, 1e-3 * self.scaled.task.eps / self.scaled.chance_scale), 1e-7, 1)
        )

    @property
    def violation(self) -> float:
        return total_violation(self.q, self.g, self.scaled.equality)

    @property
    def infeasibility(self) -> float:
        return total_violation(self.q / self.yardstick, self.g, self.scaled.equality)

    @cached_property
    def site(self) -> Array:
        """Where slopes are taken."""
        return self.x if self.scaled.sizes.exact else self.scaled.beside(self.x, _ASIDE)

    @cached_property
    def gradient(self) -> Array:
        scaled = self.scaled
        gradient = scaled.objective.gradient_at(self.site, scaled.stencil)
        return gradient * scaled.moves / scaled.objective_scale

    @cached_property
    def ordinary_jacobian(self) -> Array:
        scaled = self.scaled
        jacobian = scaled.ordinary.jacobian(self.site, scaled.stencil)
        return jacobian * scaled.moves / scaled.ordinary_scale[:, None]

    def chance_jacobian(self, scenarios: Array) -> Array:
        scaled = self.scaled
        jacobian = scaled.task.constraint.jacobian(self.site, scenarios, scaled.stencil)
        return jacobian * (scaled.moves / scaled.chance_scale)

    @cached_property
    def _tangent(self) -> Tangent:
        if self.site is not self.x:
            values = self.scaled.task.constraint.values(self.site, self.scenarios)
            return self.scaled.tangent(self.site, self.scenarios, values)
        return self.scaled.tangent(self.x, self.scenarios, self.values[self.scenarios])

    def slopes(self, slot: Array, row: Array) -> Array:
        """Those of pieces[slot, row]."""
        slopes = self._tangent.of(slot * self.pieces.shape[1] + row)
        return slopes * (self.scaled.moves / self.scaled.chance_scale)

    def summed_slopes(
        self, slot: Array, row: Array, weights: Array, into: Array, count: int
    ) -> Array:
        """`count` weighted sums of the slopes of pieces[slot, row]."""
        sums = self._tangent.sums(slot * self.pieces.shape[1] + row, weights, into, count)
        return sums * (self.scaled.moves / self.scaled.chance_scale)

    def changes(self, d: Array) -> Array:
        """The first-order change of every piece."""
        moved = self._tangent.along(d * self.scaled.moves)
        return moved.reshape(self.pieces.shape) / self.scaled.chance_scale

    @cached_property
    def top(self) -> Array:
        return self.pieces.argmax(axis=1)

    @cached_property
    def top_jacobian(self) -> Array:
        return self.slopes(np.arange(len(self.top)), self.top)

    @cached_property
    def quantile_gradient(self) -> Array:
        if self._tangent.small:
            return self.window.weights @ self.top_jacobian
        slots = np.arange(len(self.top))
        return self.summed_slopes(slots, self.top, self.window.weights, 0 * slots, 1)[0]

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
        if self.scaled.sizes.linear.chance:
            return np.zeros((len(self.u), len(self.u)))
        used = np.abs(weights).max(axis=1) >= 1e-9 * np.abs(weights).max()
        function = self.scaled.task.constraint.weighted(scenarios[used], weights[used])
        return self._hessian("chance", function, self.scaled.chance_scale)

    def quantile_hessian(self, shares: Array) -> Array:
        """The two λ terms of the paper's Hessian (section 5.3), for μ̄ = shares."""
        near = self.window
        weights = (near.weights[:, None] * shares).reshape(len(self.scenarios), -1)
        own = self.chance_hessian(self.scenarios, weights)
        return own + near.hessian_between(self.blended_jacobian(shares))


def total_violation(q: float, g: Array, equality: Array) -> float:
    return max(q, 0.0) + float(np.where(equality, np.abs(g), np.maximum(g, 0)).sum())
