"""How soon `choose_eps` has its answer and its whole picture, beside the paper's view and
*Local minima*."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import ccviz
from benchmarks.common import best_time, table, target
from ccviz.analysis.advice.choose import iter_advice
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.unshifted import iter_unshifted
from ccviz.analysis.framing import default_n, frame, prepared
from ccviz.analysis.sweep import STARTS, solve_from_starts
from ccviz.pictures.multistart import eps_values, iter_start_results, solve_from_ten_starts
from ccviz.pictures.settings import Settings
from ccviz.problems.problem import program_of

ALPHA, REPLICATIONS = 0.05, 6

PLANT = ccviz.Problem.from_formulas(
    minimize="40*coal + 70*gas + 90*wind + 0.01*cash + 50000*staff + 2000000*scrub^2",
    chance=[
        "coal + gas + w*wind >= load",
        "e1*coal*(1 - scrub) + 0.0004*gas <= 2",
        "cash >= 30*p*gas",
        "staff >= s*(coal + gas)/1000",
    ],
    subject_to="coal + gas + wind = 8000",
    variables=dict.fromkeys(["coal", "gas", "wind"], (0, 5000))
    | {"cash": (0, 1e7), "staff": (0, 50), "scrub": (0, 0.9)},
    random={
        "w": "beta(4, 4)",
        "load": "normal(5500, 400)",
        "e1": "normal(0.001, 0.0001)",
        "p": "lognormal(1, 0.3)",
        "s": "uniform(1, 2)",
    },
)


def timed(work: Callable[[], object]) -> float:
    return best_time(work, repeats=1)


def seconds(problem: ccviz.Problem) -> tuple[float, float, float, float]:
    """The last is for the paper's view if it counted local solutions at every ε."""
    began, program = time.perf_counter(), program_of(problem)
    request = Request(prepared(program), default_n(program, ALPHA), ALPHA, 0, 0.95)
    arrivals = [time.perf_counter() - began for _ in iter_advice(request, REPLICATIONS, None)]
    began = time.perf_counter()
    *_, (view, _) = iter_unshifted(request, REPLICATIONS, None)
    papers, xi = time.perf_counter() - began, request.sample()
    skipped = view.sweep.eps[np.isnan(view.sweep.distinct)]
    rest = timed(
        lambda: [solve_from_starts(request.problem, xi, ALPHA, e, STARTS) for e in skipped]
    )
    return arrivals[0], arrivals[-1], papers, papers + rest


def local_minima(problem: ccviz.Problem) -> tuple[float, float]:
    """As the page has it, and if it went down to its smallest ε."""
    program = prepared(program_of(problem))
    settings = Settings(program, frame(program).eps, default_n(program, ALPHA), ALPHA, 0, 0.0)
    shown = timed(lambda: list(iter_start_results(settings, None)))
    every = [replace(settings, eps=eps) for eps in eps_values(program)]
    return shown, timed(lambda: list(map(solve_from_ten_starts, every)))


def main() -> None:
    seconds(ccviz.examples.parabola())  # loads the kernels
    names = ("knapsack", "norm", "reinsurance")
    problems = {name: getattr(ccviz.examples, name)() for name in names} | {"power plant": PLANT}
    found = {name: seconds(problem) for name, problem in problems.items()}
    table(
        "In one process",
        ["Problem", "Answer", "Whole picture", "The paper's view", "Counting at every ε"],
        ([name, *(f"{t:.1f} s" for t in row)] for name, row in found.items()),
    )
    target("sooner than the paper's view", all(row[1] < row[2] for row in found.values()))
    for name, (*_, view, every) in found.items():
        target(
            f"the paper's view of {name} in half of that ({view / every:.0%})", view <= every / 2
        )
    shown, every = local_minima(problems["reinsurance"])
    said = f"Local minima on reinsurance in half the time of every ε ({shown:.1f} s, {every:.1f} s)"
    target(said, shown <= every / 2)


if __name__ == "__main__":
    main()
