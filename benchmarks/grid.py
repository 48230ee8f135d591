"""Both quantiles on 200 × 200 points, against np.quantile giving the empirical one alone.

NumPy is handed its values ready-made, and ccviz has to compute them too.
"""

import numpy as np

import ccviz
from benchmarks.common import best_time, table, target

TICKS = np.linspace(-1, 1, 200)
EPS = (0.01, 0.2, 2.0)
PROBLEM = ccviz.examples.gaussian_linear()


def numpy_time(xi: np.ndarray) -> float:
    """A row of the grid at a time, which suits the caches. Past N = 1,000, every tenth row."""
    stride, total = (1 if len(xi) <= 1000 else 10), 0.0
    for y in TICKS[::stride]:
        values = np.column_stack([TICKS, np.full(200, y)]) @ xi.T - 1
        total += best_time(lambda v=values: np.quantile(v, 0.95, axis=1, method="inverted_cdf"), 2)
    return total * stride


def our_time(xi: np.ndarray, eps: float) -> float:
    return best_time(
        lambda: ccviz.quantile_grid(PROBLEM, xi, TICKS, TICKS, alpha=0.05, eps=eps),
        20 if len(xi) <= 1000 else 3,
    )


def main() -> None:
    times = {}
    for n in (100, 1000, 10_000, 100_000):
        xi = PROBLEM.sample(n)
        times[n] = numpy_time(xi), [our_time(xi, eps) for eps in EPS]
    table(
        "Grid of 200 × 200",
        ["N", "`np.quantile`", *(f"ε = {eps:g}" for eps in EPS)],
        (
            [
                f"{n:,}",
                f"{1e3 * slow:,.0f} ms",
                *(f"{1e3 * t:,.1f} ms, {slow / t:.0f}×" for t in ours),
            ]
            for n, (slow, ours) in times.items()
        ),
    )
    target("30× at N = 1,000 and ε = 0.2", times[1000][0] / times[1000][1][1] >= 30)
    growth = np.array([times[n][1] for n in times])
    whole, step = (growth[-1] / growth[1]).max(), (growth[1:] / growth[:-1]).max()
    words = (
        f"100 times the N takes {whole:.0f} times as long; the steepest tenfold step, {step:.1f}"
    )
    target(f"time grows no faster than N ({words})", whole <= 100)

    eps = np.geomspace(0.02, 3, 30)
    seconds = best_time(
        lambda: ccviz.bias_variance(PROBLEM, [0.6, 0], n=1000, alpha=0.05, eps=eps), 3
    )
    target(
        f"1,000 replications × 30 ε at N = 1,000 in about a second ({seconds:.2f} s)", seconds < 1.5
    )


if __name__ == "__main__":
    main()
