"""Recognises linear problems by probing them, and solves their LP and MIP forms in HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ccviz.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_value
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.problem import Problem
from ccviz.quantile.estimators import rank_and_level
from ccviz.solvers.scaled import objective_gradient
from ccviz.solvers.solution import MESSAGES, Solution, Status

_PROBE_ROWS = slice(100)
_HIGHS_STATUS = {
    0: Status.CONVERGED,
    1: Status.MAX_ITERATIONS,
    2: Status.INFEASIBLE,
    3: Status.UNBOUNDED,
}


@dataclass(frozen=True)
class LinearForm:
    """min costs·x with chance rows slopes·x + offsets ≤ 0, in scenario order."""

    problem: Problem
    costs: Array
    slopes: Array  # (N, m, n)
    offsets: Array  # (N, m)
    ordinary: tuple[Array, Array, Array]  # matrix, lower, upper


@dataclass(frozen=True)
class MipResult:
    solution: Solution
    gap: float  # relative; 0 once proved optimal
    nodes: int


def is_linear(constraint: Sampled) -> bool:
    problem, x = constraint.problem, constraint.problem.x0
    ordinary = Ordinary(problem, x)

    def everything(y: Array) -> Array:
        chance = constraint.values(y, _PROBE_ROWS).ravel()
        return np.concatenate([[objective_value(problem, y)], ordinary.values(y), chance])

    moves = np.random.default_rng(0).standard_normal((12, len(x)))
    moves *= np.repeat([0.3, 10, 1000], 4)[:, None] * np.maximum(1, np.abs(x))
    try:
        here = everything(x)
        for y in np.clip(x + moves, problem._lower, problem._upper):
            there, between = everything(y), everything(0.7 * x + 0.3 * y)
            allowed = 1e-9 * (np.abs(here) + np.abs(there)) + 1e-13 * np.abs(there).max()
            if (np.abs(0.7 * here + 0.3 * there - between) > allowed).any():
                return False
    except NotFiniteError:
        return False
    return True


def linear_form(constraint: Sampled) -> LinearForm:
    problem, x = constraint.problem, constraint.problem.x0
    ordinary = Ordinary(problem, x)
    slopes, matrix = constraint.jacobian(x), ordinary.jacobian(x)
    upper = matrix @ x - ordinary.values(x)
    return LinearForm(
        problem,
        objective_gradient(problem, x) * (-1 if problem.maximize else 1),
        slopes,
        constraint.values(x) - slopes @ x,
        (matrix, np.where(ordinary.equality, upper, -np.inf), upper),
    )


def _highs(
    form: LinearForm,
    extra_columns: sparse.spmatrix,
    extra_row: tuple[Array, float],
    bounds: optimize.Bounds,
    integrality: Array | None = None,
    time_limit: float = np.inf,
) -> tuple[Solution, optimize.OptimizeResult]:
    """The chance rows with further variables, and one further row on those variables."""
    size, extras = len(form.costs), extra_columns.shape[1]
    matrix, lower, upper = form.ordinary
    rows = sparse.hstack([sparse.csr_matrix(form.slopes.reshape(-1, size)), extra_columns])
    constraints = [
        optimize.LinearConstraint(rows, ub=-form.offsets.ravel()),
        optimize.LinearConstraint(np.append(np.zeros(size), extra_row[0]), ub=extra_row[1]),
    ]
    if len(matrix):
        constraints.append(
            optimize.LinearConstraint(np.pad(matrix, [(0, 0), (0, extras)]), lower, upper)
        )
    result = optimize.milp(
        np.append(form.costs, np.zeros(extras)),
        constraints=constraints,
        bounds=bounds,
        integrality=integrality,
        options={"time_limit": time_limit},
    )
    status = _HIGHS_STATUS.get(result.status, Status.STALLED)
    message = "Reached the time limit." if result.status == 1 else MESSAGES[status]
    if result.x is None:
        return Solution(form.problem.x0, np.nan, status, message), result
    x = np.clip(result.x[:size], form.problem._lower, form.problem._upper)
    return Solution(x, objective_value(form.problem, x), status, message), result


def _per_scenario(values: Array) -> sparse.csr_matrix:
    """One column a scenario, holding its row of `values` (N, m)."""
    size, width = values.shape
    places = np.arange(size * width), np.repeat(np.arange(size), width)
    return sparse.csr_matrix((values.ravel(), places))


def cvar_lp(form: LinearForm, alpha: float) -> Solution:
    """τ + Σ uᵢ/(αN) ≤ 0 with uᵢ ≥ cⱼ(x, ξᵢ) − τ and u ≥ 0 (Rockafellar and Uryasev)."""
    problem, ones = form.problem, np.ones(form.offsets.shape)
    size = len(ones)
    return _highs(
        form,
        -sparse.hstack([sparse.csr_matrix(ones.reshape(-1, 1)), _per_scenario(ones)]),
        (np.append(1.0, np.full(size, 1 / (alpha * size))), 0.0),
        optimize.Bounds(
            np.concatenate([problem._lower, [-np.inf], np.zeros(size)]),
            np.append(problem._upper, np.full(size + 1, np.inf)),
        ),
    )[0]


def big_m_mip(form: LinearForm, alpha: float, box: Array, time_limit: float) -> MipResult:
    """A binary a scenario switches its rows off. `box` (n, 2) is finite, and gives each M."""
    size = len(form.offsets)
    reach = np.maximum(form.slopes * box[:, 0], form.slopes * box[:, 1]).sum(axis=2)
    solution, result = _highs(
        form,
        -_per_scenario(np.maximum(reach + form.offsets, 0.0)),
        (np.ones(size), size - rank_and_level(alpha, size)[0] - 1),
        optimize.Bounds(np.append(box[:, 0], np.zeros(size)), np.append(box[:, 1], np.ones(size))),
        np.append(np.zeros(len(box)), np.ones(size)),
        time_limit,
    )
    gap = np.nan if result.x is None or result.mip_gap is None else result.mip_gap
    return MipResult(solution, gap, int(result.mip_node_count or 0))
