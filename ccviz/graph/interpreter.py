"""Values and gradients in NumPy, a node at a time. They serve only while a first start compiles the
kernels, or with Numba switched off."""

from collections.abc import Sequence

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph.derivatives import partials
from ccviz.graph.nodes import Node
from ccviz.graph.operations import OPERATIONS


def _forward(nodes: Sequence[Node], points: Array, xi: Array) -> list[Array]:
    values: list[Array] = []
    for node in nodes:
        arguments = [values[k] for k in node.args]
        if node.op == "sum":
            values.append(sum(map(np.multiply, node.weights, arguments), np.array(node.number)))
        elif arguments:  # which stay undefined, as in the kernel
            values.append(OPERATIONS[node.op][1](*arguments) + sum(0.0 * a for a in arguments))
        else:
            values.append((xi if node.op == "random" else points)[..., int(node.number)])
    return values


def fill_values(
    nodes: Sequence[Node], outputs: Sequence[int], points: Array, xi: Array, out: Array
) -> None:
    with np.errstate(all="ignore"):
        values = _forward(nodes, points, xi)
    for j, k in enumerate(outputs):
        out[..., j] = values[k]


def fill_jacobian(
    nodes: Sequence[Node], outputs: Sequence[int], x: Array, xi: Array, out: Array
) -> None:
    with np.errstate(all="ignore"):
        values = _forward(nodes, x, xi)
        for j, last in enumerate(outputs):
            adjoints = {last: np.ones(1)}
            for k in range(last, -1, -1):
                if (adjoint := adjoints.pop(k, None)) is None:
                    continue
                op, args, slopes, column = nodes[k]
                if op == "variable":
                    out[:, j, int(column)] = adjoint
                elif op in OPERATIONS:
                    args = args[0], args[-1]
                    slopes = partials(OPERATIONS[op][0], *(values[i] for i in (*args, k)))[:2]  # type: ignore[arg-type]
                for arg, slope in zip(args, slopes, strict=True):
                    adjoints[arg] = adjoints.get(arg, 0) + np.where(slope == 0, 0, slope * adjoint)
        out[~np.isfinite(sum((0.0 * values[k] for k in outputs), np.zeros(len(out))))] = np.nan
