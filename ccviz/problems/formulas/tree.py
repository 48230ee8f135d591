"""The tree that a formula becomes, and its way into the expression graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

from ccviz.graph.nodes import Graph
from ccviz.graph.operations import constant_value


@dataclass(frozen=True, eq=False)
class Node:
    """Made by `number`, `symbol` and `apply`, which keep the summary fields true."""

    op: str  # "number", "variable", "random", "defined", "mean", "add", "neg", or an operation
    args: tuple["Node", ...] = ()
    text: str = ""  # as typed, for messages
    name: str = ""  # of a variable, a random quantity or a named constant
    index: int = 0  # its column of x or of xi, or a definition's place in the graph
    constant: float | None = None  # the value, if it depends on neither x nor ξ
    has_variable: bool = False
    has_random: bool = False  # outside any mean
    has_mean: bool = False
    alias: str = ""  # the name that it was defined under
    depth: int = 1

    def added_to(self, graph: Graph) -> int:
        if self.constant is not None:
            return graph.number(self.constant)
        if self.op == "defined":
            return self.index
        if not self.args:
            return (graph.random if self.has_random else graph.variable)(self.index, self.text)
        args = [arg.added_to(graph) for arg in self.args]
        if self.op in ("add", "neg"):
            return graph.sum([(1 if self.op == "add" else -1, k) for k in args], self.text)
        if self.op == "mean":
            return graph.mean(args[0], self.text)
        return graph.apply(self.op, args, self.text)


@dataclass(frozen=True)
class Chain:
    """sides[0] relations[0] sides[1] …, as in 0 <= x - y <= 1."""

    sides: tuple[Node, ...]
    relations: tuple[str, ...]

    def comparisons(self) -> Iterator[tuple[Node, str, Node]]:
        return zip(self.sides, self.relations, self.sides[1:], strict=False)


def number(value: float, text: str = "", name: str = "") -> Node:
    return Node("number", text=text or f"{value:g}", name=name, constant=float(value))


def symbol(op: str, name: str, index: int, text: str) -> Node:
    is_random = op == "random"
    return Node(op, (), text, name, index, has_variable=not is_random, has_random=is_random)


def _folded(op: str, values: list[float]) -> float:
    if op in ("add", "neg"):
        return sum(values) if op == "add" else -values[0]
    if op in ("min", "max"):
        return reduce(lambda a, b: constant_value(op, (a, b)), values)
    return constant_value(op, values)


def apply(op: str, *args: Node, text: str) -> Node:
    values = [arg.constant for arg in args if arg.constant is not None]
    return Node(
        op,
        args,
        text,
        constant=_folded(op, values) if len(values) == len(args) else None,
        has_variable=any(arg.has_variable for arg in args),
        has_random=any(arg.has_random for arg in args),
        has_mean=any(arg.has_mean for arg in args),
        depth=1 + max(arg.depth for arg in args),
    )


def mean(inner: Node, text: str) -> Node:
    if not inner.has_random:
        return inner
    depth = inner.depth + 1
    return Node("mean", (inner,), text, has_variable=inner.has_variable, has_mean=True, depth=depth)


def difference(left: Node, right: Node) -> Node:
    negated = apply("neg", right, text=f"-({right.text})")
    return apply("add", left, negated, text=f"{left.text} - ({right.text})")
