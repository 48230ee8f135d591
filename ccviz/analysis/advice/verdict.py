"""The one verdict on an answer: certified, or not and what to do next."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted, number, percent, percent_at_least, risk_with_error
from ccviz.analysis.advice.answer import Answer
from ccviz.analysis.advice.curve import Curve
from ccviz.analysis.advice.request import Request
from ccviz.analysis.binomial import (
    USUAL_CONFIDENCE,
    fewest_scenarios,
    least_provable_risk,
    standard_error,
)
from ccviz.analysis.certificate import ASSUMES_INDEPENDENCE, Certificate, exact_by, is_dependent
from ccviz.analysis.framing import LARGEST_N, default_n
from ccviz.problems.errors import undefined_note
from ccviz.solvers.solution import Status

_MOST_RISK = 0.5  # that is worth proposing
_FEW_IN_TAIL = 5  # scenarios: half of what `diagnose` warns of
_HEADROOM = 1.25  # on a risk that was only just reached


@dataclass(frozen=True)
class NextStep:
    label: str
    settings: dict[str, object] = field(default_factory=dict)  # by their names in links


EDIT = NextStep("Edit the problem", {"page": "problem"})


@dataclass(frozen=True)
class Verdict:
    certified: bool
    lead: str
    finding: str
    step: NextStep | None = None

    def __str__(self) -> str:
        return f"{self.lead} {self.finding}"


def _rounded_up(risk: float) -> float:
    unit = 10 ** (math.floor(math.log10(risk)) - 1)
    return float(f"{math.ceil(risk / unit - 1e-9) * unit:.2g}")


def allowing(request: Request, risk: float, part: int) -> NextStep:
    """α cannot move a risk that the model gives a constraint."""
    parts = request.stated.layout.parts
    if risk > _MOST_RISK or (parts and parts[part].risk):
        return EDIT
    return NextStep(f"Allow a risk of {percent(risk)}", {"alpha": risk})


def which_eps(answer: Answer, latitude: bool = True) -> str:
    curve, shift = answer.curve, answer.tuning.shift
    assert curve is not None
    shifted = "a shift for each constraint" if np.ndim(shift) else f"shift {number(float(shift))}"
    return f"Use ε = {number(answer.tuning.eps)} with {shifted}{_latitude(curve) * latitude}."


def _latitude(curve: Curve) -> str:
    low, high = curve.good
    return f"; any ε from {number(low)} to {number(high)} will do" if low < high else ""


def _for_less_risk(request: Request, risk: float, part: int) -> tuple[str, NextStep]:
    """A sample that has hardly seen the tail is the likelier cause."""
    wanted = default_n(request.problem, request.alpha)
    if request.n < wanted and request.n * request.risks.min() < _FEW_IN_TAIL:
        return "Solve on more scenarios.", NextStep(f"Use N = {wanted:,}", {"n": wanted})
    return "Allow more risk, or widen the bounds.", allowing(request, risk, part)


def _no_solution(request: Request, answer: Answer) -> Verdict:
    tuning, status = answer.tuning, answer.tuning.solution.status
    if not tuning.constraints or (status != Status.INFEASIBLE and np.isnan(tuning.probability)):
        return Verdict(False, "No solution.", tuning.solution.message, EDIT)
    part = int(np.argmax([each.risk / each.alpha for each in tuning.constraints]))
    worst = tuning.constraints[part]
    if worst.risk > worst.alpha:
        which = f" “{worst.name}”" if len(tuning.constraints) > 1 else ""
        advice, step = _for_less_risk(request, _rounded_up(_HEADROOM * worst.risk), part)
        finding = (
            f"The safest point found fails{which} "
            f"{risk_with_error(worst.risk, worst.risk_error)} of the time, and "
            f"{percent(worst.alpha, 4)} is allowed. {advice}"
        )
        return Verdict(False, "No solution.", finding, step)
    if status == Status.INFEASIBLE:
        finding = "No point was found that meets all the bounds and other constraints."
        return Verdict(False, "No solution.", finding, EDIT)
    step = NextStep("Try another sample", {"seed": request.seed + 1})
    return Verdict(False, "No solution.", "No solve converged on this sample.", step)


def _unseen(request: Request, size: int) -> str:
    return counted(size, "unseen row" if request.problem.is_data else "unseen scenario")


def _certified(request: Request, certificate: Certificate, risks: Array) -> Verdict:
    level = re.sub(r"\.?0+%", "%", percent_at_least(1 - risks[0]))
    holds, tested = (
        f"it holds at least {level} of the time",
        _unseen(request, certificate.scenarios),
    )
    if len(risks) > 1:
        holds = f"each of the {len(risks)} chance constraints keeps within its risk"
    if not certificate.scenarios:
        return Verdict(True, "Certified.", f"{exact_by(request.stated)}, {holds}.")
    if is_dependent(certificate):
        finding = f"It passed the test on {tested}. {ASSUMES_INDEPENDENCE}"
        return Verdict(False, "Not certified.", finding)
    confidence = percent(certificate.confidence, 12)
    return Verdict(
        True, "Certified.", f"With {confidence} confidence {holds}, as tested on {tested}."
    )


def _too_few(request: Request, risks: Array) -> Verdict:
    assert request.confidence is not None
    size, part = request.test_size, int(risks.argmin())
    provable = _rounded_up(least_provable_risk(size, request.confidence))
    needed = fewest_scenarios(float(risks[part]), request.confidence)
    given, more = _unseen(request, size), f"{needed:,}"
    if request.problem.is_data:
        given = f"A table of {counted(size + int(request.problem.solve_rows), 'row')}"
        more = f"{2 * needed:,} rows"
    finding = (
        f"This is a best estimate. {given} can certify a risk of {percent(provable)} at the least; "
        f"{percent(risks[part], 4)} takes {more}."
    )
    return Verdict(False, "Not certified.", finding, allowing(request, provable, part))


def verdict_on(request: Request, answer: Answer) -> Verdict:
    certificate = answer.certificate
    if certificate is None:
        return _no_solution(request, answer)
    risks = request.risks
    proved = np.array([1 - each.lower for each in certificate.constraints])
    part = int(np.argmax(proved / risks))
    if proved[part] <= risks[part] + 1e-12:
        return _certified(request, certificate, risks)
    if request.exact:  # a constraint has outcomes too rare for the sample to show
        step = NextStep(f"Use N = {(n := min(10 * request.n, LARGEST_N)):,}", {"n": n})
        return Verdict(False, "Not certified.", answer.tuning.message, step)
    if request.confidence and not request.tests_a_path:
        return _too_few(request, risks)
    risk = 1 - certificate.constraints[part].probability
    error = float(standard_error(risk, certificate.scenarios))
    which = f" constraint {part + 1}" if len(risks) > 1 else ""
    failed = (
        f"failed{which} in {risk_with_error(risk, error)} of "
        f"{_unseen(request, certificate.scenarios)}"
    )
    if request.confidence is None:
        finding = (
            f"It aims at a risk of {percent(risks[part], 4)} with no margin, and {failed}. "
            "A confidence adds the margin that a proof needs."
        )
        step = NextStep(f"Certify with {USUAL_CONFIDENCE:.0%} confidence", {"confident": True})
        return Verdict(False, "Not certified.", finding, step)
    provable = _rounded_up(proved[part])
    advice, step = _for_less_risk(request, provable, part)
    finding = (
        f"Even the safest solution found {failed}. That proves a risk of {percent(provable)}, not "
        f"{percent(risks[part], 4)}. {advice}"
    )
    return Verdict(False, "Not certified.", finding, step)


def cautions_on(answer: Answer) -> tuple[str, ...]:
    certificate = answer.certificate
    if certificate is None:
        return ()
    undefined = undefined_note(certificate.undefined, certificate.scenarios, "unseen")
    return tuple(filter(None, [*certificate.cautions, undefined if certificate.scenarios else ""]))
