"""The whole answer to "which ε, and can I trust the result?": sweep, tuning and certificate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ccviz import checks
from ccviz.analysis.cache import shared_sample
from ccviz.analysis.certificate import Certificate, certify
from ccviz.analysis.framing import surveyed
from ccviz.analysis.replication import Call, Failure, finish, gather, replication_calls
from ccviz.analysis.sweep import Sweep, eps_ladder, local_solutions, sweep_sample
from ccviz.analysis.tuner.validation import default_size
from ccviz.analysis.tuning import Tuning, remarks, tune
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.summary import Summary

_CERTIFICATE_CONFIDENCE = 0.95
_CONFIDENT_VALIDATION = 50_000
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
        return _CONFIDENT_VALIDATION if self.confidence and not self.problem.is_data else None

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
        return _CERTIFICATE_FACTOR * _CONFIDENT_VALIDATION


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
        parts = [
            f"Use ε = {tuning.eps:.3g} with shift {tuning.shift:.3g}: the objective is "
            f"{tuning.solution.objective:.6g}.",
            remarks(tuning),
            self.certificate.verdict(self._request.alpha) if self.certificate else "",
        ]
        return " ".join(filter(None, parts))

    def _facts(self) -> dict[str, Any]:
        zones = np.array(self.sweep.zones)
        spans = {
            f"{zone} without a shift": "ε from {:.3g} to {:.3g}".format(
                *self.sweep.eps[zones == zone][[0, -1]]
            )
            for zone in dict.fromkeys(self.sweep.zones)
        }
        return {
            "verdict": self.verdict,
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


def _recommend(request: Request) -> dict[str, Any]:
    tuning, certificate = _tuned(request, "shift"), None
    if tuning.satisfied:
        confidence = request.confidence or _CERTIFICATE_CONFIDENCE
        certificate = certify(request.stated, tuning.solution.x, request.holdout, confidence)
    return {"tuning": tuning, "certificate": certificate}


def _on_own_sample(request: Request, task: Any, *more: Any) -> Any:
    problem = request.problem
    return task(problem, shared_sample(problem, request.n, request.seed), request.alpha, *more)


def growing_advice(
    request: Request, replications: int, executor: Any
) -> Iterator[tuple[Advice, float]]:
    """The advice so far and the share of the work done, as each piece comes in."""
    eps = eps_ladder(request.problem)
    advice = Advice(request, Sweep(eps, request.alpha, None, (), np.nan * eps))
    on_replica = partial(sweep_sample, alpha=request.alpha, eps=eps, seed=request.seed)
    replicas = replication_calls(request.problem, on_replica, request.n, replications, request.seed)
    pieces: list[tuple[str, int, Call]] = [
        ("own", 0, partial(_on_own_sample, request, sweep_sample, eps, request.seed)),
        ("tuning", 0, partial(_recommend, request)),
        *(("replication", index, call) for index, call in enumerate(replicas)),
        ("bisection", 0, partial(_tuned, request, "bisection")),
        *(
            ("starts", index, partial(_on_own_sample, request, local_solutions, float(each)))
            for index, each in reversed(list(enumerate(eps)))
        ),
    ]
    others = {}
    for done, (which, result) in enumerate(gather([call for *_, call in pieces], executor), 1):
        (kind, index, _), sweep = pieces[which], advice.sweep
        if isinstance(result, Failure):
            note = f"Replication {index} failed: " * (kind == "replication") + result.message
            advice = replace(advice, notes=tuple(dict.fromkeys([*advice.notes, note])))
        elif kind == "tuning":
            advice = replace(advice, **result)
        elif kind == "bisection":
            advice = replace(advice, bisection=result)
        elif kind == "own":
            sweep = replace(sweep, own=result)
        elif kind == "replication":
            others[index] = result
            sweep = replace(sweep, others=tuple(others[key] for key in sorted(others)))
        else:
            sweep = replace(sweep, distinct=np.where(eps == eps[index], result, sweep.distinct))
        advice = replace(advice, sweep=sweep)
        yield advice, done / len(pieces)


def choose_eps(
    problem: AnyProblem,
    *,
    n: int,
    alpha: float,
    seed: int = 0,
    confidence: float | None = 0.95,
    replications: int = 8,
    executor: Any = None,
    progress: bool = True,
) -> Advice:
    """Sweeps ε on `problem.sample(n, seed)` and on replicas, tunes, and certifies the result."""
    problem = program_of(problem)
    if confidence is not None:
        checks.fraction("confidence", confidence, 0.95)
    shared_sample(problem, checks.count("n", n), seed)
    alpha = checks.fraction("alpha", alpha)
    request = Request(surveyed(problem), n, alpha, seed, confidence)
    return finish(growing_advice(request, replications, executor), progress)
