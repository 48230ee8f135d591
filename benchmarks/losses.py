"""`advice.losses` against closed forms, and the range of ε on small tables.

The jobs have normal times, so any plan can be scaled to a risk of exactly α, where its objective
is known. `choose_eps` sees a sampler or a table; the law only marks its estimates.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

import ccviz
from benchmarks.common import table, target, workers
from ccviz._support.checks import Array
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers.baselines import cvar

ALPHA, SEEDS = 0.05, 8
FACTORS = {"sampler": 1.5, "table": 2}
CASES = {"sampler": ((4, 500), (12, 500)), "table": ((4, 1000), (12, 1000))}  # variables, rows


class Jobs:
    def __init__(self, size: int, seed: int, rows: int | None) -> None:
        rng = np.random.default_rng(size)
        self.sd, self.gain = rng.uniform(0.3, 0.9, size).round(2), rng.uniform(0.95, 1.05, size)
        names = [f"w{j}" for j in range(size)]
        source: dict = {
            "random": {w: f"normal(1, {s})" for w, s in zip(names, self.sd, strict=True)}
        }
        if rows:
            values = np.random.default_rng([seed, rows]).normal(1, self.sd, (rows, size))
            source = {"data": pd.DataFrame(values, columns=names)}
        self.problem = ccviz.Problem.from_formulas(
            maximize=" + ".join(f"{g}*x{j}" for j, g in enumerate(self.gain)),
            chance=" + ".join(f"w{j}*x{j}" for j in range(size)) + " <= 100",
            variables={f"x{j}": (0, None) for j in range(size)},
            **source,
        )

    def at_alpha(self, x: Array) -> float:
        return float(
            100 * self.gain @ x / (x.sum() + stats.norm.isf(ALPHA) * np.linalg.norm(self.sd * x))
        )

    @property
    def optimum(self) -> float:
        start, bounds = np.ones(len(self.sd)), optimize.Bounds(0, np.inf)
        return -optimize.minimize(lambda x: -self.at_alpha(x), start, bounds=bounds, tol=1e-12).fun


def one_advice(source: str, size: int, n: int, seed: int) -> Array:
    """The estimates, and what they estimate."""
    jobs = Jobs(size, seed, n if source == "table" else None)
    advice = ccviz.choose_eps(
        jobs.problem,
        n=n if source == "sampler" else None,
        alpha=ALPHA,
        seed=seed,
        replications=1,
        progress=False,
    )
    x, xi = advice.tuning.solution.x, jobs.problem.sample(n // (1 + (source == "table")), seed)
    rough = x  # as in the estimate, no smoothing gets the best start: that of ever less of it
    for eps in (*advice.tuning.eps / 2 ** np.arange(1, 7), 0):
        rough = ccviz.solve(jobs.problem, xi, alpha=ALPHA, eps=eps, x0=rough).x
    kept = jobs.at_alpha(x)
    exact = kept - jobs.at_alpha(rough), jobs.optimum - kept, kept - jobs.gain @ x
    return np.array([list(vars(advice.losses).values()), exact])


def small_table(seed: int) -> tuple[bool, float, float, float]:
    """Whether the ε is the largest tried, and the shares lost at equal risk: ours, and CVaR's."""
    jobs = Jobs(25, seed, 300)
    advice = ccviz.choose_eps(jobs.problem, alpha=ALPHA, progress=False)
    rows = sampled(program_of(jobs.problem), jobs.problem.sample(150))
    plans = advice.tuning.solution.x, *(cvar(rows, level).x for level in (0.2, 0.5))
    lost = (1 - jobs.at_alpha(x) / jobs.optimum for x in plans)
    return advice.tuning.eps == advice.curve.eps[-1], *lost


def main() -> None:
    rows, worst = [], dict.fromkeys(CASES, 1.0)
    with workers() as executor:
        for source, (size, n) in ((s, case) for s, cases in CASES.items() for case in cases):
            runs = np.array(list(executor.map(partial(one_advice, source, size, n), range(SEEDS))))
            (estimated, exact), factor = runs.mean(axis=0), FACTORS[source]
            close = (runs[:, 0] <= factor * runs[:, 1]) & (runs[:, 1] <= factor * runs[:, 0])
            cells = (
                f"{a:.2g} / {b:.2g}, {k}"
                for a, b, k in zip(estimated, exact, close.sum(axis=0), strict=True)
            )
            rows.append([f"{source}, {n:,}", size, *cells])
            worst[source] = max(worst[source], *estimated / exact, *exact / estimated)
        small = np.mean(list(executor.map(small_table, range(16))), axis=0)
    title = (
        f"Mean estimate / mean exact value over {SEEDS} samples, and how many are within the factor"
    )
    table(title, ["Source", "Variables", "Unsmoothed", "Sample", "Proof"], rows)
    for source, factor in FACTORS.items():
        target(f"from a {source}, means within a factor of {factor}", worst[source] <= factor)
    head = ["On the largest ε tried", "Lost", "CVaR at 0.2", "CVaR at 0.5"]
    table("25 variables on 300 rows, 16 tables", head, [[f"{each:.1%}" for each in small]])


if __name__ == "__main__":
    main()
