"""Reads a problem's bounds, which also say how many variables it has."""

import re
import warnings
from collections.abc import Iterable, Sized

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint

from ccviz._support.checks import Array
from ccviz.problems.program import Interval, OfPoint, OfScenarios
from ccviz.problems.sources import Sampler, Table, Use

CONTINUOUS_ONLY = (
    "variables are continuous in ccviz, which has no binary or integer ones. Give bounds to solve "
    "the relaxation, or use a mixed-integer solver."
)
_DISCRETE = re.compile(r"bin(ary)?|bool(ean)?|int(eger)?s?|whole( numbers?)?|discrete", re.I)
_MOST_TRIED = 64  # variables
_FIX = "Give one (low, high) pair per variable, as in [(0, None)] * 3, or name them in variables=."


def asks_for_integers(bounds: object) -> bool:
    """As in "binary", int or (0, 10, "integer")."""
    if isinstance(bounds, list | tuple):
        return any(map(asks_for_integers, bounds))
    named = isinstance(bounds, str) and _DISCRETE.fullmatch(bounds.strip()) is not None
    return named or bounds is int or bounds is bool


def read_bounds(bounds: Iterable[Interval]) -> tuple[Array, Array]:
    if asks_for_integers(bounds):
        raise ValueError(f"bounds: {CONTINUOUS_ONLY}")
    try:
        pairs = [
            (-np.inf if low is None else float(low), np.inf if high is None else float(high))
            for low, high in bounds
        ]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise ValueError(
            f"bounds must hold one (low, high) pair per variable, got {bounds!r}. "
            "Use None for no bound, as in [(0, 10), (0, None)]."
        )
    for j, (low, high) in enumerate(pairs):
        if not low <= high or low == np.inf or high == -np.inf:
            raise ValueError(f"bounds[{j}] is ({low}, {high}), which is empty. Give low ≤ high.")
    lower, upper = np.array(pairs).T
    return lower.copy(), upper.copy()


def size_given_by(
    variables: Sized | None, x0: ArrayLike | None, view: Sized | None, subject_to: object
) -> int | None:
    constraints = subject_to if isinstance(subject_to, list | tuple) else [subject_to]
    sizes = [len(each) for each in (variables, view) if each is not None]
    sizes += [] if x0 is None else [np.size(x0)]
    sizes += [each.A.shape[1] for each in constraints if isinstance(each, LinearConstraint)]
    return sizes[0] if sizes else None


def pairs_of(
    bounds: Bounds,
    size: int | None,
    objective: OfPoint,
    chance: OfScenarios,
    source: Sampler | Table | None,
) -> list[tuple[float, float]]:
    """SciPy repeats a scalar Bounds for all variables, and learns their number from the start.
    If no argument gives it here, the lengths of x that the functions accept must."""
    pairs = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
    if len(pairs) != 1 or size is not None:
        return pairs * (size if size and len(pairs) == 1 else 1)
    xi = None if source is None else next(source.blocks(2, 0, Use.SOLVE)).make()

    def accepted(length: int) -> bool:
        x = np.clip(np.full(length, 0.5), *pairs[0])
        try:
            with np.errstate(all="ignore"):
                return np.size(objective(x)) == 1 and (
                    xi is None or np.shape(chance(x, xi))[0] == 2
                )
        except Exception:  # whatever a user's function raises, it means this length is not its own
            return False

    tried = {*range(1, _MOST_TRIED + 1), 1 if xi is None else xi.shape[1]}
    lengths = [length for length in sorted(tried) if accepted(length)]
    if 0 < len(lengths) <= 2 and (len(lengths) == 1 or lengths[0] == 1):  # 1 fits by broadcasting
        return pairs * lengths[-1]
    complaint = f"bounds is the scalar {bounds!r}, which does not say how many variables there are."
    if 1 not in lengths:
        raise ValueError(f"{complaint} {_FIX}")
    warnings.warn(f"{complaint} It is read as one. {_FIX}", stacklevel=3)
    return pairs
