"""Passes over more scenarios than memory would hold, drawing them on all cores."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.process_wide import one_blas_thread
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.program import Program
from ccviz.problems.sources import Block, Use, blocks_of
from ccviz.quantile.threads import for_each


def _keeps_state(problem: Program) -> bool:
    """A sampler that gives other numbers from the same generator has a state of its own."""
    if problem.sampler is None:
        return False
    return not np.array_equal(problem.draw(1, 0, Use.TUNING), problem.draw(1, 0, Use.TUNING))


@one_blas_thread()
def visit_blocks(
    problem: Program, blocks: Sequence[Block], visit: Callable[[int, Sampled], None]
) -> None:
    """Calls visit(index, scenarios) in any order, but never twice at once, so that a user's
    constraint need not be safe for threads."""
    turn = threading.Lock()

    def work(index: int) -> None:
        scenarios = sampled(problem, blocks[index].make())
        with turn:
            visit(index, scenarios)

    if len(blocks) > 1 and not _keeps_state(problem):
        for_each(work, range(len(blocks)))
        return
    for index in range(len(blocks)):
        work(index)


def worst_over(problem: Program, x: Array, xi: Array) -> Array:
    """C of each part, (N, K), and infinite where it is undefined."""
    each = (sampled(problem, block.make()) for block in blocks_of(xi))
    return np.concatenate([s.problem.layout.worst(s.values_or_infinity(x)) for s in each])
