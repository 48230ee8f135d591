"""The whole answer to "which ε, and can I trust the result?": sweep, tuning and certificate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ccviz import checks
from ccviz.analysis.cache import shared_sample
from ccviz.analysis.certificate import Certificate, certify
from ccviz.analysis.expected import Estimate
from ccviz.analysis.framing import default_n, surveyed
from ccviz.analysis.replication import (
    AnyExecutor,
    Failure,
    Result,
    finish,
    gather,
    replication_calls,
)
from ccviz.analysis.sweep import Sweep, SweepLine, eps_ladder, local_solutions, sweep_sample
from ccviz.analysis.tuner.validation import default_size
from ccviz.analysis.tuning import Tuning, remarks, tune
from ccviz.checks import Array
from ccviz.drawing import Overlay, draw
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.solvers.solution import standing_facts
from ccviz.summary import Summary

_CERTIFICATE_CONFIDENCE = 0.95
_CONFIDENT_VALIDATION, _MOST_VALIDATION, _VIOLATIONS = 50_000, 1_000_000, 500
_CERTIFICATE_FACTOR = 10  # a certificate much larger than the validation usually confirms it


@dataclass(frozen=True)
class Request:
    problem: Program  # surveyed
    n: int
    alpha: float
    seed: int
    confidence: float | None

    @property
    def validation(self) -> int | None:
        """A confidence is about sampling error, so it is shown on scenarios even where the exact
        probability is known. The margin that it adds is also what lets a certificate pass."""
        has_table = self.problem.is_data or self.problem.table is not None
        return self._fresh if self.confidence and not has_table else None

    @property
    def _fresh(self) -> int:
        wanted = _VIOLATIONS / self.problem.layout.risks(self.alpha).min()
        return int(np.clip(wanted, _CONFIDENT_VALIDATION, _MOST_VALIDATION))

    @property
    def stated(self) -> Program:
        survey = self.problem.known.survey
        return survey.stated if survey else self.problem

    @property
    def scale(self) -> list[float] | float:
        """That of the sweep, so that one ε means one thing throughout."""
        survey = self.problem.known.survey
        return list(survey.scale) if survey and set(survey.scale) != {1} else 1

    @property
    def holdout(self) -> int:
        if self.problem.is_data:
            return default_size(self.problem, Use.CERTIFICATE)
        return _CERTIFICATE_FACTOR * self._fresh


@dataclass(frozen=True, repr=False)
class Advice(Summary):
    _request: Request
    sweep: Sweep
    tuning: Tuning | None = None  # the recommendation: its eps, shift and solution
    certificate: Certificate | None = None
    bisection: Tuning | None = None  # the paper's search, for comparison
    notes: tuple[str, ...] = ()  # what failed, or could not be done

    @property
    def verdict(self) -> str:
        tuning = self.tuning
        if tuning is None:
            return " ".join(self.notes)
        if not tuning.satisfied:
            return f"No ε can be recommended: {tuning.message}"
        shift = (
            "a shift for each constraint" if np.ndim(tuning.shift) else f"shift {tuning.shift:.3g}"
        )
        objective = Estimate(tuning.objective, tuning.objective_error)
        where = " out of sample" if objective.error else ""
        parts = [
            f"Use ε = {tuning.eps:.3g} with {shift}: the objective is {objective}{where}.",
            remarks(tuning),
            self.certificate.verdict(self._request.alpha) if self.certificate else "",
        ]
        return " ".join(filter(None, parts))

    def plot(self, which: str = "probability") -> Overlay:
        """Against ε: "probability", "objective", "iterations", "distinct" or "window"."""
        return draw("advice", self, which)

    def _facts(self) -> dict[str, object]:
        zones = np.array(self.sweep.zones)
        spans = {
            f"{zone} without a shift": "ε from {:.3g} to {:.3g}".format(
                *self.sweep.eps[zones == zone][[0, -1]]
            )
            for zone in dict.fromkeys(self.sweep.zones)
        }
        return {
            "verdict": self.verdict,
            **standing_facts(self.tuning.constraints if self.tuning else ()),
            **spans,
            **({"notes": " ".join(self.notes)} if self.notes else {}),
        }


def request_of(advice: Advice) -> Request:
    return advice._request  # noqa: SLF001


def _tuned(request: Request, method: str) -> Tuning:
    return tune(
        request.stated,
        shared_sample(request.problem, request.n, request.seed),
        alpha=request.alpha,
        method=method,
        validation=request.validation,
        confidence=request.confidence,
        seed=request.seed,
        scale=request.scale,
    )


@dataclass(frozen=True)
class _Recommendation:
    tuning: Tuning
    certificate: Certificate | None


@dataclass(frozen=True)
class _Piece:
    call: Callable[[], _Recommendation | Tuning | SweepLine | float]
    replication: int | None = None
    eps: float | None = None


def _recommend(request: Request) -> _Recommendation:
    tuning, certificate = _tuned(request, "shift"), None
    if tuning.satisfied:
        confidence = request.confidence or _CERTIFICATE_CONFIDENCE
        certificate = certify(request.stated, tuning.solution.x, request.holdout, confidence)
    return _Recommendation(tuning, certificate)


def _on_own_sample(request: Request, task: Callable[[Program, Array], Result]) -> Result:
    return task(request.problem, shared_sample(request.problem, request.n, request.seed))


def _pieces(request: Request, eps: Array, replications: int) -> Iterator[_Piece]:
    sweep = partial(sweep_sample, alpha=request.alpha, eps=eps, seed=request.seed)
    replicas = replication_calls(request.problem, sweep, request.n, replications, request.seed)
    yield _Piece(partial(_on_own_sample, request, sweep))
    yield _Piece(partial(_recommend, request))
    for index, call in enumerate(replicas):
        yield _Piece(call, replication=index)
    yield _Piece(partial(_tuned, request, "bisection"))
    for each in eps[::-1].tolist():
        count = partial(local_solutions, alpha=request.alpha, eps=each)
        yield _Piece(partial(_on_own_sample, request, count), eps=each)


def growing_advice(
    request: Request, replications: int, executor: AnyExecutor
) -> Iterator[tuple[Advice, float]]:
    """The advice so far and the share of the work done, as each piece comes in."""
    eps = eps_ladder(request.problem)
    advice = Advice(request, Sweep(eps, request.alpha, None, (), np.nan * eps))
    pieces, others = list(_pieces(request, eps, replications)), {}
    for done, (which, result) in enumerate(gather([each.call for each in pieces], executor), 1):
        piece, sweep = pieces[which], advice.sweep
        if isinstance(result, Failure):
            note = result.message
            if piece.replication is not None:
                note = f"Replication {piece.replication} failed: {note}"
            advice = replace(advice, notes=tuple(dict.fromkeys([*advice.notes, note])))
        elif isinstance(result, _Recommendation):
            advice = replace(advice, tuning=result.tuning, certificate=result.certificate)
        elif isinstance(result, Tuning):
            advice = replace(advice, bisection=result)
        elif not isinstance(result, SweepLine):
            sweep = replace(sweep, distinct=np.where(eps == piece.eps, result, sweep.distinct))
        elif piece.replication is None:
            sweep = replace(sweep, own=result)
        else:
            others[piece.replication] = result
            sweep = replace(sweep, others=tuple(others[key] for key in sorted(others)))
        advice = replace(advice, sweep=sweep)
        yield advice, done / len(pieces)


def choose_eps(
    problem: AnyProblem,
    *,
    n: int | None = None,
    alpha: float,
    seed: int = 0,
    confidence: float | None = 0.95,
    replications: int = 8,
    executor: AnyExecutor = None,
    progress: bool = True,
) -> Advice:
    """Sweeps ε on `problem.sample(n, seed)` and on replicas, tunes, and certifies the result.

    By default n follows α, and for a table it is all the solve rows.
    """
    problem = program_of(problem)
    if confidence is not None:
        checks.fraction("confidence", confidence, 0.95)
    alpha = checks.risk(alpha)
    n = default_n(problem, alpha) if n is None else checks.count("n", n)
    shared_sample(problem, n, seed)
    request = Request(surveyed(problem), n, alpha, seed, confidence)
    return finish(growing_advice(request, replications, executor), progress)
