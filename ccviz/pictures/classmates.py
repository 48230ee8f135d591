"""What one student of a class adds to a picture of everyone."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached
from ccviz.analysis.grids import boundary_quantiles, largest
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.single_constraints import singles
from ccviz.analysis.truth import Truth, risk_at, truth_on_plane
from ccviz.pictures import contours
from ccviz.pictures.paths import solve_settings
from ccviz.pictures.settings import Settings

_GRID = 64


@dataclass(frozen=True)
class Boundary:
    line: Array
    mistaken: float  # the area wrongly admitted or cut off, over the true region's in view


@cached
def true_region(plane: Plane, box: Box, alpha: float) -> tuple[Truth, Array, Array]:
    """With its boundary and its outline."""
    truth = truth_on_plane(plane, box, _GRID, alpha)
    return truth, *contours.boundary_and_outline(*plane.ticks(box, _GRID), truth.values)


@cached
def boundary_of(settings: Settings, plane: Plane, box: Box) -> Boundary:
    (xs, ys), (truth, _, true) = plane.ticks(box, _GRID), true_region(plane, box, settings.alpha)
    arguments = settings.alpha, settings.eps, settings.shift
    field = largest(boundary_quantiles(plane, settings.xi, xs, ys, *arguments)).smoothed
    line, own = contours.boundary_and_outline(xs, ys, field)
    either = contours.area(contours.outline(xs, ys, np.minimum(field, truth.values)))
    whole = contours.area(true)
    return Boundary(line, (2 * either - whole - contours.area(own)) / whole if whole else np.nan)


@dataclass(frozen=True)
class Outcome:
    x: Array  # NaN if the solve failed
    strain: float  # the real risk over the allowed one, of the constraint where that is largest
    estimated: bool = False


def outcome_of(settings: Settings) -> Outcome:
    if not (solution := solve_settings(settings, None)).success:
        return Outcome(np.nan * solution.x, np.nan)
    each = singles(settings.problem, settings.alpha)
    risks = [risk_at(one.problem, solution.x[None], one.alpha) for one in each]
    strain = max(risk.values[0] / one.alpha for risk, one in zip(risks, each, strict=True))
    return Outcome(solution.x, float(strain), bool(risks[0].scenarios))


def outcomes_of(everyone: list[Settings]) -> list[Outcome]:
    return list(map(outcome_of, everyone))
