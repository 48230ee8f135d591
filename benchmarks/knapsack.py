"""The paper's Table 3, on problem 4 of the OR-Library's mknap1.txt."""

import time
from typing import Any

import numpy as np

import ccviz
from benchmarks.common import best_time, data_file, peak_megabytes, table, target
from benchmarks.solvers import tunings
from ccviz.analysis.truth import true_probability
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers.linear import cvar_lp, linear_form

PAPER = {  # mean objective and seconds of its NLP method
    100: (5828.9, 8.7),
    500: (5839.0, 29.3),
    1000: (5840.2, 37.4),
    5000: (5842.3, 88.3),
    10_000: (5842.4, 324.4),
}
VALIDATION, SAMPLES = 1_000_000, 5  # the paper's validation size


def like_the_paper(problem: ccviz.Problem, n: int) -> tuple[list[Any], float]:
    """Steered by fresh scenarios alone."""
    began = time.perf_counter()
    found = [
        ccviz.tune(problem, problem.sample(n, seed), alpha=0.05, validation=VALIDATION, seed=seed)
        for seed in range(SAMPLES)
    ]
    return found, (time.perf_counter() - began) / SAMPLES


def draw_once(problem: ccviz.Problem) -> None:
    rng = np.random.default_rng(0)
    for _ in range(VALIDATION // 8000):
        problem.sampler(rng, 8000)


def main() -> None:
    problem, rows, seconds = ccviz.examples.knapsack(data_file("mknap1.txt")), [], {}
    by_law = {n: tunings(problem, n, 0.05)[1] for n in (1000, 10_000)}
    objectives, chances = {}, {}
    for n, (paper_objective, paper_seconds) in PAPER.items():
        found, seconds[n] = like_the_paper(problem, n)
        objectives[n] = values = np.array([each.solution.objective for each in found])
        chances[n] = [
            true_probability(program_of(problem), each.solution.x).values[0] for each in found
        ]
        rows.append(
            [
                f"{n:,}",
                f"{values.mean():.1f} ({min(values):.1f} to {max(values):.1f})",
                f"{min(chances[n]):.4f} to {max(chances[n]):.4f}",
                f"{seconds[n]:.1f} s",
                f"{paper_objective}, {paper_seconds} s",
            ]
        )
    peak, drawing = peak_megabytes(), best_time(lambda: draw_once(problem), 3)
    head = ["N", "Objective", "True probability", "Tuning", "Paper"]
    table(f"Knapsack, {SAMPLES} samples each, steered by {VALIDATION:,} scenarios", head, rows)
    forms = [
        linear_form(sampled(program_of(problem), problem.sample(1000, seed))) for seed in range(10)
    ]
    lp = np.mean([best_time(lambda form=form: cvar_lp(form, 0.05), 1) for form in forms])
    print(
        f"\nN = 1,000. One CVaR LP: {lp:.2f} s. "
        f"Tuning by scenarios: {seconds[1000] / lp:.1f}× that. "
        f"By the exact law: {by_law[1000]:.2f} s, {by_law[1000] / lp:.2f}×."
    )
    target(
        "N = 1,000: mean objective ≥ 5843, every probability ≥ 0.9495",
        objectives[1000].mean() >= 5843 and min(chances[1000]) >= 0.9495,
    )
    target(
        f"tuning within 1.5× drawing the scenarios once ({seconds[1000] / drawing:.2f}× "
        f"{drawing:.1f} s) and 1 GB ({peak:.0f} MB)",
        seconds[1000] <= 1.5 * drawing and peak < 1024,
    )
    growth = by_law[10_000] / by_law[1000]
    target(f"by the exact law, N = 10,000 within 15× N = 1,000 ({growth:.1f}×)", growth <= 15)


if __name__ == "__main__":
    main()
