"""Solves one convex QP, with PIQP."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint

_TOLERANCES = (1e-10, 1e-7)  # far below the KKT test's 10⁻⁶, or failing that just below it
_HUGE = 1e25  # PIQP takes 1e30 for infinity, and prints about it
_DENSE_WORK = 200_000  # rows · columns², below which a sparse solver only adds overhead


class QpFailed(Exception):
    pass


@dataclass(frozen=True)
class Qp:
    """min costs·v + ½ dᵀ hessian d with matrix v ≤ limits and low ≤ v ≤ high; v begins with d."""

    hessian: Array
    costs: Array
    matrix: Array
    limits: Array
    low: Array
    high: Array


def _piqp(qp: Qp, tolerance: float) -> tuple[Array, Array] | None:
    columns, size = len(qp.costs), len(qp.hessian)
    filled = np.count_nonzero(qp.matrix) + np.count_nonzero(qp.hessian)
    dense = qp.matrix.size * columns < _DENSE_WORK or filled > 0.3 * (qp.matrix.size + columns**2)
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = tolerance
    settings.eps_rel = settings.eps_duality_gap_rel = tolerance
    settings.max_iter = 80  # it needs about 15, or else never gets there
    if dense:
        quadratic = np.zeros((columns, columns), order="F")
        quadratic[:size, :size], matrix = qp.hessian, np.asfortranarray(qp.matrix)
    else:
        quadratic, matrix = sparse.csc_matrix(np.triu(qp.hessian)), sparse.csc_matrix(qp.matrix)
        quadratic.resize(columns, columns)
    solver.setup(quadratic, qp.costs, G=matrix, h_u=qp.limits, x_l=qp.low, x_u=qp.high)
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    return np.array(solver.result.x), np.array(solver.result.z_u)


def solve_qp(qp: Qp) -> tuple[Array, Array]:
    """The solution, and the multipliers of the rows."""
    if not all(
        np.abs(part).max(initial=0.0) < _HUGE
        for part in (qp.hessian, qp.costs, qp.matrix, qp.limits)
    ):
        raise QpFailed
    for accuracy in _TOLERANCES:
        checkpoint()
        if found := _piqp(qp, accuracy):
            return found
    raise QpFailed
