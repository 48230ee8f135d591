"""`solve`: checks the arguments, chooses the starts, and reports."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.interrupt import listening
from ccviz._support.process_wide import one_blas_thread
from ccviz._support.progress import shows_progress
from ccviz.problems import seen
from ccviz.problems.derivative_check import wrong_derivative
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import with_columns_apart
from ccviz.problems.problem import AnyProblem, Problem, program_of
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import read_scale
from ccviz.solvers.joint import TrustRegion
from ccviz.solvers.local import Method, in_user_units, local_solve
from ccviz.solvers.presolve import presolve
from ccviz.solvers.single import FORMS
from ccviz.solvers.solution import (
    MESSAGES,
    ConstraintResult,
    Iterate,
    Solution,
    Status,
    WarmStart,
    warm_of,
)
from ccviz.solvers.starts import best_of, other_starts
from ccviz.solvers.state import CancelledByCallback, Outcome, SolverState
from ccviz.solvers.task import Task

METHODS = ("auto", "sl1qp", "slsqp", "trust-constr")

_MORE_STARTS = 6  # three near the failure, and one of each kind that `scattered` gives
_LOCAL_FAILURES = (Status.INFEASIBLE, Status.STALLED, Status.NOT_FINITE)


@shows_progress("Solving")
@one_blas_thread()
def solve(
    problem: AnyProblem,
    xi: ArrayLike,
    *,
    alpha: ArrayLike,
    eps: ArrayLike,
    x0: ArrayLike | Solution | None = None,
    shift: ArrayLike = 0.0,
    method: str = "auto",
    form: str = "quantile",
    max_iterations: int = 500,
    tolerance: float = 1e-6,
    callback: Callable[[Iterate], object] | None = None,
    options: Mapping[str, float] | None = None,
    scale: ArrayLike | None = None,
) -> Solution:
    """Solves once, on given scenarios and at a given smoothing.

    It finds a local solution subject to Q_ε + t ≤ 0. Nothing here checks the solution's real
    risk, which is often above α: `tune` and `choose_eps` do that.

    Parameters
    ----------
    problem : Problem
        The problem.
    xi : array_like, shape (N, s)
        The scenarios, one a row, as from `Problem.sample`.
    alpha : float or array_like
        The risk allowed, or one for each chance constraint. A constraint's own risk overrides
        it.
    eps : float or array_like
        The smoothing ε, in the constraint's units, or one for each chance constraint. 0 is no
        smoothing.
    x0 : array_like or Solution, optional
        The start, or an earlier solution to go on from. If neither this nor the problem gives
        one, and the default start leads nowhere, a few seeded ones are tried.
    shift : float or array_like, default 0
        The shift t, or one for each chance constraint. A positive one makes the solution safer.
    method : {"auto", "sl1qp", "slsqp", "trust-constr"}, default "auto"
        "sl1qp" is the paper's trust-region method, and the other two are SciPy's. "auto" takes
        "sl1qp" for joint constraints. For a single one it takes "slsqp", and goes on with
        "sl1qp" if that stops short.
    form : {"quantile", "probability"}, default "quantile"
        "probability" constrains the smoothed probability in place of the quantile, and needs
        one of SciPy's methods.
    max_iterations : int, default 500
        The solve stops after so many.
    tolerance : float, default 1e-6
        On the error in the optimality conditions, which is free of units.
    callback : callable, optional
        Is given each `Iterate`, and cancels the solve by returning True. During a long
        iteration it is given the latest again, about once a second.
    options : dict, optional
        For "sl1qp": its ``penalty``, its first ``radius`` and ``max_radius``, the least share
        ``eta`` of a step's predicted gain that accepts it, and the factors by which the radius
        may ``shrink`` and ``grow``.
    scale : array_like, optional
        Divides each row of a joint constraint before the largest is taken, as `Tuning.scale`
        does.

    Returns
    -------
    Solution
        A solve that fails raises nothing: its `success` is False, and its `message` says why.

    Examples
    --------
    The exact answer is √(2 − 1.645) = 0.596.

    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> solution = ccviz.solve(problem, problem.sample(100_000), alpha=0.05, eps=0.1)
    >>> solution.success, round(solution.objective, 1)
    (True, 0.6)
    """
    by_user, problem = isinstance(problem, Problem), program_of(problem)
    xi = problem.checked_scenarios("xi", xi)
    problem = with_columns_apart(problem, xi)
    layout = problem.layout
    alpha, eps = layout.checked_risks(alpha), layout.checked_eps(eps)
    shift = layout.checked_shifts(shift)
    checks.choice("method", method, METHODS)
    if checks.choice("form", form, tuple(FORMS)) == "probability" and method == "sl1qp":
        raise ValueError("method='sl1qp' needs form='quantile'. Use 'slsqp' or 'trust-constr'.")
    known = tuple(field.name for field in fields(TrustRegion))
    for name in options or {}:
        checks.choice("each key of options", name, known)
    state = SolverState(
        checks.count("max_iterations", max_iterations),
        checks.fraction("tolerance", tolerance, 0.01),
        callback,
    )
    how = Method(method, form, TrustRegion(**(options or {})))
    presolved = presolve(problem, xi, alpha, _start(problem, x0))
    divisors = read_scale(1.0 if scale is None else scale, presolved.width)
    task = presolved.task(eps, shift, divisors)
    solution = solve_task(task, x0, how, state)
    if x0 is None and not problem.start_is_given and not how.is_scipy:
        solution = _with_more_starts(task, solution, how, state)
    wrong = ""
    if by_user:
        seen.remember(solution.x, xi)
        if wrong := wrong_derivative(presolved.stated, solution.x, warm_of(solution).sizes):
            checks.caution(wrong)
    return replace(
        solution,
        message=" ".join(filter(None, [solution.message, presolved.note, wrong])),
        constraints=presolved.as_stated(solution, alpha, divisors),
    )


def _start(problem: Program, x0: ArrayLike | Solution | None) -> Array:
    given = x0.x if isinstance(x0, Solution) else x0
    start = problem.x0 if given is None else problem.checked_point("x0", given)
    return np.clip(start, problem.lower, problem.upper)


def _with_more_starts(task: Task, first: Solution, method: Method, state: SolverState) -> Solution:
    """Tries other starts if the default one failed, or met a place too flat to judge."""
    flat = first.success and state.residual is not None and (state.residual.terms < 1e-9).any()
    if not (flat or first.status in _LOCAL_FAILURES):
        return first
    if (
        state.point
        and state.point.scaled.sizes.linear.constraints
        and first.status == Status.INFEASIBLE
    ):
        return first
    if state.point and state.point.scaled.sizes.linear.all:
        return first
    solutions = [first]
    for start in other_starts(task.constraint, first, _MORE_STARTS):
        fresh = SolverState(state.max_iterations, state.tolerance, state.callback)
        solutions.append(
            solve_task(task, start, method, fresh, WarmStart(kinked=warm_of(first).kinked))
        )
        if solutions[-1].status == Status.CANCELLED:
            return solutions[-1]
    best, note = best_of(task.problem, solutions)
    return replace(best, message=f"{best.message} {note}".strip())


@one_blas_thread()
def solve_task(
    task: Task,
    x0: ArrayLike | Solution | None = None,
    method: Method | None = None,
    state: SolverState | None = None,
    warm: WarmStart | None = None,
) -> Solution:
    """One local solve from one start, for callers that reuse a bound sample over many solves."""
    state, start = state or SolverState(), _start(task.problem, x0)
    warm = warm_of(x0) if isinstance(x0, Solution) else warm or WarmStart()
    try:
        with listening(state.listen), np.errstate(over="ignore", invalid="ignore"):
            outcome = local_solve(task, state, method or Method(), start, warm)
    except NotFiniteError as error:
        outcome = Outcome(Status.NOT_FINITE, str(error))
    except CancelledByCallback:
        outcome = Outcome(Status.CANCELLED)
    return replace(_report(start, state, outcome), variables=tuple(task.problem.variables))


def _report(start: Array, state: SolverState, outcome: Outcome) -> Solution:
    status, point = outcome.status, state.point
    message = outcome.message or f"{MESSAGES[status]} {outcome.detail}".strip()
    if point is None:
        return Solution(start, np.nan, status, message)
    try:
        trajectory = (*state.trajectory, state.latest())
    except NotFiniteError:
        return Solution(start, np.nan, status, message)
    scaled, task = point.scaled, point.task
    multipliers = in_user_units(state.multipliers, scaled)
    rounding = np.maximum(1e-3 * point.spread, 1e-7)
    binds = point.q > -rounding  # a thousandth of a spread, unless rounding is larger
    prices = multipliers.chance * binds if multipliers else np.full(len(binds), np.nan)
    risks = (point.worst > 1e-3 * rounding).mean(axis=0)
    columns = (task.alpha, risks, binds, task.eps, task.shift, prices)
    results = map(ConstraintResult, task.layout.names, *(column.tolist() for column in columns))
    kinked = bool(state.residual and state.residual.at_kink)
    warm = WarmStart(multipliers, scaled.sizes.variables, kinked, point.quantiles)
    return Solution(
        point.x,
        point.objective,
        status,
        message,
        trajectory,
        float(prices.sum()),
        warm,
        tuple(results),
    )
