"""The spread of each row near a point, and the scale that lets one ε suit them all."""

from contextlib import suppress

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.differences import Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import objective_of
from ccviz.problems.row_scaling import row_names
from ccviz.problems.spreads import column_quantiles, column_spreads
from ccviz.solvers.presolve import Presolved

_UNLIKE = 10.0  # rows whose spreads are within this factor are left as they were stated
FAR_INSIDE = -4.0  # spreads: a row whose quantile is so far below zero plays no part
_NUDGE = 3e-3  # of each variable's size: a row that has no noise at x still has some that near


def _nearby(presolved: Presolved, x: Array, sizes: Array) -> Array:
    """A variable that rests at zero has no size of its own, so it takes what a tenth of the
    objective would buy."""
    problem = presolved.stated.problem
    stencil = Stencil(problem.lower, problem.upper, sizes)
    slopes = np.abs(objective_of(problem).gradient_at(x, stencil))
    resting = (np.abs(x) <= 1e-4 * sizes) & (slopes > 0)
    affordable = (slopes @ np.abs(x)) / np.where(resting, slopes, np.inf)
    sizes = np.maximum(sizes, np.minimum(affordable, problem.upper - problem.lower) / 10)
    nudge = _NUDGE * sizes * np.random.default_rng(0).uniform(0.5, 1, len(x))
    return np.where(x + nudge <= problem.upper, x + nudge, np.maximum(x - nudge, problem.lower))


def row_spreads(presolved: Presolved, x: Array, sizes: Array, before: Array | None) -> Array:
    """A row that has none keeps the one from `before`, or takes a thousandth of its value."""
    values = presolved.stated.values(x)
    spreads = column_spreads(values, presolved.row_risks)
    with suppress(NotFiniteError):
        nearby = presolved.stated.values(_nearby(presolved, x, sizes))
        spreads = np.maximum(spreads, column_spreads(nearby, presolved.row_risks))
    if before is None:
        before = np.where(values.any(axis=0), 1e-3 * np.abs(values).max(axis=0), 1.0)
    return np.where(spreads > 0, spreads, before)


def row_scores(presolved: Presolved, x: Array, spreads: Array) -> Array:
    """Each row's own quantile, in units of its spread; −∞ for a row with no noise."""
    levels = column_quantiles(presolved.stated.values(x), presolved.row_risks)
    return np.where(presolved.noisy, levels / spreads, -np.inf)


def _joint_scale(spreads: Array, scores: Array, deviations: Array) -> Array:
    """For the rows of one chance constraint. The riskiest keeps its unit."""
    ratios, deviation = spreads / spreads[scores.argmax()], deviations[scores.argmax()]
    alike = np.abs(np.log(ratios)) < np.log(_UNLIKE)
    alike |= (deviations < _UNLIKE * deviation) & (_UNLIKE * deviations > deviation)
    harmless = alike | (scores * np.minimum(ratios, 1.0) < FAR_INSIDE)
    return np.ones(len(ratios)) if harmless.all() else ratios


def scale_for(presolved: Presolved, x: Array, spreads: Array) -> Array:
    """Gives every constraint the spread of the riskiest row, so that ε and the shift are in that
    row's unit. It has two digits, so that people can type it."""
    scores, scale = row_scores(presolved, x, spreads), np.ones(presolved.width)
    deviations = presolved.stated.values(x).std(axis=0)
    for rows in presolved.noisy_rows:
        unit = spreads[rows[scores[rows].argmax()]] / spreads[scores.argmax()]
        scale[rows] = unit * _joint_scale(spreads[rows], scores[rows], deviations[rows])
    return np.array([float(f"{each:.2g}") for each in scale])


def scaling_note(presolved: Presolved, scale: Array) -> str:
    """Says what was done to the rows, if anything."""
    names = np.array(row_names(presolved.stated.problem, presolved.width), object)
    unscaled, fixed, said = (scale == 1) & presolved.noisy, names[~presolved.noisy], ""
    if (scale != 1).any() and len(presolved.live) > 1:
        pairs = zip(presolved.live, presolved.noisy_rows, strict=True)
        own = [f"; ε is that of constraint {k + 1}" for k, rows in pairs if unscaled[rows].any()]
        said = f"Each is smoothed in proportion to its own spread{''.join(own[:1])}."
    elif (scale != 1).any():
        unit = "".join(f"; ε and the shift are in the units of “{e}”" for e in names[unscaled][:1])
        said = f"The joint rows differ in scale, so they are balanced by their spreads{unit}."
    if len(fixed) == 1:
        said += f" “{fixed[0]}” has no noise, so it acts as an ordinary constraint."
    elif len(fixed):
        more = f"{len(fixed) - 1} more have no noise"
        said += f" “{fixed[0]}” and {more}, so they act as ordinary constraints."
    return said.strip()
