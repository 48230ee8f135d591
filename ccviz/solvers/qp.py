"""Solves one convex QP: with PIQP, and with Clarabel if that gives up."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint

PRECISE, ROUGH = 1e-10, 1e-7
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

    def quadratic(self) -> sparse.csc_matrix:
        padded = sparse.csc_matrix(np.triu(self.hessian))
        padded.resize(len(self.costs), len(self.costs))
        return padded


def _piqp(qp: Qp, tolerance: float) -> tuple[Array, Array] | None:
    columns, size = len(qp.costs), len(qp.hessian)
    filled = np.count_nonzero(qp.matrix) + np.count_nonzero(qp.hessian)
    dense = qp.matrix.size * columns < _DENSE_WORK or filled > 0.3 * (qp.matrix.size + columns**2)
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = tolerance
    settings.eps_rel = settings.eps_duality_gap_rel = tolerance
    settings.max_iter = 80
    if dense:
        quadratic = np.zeros((columns, columns), order="F")
        quadratic[:size, :size], matrix = qp.hessian, np.asfortranarray(qp.matrix)
    else:
        quadratic, matrix = qp.quadratic(), sparse.csc_matrix(qp.matrix)
    solver.setup(quadratic, qp.costs, G=matrix, h_u=qp.limits, x_l=qp.low, x_u=qp.high)
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    return np.array(solver.result.x), np.array(solver.result.z_u)


def _clarabel(qp: Qp, tolerance: float) -> tuple[Array, Array] | None:
    import clarabel

    identity = sparse.identity(len(qp.costs), format="csr")
    above, below = np.isfinite(qp.high), np.isfinite(qp.low)
    matrix = sparse.vstack([sparse.csr_matrix(qp.matrix), identity[above], -identity[below]], "csc")
    limits = np.concatenate([qp.limits, qp.high[above], -qp.low[below]])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    cones = [clarabel.NonnegativeConeT(len(limits))]
    found = clarabel.DefaultSolver(
        qp.quadratic(), qp.costs, matrix, limits, cones, settings
    ).solve()
    if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    return np.array(found.x), np.array(found.z[: len(qp.limits)])


def solve_qp(qp: Qp, tolerance: float) -> tuple[Array, Array]:
    """The solution, and the multipliers of the rows."""
    if not all(
        np.abs(part).max(initial=0.0) < _HUGE
        for part in (qp.hessian, qp.costs, qp.matrix, qp.limits)
    ):
        raise QpFailed
    for method, accuracy in dict.fromkeys(
        [(_piqp, tolerance), (_clarabel, tolerance), (_piqp, ROUGH)]
    ):
        checkpoint()
        if found := method(qp, accuracy):
            return found
    raise QpFailed
