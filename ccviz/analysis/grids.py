"""Both quantiles over grids and batches of points."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.progress import shows_progress
from ccviz.analysis.planes import Plane, planar
from ccviz.analysis.refinement import refined
from ccviz.analysis.single_constraints import Single, singles
from ccviz.graph.tiles import tape_quantiles
from ccviz.graph.warming import tiles_are_ready
from ccviz.problems.compiled import Compiled
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import (
    BLOCK_VALUES,
    SampledCompiled,
    SampledSeparable,
    runs_on_kernels,
    sampled,
    with_columns_apart,
)
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.separable import Separable
from ccviz.quantile.estimators import row_quantiles, tile_quantiles
from ccviz.quantile.threads import spans

_SCENARIO_BLOCK = 4096
_LARGEST_VALUE = 1e150
_WORTH_REFINING = 10.0  # microseconds a point


@dataclass(frozen=True)
class Quantiles:
    """The result of `quantile_path`.

    Attributes
    ----------
    empirical, smoothed : ndarray
        The two quantiles, with one entry for each decision.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> found = ccviz.quantile_path(problem, problem.sample(99), [[0], [1]], alpha=0.1, eps=1)
    >>> found.empirical.shape
    (2,)
    """

    empirical: Array
    smoothed: Array


@dataclass(frozen=True)
class Grid(Quantiles):
    """The result of `quantile_grid`.

    Attributes
    ----------
    empirical, smoothed : ndarray, shape (len(ys), len(xs))
        The two quantiles.
    xs, ys : ndarray
        The values along each axis.
    labels : tuple of two strs
        The names of the axes.

    Examples
    --------
    >>> import ccviz
    >>> disc = ccviz.examples.gaussian_linear()
    >>> grid = ccviz.quantile_grid(disc, disc.sample(99), [-1, 0, 1], [-1, 1], alpha=0.1, eps=1)
    >>> grid.smoothed.shape, grid.labels
    ((2, 3), ('x₁', 'x₂'))
    """

    xs: Array
    ys: Array
    labels: tuple[str, str]

    def plot(self, true: ArrayLike | None = None) -> Overlay:
        """Both boundaries over the smoothed quantile, or for a single row both curves.

        Parameters
        ----------
        true : array_like, optional
            Adds the true one, from `true_quantile` at the grid's points.

        Returns
        -------
        holoviews.Overlay
            It composes with ``*`` and ``+``, and takes ``.opts(...)``.
        """
        return draw("grid", self, true)


def largest(each: list[Quantiles]) -> Quantiles:
    return Quantiles(
        reduce(np.maximum, (one.empirical for one in each)),
        reduce(np.maximum, (one.smoothed for one in each)),
    )


def batch_by_part(
    problem: Program, xi: Array, points: Array, alpha: float, eps: ArrayLike, shift: ArrayLike
) -> list[Quantiles]:
    layout = problem.layout
    risks, shifts = layout.risks(alpha), np.full(layout.count, shift)
    empirical = np.empty((layout.count, len(points)))
    smoothed = np.empty((*empirical.shape, np.size(eps)))
    for span, values in sampled(problem, xi).blocks(points):
        for part, worst in enumerate(np.moveaxis(layout.worst(values), -1, 0)):
            empirical[part, span], smoothed[part, span] = row_quantiles(worst, risks[part], eps)
    return list(map(Quantiles, empirical, smoothed + shifts[:, None, None]))


def batch_quantiles(
    problem: Program, xi: Array, points: Array, alpha: float, eps: ArrayLike, shift: ArrayLike = 0.0
) -> Quantiles:
    """For points (P, n) and E values of ε: empirical (P,) and smoothed plus the shift (P, E)."""
    return largest(batch_by_part(problem, xi, points, alpha, eps, shift))


def _is_moderate(*factors: Array) -> bool:
    """So that no product of two overflows."""
    return all(np.abs(each).max(initial=0.0) <= _LARGEST_VALUE for each in factors)


def fold(constraint: SampledSeparable, points: Array) -> tuple[Array, Array]:
    """Coefficients (m, 1 + K, N) and features (P, K), with the features that are the same at
    every point folded into a constant term. A slice of a large problem then has few terms."""
    features = np.asfortranarray(constraint.features(points))
    least, most = features.min(axis=0), features.max(axis=0)
    moving = least != most
    mixing = np.column_stack([np.where(moving, 0.0, least), np.eye(len(moving))[:, moving]])
    parts = []
    for span in spans(constraint.size, _SCENARIO_BLOCK):
        block = constraint.coefficients(span)
        parts.append((block.reshape(-1, len(moving)) @ mixing).reshape(*block.shape[:2], -1))
    coefs = np.ascontiguousarray(np.concatenate(parts).transpose(1, 2, 0))
    if not _is_moderate(coefs, least, most):
        raise NotFiniteError("chance overflows in this view. Zoom in, or rescale the constraint.")
    return coefs, features.T[moving].T


def _tiles_of_tape(
    constraint: SampledCompiled, points: Array, shape: tuple[int, int], alpha: float, eps: float
) -> tuple[Array, Array]:
    form, split = constraint.form, constraint.form.split_for(points)
    features = split.features.values(points).T.reshape(len(split.features.outputs), *shape)
    columns = split.columns.values(points[0], constraint.xi)
    if split.is_product_form and _is_moderate(coefs := split.coefficients(columns), features):
        return tile_quantiles(coefs, features, alpha, eps)
    undefined = np.nan if form.stand_in is None else form.stand_in
    return tape_quantiles(split.mixed, columns, features, alpha, eps, undefined)


def _by_tiles(
    single: Single, xi: Array, points: Array, shape: tuple[int, int], eps: float
) -> Quantiles:
    constraint = sampled(single.problem, xi)
    if isinstance(constraint, SampledSeparable):
        coefs, features = fold(constraint, points)
        both = tile_quantiles(
            coefs, features.T.reshape(features.shape[1], *shape), single.alpha, eps
        )
        return Quantiles(both[0], both[1] + single.shift)
    if isinstance(constraint, SampledCompiled):
        both = _tiles_of_tape(constraint, points, shape, single.alpha, eps)
        if not np.isnan(both[0]).any():
            return Quantiles(both[0], both[1] + single.shift)
    return batch_quantiles(single.problem, xi, points, single.alpha, eps, single.shift)


def quantiles_by_part(
    plane: Plane, xi: Array, xs: Array, ys: Array, alpha: float, eps: float, shift: ArrayLike = 0.0
) -> list[Quantiles]:
    """The smoothed ones include their shifts."""
    problem = plane.problem
    tiled = runs_on_kernels(problem) and tiles_are_ready(_is_product_form(plane))
    each = singles(problem, alpha, shift) if tiled else []
    result = np.empty((problem.layout.count, 2, len(ys), len(xs)))
    for band in spans(len(ys), BLOCK_VALUES // (len(xs) * len(problem.variables))):
        points, shape = plane.grid(xs, ys[band]), (len(ys[band]), len(xs))
        found = [_by_tiles(single, xi, points, shape, eps) for single in each]
        for part, both in enumerate(found or batch_by_part(problem, xi, points, alpha, eps, shift)):
            result[part, :, band] = both.empirical.reshape(shape), both.smoothed.reshape(shape)
    return [Quantiles(*both) for both in result]


def plane_quantiles(
    plane: Plane, xi: Array, xs: Array, ys: Array, alpha: float, eps: float, shift: ArrayLike = 0.0
) -> Quantiles:
    return largest(quantiles_by_part(plane, xi, xs, ys, alpha, eps, shift))


def _is_product_form(plane: Plane) -> bool:
    chance = plane.problem.chance
    if isinstance(chance, Compiled):
        return chance.split(plane.axes).is_product_form
    return isinstance(chance, Separable)


def cost_of_point(plane: Plane, xi: Array) -> float:
    """Roughly, in microseconds, for one point of a grid."""
    chance = plane.problem.chance
    if isinstance(chance, Compiled) and not _is_product_form(plane):
        return 0.3 + len(xi) * len(chance.split(plane.axes).mixed.nodes) * 0.0001
    values = len(xi) * sampled(plane.problem, xi[:2]).width
    return 0.3 + values * 0.0008 if _is_product_form(plane) else 15 + values * 0.008


def is_refined(plane: Plane, xi: Array) -> bool:
    return not _is_product_form(plane) and cost_of_point(plane, xi) > _WORTH_REFINING


def boundary_quantiles(
    plane: Plane, xi: Array, xs: Array, ys: Array, alpha: float, eps: float, shift: ArrayLike = 0.0
) -> list[Quantiles]:
    """As `quantiles_by_part`, but for a picture: if they are costly, exact only near zero."""
    if not is_refined(plane, xi):
        return quantiles_by_part(plane, xi, xs, ys, alpha, eps, shift)

    def evaluate(coordinates: Array) -> Array:
        each = batch_by_part(plane.problem, xi, plane.points(coordinates), alpha, eps, shift)
        return np.array([field for both in each for field in (both.empirical, both.smoothed[:, 0])])

    fields = refined(evaluate, xs, ys)
    return list(map(Quantiles, fields[::2], fields[1::2]))


def _axis(name: str, values: ArrayLike) -> Array:
    array = checks.finite_array(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}.")
    return array


@shows_progress("Evaluating")
def quantile_grid(
    problem: AnyProblem,
    xi: ArrayLike,
    xs: ArrayLike,
    ys: ArrayLike,
    *,
    alpha: float,
    eps: float,
    axes: tuple[int, int] = (0, 1),
    at: ArrayLike | None = None,
) -> Grid:
    """The empirical and the smoothed quantile of the violation C over a grid of decisions.

    A decision is feasible where its quantile is at most 0. With several chance constraints,
    each value is the largest of their quantiles.

    Parameters
    ----------
    problem : Problem
        The problem.
    xi : array_like, shape (N, s)
        The scenarios, one a row, as from `Problem.sample`.
    xs, ys : array_like
        The values of the two variables. If the problem has only one, `ys` are levels, and the
        grid is of C less the level.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : float
        The smoothing ε, in the constraint's units. 0 is no smoothing.
    axes : tuple of two ints, default (0, 1)
        Which variables take those values.
    at : array_like, optional
        A decision that gives the other variables. By default it is the problem's `x0`.

    Returns
    -------
    Grid
        Both quantiles, each of shape (len(ys), len(xs)).

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> grid = ccviz.quantile_grid(problem, problem.sample(1000), [0, 1], [0], alpha=0.05, eps=0.2)
    >>> (grid.smoothed <= 0).tolist()
    [[True, False]]
    """
    problem = program_of(problem)
    point = problem.x0 if at is None else problem.checked_point("at", at)
    xi = problem.checked_scenarios("xi", xi)
    flat = planar(with_columns_apart(problem, xi))
    size = len(flat.variables)
    plane = Plane(flat, checks.two_axes(axes, size), tuple(np.resize(point, size)))
    xs, ys = _axis("xs", xs), _axis("ys", ys)
    both = plane_quantiles(
        plane, xi, xs, ys, checks.fraction("alpha", alpha), checks.smoothing(eps)
    )
    return Grid(both.empirical, both.smoothed, xs.copy(), ys.copy(), plane.labels)


@shows_progress("Evaluating")
def quantile_path(
    problem: AnyProblem, xi: ArrayLike, x: ArrayLike, *, alpha: float, eps: float
) -> Quantiles:
    """The empirical and the smoothed quantile of the violation C at any decisions, such as a
    solver's path.

    Parameters
    ----------
    problem : Problem
        The problem.
    xi : array_like, shape (N, s)
        The scenarios, one a row, as from `Problem.sample`.
    x : array_like, shape (..., n)
        The decisions.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : float
        The smoothing ε, in the constraint's units. 0 is no smoothing.

    Returns
    -------
    Quantiles
        Both quantiles, each of shape (...).

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> found = ccviz.quantile_path(problem, problem.sample(1000), [[0], [1]], alpha=0.05, eps=0.2)
    >>> round(float(found.smoothed[1] - found.smoothed[0]), 6)  # C is x² − 2 + ξ
    1.0
    """
    problem = program_of(problem)
    points = problem.checked_points("x", x)
    xi = problem.checked_scenarios("xi", xi)
    both = batch_quantiles(
        with_columns_apart(problem, xi),
        xi,
        points.reshape(-1, points.shape[-1]),
        checks.fraction("alpha", alpha),
        checks.smoothing(eps),
    )
    shape = points.shape[:-1]
    return Quantiles(both.empirical.reshape(shape), both.smoothed.reshape(shape))
