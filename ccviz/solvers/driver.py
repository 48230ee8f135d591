"""`solve`: checks the arguments, picks the method, and owns rescaling and the final status."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccviz import checks
from ccviz.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import Problem
from ccviz.solvers.joint import TrustRegion, sl1qp
from ccviz.solvers.run import CancelledByCallback, Outcome, OutOfScale, Run
from ccviz.solvers.scaled import Scaled, Task
from ccviz.solvers.single import FORMS, scipy_solve
from ccviz.solvers.solution import MESSAGES, Iterate, Solution, Status
from ccviz.solvers.subproblem import Multipliers

METHODS = ("auto", "sl1qp", "slsqp", "trust-constr")

_UNBOUNDED = 1e15
_SCALE_DRIFT = 100.0
_SLSQP_ITERATIONS = 200  # before "auto" hands over to the trust-region method


def solve(
    problem: Problem,
    xi: Any,
    *,
    alpha: float,
    eps: float,
    x0: ArrayLike | Solution | None = None,
    shift: float = 0.0,
    method: str = "auto",
    form: str = "quantile",
    max_iterations: int = 500,
    tolerance: float = 1e-6,
    callback: Callable[[Iterate], object] | None = None,
    options: Mapping[str, float] | None = None,
) -> Solution:
    """Finds a local solution subject to Q_ε(C(x, ξ)) + shift ≤ 0 on the scenarios xi.

    x0 is a point, or an earlier Solution to warm-start from, multipliers included.
    method: "sl1qp" is the paper's trust-region method; "slsqp" and "trust-constr" are SciPy's.
    "auto" is "sl1qp" for joint constraints; for a single one it is "slsqp", with "sl1qp" taking
    over if that stops short. form="probability" uses F_ε ≥ 1 − α instead, with a SciPy method.
    callback(iterate) sees each iterate, and cancels the solve by returning True.
    options sets "sl1qp"'s penalty, radius, max_radius, eta, shrink and grow.
    """
    task = Task(
        sampled(problem, problem._scenarios("xi", xi)),
        checks.fraction("alpha", alpha),
        checks.smoothing(eps),
        checks.number("shift", shift),
    )
    checks.choice("method", method, METHODS)
    if checks.choice("form", form, tuple(FORMS)) == "probability" and method == "sl1qp":
        raise ValueError("method='sl1qp' needs form='quantile'. Use 'slsqp' or 'trust-constr'.")
    known = tuple(field.name for field in fields(TrustRegion))
    for name in options or {}:
        checks.choice("each key of options", name, known)
    run = Run(
        checks.count("max_iterations", max_iterations),
        checks.fraction("tolerance", tolerance, 0.01),
        callback,
    )
    return solve_task(task, x0, method, form, run, TrustRegion(**(options or {})))


def solve_task(
    task: Task,
    x0: ArrayLike | Solution | None = None,
    method: str = "auto",
    form: str = "quantile",
    run: Run | None = None,
    options: TrustRegion | None = None,
) -> Solution:
    """`solve` for callers that reuse one bound sample over many solves."""
    problem, run = task.problem, run or Run(500, 1e-6, None)
    warm = x0._warm if isinstance(x0, Solution) else None
    given = x0.x if isinstance(x0, Solution) else x0
    start = problem.x0 if given is None else problem._point("x0", given)
    start = np.clip(start, problem._lower, problem._upper)
    try:
        outcome = _drive(task, start, warm, method, form, run, options or TrustRegion())
    except NotFiniteError as error:
        outcome = Outcome(Status.NOT_FINITE, str(error))
    except CancelledByCallback:
        outcome = Outcome(Status.CANCELLED)
    return _report(task, start, run, outcome)


def _drive(
    task: Task, x: Array, warm: Any, method: str, form: str, run: Run, options: TrustRegion
) -> Outcome:
    scaled = Scaled(task, x)
    for _ in range(12):
        point = scaled.at(x / scaled.units)
        multipliers, warm = _to_scaled(warm, scaled), None
        try:
            outcome = _step(point, multipliers, method, form, run, options)
        except OutOfScale:
            outcome = None
        assert run.point is not None
        x, before = run.point.x, scaled
        if np.abs(x).max() > _UNBOUNDED:
            # So far out, only a feasible point shows that the objective has no limit.
            feasible = run.point.violation <= run.tolerance * np.abs(run.point.u).max()
            return Outcome(Status.UNBOUNDED if feasible else Status.INFEASIBLE)
        if outcome is not None and outcome.status not in (Status.CONVERGED, Status.STALLED):
            return outcome
        scaled = Scaled(task, x)
        # Scales taken at a distant start can make the tolerance meaningless here.
        drift = np.abs(np.log(scaled.sizes / before.sizes)).max()
        if outcome is not None and drift < np.log(_SCALE_DRIFT):
            return outcome
    return Outcome(Status.STALLED)


def _step(
    point: Any, warm: Multipliers | None, method: str, form: str, run: Run, options: TrustRegion
) -> Outcome:
    run.arrive(point, None, np.nan)
    if method in ("slsqp", "trust-constr") or form == "probability":
        return scipy_solve(point, run, "slsqp" if method == "auto" else method, form)
    if method == "auto" and point.values.shape[1] == 1:
        limit, run.max_iterations = (
            run.max_iterations,
            min(run.max_iterations, len(run.trajectory) + _SLSQP_ITERATIONS),
        )
        try:
            outcome = scipy_solve(point, run, "slsqp", form, patient=False)
            if outcome.status == Status.CONVERGED:
                return outcome
        except NotFiniteError:
            pass  # the trust region can back away from it
        finally:
            run.max_iterations = limit
        assert run.point is not None
        point, warm = min(run.point, point, key=lambda each: max(each.violation, 1e-2)), None
    return sl1qp(point, run, options, warm)


def _to_scaled(warm: Any, scaled: Scaled) -> Multipliers | None:
    """Multipliers travel between solves in the user's units, because the scales change."""
    if warm is None or warm.ordinary.shape != scaled.ordinary_scale.shape:
        return None
    if warm.shares.shape[1] != scaled.task.constraint.width:
        return None
    return _rescaled(warm, scaled.sizes[1:] / scaled.sizes[0])


def _rescaled(multipliers: Multipliers, factors: Array) -> Multipliers:
    return replace(
        multipliers,
        chance=float(multipliers.chance * factors[0]),
        ordinary=multipliers.ordinary * factors[1:],
    )


def _report(task: Task, start: Array, run: Run, outcome: Outcome) -> Solution:
    status = outcome.status
    message = f"{MESSAGES[status]} {outcome.detail}".strip()
    if run.point is None:
        return Solution(start, np.nan, status, message)
    try:
        trajectory = (*run.trajectory, run.latest())
    except NotFiniteError:
        return Solution(start, np.nan, status, message)
    if status == Status.STALLED and task.eps == 0 and abs(run.point.q) <= run.tolerance:
        status = Status.CONVERGED
        message = "Stopped at a kink of the unsmoothed quantile, where the KKT test does not apply."
    sizes = run.point.scaled.sizes
    warm = run.multipliers and _rescaled(run.multipliers, sizes[0] / sizes[1:])
    multiplier = warm.chance if warm else np.nan
    return Solution(run.point.x, run.point.objective, status, message, trajectory, multiplier, warm)
