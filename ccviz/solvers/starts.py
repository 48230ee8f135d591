"""Seeded starts for when the user gave none, and the choice among what they lead to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.problems import trial_points
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import Sampled, objective_value
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.program import Program
from ccviz.solvers.solution import Solution, Status, warm_of
from ccviz.solvers.task import Task

_MOST_SCREENED, _MOST_CORNERS = 400, 200  # points, each at the cost of one evaluation
_ALIKE = 2e-3  # objectives within this share of each other count as one: solves are rough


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
            x
            for x in trial_points.latin_hypercube(problem, first.x, sizes, near)
            if _defined(constraint, x)
        ]
        yield from around
        count -= len(around)
    candidates = islice(trial_points.scattered(problem), _MOST_SCREENED)
    yield from islice((x for x in candidates if _defined(constraint, x)), count)


def better_corner(task: Task, x: Array) -> Array | None:
    """The safest way to put all on one variable, if that is safer than x and no dearer. With
    skewed losses the least value at risk is often there, and no descent leads to it."""
    problem = task.problem
    boxed = np.isfinite(problem.lower) & np.isfinite(problem.upper)
    if not 1 < boxed.sum() <= _MOST_CORNERS:
        return None
    ordinary, cost = Ordinary(problem, x), problem.sign * objective_value(problem, x)
    best, levels = None, task.windows_at(x).empirical
    for j in np.flatnonzero(boxed):
        corner = np.where(boxed, problem.lower, x)
        corner[j] = problem.upper[j]
        with suppress(NotFiniteError):
            rows = ordinary.values(corner)
            allowed = (np.where(ordinary.equality, np.abs(rows), rows) <= 1e-9).all()
            if allowed and problem.sign * objective_value(problem, corner) <= cost:
                there = task.windows_at(corner).empirical
                best, levels = (corner, there) if (there < levels).all() else (best, levels)
    return best


def _rank_of_failure(solution: Solution) -> int:
    """The most telling first. "Infeasible" stands only if no start got further."""
    if solution.status == Status.UNBOUNDED:
        return 0
    if solution.status == Status.INFEASIBLE:
        return 2
    return 1 if solution.iterations and not solution.success else 3


def most_informative_failure(solutions: Sequence[Solution]) -> int:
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
        f"The starts disagree: another local solution has an objective of about "
        f"{number(others[0], 4)}, and a better one may exist."
    )


def best_of(problem: Program, solutions: Sequence[Solution]) -> tuple[Solution, str]:
    """With a sentence on the others."""
    solved = [solution for solution in solutions if solution.success]
    if not solved:
        tried = f"None of {len(solutions)} starts did better."
        return solutions[most_informative_failure(solutions)], tried if len(solutions) > 1 else ""
    if unbounded := [each for each in solutions if each.status == Status.UNBOUNDED]:
        return unbounded[0], ""
    objectives = [solution.objective for solution in solved]
    best, *others = distinct(problem, solved, objectives, [0.0] * len(solved))
    return solved[best], disagreement([objectives[i] for i in others])
