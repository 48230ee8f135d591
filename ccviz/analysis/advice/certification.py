"""Tests a path of solutions on the test scenarios, and reports the last point that passes."""

from dataclasses import replace
from functools import cache

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import risk_with_error
from ccviz.analysis.advice.fixed_sequence import last_passing
from ccviz.analysis.advice.path import Knot, build_path
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.tracing import Tracing
from ccviz.analysis.binomial import allowed_failures, standard_error
from ccviz.analysis.certificate import Certificate, count_on
from ccviz.analysis.tuning.result import Tuning, tuning_of
from ccviz.analysis.tuning.rounding import made_whole
from ccviz.analysis.tuning.target import at_least
from ccviz.analysis.tuning.trials import Evaluation, Evaluator, Trial
from ccviz.analysis.tuning.validation import KEPT_VALUES
from ccviz.problems.evaluation import objective_value
from ccviz.problems.sources import Block, Use
from ccviz.solvers.solution import binding_of, warm_of


def _test_blocks(request: Request) -> list[Block]:
    problem, size = request.stated, request.test_size
    blocks = list(problem.blocks(size, request.seed, Use.TEST))
    if size * problem.draw(1, 0, Use.TEST).size > KEPT_VALUES:
        return blocks  # drawn again for each pass
    return [replace(block, make=cache(block.make)) for block in blocks]


def _moved(evaluator: Evaluator, knot: Knot, eps: float, x: Array) -> Knot:
    """To a point of the path, with the shifts at which `solve` comes to it."""
    binds, level = binding_of(knot.solution), evaluator.task(eps).windows_at(x).value
    shifts = knot.shifts if knot.on_a_tie else np.where(binds, -level, knot.shifts)
    pairs = zip(knot.solution.constraints, shifts.tolist(), strict=True)
    results = tuple(replace(each, shift=shift) for each, shift in pairs)
    objective = objective_value(evaluator.constraint.problem, x)
    solution = replace(knot.solution, x=x, objective=objective, constraints=results)
    return replace(knot, solution=solution, shifts=shifts)


def _as_proved(counted: Certificate, risks: Array) -> Certificate:
    """The scenarios chose the point, so their own bound is too high. The test proves 1 − α."""
    records = zip(counted.constraints, (1 - risks).tolist(), strict=True)
    proved = tuple(replace(record, lower=lower) for record, lower in records)
    return replace(counted, lower=min(each.lower for each in proved), constraints=proved)


def certified_on_path(
    request: Request, evaluator: Evaluator, tracing: Tracing
) -> tuple[Tuning, Certificate]:
    """If even the first point fails, that one is returned, with its ordinary bound."""
    assert request.confidence is not None
    presolved, size, blocks = evaluator.presolved, request.test_size, _test_blocks(request)
    allowed, live = allowed_failures(size, request.risks, request.confidence), presolved.live
    path, knots = build_path(evaluator, tracing, allowed[live], size)
    place = last_passing(presolved.stated.problem, path, blocks, allowed)
    knot, point = knots[round(place or 0.0)], path.at(place or 0.0)
    whole = made_whole(evaluator.constraint.problem, point, warm_of(knot.solution).sizes)
    for x in (point,) if whole is None else (whole, point):
        certificate = count_on(request.stated, x, blocks, request.confidence)
        held = np.array([record.probability for record in certificate.constraints])
        failures = np.round((1 - held) * size)
        if passed := bool(place is not None and (failures <= allowed).all()):
            break
    eps, target = tracing.star.trial.eps, at_least(1 - allowed[live] / size, size)
    knot, held, hits = _moved(evaluator, knot, eps, x), held[live], (failures == allowed)[live]
    risk = 1 - float(held[target.riskiest(held)])
    trial = Trial(eps, presolved.by_stated_part(knot.shifts), 1 - risk, knot.solution)
    end = Evaluation(trial, knot.shifts, held, 0 * held, hits, ~hits, hits, passed, size=size)
    lead = "The last of a path from safe to risky that passed"
    message = (
        f"{lead if passed else 'Even the safest solution found failed'} the test on {size:,} "
        f"scenarios, with a risk of {risk_with_error(risk, float(standard_error(risk, size)))}."
    )
    evaluator = replace(evaluator, target=target, history=[*evaluator.history, end])
    return replace(
        tuning_of(evaluator, end, request.risks, message),
        undefined=certificate.undefined,
        objective=certificate.objective,
        objective_error=certificate.objective_error,
    ), _as_proved(certificate, request.risks) if passed else certificate
