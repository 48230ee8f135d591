"""Has the tape's kernels compiled ahead of need, after the others."""

import numpy as np

from ccviz.graph.nodes import Graph
from ccviz.graph.tape import Tape
from ccviz.graph.tiles import tape_quantiles, tape_tile_kernel
from ccviz.quantile import warming


def _square() -> Tape:
    graph = Graph()
    return Tape.of(graph, [graph.apply("square", [graph.variable(0, "x")], "x^2")])


def use_tape() -> None:
    tape, x, xi = _square(), np.ones(1), np.ones((1, 1))
    tape.values(x, xi)
    tape.jacobian(x, xi)
    tape.hessian(x, xi, xi)


def use_tape_tiles() -> None:
    tape_quantiles(_square(), np.ones((4, 1)), np.ones((1, 2, 2)), 0.5, 1.0, 0.0)


def begin() -> None:
    warming.begin(use_tape, use_tape_tiles, last_kernel=tape_tile_kernel)


def tiles_are_ready(product_form: bool) -> bool:
    return warming.is_ready(warming.use_tiles if product_form else use_tape_tiles)
