"""How soon `choose_eps` has its answer and its whole picture, beside the paper's view and
*Local minima*."""

import time

import ccviz
from benchmarks.common import table, target
from ccviz.analysis.advice.choose import iter_advice
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.unshifted import iter_unshifted
from ccviz.analysis.framing import default_n, prepared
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


def seconds(problem: ccviz.Problem) -> tuple[float, float, float]:
    began, program = time.perf_counter(), program_of(problem)
    request = Request(prepared(program), default_n(program, ALPHA), ALPHA, 0, 0.95)
    arrivals = [time.perf_counter() - began for _ in iter_advice(request, REPLICATIONS, None)]
    began = time.perf_counter()
    for _ in iter_unshifted(request, REPLICATIONS, None):
        pass
    return arrivals[0], arrivals[-1], time.perf_counter() - began


def main() -> None:
    seconds(ccviz.examples.parabola())  # loads the kernels
    names = ("knapsack", "norm", "reinsurance")
    problems = {name: getattr(ccviz.examples, name)() for name in names} | {"power plant": PLANT}
    found = {name: seconds(problem) for name, problem in problems.items()}
    table(
        "In one process",
        ["Problem", "Answer", "Whole picture", "The paper's view", "Ratio"],
        ([n, *(f"{t:.1f} s" for t in row), f"{row[2] / row[1]:.1f}×"] for n, row in found.items()),
    )
    target("sooner than the paper's view", all(row[1] < row[2] for row in found.values()))


if __name__ == "__main__":
    main()
