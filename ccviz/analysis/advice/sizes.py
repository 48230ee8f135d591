"""The objective that is lost at equal risk, against ε and for several sample sizes.

One large set of scenarios judges every solution, and a solve on them is the benchmark. All of this
comes after the answer and its certificate, and changes neither.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array
from ccviz._support.process_wide import one_blas_thread
from ccviz.analysis.advice.answer import Answer, tuner_for
from ccviz.analysis.advice.curve import rung, rungs_for
from ccviz.analysis.advice.request import Request
from ccviz.analysis.cache import cached
from ccviz.analysis.expectations import objective_on
from ccviz.analysis.framing import frame
from ccviz.analysis.replication import AnyExecutor, Failure, gather, replica
from ccviz.analysis.tuning.multistart import ROUGH_TOLERANCE
from ccviz.analysis.tuning.search import search_shifts
from ccviz.analysis.tuning.trials import Evaluator
from ccviz.analysis.tuning.tuner import Tuner
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.problems.streaming import worst_over
from ccviz.solvers.presolve import presolve
from ccviz.solvers.solution import Solution, prices_of

_JUDGES, _MOST_VALUES = 200_000, 12_000_000
_FACTOR, _FEWEST_FAILURES = 10, 2  # between the sizes; and expected in the smallest sample
_SAMPLES, _LARGE_SAMPLES, _SUBSAMPLES = 6, 3, 8
_NEAR = 0.01  # spreads off the target, which a first-order correction makes up for
_FAR = 1e6  # spreads, for a scenario that is undefined
# A mean of quantiles, within these normal scores of the target, is steadier than any one. But it
# rounds a corner of the region, so many scenarios take a narrow one.
_AROUND, _AROUND_IN_TABLES = 0.06, 0.5
RATE = 0.8  # a loss falls like N to the minus this, as a kernel estimate's squared error does


@dataclass(frozen=True)
class Benchmark:
    n: int
    cost: float  # the objective, with the sign that makes less better
    prices: Array  # of a move in each part's true quantile


@dataclass(frozen=True)
class Sizes:
    """Each loss has an entry for each ε, and NaN where no solution reaches the target."""

    eps: Array  # rising, from 0
    star: int
    n: int
    benchmark: Benchmark | None  # until it is in, losses are against the best ε
    level: float  # within this of the best, the most moderate ε is recommended
    own: Array
    means: dict[int, Array]  # by sample size

    @property
    def nearest(self) -> int:
        """The size among the means that stands for the user's."""
        return min(self.means, key=lambda n: abs(n - self.n), default=0)

    def usual_loss(self, line: Array) -> float:
        """The most that too little smoothing loses on it. Too much can lose without limit."""
        return float(np.nanmax(line[: self.star + 1], initial=0.0))


@cached
def judging_scenarios(problem: Program, n: int) -> Array:
    """All the rows of a table, or many more scenarios than n."""
    if problem.is_data:
        uses = Use.SOLVE, Use.TEST
        return np.concatenate([problem.draw(int(problem.available(u)), 0, u) for u in uses])
    width = max(problem.draw(1, 0, Use.TRUTH).size, len(problem.known.constraint_names))
    size = max(min(max(_JUDGES, 20 * n), _MOST_VALUES // width), 4 * n)
    return problem.draw(int(float(f"{size:.1g}")), 0, Use.TRUTH)


def _evaluator(request: Request, found: Answer, xi: Array) -> Evaluator:
    tuner = tuner_for(request, xi)
    if request.problem.is_data:
        rows = judging_scenarios(request.problem, request.n)
        tuner = Tuner.steered_by(rows, presolve(request.stated, xi, request.alpha), request.risks)
    local = replace(found.local, solution=found.star or found.local.solution)
    return replace(tuner.evaluator(local), tolerance=ROUGH_TOLERANCE)


def _solution_at(evaluator: Evaluator, eps: float) -> Solution | None:
    end = search_shifts(evaluator, eps, lambda each: evaluator.largest_miss(each) <= _NEAR)
    return end.solution if end else None


def _cost(evaluator: Evaluator, x: Array, prices: Array, xi: Array) -> float:
    problem = evaluator.constraint.problem
    risks, reach = evaluator.validation.risks, _FAR * evaluator.spreads
    if law := problem.known.law:
        levels = law.quantile(x[None], float(risks[0]))
    else:
        around = np.linspace(-1, 1, 21) * (_AROUND_IN_TABLES if problem.is_data else _AROUND)
        columns = zip(np.clip(worst_over(problem, x, xi), -reach, reach).T, risks, strict=True)
        levels = np.array(
            [np.quantile(c, ndtr(around - ndtri(risk))).mean() for c, risk in columns]
        )
    return problem.sign * objective_on(problem, x, xi, False).value + float(prices @ levels)


@one_blas_thread()
def _benchmark(request: Request, found: Answer) -> Benchmark:
    """From a sampler it solves on half of the judges. Its own loss then cancels, to first order,
    what it gains by having seen them."""
    judges, eps = judging_scenarios(request.problem, request.n), found.tuning.eps
    xi = judges if request.problem.is_data else judges[: len(judges) // 2]
    evaluator = _evaluator(request, found, xi)
    widths = [eps] if request.problem.is_data else [eps, eps / 3, eps / 10]
    solutions = [each for width in widths if (each := _solution_at(evaluator, width))]
    if not solutions:
        raise ValueError(f"No solve on {len(xi):,} scenarios reached the risk allowed.")
    prices = found.prices if request.problem.is_data else prices_of(solutions[-1])
    return Benchmark(len(xi), min(_cost(evaluator, s.x, prices, judges) for s in solutions), prices)


@one_blas_thread()
def _losses(request: Request, found: Answer, start: Sizes, size: int, index: int) -> Array:
    """On another sample, or with no size on the user's own. A table's subsample is compared with
    the benchmark on all rows at the star, and across ε on the rows that it has not seen."""
    assert start.benchmark
    judges = unseen = judging_scenarios(request.problem, request.n)
    if request.problem.is_data:
        shuffled = np.random.default_rng([request.seed, index]).permutation(judges)
        xi, unseen = shuffled[:size], shuffled[size:]
    else:
        xi = replica(request.problem, size, request.seed, index) if size else request.sample()
    evaluator, costs, prices = (
        _evaluator(request, found, xi),
        np.nan * start.eps,
        start.benchmark.prices,
    )
    if (star := _solution_at(evaluator, float(start.eps[start.star]))) is None:
        return costs
    costs[start.star] = _cost(evaluator, star.x, prices, unseen)
    for side in (range(start.star + 1, len(costs)), range(start.star - 1, -1, -1)):
        evaluator.warm = star
        for k in side:
            if solution := _solution_at(evaluator, float(start.eps[k])):
                costs[k] = _cost(evaluator, solution.x, prices, unseen)
    at_star = _cost(evaluator, star.x, prices, judges) - start.benchmark.cost
    return np.asarray(costs - costs[start.star] + at_star)


@one_blas_thread()
def loss_of_choice(request: Request, found: Answer, sizes: Sizes, seed: int, eps: float) -> float:
    """At this ε on that seed's sample, or NaN. For a table it is read off the curve."""
    assert sizes.benchmark
    if request.problem.is_data:
        known = np.isfinite(sizes.own)
        return float(np.interp(eps, sizes.eps[known], sizes.own[known], np.nan, np.nan))
    evaluator = _evaluator(request, found, replace(request, seed=seed).sample())
    star = float(sizes.eps[sizes.star])
    between = [each for each in sizes.eps.tolist() if (each - star) * (each - eps) < 0]
    for width in [star, *sorted(between, reverse=eps < star), eps]:  # as the curves get there
        solution = _solution_at(evaluator, width)
    if solution is None:
        return np.nan
    judges = judging_scenarios(request.problem, request.n)
    return _cost(evaluator, solution.x, sizes.benchmark.prices, judges) - sizes.benchmark.cost


def _plan(request: Request, n: int, most: int, samples: int) -> list[tuple[int, int]]:
    """(size, index) of the other samples, with the user's own size first."""
    if samples:
        counts = {n: samples}
    elif request.problem.is_data:
        counts = {n: _SUBSAMPLES, n // 4: _SUBSAMPLES}
    else:
        counts = {n: _SAMPLES, n // _FACTOR: _SAMPLES}
        if (larger := min(_FACTOR * n, most // 4)) >= 2 * n:
            counts[larger] = _LARGE_SAMPLES
    wanted = [s for s in counts if s == n or s * request.risks.min() >= _FEWEST_FAILURES]
    return [(size, index) for size in wanted for index in range(counts[size])]


def first_sizes(request: Request, found: Answer) -> Sizes:
    """What the answer's own curve shows."""
    curve = found.curve
    assert curve is not None
    eps = np.union1d([0, *map(rung, rungs_for(frame(request.problem).spread))], curve.eps)
    own, star = np.nan * eps, int(np.searchsorted(eps, found.tuning.eps))
    own[np.searchsorted(eps, curve.eps)] = np.where(np.isfinite(curve.loss), curve.loss, np.nan)
    return Sizes(eps, star, len(request.sample()), None, curve.level, own, {})


def _mean(lines: list[Array]) -> Array:
    """Where most of the samples have a solution."""
    counts = np.isfinite(lines).sum(axis=0)
    return np.nansum(lines, axis=0) / np.where(2 * counts > len(lines), counts, np.nan)


def _of_table(first: Sizes, regrets: dict[int, Array], half: int) -> Sizes:
    """A solve on all R rows loses something too. Against it, one on m of them loses K/m − K/R,
    which gives K. The table's own curve is the cross-validated one, at the height so found."""
    assert first.benchmark
    at_star = max(float(regrets[half][first.star]), 0.0)
    of_all = at_star * half / (first.benchmark.n - half)
    own = first.own - first.own[first.star] + (at_star + of_all) * (half / first.n) ** RATE
    return replace(first, own=own, means={size: each + of_all for size, each in regrets.items()})


def iter_sizes(
    request: Request, found: Answer, executor: AnyExecutor, samples: int = 0
) -> Iterator[tuple[Sizes, float]]:
    """With the share of the work done. A sample whose solves fail is left out. With a number of
    `samples`, all are of the user's own size."""
    ((_, benchmark),) = gather([partial(_benchmark, request, found)], executor)
    if isinstance(benchmark, Failure):
        raise ValueError(benchmark.message)
    first, is_data = (
        replace(first_sizes(request, found), benchmark=benchmark),
        request.problem.is_data,
    )
    n = min(first.n, benchmark.n // 2) if is_data else first.n
    plan = [(0, 0)] * (not is_data) + _plan(request, n, benchmark.n, samples)
    calls = [partial(_losses, request, found, first, *each) for each in plan]
    lines: dict[int, Array] = {}
    for k, line in gather(calls, executor):
        lines[k] = np.nan * first.eps if isinstance(line, Failure) else line
        waiting = {size for j, (size, _) in enumerate(plan) if j not in lines}
        ready = {size for size, _ in plan} - waiting
        means = {
            s: _mean([lines[j] for j in sorted(lines) if plan[j][0] == s]) for s in sorted(ready)
        }
        if is_data and n in means:
            yield _of_table(first, means, n), len(lines) / len(plan)
        elif 0 in means:
            yield replace(first, own=means.pop(0), means=means), len(lines) / len(plan)
