"""Compares the first derivatives that a problem supplies with difference quotients."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.problems.differences import Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_of
from ccviz.problems.ordinary import Ordinary

_ASIDE = 0.03  # of each variable's size, because a solution often lies on a kink or at a zero
_STEPS = (1e-4, 1e-5)  # two quotients that agree are clear of kinks, curvature and rounding
_WRONG = 1e-3  # of the sum of a row's terms
_SCENARIOS = slice(8)


def _disagreement(
    function: Callable[[Array], Array], slopes: Array, x: Array, move: Array
) -> tuple[float, float] | None:
    """The supplied change along `move` and the measured one, for the row that is furthest off."""
    coarse, fine = (
        np.ravel(function(x + h * move) - function(x - h * move)) / (2 * h) for h in _STEPS
    )
    supplied, terms = slopes @ move, np.abs(slopes) @ np.abs(move) + np.abs(fine)
    rounding = 1e-15 / _STEPS[1] * (np.abs(np.ravel(function(x))) + np.abs(slopes) @ np.abs(x))
    excess = np.abs(supplied - fine) - _WRONG * terms - 10 * (np.abs(coarse - fine) + rounding)
    row = int(excess.argmax())
    return (supplied[row], fine[row]) if excess[row] > 0 else None


def wrong_derivative(constraint: Sampled, near: Array, sizes: Array | None) -> str:
    """A sentence on the first that is wrong at a point near this one, if any is."""
    problem, rng = constraint.problem, np.random.default_rng(0)
    sizes = np.maximum(np.abs(near), 1.0 if sizes is None else sizes)
    move = (
        _ASIDE * np.minimum(sizes, problem.upper - problem.lower) * rng.uniform(0.5, 1, len(near))
    )
    x = np.where(near + 2 * move <= problem.upper, near + move, near - move)
    objective, stencil = objective_of(problem), Stencil(problem.lower, problem.upper, sizes)
    with suppress(NotFiniteError):
        supplied: list[tuple[str, Callable[[Array], Array], Array]] = [
            (f"{block.name}.jac", block.values, block.jacobian(x, stencil))
            for block in Ordinary(problem, x).blocks
            if block.matrix is None and block.has_jacobian and len(block.limit)
        ]
        if objective.gradient:
            supplied.append(
                ("objective_grad", lambda y: np.array(objective.value(y)), objective.gradient(x))
            )
        if problem.chance_jac:
            slopes = constraint.jacobian(x, _SCENARIOS, stencil)
            supplied.append(("chance_jac", lambda y: constraint.values(y, _SCENARIOS), slopes))
        for name, function, slopes in supplied:
            slopes = slopes.reshape(-1, len(x))
            if not _disagreement(function, slopes, x, move):  # all variables at once, to be quick
                continue
            for j, alone in enumerate(np.diag(move)):
                if found := _disagreement(function, slopes, x, alone):
                    return (
                        f"{name} seems to be wrong, so the result may be too. Its slope in "
                        f"{problem.variables[j]} is {number(found[0] / move[j], 4)} where a "
                        f"difference quotient gives {number(found[1] / move[j], 4)}."
                    )
    return ""
