"""Makes whole what a solution misses only by the solver's margin."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.program import Program

_WHOLE = 1e-6  # of a variable's size: the solver's tolerance


def made_whole(problem: Program, x: Array, sizes: Array | None) -> Array | None:
    """None if nothing changes, or if an ordinary constraint would suffer."""
    assert sizes is not None
    near = np.abs(x - x.round()) <= _WHOLE * sizes
    whole = np.clip(np.where(near, x.round(), x), problem.lower, problem.upper)
    if (whole == x).all():
        return None
    try:
        ordinary = Ordinary(problem, whole)
        values = np.array([ordinary.values(x), ordinary.values(whole)])
        rounding = _WHOLE * np.abs(ordinary.jacobian(x)) @ np.maximum(sizes, np.abs(x))
    except NotFiniteError:
        return None
    before, after = np.where(ordinary.equality, np.abs(values), values)
    allowed = np.where(ordinary.strict, 0.0, np.maximum(before, 0) + rounding)
    return whole if (after <= allowed).all() else None
