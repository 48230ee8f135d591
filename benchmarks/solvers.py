"""The exact answers, the choice of solver for one constraint, and the two ways to tune."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import ccviz
from benchmarks.common import table, target
from ccviz import examples
from ccviz.problems.problem import program_of

EXACT = [
    ("parabola", examples.parabola(), 0.05, 0.5959416),
    ("gaussian_linear", examples.gaussian_linear(), 0.05, np.sqrt(2) / 1.6448536),
    ("blending", examples.blending(), 0.05, 6.448980),
    ("norm", examples.norm(), 0.1, 20.818484),
    ("norm(d=2)", examples.norm(2), 0.2, 7.241757),
]


def on_samples(
    problem: ccviz.Problem, n: int, work: Callable[[Any], Any]
) -> tuple[list[Any], float]:
    """The results on ten samples, and the mean time."""
    samples = [problem.sample(n, seed) for seed in range(10)]
    work(samples[0][:50])
    began = time.perf_counter()
    return [work(xi) for xi in samples], (time.perf_counter() - began) / len(samples)


def tunings(
    problem: ccviz.Problem, n: int, alpha: float, **options: Any
) -> tuple[list[Any], float]:
    return on_samples(problem, n, lambda xi: ccviz.tune(problem, xi, alpha=alpha, **options))


def by_scenarios(problem: ccviz.Problem, alpha: float) -> list[Any]:
    """The exact law only marks the result. Each sample has validation scenarios of its own."""
    return [
        ccviz.tune(
            problem, problem.sample(10_000, seed), alpha=alpha, validation=1_000_000, seed=seed
        )
        for seed in range(10)
    ]


def exact_answers() -> None:
    worst = {
        name: max(abs(each.solution.objective / exact - 1) for each in by_scenarios(problem, alpha))
        for name, problem, alpha, exact in EXACT
    }
    problem = examples.nonconvex()
    points = [[each.solution.x[0], 0] for each in by_scenarios(problem, 0.05)]
    excess = ccviz.true_quantile(problem, points, alpha=0.05).max() + 1.306990
    table(
        "Exact answers at N = 10,000, steered by 10⁶ scenarios, worst of ten samples",
        [*worst, "nonconvex"],
        [[*(f"{e:.3%}" for e in worst.values()), f"{excess:.4f}"]],
    )
    target("within 0.5%, and nonconvex within 0.1", max(worst.values()) <= 0.005 and excess <= 0.1)


def single_solvers() -> Iterator[list[str]]:
    for name in ("parabola", "gaussian_linear", "nonconvex", "reinsurance"):
        problem, cells = getattr(examples, name)(), []
        for method in ("slsqp", "trust-constr", "sl1qp"):
            options = {"alpha": 0.05, "eps": program_of(problem).known.eps, "method": method}
            found, seconds = on_samples(
                problem, 1000, lambda xi, p=problem, o=options: ccviz.solve(p, xi, **o)
            )
            iterations = np.mean([each.iterations for each in found])
            cells.append(
                f"{sum(each.success for each in found)}, {iterations:.0f}, {1e3 * seconds:.0f} ms"
            )
        yield [name, *cells]


def tuning_methods() -> Iterator[list[str]]:
    for name in examples.__all__:
        problem, cells = getattr(examples, name)(), []
        for method in ("bisection", "shift"):
            found, seconds = tunings(problem, 1000, 0.05, method=method)
            objective = np.mean([each.solution.objective for each in found])
            solves = np.mean([len(each.trials) for each in found])
            cells.append(
                f"{sum(each.on_target for each in found)}, {objective:.5g}, {solves:.1f}, "
                f"{seconds:.2f} s"
            )
        yield [f"{name} ({'max' if problem.maximize else 'min'})", *cells]


def reinsurance() -> Iterator[list[str]]:
    problem = examples.reinsurance()
    unseen = problem.holdout()
    for n, paper in (
        (200, "1.1 s, 13"),
        (500, "1.5 s, 14"),
        (2000, "10 s, 13"),
        (5000, "50 s, 14"),
    ):
        found, seconds = tunings(problem, n, 0.05)
        risks = [ccviz.empirical_quantile(unseen @ each.solution.x[:-1], 0.05) for each in found]
        iterations = np.mean([trial.solution.iterations for each in found for trial in each.trials])
        eps = np.mean([each.eps for each in found])
        yield [
            f"{n:,}",
            f"{np.mean(risks):.2f} ± {np.std(risks):.2f}",
            f"{eps:.1f}",
            f"{seconds:.1f} s, {iterations:.0f}",
            paper,
        ]


def main() -> None:
    exact_answers()
    table(
        "One constraint, N = 1,000: solved of 10, iterations, time",
        ["Example", "SLSQP", "trust-constr", "Sℓ₁QP"],
        single_solvers(),
    )
    table(
        "Tuning, N = 1,000: on target of 10, objective, solves, time",
        ["Example", "bisection", "shift"],
        tuning_methods(),
    )
    table(
        "Reinsurance",
        ["N", "VaR out of sample", "ε", "Time, iterations a solve", "Paper"],
        reinsurance(),
    )


if __name__ == "__main__":
    main()
