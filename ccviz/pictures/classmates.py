"""What one student of a class adds to a picture of everyone."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached
from ccviz.analysis.planes import Box, Plane
from ccviz.analysis.single_constraints import singles
from ccviz.analysis.truth import Truth, risk_at, truth_on_plane
from ccviz.pictures import contours
from ccviz.pictures.paths import solve_settings
from ccviz.pictures.region import FOR_PHONES, region
from ccviz.pictures.settings import Settings


@dataclass(frozen=True)
class Boundary:
    line: Array
    mistaken: float  # the area wrongly admitted or cut off, over the true region's in view


@cached
def true_region(plane: Plane, box: Box, alpha: float) -> tuple[Truth, Array, Array]:
    """With its boundary and its outline."""
    truth = truth_on_plane(plane, box, FOR_PHONES, alpha)
    return truth, *contours.boundary_and_outline(*plane.ticks(box, FOR_PHONES), truth.values)


@cached
def boundary_of(settings: Settings, plane: Plane, box: Box) -> Boundary:
    """From the very grid that the student's own page draws."""
    found = region(settings, plane, box, FOR_PHONES)
    either = contours.outline(found.xs, found.ys, np.minimum(found.smoothed, found.truth.values))
    whole, own = (contours.area(found.outlines[name]) for name in ("true", "smoothed"))
    mistaken = (2 * contours.area(either) - whole - own) / whole if whole else np.nan
    return Boundary(found.boundaries["smoothed"], mistaken)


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
