"""CVXPY's atoms in the graph. An array of floats holds constants, and one of integers holds
nodes."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph.nodes import Graph, GraphError

# These only move entries about, so CVXPY can do that to the nodes' numbers.
_REARRANGING = (
    "index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack", "Vstack",
    "Concatenate", "diag_vec", "diag_mat", "upper_tri", "psd_wrap", "nsd_wrap", "symmetric_wrap",
    "nonneg_wrap", "nonpos_wrap", "conj", "real",
)  # fmt: skip


def _each(function: Callable[..., int], *arrays: Array) -> Array:
    together = np.broadcast(*arrays)
    return np.reshape([function(*map(int, entries)) for entries in together], together.shape)


def _along(function: Callable[[list[int]], int], nodes: Array, axis: Any) -> Array:
    axes = tuple(range(nodes.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    moved = np.moveaxis(nodes, axes, range(-len(axes), 0))
    kept = moved.shape[: nodes.ndim - len(axes)]
    return np.reshape(
        [function(row) for row in moved.reshape(int(np.prod(kept)), -1).tolist()], kept
    )


class Atoms:
    """`place` is the constraint that messages name."""

    def __init__(self, graph: Graph, place: str) -> None:
        self.graph, self.place = graph, place

    def nodes(self, values: Array) -> Array:
        if values.dtype.kind == "i":
            return values
        return np.reshape([self.graph.number(each) for each in values.ravel()], values.shape)

    def op(self, name: str, *args: int) -> int:
        return self.graph.apply(name, args, f"{name} in {self.place}")

    def sum(self, nodes: Iterable[int], weight: float = 1.0, offset: float = 0.0) -> int:
        return self.graph.sum(((weight, k) for k in nodes), f"a sum in {self.place}", offset)

    def less(self, left: int, right: int) -> int:
        return self.graph.difference(left, right, f"a sum in {self.place}")

    def power(self, base: int, exponent: float) -> int:
        return (
            self.op("sqrt", base)
            if exponent == 0.5
            else self.op("pow", base, self.graph.number(exponent))
        )

    def norm(self, nodes: list[int], p: float = 2) -> int:
        sizes = nodes if p % 2 == 0 or p < 1 else [self.op("abs", k) for k in nodes]
        return self.power(self.sum([self.power(k, p) for k in sizes]), 1 / p)

    def norms(self, nodes: Array, axis: int | None) -> Array:
        return _along(self.norm, nodes, axis)

    def _dot(self, left: Array, right: Array) -> int:
        left, right = (right, left) if right.dtype.kind == "f" else (left, right)
        pairs = zip(left.tolist(), self.nodes(right).tolist(), strict=True)
        if left.dtype.kind == "f":
            return self.graph.sum([pair for pair in pairs if pair[0]], f"a sum in {self.place}")
        return self.sum([self.op("mul", *pair) for pair in pairs])

    def _product(self, left: Array, right: Array) -> Array:
        if max(left.ndim, right.ndim) > 2:
            raise GraphError("ccviz cannot translate @ on more than two axes.")
        if not left.ndim * right.ndim:
            return _each(lambda a, b: self.op("mul", a, b), self.nodes(left), self.nodes(right))
        columns = right.reshape(len(right), -1).T
        return np.array(
            [[self._dot(row, column) for column in columns] for row in np.atleast_2d(left)]
        )

    def _huber(self, k: int, limit: int) -> int:
        near = self.op("min", size := self.op("abs", k), limit)
        return self.op("mul", near, self.less(self.sum([size], 2), near))

    def _log_sum_exp(self, nodes: list[int]) -> int:
        top = self.op("max", *nodes)  # taken out, so that nothing overflows
        rest = self.sum([self.op("exp", self.less(k, top)) for k in nodes])
        return self.sum([top, self.op("log", rest)])

    def _elementwise(self, atom: Any) -> dict[str, Any]:
        op, total, number = self.op, self.sum, self.graph.number

        def relative_entropy(a: int, b: int) -> int:
            return op("mul", a, op("log", op("div", a, b)))

        return {
            "AddExpression": lambda *args: total(args),
            "NegExpression": lambda k: total([k], -1),
            "multiply": lambda a, b: op("mul", a, b),
            "DivExpression": lambda a, b: op("div", a, b),
            **{name: partial(op, name) for name in ("exp", "log", "abs")},
            "minimum": partial(op, "min"),
            "maximum": partial(op, "max"),
            "power": lambda k: self.power(k, float(atom.p.value)),
            "log1p": lambda k: op("log", total([k], offset=1)),
            "logistic": lambda k: self._log_sum_exp([k, number(0)]),
            "xexp": lambda k: op("mul", k, op("exp", k)),
            "entr": lambda k: total([op("mul", k, op("log", k))], -1),
            "rel_entr": relative_entropy,
            "kl_div": lambda a, b: total([relative_entropy(a, b), self.less(b, a)]),
            "huber": lambda k: self._huber(k, number(float(atom.M.value))),
        }

    def _reductions(self, atom: Any) -> dict[str, Callable[[list[int]], int]]:
        return {
            "Sum": self.sum,
            "Prod": lambda nodes: self.op("mul", *nodes),
            "max": lambda nodes: self.op("max", *nodes),
            "min": lambda nodes: self.op("min", *nodes),
            "norm1": lambda nodes: self.norm(nodes, 1),
            "norm_inf": lambda nodes: self.op("max", *(self.op("abs", k) for k in nodes)),
            "Pnorm": lambda nodes: self.norm(nodes, float(getattr(atom, "original_p", atom.p))),
            "log_sum_exp": self._log_sum_exp,
        }

    def translate(self, atom: Any, args: list[Array]) -> Array:
        """Its entries come in the atom's order, but not always in its shape."""
        kind = type(atom).__name__.removesuffix("Approx").replace("Power", "power")
        if kind == "MulExpression":
            return self._product(*args)
        if kind == "QuadForm":
            vector = args[0].ravel()
            return np.array(self._dot(vector, self.nodes(self._product(args[1], vector)).ravel()))
        nodes, axis = [self.nodes(each) for each in args], getattr(atom, "axis", None)
        if kind in _REARRANGING:
            moved = np.asarray(atom.numeric([each + 1.0 for each in nodes])).astype(int)
            return np.where(moved > 0, moved - 1, self.graph.number(0))
        if function := self._elementwise(atom).get(kind):
            return _each(function, *nodes)
        if reduction := self._reductions(atom).get(kind):
            return _along(reduction, nodes[0], axis)
        if kind == "quad_over_lin":
            squares = _along(
                lambda row: self.sum([self.op("square", k) for k in row]), nodes[0], axis
            )
            return _each(lambda a, b: self.op("div", a, b), squares, nodes[1])
        if kind in ("trace", "Trace"):
            return np.array(self.sum(np.diag(nodes[0]).tolist()))
        if kind == "cumsum":
            flat = nodes[0].ravel() if axis is None else nodes[0]
            return np.apply_along_axis(self._running_sums, axis or 0, flat)
        raise GraphError(f"ccviz cannot translate the atom {kind}. Restate it by other atoms.")

    def _running_sums(self, nodes: Array) -> list[int]:
        return list(accumulate(nodes.tolist(), lambda a, b: self.sum([a, b])))
