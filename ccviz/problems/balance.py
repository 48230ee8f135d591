"""Restates joint rows so that one ε suits them all: each is divided by a scale, and those with
no noise become ordinary constraints. Which points satisfy which scenarios does not change."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz import checks
from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.ordinary import NoiseFreeRows
from ccviz.problems.problem import Problem
from ccviz.problems.separable import Separable


def read_scale(scale: ArrayLike, width: int) -> Array:
    values = checks.finite_array("scale", scale)
    if values.shape not in ((), (width,)) or (values <= 0).any():
        raise ValueError(
            f"scale must be one number above 0, or one for each of the {width} joint rows, got "
            f"{scale!r}. To repeat a tuning's solve, pass tuning.scale."
        )
    return np.resize(values, width)


def row_names(problem: Problem, width: int) -> tuple[str, ...]:
    names = problem._known.constraint_names
    return names if len(names) == width else tuple(f"constraint {j + 1}" for j in range(width))


def _widened(weights: Array, kept: Array) -> Array:
    full = np.zeros((len(weights), len(kept)))
    full[:, kept] = weights
    return full


def _as_ordinary(one: Sampled, rows: Array) -> NoiseFreeRows:
    """`one` holds a single scenario, since any will do."""

    def hessian(x: Array, weights: Array) -> Array:
        exact = one.weighted(slice(1), _widened(weights[None], rows)).hessian
        assert exact is not None
        return exact(x)

    has_hessian = one.problem.chance_hess is not None or isinstance(one.problem.chance, Separable)
    return NoiseFreeRows(
        lambda x: one.values(x)[0, rows],
        -np.inf,
        0.0,
        (lambda x: one.jacobian(x)[0, rows]) if one.has_jacobian else "3-point",
        hessian if has_hessian else None,
    )


def balanced(constraint: Sampled, scale: Array, noisy: Array) -> Problem:
    """The problem with its `noisy` rows divided by their `scale`, and the rest in subject_to."""
    problem, divisor = constraint.problem, scale[noisy]
    if noisy.all() and (scale == 1).all():
        return problem
    result, chance = copy.copy(problem), problem.chance
    kept = slice(None) if noisy.all() else noisy
    result.chance_jac = result.chance_hess = None
    if isinstance(chance, Separable):
        result.chance = replace(
            chance, coefficients=lambda xi: chance.coefficients(xi)[:, kept] / divisor[:, None]
        )
    else:
        result.chance = lambda x, xi: Sampled(problem, xi).values(x)[:, kept] / divisor
        if problem.chance_jac is not None:
            result.chance_jac = lambda x, xi: (
                Sampled(problem, xi).jacobian(x)[:, kept] / divisor[:, None]
            )
        if (hessian := problem.chance_hess) is not None:
            result.chance_hess = lambda x, xi, w: hessian(x, xi, _widened(w / divisor, noisy))
    if not noisy.all():
        one = sampled(problem, constraint.xi[:1].copy())
        result.subject_to = (*problem.subject_to, _as_ordinary(one, ~noisy))
    names = tuple(np.array(row_names(problem, len(noisy)), object)[noisy])
    result._known = replace(problem._known, law=None, constraint_names=names)
    result._key = f"{problem._key}/{hash((scale.tobytes(), noisy.tobytes()))}"
    return result
