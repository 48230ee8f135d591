"""Has the tape's kernels compiled ahead of need, with the others."""

import numpy as np

from ccviz.graph.tape import square, use_kernels
from ccviz.graph.tiles import tape_quantiles, tape_tile_kernel
from ccviz.quantile import warming


def use_tape_tiles() -> None:
    tape_quantiles(square(), np.ones((4, 1)), np.ones((1, 2, 2)), 0.5, 1.0, 0.0)


def begin() -> None:
    stages = warming.use_small_kernels, warming.use_tiles, use_kernels, use_tape_tiles
    warming.begin(stages, tape_tile_kernel)


def tiles_are_ready(product_form: bool) -> bool:
    return warming.is_ready(warming.use_tiles if product_form else use_tape_tiles)
