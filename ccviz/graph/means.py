"""Functions of x that hold expected values, which may be nested.

Each mean is treated as one more variable. The means are found in stages, from the innermost out,
and the chain rule joins the stages' derivatives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph.nodes import Graph, Node, ancestors
from ccviz.graph.tape import NO_SCENARIOS, Tape

# Is given each result with its tape, point, scenarios and order, and raises if it is not finite.
Check = Callable[[Array, Tape, Array, Array, int], Array]


def stages_of(graph: Graph, outputs: Sequence[int], size: int) -> tuple[Tape, ...]:
    """All but the last give what is averaged. A stage's means follow x and the earlier ones."""
    depths: dict[int, int] = {}
    for k in ancestors(graph.nodes, outputs):
        node = graph.nodes[k]
        depths[k] = max(map(depths.__getitem__, node.args), default=0) + (node.op == "mean")
    means = sorted((k for k in depths if graph.nodes[k].op == "mean"), key=depths.__getitem__)
    inputs = {k: Node("variable", number=size + j) for j, k in enumerate(means)}
    inner = [
        [graph.nodes[k].args[0] for k in means if depths[k] == depth]
        for depth in range(1, max(depths.values()) + 1)
    ]
    return tuple(Tape.of(graph, each, inputs) for each in (*inner, outputs))


@dataclass(frozen=True)
class Means:
    """The stages on one sample."""

    stages: tuple[Tape, ...]
    xi: Array
    weights: Array | None
    check: Check

    def _scenarios(self, stage: Tape) -> tuple[Array, Array]:
        if stage is self.stages[-1]:
            return NO_SCENARIOS, np.ones(1)
        equal = self.weights is None
        return self.xi, np.full(len(self.xi), 1 / len(self.xi)) if equal else np.asarray(
            self.weights
        )

    def _extended(self, x: Array) -> Array:
        """x, the means, and the functions."""
        for stage in self.stages:
            xi, shares = self._scenarios(stage)
            x = np.append(x, shares @ self.check(stage.values(x, xi), stage, x, xi, 0))
        return x

    def _linearized(self, x: Array) -> tuple[Array, list[Array], Array]:
        """The extended point, each stage's own Jacobian, and the whole point's by x."""
        point, own, by_x = self._extended(x), [], np.eye(len(x))
        for stage in self.stages:
            (xi, shares), known = self._scenarios(stage), point[: len(by_x)]
            own.append(
                np.tensordot(shares, self.check(stage.jacobian(known, xi), stage, known, xi, 1), 1)
            )
            by_x = np.vstack([by_x, own[-1] @ by_x])
        return point, own, by_x

    def values(self, x: Array) -> Array:
        return self._extended(x)[-len(self.stages[-1].outputs) :]

    def jacobian(self, x: Array) -> Array:
        return self._linearized(x)[2][-len(self.stages[-1].outputs) :]

    def hessian(self, x: Array, factors: Array) -> Array:
        point, own, by_x = self._linearized(x)
        adjoints, total = np.zeros(len(point)), np.zeros((len(x), len(x)))
        adjoints[-len(factors) :] = factors
        for stage, jacobian in zip(self.stages[::-1], own[::-1], strict=True):
            (xi, shares), (count, size) = self._scenarios(stage), jacobian.shape
            known, here = point[:size], adjoints[size : size + count]
            found = self.check(
                stage.hessian(known, xi, np.outer(shares, here)), stage, known, xi, 2
            )
            total += by_x[:size].T @ found @ by_x[:size]
            adjoints[:size] += here @ jacobian
        return total
