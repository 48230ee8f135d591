"""Walks a path of solutions on the test scenarios, and reports where it ends."""

from dataclasses import replace
from functools import cache

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.advice.fixed_sequence import walk
from ccviz.analysis.advice.path import Knot, lay_route
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.tracing import Tracing
from ccviz.analysis.certificate import Certificate, allowed_failures, count_on
from ccviz.analysis.tuning.attempts import Attempts, Trial
from ccviz.analysis.tuning.conclusion import Conclusion
from ccviz.analysis.tuning.multistart import Pilot
from ccviz.analysis.tuning.rounding import made_whole
from ccviz.analysis.tuning.target import Target
from ccviz.analysis.tuning.tuner import Tuner, Tuning
from ccviz.analysis.tuning.validation import KEPT_VALUES
from ccviz.problems.evaluation import objective_value
from ccviz.problems.sources import Block, Use
from ccviz.solvers.solution import Solution
from ccviz.solvers.task import Task


def _test_blocks(request: Request) -> list[Block]:
    problem, size = request.stated, request.test_size
    blocks = list(problem.blocks(size, request.seed, Use.TEST))
    if size * problem.draw(1, 0, Use.TEST).size > KEPT_VALUES:
        return blocks  # drawn again for each pass
    return [replace(block, make=cache(block.make)) for block in blocks]


def _solution_at(attempts: Attempts, knot: Knot, eps: float, x: Array) -> tuple[Solution, Array]:
    """A point of the path, with the shifts at which `solve` comes to it."""
    near = Task(attempts.constraint, attempts.presolved.alpha, eps, 0.0).windows_at(x)
    binds = np.array([each.binds for each in knot.solution.constraints])
    shifts = knot.shifts if knot.on_a_tie else np.where(binds, -near.value, knot.shifts)
    pairs = zip(knot.solution.constraints, shifts.tolist(), strict=True)
    return replace(
        knot.solution,
        x=x,
        objective=objective_value(attempts.constraint.problem, x),
        constraints=tuple(replace(each, shift=shift) for each, shift in pairs),
    ), shifts


def _as_proved(counted: Certificate, risks: Array) -> Certificate:
    """The scenarios chose the point, so their own bound is too high. The walk proves 1 − α."""
    records = zip(counted.constraints, (1 - risks).tolist(), strict=True)
    proved = tuple(replace(record, lower=lower) for record, lower in records)
    return replace(counted, lower=min(each.lower for each in proved), constraints=proved)


def prove(
    request: Request, tuner: Tuner, attempts: Attempts, pilot: Pilot, tracing: Tracing
) -> tuple[Tuning, Certificate]:
    """If even the first point fails, that one is returned, with its ordinary bound."""
    assert request.confidence is not None
    presolved, size, eps = tuner.presolved, request.test_size, tracing.curve.best_eps
    allowed = allowed_failures(size, tuner.asked, request.confidence)
    route = lay_route(attempts, tracing, allowed[presolved.live], size)
    blocks = _test_blocks(request)
    place = walk(presolved.stated.problem, route.path, blocks, allowed)
    knot = route.knot_at(place or 0.0)
    solution, shifts = _solution_at(attempts, knot, eps, route.path.at(place or 0.0))
    whole = made_whole(attempts.constraint.problem, solution)
    for x in (solution.x,) if whole is None else (whole, solution.x):
        certificate = count_on(request.stated, x, blocks, request.confidence)
        held = np.array([record.probability for record in certificate.constraints])
        failures = np.round((1 - held) * size)
        if passed := bool(place is not None and (failures <= allowed).all()):
            break
    solution, shifts = _solution_at(attempts, knot, eps, x)
    reached, target = held[presolved.live], 1 - allowed[presolved.live] / size
    goal = Target(target, target, target)
    trial = Trial(
        eps, presolved.by_stated_part(shifts), float(reached[goal.strained(reached)]), solution
    )
    sentence = (
        f"The last of a path from safe to risky that passed the test on {size:,} scenarios."
        if passed
        else f"Even the safest solution found failed the test on {size:,} scenarios."
    )
    on_target = passed and bool((failures == allowed)[presolved.live].any())
    end = Conclusion(trial, solution, reached, 0, passed, on_target, sentence)
    tuning = replace(tuner, goal=goal).report(attempts, pilot, end)
    return replace(
        tuning,
        trials=(*tuning.trials, trial),
        undefined=certificate.undefined,
        objective=certificate.objective,
        objective_error=certificate.objective_error,
    ), _as_proved(certificate, tuner.asked) if passed else certificate
