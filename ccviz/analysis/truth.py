"""The true law of C(x, ξ): exact where the problem has one, else a labelled estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RectBivariateSpline

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.progress import shows_progress
from ccviz._support.words import number
from ccviz.analysis.binomial import standard_error
from ccviz.analysis.cache import cached
from ccviz.analysis.grids import boundary_quantiles, plane_quantiles
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.single_constraints import singles
from ccviz.problems.evaluation import Sampled, runs_on_kernels, sampled
from ccviz.problems.laws import Law
from ccviz.problems.parts import worst_of
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.problems.table_law import law_of
from ccviz.problems.trial_points import values_where_defined
from ccviz.quantile.estimators import row_quantiles

LARGE_SAMPLE = 200_000
_MOST_VALUES = 8_000_000  # in the large sample, so wide scenarios get fewer rows
_CALLABLE_GRID_SAMPLE = 20_000
_LAW_BUDGET = 1e6  # microseconds that a page may spend on exact quantiles
_ERROR_GRID = 4
_QUICK_LAW, _FAILURES = 300, 2000  # microseconds a point; and a count that is good to 2 %


@dataclass(frozen=True)
class Truth:
    values: Array
    error: Array  # standard error, zero where exact
    scenarios: int = 0  # behind an estimate
    held_out: bool = False

    @property
    def name(self) -> str:
        return "held-out" if self.held_out else "large-sample" if self.scenarios else "true"

    @property
    def label(self) -> str:
        if not self.scenarios:
            return "true"
        unit = "rows" if self.held_out else "scenarios"
        error = number(float(np.median(self.error)), 2)
        return f"{self.name} estimate ({self.scenarios:,} {unit}, ± {error})"


@cached
def large_sample(problem: Program) -> Array:
    if problem.origin is not None:
        return large_sample(problem.origin)
    width = problem.draw(1, 0, Use.TRUTH).shape[1]
    size = min(LARGE_SAMPLE, max(10_000, _MOST_VALUES // width), problem.available(Use.TRUTH))
    xi = problem.draw(int(size), 0, Use.TRUTH)
    # One that is outside a function's domain wherever x is counts as violated: it becomes the
    # worst one inside. Where that depends on x, it has to be counted point by point.
    undefined, worst = np.ones(len(xi), bool), np.zeros(0)
    for values in values_where_defined(sampled(problem, xi), problem.typical_point):
        here = worst_of(values)
        worst = here if np.isfinite(here).sum() > np.isfinite(worst).sum() else worst
        if not (undefined := undefined & (here == np.inf)).any():
            return xi
    if len(worst):
        xi[undefined] = xi[np.where(worst == np.inf, -np.inf, worst).argmax()]
    return xi


def _worst_blocks(
    constraint: Sampled, points: Array, alpha: float
) -> Iterator[tuple[slice, Array]]:
    """C at the points, (P, N). Undefined scenarios are the worst, if they are well below α."""
    for span, worst in constraint.worst_blocks(points):
        if (undefined := worst == np.inf).any():
            if undefined.mean() >= alpha / 2:
                constraint.values(points[span][0])  # raises, with the cause
            worst = constraint.worst_or_largest(points[span][0])[None]
        yield span, worst


def _estimate(problem: Program, size: int, values: Array, error: Array) -> Truth:
    return Truth(values, error, size, problem.is_data)


def _standard_error(quantile: Callable[[float], Array], alpha: float, size: int) -> Array:
    """From the order statistics two binomial standard errors to either side."""
    one = np.sqrt(alpha * (1 - alpha) / size)
    low, high = max(alpha - 2 * one, 0.1 / size), min(alpha + 2 * one, 1 - 0.1 / size)
    return np.abs(quantile(low) - quantile(high)) * one / (high - low)


def _estimated_quantile(problem: Program, xi: Array, points: Array, alpha: float) -> Truth:
    values, error = np.empty((2, len(points)))
    for span, worst in _worst_blocks(sampled(problem, xi), points, alpha):
        rows = np.ascontiguousarray(worst)

        def quantile(level: float, rows: Array = rows) -> Array:
            return row_quantiles(rows, level, 0.0)[0]

        values[span], error[span] = quantile(alpha), _standard_error(quantile, alpha, len(xi))
    return _estimate(problem, len(xi), values, error)


def _affordable_law(problem: Program, points: int) -> Law | None:
    law = law_of(problem)
    return law if law and law.cost * points <= _LAW_BUDGET else None


def _exact(values: Array) -> Truth:
    return Truth(values, np.zeros(values.shape))


def _largest(each: list[Truth]) -> Truth:
    values = np.array([one.values for one in each])
    if each[0].error.shape != values.shape[1:] or len({one.error.shape for one in each}) > 1:
        return replace(each[0], values=values.max(axis=0), error=max(each, key=_median_error).error)
    errors = np.take_along_axis(np.array([o.error for o in each]), values.argmax(axis=0)[None], 0)
    return replace(each[0], values=values.max(axis=0), error=errors[0])


def _median_error(truth: Truth) -> float:
    return float(np.median(truth.error))


def truth_at(problem: Program, points: Array, alpha: float) -> Truth:
    """The quantile at points (P, n), for a page: exact if that is quick enough."""
    if problem.layout.parts:
        return _largest([truth_at(s.problem, points, s.alpha) for s in singles(problem, alpha)])
    if law := _affordable_law(problem, len(points)):
        return _exact(law.quantile(points, alpha))
    return _estimated_quantile(problem, large_sample(problem), points, alpha)


def truth_on_lines(plane: Plane, xs: Array, ys: Array, alpha: float) -> Truth:
    problem, shape = plane.problem, (len(ys), len(xs))
    if problem.layout.parts:
        each = [(replace(plane, problem=s.problem), s.alpha) for s in singles(problem, alpha)]
        return _largest([truth_on_lines(own, xs, ys, risk) for own, risk in each])
    if law := _affordable_law(problem, len(xs) * len(ys)):
        return _exact(law.quantile(plane.grid(xs, ys), alpha).reshape(shape))
    xi = large_sample(problem)
    if not runs_on_kernels(problem):
        xi = xi[:_CALLABLE_GRID_SAMPLE]
    # The error varies slowly, so a few points of the grid are enough for it.
    few_xs, few_ys = (line[:: max(1, len(line) // _ERROR_GRID)] for line in (xs, ys))
    error = _standard_error(
        lambda level: plane_quantiles(plane, xi, few_xs, few_ys, level, 0.0).empirical,
        alpha,
        len(xi),
    )
    values = boundary_quantiles(plane, xi, xs, ys, alpha, 0.0)[0].empirical
    return _estimate(problem, len(xi), values, error)


@cached
def truth_on_plane(plane: Plane, box: Box, size: int, alpha: float) -> Truth:
    """The quantile on `plane.ticks(box, size)`. An estimate is interpolated from a coarser grid,
    whose spacing matters far less than its sampling error."""
    if plane.problem.layout.parts:
        each = [(replace(plane, problem=s.problem), s.alpha) for s in singles(plane.problem, alpha)]
        return _largest([truth_on_plane(own, box, size, risk) for own, risk in each])
    xs, ys = plane.ticks(box, size)
    if _affordable_law(plane.problem, size**2) or plane.problem.is_data:
        return truth_on_lines(plane, xs, ys, alpha)
    few_xs, few_ys = plane.ticks(box, max(size // 3, 8))
    rough = truth_on_lines(plane, few_xs, few_ys, alpha)
    values = RectBivariateSpline(few_ys, few_xs, rough.values, kx=1, ky=1)(ys, xs)
    return Truth(values, rough.error, rough.scenarios)


def risk_at(problem: Program, points: Array, alpha: float) -> Truth:
    """P(C(x, ξ) > 0) at points (P, n), quickly enough to follow a slider."""
    if (law := law_of(problem)) and (law.cost <= _QUICK_LAW or problem.table is not None):
        return _exact(1 - law.cdf(points, np.zeros(len(points))))
    xi, risks = large_sample(problem)[: int(_FAILURES / alpha)], np.empty(len(points))
    for span, worst in sampled(problem, xi).worst_blocks(points):
        risks[span] = np.count_nonzero(worst > 0, axis=1) / len(xi)
    return _estimate(problem, len(xi), risks, standard_error(risks, len(xi)))


def true_cdf(problem: Program, x: Array, levels: Array) -> Truth:
    """P(C(x, ξ) ≤ level) at one point."""
    if law := law_of(problem):
        return _exact(law.cdf(np.tile(x, (len(levels), 1)), levels))
    values = np.sort(worst_of(sampled(problem, large_sample(problem)).values_or_infinity(x)))
    shares = np.searchsorted(values, levels, side="right") / len(values)
    return _estimate(problem, len(values), shares, standard_error(shares, len(values)))


def true_probability(problem: Program, x: Array) -> Truth:
    """P(C(x, ξ) ≤ 0), as arrays of one value."""
    return true_cdf(problem, x, np.zeros(1))


@overload
def true_quantile(
    problem: AnyProblem, x: ArrayLike, *, alpha: float, return_error: Literal[False] = False
) -> Array: ...
@overload
def true_quantile(
    problem: AnyProblem, x: ArrayLike, *, alpha: float, return_error: Literal[True]
) -> tuple[Array, Array]: ...
@shows_progress("Evaluating")
def true_quantile(
    problem: AnyProblem, x: ArrayLike, *, alpha: float, return_error: bool = False
) -> Array | tuple[Array, Array]:
    """The (1 − α)-quantile of the violation C under the problem's own distribution.

    It is exact where that is known in closed form. Otherwise it is an estimate from up to
    200,000 scenarios, or from a table's held-out rows.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like, shape (..., n)
        The decisions.
    alpha : float
        The risk allowed, between 0 and 1.
    return_error : bool, default False
        Whether to return the standard error too.

    Returns
    -------
    quantile : ndarray, shape (...)
        At most 0 where a decision is truly feasible.
    error : ndarray, shape (...)
        Only with `return_error`. It is 0 only where the quantile is exact.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> round(float(ccviz.true_quantile(problem, [0], alpha=0.05)), 3)  # −2 + 1.645
    -0.355
    """
    problem = program_of(problem)
    points, alpha = problem.checked_points("x", x), checks.fraction("alpha", alpha)
    flat, found = points.reshape(-1, points.shape[-1]), []
    for each in singles(problem, alpha):
        law = law_of(each.problem)
        exact = law and _exact(law.quantile(flat, each.alpha))
        found.append(exact or truth_at(each.problem, flat, each.alpha))
    truth = _largest(found)
    values, error = (part.reshape(points.shape[:-1])[()] for part in (truth.values, truth.error))
    return (values, error) if return_error else values
