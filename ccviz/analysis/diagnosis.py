"""Says in words whether an ε suits a problem and a sample."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz._support.progress import shows_progress
from ccviz._support.summary import Summary
from ccviz._support.words import counted, number
from ccviz.analysis.sweep import RISK_MARGIN
from ccviz.analysis.tuning.search import FEWEST_IN_WINDOW
from ccviz.analysis.tuning.validation import Reading, Validation
from ccviz.problems.errors import undefined_note
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import read_scale, row_names
from ccviz.quantile.estimators import window
from ccviz.solvers.driver import solve
from ccviz.solvers.presolve import Presolved, presolve
from ccviz.solvers.solution import ConstraintResult, Solution

FEWEST_IN_TAIL = 10
_UNLIKE_SCALES = 30


@dataclass(frozen=True, repr=False)
class Diagnosis(Summary):
    """The result of `diagnose`.

    Attributes
    ----------
    solution : Solution
        At that ε and shift.
    probability : float
        How often it holds out of sample, or NaN if the solve failed.
    verdict : str
        Whether it is too risky, on target or too conservative.
    warnings : dict of str to str
        By cause: too few scenarios in the "window" around the quantile, or in the "tail" beyond
        it; an "atom" of tied scenarios; rows of unlike "scales"; and "undefined" scenarios.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> diagnosis = ccviz.diagnose(problem, problem.sample(5000), alpha=0.05, eps=0.2, shift=-0.5)
    >>> diagnosis.verdict.partition(":")[0]
    'Too risky'
    """

    solution: Solution
    probability: float
    verdict: str
    warnings: dict[str, str]

    def _facts(self) -> dict[str, object]:
        return {"verdict": self.verdict, **self.warnings}


def _warnings(
    problem: Program, names: list[str], values: Array, alpha: float, eps: float
) -> dict[str, str]:
    worst, size, found = values.max(axis=1), len(values), {}
    near = window(worst, alpha, eps)
    if len(near.index) < FEWEST_IN_WINDOW:
        found["window"] = (
            f"The window around the quantile holds only {counted(len(near.index), 'scenario')}, "
            "so it is about as jagged as the empirical one. Raise ε or N."
        )
    if alpha * size < FEWEST_IN_TAIL - 1e-9:
        found["tail"] = (
            f"αN is {number(alpha * size)}: the sample has hardly seen the tail that matters, and "
            f"no ε makes up for that. Use N ≥ {math.ceil(FEWEST_IN_TAIL / alpha - 1e-9):,}."
        )
    tied = int((np.abs(worst - near.empirical) <= 1e-9 * np.abs(worst).max()).sum())
    if tied > max(len(problem.variables) + 1, 0.01 * size):  # a vertex ties that many by itself
        found["atom"] = (
            f"C has an atom at the quantile: {tied:,} of {size:,} scenarios share its value. The "
            "probability jumps there, so 1 − α may be out of reach, and the theory does not apply."
        )
    spreads = values.std(axis=0)
    spreads = np.where(spreads > 1e-9 * np.abs(values).max(axis=0), spreads, np.nan)
    if np.isfinite(spreads).any() and np.nanmax(spreads) > _UNLIKE_SCALES * np.nanmin(spreads):
        found["scales"] = (
            f"“{names[np.nanargmax(spreads)]}” varies "
            f"{np.nanmax(spreads) / np.nanmin(spreads):,.0f} "
            f"times as much as “{names[np.nanargmin(spreads)]}”, so one ε cannot suit both. "
            "Give the constraints a scale, such as the one that a tuning finds."
        )
    return found


def _about(result: ConstraintResult, results: list[ConstraintResult], text: str) -> str:
    return text if len(results) == 1 else f"“{result.name}”: {text}"


def _warnings_at(presolved: Presolved, solution: Solution, divisors: Array) -> dict[str, str]:
    problem = presolved.stated.problem
    values, found = presolved.stated.values(solution.x) / divisors, dict[str, str]()
    names = np.array(row_names(problem, presolved.width), object)
    results = [solution.constraints[part] for part in presolved.live]
    for result, rows in zip(results, presolved.noisy_rows, strict=True):
        if len(results) == 1 or result.binds:
            own_eps = result.eps / divisors[rows[0]]
            said = _warnings(problem, list(names[rows]), values[:, rows], result.alpha, own_eps)
            found = {cause: _about(result, results, text) for cause, text in said.items()} | found
    return found


def _verdict(subject: str, reading: Reading, alpha: float, binds: bool) -> str:
    probability, (low, high) = reading.probability, reading.interval
    error = f" (estimate, {low:.2%} to {high:.2%})" if reading.size else ""
    holds = f"{subject} holds {probability:.2%} of the time{error}, against {1 - alpha:.2%} asked"
    if probability < 1 - alpha - 1e-4 and high < 1 - alpha:
        degree = "Too risky" if 1 - probability > (1 + RISK_MARGIN) * alpha else "Slightly risky"
        return f"{degree}: {holds}."
    if not binds:
        return f"Safe, as the chance constraint does not bind: {holds}."
    if 1 - low < (1 - RISK_MARGIN) * alpha:
        return f"Too conservative: {holds}, which costs objective."
    if abs(1 - probability - alpha) > RISK_MARGIN * alpha:
        return f"Too few scenarios to tell: {holds}."
    return f"On target: {holds}."


@shows_progress("Solving")
def diagnose(
    problem: AnyProblem,
    xi: ArrayLike,
    *,
    alpha: ArrayLike,
    eps: ArrayLike,
    shift: ArrayLike = 0.0,
    validation: ArrayLike | None = None,
    scale: ArrayLike | None = None,
) -> Diagnosis:
    """Solves at one ε, judges the solution out of sample, and lists what could mislead.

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
    shift : float or array_like, default 0
        The shift t, or one for each chance constraint. A positive one makes the solution safer.
    validation : int or array_like, optional
        The scenarios that judge a solution, or how many to draw. By default the exact
        probability judges if it is known, or else a table's tuning rows, or else as many fresh
        scenarios as α needs.
    scale : array_like, optional
        Divides each row of a joint constraint before the largest is taken, as `Tuning.scale`
        does.

    Returns
    -------
    Diagnosis
        The verdict and the warnings.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> diagnosis = ccviz.diagnose(problem, problem.sample(50), alpha=0.05, eps=0.01)
    >>> sorted(diagnosis.warnings)
    ['tail', 'window']
    """
    problem = program_of(problem)
    solution = solve(problem, xi, alpha=alpha, eps=eps, shift=shift, scale=scale)
    failed = f"The solve fails. {solution.message}"
    if not solution.trajectory:
        return Diagnosis(solution, np.nan, failed, {})
    presolved = presolve(problem, problem.checked_scenarios("xi", xi), alpha, solution.x)
    found = _warnings_at(
        presolved, solution, read_scale(1.0 if scale is None else scale, presolved.width)
    )
    results = [solution.constraints[part] for part in presolved.live]
    if not solution.success:
        return Diagnosis(solution, np.nan, failed, found)
    judge = Validation(presolved.judged, validation, alpha=[each.alpha for each in results])
    readings = judge.read_each(solution.x)
    part = judge.riskiest(readings)
    reading, result = readings[part], results[part]
    if reading.undefined:
        size = reading.size or len(judge.first_scenarios)
        found["undefined"] = undefined_note(reading.undefined, size, "validation")
    reach = presolved.stated.values(solution.x).std(axis=0).max() + max(e.eps for e in results)
    binds = max(each.multiplier for each in results) * reach > 1e-10 * abs(solution.objective)
    subject = "the solution" if len(results) == 1 else f"the most strained, “{result.name}”,"
    verdict = _verdict(subject, reading, result.alpha, binds)
    return Diagnosis(solution, reading.probability, verdict, found)
