"""Some functions of a graph, cut out of it and laid out for the kernels. All of it can be pickled.

Where a function is undefined its value is not finite, and `diagnosis` can say why.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph import derivatives, interpreter
from ccviz.graph.forward import Arrays, values_kernel
from ccviz.graph.nodes import ON_X, ON_XI, Graph, Node, ancestors
from ccviz.graph.operations import CODES
from ccviz.quantile import compiling, warming
from ccviz.quantile.threads import spans

NO_SCENARIOS = np.empty((1, 0))
_CACHED_VALUES = 32_768  # that the rows of a block should fit in: 256 kB of a core's cache
_FEWEST_LANES, _MOST_LANES = 24, 248  # with 8 more, rows would compete for the same cache sets


def _read_only(array: Array) -> Array:
    """One layout, so one compiled signature."""
    view = np.ascontiguousarray(array, float).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, repr=False)
class Tape:
    nodes: tuple[Node, ...]  # in the order that `forward.Arrays` describes
    texts: tuple[str, ...]
    depends: tuple[int, ...]
    outputs: tuple[int, ...]

    @staticmethod
    def of(
        graph: "Graph | Tape", outputs: Sequence[int], inputs: Mapping[int, Node] | None = None
    ) -> "Tape":
        """`inputs` are leaves that take the place of some nodes, whose values will be given."""
        inputs, depends, nodes = inputs or {}, {}, {}
        for k in ancestors(graph.nodes, outputs, inputs):
            nodes[k] = node = inputs.get(k) or graph.nodes[k]
            depends[k] = {"variable": ON_X, "random": ON_XI}.get(node.op, 0)
            for arg in node.args:
                depends[k] |= depends[arg]
        order = sorted(nodes, key=lambda k: _stage(nodes[k], depends[k]))
        place = {k: position for position, k in enumerate(order)}.__getitem__
        return Tape(
            tuple(nodes[k]._replace(args=tuple(map(place, nodes[k].args))) for k in order),
            tuple(graph.texts[k] for k in order),
            tuple(depends[k] for k in order),
            tuple(map(place, outputs)),
        )

    def graph(self) -> Graph:
        """To build on. Its nodes have the same positions."""
        graph = Graph()
        for node, text in zip(self.nodes, self.texts, strict=True):
            graph.add(node, text)
        return graph

    @cached_property
    def arrays(self) -> Arrays:
        code, terms, weights = [], list[int](), list[float]()
        for node, depends in zip(self.nodes, self.depends, strict=True):
            if node.op == "sum":
                a, b = len(terms), len(terms) + len(node.args)
                terms += node.args
                weights += node.weights
            else:
                a, b = (node.args[0], node.args[-1]) if node.args else (int(node.number), 0)
            code.append((CODES[node.op], a, b, depends & ON_X))
        stages = list(map(_stage, self.nodes, self.depends))
        return (
            np.array(code, np.int64).reshape(-1, 4),
            np.array([node.number for node in self.nodes], float),
            np.array(terms, np.int64),
            np.array(weights, float),
            np.searchsorted(stages, [1, 2, 3]).astype(np.int64),
        )

    @cached_property
    def output_array(self) -> Array:
        return np.array(self.outputs, np.int64)

    @cached_property
    def curved(self) -> Array:
        """The variables' nodes that the functions are not affine in."""
        bent = [
            arg
            for node in self.nodes
            if not is_affine(node, [bool(self.depends[arg] & ON_X) for arg in node.args])
            for arg in node.args
        ]
        leaves = [k for k in ancestors(self.nodes, bent) if self.nodes[k].op == "variable"]
        return np.array(leaves, np.int64)

    def lanes(self, rows: int, layers: int = 1) -> int:
        fitting = _CACHED_VALUES // (layers * len(self.nodes) + 1) // 16 * 16 + 8
        return max(1, min(rows, max(_FEWEST_LANES, min(fitting, _MOST_LANES))))

    def values(self, points: Array, xi: Array = NO_SCENARIOS) -> Array:
        """(N, m), for one point or a point a row, and xi (N, s) unless none is used."""
        return self.values_at(np.atleast_2d(points)[None], xi)[0]

    def values_at(self, points: Array, xi: Array) -> Array:
        """(P, N, m), for points (P, 1, n) or (P, N, n)."""
        rows = points.shape[1] if xi is NO_SCENARIOS else len(xi)
        out = np.empty((len(points), rows, len(self.outputs)))
        if not _is_compiled():
            interpreter.fill_values(self.nodes, self.outputs, points, xi, out)
            return out
        work = np.empty((len(self.nodes), self.lanes(rows)))
        values_kernel(self.arrays, self.output_array, _read_only(points), _read_only(xi), work, out)
        return out

    def _linearized(self, x: Array, xi: Array, layers: int) -> Iterator[tuple[slice, Array, Array]]:
        """For each block of rows: its outputs, and the work array of `derivatives`."""
        lanes, point, xi = self.lanes(len(xi), layers), _read_only(x[None, None]), _read_only(xi)
        work = np.empty((layers, len(self.nodes), lanes))
        for span in spans(len(xi), lanes):
            values = np.empty((1, span.stop - span.start, len(self.outputs)))
            values_kernel(self.arrays, self.output_array, point, xi[span], work[0], values)
            derivatives.linearize_kernel(self.arrays[0], work, values.shape[1])
            yield span, values[0], work

    def jacobian(self, x: Array, xi: Array = NO_SCENARIOS) -> Array:
        """(N, m, n), and NaN for a scenario in which a value is undefined."""
        out, reached = (
            np.zeros((len(xi), len(self.outputs), len(x))),
            np.empty(len(self.nodes), bool),
        )
        if not _is_compiled():
            interpreter.fill_jacobian(self.nodes, self.outputs, x, xi, out)
            return out
        for span, values, work in self._linearized(x, xi, derivatives.FIRST_ORDER_LAYERS):
            derivatives.jacobian_kernel(self.arrays, self.output_array, work, reached, out[span])
            if not np.isfinite(values).all():
                out[span][~np.isfinite(values).all(axis=1)] = np.nan
        return out

    def hessian(self, x: Array, xi: Array, factors: Array) -> Array:
        """Σᵢⱼ factors[i, j] · ∇²outputⱼ at row i, as (n, n)."""
        out = np.zeros((len(x), len(x)))
        if len(self.curved) == 0:
            return out
        for span, values, work in self._linearized(x, xi, derivatives.SECOND_ORDER_LAYERS):
            adjoints, marks = work[derivatives.ADJOINT], np.ones((2, len(self.nodes)), bool)
            adjoints[:] = 0.0
            np.add.at(adjoints[:, : len(values)], self.output_array, factors[span].T)
            derivatives.hessian_kernel(self.arrays, self.curved, work, len(values), marks, out)
        return out


def square() -> Tape:
    graph = Graph()
    return Tape.of(graph, [graph.apply("square", [graph.variable(0, "x")], "x^2")])


def use_kernels() -> None:
    tape, x, xi = square(), np.ones(1), np.ones((1, 1))
    tape.jacobian(x, xi)
    tape.hessian(x, xi, xi)


def _is_compiled() -> bool:
    return warming.is_ready(use_kernels) and not compiling.INTERPRETED


def _stage(node: Node, depends: int) -> int:
    return 2 * bool(depends & ON_XI) + (node.op not in ("variable", "random"))


def is_affine(node: Node, moving: Sequence[bool]) -> bool:
    """In those of its arguments that move."""
    if node.op == "mul":
        return not all(moving)
    return node.op == "sum" or not any(moving[node.op == "div" :])
