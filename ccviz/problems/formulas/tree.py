"""The tree that a formula becomes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccviz.problems.formulas.operations import OPERATIONS


@dataclass(frozen=True, eq=False)
class Node:
    """Made by `number`, `symbol` and `apply`, which keep the summary fields true."""

    op: str  # "number", "variable", "random", "mean", or a key of OPERATIONS
    args: tuple["Node", ...] = ()
    text: str = ""  # as typed, for messages
    name: str = ""  # of a variable, a random quantity or a named constant
    index: int = 0  # its column of x or of xi
    constant: float | None = None  # the value, if it depends on neither x nor ξ
    has_variable: bool = False
    has_random: bool = False  # outside any mean
    has_mean: bool = False
    alias: str = ""  # the name that it was defined under
    depth: int = 1
    size: int = 1

    @cached_property
    def key(self) -> str:
        """Equal for trees that differ only in spelling, or in the order of a sum or product."""
        if self.constant is not None:
            return repr(self.constant)
        if not self.args:
            return f"{self.op[0]}{self.index}"
        keys = [arg.key for arg in self.args]
        return f"{self.op}({','.join(sorted(keys) if self.op in ('add', 'mul') else keys)})"

    def symbols(self) -> Iterator["Node"]:
        if self.op in ("variable", "random"):
            yield self
        for arg in self.args:
            yield from arg.symbols()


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


def apply(op: str, *args: Node, text: str) -> Node:
    constant = None
    if all(arg.constant is not None for arg in args):
        with np.errstate(all="ignore"):
            constant = float(OPERATIONS[op].value(*(arg.constant for arg in args)))
    return Node(
        op,
        args,
        text,
        constant=constant,
        has_variable=any(arg.has_variable for arg in args),
        has_random=any(arg.has_random for arg in args),
        has_mean=any(arg.has_mean for arg in args),
        depth=1 + max(arg.depth for arg in args),
        size=1 + sum(arg.size for arg in args),
    )


def mean(inner: Node, text: str) -> Node:
    if not inner.has_random:
        return inner
    return Node(
        "mean",
        (inner,),
        text,
        has_variable=inner.has_variable,
        has_mean=True,
        depth=inner.depth + 1,
        size=inner.size + 1,
    )


def difference(left: Node, right: Node) -> Node:
    negated = apply("neg", right, text=f"-({right.text})")
    return apply("add", left, negated, text=f"{left.text} - ({right.text})")
