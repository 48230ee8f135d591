"""The view that a plane opens on: the feasible set with its optimum."""

import numpy as np

from ccviz.analysis.cache import cached, shared_sample
from ccviz.analysis.framing import default_alpha, default_n, frame
from ccviz.analysis.grids import boundary_quantiles, largest
from ccviz.analysis.planes import Box, Plane
from ccviz.pictures import contours
from ccviz.pictures.deterministic import deterministic
from ccviz.problems.errors import NotFiniteError

_MOST_SCENARIOS = 2000
_AROUND = 0.2  # of the span: the least that is shown to each side of the optimum
_MARGIN = 0.06  # of the span, so that bounds and a boundary at the far end are clear of the frame


@cached
def overview(plane: Plane) -> Box:
    """Where the feasible set goes on and on, the view ends at twice the solution."""
    problem, axes, known = plane.problem, list(plane.axes), frame(plane.problem)
    if problem.view is not None or problem.known.eps:
        return known.box(plane.axes)
    view, focus = np.array(known.view)[axes].T, np.array(known.focus_in(plane.axes))
    bounds = np.array([problem.lower[axes], problem.upper[axes]])
    search = np.clip(view + np.ptp(view, axis=0) * [[-1], [1]], *bounds)
    xi = shared_sample(problem, min(default_n(problem), _MOST_SCENARIOS), 0)
    try:
        fixed = deterministic(plane, tuple(search.T.ravel().tolist()))
        both = largest(boundary_quantiles(plane, xi, fixed.xs, fixed.ys, default_alpha(problem), 0))
    except NotFiniteError:
        return known.box(plane.axes)
    field = np.where(fixed.worst > 0, np.maximum(both.empirical, known.spread), both.empirical)
    if len(inside := contours.outline(fixed.xs, fixed.ys, field)) == 0:
        return known.box(plane.axes)
    inside = np.vstack([inside, focus])
    ends = np.array([inside.min(axis=0), inside.max(axis=0)])
    endless = (np.abs(ends - search) < 1e-6 * np.ptp(search, axis=0)) & (search != view)
    ends = np.where(endless, view, ends)
    around = np.clip(focus + _AROUND * np.ptp(ends, axis=0) * [[-1], [1]], *bounds)
    ends = np.array([np.minimum(ends[0], around[0]), np.maximum(ends[1], around[1])])
    (x_low, y_low), (x_high, y_high) = (
        ends + _MARGIN * np.ptp(ends, axis=0) * [[-1], [1]]
    ).tolist()
    return x_low, x_high, y_low, y_high
