"""Trees as the functions that Problem, Separable and SciPy call. All of them can be pickled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz.problems.formulas.evaluate import Batch
from ccviz.problems.formulas.linear_terms import LinearTerms, linear_terms
from ccviz.problems.formulas.tree import Node
from ccviz.problems.means import Sample

_NOTHING = np.empty(0)


@dataclass(frozen=True)
class OfVariables:
    """K functions of the n variables."""

    nodes: tuple[Node, ...]
    size: int

    @cached_property
    def _terms(self) -> LinearTerms:
        return linear_terms(self.nodes, self.size)

    def at_points(self, points: Array) -> Array:
        points = _rows("points", points, self.size)
        if len(points) == 1:
            return self.values(points[0])[None]
        return Batch(points, _NOTHING).values(self.nodes)

    def values(self, x: Array) -> Array:
        terms, x = self._terms, _point(x, self.size)
        with np.errstate(all="ignore"):
            values = terms.matrix @ x + terms.offsets
            if terms.rests:
                values[terms.with_rest] += self._at(x).values(terms.rests)[0]
        # The whole trees can say what went wrong.
        return values if np.isfinite(values).all() else self._at(x).values(self.nodes)[0]

    def jacobian(self, x: Array) -> Array:
        terms, batch = self._terms, self._at(x)
        jacobian = terms.matrix.copy()
        if terms.rests:
            jacobian[terms.with_rest] += batch.jacobian(terms.rests)[0]
        return jacobian if np.isfinite(jacobian).all() else batch.jacobian(self.nodes)[0]

    def hessian(self, x: Array, weights: ArrayLike) -> Array:
        terms = self._terms
        return self._at(x).hessian(terms.rests, np.reshape(weights, (1, -1))[:, terms.with_rest])

    def _at(self, x: Array) -> Batch:
        return Batch(_point(x, self.size), _NOTHING)


@dataclass(frozen=True)
class Objective:
    function: OfVariables

    def __call__(self, x: Array) -> float:
        return float(self.function.values(x)[0])

    def gradient(self, x: Array) -> Array:
        return self.function.jacobian(x)[0]

    def hessian(self, x: Array) -> Array:
        return self.function.hessian(x, 1.0)


@dataclass(frozen=True)
class OfMeans:
    """One function of x that holds expected values. Every row of a batch has its value."""

    node: Node
    size: int

    def value(self, sample: Sample, x: Array) -> float:
        return float(self._at(sample, x).values([self.node])[0, 0])

    def gradient(self, sample: Sample, x: Array) -> Array:
        return self._at(sample, x).gradient(self.node)

    def hessian(self, sample: Sample, x: Array, factor: ArrayLike = 1.0) -> Array:
        shares = np.full((len(sample.xi), 1), np.sum(factor) / len(sample.xi))
        return self._at(sample, x).hessian([self.node], shares)

    def _at(self, sample: Sample, x: Array) -> Batch:
        return Batch(_point(x, self.size), sample.xi, sample.weights)


@dataclass(frozen=True)
class Chance:
    """m functions of x and ξ. A single constraint has no axis for m, as with Separable."""

    nodes: tuple[Node, ...]
    size: int
    columns: int

    def __call__(self, x: Array, xi: Array) -> Array:
        return self._squeezed(self._at(x, xi).values(self.nodes))

    def jacobian(self, x: Array, xi: Array) -> Array:
        return self._squeezed(self._at(x, xi).jacobian(self.nodes))

    def hessian(self, x: Array, xi: Array, weights: Array) -> Array:
        return self._at(x, xi).hessian(self.nodes, np.reshape(weights, (len(xi), len(self.nodes))))

    def _at(self, x: Array, xi: Array) -> Batch:
        return Batch(_point(x, self.size), _rows("xi", xi, self.columns))

    def _squeezed(self, array: Array) -> Array:
        return array[:, 0] if len(self.nodes) == 1 else array


@dataclass(frozen=True)
class Coefficients:
    """An (m, K) table of functions of ξ, row by row."""

    nodes: tuple[Node, ...]
    shape: tuple[int, int]
    columns: int

    def __call__(self, xi: Array) -> Array:
        values = Batch(_NOTHING, _rows("xi", xi, self.columns)).values(self.nodes)
        return values.reshape(len(values), *self.shape)


def _point(x: ArrayLike, size: int) -> Array:
    point = np.atleast_1d(np.asarray(x, dtype=float))
    if point.shape != (size,):
        raise ValueError(f"x has shape {point.shape}. Give one value for each of {size} variables.")
    return point


def _rows(name: str, value: ArrayLike, width: int) -> Array:
    rows = np.asarray(value, dtype=float)
    if rows.ndim == 1 and width == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.shape[1] != width:
        raise ValueError(f"{name} has shape {rows.shape}. Give an array of shape (rows, {width}).")
    return rows
