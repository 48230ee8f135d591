"""A problem as it can be drawn everywhere: a scenario outside a function's domain is violated."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.framing import LARGEST_N, frame
from ccviz.problems.compiled import Compiled, with_compiled
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.program import Program, StandIn
from ccviz.problems.sources import Use, blocks_of

_VIOLATION = 10.0  # spreads, which is beyond the reach of any ε on the slider
_PROBES, _FEW, _MOST_VALUES = 12, 500, 2_000_000


def _probes(problem: Program) -> Array:
    """Inside the view: on its edge a function may well have a pole, as 1/x does at 0."""
    size = len(problem.variables)
    low, high = frame(problem).within_bounds(problem)
    shares = np.random.default_rng(0).uniform(0.02, 0.98, (_PROBES, size))
    shares[:4] = [[0.02], [0.98], [1e-9], [1 - 1e-9]]
    return np.asarray(low + shares * (high - low))


def _domain_error(constraint: Sampled, points: Array) -> str:
    try:
        for x in points:
            constraint.values(x)
    except NotFiniteError as error:
        return str(error)
    return ""


def _by_point(problem: Program, width: int, violation: float) -> Program:
    def chance(x: Array, xi: Array) -> Array:
        values = sampled(problem, xi).values_or_infinity(x)
        return np.where(values == np.inf, violation, values) * np.ones(width)

    def jacobian(x: Array, xi: Array) -> Array:
        slopes = np.zeros((len(xi), width, len(x)))
        if (defined := sampled(problem, xi).values_or_infinity(x)[:, 0] < np.inf).any():
            slopes[defined] = sampled(problem, xi[defined]).jacobian(x)
        return slopes

    return replace(
        problem, chance=chance, chance_jac=problem.chance_jac and jacobian, chance_hess=None
    )


def drawable(problem: Program) -> Program:
    """The problem itself, if it is defined wherever it was tried."""
    if problem.known.preparation is None:
        return problem
    focus, violation = np.array(frame(problem).focus), _VIOLATION * frame(problem).spread
    most = min(LARGEST_N, _MOST_VALUES // problem.sample(1).size, problem.available(Use.SOLVE))
    xi = problem.sample(int(most))
    few = sampled(problem, xi[:_FEW]).defined_part(focus)
    by_point = _domain_error(few, _probes(problem))
    blocks = (sampled(problem, block.make()) for block in blocks_of(xi))
    example = by_point or next(
        filter(None, (_domain_error(each, focus[None]) for each in blocks)), ""
    )
    if not example:
        return problem
    if isinstance(problem.chance, Compiled):
        found = with_compiled(problem, replace(problem.chance, stand_in=violation))
    else:
        found = _by_point(problem, few.values(focus).shape[1], violation)
    known = replace(problem.known, stand_in=StandIn(violation, example, problem))
    return replace(found, known=known, key=f"{problem.key}/drawable")
