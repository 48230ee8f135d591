"""The charts behind the results' `.plot()`. They are the pages' own wherever a page has one."""

from collections.abc import Callable
from dataclasses import replace

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz.analysis.advice.choose import Advice, report_of, request_of, sizes_of
from ccviz.analysis.bias import BiasVariance
from ccviz.analysis.comparison.compare import Comparison
from ccviz.analysis.grids import Grid
from ccviz.pictures.contours import boundary
from ccviz.plots import look
from ccviz.plots.advice import curve_chart, sweep_charts, trials_chart
from ccviz.plots.bias import error_chart
from ccviz.plots.chart import Axis, Chart, Layer, Shading, Style, layer, limits
from ccviz.plots.comparison import frontier_chart, outcomes_chart
from ccviz.plots.indexed import fan_chart, largest_family, step_risk_chart, variable_chart
from ccviz.plots.losses import sizes_chart
from ccviz.plots.rendering import to_holoviews
from ccviz.plots.solver import path_layers
from ccviz.solvers.solution import Solution

_ADVICE = ("equal_risk", "sizes", "probability", "objective", "iterations", "distinct", "window")
_ALONG_AN_INDEX = {"fan": fan_chart, "risks": step_risk_chart}


def _grid(grid: Grid, true: ArrayLike | None) -> Chart:
    values = {"empirical": grid.empirical, "smoothed": grid.smoothed}
    if true is not None:
        values["true"] = checks.finite_array("true", true)
        if values["true"].shape != grid.smoothed.shape:
            raise ValueError(
                f"true must have the grid's shape, {grid.smoothed.shape}, got {np.shape(true)}."
            )
    (xs, columns), (ys, rows) = (np.unique(each, return_index=True) for each in (grid.xs, grid.ys))
    values = {name: each[np.ix_(rows, columns)] for name, each in values.items()}
    if min(len(xs), len(ys)) == 1:
        along, label = (xs, grid.labels[0]) if len(ys) == 1 else (ys, grid.labels[1])
        curves = [layer(n, look.CURVES[n], along, v.ravel(), n) for n, v in values.items()]
        x, y = Axis(label, limits(along, margin=0)), Axis("quantile of C", limits(*values.values()))
        return Chart("", x, y, curves)
    shading = Shading(values["smoothed"], limits(values["smoothed"], margin=0), look.GREYS)
    layers = [
        Layer("field", Style("image"), xs, ys, "smoothed quantile", shading),
        *(layer(n, look.CURVES[n], boundary(xs, ys, v), label=n) for n, v in values.items()),
    ]
    x, y = Axis(grid.labels[0], (xs[0], xs[-1])), Axis(grid.labels[1], (ys[0], ys[-1]))
    return Chart("", x, y, layers, square=True)


def _solution(solution: Solution, axes: tuple[int, int] | str | None) -> Chart:
    axes = (largest_family(solution.variables) or (0, 1)) if axes is None else axes
    if isinstance(axes, str):
        return variable_chart(solution.variables, solution.x, axes)
    if not solution.trajectory:
        raise ValueError(f"This solution has no path to plot. {solution.message}")
    names = [*solution.variables, *["quantile of C"] * (len(solution.x) == 1)]
    axes = checks.two_axes(axes, len(names))
    layers = path_layers(
        axes, solution.trajectory, len(solution.trajectory), 0.0, False, solution.success
    )
    named = {each.name: each for each in layers}
    label = "solution" if solution.success else solution.status.replace("_", " ")
    path = replace(named["path"], label="")
    x, y = Axis(names[axes[0]], limits(path.x)), Axis(names[axes[1]], limits(path.y))
    shown = [
        path,
        replace(named["iterates"], label="iterate"),
        replace(named["start"], label="start"),
        replace(named["now"], label=label, about=label),
    ]
    return Chart("", x, y, shown, square=True)


def _advice(advice: Advice, which: str) -> Chart:
    if checks.choice("which", which, (*_ADVICE, *_ALONG_AN_INDEX)) in _ALONG_AN_INDEX:
        if not ((report := report_of(advice)) and report.fan):
            raise ValueError(f"{which!r} needs a solution, and a chance constraint with an index.")
        return _ALONG_AN_INDEX[which](report.fan)
    if which not in ("equal_risk", "sizes"):
        return sweep_charts(advice.sweep, advice.bisection, np.nan)[which]
    if advice.curve is None:
        raise ValueError(f"This advice has no curve to plot. {advice.verdict}")
    request = request_of(advice)
    if which == "equal_risk":
        return curve_chart(advice.curve, request.risks, np.nan, request.in_folds)
    if not (advice.tuning and (sizes := sizes_of(advice).sizes)):
        raise ValueError(
            f"Nothing is lost to ε here, or it could not be estimated. {advice.verdict} "
            'Plot "equal_risk" instead.'
        )
    return sizes_chart(sizes, advice.tuning.objective, np.nan, request.problem.is_data)


def _bias(result: BiasVariance, cdf: bool) -> Chart:
    return error_chart(result, np.nan, cdf)


def _comparison(result: Comparison, which: str) -> Chart:
    if checks.choice("which", which, ("outcomes", "frontier")) == "outcomes":
        return outcomes_chart(result, None)
    if not result.frontier:
        raise ValueError("This comparison has no frontier. Give compare a frontier=[0.01, 0.1].")
    levels = np.unique([each.alpha for each in result.frontier])
    return frontier_chart(result, levels, np.nan * levels)


_CHARTS: dict[str, Callable[..., Chart]] = {
    "grid": _grid,
    "solution": _solution,
    "tuning": trials_chart,
    "advice": _advice,
    "bias": _bias,
    "comparison": _comparison,
}


def plot(kind: str, result: object, *options: object) -> hv.Overlay:
    return to_holoviews(_CHARTS[kind](result, *options))
