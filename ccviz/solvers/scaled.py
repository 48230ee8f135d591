"""The problem as solvers see it: a minimisation whose variables and gradients are of order one.

Scaling makes one penalty and one trust region serve every problem, whatever its units.
"""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.differences import Stencil
from ccviz.problems.evaluation import objective_of
from ccviz.problems.ordinary import Ordinary
from ccviz.solvers.hessians import Hessians
from ccviz.solvers.linearization import Linearization
from ccviz.solvers.sizes import measure
from ccviz.solvers.slope_cache import SlopeCache
from ccviz.solvers.task import Task

LIGHT = 1e-3  # terms this far below the largest are lost in a QP's tolerance
_ON_BOUND = 1e-5  # ten times the default tolerance
_PLAIN_SIZES = (1 / 4, 16)  # variables of these sizes keep their own units, as in the paper's runs
_FLAT = 1e-9  # a change this small beside a function's value has few digits left
_SNAP = 1e-10  # the QP's tolerance
_KINK_STEP = 5e-9  # too short to cross a kink that a point keeps clear of
_LINEAR_STEP = 1e-4  # long, since a linear function's quotient has only rounding error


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
        problem, none = task.problem, np.zeros(len(x), bool)
        self.task, self.problem, self.kinked = task, problem, kinked
        self.ordinary, self.objective = Ordinary(problem, x), objective_of(problem)
        self.equality, sign = self.ordinary.equality, problem.sign
        # An equality is two inequalities. For each inequality: its ordinary row, and its sign.
        rows = np.append(np.arange(len(self.equality)), np.flatnonzero(self.equality))
        self.sides = rows, np.where(np.arange(len(rows)) < len(self.equality), 1.0, -1.0)
        self.sizes = sizes = measure(task.constraint, self.ordinary, x, task.alpha, guess, task.eps)
        # Powers of two, so that scaling a point and back is exact.
        plain = (_PLAIN_SIZES[0] <= sizes.variables) & (sizes.variables <= _PLAIN_SIZES[1])
        self.units = units = 2.0 ** np.round(np.log2(np.where(plain, 1.0, sizes.variables)))
        lower, upper, u = problem.lower / units, problem.upper / units, x / units

        held = (none if held is None else held) | (lower == upper)
        # Where a slope vanishes, that at a tenth of a size from here stands for it.
        costs = np.maximum(np.abs(sizes.gradient), 0.1 * sizes.objective_bend) * units
        bound = np.where(sign * sizes.gradient > 0, lower, upper)
        pressing = (np.abs(u - bound) < _ON_BOUND) & ~(none if released is None else released)
        self.pinned = _dominant(costs * ~held, pressing & ~held)
        self.origin = np.where(self.pinned, bound, u)
        self.held = held = held | self.pinned
        self.lower, self.upper = (np.where(held, self.origin, end) for end in (lower, upper))
        self.moves = units * ~held  # turns slopes in x into slopes in u

        self.objective_scale = sign * (costs[~held].max(initial=0.0) or 1.0)
        chance = np.maximum(sizes.chance_slopes, 0.1 * sizes.chance_bend) * units
        self.chance_scale = _or_value(chance.max(axis=1), sizes.chance_value)  # one a part
        rows = (sizes.ordinary_slopes * units).max(axis=1)
        self.ordinary_scale = _or_value(rows, np.abs(self.ordinary.values(x)))

        stencil = Stencil(problem.lower, problem.upper, sizes.variables)
        self.stencil = replace(stencil, step=_KINK_STEP) if kinked else stencil
        self.hessians = Hessians(stencil, units)
        self.chance_is_linear = sizes.linear.chance and not kinked
        self._aside = np.random.default_rng(0)

    @property
    def scales(self) -> Array:
        return np.abs([self.objective_scale, *self.chance_scale, *self.ordinary_scale])

    def drift(self, other: "Scaled") -> float:
        """The largest factor between two sets of scales."""
        if (self.held != other.held).any():
            return np.inf
        ratios = np.append(self.scales / other.scales, self.units / other.units)
        return float(np.maximum(ratios, 1 / ratios).max())

    def clipped(self, u: Array, snap: bool) -> Array:
        margin = _SNAP if snap else 0.0
        u = np.where(u < self.lower + margin, self.lower, u)
        return np.where(u > self.upper - margin, self.upper, u)

    def beside(self, x: Array, distance: float) -> Array:
        """x itself, unless derivatives must keep clear of kinks."""
        if not self.kinked:
            return x
        move = distance * self._aside.uniform(-1, 1, len(x)) * self.sizes.variables
        inside = (self.problem.lower <= x + move) & (x + move <= self.problem.upper)
        return np.clip(x + np.where(inside, move, -move), self.problem.lower, self.problem.upper)

    def linearization(self, x: Array, scenarios: Array, values: Array) -> Linearization:
        constraint, stencil, store = self.task.constraint, self.stencil, None
        if self.chance_is_linear:
            stencil = replace(stencil, step=_LINEAR_STEP, one_sided=True)
            store = SlopeCache.of(constraint, values.shape[1])
        return Linearization(constraint, x, scenarios, values, stencil, store)
