"""Held-out value at risk of the ready-made model, beside CVaR weights and equal weights.

No method sees the certificate rows. The refit and CVaR solve on all the others.
"""

import warnings
from collections.abc import Iterator

import numpy as np

import ccviz
from benchmarks.common import data_file, table
from ccviz.analysis.advice.request import Request
from ccviz.analysis.framing import largest_n
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers.baselines import cvar

ALPHA = 0.05
CASES = [
    (
        "stock_prices.csv",
        "all 20 stocks, since the last listing",
        {"missing": "drop_rows"},
        "prices",
        100,
    ),
    ("stock_prices.csv", "the 11 stocks with no gaps", {"missing": "drop_columns"}, "prices", 100),
    (
        "danishmulti.csv",
        "three kinds of loss",
        {"columns": ["Building", "Contents", "Profits"]},
        "losses",
        1,
    ),
]


def rows() -> Iterator[list[str]]:
    for name, what, options, kind, unit in CASES:
        with warnings.catch_warnings(action="ignore"):
            data = ccviz.read_scenarios(data_file(name), **options)
        for split in ("ordered", "random"):
            problem = ccviz.min_value_at_risk(data, kind=kind, split=split)
            xi, unseen = problem.sample(largest_n(program_of(problem))), problem.holdout()
            usable = Request(program_of(problem), len(xi), ALPHA, 0, None).sample()
            refit = ccviz.choose_eps(problem, alpha=ALPHA, confidence=None, progress=False).tuning
            assert refit is not None
            weights = [
                refit.solution.x[:-1],
                ccviz.tune(problem, xi, alpha=ALPHA).solution.x[:-1],
                cvar(sampled(program_of(problem), usable), ALPHA).x[:-1],
                np.full(xi.shape[1], 1 / xi.shape[1]),
            ]
            losses = np.array(weights) @ unseen.T
            risks = unit * ccviz.empirical_quantile(losses, ALPHA)
            again = np.random.default_rng(0).integers(len(unseen), size=(500, len(unseen)))
            error = unit * ccviz.empirical_quantile(losses[0][again], ALPHA).std()
            cells = [f"{risk:.3f}" for risk in risks]
            yield [
                f"`{name}`, {what}",
                split,
                f"{len(unseen):,}",
                f"{cells[0]} ± {error:.3f}",
                *cells[1:],
            ]


if __name__ == "__main__":
    table(
        "95% VaR on the certificate rows",
        ["Data", "Split", "Rows", "`choose_eps`", "`tune`", "CVaR", "Equal"],
        rows(),
    )
