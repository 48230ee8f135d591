"""Typed formulas on the compiled kernels: grids, counting, growth, and plain Python functions."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import ccviz
from benchmarks.common import best_time, table, target
from ccviz.analysis.grids import boundary_quantiles, quantiles_by_part
from ccviz.analysis.planes import Plane
from ccviz.problems.problem import program_of

FORMULAS = {
    "linear": "a*x + b*y <= 5*c",
    "max": "max(a*x, b*y) + 0.3*x <= 3*c",
    "ratio": "c/(a*x + b*b*y + 3) <= 0.2",
    "norm": "sqrt((x - a)^2 + (y - b)^2) <= 2*c",
    "exp": "exp(-a*x) + exp(-b*y) <= 0.5*c",
    "beam": "sqrt((a/y^2)^2 + (b/x^2)^2)*4/(x*y*c) <= 0.5",
}
BY_HAND: dict[str, Callable[..., np.ndarray]] = {
    "linear": lambda x, y, a, b, c: a * x + b * y - 5 * c,
    "max": lambda x, y, a, b, c: np.maximum(a * x, b * y) + 0.3 * x - 3 * c,
    "ratio": lambda x, y, a, b, c: c / (a * x + b * b * y + 3) - 0.2,
    "norm": lambda x, y, a, b, c: np.sqrt((x - a) ** 2 + (y - b) ** 2) - 2 * c,
    "exp": lambda x, y, a, b, c: np.exp(-x * a) + np.exp(-y * b) - 0.5 * c,
    "beam": lambda x, y, a, b, c: (
        np.sqrt((a / y**2) ** 2 + (b / x**2) ** 2) * (4 / x / y) / c - 0.5
    ),
}
TICKS, POINT, ALPHA = np.linspace(0.5, 4, 200), np.array([2.0, 2.0]), 0.05


def problem_for(chance: str) -> ccviz.Problem:
    wants_large = chance.startswith(("a*x", "max", "sqrt((x"))
    return ccviz.Problem.from_formulas(
        **{"maximize" if wants_large else "minimize": "x + y"},
        chance=chance,
        variables={"x": (0.5, 4), "y": (0.5, 4)},
        random={"a": "normal(1, 0.2)", "b": "normal(1, 0.3)", "c": "lognormal(0, 0.3)"},
    )


def grid_time(problem: ccviz.Problem, n: int, repeats: int) -> float:
    xi = problem.sample(n)
    eps = 0.2 * problem.chance(POINT, xi).std()
    return best_time(
        lambda: ccviz.quantile_grid(problem, xi, TICKS, TICKS, alpha=ALPHA, eps=eps), repeats
    )


def numpy_time(name: str, xi: np.ndarray) -> float:
    """The empirical quantile alone, a row of the grid at a time, on values that are ready."""
    rows = (BY_HAND[name](TICKS[:, None], y, *xi.T) for y in TICKS)
    return sum(
        best_time(lambda v=v: np.quantile(v, 1 - ALPHA, axis=1, method="inverted_cdf"), 2)
        for v in rows
    )


def counting_times(name: str, problem: ccviz.Problem) -> list[float]:
    xi = problem.sample(1_000_000)
    ways = (
        lambda: np.count_nonzero(problem.chance(POINT, xi) > 0),
        lambda: np.count_nonzero(BY_HAND[name](*POINT, *xi.T) > 0),
    )
    assert ways[0]() == ways[1]()
    return [best_time(way, 15) for way in ways]


def growth(n: int, terms: int) -> tuple[float, float]:
    """Seconds for a grid, and the most megabytes that it holds at once."""
    roots = (f"sqrt((x - a - {k / terms})^2 + (y - b*{1 + k / terms})^2)" for k in range(terms))
    problem = problem_for(f"({' + '.join(roots)})/{terms} <= 2*c")
    seconds = grid_time(problem, n, 3)
    tracemalloc.start()
    grid_time(problem, n, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def refining(name: str) -> list[str]:
    calls = []

    def chance(x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        calls.append(None)
        return BY_HAND[name](*x, *xi.T)

    xi, ticks = problem_for(FORMULAS[name]).sample(1000), np.linspace(0.5, 4, 128)
    plane = Plane(program_of(ccviz.Problem(np.sum, chance, [(0.5, 4)] * 2)), (0, 1), (2, 2))
    eps, found = 0.2 * chance(POINT, xi).std(), []
    for way in (quantiles_by_part, boundary_quantiles):
        calls.clear()
        began = time.perf_counter()
        [both] = way(plane, xi, ticks, ticks, ALPHA, eps)
        found.append((time.perf_counter() - began, len(calls), both.empirical <= 0))
    (slow, every, whole), (quick, few, near) = found
    times = f"{1e3 * slow:.0f} ms", f"{1e3 * quick:.0f} ms, {slow / quick:.1f}×"
    return [name, *times, f"{few / every:.0%}", str((whole != near).sum())]


def main() -> None:
    problems = {name: problem_for(chance) for name, chance in FORMULAS.items()}
    rounds = [[grid_time(each, 1000, 5) for each in problems.values()] for _ in range(8)]
    grids = dict(zip(problems, np.min(rounds, axis=0), strict=True))  # in turn, against drift
    counts = {name: counting_times(name, problem) for name, problem in problems.items()}
    table(
        "200 × 200 points at N = 1,000; and failures among 10⁶ scenarios",
        ["Formula", "Grid", "Against linear", "`np.quantile`", "Counting", "By hand in NumPy"],
        (
            [
                name,
                f"{1e3 * seconds:.1f} ms",
                f"{seconds / grids['linear']:.1f}×",
                f"{1e3 * numpy_time(name, problems[name].sample(1000)):.0f} ms",
                *(f"{1e3 * each:.1f} ms" for each in counts[name]),
            ]
            for name, seconds in grids.items()
        ),
    )
    target("each within 6× of the linear one", max(grids.values()) <= 6 * grids["linear"])
    target("counting no slower than NumPy", all(ours <= other for ours, other in counts.values()))
    sizes = (1000, 1), (10_000, 1), (100_000, 1), (1000, 10), (1000, 100)
    found = {size: growth(*size) for size in sizes}
    table(
        "A mean of norms",
        ["N", "Norms", "Grid", "Memory"],
        ([f"{n:,}", k, f"{1e3 * t:,.0f} ms", f"{mb:.0f} MB"] for (n, k), (t, mb) in found.items()),
    )
    table(
        "The same formulas as Python functions, on a page's 128 × 128 points",
        ["Formula", "Every point", "Near the boundaries", "Points asked for", "On the wrong side"],
        map(refining, FORMULAS),
    )


if __name__ == "__main__":
    main()
