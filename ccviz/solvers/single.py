"""Section 4: the smoothed constraint handed to SciPy's solvers, with its exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ccviz._support.checks import Array
from ccviz._support.process_wide import ignoring_warnings
from ccviz.quantile.estimators import rank_and_level
from ccviz.quantile.indicator import gamma
from ccviz.solvers.joint import cannot_reduce_violation, gain_nearby
from ccviz.solvers.optimality import estimate_multipliers
from ccviz.solvers.point import Point
from ccviz.solvers.qp import QpFailed
from ccviz.solvers.solution import Status
from ccviz.solvers.state import Outcome, SolverState

_NEARBY = 1e-2  # in scaled units: where a point at a kink must have no better one


@dataclass(frozen=True)
class Form:
    """A way to write the chance constraints as values ≤ 0."""

    values: Callable[[Point], Array]
    jacobian: Callable[[Point], Array]
    hessian: Callable[[Point, Array], Array]  # of their weighted sum


class _Shortfall:
    """(1 − α) − F_ε of one part, less the same b/N as in Q_ε, so that both forms have one
    feasible set."""

    def __init__(self, point: Point, part: int) -> None:
        task, self.scale = point.task, point.scaled.chance_scale[part]
        self.point, self.part, self.eps = point, part, task.eps[part] / self.scale
        self.gaps = point.worst[:, part] + task.shift[part] / self.scale
        index = np.flatnonzero(np.abs(self.gaps) < self.eps)
        self.index = index if len(index) else np.zeros(1, int)  # its Γ′ and Γ″ are zero
        self.top = task.layout.top(point.values[self.index])[:, part]

    def value(self) -> float:
        level = rank_and_level(self.point.task.alpha[self.part], len(self.gaps))[1]
        return float(level - gamma(self.gaps, self.eps).sum()) / len(self.gaps)

    def _factors(self, order: int) -> Array:
        return -gamma(self.gaps[self.index], self.eps, order) / len(self.gaps)

    def _slopes(self) -> Array:
        jacobian = self.point.chance_jacobian(self.index, self.part)
        return jacobian[np.arange(len(self.index)), self.top]

    def gradient(self) -> Array:
        return self._factors(1) @ self._slopes()

    def hessian(self) -> Array:
        point, slopes = self.point, self._slopes()
        weights = self._factors(1)[:, None] * np.eye(point.values.shape[1])[self.top] / self.scale
        between = slopes.T @ (self._factors(2)[:, None] * slopes)
        return point.chance_hessian(self.index, weights) + between


def _shortfalls(point: Point, of: Callable[[_Shortfall], Array | float]) -> Array:
    return np.array([of(_Shortfall(point, part)) for part in range(len(point.q))])


FORMS = {
    "quantile": Form(
        lambda point: point.q,
        lambda point: point.quantile_jacobian,
        lambda point, prices: point.quantile_hessian(point.top_shares, prices),
    ),
    "probability": Form(
        lambda point: _shortfalls(point, _Shortfall.value),
        lambda point: _shortfalls(point, _Shortfall.gradient),
        lambda point, prices: np.tensordot(prices, _shortfalls(point, _Shortfall.hessian), 1),
    ),
}


class _LastPoint:
    """SciPy asks for each function separately, so remember the last point."""

    def __init__(self, point: Point) -> None:
        self.point = point

    def __call__(self, u: Array) -> Point:
        if not np.isfinite(u).all():
            raise FloatingPointError
        if not np.array_equal(u, self.point.u):
            self.point = Point(self.point.scaled, np.array(u))
        return self.point


def _ordinary_constraints(at: _LastPoint, second_order: bool) -> list[optimize.NonlinearConstraint]:
    def part(rows: Array, low: float) -> optimize.NonlinearConstraint:
        spread = np.eye(len(rows))[rows]
        return optimize.NonlinearConstraint(
            lambda u: at(u).g[rows],
            low,
            0.0,
            lambda u: at(u).ordinary_jacobian[rows],
            (lambda u, v: at(u).ordinary_hessian(v @ spread)) if second_order else None,
        )

    equality = at.point.scaled.equality
    return [part(rows, low) for rows, low in ((equality, 0.0), (~equality, -np.inf)) if rows.any()]


def _minimize(
    start: Point, method: str, form: Form, state: SolverState, visit: Callable[[Point], None]
) -> str:
    at, scaled, second_order = _LastPoint(start), start.scaled, method == "trust-constr"
    chance = optimize.NonlinearConstraint(
        lambda u: form.values(at(u)),
        -np.inf,
        0.0,
        lambda u: form.jacobian(at(u)),
        (lambda u, v: form.hessian(at(u), v)) if second_order else None,
    )
    options: dict[str, float] = {
        "maxiter": state.max_iterations + 1,
        "ftol": 1e-6 * state.tolerance,
    }
    if (
        second_order
    ):  # there too our own KKT test ends the run; a small barrier lets it be reached soon
        options = {"maxiter": state.max_iterations + 2, "gtol": 0, "xtol": 1e-12}
        options |= {"barrier_tol": 1e-12, "initial_barrier_parameter": 1e-2}
    first, loose = start.u, scaled.lower < scaled.upper
    if second_order:  # an interior-point method must start, and stay, inside the bounds
        margin = 0.01 * np.minimum(1.0, scaled.upper - scaled.lower)
        first = np.clip(first, scaled.lower + margin, scaled.upper - margin)
    with ignoring_warnings(r"scipy\.optimize"):
        result = optimize.minimize(
            lambda u: at(u).f - start.f,
            first,
            jac=lambda u: at(u).gradient,
            hess=(lambda u: at(u).objective_hessian()) if second_order else None,
            method=method,
            bounds=optimize.Bounds(scaled.lower, scaled.upper, loose & second_order),
            constraints=[chance, *_ordinary_constraints(at, second_order)],
            callback=lambda x, *state: visit(at(x)),
            options=options,
        )
    visit(at(result.x))
    return f"{method} reported: {result.message}."


class _Finished(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


def scipy_solve(
    start: Point, state: SolverState, method: str, form: str, last: bool = True
) -> Outcome:
    """Success is judged by our own KKT test on the quantile form, never by SciPy's word.
    Unless it is the `last` method to be tried, only a clear success counts."""

    def visit(point: Point, first: bool = False) -> None:
        if not first:
            if state.point is not None and np.array_equal(point.u, state.point.u):
                return
            if state.exhausted:
                raise _Finished(Status.MAX_ITERATIONS)
            state.record(state.latest())
        state.arrive(point, *estimate_multipliers(point))
        if state.error <= state.tolerance:
            raise _Finished(Status.CONVERGED)

    try:
        visit(start, first=True)
        said = _minimize(start, method, FORMS[form], state, visit)
    except _Finished as finished:
        return Outcome(finished.status)
    except (FloatingPointError, np.linalg.LinAlgError):
        said = f"{method} broke down numerically."
    if not last:
        return Outcome(Status.STALLED)
    if state.nearly_optimal:
        return Outcome(Status.CONVERGED)
    try:
        return _verdict(state, said, form)
    except QpFailed:
        return Outcome(Status.STALLED, said)


def _verdict(state: SolverState, said: str, form: str) -> Outcome:
    """On a point where SciPy stopped, and which the KKT test does not pass."""
    point = state.point
    assert point is not None
    if point.infeasibility > state.tolerance:
        if cannot_reduce_violation(point):
            return Outcome(Status.INFEASIBLE, said)
        cause = "SciPy gave up at an infeasible point, although the violation could be reduced."
        fix = "The probability may be flat here." if form == "probability" else "Sℓ₁QP may succeed."
        return Outcome(Status.STALLED, message=f"{cause} {fix} {said}")
    # At a kink of the maximum no single gradient vanishes, so ask a model that knows the kink.
    if point.pieces.shape[1] > 1 and gain_nearby(point, _NEARBY) <= 10 * state.tolerance:
        return Outcome(Status.CONVERGED, message="Stopped at a kink, with no better point nearby.")
    return Outcome(Status.MAX_ITERATIONS if state.exhausted else Status.STALLED, said)
