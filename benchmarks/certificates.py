"""`choose_eps` on tables drawn from known laws: how often it certifies, wrongly or at all, and
what that costs. It sees a table and the formulas; the law only marks the result."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal, stats

import ccviz
from benchmarks.common import table, target, workers
from ccviz._support.checks import Array

ALPHA, TABLES, SIZES = 0.05, 100, (250, 1000, 4000)


@dataclass(frozen=True)
class Case:
    formulas: dict
    draw: Callable[[np.random.Generator, int], pd.DataFrame]
    probability: Callable[[Array], float]
    best: float


def _blending_holds(x: Array) -> float:
    first, second = (4 - (7 - x[1]) / x[0]) / 3, 1.5 * (1 - (4 - x[1]) / x[0])
    return float(np.clip(first, 0, 1) * np.clip(second, 0, 1))


_JOBS = [f"w{j}" for j in range(8)]
_SPREADS = np.linspace(0.1, 0.45, 8)
_SCORE = stats.norm.ppf(1 - ALPHA)
_SHOPS = stats.lognorm(0.4, scale=100), stats.gamma(4, scale=20)


def _best_stock() -> float:
    first = _SHOPS[0].isf(np.linspace(1e-4, ALPHA - 1e-4, 5000))
    return float((2 * first + 3 * _SHOPS[1].ppf((1 - ALPHA) / _SHOPS[0].cdf(first))).min())


CASES = {
    "blending": Case(
        {
            "minimize": "x + y",
            "chance": ["a*x + y >= 7", "b*x + y >= 4"],
            "variables": dict.fromkeys("xy", (0, 10)),
        },
        lambda rng, n: pd.DataFrame({"a": rng.uniform(1, 4, n), "b": rng.uniform(1 / 3, 1, n)}),
        _blending_holds,
        6.44898,
    ),
    "eight Gaussian jobs": Case(
        {
            "maximize": " + ".join(f"x{j}" for j in range(8)),
            "chance": " + ".join(f"w{j}*x{j}" for j in range(8)) + " <= 100",
            "variables": {f"x{j}": (0, None) for j in range(8)},
        },
        lambda rng, n: pd.DataFrame(rng.normal(1, _SPREADS, (n, 8)), columns=_JOBS),
        lambda x: float(stats.norm.cdf((100 - x.sum()) / np.linalg.norm(_SPREADS * x))),
        100 / (1 + _SCORE / np.linalg.norm(1 / _SPREADS)),
    ),
    "two skewed demands": Case(
        {
            "minimize": "2*north + 3*south",
            "chance": ["north >= a", "south >= b"],
            "variables": dict.fromkeys(["north", "south"], (0, None)),
        },
        lambda rng, n: pd.DataFrame({"a": _SHOPS[0].rvs(n, rng), "b": _SHOPS[1].rvs(n, rng)}),
        lambda x: float(_SHOPS[0].cdf(x[0]) * _SHOPS[1].cdf(x[1])),
        _best_stock(),
    ),
}


def _copied(case: Case, rng: np.random.Generator) -> pd.DataFrame:
    return pd.concat([case.draw(rng, 250)] * 4).sample(frac=1, random_state=rng)


def _autocorrelated(correlation: float, case: Case, rng: np.random.Generator) -> pd.DataFrame:
    """Each column follows a normal autoregressive series, through its own quantiles."""

    def column(values: pd.Series) -> Array:
        noise = np.sqrt(1 - correlation**2) * rng.normal(size=1200)
        series = signal.lfilter([1], [1, -correlation], noise)[200:]
        return np.quantile(values, stats.norm.cdf(series))

    return pd.DataFrame({name: column(each) for name, each in case.draw(rng, 200_000).items()})


FAULTS = {  # tables of 1,000 rows, with no dates
    "250, each four times": _copied,
    "1,000, autocorrelation 0.3": partial(_autocorrelated, 0.3),
    "1,000, autocorrelation 0.8": partial(_autocorrelated, 0.8),
}


def one_table(name: str, kind: int | str, seed: int) -> tuple[bool, bool, float]:
    """Whether it is certified, whether falsely, and the share of the objective lost."""
    case, size = CASES[name], kind if isinstance(kind, int) else 1000
    rng = np.random.default_rng([size, seed])
    rows = case.draw(rng, size) if isinstance(kind, int) else FAULTS[kind](case, rng)
    problem = ccviz.Problem.from_formulas(**case.formulas, data=rows)
    advice = ccviz.choose_eps(problem, alpha=ALPHA, progress=False)
    assert advice.tuning is not None, advice.verdict
    solution, certified = advice.tuning.solution, advice.verdict.startswith("Certified")
    lost = (solution.objective / case.best - 1) * (-1 if problem.maximize else 1)
    return certified, certified and case.probability(solution.x) < 1 - ALPHA, lost


def main() -> None:
    tables = int(sys.argv[1]) if len(sys.argv) > 1 else TABLES
    found = {}
    with workers() as executor:
        for name, kind in product(CASES, [*SIZES, *FAULTS]):
            runs = executor.map(
                partial(one_table, name, kind), range(tables // (1 + (kind in FAULTS)))
            )
            found[name, kind] = np.mean(list(runs), axis=0)
    table(
        f"{tables} tables each, or half as many with a fault",
        ["Problem", "Rows", "Certified", "Falsely", "Objective lost"],
        ([name, kind, *(f"{e:.1%}" for e in row)] for (name, kind), row in found.items()),
    )
    faulty = np.mean([found.pop(key)[1] for key in list(found) if key[1] in FAULTS])
    target(f"at most 5% false with copied or dependent rows ({faulty:.1%})", faulty <= 0.05)
    larger = [row[0] for (_, size), row in found.items() if size in SIZES[1:]]
    target("at least 95% certified from 1,000 rows", min(larger) >= 0.95)
    false = [row[1] for row in found.values()]
    target(f"at most 5% false certificates in all ({np.mean(false):.1%})", np.mean(false) <= 0.05)
    by_chance = stats.binom.ppf(1 - 0.05 / len(false), tables, 0.05) / tables
    target(
        f"no row is above 5% by more than chance ({max(false):.1%}, against {by_chance:.1%})",
        max(false) <= by_chance,
    )


if __name__ == "__main__":
    main()
