"""Which weighted scenarios a linear model should give up: a big-M MIP, with a binary for each
constraint and scenario. `budgets` are the weights that each constraint may give up.

HiGHS takes a binary within 10⁻⁶ of zero for zero, which with a large M lets a scenario go free.
So each M is made small, and the answer is an LP on the scenarios that are kept.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.problems.seen import fingerprints
from ccviz.problems.spreads import weighted_quantile
from ccviz.quantile.estimators import rank_and_level
from ccviz.solvers.linear import LinearForm, highs, per_scenario, rows_lp
from ccviz.solvers.solution import Solution, Status

_WIDENINGS, _WIDER = 3, 10.0  # so a box can grow a thousandfold
_MOST_TERMS = 50_000_000  # of the pairwise bounds on M, which take about 0.3 s
_MOST_PRESOLVED = 20_000  # nonzeros. HiGHS's presolve ignores the time limit, and is quadratic
_TOLERANCE = 1e-6  # HiGHS's own, on rows of order one
_MOST_RESTARTS = 300  # on outages of up to ten units, the last gain came within 200


@dataclass(frozen=True)
class MipResult:
    solution: Solution
    bound: float  # no point in the box has a better objective; NaN if HiGHS found none
    nodes: int

    @property
    def gap(self) -> float:
        """Relative; 0 once proved optimal."""
        objective = self.solution.objective
        return abs(objective - self.bound) / (abs(objective) or 1.0)


def _highest(slopes: Array, offsets: Array, box: Array) -> Array:
    return np.maximum(slopes * box[:, 0], slopes * box[:, 1]).sum(axis=-1) + offsets


@dataclass(frozen=True)
class ScenarioMip:
    """Points and boxes (n, 2) are in the form's units."""

    form: LinearForm
    weights: Array
    budgets: Array

    def _least_kept(self, values: Array, part: int, among: Array | slice = slice(None)) -> Array:
        """Along the last axis: whichever scenarios are given up, one with at most this is kept."""
        return weighted_quantile(values, self.weights[among], self.budgets[part] + 2e-12)

    def implied_box(self, box: Array) -> Array:
        """Each scenario bounds each variable, and only a budget's worth of them can be ignored."""
        slopes = self.form.slopes
        least = np.minimum(slopes * box[:, 0], slopes * box[:, 1])
        room = least - least.sum(axis=2, keepdims=True) - self.form.offsets[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            tops = np.where(slopes > 0, room / slopes, np.inf)
            bottoms = np.where(slopes < 0, room / slopes, -np.inf)
        low, high = box.T
        for part in range(len(self.budgets)):
            rows = self.form.owners == part
            low = np.maximum(low, -self._least_kept(-bottoms[:, rows].max(axis=1).T, part))
            high = np.minimum(high, self._least_kept(tops[:, rows].min(axis=1).T, part))
        return np.column_stack([low, high]) if (low <= high).all() else box

    def big_ms(self, box: Array) -> Array:
        """No row can be further above zero than above that of a scenario that is kept. The hardest
        scenarios, with three budgets' worth of weight, give the best such bound."""
        form = self.form
        ms, at_centre = _highest(form.slopes, form.offsets, box), form.values(box.mean(axis=1))
        for row, order in enumerate(np.argsort(-at_centre, axis=0).T):
            part, slopes, offsets = form.owners[row], form.slopes[:, row], form.offsets[:, row]
            hardest = order[
                : 3 + np.searchsorted(self.weights[order].cumsum(), 3 * self.budgets[part])
            ]
            if form.slopes.size * len(hardest) <= _MOST_TERMS:
                above = [_highest(slopes - slopes[k], offsets - offsets[k], box) for k in hardest]
                ms[:, row] = np.minimum(
                    ms[:, row], self._least_kept(np.transpose(above), part, hardest)
                )
        return np.maximum(ms, 0.0)

    def failing_at(self, u: Array) -> Array:
        """(N, K): the worst scenarios at u, as many as the budgets allow."""
        worst = self.form.problem.layout.worst(self.form.values(u))
        order, failing = np.argsort(-worst, axis=0), np.empty(worst.shape, bool)
        np.put_along_axis(failing, order, self.weights[order].cumsum(axis=0) <= self.budgets, 0)
        return failing

    def _lp_from(self, u: Array, box: Array) -> Solution:
        return rows_lp(self.form, ~self.failing_at(u)[:, self.form.owners], box, u)

    def restarts(self, starts: tuple[Array, Array], box: Array, deadline: float) -> Array:
        """HiGHS is poor at finding good points here, so this looks first. From between the first
        start and the best point so far, it puts a few variables on their bounds, gives up the worst
        scenarios there, solves the LP on the rest, and repeats that while it gains."""
        (centre, best), rng, costs = starts, np.random.default_rng(0), self.form.costs
        resting = np.where(costs > 0, self.form.box[:, 0], self.form.box[:, 1])
        for _ in range(min(_MOST_RESTARTS, len(self.weights) // 2)):
            u, cost = centre + rng.random() * (best - centre), np.inf
            u = np.where(
                np.isfinite(resting) & (rng.random(len(u)) < 0.3 * rng.random()), resting, u
            )
            while time.monotonic() < deadline:
                checkpoint()
                found = self._lp_from(
                    u + _TOLERANCE * rng.standard_normal(len(u)), box
                )  # breaks ties
                if (
                    not found.success
                    or costs @ (u := found.x / self.form.units) > cost - _TOLERANCE
                ):
                    break
                cost = float(costs @ u)
                best = u if cost < costs @ best else best
        return best

    def _merged(self, box: Array) -> "ScenarioMip":
        """Scenarios that differ only in rows which hold throughout the box become one."""
        rows = np.dstack([self.form.slopes, self.form.offsets])
        rows[_highest(self.form.slopes, self.form.offsets, box) <= 0] = 0.0
        _, first, which = np.unique(fingerprints(rows.reshape(len(rows), -1)), True, True)
        form = replace(self.form, slopes=rows[first, :, :-1], offsets=rows[first, :, -1])
        return ScenarioMip(form, np.bincount(which, self.weights), self.budgets)

    def solve(self, box: Array, deadline: float) -> MipResult:
        few, count = self._merged(inner := self.implied_box(box)), len(self.budgets)
        form, switches = few.form, per_scenario(few.form, few.big_ms(inner))
        needed = np.flatnonzero(abs(switches).sum(axis=0))  # the others must hold anyway
        limits = np.append(inner, np.tile([0.0, 1.0], (len(needed), 1)), axis=0)
        claimed, result = highs(
            form,
            -switches[:, needed],
            (np.kron(np.diag(1 / self.budgets), few.weights)[:, needed], np.ones(count)),
            optimize.Bounds(*limits.T),
            np.append(np.zeros(len(box)), np.ones(len(needed))),
            time_limit=max(deadline - time.monotonic(), 0.01),
            presolve=len(needed) * len(box) <= _MOST_PRESOLVED,
            mip_rel_gap=_TOLERANCE,
        )
        nodes = int(result.mip_node_count or 0)
        if result.x is None:
            return MipResult(claimed, np.nan, nodes)
        short = result.fun - (
            result.fun if result.mip_dual_bound is None else result.mip_dual_bound
        )
        found = self._lp_from(claimed.x / form.units, box)
        if not found.success:
            message = "HiGHS's answer violates too many scenarios, and could not be repaired."
            return MipResult(Solution(claimed.x, np.nan, Status.STALLED, message), np.nan, nodes)
        solution = Solution(found.x, found.objective, claimed.status, claimed.message)
        return MipResult(solution, claimed.objective - short * form.objective_unit, nodes)


def big_m_mip(form: LinearForm, risks: ArrayLike, box: Array, seconds: float) -> MipResult:
    """The sample problem. M needs a small finite box (n, 2), however loose the bounds are. It is
    widened if it turns out to be in the way."""
    size, bounds, box = len(form.offsets), form.box, box / form.units[:, None]
    each, deadline = np.full(form.problem.layout.count, risks), time.monotonic() + seconds
    allowed = np.array([size - rank_and_level(alpha, size)[0] - 1 for alpha in each])
    mip = ScenarioMip(form, np.full(size, 1 / size), (allowed + 0.5) / size)
    for _ in range(_WIDENINGS + 1):
        inner = np.clip(box, bounds[:, :1], bounds[:, 1:])
        result = mip.solve(inner, deadline)
        solution, u = result.solution, result.solution.x / form.units
        near = np.isclose(inner, u[:, None], _TOLERANCE, _TOLERANCE) & np.isfinite(
            solution.objective
        )
        if not ((near | (solution.status == Status.INFEASIBLE)) & (inner != bounds)).any():
            return result
        if near.any():  # without the box, the scenarios that it keeps may allow anything
            free = rows_lp(form, ~mip.failing_at(u)[:, form.owners], bounds)
            if free.status == Status.UNBOUNDED:
                return MipResult(free, np.nan, result.nodes)
        if time.monotonic() > deadline:
            break
        box = box + np.ptp(box, axis=1, keepdims=True) * [-_WIDER / 2, _WIDER / 2]
    if not near.any():
        return result
    message = "The optimum lies beyond the widest box that the MIP tried. Add bounds."
    return MipResult(Solution(solution.x, np.nan, Status.STALLED, message), np.nan, result.nodes)
