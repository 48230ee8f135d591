"""Single scenarios in a plane: each has a boundary of its own."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached, shared_sample
from ccviz.analysis.planes import Box, Plane
from ccviz.pictures import contours
from ccviz.problems.evaluation import sampled
from ccviz.problems.parts import worst_of

MOST_DRAWN = 150
_GRID = 56


@dataclass(frozen=True)
class Lines:
    each: list[Array]
    inside: Array  # the outline of where all of them hold


def lines_of(plane: Plane, xi: Array, box: Box) -> Lines:
    xs, ys = plane.ticks(box, _GRID)
    blocks = sampled(plane.problem, xi).blocks(plane.grid(xs, ys))
    fields = np.concatenate([worst_of(values) for _, values in blocks]).T.reshape(-1, _GRID, _GRID)
    each = [contours.boundary(xs, ys, np.ascontiguousarray(field)) for field in fields]
    return Lines(each, contours.outline(xs, ys, fields.max(axis=0)))


@cached
def first_lines(plane: Plane, n: int, seed: int, box: Box) -> Lines:
    return lines_of(plane, shared_sample(plane.problem, n, seed)[:MOST_DRAWN], box)


@cached
def one_line(plane: Plane, n: int, seed: int, box: Box) -> Lines:
    """Of the first scenario whose boundary runs well into the view."""
    lengths = np.array([len(line) for line in first_lines(plane, n, seed, box).each])
    index = int(np.argmax(lengths >= 0.7 * lengths.max()))
    return lines_of(plane, shared_sample(plane.problem, n, seed)[index : index + 1], box)
