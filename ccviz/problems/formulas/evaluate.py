"""Values and exact derivatives of a tree, for a whole batch of points or scenarios at once.

No derivative tree is ever built. Gradients go up the tree by the chain rule, and the Hessian
comes from one pass back down, so the cost stays proportional to the size of the formula.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import listed
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.formulas.operations import OPERATIONS, Value, broken_rule
from ccviz.problems.formulas.tree import Node

Gradient = dict[int, Value]  # variable -> partial derivative; zeros are left out
LONGEST_QUOTE = 120
_TRANSPARENT = ("add", "neg", "mul")  # which hide no infinity or NaN among their arguments


@dataclass(frozen=True)
class _Evaluated:
    """A node with what the pass up the tree found there."""

    node: Node
    value: Value
    gradient: Gradient
    inputs: Sequence["_Evaluated"] = ()
    slopes: Sequence[Value] = ()


class Batch:
    """x is (n,) or (rows, n) and xi is (s,) or (rows, s). Each value is a scalar or (rows,)."""

    def __init__(self, x: Array, xi: Array, weights: Array | None = None) -> None:
        """A mean is over the rows of xi, with these `weights` or equal ones."""
        self._columns = {"variable": x.T, "random": xi.T}
        self._size = x.shape[-1]
        self._rows = next((len(array) for array in (x, xi) if array.ndim == 2), 1)
        self._weights = weights
        # Of definitions, since a formula may use one many times.
        self._values: dict[Node, Value] = {}
        self._steps: dict[Node, _Evaluated] = {}

    def values(self, nodes: Sequence[Node]) -> Array:
        """(rows, len(nodes))."""
        values = np.empty((self._rows, len(nodes)))
        with np.errstate(all="ignore"):
            for j, node in enumerate(nodes):
                values[:, j] = self._value(node)
        return values

    def jacobian(self, nodes: Sequence[Node]) -> Array:
        """(rows, len(nodes), n)."""
        jacobian = np.zeros((self._rows, len(nodes), self._size))
        with np.errstate(all="ignore"):
            for j, node in enumerate(nodes):
                for index, partial in self._ascend(node).gradient.items():
                    jacobian[:, j, index] = partial
                    self._require_finite(node, partial, "has a derivative that overflows")
        return jacobian

    def gradient(self, node: Node) -> Array:
        """(n,), of a node that has one value for all rows."""
        gradient = np.zeros(self._size)
        with np.errstate(all="ignore"):
            for index, partial in self._ascend(node).gradient.items():
                self._require_finite(node, partial, "has a derivative that overflows")
                gradient[index] = partial
        return gradient

    def hessian(self, nodes: Sequence[Node], weights: Array) -> Array:
        """Σᵢⱼ weights[i, j] · ∇²nodes[j] at row i, as (n, n)."""
        hessian = np.zeros((self._size, self._size))
        with np.errstate(all="ignore"):
            for node, column in zip(nodes, weights.T, strict=True):
                self._descend(self._ascend(node), column, hessian)
                if not np.isfinite(hessian).all():
                    raise NotFiniteError(f"{_quote(node)} has a second derivative that overflows.")
        return hessian

    def _value(self, node: Node) -> Value:
        if not node.alias:
            return self._checked(node)
        if node not in self._values:
            self._values[node] = self._checked(node)
        return self._values[node]

    def _checked(self, node: Node) -> Value:
        if node.constant is not None:
            return np.float64(node.constant)
        if not node.args:
            column = self._columns[node.op][node.index]
            self._require_finite(node, column, "must be a finite number")
            return column
        if node.op == "mean":
            return self._mean(self._value(node.args[0]))
        if node.op in _TRANSPARENT and _first_bad_row(value := self._unchecked(node)) is None:
            return value
        return self._combine(node, [self._value(arg) for arg in node.args])

    def _unchecked(self, node: Node) -> Value:
        """Of a sum or product, for which one check at the end will do."""
        arguments = []
        for arg in node.args:
            if arg.op in self._columns:
                arguments.append(self._columns[arg.op][arg.index])
            elif arg.op in _TRANSPARENT and not arg.alias:
                arguments.append(self._unchecked(arg))
            else:
                arguments.append(self._value(arg))
        return OPERATIONS[node.op].value(*arguments)

    def _mean(self, value: Value) -> Value:
        if not isinstance(value, np.ndarray) or not value.ndim:
            return value
        return value.sum() / len(value) if self._weights is None else value @ self._weights

    def _combine(self, node: Node, arguments: Sequence[Value]) -> Value:
        # Checked here, because a later min or 1/… could hide an infinity.
        value = OPERATIONS[node.op].value(*arguments)
        if (row := _first_bad_row(value)) is not None:
            rule = broken_rule(node.op, [_at(argument, row) for argument in arguments])
            error = self._error(node, row, f"is undefined: {rule}", arguments)
            raise error.blaming(~np.isfinite(value))
        return value

    def _ascend(self, node: Node) -> _Evaluated:
        if not node.alias:
            return self._step(node)
        if node not in self._steps:
            self._steps[node] = self._step(node)
        return self._steps[node]

    def _step(self, node: Node) -> _Evaluated:
        if node.op == "variable":
            return _Evaluated(node, self._value(node), {node.index: 1.0})
        if not node.has_variable:
            return _Evaluated(node, self._value(node), {})
        inputs = [self._ascend(arg) for arg in node.args]
        if node.op == "mean":
            means = {index: self._mean(partial) for index, partial in inputs[0].gradient.items()}
            return _Evaluated(node, self._mean(inputs[0].value), means, inputs)
        arguments = [step.value for step in inputs]
        value = self._combine(node, arguments)
        slopes = list(OPERATIONS[node.op].slopes(value, *arguments))
        gradient: Gradient = {}
        for i, step in enumerate(inputs):
            if step.gradient and node.op not in _TRANSPARENT:
                slopes[i] = self._usable(slopes[i], [step], node, arguments, "derivative")
            for index, partial in step.gradient.items():
                gradient[index] = gradient.get(index, 0.0) + slopes[i] * partial
        return _Evaluated(node, value, gradient, inputs, slopes)

    def _descend(self, step: _Evaluated, weight: Value, hessian: Array) -> None:
        """Add this subtree's curvature. `weight` is ∂(weighted root)/∂(this node), by row."""
        if not step.inputs:
            return
        if step.node.op == "mean":
            shares = np.full(self._rows, 1 / self._rows) if self._weights is None else self._weights
            self._descend(step.inputs[0], np.sum(weight) * shares, hessian)
            return
        arguments = [each.value for each in step.inputs]
        curvatures = OPERATIONS[step.node.op].curvatures(step.value, *arguments)
        for (i, j), curvature in curvatures.items():
            left, right = step.inputs[i], step.inputs[j]
            if not (left.gradient and right.gradient):
                continue
            weighted: Value = np.where(weight == 0, 0.0, weight * curvature)
            weighted = self._usable(
                weighted, [left, right], step.node, arguments, "second derivative"
            )
            block = (self._dense(left.gradient) * weighted) @ self._dense(right.gradient).T
            rows, columns = list(left.gradient), list(right.gradient)
            hessian[np.ix_(rows, columns)] += block
            if i != j:
                hessian[np.ix_(columns, rows)] += block.T
        for each, slope in zip(step.inputs, step.slopes, strict=True):
            if each.inputs:
                self._descend(each, weight * slope, hessian)

    def _dense(self, gradient: Gradient) -> Array:
        dense = np.empty((len(gradient), self._rows))
        for k, partial in enumerate(gradient.values()):
            dense[k] = partial
        return dense

    def _usable(
        self,
        factor: Value,
        inputs: Iterable[_Evaluated],
        node: Node,
        arguments: Sequence[Value],
        what: str,
    ) -> Value:
        """`factor`, with 0 for an infinity that only multiplies a zero gradient.

        That is exact for sqrt(w·x) where w = 0, and a subgradient for a norm at the origin.
        """
        if _first_bad_row(factor) is None:
            return factor
        for step in inputs:
            flat = ~self._dense(step.gradient).any(axis=0)
            factor = np.where(flat & ~np.isfinite(factor), 0.0, factor)
        if (row := _first_bad_row(factor)) is not None:
            raise self._error(node, row, f"has no finite {what}", arguments)
        return factor

    def _require_finite(self, node: Node, value: Value, complaint: str) -> None:
        if (row := _first_bad_row(value)) is not None:
            raise self._error(node, row, complaint)

    def _error(
        self, node: Node, row: int, complaint: str, arguments: Sequence[Value] = ()
    ) -> NotFiniteError:
        found = {
            _quote(arg): _at(value, row)
            for arg, value in zip(node.args, arguments, strict=False)
            if arg.constant is None
        }
        for leaf in node.symbols():
            found[leaf.text] = _at(self._columns[leaf.op][leaf.index], row)
        where = listed((f"{text} = {value:.6g}" for text, value in found.items()), most=8)
        return NotFiniteError(
            f"{_quote(node)} {complaint}. Here {where}. Keep clear of such values with the "
            "bounds or the distributions, or change the formula."
        )


def _first_bad_row(value: Value) -> int | None:
    if isinstance(value, float):  # at one point, NumPy's overhead is most of the time
        return None if math.isfinite(value) else 0
    finite = np.isfinite(value)
    return None if finite.all() else int(np.argmin(finite))


def _at(value: Value, row: int) -> float:
    return float(np.asarray(value)[row] if np.ndim(value) else value)


def _quote(node: Node) -> str:
    return node.text if len(node.text) <= LONGEST_QUOTE else node.text[:LONGEST_QUOTE] + "…"
