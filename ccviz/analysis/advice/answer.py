"""From a request to one solution: choose ε, set the shift, and certify."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.blas import one_blas_thread
from ccviz._support.checks import Array
from ccviz._support.words import counted, number
from ccviz.analysis.advice.certification import prove
from ccviz.analysis.advice.cross_validation import trace_in_folds
from ccviz.analysis.advice.curve import Curve, rung, rungs_for
from ccviz.analysis.advice.request import USUAL_CONFIDENCE, Request
from ccviz.analysis.advice.tracing import Tracing, other_line, trace
from ccviz.analysis.certificate import Certificate, count_held_out
from ccviz.analysis.diagnosis import FEWEST_IN_TAIL
from ccviz.analysis.expectations import Estimate, note_on_means
from ccviz.analysis.framing import frame
from ccviz.analysis.solution_report import (
    SCENARIOS,
    SolutionReport,
    gains_from_risk,
    report_solution,
)
from ccviz.analysis.tuning.attempts import Attempts
from ccviz.analysis.tuning.conclusion import Conclusion, conclude
from ccviz.analysis.tuning.multistart import Pilot
from ccviz.analysis.tuning.search import shift_at
from ccviz.analysis.tuning.ties import has_ties
from ccviz.analysis.tuning.tuner import Found, Tuner, Tuning
from ccviz.problems.row_scaling import read_scale
from ccviz.problems.sources import Use
from ccviz.solvers.presolve import Presolved, presolve

_OPENING_RUNG = 5  # about one spread


@dataclass(frozen=True)
class Answer:
    tuning: Tuning
    pilot: Pilot
    curve: Curve | None = None  # these three only if there is a solution to offer
    certificate: Certificate | None = None
    report: SolutionReport | None = None
    remarks: tuple[str, ...] = ()  # on how the problem was taken


def _tuner(
    request: Request, presolved: Presolved, validation: Array | int | None, eps: float
) -> Tuner:
    return replace(Tuner.steered_by(validation, presolved, request.risks, request.seed), eps=eps)


def _posed(request: Request, xi: Array) -> Presolved:
    return presolve(request.stated, xi, request.alpha)


def _opening(tuner: Tuner, request: Request) -> Found:
    """The best of several starts, at a middling ε or failing that at any."""
    scale = read_scale(request.scale, tuner.presolved.width)
    found = tuner.best(None, scale)
    return found if found.tuning.satisfied else replace(tuner, eps=None).best(None, scale)


def _as_folds_say(attempts: Attempts, end: Conclusion, shifts: Array) -> Conclusion:
    """A solution tuned on its own rows is too risky, unless it rests on a tie."""
    if not end.satisfied or has_ties(attempts, end.solution):
        return end
    attempts.warm = end.solution
    moved = attempts.make(end.trial.eps, shifts, rough=False)
    reached = np.where(attempts.slack(moved), moved.reached, attempts.goal.target)
    solution = moved.trial.solution
    return (
        replace(end, trial=moved.trial, solution=solution, reached=reached) if moved.solved else end
    )


def _unproved(
    request: Request, tuner: Tuner, opening: Found, tracing: Tracing
) -> tuple[Tuning, Certificate]:
    """Tuned to the target itself, and then counted on scenarios that it has not seen."""
    eps, pilot = tracing.curve.best_eps, opening.pilot
    if request.guide:
        tuner = _tuner(request, tuner.presolved, None, eps)
    attempts = tuner.attempts(pilot)
    attempts.warm = tracing.star.trial.solution
    end = conclude(attempts, shift_at(attempts, eps))
    end = _as_folds_say(attempts, end, tracing.shifts) if request.in_folds else end
    tuning = tuner.report(attempts, pilot, end) if end.satisfied else opening.tuning
    confidence = request.confidence or USUAL_CONFIDENCE
    return tuning, count_held_out(request.stated, tuning.solution.x, request.holdout, confidence)


def _thin_tail(presolved: Presolved) -> str:
    expected = float(presolved.alpha.min()) * presolved.stated.size
    if expected >= FEWEST_IN_TAIL - 1e-9:
        return ""
    return (
        f"At this risk only about {number(expected, 1)} of the {presolved.stated.size:,} scenarios "
        "in the solve may fail, so more of them could give a better objective."
    )


def _beyond_the_curve(attempts: Attempts, tuning: Tuning, curve: Curve) -> str:
    gain = np.nanmin(attempts.sign * (curve.objective - tuning.solution.objective))
    if gain <= curve.tolerance or not has_ties(attempts, tuning.solution):
        return ""
    return (
        "Scenarios tie here, so the answer is finished with no smoothing. It beats the curve, and "
        "a solve at this ε and shift does not repeat it."
    )


def _unseen(request: Request) -> Array:
    problem, use = request.problem, Use.TEST if request.walks else Use.CERTIFICATE
    return problem.draw(int(min(SCENARIOS, problem.available(use))), 0, use)


def _solution_report(
    request: Request, attempts: Attempts, tuning: Tuning, certificate: Certificate, tracing: Tracing
) -> SolutionReport:
    problem, presolved, x = request.problem, attempts.presolved, tracing.priced_at
    xi = _unseen(request)
    prices = tracing.prices * [tuning.constraints[part].binds for part in presolved.live]
    gains = gains_from_risk(attempts.constraint.problem, x, prices, 1 - attempts.goal.target, xi)
    pairs = zip(tuning.constraints, certificate.constraints, strict=True)
    unit = "row" if problem.is_data else "scenario"
    return report_solution(
        presolved.stated.problem,
        tuning.solution,
        Estimate(certificate.objective, certificate.objective_error),
        [replace(each, risk=1 - record.probability) for each, record in pairs],
        np.bincount(presolved.live, gains, len(tuning.constraints)),
        f"on {counted(certificate.scenarios, f'unseen {unit}')}"
        if certificate.scenarios
        else "exact",
        xi,
    )


@one_blas_thread()
def answer(request: Request) -> Answer:
    xi, rungs = request.sample(), rungs_for(frame(request.problem).spread)
    presolved, start = _posed(request, xi), rung(rungs[_OPENING_RUNG])
    tuner = _tuner(
        request, presolved, presolved.stated.xi if request.in_folds else request.guide, start
    )
    opening = _opening(tuner, request)
    if not opening.tuning.satisfied:
        return Answer(opening.tuning, opening.pilot)
    pilot = replace(opening.pilot, solution=opening.attempt.trial.solution)
    attempts, start = tuner.attempts(pilot), opening.tuning.eps
    tracing = trace_in_folds(attempts, rungs, start, request.seed) if request.in_folds else None
    tracing = tracing or trace(attempts, rungs, opening.attempt)
    if request.walks:
        tuning, certificate = prove(request, tuner, attempts, pilot, tracing)
    else:
        tuning, certificate = _unproved(request, tuner, opening, tracing)
    origin = _beyond_the_curve(attempts, tuning, tracing.curve) or opening.disagreement
    means = note_on_means(request.stated, tuning.solution.x, _unseen(request))
    return Answer(
        tuning,
        pilot,
        tracing.curve,
        certificate,
        _solution_report(request, attempts, tuning, certificate, tracing),
        tuple(filter(None, [*tuner.notes(pilot), origin, means, _thin_tail(presolved)])),
    )


@one_blas_thread()
def line_on(request: Request, pilot: Pilot, eps: Array, xi: Array) -> Array:
    """The objective at equal risk on another sample, starting from the answer's solution."""
    start = rung(rungs_for(frame(request.problem).spread)[_OPENING_RUNG])
    tuner = _tuner(request, _posed(request, xi), request.guide, start)
    return other_line(tuner.attempts(pilot), eps, start)
