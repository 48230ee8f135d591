"""One method on one sample, judged on scenarios that no method has seen."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.process_wide import one_blas_thread
from ccviz.analysis.comparison.tuned_baselines import cvar_of_least_level, tuned_cvar, tuned_mip
from ccviz.analysis.expectations import objective_on
from ccviz.analysis.framing import level_variable
from ccviz.analysis.solution_report import SCENARIOS, further_risk, gains_from_risk
from ccviz.analysis.truth import large_sample, truth_at
from ccviz.analysis.tuning.result import Tuning
from ccviz.analysis.tuning.tuner import Tuner
from ccviz.analysis.tuning.validation import Validation
from ccviz.problems.program import Program
from ccviz.problems.streaming import worst_over
from ccviz.problems.table_law import law_of
from ccviz.quantile.estimators import empirical_quantile
from ccviz.solvers.baselines import all_scenarios, cvar
from ccviz.solvers.presolve import Presolved, presolve
from ccviz.solvers.solution import Solution, Status, prices_of

METHODS = {
    "smoothed": "smoothed quantile",
    "probability": "probability form",
    "cvar_tuned": "tuned CVaR",
    "cvar": "plain CVaR",
    "all_scenarios": "all scenarios",
    "mip": "big-M MIP",
}
TUNED = ("smoothed", "probability", "cvar_tuned")
MISSED = "missed the target"
_HALVES = 24


@dataclass(frozen=True)
class JudgingError:
    """What it takes to tell a real difference between two methods from the judge's own error."""

    size: int = 0  # of the judging scenarios; 0 if the probability is exact
    # The risk, or the level, on fixed halves of them. These vary as much as the whole would.
    halves: Array = field(default_factory=lambda: np.zeros(_HALVES))
    worth: float = 0.0  # of a unit of risk, in objective


@dataclass(frozen=True)
class Outcome:
    method: str
    alpha: float
    status: str
    objective: float = np.nan  # out of sample
    probability: float = np.nan
    seconds: float = np.nan
    iterations: float = np.nan  # over all solves; nodes for the MIP; NaN for an LP
    gap: float = np.nan  # of the MIP
    replication: int = 0
    _judging: JudgingError = field(default_factory=JudgingError, compare=False, repr=False)


def judging_of(outcome: Outcome) -> JudgingError:
    return outcome._judging  # noqa: SLF001


def _judged(
    problem: Program, x: Array, alpha: float, is_level: bool
) -> tuple[float, float, JudgingError]:
    """The objective and the probability. For data this uses the certificate rows, because the
    tuning rows steered some methods."""
    if law_of(problem) is not None:
        judge = Validation(problem, alpha=alpha)
        level = float(truth_at(problem, x[None], alpha).values[0]) if is_level else 0.0
        return judge.objective(x).value + level, judge.read(x, alpha).probability, JudgingError()
    xi = problem.holdout() if problem.is_data else large_sample(problem)
    worst, risks = worst_over(problem, x, xi), problem.layout.risks(alpha)
    part = int(((worst > 0).mean(axis=0) / risks).argmax())
    values = np.minimum(worst[:, part], np.finfo(float).max)

    def measure(values: Array) -> float:
        if is_level:
            return float(empirical_quantile(values, alpha))
        return min(1.0, float((values > 0).mean() * alpha / risks[part]))

    rng = np.random.default_rng(0)
    halves = (values[rng.random(len(values)) < 0.5] for _ in range(_HALVES))
    judging = JudgingError(
        len(xi), np.array([measure(each if len(each) else values) for each in halves])
    )
    objective = objective_on(problem, x, xi).value + (measure(values) if is_level else 0.0)
    return objective, max(0.0, 1 - float((values > 0).mean() * alpha / risks[part])), judging


def _worth_of_risk(problem: Program, solution: Solution, alpha: float) -> float:
    risks, prices = problem.layout.risks(alpha), np.nan_to_num(prices_of(solution))
    gains = gains_from_risk(problem, solution.x, prices, risks, large_sample(problem)[:SCENARIOS])
    return float(gains @ [risk / alpha / further_risk(risk) for risk in risks])


@one_blas_thread()
def _tuned(presolved: Presolved, alpha: float, form: str) -> Tuning:
    """As `tune`, but the further scenarios only steer it, as they do the other methods."""
    tuner = Tuner.steered_by(None, presolved, presolved.stated.problem.layout.risks(alpha))
    tuner = replace(tuner, form=form)
    return tuner.tuning(tuner.search(None, None), mip_seconds=None)


def run_method(
    problem: Program, xi: Array, method: str, alpha: float, mip_seconds: float, tune_mip: bool
) -> Outcome:
    presolved, gap, iterations, reached = presolve(problem, xi, alpha), np.nan, np.nan, True
    constraint = presolved.stated
    level, began = level_variable(constraint), time.perf_counter()
    if method in ("smoothed", "probability"):
        tuning = _tuned(presolved, alpha, "quantile" if method == "smoothed" else method)
        solution, reached = tuning.solution, tuning.satisfied
        iterations = float(sum(trial.solution.iterations for trial in tuning.trials))
    elif method == "mip":
        result = tuned_mip(constraint, alpha, mip_seconds, tune_mip)
        solution, iterations, gap = result.solution, result.nodes, result.gap
    elif method == "cvar_tuned" and level is not None:
        solution = cvar_of_least_level(constraint, alpha, level)
    elif method == "cvar_tuned":
        solution = tuned_cvar(constraint, alpha)
    else:
        solution = cvar(constraint, alpha) if method == "cvar" else all_scenarios(constraint)
        iterations = solution.iterations if solution.trajectory else np.nan
    seconds, status = time.perf_counter() - began, str(solution.status)
    if method == "mip" and solution.status == Status.MAX_ITERATIONS:
        status = "time limit"
    if (
        not (solution.success or (method == "mip" and np.isfinite(solution.objective)))
        or not reached
    ):
        status = MISSED if solution.success else status
        return Outcome(method, alpha, status, seconds=seconds, iterations=iterations)
    objective, probability, judging = _judged(problem, solution.x, alpha, level is not None)
    if method == "smoothed":
        judging = replace(judging, worth=_worth_of_risk(problem, solution, alpha))
    return Outcome(
        method, alpha, status, objective, probability, seconds, iterations, gap, 0, judging
    )
