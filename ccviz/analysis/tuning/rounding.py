"""Makes whole what a solution misses only by the solver's margin."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.program import Program
from ccviz.solvers.solution import Solution, warm_of

_WHOLE = 1e-6  # of a variable's size


def countable(solution: Solution) -> Array:
    """A mask of the variables that are large enough for whole numbers to mean something."""
    return np.asarray(np.maximum(np.asarray(warm_of(solution).sizes), np.abs(solution.x)) >= 1)


def made_whole(problem: Program, solution: Solution, play: Array | float = 0.0) -> Array | None:
    """The solution with what is whole but for the solver's margin made whole, if anything is."""
    x, sizes = solution.x, warm_of(solution).sizes
    assert sizes is not None
    near = np.abs(x - x.round()) <= np.maximum(_WHOLE * sizes, play)
    whole = np.clip(np.where(near, x.round(), x), problem.lower, problem.upper)
    return whole if (whole != x).any() and _keeps_ordinary(problem, x, whole, sizes) else None


def _keeps_ordinary(problem: Program, x: Array, whole: Array, sizes: Array) -> bool:
    try:
        ordinary = Ordinary(problem, whole)
        values = np.array([ordinary.values(x), ordinary.values(whole)])
        rounding = _WHOLE * np.abs(ordinary.jacobian(x)) @ np.maximum(sizes, np.abs(x))
    except NotFiniteError:
        return False
    before, after = np.where(ordinary.equality, np.abs(values), values)
    return bool((after <= np.where(ordinary.strict, 0.0, np.maximum(before, 0) + rounding)).all())
