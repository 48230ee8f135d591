"""Sums like 3*x + 2*y + …, as a matrix. At one point, walking their trees is most of a solve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.formulas.tree import Node, apply


@dataclass(frozen=True)
class LinearTerms:
    """Each function is its row of `matrix` times x, plus its offset, plus its rest if any."""

    matrix: Array
    offsets: Array
    with_rest: list[int]
    rests: list[Node]


def _multiple(node: Node) -> tuple[int, float] | None:
    """(j, a) if the node is a·xⱼ."""
    if node.op == "variable":
        return node.index, 1.0
    match node.op, node.args:
        case "neg", (inner,):
            factor = -1.0
        case "mul", (Node(constant=float(constant)), inner):
            factor = constant
        case "mul", (inner, Node(constant=float(constant))):
            factor = constant
        case "div", (inner, Node(constant=float(divisor))) if divisor:
            factor = 1 / divisor
        case _:
            return None
    found = _multiple(inner)
    return found and (found[0], factor * found[1])


def linear_terms(nodes: Sequence[Node], size: int) -> LinearTerms:
    """Nothing is multiplied out, so no digits are lost."""
    terms = LinearTerms(np.zeros((len(nodes), size)), np.zeros(len(nodes)), [], [])
    for k, node in enumerate(nodes):
        rest = []
        for summand in node.args if node.op == "add" else (node,):
            if summand.constant is not None:
                terms.offsets[k] += summand.constant
            elif multiple := _multiple(summand):
                terms.matrix[k, multiple[0]] += multiple[1]
            else:
                rest.append(summand)
        if rest:
            terms.with_rest.append(k)
            terms.rests.append(apply("add", *rest, text=node.text) if len(rest) > 1 else rest[0])
    return terms
