"""Splits a tape for many points and many scenarios, so that what depends on only one of the two is
computed once for each, and not for every pair."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph.nodes import ON_X, ON_XI, Graph, Node, ancestors
from ccviz.graph.tape import Tape, is_affine

_MIXED = ON_X | ON_XI


@dataclass(frozen=True)
class Hoisted:
    features: Tape  # of the point
    columns: Tape  # of the scenario, and of the variables that are the same at all points
    mixed: Tape  # whose variables are the features, and whose random leaves the columns

    @property
    def is_product_form(self) -> bool:
        """A sum of (function of ξ)·(feature), with few enough terms to be quicker as one."""
        terms = len(self.mixed.outputs) * len(self.features.outputs)
        return len(self.mixed.curved) == 0 and terms <= 2 * len(self.mixed.nodes)

    def coefficients(self, columns: Array) -> Array:
        """Of the product form, (m, 1 + K, N), with the constant term first."""
        origin = np.zeros(len(self.features.outputs))
        parts = self.mixed.values(origin, columns)[..., None], self.mixed.jacobian(origin, columns)
        return np.ascontiguousarray(np.concatenate(parts, axis=2).transpose(1, 2, 0))


def hoisted(tape: Tape, moving: Collection[int]) -> Hoisted:
    """For points that differ only in the `moving` variables."""
    graph, outputs = _Regrouper(tape, moving).result()
    nodes, depends = graph.nodes, graph.depends
    used = ancestors(nodes, outputs)
    # If all is affine, the fewest features are the variables themselves.
    affine = all(
        is_affine(nodes[k], [bool(depends[a] & ON_X) for a in nodes[k].args]) for k in used
    )
    inner = {
        k for k in used if depends[k] == _MIXED or (affine and depends[k] & ON_X and nodes[k].args)
    }
    edge = sorted({*outputs, *(arg for k in inner for arg in nodes[k].args)} - inner)
    features = [k for k in edge if depends[k] & ON_X]
    columns = [k for k in edge if not depends[k] & ON_X and not nodes[k].is_constant]
    inputs = {k: Node("variable", number=j) for j, k in enumerate(features)}
    inputs |= {k: Node("random", number=j) for j, k in enumerate(columns)}
    return Hoisted(
        Tape.of(graph, features), Tape.of(graph, columns), Tape.of(graph, outputs, inputs)
    )


class _Regrouper:
    """Brings together the terms of a sum, and the factors of a product, that can be hoisted:
    (w·x)·y/v becomes (x·y)·(w/v). Only the moving variables count as x."""

    def __init__(self, tape: Tape, moving: Collection[int]) -> None:
        self.tape, self.moving, self.graph = tape, moving, Graph()
        self.one = self.graph.number(1.0)
        self.products: dict[int, tuple[int, int]] = {}  # -> (factor without ξ, factor without x)

    def result(self) -> tuple[Graph, list[int]]:
        new: list[int] = []
        for node, text in zip(self.tape.nodes, self.tape.texts, strict=True):
            new.append(self._added(node._replace(args=tuple(new[k] for k in node.args)), text))
        return self.graph, [new[k] for k in self.tape.outputs]

    def _added(self, node: Node, text: str) -> int:
        graph = self.graph
        if node.op == "variable" and node.number not in self.moving:
            return graph.add(node, text, depends=0)
        k = graph.add(node, text)
        if graph.depends[k] != _MIXED:
            return k
        factors = [pair for arg in node.args if (pair := self._factors(arg))]
        if len(factors) == len(node.args) and node.op in ("mul", "div", "square"):
            of_x, of_xi = (graph.apply(node.op, side, text) for side in zip(*factors, strict=True))
            return self._product(of_x, of_xi, text)
        if factors and len(node.weights) == 1 and not node.number:
            of_x, of_xi = factors[0]
            return self._product(of_x, graph.sum([(node.weights[0], of_xi)], text), text)
        return self._grouped(node, text) if node.op == "sum" else k

    def _factors(self, k: int) -> tuple[int, int] | None:
        if (depends := self.graph.depends[k]) == _MIXED:
            return self.products.get(k)
        return (k, self.one) if depends & ON_X else (self.one, k)

    def _product(self, of_x: int, of_xi: int, text: str) -> int:
        k = self.graph.apply("mul", [of_x, of_xi], text)
        self.products[k] = of_x, of_xi
        return k

    def _grouped(self, node: Node, text: str) -> int:
        graph, groups = self.graph, dict[int, list[tuple[float, int]]]()
        for weight, arg in zip(node.weights, node.args, strict=True):
            groups.setdefault(graph.depends[arg] or ON_XI, []).append((weight, arg))
        terms = groups.pop(_MIXED, [])
        terms += [(1.0, graph.sum(group, text)) for group in groups.values()]
        return graph.sum(terms, text, node.number)
