"""Restates joint rows so that one ε suits them all: each is divided by a scale, and those with
no noise become ordinary constraints. Which points satisfy which scenarios does not change."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.problems.compiled import Compiled, with_compiled
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.ordinary import NoiseFreeRows
from ccviz.problems.parts import Layout
from ccviz.problems.program import Program
from ccviz.problems.separable import Separable


def read_scale(scale: ArrayLike, width: int) -> Array:
    values = checks.finite_array("scale", scale)
    if values.shape not in ((), (width,)) or (values <= 0).any():
        raise ValueError(
            f"scale must be one number above 0, or one for each of the {width} chance rows, got "
            f"{scale!r}. To repeat a tuning's solve, pass tuning.scale."
        )
    return np.resize(values, width)


def row_names(problem: Program, width: int) -> tuple[str, ...]:
    names = problem.known.constraint_names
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


def _divided(problem: Program, scale: Array, noisy: Array) -> Program:
    chance, hessian, divisor = problem.chance, problem.chance_hess, scale[noisy]
    kept = slice(None) if noisy.all() else noisy
    if isinstance(chance, Compiled):
        return with_compiled(problem, chance.divided(np.flatnonzero(noisy), divisor))
    if isinstance(chance, Separable):
        form = replace(
            chance, coefficients=lambda xi: chance.coefficients(xi)[:, kept] / divisor[:, None]
        )
        return replace(problem, chance=form, chance_jac=None, chance_hess=None)

    def jacobian(x: Array, xi: Array) -> Array:
        return Sampled(problem, xi).jacobian(x)[:, kept] / divisor[:, None]

    return replace(
        problem,
        chance=lambda x, xi: Sampled(problem, xi).values(x)[:, kept] / divisor,
        chance_jac=problem.chance_jac and jacobian,
        chance_hess=hessian and (lambda x, xi, w: hessian(x, xi, _widened(w / divisor, noisy))),
    )


def _renumbered(layout: Layout, kept: Array) -> Layout:
    number = np.cumsum(kept) - 1
    parts = (
        replace(p, rows=tuple(int(number[j]) for j in p.rows if kept[j])) for p in layout.parts
    )
    return Layout(tuple(part for part in parts if part.rows))


def balanced(constraint: Sampled, scale: Array, noisy: Array) -> Program:
    """The problem with its `noisy` rows divided by their `scale`, and the rest in subject_to."""
    problem, subject_to = constraint.problem, constraint.problem.subject_to
    if noisy.all() and (scale == 1).all():
        return problem
    if not noisy.all():
        subject_to += (_as_ordinary(sampled(problem, constraint.xi[:1].copy()), ~noisy),)
    names = tuple(np.array(row_names(problem, len(noisy)), object)[noisy])
    return replace(
        _divided(problem, scale, noisy),
        subject_to=subject_to,
        layout=_renumbered(problem.layout, noisy),
        known=replace(problem.known, law=None, constraint_names=names),
        key=f"{problem.key}/{hash((scale.tobytes(), noisy.tobytes()))}",
    )


def part_of(problem: Program, index: int) -> Program:
    """One chance constraint alone, as a problem whose rows are joint. Its risk is left behind."""
    if not problem.layout.parts:
        return problem
    width = 1 + int(problem.layout.columns.max())
    rows = np.isin(np.arange(width), problem.layout.parts[index].rows)
    names = tuple(np.array(row_names(problem, width), object)[rows])
    return replace(
        _divided(problem, np.ones(width), rows),
        layout=Layout(),
        known=replace(problem.known, law=None, constraint_names=names, whole=problem),
        key=f"{problem.key}/part {index}",
    )
