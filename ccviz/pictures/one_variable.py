"""The feasible region of a problem with one variable: quantiles and risks along it."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached
from ccviz.analysis.framing import frame
from ccviz.analysis.grids import batch_quantiles
from ccviz.analysis.planes import Plane
from ccviz.analysis.truth import Truth, risk_at, truth_on_lines
from ccviz.pictures.settings import Settings
from ccviz.problems.evaluation import sampled
from ccviz.problems.program import Program
from ccviz.quantile.estimators import rank_and_level
from ccviz.quantile.indicator import gamma

_POINTS, _NEAR_POINTS = 300, 160
_REACH = 0.6  # spreads of C to each side of the limit: from about α/4 to 3α


@dataclass(frozen=True)
class NearLimit:
    """The share of failures, close to where the nearest chance constraint starts to bind."""

    xs: Array
    alpha: float
    true: Truth
    sample: dict[str, Array]  # "empirical", and "smoothed" unless it is the same
    limits: dict[str, tuple[float, float]]  # of each: where it reaches α, and the true risk there


@dataclass(frozen=True)
class Along:
    xs: Array
    truth: Truth
    empirical: Array
    smoothed: Array  # includes the shift
    near: NearLimit | None  # None if there is no limit in view


def crossings(xs: Array, values: Array) -> Array:
    k = np.flatnonzero(np.diff(values > 0))
    return xs[k] + (xs[k + 1] - xs[k]) * values[k] / (values[k] - values[k + 1])


@cached
def _true_quantile(plane: Plane, low: float, high: float, alpha: float) -> tuple[Array, Truth]:
    xs = plane.ticks((low, high, 0, 1), _POINTS)[0]
    truth = truth_on_lines(plane, xs, np.zeros(1), alpha)
    return xs, replace(truth, values=truth.values[0])


@cached
def _true_risk(problem: Program, low: float, high: float, alpha: float) -> tuple[Array, Truth]:
    xs = np.linspace(low, high, _NEAR_POINTS)
    return xs, risk_at(problem, xs[:, None], alpha)


def _near(settings: Settings, whole: Along, limit: float) -> NearLimit:
    """Its range doubles until it holds the sample's limits, and so holds still between."""
    slope = abs(np.interp(limit, whole.xs, np.gradient(whole.truth.values, whole.xs)))
    reach = min(_REACH * frame(settings.problem).spread / (slope or 1.0), np.ptp(whole.xs) / 4)
    gaps = (np.abs(crossings(whole.xs, each) - limit) for each in (whole.empirical, whole.smoothed))
    furthest = max([reach, *(1.1 * each.min() for each in gaps if len(each))])
    reach *= 2 ** np.ceil(np.log2(furthest / reach))
    low, high = np.clip([limit - reach, limit + reach], whole.xs[0], whole.xs[-1]).tolist()
    single = settings.of_part(settings.part_at(np.array([limit]), None))
    (xs, true), alpha, n = (
        _true_risk(single.problem, low, high, single.alpha),
        single.alpha,
        single.n,
    )
    both = batch_quantiles(single.problem, single.xi, xs[:, None], alpha, single.eps, single.shift)
    shares, half_a_scenario = np.empty((2, len(xs))), 1 - alpha - rank_and_level(alpha, n)[1] / n
    for span, worst in sampled(single.problem, single.xi).worst_blocks(xs[:, None]):
        shares[0, span] = (worst > 0).mean(axis=1)
        shares[1, span] = 1 - gamma(worst + single.shift, single.eps).mean(axis=1)
    shares[1] -= half_a_scenario
    names, limits = ("empirical", "smoothed")[: 1 + bool(settings.smoothing)], {}
    for name, quantile in zip(names, (both.empirical, both.smoothed[:, 0]), strict=False):
        if len(found := crossings(xs, quantile)):
            place = float(found[np.abs(found - limit).argmin()])
            limits[name] = place, float(np.interp(place, xs, true.values))
    return NearLimit(xs, alpha, true, dict(zip(names, shares, strict=False)), limits)


def along_variable(settings: Settings, plane: Plane, low: float, high: float) -> Along:
    xs, truth = _true_quantile(plane, low, high, settings.alpha)
    arguments = settings.alpha, settings.eps, settings.shift
    both = batch_quantiles(settings.problem, settings.xi, xs[:, None], *arguments)
    whole = Along(xs, truth, both.empirical, both.smoothed[:, 0], None)
    if len(limits := crossings(xs, truth.values)) == 0:
        return whole
    nearest = limits[np.abs(limits - frame(settings.problem).focus[0]).argmin()]
    return replace(whole, near=_near(settings, whole, float(nearest)))
