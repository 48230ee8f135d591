"""The three quantile curves along one variable, and which of their local minima are real."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from ccviz._support.checks import Array
from ccviz.analysis.cache import cached, shared_sample
from ccviz.analysis.framing import level_variable
from ccviz.analysis.grids import batch_quantiles, plane_quantiles
from ccviz.analysis.planes import Plane
from ccviz.analysis.truth import Truth, truth_on_lines
from ccviz.pictures.settings import Settings
from ccviz.problems.evaluation import runs_on_kernels, sampled
from ccviz.problems.program import Program

POINTS = 1101
HARMLESS = 0.01  # spreads of C, which is what about a fiftieth of α is worth
_ROUNDING = 1e-11  # dips shallower than this, relative to the curve, are rounding error


@dataclass(frozen=True)
class Line:
    """The plane's first variable from low to high, with all others at the plane's anchor."""

    plane: Plane
    low: float
    high: float
    size: int = POINTS

    @property
    def problem(self) -> Program:
        return self.plane.problem

    @property
    def ticks(self) -> tuple[Array, Array]:
        level = self.plane.anchor[self.plane.axes[1]]
        return np.linspace(self.low, self.high, self.size), np.array([level])


@dataclass(frozen=True)
class Curve:
    values: Array
    real: Array  # indices of local minima
    spurious: Array
    harmless: float = 0.0  # of the true curve: a loss that is too small to mind


@dataclass(frozen=True)
class Curves:
    xs: Array
    truth: Truth
    true: Curve
    empirical: Curve
    smoothed: Curve


@dataclass(frozen=True)
class MinimaByEps:
    """Those of Q_ε, as rows of (position, ε)."""

    real: Array
    spurious: Array


def local_minima(values: Array, depth: float = 0.0) -> Array:
    return find_peaks(-values, prominence=max(depth, _ROUNDING * np.abs(values).max()))[0]


def classify(values: Array, true: Curve) -> Curve:
    """The lowest minimum in the basin of each true minimum is real, and so is any other that truly
    loses next to nothing against it. The rest are spurious."""
    found = local_minima(values)
    edges = [0, *true.real, len(values) - 1]
    ridges = [a + np.argmax(true.values[a : b + 1]) for a, b in pairwise(edges)]
    real = []
    for bottom, (left, right) in zip(true.real, pairwise(ridges), strict=True):
        inside = found[(found >= left) & (found < right)]
        harmless = true.values[inside] - true.values[bottom] <= true.harmless
        real += inside[harmless | (values[inside] == values[inside].min(initial=np.inf))].tolist()
    return Curve(values, np.array(real, dtype=int), np.setdiff1d(found, real))


def true_losses(curves: Curves, xs: Array) -> Array:
    """By how much the true curve is above its least there; 0 if that is too little to mind."""
    lost = np.interp(xs, curves.xs, curves.true.values) - curves.true.values.min()
    return np.where(lost > curves.true.harmless, lost, 0.0)


@cached
def _true_curve(line: Line, alpha: float) -> tuple[Truth, Curve]:
    truth = truth_on_lines(line.plane, *line.ticks, alpha)
    # A dip within the noise of an estimate is no evidence of a minimum.
    real = local_minima(truth.values[0], 2 * float(np.median(truth.error)))
    return truth, Curve(truth.values[0], real, real[:0], HARMLESS * line.plane.spread)


@cached
def shows_real_minima(line: Line, alpha: float) -> bool:
    """Whether the quantile's minima along the line are the problem's own traps: its only variable
    has several, or the problem is to lower the quantile along just that variable."""
    problem, dips = line.plane.problem, len(_true_curve(line, alpha)[1].real)
    if line.plane.has_level:
        return dips > 1
    probe = sampled(problem, shared_sample(problem, 2, 0))
    return dips > 0 and len(problem.variables) == 2 and level_variable(probe) == line.plane.axes[1]


@cached
def curves(settings: Settings, line: Line) -> Curves:
    both = plane_quantiles(
        line.plane, settings.xi, *line.ticks, settings.alpha, settings.eps, settings.shift
    )
    truth, true = _true_curve(line, settings.alpha)
    return Curves(
        line.ticks[0],
        truth,
        true,
        classify(both.empirical[0], true),
        classify(both.smoothed[0], true),
    )


@cached
def minima_by_eps(
    line: Line, n: int, alpha: float, seed: int, eps_values: tuple[float, ...]
) -> MinimaByEps:
    plane, (xs, ys) = line.plane, line.ticks
    xi, true = shared_sample(plane.problem, n, seed), _true_curve(line, alpha)[1]
    if runs_on_kernels(plane.problem):
        rows = [plane_quantiles(plane, xi, xs, ys, alpha, eps).smoothed[0] for eps in eps_values]
    else:  # calling the user's function is the cost, so do it once for all ε
        both = batch_quantiles(plane.problem, xi, plane.grid(xs, ys), alpha, eps_values)
        rows = list(both.smoothed.T)
    real, spurious = [], []
    for eps, row in zip(eps_values, rows, strict=True):
        curve = classify(row, true)
        real += [(x, eps) for x in xs[curve.real]]
        spurious += [(x, eps) for x in xs[curve.spurious]]
    return MinimaByEps(np.reshape(real, (-1, 2)), np.reshape(spurious, (-1, 2)))
