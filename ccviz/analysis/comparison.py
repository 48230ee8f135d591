"""The smoothed quantile beside other methods, on the same samples (the paper's section 6)."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from ccviz import checks
from ccviz.analysis.framing import default_n, frame, surveyed
from ccviz.analysis.replication import AnyExecutor, Failure, finish, gather, replication_calls
from ccviz.analysis.truth import large_sample, truth_at
from ccviz.analysis.tuner.validation import Validation, probabilities_of
from ccviz.analysis.tuning import tune
from ccviz.checks import Array
from ccviz.drawing import Overlay, draw
from ccviz.problems.evaluation import Sampled, objective_gradient, sampled
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.problems.table_law import law_of
from ccviz.quantile.estimators import empirical_quantile
from ccviz.solvers.baselines import all_scenarios, cvar
from ccviz.solvers.linear import is_linear, linear_form
from ccviz.solvers.mip import MipResult, big_m_mip
from ccviz.solvers.solution import Solution, Status
from ccviz.summary import Summary

if TYPE_CHECKING:
    import pandas as pd

METHODS = {
    "smoothed": "smoothed quantile, tuned",
    "probability": "probability form, tuned",
    "all_scenarios": "all scenarios",
    "cvar": "CVaR",
    "mip": "big-M MIP",
}
_MIP_TRIALS = 5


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


def level_variable(constraint: Sampled) -> int | None:
    """The variable z, if the problem is min z with something ≤ z, as a value at risk is."""
    problem = constraint.problem
    if problem.layout.parts:
        return None
    view = np.array(frame(problem).view)[: len(problem.variables)]
    for x in (np.clip(problem.x0, *view.T), np.array(frame(problem).focus)):
        gradient = objective_gradient(problem, x)
        index = int(np.argmax(gradient))
        slopes = constraint.jacobian(x, slice(20))[..., index]
        if not (np.allclose(gradient, np.eye(len(x))[index], atol=0) and np.allclose(slopes, -1)):
            return None
    unbounded = np.isinf([problem.lower[index], problem.upper[index]]).all()
    return index if unbounded and not problem.maximize else None


def _mip(constraint: Sampled, alpha: float, seconds: float, tuned: bool) -> MipResult:
    """Tuning moves the number of scenarios that may fail, as the paper moves the MIP's α."""
    problem, form = constraint.problem, linear_form(constraint)
    view = np.array(frame(problem).view)[: len(problem.variables)]
    box = view + np.ptp(view, axis=1, keepdims=True) * [-2, 2]
    risks, size = problem.layout.risks(alpha), constraint.size
    if not tuned:
        return big_m_mip(form, risks, box, seconds)
    validation, allowed = Validation(problem, alpha=alpha), (risks * size + 1e-9).astype(int)
    scored: list[tuple[float, float, MipResult]] = []
    low, high = np.full(len(risks), -1), np.minimum(2 * allowed + 2, size)
    while (high - low > 1).any() and len(scored) < _MIP_TRIALS:
        result = big_m_mip(form, (allowed + 0.5) / size, box, seconds)
        found, misses = np.isfinite(result.solution.objective), np.inf * risks
        if found:
            misses = 1 - risks - probabilities_of(validation.read_each(result.solution.x)) - 1e-4
        scored.append((max(misses.max(), 0.0), problem.sign * result.solution.objective, result))
        risky = found & (misses > 0)
        low, high = np.where(risky, low, allowed), np.where(risky, allowed, high)
        allowed = np.maximum((low + high) // 2, 0)
    best = min(scored, key=lambda entry: entry[:2])[2]
    return replace(best, nodes=sum(entry[2].nodes for entry in scored))


def run_method(
    problem: Program, xi: Array, method: str, alpha: float, mip_seconds: float, tune_mip: bool
) -> Outcome:
    constraint, gap = sampled(problem.on(xi), xi), np.nan
    level, began = level_variable(constraint), time.perf_counter()
    solution: Solution
    if method in ("smoothed", "probability"):
        tuning = tune(problem, xi, alpha=alpha, form="quantile" if method == "smoothed" else method)
        solution, iterations = (
            tuning.solution,
            float(sum(t.solution.iterations for t in tuning.trials)),
        )
        if solution.success and not tuning.satisfied:
            seconds = time.perf_counter() - began
            return Outcome(
                method, alpha, "missed the target", seconds=seconds, iterations=iterations
            )
    elif method == "mip":
        result = _mip(constraint, alpha, mip_seconds, tune_mip)
        solution, iterations, gap = result.solution, result.nodes, result.gap
    else:
        solution = (
            all_scenarios(constraint) if method == "all_scenarios" else cvar(constraint, alpha)
        )
        iterations = solution.iterations if solution.trajectory else np.nan
    seconds, status = time.perf_counter() - began, str(solution.status)
    if method == "mip" and solution.status == Status.MAX_ITERATIONS:
        status = "time limit"
    if not (solution.success or np.isfinite(gap)):
        return Outcome(method, alpha, status, seconds=seconds, iterations=iterations)
    objective, probability = _out_of_sample(problem, solution, alpha, level is not None)
    return Outcome(method, alpha, status, objective, probability, seconds, iterations, gap)


def _out_of_sample(
    problem: Program, solution: Solution, alpha: float, is_level: bool
) -> tuple[float, float]:
    """The objective and the probability. For data this uses the certificate rows, because the
    tuning rows steered some methods."""
    x, xi = solution.x, problem.holdout() if problem.is_data else None
    if xi is None and is_level:
        level = float(truth_at(problem, x[None], alpha).values[0])
    elif xi is not None and is_level:
        level = float(empirical_quantile(sampled(problem, xi).worst(x), alpha))
    exact = law_of(problem) is not None
    judge = Validation(problem, xi if xi is not None or exact else large_sample(problem), 0, alpha)
    objective = judge.objective(x).value + (level if is_level else 0.0)
    return objective, judge.read(x, alpha).probability


@dataclass(frozen=True, repr=False)
class Comparison(Summary):
    alpha: float
    maximize: bool
    levelled: bool  # objectives are out-of-sample levels, so they compare at any probability
    outcomes: tuple[Outcome, ...] = ()  # one a method and replication
    frontier: tuple[Outcome, ...] = ()  # one a method and α, on the first sample
    notes: tuple[str, ...] = ()

    def of(self, method: str, column: str) -> Array:
        return np.array([getattr(each, column) for each in self.outcomes if each.method == method])

    def mean(self, method: str, column: str) -> float:
        values = self.of(method, column)
        return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan

    @property
    def methods(self) -> list[str]:
        return [method for method in METHODS if len(self.of(method, "status"))]

    @property
    def verdict(self) -> str:
        """The best mean objective among methods whose risk never exceeds α by over a tenth."""
        solved = [name for name in self.methods if np.isfinite(self.mean(name, "objective"))]
        least = 0.0 if self.levelled else 1 - 1.1 * self.alpha
        safe = [name for name in solved if np.nanmin(self.of(name, "probability")) >= least]
        if not safe:
            return "No method keeps its risk near α on these samples." if self.outcomes else ""
        sign = -1 if self.maximize else 1
        best = min(safe, key=lambda name: float(f"{sign * self.mean(name, 'objective'):.4g}"))
        quickest = min(solved, key=lambda name: self.mean(name, "seconds"))
        what = "level out of sample" if self.levelled else "objective at about the risk allowed"
        risky = ", ".join(METHODS[name] for name in solved if name not in safe)
        return (
            f"Best mean {what}: {METHODS[best]} "
            f"({self.mean(best, 'objective'):.5g}). Quickest: {METHODS[quickest]}."
        ) + (f" Too risky on some samples: {risky}." if risky else "")

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.outcomes)

    def plot(self, which: str = "outcomes") -> Overlay:
        """Objective against probability, or with "frontier" against α."""
        return draw("comparison", self, which)

    def _facts(self) -> dict[str, object]:
        rows = {
            METHODS[name]: f"objective {self.mean(name, 'objective'):.6g}, probability "
            f"{self.mean(name, 'probability'):.4f}, {self.mean(name, 'seconds'):.2g} s"
            for name in self.methods
        }
        return {
            "verdict": self.verdict,
            **rows,
            **({"notes": " ".join(self.notes)} if self.notes else {}),
        }


@dataclass(frozen=True)
class Contest:
    problem: Program  # surveyed
    n: int
    alpha: float
    replications: int
    seed: int
    methods: tuple[str, ...]
    frontier: tuple[float, ...]
    mip_seconds: float
    tune_mip: bool


@dataclass(frozen=True)
class _Run:
    call: Callable[[], Outcome]
    method: str
    replication: int
    on_frontier: bool


def _runs(contest: Contest) -> list[_Run]:
    runs = []
    for method in contest.methods:
        traced = contest.frontier if method in ("smoothed", "cvar") else ()
        for position, alpha in enumerate((contest.alpha, *traced)):
            task = partial(
                run_method,
                method=method,
                alpha=alpha,
                mip_seconds=contest.mip_seconds,
                tune_mip=contest.tune_mip,
            )
            count = 1 if position else contest.replications
            calls = replication_calls(contest.problem, task, contest.n, count, contest.seed)
            runs += [_Run(call, method, index, position > 0) for index, call in enumerate(calls)]
    # A whole replication at a time, so that the picture is fair early; the slow MIP goes last.
    return sorted(runs, key=lambda run: (run.method == "mip", run.on_frontier, run.replication))


def _with(outcomes: tuple[Outcome, ...], new: Outcome) -> tuple[Outcome, ...]:
    return tuple(sorted([*outcomes, new], key=attrgetter("replication", "alpha", "method")))


def growing_comparison(
    contest: Contest, executor: AnyExecutor
) -> Iterator[tuple[Comparison, float]]:
    problem = contest.problem
    probe = sampled(problem, problem.draw(20, 0, Use.REPLICATION))
    result = Comparison(contest.alpha, problem.maximize, level_variable(probe) is not None)
    if "mip" in contest.methods and not is_linear(probe):
        contest = replace(contest, methods=tuple(m for m in contest.methods if m != "mip"))
        result = replace(result, notes=("The MIP is left out: the problem is not linear.",))
    runs = _runs(contest)
    yield result, 0.0
    for done, (which, outcome) in enumerate(gather([run.call for run in runs], executor), 1):
        run = runs[which]
        if isinstance(outcome, Failure):
            name = METHODS[run.method]
            note = f"{name}, replication {run.replication}, failed: {outcome.message}"
            result = replace(result, notes=(*result.notes, note))
        elif run.on_frontier:
            result = replace(result, frontier=_with(result.frontier, outcome))
        else:
            numbered = replace(outcome, replication=run.replication)
            result = replace(result, outcomes=_with(result.outcomes, numbered))
        yield result, done / len(runs)


def compare(
    problem: AnyProblem,
    *,
    n: int | None = None,
    alpha: float,
    replications: int = 10,
    seed: int = 0,
    methods: Sequence[str] = tuple(METHODS),
    frontier: Sequence[float] = (),
    mip_seconds: float = 5.0,
    tune_mip: bool = False,
    executor: AnyExecutor = None,
    progress: bool = True,
) -> Comparison:
    """Runs each method on the same samples, and judges its solutions out of sample.

    If the problem minimises a level, such as a value at risk, the objective reported is the level
    that the solution needs out of sample. `frontier` lists further α to trace the objective over.
    With several chance constraints the probability is that of the most strained, as if its risk
    were α.
    """
    problem = program_of(problem)
    if checks.number("mip_seconds", mip_seconds) <= 0:
        raise ValueError(f"mip_seconds must be positive, got {mip_seconds!r}.")
    alpha = checks.risk(alpha)
    contest = Contest(
        surveyed(problem),
        default_n(problem, alpha) if n is None else n,
        alpha,
        replications,
        seed,
        tuple(checks.choice("each of methods", method, tuple(METHODS)) for method in methods),
        tuple(checks.fraction("each of frontier", level) for level in frontier),
        mip_seconds,
        tune_mip,
    )
    return finish(growing_comparison(contest, executor), progress)
