"""The inward kinks of the empirical boundary, from the sample itself.

With k violations allowed, the boundary has an inward kink exactly where two scenarios' own
boundaries cross while k − 1 others are violated: either of the two may fail there, but not both.
The grid only says which cells to search. Each crossing is then solved for and verified.
"""

import numpy as np
from scipy import ndimage

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz.analysis.planes import Plane
from ccviz.problems.evaluation import BLOCK_VALUES, Sampled, sampled
from ccviz.problems.parts import worst_of
from ccviz.quantile.crossings import crossing_kernel
from ccviz.quantile.estimators import rank_and_level
from ccviz.quantile.threads import spans

MOST_KINKS = 600  # more would hide the boundary they mark
_CELLS = 40  # along a side of the view
_MOST_LINES = 600  # through one cell
_PROBES, _NEIGHBOURS, _NUDGE = 40, 50, 1e-3  # places, scenarios to each side, of a step
_CORNERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])


def _boundary_cells(xs: Array, ys: Array, field: Array) -> tuple[Array, Array]:
    """Centres and half-size of the search cells that the boundary passes through or near."""
    inside = field <= 0
    edge = ndimage.maximum_filter(inside, 3) & ~ndimage.minimum_filter(inside, 3)
    origin, half = np.array([xs[0], ys[0]]), np.array([np.ptp(xs), np.ptp(ys)]) / (2 * _CELLS)
    iy, ix = np.nonzero(edge)
    touched = np.zeros((_CELLS, _CELLS), bool)
    for dx, dy in _CORNERS / 2:
        column = np.clip((ix + dx) / (len(xs) - 1) * _CELLS, 0, _CELLS - 1).astype(int)
        row = np.clip((iy + dy) / (len(ys) - 1) * _CELLS, 0, _CELLS - 1).astype(int)
        touched[column, row] = True
    return origin + (2 * np.argwhere(touched) + 1) * half, half


def _is_flat(constraint: Sampled, plane: Plane, low: Array, high: Array) -> bool:
    probes = np.vstack([[[0, 0], [1, 0], [0, 1]], np.random.default_rng(0).random((4, 2))])
    values = np.array(
        [constraint.values(x, slice(50)) for x in plane.points(low + probes * (high - low))]
    )
    expected = values[0] + np.tensordot(probes, values[1:3] - values[0], 1)
    return bool(np.abs(values - expected).max() <= 1e-10 * np.abs(values).max())


def _polish(
    constraint: Sampled, plane: Plane, places: Array, pieces: Array, box: Array, half: Array
) -> Array:
    """Newton's method on both pieces being zero, for all candidates at once."""
    scenario, row = np.divmod(pieces.ravel(), constraint.width)

    def residuals(at: Array) -> Array:
        values = constraint.paired(np.repeat(plane.points(at), 2, axis=0), scenario)
        return values[np.arange(len(row)), row].reshape(-1, 2)

    for _ in range(5):
        here = residuals(places)
        probe = np.where(places < box.mean(axis=0), 1e-4, -1e-4) * half
        (a, c), (b, d) = ((residuals(places + probe * unit) - here).T for unit in np.eye(2))
        with np.errstate(all="ignore"):
            step = np.column_stack(
                [d * here[:, 0] - b * here[:, 1], a * here[:, 1] - c * here[:, 0]]
            )
            step = np.clip(np.nan_to_num(step * probe / (a * d - b * c)[:, None]), -half, half)
        places = np.clip(places - step, *box)
    return places


def _verified(
    constraint: Sampled, plane: Plane, places: Array, pieces: Array, violated: int
) -> Array:
    good = np.zeros(len(places), bool)
    for span, values in constraint.blocks(plane.points(places)):
        worst, each = worst_of(values), np.arange(len(values))[:, None]
        tolerance = 1e-9 * np.abs(worst[:, :200]).mean(axis=1, keepdims=True)
        owners = pieces[span] // constraint.width
        on_both = np.abs(values.reshape(len(values), -1)[each, pieces[span]]) <= tolerance
        on_both &= worst[each, owners] <= tolerance
        good[span] = on_both.all(axis=1) & ((worst > tolerance).sum(axis=1) == violated)
    return good


def inward_kinks(
    plane: Plane, xi: Array, xs: Array, ys: Array, empirical: Array, alpha: float
) -> Array | None:
    """The kinks within the grid as (K, 2), or None if they are too many to mark at this zoom."""
    violated = len(xi) - rank_and_level(alpha, len(xi))[0] - 2
    centres, half = _boundary_cells(xs, ys, empirical)
    if violated < 0 or len(centres) == 0:
        return np.empty((0, 2))
    constraint = sampled(plane.problem, xi)
    box = np.array([[xs[0], ys[0]], [xs[-1], ys[-1]]])
    # Curved boundaries are only nearly straight in a cell, so look wider and let the check decide.
    slack, reach = (0, 1 + 1e-9) if _is_flat(constraint, plane, *box) else (1, 1.3)
    found, candidates = np.empty((MOST_KINKS, 4)), []
    budget = MOST_KINKS * (1 + 5 * slack)
    for span in spans(len(centres), BLOCK_VALUES // (4 * len(xi) * constraint.width)):
        corners = np.clip((centres[span, None] + _CORNERS * half).reshape(-1, 2), *box)
        values = constraint.values_at(plane.points(corners))
        for centre, cell in zip(
            centres[span], values.reshape(-1, 4, *values.shape[1:]), strict=True
        ):
            count = crossing_kernel(cell, violated, slack, reach, _MOST_LINES, found)
            budget -= count
            if count < 0 or budget < 0:
                return None
            if count:
                candidates.append(np.hstack([centre + found[:count, :2] * half, found[:count, 2:]]))
    if not candidates:
        return np.empty((0, 2))
    table = np.vstack(candidates)
    places, pieces = np.clip(table[:, :2], *box), table[:, 2:].astype(int)
    if slack:
        places = _polish(constraint, plane, places, pieces, box, half)
    places = places[_verified(constraint, plane, places, pieces, violated)]
    _, first = np.unique(np.round((places - box[0]) / half, 5), axis=0, return_index=True)
    return places[first] if len(first) <= MOST_KINKS else None


def expected_kinks(plane: Plane, xi: Array, boundary: Array, alpha: float) -> float:
    """About how many inward kinks a boundary has, where they are too many to find.

    Along it the deciding scenario is crossed by others at a rate of their density in C times the
    mean difference in slope (Rice's formula). Every second crossing is an inward kink.
    """
    steps, middles = np.diff(boundary, axis=0), (boundary[1:] + boundary[:-1]) / 2
    pieces = np.flatnonzero(np.isfinite(steps).all(axis=1))
    chosen = pieces[evenly(len(pieces), _PROBES)]
    constraint, layout, rates = sampled(plane.problem, xi), plane.problem.layout, []
    risks = layout.risks(alpha)
    ranks = [min(rank_and_level(risk, len(xi))[0], len(xi) - 1) for risk in risks]
    for middle, step in zip(middles[chosen], steps[chosen], strict=True):
        here, there = plane.points(np.array([middle, middle + _NUDGE * step]))
        by_part = constraint.worst_by_part(here).T
        part = int(np.argmax([np.partition(c, k)[k] for c, k in zip(by_part, ranks, strict=True)]))
        reach = max(1, min(_NEIGHBOURS, (len(xi) - ranks[part]) // 4))
        ends = [max(ranks[part] - reach, 0), min(ranks[part] + reach, len(xi) - 1)]
        near = np.argpartition(by_part[part], ends)[ends[0] : ends[1] + 1]
        values = by_part[part, near]
        slopes = (layout.worst(constraint.values(there, near))[:, part] - values) / _NUDGE
        apart = np.abs(slopes[:, None] - slopes).sum() / max(len(near) * (len(near) - 1), 1)
        rates.append(apart / 2 * (len(near) - 1) / (np.ptp(values) or np.inf))
    return float(np.mean(rates) * len(pieces))
