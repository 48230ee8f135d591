"""Seeded starts for when the user gave none, and the choice among what they lead to."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ccviz.checks import Array
from ccviz.problems import places
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_value
from ccviz.problems.program import Program
from ccviz.solvers.solution import Solution, Status, warm_of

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
    problem, sizes = constraint.problem, warm_of(first).sizes
    if sizes is not None and (near := count if first.success else count // 2):
        around = [
            x for x in places.around(problem, first.x, sizes, near) if _defined(constraint, x)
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


def most_telling_failure(solutions: Sequence[Solution]) -> int:
    return min(range(len(solutions)), key=lambda i: _rank_of_failure(solutions[i]))


def distinct(
    problem: Program,
    solutions: Sequence[Solution],
    objectives: Sequence[float],
    noise: Sequence[float],
) -> list[int]:
    """The indices of the different local solutions, best first. Solutions are one if they are
    close, or if their objectives are, up to `noise`; the earliest then stands for them all."""
    sign = problem.sign

    def alike(i: int, j: int) -> bool:
        sizes = warm_of(solutions[j]).sizes
        assert sizes is not None
        doubt = _ALIKE * abs(objectives[j]) + max(noise[i], noise[j])
        close = (np.abs(solutions[i].x - solutions[j].x) <= 0.01 * sizes).all()
        return bool(close or abs(objectives[i] - objectives[j]) <= doubt)

    found: list[int] = []
    for i in range(len(solutions)):
        if not any(alike(i, j) for j in found):
            found.append(i)
    return sorted(found, key=lambda i: sign * objectives[i])


def disagreement(others: Sequence[float]) -> str:
    """`others` are the objectives of the local solutions that lost, best first."""
    if not others:
        return ""
    return (
        f"The starts disagree: another local solution has an objective of about {others[0]:.4g}, "
        "and a better one may exist."
    )


def best_of(problem: Program, solutions: Sequence[Solution]) -> tuple[Solution, str]:
    """With a sentence on the others."""
    solved = [solution for solution in solutions if solution.success]
    if not solved:
        tried = f"None of {len(solutions)} starts did better."
        return solutions[most_telling_failure(solutions)], tried if len(solutions) > 1 else ""
    if unbounded := [each for each in solutions if each.status == Status.UNBOUNDED]:
        return unbounded[0], ""
    objectives = [solution.objective for solution in solved]
    best, *others = distinct(problem, solved, objectives, [0.0] * len(solved))
    return solved[best], disagreement([objectives[i] for i in others])
