"""The paper's Table 3, on problem 4 of the OR-Library's mknap1.txt."""

import resource
import sys

import numpy as np

import ccviz
from benchmarks.common import best_time, data_file, table, target
from benchmarks.solvers import tunings
from ccviz.problems.evaluation import sampled
from ccviz.solvers.linear import cvar_lp, linear_form

PAPER = {  # mean objective and seconds of its NLP method
    100: (5828.9, 8.7),
    500: (5839.0, 29.3),
    1000: (5840.2, 37.4),
    5000: (5842.3, 88.3),
    10_000: (5842.4, 324.4),
}


def main() -> None:
    problem, rows, seconds = ccviz.examples.knapsack(data_file("mknap1.txt")), [], {}
    objectives, chances = {}, {}
    for n, (paper_objective, paper_seconds) in PAPER.items():
        found, seconds[n] = tunings(problem, n, 0.05)
        objectives[n] = np.array([each.solution.objective for each in found])
        chances[n] = np.array([each.probability for each in found])
        rows.append(
            [
                f"{n:,}",
                (
                    f"{objectives[n].mean():.1f} ({objectives[n].min():.1f} to "
                    f"{objectives[n].max():.1f})"
                ),
                f"{chances[n].min():.4f} to {chances[n].max():.4f}",
                f"{seconds[n]:.2f} s",
                f"{paper_objective}, {paper_seconds} s",
            ]
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    table(
        "Knapsack, ten samples each",
        ["N", "Objective", "True probability", "Tuning", "Paper"],
        rows,
    )
    forms = [linear_form(sampled(problem, problem.sample(1000, seed))) for seed in range(10)]
    lp = np.mean([best_time(lambda form=form: cvar_lp(form, 0.05), 1) for form in forms])
    target(
        "N = 1,000: mean objective ≥ 5843, every probability ≥ 0.9495",
        objectives[1000].mean() >= 5843 and chances[1000].min() >= 0.9495,
    )
    target(f"tuning within 5× one CVaR LP ({seconds[1000] / lp:.2f}×)", seconds[1000] <= 5 * lp)
    growth = seconds[10_000] / seconds[1000]
    target(
        f"N = 10,000 within 15× N = 1,000 ({growth:.1f}×) and 1 GB ({peak:.0f} MB)",
        growth <= 15 and peak < 1024,
    )


if __name__ == "__main__":
    main()
