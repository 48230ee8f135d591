"""The sample problem of a linear model, exactly: a binary for each part and scenario switches
those rows off. `allowed` is how many may be on, for each part.

HiGHS takes a binary within 10⁻⁶ of zero for zero, which with a large M lets a scenario go free.
So each M is made small, and the answer is recounted on the scenarios.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from ccviz._support.checks import Array
from ccviz.quantile.estimators import rank_and_level
from ccviz.solvers.linear import LinearForm, highs, per_scenario
from ccviz.solvers.solution import Solution, Status

_WIDENINGS, _WIDER = 3, 10.0
_MOST_TERMS = 200_000_000  # of the pairwise bounds on M
_ROUNDING = 1e-6
_MOST_NODES = 1000  # in place of a time, so that the answer is the same on any machine


@dataclass(frozen=True)
class MipResult:
    solution: Solution
    gap: float  # relative; 0 once proved optimal
    nodes: int


def _highest(slopes: Array, offsets: Array, box: Array) -> Array:
    return np.maximum(slopes * box[:, 0], slopes * box[:, 1]).sum(axis=-1) + offsets


def _implied_box(form: LinearForm, allowed: Array, box: Array) -> Array:
    """Each scenario bounds each variable, and all but `allowed` of those bounds hold."""
    slopes = form.slopes
    least = np.minimum(slopes * box[:, 0], slopes * box[:, 1])
    room = least - least.sum(axis=2, keepdims=True) - form.offsets[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        tops = np.where(slopes > 0, room / slopes, np.inf)
        bottoms = np.where(slopes < 0, room / slopes, -np.inf)
    low, high = box.T
    for part, failures in enumerate(allowed):
        rows = form.owners == part
        low = np.maximum(low, np.sort(bottoms[:, rows].max(axis=1), axis=0)[-1 - failures])
        high = np.minimum(high, np.sort(tops[:, rows].min(axis=1), axis=0)[failures])
    return np.column_stack([low, high]) if (low <= high).all() else box


def big_ms(form: LinearForm, allowed: Array, box: Array) -> Array:
    """Of any `allowed` + 1 scenarios one holds, so no row can be further above zero than above
    that scenario's. The hardest scenarios give the best such bound."""
    ms, count = _highest(form.slopes, form.offsets, box), 3 * allowed.max() + 3
    if form.slopes.size * min(count, len(ms)) <= _MOST_TERMS:
        hardest = np.argsort(-(form.slopes @ box.mean(axis=1) + form.offsets), axis=0)[:count]
        for row, others in enumerate(hardest.T):
            slopes, offsets = form.slopes[:, row], form.offsets[:, row]
            above = [_highest(slopes - slopes[k], offsets - offsets[k], box) for k in others]
            ms[:, row] = np.minimum(ms[:, row], np.sort(above, axis=0)[allowed[form.owners[row]]])
    return np.maximum(ms, 0.0)


def _recounted(form: LinearForm, allowed: Array, solution: Solution, box: Array) -> Solution:
    """If too many scenarios fail: the LP on the ones that come closest to holding."""
    worst = form.problem.layout.worst(form.slopes @ (solution.x / form.units) + form.offsets)
    if ((worst > _ROUNDING).sum(axis=0) <= allowed).all():
        return solution
    kept = (worst.argsort(axis=0).argsort(axis=0) < len(worst) - allowed)[:, form.owners]
    few = replace(form, offsets=np.where(kept, form.offsets, -np.inf))
    nothing = sparse.csr_matrix((few.offsets.size, 0))
    repaired = highs(few, nothing, (np.zeros((1, 0)), np.zeros(1)), optimize.Bounds(*box.T))[0]
    if repaired.success:
        return replace(solution, x=repaired.x, objective=repaired.objective)
    message = "HiGHS's answer violates too many scenarios, and could not be repaired."
    return Solution(solution.x, np.nan, Status.STALLED, message)


def _switching(
    form: LinearForm, allowed: Array, budgets: tuple[Array, Array], box: Array, **limits: float
) -> tuple[Solution, optimize.OptimizeResult]:
    """`budgets` are a matrix over the binaries, and its upper limits."""
    size = len(form.offsets) * len(allowed)
    return highs(
        form,
        -per_scenario(form, big_ms(form, allowed, box)),
        budgets,
        optimize.Bounds(np.append(box[:, 0], np.zeros(size)), np.append(box[:, 1], np.ones(size))),
        np.append(np.zeros(len(box)), np.ones(size)),
        **limits,
    )


def cheapest_failures(form: LinearForm, weights: Array, risks: Array, box: Array) -> Array | None:
    """(N, K): which scenarios of a whole distribution each part should give up, within a finite
    box (n, 2). It is only a proposal, to be solved for and counted."""
    most = np.searchsorted(np.cumsum(np.sort(weights)), risks + _ROUNDING, side="right")
    allowed = np.minimum(most, len(weights) - 1)
    budgets = np.kron(np.diag(1 / risks), weights), np.ones(len(risks))
    inner = _implied_box(form, allowed, box / form.units[:, None])
    result = _switching(form, allowed, budgets, inner, node_limit=_MOST_NODES)[1]
    return None if result.x is None else result.x[len(box) :].reshape(len(risks), -1).T > 0.5


def _within(form: LinearForm, allowed: Array, box: Array, time_limit: float) -> MipResult:
    box = _implied_box(form, allowed, box)
    counts = np.repeat(np.eye(len(allowed)), len(form.offsets), axis=1)
    claimed, result = _switching(form, allowed, (counts, allowed), box, time_limit=time_limit)
    nodes = int(result.mip_node_count or 0)
    solution = claimed if result.x is None else _recounted(form, allowed, claimed, box)
    if np.isnan(solution.objective) or result.mip_gap is None:
        return MipResult(solution, np.nan, nodes)
    if solution is claimed:
        return MipResult(solution, result.mip_gap, nodes)
    cost = form.costs @ (solution.x / form.units)
    return MipResult(solution, abs(cost - result.mip_dual_bound) / (abs(cost) or 1.0), nodes)


def big_m_mip(form: LinearForm, risks: ArrayLike, box: Array, time_limit: float) -> MipResult:
    """M needs a small finite box (n, 2), however loose the bounds are. It is widened if it turns
    out to be in the way."""
    size, bounds, box = len(form.offsets), form.box, box / form.units[:, None]
    each = np.full(form.problem.layout.count, risks)
    allowed = np.array([size - rank_and_level(alpha, size)[0] - 1 for alpha in each])
    for _ in range(_WIDENINGS + 1):
        inner = np.clip(box, bounds[:, :1], bounds[:, 1:])
        result = _within(form, allowed, inner, time_limit)
        near = np.abs(inner - (result.solution.x / form.units)[:, None]) <= _ROUNDING
        blocking = near if result.solution.success else result.solution.status == Status.INFEASIBLE
        if not (blocking & (inner != bounds)).any():
            break
        box = box + np.ptp(box, axis=1, keepdims=True) * [-_WIDER / 2, _WIDER / 2]
    return result
