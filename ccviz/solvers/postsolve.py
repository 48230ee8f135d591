"""Second opinions on a point that a method calls converged."""

from contextlib import suppress

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.solvers.curvature import negative_curvature
from ccviz.solvers.optimality import Multipliers, complementarity, own_terms, stationarity
from ccviz.solvers.point import Point
from ccviz.solvers.qp import QpFailed
from ccviz.solvers.scaled import LIGHT
from ccviz.solvers.state import LENIENCE, SolverState
from ccviz.solvers.subproblem import Subproblem

_PUSH = 0.1  # off a saddle, in scaled units: well beyond what the tolerance takes for stationary
_NEARBY = 1e-3  # a step past a tie, too short to reorder other scenarios
_MARGIN = 1e-11  # inside a row with no noise: clear of the rounding in the user's own units


def worth_releasing(point: Point, multipliers: Multipliers) -> Array:
    """The variables whose effect on the constraints is, as far as a few scenarios tell, within a
    tenfold of their own cost."""
    scaled, sizes = point.scaled, point.scaled.sizes
    effect = (multipliers.chance / scaled.chance_scale) @ sizes.chance_slopes
    effect += np.abs(multipliers.ordinary / scaled.ordinary_scale) @ sizes.ordinary_slopes
    return 10 * effect > np.abs(sizes.gradient / scaled.objective_scale)


def dominant_variables(state: SolverState) -> Array | None:
    """If a light variable is not stationary by its own terms: the heavy ones. Otherwise None."""
    point, multipliers, residual = state.point, state.multipliers, state.residual
    assert point and multipliers and residual
    sizes, terms = point.scaled.sizes, own_terms(point, multipliers, residual)
    light = (terms < LIGHT) & ~point.scaled.held
    terms, pull = np.maximum(terms, 1e-300), complementarity(point, multipliers)
    errors = np.maximum(stationarity(point, residual.gradient, terms), pull / terms)
    costly = (sizes.gradient != 0) | (sizes.objective_bend != 0)
    visible = np.abs(residual.gradient) + pull > 1e-14 * abs(point.f)
    unsettled = light & costly & visible & (errors > LENIENCE * state.tolerance)
    return ~light if unsettled.any() and not (light | point.scaled.held).all() else None


def better_start(state: SolverState, look_for_saddle: bool) -> Array | None:
    """A point to go on from, if this one is a saddle, or a tie of the unsmoothed quantile."""
    point, multipliers, residual = state.point, state.multipliers, state.residual
    assert point and multipliers and residual
    linear = point.scaled.sizes.linear
    try:
        if not point.task.smooth and (found := _past_a_tie(point, multipliers, state.tolerance)):
            return found.x
        if not look_for_saddle or linear.all:
            return None
        if (direction := negative_curvature(point, multipliers, residual.gradient)) is None:
            return None
        sides = [point.moved(push * direction) for push in (_PUSH, -_PUSH)]
    except (NotFiniteError, QpFailed):
        return None
    return max(sides, key=lambda side: np.linalg.norm(side.u - point.u).round(9)).x


def _past_a_tie(point: Point, multipliers: Multipliers, tolerance: float) -> Point | None:
    """The method keeps the scenarios below the quantile. If one that it lets fail holds anyway,
    that allowance can go to a scenario that binds instead."""
    shares = multipliers.shares.reshape(*point.absent.T.shape, -1).sum(axis=2)
    tie = 10 * tolerance * point.spread
    idle = point.absent & (point.worst <= point.window.value + tie) & (multipliers.chance >= 1e-9)
    if not idle.any():
        return None
    absent = point.absent & ~idle
    for part, count in enumerate(idle.sum(axis=0)):
        absent[np.argsort(-shares[part])[:count], part] = True
    kept = point.with_absent(absent)
    size = len(point.u)
    step = Subproblem(kept, kept.top_shares).solve(
        np.zeros((size, size)), 10 * multipliers.largest, _NEARBY
    )
    trial = point.moved(step.d)
    gain = point.f - trial.f + multipliers.largest * (point.violation - trial.violation)
    return trial if gain > 10 * tolerance * _NEARBY else None


def rest_on_bounds(state: SolverState) -> None:
    """Puts a variable that ended a hair from its bound on it, so that a zero reads as zero."""
    point = state.point
    assert point is not None
    scaled, u = point.scaled, point.u
    for bound in (scaled.lower, scaled.upper):
        u = np.where(np.abs(u - bound) <= state.tolerance / 10, bound, u)
    if (u != point.u).any():
        with suppress(NotFiniteError):
            rested = Point(scaled, u)
            feasible = rested.infeasibility <= max(point.infeasibility, state.tolerance / 10)
            if feasible and rested.f - point.f <= state.tolerance * min(1.0, abs(point.f)):
                state.point = rested


def clear_strict_rows(state: SolverState) -> None:
    """Moves the point, by a hair, to the inside of each row with no noise."""
    point = state.point
    assert point is not None
    strict, size = point.scaled.ordinary.strict, len(point.u)
    margin = _MARGIN * max(1.0, np.abs(point.u).max())
    offsets = np.append(np.zeros(1 + len(point.q)), 10 * margin * strict[point.scaled.sides[0]])
    for _ in range(3):
        worst = point.g[strict].max(initial=-np.inf)
        if worst <= -margin:
            break
        radius = 1e3 * (max(worst, 0.0) + 10 * margin + point.violation)
        try:
            subproblem = Subproblem(point, point.top_shares)
            step = subproblem.solve(np.eye(size) / radius, 10.0, radius, offsets, weight=0.0)
            trial = point.moved(step.d, snap=False)
        except (NotFiniteError, QpFailed):
            break
        if trial.g[strict].max() >= worst or trial.violation > point.violation + 100 * margin:
            break
        point = trial
    state.point = point
