"""How often a solution tuned with confidence=0.95 truly holds, and what that costs."""

from collections.abc import Iterator

import numpy as np

import ccviz
from benchmarks.common import table, target

RUNS, N, ALPHA = 200, 500, 0.05


def runs(problem: ccviz.Problem, validation: int, confidence: float | None) -> tuple[float, float]:
    options = {"alpha": ALPHA, "validation": validation, "confidence": confidence}
    found = [
        ccviz.tune(problem, problem.sample(N, seed), seed=seed, **options).solution
        for seed in range(RUNS)
    ]
    holds = ccviz.true_quantile(problem, [each.x for each in found], alpha=ALPHA) <= 0
    return float(holds.mean()), float(np.mean([each.objective for each in found]))


def rows(shares: list[float]) -> Iterator[list[str]]:
    for name in ("gaussian_linear", "blending", "norm"):
        problem = getattr(ccviz.examples, name)()
        for validation in (1000, 20_000):
            (plain, best), (held, objective) = (runs(problem, validation, c) for c in (None, 0.95))
            shares.append(held)
            yield [
                name,
                f"{validation:,}",
                f"{plain:.1%}",
                f"{held:.1%}",
                f"{abs(objective / best - 1):.2%}",
            ]


def main() -> None:
    shares: list[float] = []
    head = ["Example", "Validation scenarios", "Holds without", "Holds with", "Objective lost"]
    table(f"{RUNS} runs each, N = {N}, α = {ALPHA}", head, rows(shares))
    target("holds in at least 95% of the runs", min(shares) >= 0.95)


if __name__ == "__main__":
    main()
