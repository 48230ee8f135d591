"""From a request to one solution: choose ε, set the shift, and certify."""

from dataclasses import dataclass, field, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.process_wide import one_blas_thread
from ccviz._support.words import counted, number
from ccviz.analysis.advice.certification import certified_on_path
from ccviz.analysis.advice.cross_validation import trace_in_folds
from ccviz.analysis.advice.curve import Curve, rung, rungs_for
from ccviz.analysis.advice.indifference import why_eps_cannot_matter
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.tracing import Tracing, objectives_at, trace
from ccviz.analysis.binomial import USUAL_CONFIDENCE, standard_error
from ccviz.analysis.certificate import Certificate, count_on, exact_certificate
from ccviz.analysis.diagnosis import FEWEST_IN_TAIL
from ccviz.analysis.expectations import Estimate, note_on_means
from ccviz.analysis.framing import frame
from ccviz.analysis.solution_report import (
    SCENARIOS,
    SolutionReport,
    gains_from_risk,
    report_solution,
)
from ccviz.analysis.tuning.multistart import LocalSolution
from ccviz.analysis.tuning.result import Tuning, mip_note_of
from ccviz.analysis.tuning.search import search_shifts
from ccviz.analysis.tuning.target import at_least
from ccviz.analysis.tuning.ties import has_ties
from ccviz.analysis.tuning.trials import Evaluator
from ccviz.analysis.tuning.tuner import SearchResult, Tuner
from ccviz.problems.derivative_check import wrong_derivative
from ccviz.problems.row_scaling import read_scale
from ccviz.problems.sources import Table, Use
from ccviz.solvers.presolve import Presolved, presolve
from ccviz.solvers.solution import Solution, warm_of

_OPENING_RUNG = 5  # about one spread


@dataclass(frozen=True)
class Answer:
    tuning: Tuning
    local: LocalSolution  # for other samples to start from
    curve: Curve | None = None  # these three only if there is a solution to offer
    certificate: Certificate | None = None
    report: SolutionReport | None = None
    remarks: tuple[str, ...] = ()  # on how the problem was taken
    warnings: tuple[str, ...] = ()  # on what seems wrong with it
    star: Solution | None = None  # at the recommended ε, and at α itself
    live: tuple[int, ...] = ()  # the constraints that have noise
    prices: Array = field(default_factory=lambda: np.zeros(0))  # of a move in their quantiles
    indifference: str = ""  # why ε cannot matter, if it cannot


def tuner_for(request: Request, xi: Array) -> Tuner:
    """At a middling ε. The rows of a table steer their own solution, at first."""
    presolved = presolve(request.stated, xi, request.alpha)
    validation = presolved.stated.xi if request.in_folds else request.guide
    tuner = Tuner.steered_by(validation, presolved, request.risks, request.seed)
    if (law := tuner.validation.law) is not None:
        tuner = replace(tuner, target=at_least(tuner.target.probability + law.error))
    return replace(tuner, eps=rung(rungs_for(frame(request.problem).spread)[_OPENING_RUNG]))


def _tuned_without_margin(
    request: Request, tuner: Tuner, opening: SearchResult, tracing: Tracing
) -> Tuning:
    evaluator, eps = opening.evaluator, tracing.star.trial.eps
    if request.guide:  # which is too small to set the shift
        tuner = Tuner.steered_by(None, tuner.presolved, tuner.asked, request.seed)
    evaluator = tuner.evaluator(opening.local, evaluator.presolved.risks)
    evaluator.warm = tracing.star.solution
    end = search_shifts(evaluator, eps)
    if end is None or not (end := evaluator.judged_fully(end)).safe:
        evaluator, end = opening.evaluator, opening.end
    elif request.in_folds and not has_ties(evaluator, end.solution):
        # A solution tuned on its own rows is too risky, so the folds set the shift.
        moved = evaluator.evaluate(eps, tracing.shifts)
        reached = np.where(moved.slack, moved.reached, evaluator.target.probability)
        end = replace(end, trial=moved.trial, reached=reached) if moved.solution.success else end
    return tuner.tuning(replace(opening, evaluator=evaluator, end=end))


def _certificate(request: Request, x: Array) -> Certificate:
    problem, confidence = request.stated, request.confidence or USUAL_CONFIDENCE
    if request.exact:
        return exact_certificate(problem, x, confidence)
    return count_on(
        problem, x, list(problem.blocks(request.holdout, 0, Use.CERTIFICATE)), confidence
    )


def _thin_tail(presolved: Presolved) -> str:
    expected = float(presolved.alpha.min()) * presolved.stated.size
    if expected >= FEWEST_IN_TAIL - 1e-9:
        return ""
    return (
        f"At this risk only about {number(expected, 1)} of the {presolved.stated.size:,} scenarios "
        "in the solve may fail, so more of them could give a better objective."
    )


def _prices(evaluator: Evaluator, tuning: Tuning, tracing: Tracing) -> Array:
    return tracing.prices * [tuning.constraints[part].binds for part in evaluator.presolved.live]


def _report(
    evaluator: Evaluator, tuning: Tuning, certificate: Certificate, tracing: Tracing, xi: Array
) -> SolutionReport:
    presolved, size = evaluator.presolved, certificate.scenarios
    prices = _prices(evaluator, tuning, tracing)
    risks, problem = evaluator.validation.risks, evaluator.constraint.problem
    gains = gains_from_risk(problem, tracing.priced_at, prices, risks, xi)
    counted_risks = (1 - each.probability for each in certificate.constraints)
    unit = "row" if problem.is_data else "scenario"
    return report_solution(
        presolved.stated.problem,
        tuning.solution,
        Estimate(certificate.objective, certificate.objective_error),
        [
            replace(each, risk=risk, risk_error=float(standard_error(risk, size)))
            for each, risk in zip(tuning.constraints, counted_risks, strict=True)
        ],
        np.bincount(presolved.live, gains, len(tuning.constraints)),
        f"on {counted(size, f'unseen {unit}')}" if size else "exact",
        xi,
    )


@one_blas_thread()
def answer(request: Request) -> Answer:
    problem, tuner = request.stated, tuner_for(request, request.sample())
    scale = read_scale(request.scale, tuner.presolved.width)
    rungs = rungs_for(frame(request.problem).spread)
    if not (opening := tuner.search(None, scale)).end.safe:
        opening = replace(tuner, eps=None).search(None, scale)
    solution, evaluator = opening.end.solution, opening.evaluator
    wrong = wrong_derivative(tuner.presolved.stated, solution.x, warm_of(solution).sizes)
    copies = problem.source.note if isinstance(problem.source, Table) else ""
    warnings = tuple(filter(None, [wrong, copies]))
    if not opening.end.safe:
        return Answer(tuner.tuning(opening), opening.local, remarks=warnings, warnings=warnings)
    evaluator.warm, start, margin = solution, opening.end.trial.eps, request.margin
    tracing = (
        trace_in_folds(evaluator, rungs, start, request.seed, margin) if request.in_folds else None
    )
    tracing = tracing or trace(evaluator, rungs, opening.end, margin)
    if request.tests_a_path:
        tuning, certificate = certified_on_path(request, evaluator, tracing)
    else:
        tuning = _tuned_without_margin(request, tuner, opening, tracing)
        certificate = _certificate(request, tuning.solution.x)
    use = Use.TEST if request.tests_a_path else Use.CERTIFICATE
    unseen = problem.draw(int(min(SCENARIOS, problem.available(use))), 0, use)
    remarks = [
        wrong,
        *tuner.notes(opening),
        mip_note_of(tuning),
        note_on_means(problem, tuning.solution.x, unseen),
        _thin_tail(tuner.presolved),
    ]
    report = _report(evaluator, tuning, certificate, tracing, unseen)
    local = replace(opening.local, solution=solution)
    return Answer(
        tuning,
        local,
        tracing.curve,
        certificate,
        report,
        tuple(filter(None, remarks)),
        warnings,
        star=tracing.star.solution,
        live=tuple(evaluator.presolved.live.tolist()),
        prices=_prices(evaluator, tuning, tracing),
        indifference=why_eps_cannot_matter(evaluator, tracing.star.solution, tracing.curve),
    )


@one_blas_thread()
def curve_on(request: Request, local: LocalSolution, eps: Array, xi: Array) -> Array:
    """The objective at equal risk on another sample, starting from the answer's solution."""
    tuner = tuner_for(request, xi)
    assert tuner.eps is not None
    return objectives_at(tuner.evaluator(local), eps, tuner.eps)
