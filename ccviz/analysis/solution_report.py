"""A solution as its owner wants to read it: by name, with each risk and what more would buy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz.analysis.binomial import standard_error
from ccviz.analysis.expectations import Estimate
from ccviz.analysis.fans import Fan, riskiest_fan
from ccviz.analysis.margins import Margin, margins
from ccviz.problems.evaluation import sampled
from ccviz.problems.means import Sample
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import row_names
from ccviz.problems.spreads import tail_spread, weighted_quantile
from ccviz.problems.streaming import worst_over
from ccviz.solvers.solution import ConstraintResult, Solution, warm_of

_POINT, _LARGEST_SHARE = 0.01, 0.5  # the further risk, and at most this share of α
_TIED = 3
_ENOUGH = 50  # scenarios between two quantiles, to take their difference as it is
SCENARIOS = 20_000  # that are plenty for a report
_MOST_VALUES, _AT_THE_LIMIT = 4_000_000, 0.05  # the last in standard deviations
_ZERO = 1e-6  # of a variable's size


@dataclass(frozen=True)
class Row:
    """One of several that must hold together."""

    name: str
    risk: float
    binds: bool
    risk_error: float = 0.0


@dataclass(frozen=True)
class SolutionReport:
    variables: tuple[str, ...]
    x: Array  # with what is zero but for rounding as zero
    objective: Estimate
    maximize: bool
    constraints: tuple[ConstraintResult, ...]  # with their risks out of sample
    rows: tuple[tuple[Row, ...], ...]  # of each constraint; none if it is a single one
    further: Array  # risk, for each constraint
    gains: Array  # in the objective, from that much further risk
    judged_by: str  # where the risks come from
    margins: tuple[Margin, ...]
    fan: Fan | None


def further_risk(alpha: float) -> float:
    """A percentage point, or a power of ten below that where α is small."""
    return min(_POINT, 10 ** np.floor(np.log10(_LARGEST_SHARE * alpha) + 1e-9), (1 - alpha) / 2)


def _fall(values: Array, alpha: float, weights: Array | None) -> float:
    """Of the quantile, when the risk grows."""
    further, finite = further_risk(alpha), values[np.isfinite(values)]
    values = np.minimum(values, finite.max(initial=0.0))
    shares = 1 - alpha, 1 - alpha - further
    if weights is not None:
        return float(np.subtract(*(weighted_quantile(values, weights, s) for s in shares)))
    outer, inner = np.quantile(values, shares, method="inverted_cdf")
    if further * len(values) >= _ENOUGH or (values == outer).sum() >= _TIED:
        return float(outer - inner)
    return float(tail_spread(values, alpha) * np.subtract(*ndtri(shares)))


def gains_from_risk(problem: Program, x: Array, prices: Array, risks: Array, xi: Array) -> Array:
    """To first order. The prices are of a shift in each part of `problem`, in its units."""
    xi, weights = (xi, None) if problem.table is None else (problem.table.xi, problem.table.weights)
    worst = worst_over(problem, x, xi)
    return prices * [_fall(c, a, weights) for c, a in zip(worst.T, risks, strict=True)]


def _rows(
    problem: Program, constraints: Sequence[ConstraintResult], values: Array, scenarios: Sample
) -> Iterator[tuple[Row, ...]]:
    """A row's risk is its share of the failures among the scenarios, times the risk of them all."""
    xi, weights = scenarios.xi, scenarios.weights
    defined, names = values[:, 0] < np.inf, row_names(problem, values.shape[1])
    for part, result in enumerate(constraints):
        rows = problem.layout.rows(part, values.shape[1])
        if len(rows) == 1 or not defined.any():
            yield ()
            continue
        own = values[:, rows]
        fails, whole = (np.average(e > 0, 0, weights) for e in (own, own.max(axis=1)))
        at_start = (
            sampled(problem, xi[:1]).values_or_infinity(problem.x0)[0].take(rows, mode="clip")
        )
        size = np.minimum(np.abs(at_start), 1e15)  # of a row with no noise
        reach = np.maximum(_AT_THE_LIMIT * own[defined].std(axis=0), _ZERO * size)
        binds = result.binds & (own[defined].max(axis=0) >= -reach)
        # The errors of the whole risk and of the row's share of the failures add up.
        shares, failures = (
            fails / (whole or 1.0),
            0 if weights is not None else round(whole * len(xi)),
        )
        errors = np.hypot(
            result.risk_error * shares, result.risk * standard_error(shares, failures)
        ).tolist()
        yield tuple(
            map(
                Row,
                [names[j] for j in rows],
                (result.risk * shares).tolist(),
                binds.tolist(),
                errors,
            )
        )


def report_solution(
    problem: Program,
    solution: Solution,
    objective: Estimate,
    constraints: Sequence[ConstraintResult],
    gains: Array,
    judged_by: str,
    xi: Array,
    with_charts: bool = True,
) -> SolutionReport:
    """`xi` are scenarios that the solve has not seen. The charts are its margins and its fan."""
    x, sizes = solution.x, warm_of(solution).sizes
    width = sampled(problem, xi[:2]).values_or_infinity(x).shape[1]
    scenarios = problem.table or Sample(xi[: _MOST_VALUES // width])
    values = sampled(problem, scenarios.xi).values_or_infinity(x)
    return SolutionReport(
        problem.variables,
        x if sizes is None else np.where(np.abs(x) <= _ZERO * sizes, 0.0, x),
        objective,
        problem.maximize,
        tuple(constraints),
        tuple(_rows(problem, constraints, values, scenarios)),
        np.array([further_risk(each.alpha) for each in constraints]),
        gains,
        judged_by,
        margins(problem, values, scenarios.xi, scenarios.weights) if with_charts else (),
        riskiest_fan(problem, values, scenarios.weights) if with_charts else None,
    )
