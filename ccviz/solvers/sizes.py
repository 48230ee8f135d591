"""The natural size of each variable and function near a point, measured and never assumed.

Every rule compares a quantity with another in the same unit, so restating a problem in other
units changes the sizes by just those factors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.problems.differences import Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_of
from ccviz.problems.ordinary import Ordinary

# Sizes are needed only within a factor of a few, so a few scenarios do, and fewer of wide ones.
_MOST_SCENARIOS, _FEWEST_SCENARIOS, _MOST_SLOPES = 32, 4, 500_000
_UNFELT = 1e12  # times the guess: how far a variable that nothing feels is moved to find out
# The objective's bend may shrink the length that constraints feel by these factors at most.
_IF_BINDING, _IF_SLACK = 1e-3, 1e-9


@dataclass(frozen=True)
class Linear:
    objective: bool
    ordinary: bool
    chance: bool

    @property
    def constraints(self) -> bool:
        return self.ordinary and self.chance

    @property
    def all(self) -> bool:
        return self.objective and self.constraints


@dataclass(frozen=True)
class Sizes:
    """Slopes are absolute values, in the user's units. Bends are their change over one size."""

    variables: Array
    gradient: Array  # of the objective, with its sign
    objective_bend: Array
    chance_slopes: Array  # (K, n)
    chance_bend: Array
    chance_value: Array
    ordinary_slopes: Array  # (rows, n)
    linear: Linear
    exact: bool  # no first derivative needs differences


class _Functions:
    """The objective, the ordinary rows, and the rows of a few scenarios, as one vector."""

    def __init__(self, constraint: Sampled, ordinary: Ordinary, x: Array, alpha: ArrayLike) -> None:
        self.constraint, self.ordinary, self.x = constraint, ordinary, x
        problem, values = constraint.problem, constraint.values(x)
        self.objective, self.box = objective_of(problem), (problem.lower, problem.upper)
        self.width, self.fixed = values.shape[1], 1 + len(ordinary.equality)
        count = np.clip(
            _MOST_SLOPES // values[0].size // len(x), _FEWEST_SCENARIOS, _MOST_SCENARIOS
        )
        # Those in the tail, because a function may be flat or straight for all others.
        depth = max(count, int(2 * np.max(alpha) * len(values)))
        tail = np.argsort(-problem.layout.worst(values), axis=0)[:depth].T.ravel()
        self.scenarios = tail[evenly(len(tail), count)]
        self.top = problem.layout.top(values[self.scenarios])
        self.here = self.values(x)
        self.exact = bool(
            self.objective.gradient and ordinary.has_jacobian and constraint.has_jacobian
        )

    def values(self, x: Array) -> Array:
        chance = self.constraint.values(x, self.scenarios).ravel()
        return np.concatenate([[self.objective.value(x)], self.ordinary.values(x), chance])

    def slopes(self, x: Array, sizes: Array, one_sided: bool = False) -> Array:
        stencil = Stencil(*self.box, sizes, one_sided=one_sided)
        chance = self.constraint.jacobian(x, self.scenarios, stencil).reshape(-1, len(x))
        gradient = self.objective.gradient_at(x, stencil)
        return np.vstack([gradient, self.ordinary.jacobian(x, stencil), chance])

    def by_row(self, entries: Array) -> Array:
        """Absolute values, with each chance row's averaged over the scenarios."""
        entries = np.abs(entries)
        chance = entries[self.fixed :].reshape(-1, self.width, *entries.shape[1:])
        return np.concatenate([entries[: self.fixed], chance.mean(axis=0)])

    def of_top_rows(self, slopes: Array) -> Array:
        chance = slopes[self.fixed :].reshape(-1, self.width, slopes.shape[1])
        return np.abs(chance[np.arange(len(self.top))[:, None], self.top]).mean(axis=0)

    def moved(self, lengths: Array) -> Array:
        """x moved by `lengths`, or against them if a bound leaves more room that way."""
        forth, back = (np.clip(self.x + side * lengths, *self.box) for side in (1, -1))
        return np.where(np.abs(forth - self.x) >= 0.5 * np.abs(back - self.x), forth, back)

    def _parts(self) -> list[tuple[Callable[[Array], Array], slice]]:
        """The objective, the ordinary rows and the chance rows, and their places in the vector."""
        return [
            (lambda x: np.array([self.objective.value(x)]), slice(1)),
            (self.ordinary.values, slice(1, self.fixed)),
            (lambda x: self.constraint.values(x, self.scenarios).ravel(), slice(self.fixed, None)),
        ]

    def linear(self, sizes: Array, slopes: Array) -> Linear:
        # Near, at a few sizes, and far to both sides, where any kink should have been crossed.
        moves = np.random.default_rng(0).standard_normal((3, len(sizes))) * [[0.5], [3], [30]]
        ends = [np.clip(self.x + move * sizes, *self.box) for move in [*moves, -moves[2]]]

        def straight(function: Callable[[Array], Array], part: slice, far: Array) -> bool:
            try:
                there, between = function(far), function(self.x + 0.3 * (far - self.x))
            except NotFiniteError:
                return False
            here = self.here[part]
            terms = np.abs(here) + np.abs(slopes[part]) @ (np.abs(self.x) + np.abs(far))
            allowed = 1e-10 * np.abs(there - here) + 1e-13 * terms
            # From a kink every ray is straight, but not as the slopes say.
            foreseen = np.abs(there - here - slopes[part] @ (far - self.x)) <= 1e-4 * terms
            return bool((foreseen & (np.abs(0.7 * here + 0.3 * there - between) <= allowed)).all())

        return Linear(*(all(straight(*part, far) for far in ends) for part in self._parts()))


class _Lengths:
    """How far each variable must move for its term to matter in some constraint."""

    def __init__(self, functions: _Functions, slopes: Array, guess: Array, eps: ArrayLike) -> None:
        self.functions, self.slopes, self.guess = functions, slopes, guess
        x, typical = functions.x, functions.by_row(slopes)
        constants = functions.by_row(functions.here - slopes @ x)
        constants[functions.fixed :] += functions.constraint.problem.layout.by_row(
            eps, functions.width
        )
        terms = np.column_stack([typical * np.abs(x), constants])
        self.totals = terms.sum(axis=1)
        one_term = np.hypot.reduce(terms, axis=1) / np.sqrt(
            np.maximum(1, (typical > 0).sum(axis=1))
        )
        # A row whose terms are all rounding errors, as x ≤ y at the origin, says nothing.
        noise = np.where(constants > 0.01 * self.totals, 1e-12, 1e-6)
        informative = (typical > 0) & (self.totals > noise * (typical @ guess))[:, None]
        lengths = np.where(informative, one_term[:, None] / typical, np.inf)
        self.felt = informative[1:].any(axis=0)
        chance = functions.here[functions.fixed :].reshape(-1, functions.width).max(axis=0)
        binding = np.append(functions.here[1 : functions.fixed], chance) > -0.1 * self.totals[1:]
        self.least_share = np.select(
            [informative[1:][binding].any(axis=0), self.felt], [_IF_BINDING, _IF_SLACK], 0.0
        )
        self.unfelt = ~typical.any(axis=0)
        found = np.where(self.felt, lengths[1:].min(axis=0), lengths[0])
        found = np.where(np.isfinite(found), found, np.where(self.unfelt, _UNFELT, 1) * guess)
        self.width = np.subtract(*functions.box[::-1])
        self.first = np.minimum(np.clip(found, np.abs(x), _UNFELT * guess), self.width)

    def _straight(self, lengths: Array, objective: bool, leeway: float) -> bool | None:
        """Whether the slopes still describe the functions that far away, on both sides. None if
        nothing changes at all."""
        functions, moves = self.functions, False
        for side in (1, -1):
            checkpoint()
            far = np.clip(functions.x + side * lengths, *functions.box)
            try:
                change = functions.values(far) - functions.here
            except NotFiniteError:
                return False
            miss = functions.by_row(change - self.slopes @ (far - functions.x))
            fine = (miss <= leeway * self.totals) | (self.totals == 0)
            if not fine[0 if objective else 1 :].all():
                return False
            moves = moves or bool(change.any())
        return True if moves else None

    def _longest(self, j: int) -> float:
        """Within a factor of four: how far variable j can go before the slopes mislead."""
        alone, first = np.arange(len(self.first)) == j, self.first[j]

        def straight(length: float) -> bool | None:
            objective = length > self.least_share[j] * first
            return self._straight(length * alone, objective, 1.0)

        if (found := straight(first)) is not False:
            return first if found else min(self.guess[j], first)
        low, high = abs(self.functions.x[j]) or min(self.guess[j], first) / _UNFELT, first
        while high > 4 * low:
            middle = np.sqrt(low) * np.sqrt(high)
            low, high = (low, middle) if straight(middle) is False else (middle, high)
        return low

    def trusted(self) -> Array:
        """A slope near zero by chance suggests a huge length, so try out the long ones."""
        lengths, least = self.first.copy(), np.abs(self.functions.x)
        long = lengths > 4 * least
        if not long.any():
            return lengths
        if not (long & self.unfelt).any() and self._straight(lengths * long, True, 1.0):
            return lengths
        for j in np.flatnonzero(long):
            lengths[j] = self._longest(int(j))
        for _ in range(30):  # a product of variables bends only when they move together
            if self._straight(lengths * long, False, 10.0 * long.sum()) is not False:
                break
            lengths = np.where(long, np.maximum(lengths / 4, np.minimum(least, lengths)), lengths)
        return lengths


def _bends(functions: _Functions, slopes: Array, sizes: Array) -> Array:
    signs = np.random.default_rng(1).choice([-1.0, 1.0], len(sizes))
    for share in (0.1, -0.1, 0.001):  # the later ones if a function is undefined at the first
        try:
            moved = functions.slopes(functions.moved(share * signs * sizes), sizes, one_sided=True)
        except NotFiniteError:
            continue
        return (moved - slopes) / share
    return np.zeros(slopes.shape)


def measure(
    constraint: Sampled,
    ordinary: Ordinary,
    x: Array,
    alpha: ArrayLike,
    guess: Array | None = None,
    eps: ArrayLike = 0.0,
) -> Sizes:
    """`eps` counts among the terms of every chance row."""
    with np.errstate(all="ignore"):  # probes far away may overflow, and then count as bent
        return _measure(_Functions(constraint, ordinary, x, alpha), guess, eps)


def _measure(functions: _Functions, guess: Array | None, eps: ArrayLike) -> Sizes:
    x, constraint = functions.x, functions.constraint
    width = constraint.problem.upper - constraint.problem.lower
    sizes = np.where(x != 0, np.abs(x), 1.0) if guess is None else np.maximum(guess, np.abs(x))
    sizes = np.where(width > 0, np.minimum(sizes, width), sizes)
    for _ in range(4):  # differences need the sizes that they help to find
        slopes, guess = functions.slopes(x, sizes), sizes
        sizes = np.where(width > 0, _Lengths(functions, slopes, guess, eps).trusted(), guess)
        if functions.exact or np.abs(np.log(sizes / guess)).max() < np.log(100):
            break
    linear = functions.linear(sizes, slopes)
    bends = np.zeros(slopes.shape) if linear.all else _bends(functions, slopes, sizes)
    ordinary_rows = slice(1, functions.fixed)
    return Sizes(
        sizes,
        slopes[0],
        np.abs(bends[0]) * (not linear.objective),
        functions.of_top_rows(slopes),
        functions.of_top_rows(bends) * (not linear.chance),
        functions.of_top_rows(functions.here[:, None])[:, 0],
        np.maximum(np.abs(slopes[ordinary_rows]), 0.1 * np.abs(bends[ordinary_rows])),
        linear,
        functions.exact,
    )
