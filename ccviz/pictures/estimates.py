"""Repeated estimates of the quantile at one point, and the best ε as N grows."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.bias import Asymptotics, density_at_quantile, simulated_rows
from ccviz.analysis.cache import cached
from ccviz.analysis.framing import spread_at
from ccviz.analysis.truth import Truth, large_sample, truth_at
from ccviz.pictures.settings import Settings
from ccviz.problems.evaluation import sampled
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.quantile.estimators import row_quantiles


@dataclass(frozen=True)
class BestByN:
    sizes: Array
    simulated: Array
    formula: Array


def eps_grid(problem: Program, x: Array, count: int) -> Array:
    spread = spread_at(sampled(problem, large_sample(problem)[:2000]).defined_part(x), x)
    if not spread:
        raise ValueError("C is the same in every scenario at this point. Choose another point.")
    return spread * np.geomspace(0.02, 3, count)


@cached
def affordable_draws(problem: Program, most: int) -> int:
    return min(most, 100_000_000 // problem.draw(1, 0, Use.SIMULATION).shape[1])


def best_eps_by_n(problem: Program, x: Array, alpha: float, eps: Array, seed: int) -> BestByN:
    """One pool of values, cut into samples of each size in turn."""
    total = affordable_draws(problem, 4_000_000)
    pool = np.concatenate(list(simulated_rows(problem, x, 1, total, seed))).ravel()
    pool = pool - truth_at(problem, x[None], alpha).values[0]
    # With (1 − α)N whole at every size, the b/N term shrinks steadily and the trend shows.
    sizes = np.array([n for n in (100, 200, 500, 1000, 2000, 5000, 10_000) if total // n >= 200])
    best = []
    for n in sizes:
        rows = pool[: min(total // n, 4000) * n].reshape(-1, n)
        best.append(eps[np.argmin((row_quantiles(rows, alpha, eps)[1] ** 2).mean(axis=0))])
    shape = density_at_quantile(problem, x, alpha)
    return BestByN(
        sizes, np.array(best), np.array([Asymptotics(*shape, alpha, n).best_eps for n in sizes])
    )


@dataclass(frozen=True)
class Spread:
    empirical: Array  # one value a sample
    smoothed: Array
    truth: Truth


@cached
def _samples_at(problem: Program, x: tuple[float, ...], n: int, rows: int, seed: int) -> Array:
    return np.concatenate(list(simulated_rows(problem, np.array(x), n, rows, seed)))


def both_estimates(settings: Settings, x: Array, rows: int) -> tuple[Array, Array]:
    """Empirical and smoothed, on `rows` repeated samples. More rows keep the earlier ones."""
    values = _samples_at(settings.problem, tuple(x), settings.n, rows, settings.seed)
    empirical, smoothed = row_quantiles(values, settings.alpha, settings.eps)
    return empirical, smoothed[:, 0]


def spread(settings: Settings, x: Array, rows: int) -> Spread:
    truth = truth_at(settings.problem, x[None], settings.alpha)
    return Spread(*both_estimates(settings, x, rows), truth)
