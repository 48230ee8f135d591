"""`tune`: checks the arguments, and finds the solution that is just feasible out of sample."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.process_wide import one_blas_thread
from ccviz._support.progress import shows_progress
from ccviz.analysis.tuning.result import Tuning
from ccviz.analysis.tuning.tuner import MIP_SECONDS, Tuner
from ccviz.problems import seen
from ccviz.problems.derivative_check import wrong_derivative
from ccviz.problems.evaluation import with_columns_apart
from ccviz.problems.problem import AnyProblem, Problem, program_of
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import read_scale
from ccviz.problems.sources import Table, Use
from ccviz.solvers.presolve import presolve
from ccviz.solvers.solution import warm_of


def _steering_rows(problem: Program, validation: ArrayLike | None, seed: int) -> list[Array]:
    """Those of the validation scenarios that a user could also hand to `certify`."""
    if validation is not None and np.ndim(validation) > 0:
        return [problem.checked_scenarios("validation", validation)]
    if not problem.is_data:
        return []
    size = problem.available(Use.TUNING) if validation is None else validation
    return [problem.draw(checks.count("validation", size), seed, Use.TUNING)]


def _leak(problem: Program, xi: Array, steering: list[Array]) -> str:
    """A sentence if xi holds rows that the problem's table keeps for other jobs."""
    if not isinstance(problem.source, Table):
        return ""
    table, prints = problem.source, [seen.fingerprints(xi)]
    kept = {"validation": steering[0], "certificate": table.parts[Use.CERTIFICATE]}
    counts = {
        job: int(
            seen.shared_rows(
                prints, rows, table.rows if seen.is_part_of(table, rows) else None
            ).sum()
        )
        for job, rows in kept.items()
    }
    found = [f"{n:,} of the {len(kept[job]):,} {job} rows" for job, n in counts.items() if n]
    if not found:
        return ""
    return (
        f"xi holds {' and '.join(found)}, which are then no longer unseen. "
        f"problem.sample({problem.solve_rows}) gives the rows that are meant for solving."
    )


@shows_progress("Tuning")
@one_blas_thread()
def tune(
    problem: AnyProblem,
    xi: ArrayLike,
    *,
    alpha: ArrayLike,
    method: str = "shift",
    validation: ArrayLike | None = None,
    confidence: float | None = None,
    seed: int = 0,
    eps: float | None = None,
    x0: ArrayLike | None = None,
    form: str = "quantile",
    scale: ArrayLike | None = None,
    mip_seconds: float = MIP_SECONDS,
) -> Tuning:
    """Solves again and again on one sample, until the solution's risk out of sample is α.

    Parameters
    ----------
    problem : Problem
        The problem.
    xi : array_like, shape (N, s)
        The scenarios, one a row, as from `Problem.sample`.
    alpha : float or array_like
        The risk allowed, or one for each chance constraint. A constraint's own risk overrides
        it.
    method : {"shift", "bisection"}, default "shift"
        "shift" moves a shift for each chance constraint, and compares a few ε at equal risk.
        "bisection" is the paper's search on ε alone.
    validation : int or array_like, optional
        The scenarios that judge a solution, or how many to draw. By default the exact
        probability judges if it is known, or else a table's tuning rows, or else as many fresh
        scenarios as α needs.
    confidence : float, optional
        Aims far enough below α that the solution truly holds with this confidence. Without it,
        a solution that is judged on scenarios truly holds about half the time.
    seed : int, default 0
        Names the validation scenarios and the starts.
    eps : float, optional
        The ε to keep, or with "bisection" the one to start from.
    x0 : array_like, optional
        The only start. If neither this nor the problem gives one, a few seeded starts are
        tried.
    form : {"quantile", "probability"}, default "quantile"
        As for `solve`.
    scale : float or array_like, optional
        Divides the rows of a joint constraint. By default rows in unlike units are balanced,
        and 1 leaves them as they are stated.
    mip_seconds : float, default 5
        If the distribution has few outcomes, the time for choosing which of them to give up.

    Returns
    -------
    Tuning
        The solution, with the ε and the shift that gave it.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> tuning = ccviz.tune(problem, problem.sample(500), alpha=0.05)
    >>> tuning.on_target, round(tuning.probability, 3), round(tuning.objective, 2)
    (True, 0.95, 0.6)
    """
    by_user, problem = isinstance(problem, Problem), program_of(problem)
    xi = problem.checked_scenarios("xi", xi)
    problem = with_columns_apart(problem, xi)
    risks = problem.layout.checked_risks(alpha)
    checks.choice("method", method, ("bisection", "shift"))
    mip_seconds = checks.positive("mip_seconds", mip_seconds)
    checks.choice("form", form, ("quantile", "probability"))
    if eps is not None and checks.smoothing(eps) == 0 and method == "bisection":
        raise ValueError("eps is 0, which bisection cannot move from. Give a positive eps.")
    start = None if x0 is None else problem.checked_point("x0", x0)
    presolved = presolve(problem, xi, risks, start)
    tuner = Tuner.steered_by(validation, presolved, risks, seed, confidence)
    tuner = replace(tuner, method=method, eps=None if eps is None else float(eps), form=form)
    fixed = None if scale is None else read_scale(scale, presolved.width)
    tuning = tuner.tuning(tuner.search(start, fixed), mip_seconds)
    if not by_user:
        return tuning
    steering = _steering_rows(problem, validation, seed)
    seen.remember(tuning.solution.x, xi, *steering)
    leak = _leak(problem, xi, steering)
    wrong = wrong_derivative(presolved.stated, tuning.solution.x, warm_of(tuning.solution).sizes)
    for caution in filter(None, [tuner.validation.caution, leak, wrong]):
        checks.caution(caution)
    return replace(tuning, message=" ".join(filter(None, [tuning.message, leak, wrong])))
