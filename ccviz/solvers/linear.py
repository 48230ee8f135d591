"""Recognises linear problems by probing them, and solves their linear forms in HiGHS."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from ccviz._support.checks import Array
from ccviz.problems.differences import Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import (
    ALL,
    Sampled,
    objective_of,
    objective_value,
)
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.program import Program
from ccviz.solvers.sizes import measure
from ccviz.solvers.solution import MESSAGES, Solution, Status

_PROBE_ROWS = slice(100)  # scenarios on which linearity is tested
_ROWS_A_VARIABLE = 20  # added to an LP at a time; a vertex needs one
_HIGHS_STATUS = {
    0: Status.CONVERGED,
    1: Status.MAX_ITERATIONS,
    2: Status.INFEASIBLE,
    3: Status.UNBOUNDED,
}


@dataclass(frozen=True)
class LinearForm:
    """min costs·u with chance rows slopes·u + offsets ≤ 0, in scenario order. HiGHS's tolerances
    are absolute, so u = x / units, and the rows are of order one."""

    problem: Program
    units: Array
    costs: Array
    slopes: Array  # (N, m, n)
    offsets: Array  # (N, m)
    ordinary: tuple[Array, Array, Array]  # matrix, lower, upper
    objective_unit: float  # what one of costs·u adds to the objective

    def values(self, u: Array) -> Array:
        return self.slopes @ u + self.offsets

    @property
    def owners(self) -> Array:
        """The part of each row."""
        layout = self.problem.layout
        return layout.by_row(np.arange(layout.count), self.offsets.shape[1])

    @property
    def box(self) -> Array:
        return np.column_stack([self.problem.lower, self.problem.upper]) / self.units[:, None]


def is_linear(constraint: Sampled) -> bool:
    problem, x = constraint.problem, constraint.problem.typical_point

    def everything(y: Array) -> Array:
        chance = constraint.values(y, _PROBE_ROWS).ravel()
        return np.concatenate([[objective_value(problem, y)], ordinary.values(y), chance])

    try:
        ordinary = Ordinary(problem, x)
        here, sizes = everything(x), measure(constraint, ordinary, x, 0.5)
        # Further than `measure` looks, since HiGHS may go anywhere in the box.
        moves = np.random.default_rng(0).standard_normal((12, len(x)))
        moves *= np.repeat([0.3, 10, 1000], 4)[:, None] * sizes.variables
        ends = np.clip(x + moves, problem.lower, problem.upper)
        there = np.array([everything(y) for y in ends])
        between = np.array([everything(0.7 * x + 0.3 * y) for y in ends])
    except NotFiniteError:
        return False
    allowed = 1e-9 * (np.abs(here) + np.abs(there)) + 1e-13 * np.abs(there).max(axis=0)
    return bool((np.abs(0.7 * here + 0.3 * there - between) <= allowed).all())


def _largest(entries: Array, axis: int | None = None) -> Array:
    largest = np.abs(entries).max(axis=axis, initial=0.0, keepdims=True)
    return np.where(largest > 0, largest, 1.0)


def linear_form(constraint: Sampled, at: Array | None = None) -> LinearForm:
    """Of a problem that is not linear, roughly its tangent `at` a point."""
    problem, x = constraint.problem, constraint.problem.typical_point if at is None else at
    ordinary = Ordinary(problem, x)
    units = measure(constraint, ordinary, x, 0.5).variables
    stencil = Stencil(problem.lower, problem.upper, units, step=0.1, one_sided=True)
    slopes, matrix = constraint.jacobian(x, ALL, stencil), ordinary.jacobian(x, stencil)
    offsets, upper = constraint.values(x) - slopes @ x, matrix @ x - ordinary.values(x)
    slopes, matrix = slopes * units, matrix * units
    costs = objective_of(problem).gradient_at(x, stencil) * units * problem.sign
    by_part = problem.layout.worst(np.abs(slopes).max(axis=(0, 2)))
    chance_size = problem.layout.by_row(np.where(by_part > 0, by_part, 1.0), offsets.shape[1])
    row_sizes = _largest(matrix, 1)
    # The smallest cost becomes 1, so that HiGHS sees it, unless others would then pass 10⁹.
    upper, largest = upper / row_sizes[:, 0], _largest(costs).item()
    unit = max(np.abs(costs[costs != 0]).min(initial=largest), 1e-9 * largest)
    return LinearForm(
        problem,
        units,
        costs / unit,
        slopes / chance_size[:, None],
        offsets / chance_size,
        (matrix / row_sizes, np.where(ordinary.equality, upper, -np.inf), upper),
        problem.sign * unit,
    )


def highs(
    form: LinearForm,
    extra_columns: sparse.spmatrix,
    extra_rows: tuple[Array, Array],
    bounds: optimize.Bounds,
    integrality: Array | None = None,
    **limits: float,
) -> tuple[Solution, optimize.OptimizeResult]:
    """The chance rows with further variables, and a matrix and upper limits on those alone."""
    size, extras = len(form.costs), extra_columns.shape[1]
    matrix, lower, upper = form.ordinary
    blocks = [[form.slopes.reshape(-1, size), extra_columns], [None, extra_rows[0]], [matrix, None]]
    rows = sparse.bmat([[e if e is None else sparse.coo_matrix(e) for e in row] for row in blocks])
    tops = np.concatenate([-form.offsets.ravel(), extra_rows[1], upper])
    bottoms = np.append(np.full(len(tops) - len(upper), -np.inf), lower)
    result = optimize.milp(
        np.append(form.costs, np.zeros(extras)),
        constraints=optimize.LinearConstraint(rows, bottoms, tops),
        bounds=bounds,
        integrality=integrality,
        options=limits,
    )
    status = _HIGHS_STATUS.get(result.status, Status.STALLED)
    message = "Reached the time limit." if result.status == 1 else MESSAGES[status]
    if result.x is None:
        return Solution(form.problem.x0, np.nan, status, message), result
    x = np.clip(result.x[:size] * form.units, form.problem.lower, form.problem.upper)
    return Solution(x, objective_value(form.problem, x), status, message), result


def rows_lp(form: LinearForm, kept: Array, box: Array, near: Array | None = None) -> Solution:
    """On the rows in the mask `kept` (N, m). Given a point `near` the answer and a finite box, it
    begins with the rows that are highest there, and adds others as they are violated."""
    waiting, included = kept & (near is not None), kept & (near is None)
    while True:
        if near is not None:
            values = np.where(waiting, form.values(near), -np.inf).ravel()
            count = min(_ROWS_A_VARIABLE * len(near), values.size)
            included.flat[np.argpartition(-values, count - 1)[:count]] = True
            included, waiting = included & kept, waiting & ~included
        few = replace(
            form, slopes=form.slopes[included][None], offsets=form.offsets[included][None]
        )
        nothing = sparse.csr_matrix((few.offsets.size, 0))
        found = highs(few, nothing, (np.zeros((0, 0)), np.zeros(0)), optimize.Bounds(*box.T))[0]
        near = found.x / form.units
        if not (found.success and (form.values(near)[waiting] > 1e-9).any()):
            return found


def per_scenario(form: LinearForm, values: Array) -> sparse.csr_matrix:
    """One column for each part and scenario, holding its rows of `values` (N, m)."""
    size, columns = len(values), len(values) * form.problem.layout.count
    places = np.arange(values.size), (form.owners * size + np.arange(size)[:, None]).ravel()
    return sparse.csr_matrix((values.ravel(), places), (values.size, columns))


def cvar_lp(form: LinearForm, alpha: ArrayLike) -> Solution:
    """For each part: τ + Σ uᵢ/(αN) ≤ 0 with uᵢ ≥ cⱼ(x, ξᵢ) − τ and u ≥ 0 (Rockafellar and
    Uryasev)."""
    box, size, risks = form.box, len(form.offsets), form.problem.layout.risks(alpha)
    count, excesses = len(risks), size * len(risks)
    levels = sparse.identity(count, format="csr")[np.tile(form.owners, size)]
    means = np.repeat(np.diag(1 / (risks * size)), size, axis=1)
    return highs(
        form,
        -sparse.hstack([levels, per_scenario(form, np.ones(form.offsets.shape))]),
        (np.hstack([np.eye(count), means]), np.zeros(count)),
        optimize.Bounds(
            np.concatenate([box[:, 0], np.full(count, -np.inf), np.zeros(excesses)]),
            np.append(box[:, 1], np.full(count + excesses, np.inf)),
        ),
    )[0]
