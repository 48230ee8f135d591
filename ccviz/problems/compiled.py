"""Tapes as the functions that a Program and SciPy call. All of them can be pickled."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ccviz._support.checks import Array
from ccviz.graph.diagnosis import why_not_finite
from ccviz.graph.hoisting import Hoisted, hoisted
from ccviz.graph.means import Means, stages_of
from ccviz.graph.nodes import ON_MEAN, Graph
from ccviz.graph.tape import NO_SCENARIOS, Tape
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.means import Averaged, Sample
from ccviz.problems.program import Constraint, OfPoint, Program

_EXPLAINED = 64  # scenarios that are searched for the cause of an error
_MOST_SPLITS = 16


def _checked(result: Array, tape: Tape, x: Array, xi: Array, order: int) -> Array:
    if np.isfinite(result).all():
        return result
    if order == 2:
        raise NotFiniteError(why_not_finite(tape, x, xi[:_EXPLAINED], order))
    failing = np.asarray(~np.isfinite(result).reshape(len(xi), -1).all(axis=1))
    error = NotFiniteError(why_not_finite(tape, x, xi[failing][:_EXPLAINED], order))
    raise error if order else error.blaming(failing)


@dataclass(frozen=True)
class OfVariables:
    """Functions of the n variables."""

    tape: Tape
    size: int

    def values(self, x: Array) -> Array:
        x = _point(x, self.size)
        return _checked(self.tape.values(x), self.tape, x, NO_SCENARIOS, 0)[0]

    def jacobian(self, x: Array) -> Array:
        x = _point(x, self.size)
        return _checked(self.tape.jacobian(x), self.tape, x, NO_SCENARIOS, 1)[0]

    def hessian(self, x: Array, weights: ArrayLike = 1.0) -> Array:
        x = _point(x, self.size)
        found = self.tape.hessian(x, NO_SCENARIOS, np.reshape(weights, (1, -1)))
        return _checked(found, self.tape, x, NO_SCENARIOS, 2)

    def value(self, x: Array) -> float:
        return float(self.values(x)[0])

    def gradient(self, x: Array) -> Array:
        return self.jacobian(x)[0]


@dataclass(frozen=True)
class OfMeans:
    """The same, for functions that hold expected values."""

    stages: tuple[Tape, ...]
    size: int

    def _on(self, sample: Sample) -> Means:
        return Means(self.stages, sample.xi, sample.weights, _checked)

    def values(self, sample: Sample, x: Array) -> Array:
        return self._on(sample).values(_point(x, self.size))

    def jacobian(self, sample: Sample, x: Array) -> Array:
        return self._on(sample).jacobian(_point(x, self.size))

    def hessian(self, sample: Sample, x: Array, weights: ArrayLike = 1.0) -> Array:
        return self._on(sample).hessian(_point(x, self.size), np.ravel(weights))

    def value(self, sample: Sample, x: Array) -> float:
        return float(self.values(sample, x)[0])

    def gradient(self, sample: Sample, x: Array) -> Array:
        return self.jacobian(sample, x)[0]


@dataclass(frozen=True, eq=False, repr=False)
class Compiled:
    """m functions of x and ξ. A single one has no axis for m, as with Separable."""

    tape: Tape
    size: int
    columns: int
    stand_in: float | None = None  # for a scenario that is undefined, in place of an error
    _splits: dict[frozenset[int], Hoisted] = field(default_factory=dict, init=False)
    _parts: dict[tuple[int, ...], "Compiled"] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[type["Compiled"], tuple[Tape, int, int, float | None]]:
        return Compiled, (self.tape, self.size, self.columns, self.stand_in)

    def __call__(self, x: Array, xi: Array) -> Array:
        return self._squeezed(self.values(*self._arguments(x, xi)))

    def values(self, x: Array, xi: Array) -> Array:
        """(N, m), for arrays of the right shapes."""
        return _checked(self.filled(self.tape.values(x, xi)), self.tape, x, xi, 0)

    def filled(self, values: Array) -> Array:
        if self.stand_in is not None:
            values[~np.isfinite(values).all(axis=-1)] = self.stand_in
        return values

    def accepts(self, problem: Program, xi: Array) -> bool:
        """The kernels check no index, and a user can put this function in another problem."""
        return len(problem.variables) == self.size and xi.shape[1:] == (self.columns,)

    def jacobian(self, x: Array, xi: Array) -> Array:
        x, xi = self._arguments(x, xi)
        slopes = self.tape.jacobian(x, xi)
        if self.stand_in is not None:
            slopes[~np.isfinite(self.tape.values(x, xi)).all(axis=1)] = 0.0
        return self._squeezed(_checked(slopes, self.tape, x, xi, 1))

    def hessian(self, x: Array, xi: Array, weights: Array) -> Array:
        x, xi = self._arguments(x, xi)
        weights = np.reshape(weights, (len(xi), len(self.tape.outputs)))
        if self.stand_in is not None:
            defined = np.isfinite(self.tape.values(x, xi)).all(axis=1)
            xi, weights = xi[defined], weights[defined]
        return _checked(self.tape.hessian(x, xi, weights), self.tape, x, xi, 2)

    def split(self, moving: Iterable[int]) -> Hoisted:
        key = frozenset(moving)
        if (found := self._splits.get(key)) is None:
            if len(self._splits) >= _MOST_SPLITS:
                self._splits.clear()
            found = self._splits[key] = hoisted(self.tape, key)
        return found

    def split_for(self, points: Array) -> Hoisted:
        return self.split(np.flatnonzero((points != points[0]).any(axis=0)).tolist())

    def divided(self, rows: Array, divisors: Array) -> "Compiled":
        """Only some rows, each over its divisor."""
        outputs = tuple(self.tape.outputs[j] for j in rows)
        if (divisors == 1).all():  # every picture asks for these again, with their splits
            if outputs not in self._parts:
                self._parts[outputs] = replace(self, tape=Tape.of(self.tape, outputs))
            return self._parts[outputs]
        graph = self.tape.graph()
        pairs = zip(outputs, divisors.tolist(), strict=True)
        scaled = [graph.sum([(1 / divisor, k)], graph.texts[k]) for k, divisor in pairs]
        return replace(self, tape=Tape.of(graph, scaled))

    @cached_property
    def less_level(self) -> "Compiled":
        """With one more variable, which is taken off every row."""
        graph = self.tape.graph()
        level = graph.variable(self.size, "the level")
        rows = [graph.difference(k, level, graph.texts[k]) for k in self.tape.outputs]
        return replace(self, tape=Tape.of(graph, rows), size=self.size + 1)

    def _arguments(self, x: ArrayLike, xi: ArrayLike) -> tuple[Array, Array]:
        rows = np.asarray(xi, dtype=float)
        if rows.ndim == 1 and self.columns == 1:
            rows = rows[:, None]
        if rows.ndim != 2 or rows.shape[1] != self.columns:
            raise ValueError(
                f"xi has shape {rows.shape}. Give an array of shape (rows, {self.columns})."
            )
        return _point(x, self.size), rows

    def _squeezed(self, array: Array) -> Array:
        return array[:, 0] if len(self.tape.outputs) == 1 else array


def with_compiled(problem: Program, chance: Compiled) -> Program:
    return replace(problem, chance=chance, chance_jac=chance.jacobian, chance_hess=chance.hessian)


def objective_functions(graph: Graph, node: int, size: int) -> tuple[OfPoint, OfPoint, OfPoint]:
    """With its gradient and its Hessian."""
    if graph.depends[node] & ON_MEAN:
        means = OfMeans(stages_of(graph, [node], size), size)
        return Averaged(means.value), Averaged(means.gradient), Averaged(means.hessian)
    function = OfVariables(Tape.of(graph, [node]), size)
    return function.value, function.gradient, function.hessian


def ordinary_constraint(
    graph: Graph, nodes: Sequence[int], low: ArrayLike, high: ArrayLike, size: int
) -> Constraint:
    if any(graph.depends[k] & ON_MEAN for k in nodes):
        means = OfMeans(stages_of(graph, nodes, size), size)
        jacobian, hessian = Averaged(means.jacobian), Averaged(means.hessian)
        return NonlinearConstraint(Averaged(means.values), low, high, jacobian, hessian)
    function, origin = OfVariables(Tape.of(graph, nodes), size), np.zeros(size)
    if len(function.tape.curved) == 0 and np.isfinite(rows := function.tape.jacobian(origin)).all():
        offsets = function.values(origin)
        return LinearConstraint(rows[0], low - offsets, high - offsets)
    return NonlinearConstraint(function.values, low, high, function.jacobian, function.hessian)


def _point(x: ArrayLike, size: int) -> Array:
    point = np.atleast_1d(np.asarray(x, dtype=float))
    if point.shape != (size,):
        raise ValueError(f"x has shape {point.shape}. Give one value for each of {size} variables.")
    return point
