"""The smoothed quantile against CVaR, plain and tuned alike."""

import ccviz
from benchmarks.common import data_file, table
from ccviz import examples

METHODS, REPLICATIONS = ("smoothed", "cvar_tuned", "cvar"), 10


def main() -> None:
    cases = [
        ("knapsack (max)", examples.knapsack(data_file("mknap1.txt")), 500),
        ("blending", examples.blending(), 500),
        ("reinsurance", examples.reinsurance(), 200),
        ("reinsurance", examples.reinsurance(), 2000),
        ("skewed_losses", examples.skewed_losses(), 1000),
    ]
    rows = []
    for name, problem, n in cases:
        options = {"replications": REPLICATIONS, "methods": METHODS, "progress": False}
        result = ccviz.compare(problem, n=n, alpha=0.05, **options)
        means = (f"{result.mean(method, 'objective'):.5g}" for method in METHODS)
        rows.append([name, f"{n:,}", *means, result.verdict.partition(" (")[0]])
    head = ["Example", "N", "Smoothed", "Tuned CVaR", "Plain CVaR", "Verdict"]
    table(f"Mean objective over {REPLICATIONS} samples", head, rows)


if __name__ == "__main__":
    main()
