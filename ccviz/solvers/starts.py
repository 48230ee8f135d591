"""Seeded starts for when the user gave none, and the choice among what they lead to."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ccviz.checks import Array
from ccviz.problems import places
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_value
from ccviz.problems.problem import Problem
from ccviz.solvers.solution import Solution, Status

_MOST_SCREENED = 400
_ALIKE = 2e-3  # objectives within this share of each other count as one


def _defined(constraint: Sampled, x: Array) -> bool:
    try:
        objective_value(constraint.problem, x)
        constraint.values(x)
    except NotFiniteError:
        return False
    return True


def other_starts(constraint: Sampled, first: Solution, count: int) -> Iterator[Array]:
    """Around the first solution, whose sizes are the problem's own. If that solve failed, half
    of them are of any size."""
    problem = constraint.problem
    near = count if first.success else count // 2 if first._warm.sizes is not None else 0
    if near:
        assert first._warm.sizes is not None
        around = [
            x
            for x in places.around(problem, first.x, first._warm.sizes, near)
            if _defined(constraint, x)
        ]
        yield from around
        count -= len(around)
    candidates = islice(places.anywhere(problem), _MOST_SCREENED)
    yield from islice((x for x in candidates if _defined(constraint, x)), count)


def _rank_of_failure(solution: Solution) -> int:
    """The most telling first. "Infeasible" stands only if no start got further."""
    if solution.status == Status.UNBOUNDED:
        return 0
    if solution.status == Status.INFEASIBLE:
        return 2
    return 1 if solution.iterations and not solution.success else 3


def best_of(
    problem: Problem,
    solutions: Sequence[Solution],
    objectives: Sequence[float] | None = None,
    noise: Sequence[float] | None = None,
) -> tuple[int, str]:
    """The index of the best, and a sentence if the starts disagree. An earlier solution wins
    unless a later one is clearly better. `objectives` replace the solutions' own, and differences
    within `noise` are no disagreement."""
    solved = [i for i, solution in enumerate(solutions) if solution.success]
    if not solved or any(solution.status == Status.UNBOUNDED for solution in solutions):
        index = min(range(len(solutions)), key=lambda i: _rank_of_failure(solutions[i]))
        tried = f"None of {len(solutions)} starts did better."
        return index, tried if len(solutions) > 1 and not solved else ""
    values = np.array(objectives or [solution.objective for solution in solutions])
    costs, best = values * (-1 if problem.maximize else 1), solved[0]

    def worse(i: int, j: int, share: float) -> bool:
        sizes = np.maximum(solutions[i]._warm.sizes, solutions[j]._warm.sizes)  # type: ignore[arg-type]
        apart = (np.abs(solutions[i].x - solutions[j].x) > 0.01 * sizes).any()
        doubt = share * (_ALIKE * abs(values[j]) + (max(noise[i], noise[j]) if noise else 0.0))
        return bool(apart and costs[i] - costs[j] > doubt)

    for i in solved[1:]:
        best = i if worse(best, i, 0.1) else best
    others = sorted((i for i in solved if worse(i, best, 1.0)), key=costs.__getitem__)
    if not others:
        return best, ""
    return best, (
        f"The starts disagree: {len(others)} of {len(solutions)} led to a worse local solution, "
        f"the nearest with an objective of about {values[others[0]]:.4g}. A better one may exist."
    )
