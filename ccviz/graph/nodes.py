"""An expression graph. A node is its position in a list, after those of its arguments, so nothing
that reads a graph needs recursion. Equal sub-expressions are one node."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from ccviz.graph.operations import broken_rule, constant_value

MOST_NODES = 1_000_000  # counting each term of a sum: seconds to build, and about 500 MB

ON_X, ON_XI, ON_MEAN = 1, 2, 4  # what a node depends on; ξ does not count inside a mean
_MULTIPLIED_OUT = range(2, 9)  # powers that are quicker, and exact for whole numbers, as products


class GraphError(ValueError):
    """An expression cannot be added to a graph. The caller knows where it was written."""


class Node(NamedTuple):
    op: str  # "variable", "random", "mean", "sum", or a key of OPERATIONS
    args: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()  # of a sum's arguments
    number: float = 0.0  # what a sum adds to them, or the column of x or of xi

    @property
    def is_constant(self) -> bool:
        return self.op == "sum" and not self.args


def ancestors(nodes: Sequence[Node], outputs: Iterable[int], ends: Iterable[int] = ()) -> list[int]:
    """In order, the outputs and all that they are computed from, but nothing behind `ends`."""
    found, closed = set(outputs), set(ends)
    waiting = list(found)
    while waiting:
        if (k := waiting.pop()) not in closed:
            new = set(nodes[k].args) - found
            found |= new
            waiting += new
    return sorted(found)


class Graph:
    """Each method adds an expression and returns its node. `text` is how messages quote it."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.texts: list[str] = []
        self.depends: list[int] = []
        self._positions: dict[Node, int] = {}
        self._size = 0

    def add(self, node: Node, text: str, depends: int | None = None) -> int:
        """As it is, with no simplifying."""
        if (known := self._positions.get(node)) is not None:
            return known
        self._size += max(1, len(node.args) - 1)
        if self._size > MOST_NODES:
            raise GraphError(
                f"the problem has more than {MOST_NODES:,} operations. Make it smaller, or write "
                "it as Python functions."
            )
        if depends is None:
            depends = {"variable": ON_X, "random": ON_XI}.get(node.op, 0)
            for arg in node.args:
                depends |= self.depends[arg]
        self._positions[node] = position = len(self.nodes)
        self.nodes.append(node)
        self.texts.append(text)
        self.depends.append(depends)
        return position

    def constant(self, k: int) -> float | None:
        return self.nodes[k].number if self.nodes[k].is_constant else None

    def number(self, value: float) -> int:
        if not math.isfinite(value):
            raise GraphError(f"this has no value: {broken_rule('sum', ())}.")
        return self.add(Node("sum", number=float(value) + 0.0), "")

    def variable(self, index: int, text: str) -> int:
        return self.add(Node("variable", number=index), text)

    def random(self, column: int, text: str) -> int:
        return self.add(Node("random", number=column), text)

    def renumber_random(self, outputs: Iterable[int]) -> list[int]:
        """The columns that `outputs` use, which from now on count from 0."""
        leaves = (k for k in ancestors(self.nodes, outputs) if self.nodes[k].op == "random")
        used = dict(sorted((int(self.nodes[k].number), k) for k in leaves))
        for column, k in enumerate(used.values()):
            self.nodes[k] = self.nodes[k]._replace(number=column)
        return list(used)

    def mean(self, inner: int, text: str) -> int:
        if not (depends := self.depends[inner]) & ON_XI:
            return inner
        return self.add(Node("mean", (inner,)), text, depends & ON_X | ON_MEAN)

    def sum(self, terms: Iterable[tuple[float, int]], text: str, offset: float = 0.0) -> int:
        """Σ weight · node + offset. No bracket is multiplied out, so no digits are lost."""
        kept = []
        for weight, k in terms:
            node = self.nodes[k]
            if node.is_constant:
                offset += weight * node.number
            elif (
                len(node.weights) == 1 and not node.number and _is_usable(weight * node.weights[0])
            ):
                kept.append((weight * node.weights[0], node.args[0]))
            else:
                kept.append((float(weight), k))
        if not (kept and math.isfinite(offset)):
            return self.number(offset)
        weights, args = zip(*kept, strict=True)
        if weights == (1.0,) and not offset:
            return int(args[0])
        return self.add(Node("sum", args, weights, offset), text)

    def difference(self, left: int, right: int, text: str) -> int:
        return self.sum([(1.0, left), (-1.0, right)], text)

    def apply(self, op: str, args: Sequence[int], text: str) -> int:
        """`op` is a key of OPERATIONS. "mul", "min" and "max" take any number of arguments."""
        if op in ("mul", "min", "max") and len(args) != 2:
            return reduce(lambda a, b: self.apply(op, (a, b), text), args)
        numbers = [self.nodes[k].number for k in args if self.nodes[k].is_constant]
        if len(numbers) == len(args):
            if not math.isfinite(value := constant_value(op, numbers)):
                raise GraphError(f"this has no value: {broken_rule(op, numbers)}.")
            return self.number(value)
        last = self.constant(args[-1])
        if op == "mul" and numbers:
            return self.sum([(numbers[0], args[last is None])], text)
        if op == "div" and last == 0:
            raise GraphError("this divides by zero.")
        if op == "pow" and last is not None and (last == 1 or last in _MULTIPLIED_OUT):
            return self._whole_power(args[0], int(last), text)
        return self.add(Node(op, tuple(sorted(args) if op == "mul" else args)), text)

    def _whole_power(self, base: int, power: int, text: str) -> int:
        if power == 1:
            return base
        even = self.apply("square", [self._whole_power(base, power // 2, text)], text)
        return self.apply("mul", [even, base], text) if power % 2 else even


def _is_usable(weight: float) -> bool:
    return 1e-300 < abs(weight) < 1e300
