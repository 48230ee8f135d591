"""A solver's path over the region, its history, and the two forms of the constraint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.pictures.contours import NOTHING, joined
from ccviz.pictures.paths import Forms, PathReport, Tangent
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits, runs, text_at
from ccviz.solvers.solution import Iterate

_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
_ENDS = {
    None: (Style("points", look.GREEN, 15), "now"),
    True: (Style("points", look.GREEN, 24, marker="star"), "solution"),
    False: (look.FAILED, "stopped, unsolved"),
}
_SMALLEST_ERROR = 1e-12


def path_points(axes: tuple[int, int], path: Sequence[Iterate], shift: float) -> Array:
    """With one variable the path is drawn on the smoothed quantile."""
    return np.reshape([np.append(it.x, it.quantile + shift)[list(axes)] for it in path], (-1, 2))


def path_layers(
    axes: tuple[int, int],
    path: Sequence[Iterate],
    shown: int,
    shift: float,
    stale: bool,
    success: bool | None = None,
) -> list[Layer]:
    """Up to iterate `shown`; `success` is None unless that is the last."""
    old = path_points(axes, path if stale else (), shift)
    seen = [] if stale else path[: shown + 1]
    points = path_points(axes, seen, shift)
    refused = [
        path_points(axes, [it, replace(it, x=it.x + it.step)], shift)
        for it in seen
        if it.accepted is False and it.step is not None
    ]
    trust = NOTHING
    if seen and (radius := seen[-1].radius) is not None:
        trust = points[-1] + _SQUARE * np.append(radius, 0.0)[list(axes)]
    ends = np.reshape([line[1] for line in refused], (-1, 2))
    return [
        layer("old path", Style("line", look.GREY, 2, alpha=0.5), old),
        layer("trust", Style("fill", look.AMBER, alpha=0.2), trust, label="trust region"),
        layer("trust edge", Style("line", look.AMBER, 2), trust),
        layer("refused", Style("line", look.PINK, 2), joined(refused)),
        layer(
            "refused ends", Style("points", look.PINK, 10, hollow=True), ends, about="rejected step"
        ),
        layer("path", Style("line", look.INK, 2.5), points, label="path"),
        layer("iterates", Style("points", look.INK, 9), points, about="iterate"),
        layer(
            "start",
            Style("points", look.INK, 14, marker="square", hollow=True),
            points[:1],
            about="start",
        ),
        layer("now", _ENDS[success][0], points[-1:], about=_ENDS[success][1]),
        text_at("start name", look.below(), points[:1], ["start"] * len(points[:1])),
        text_at("end name", look.above(), points[-1:], [_ENDS[success][1]] * len(points[:1])),
    ]


def history_charts(
    path: Sequence[Iterate], shown: int, report: PathReport | None, smooth: bool
) -> dict[str, Chart]:
    steps, nothing = np.arange(len(path)), np.full(len(path), np.nan)
    x = Axis("iteration", (-0.5, max(len(path) - 0.5, 4.5)), whole=True)

    def trace(name: str, style: Style, values: Array, about: str = "") -> Layer:
        return layer(name, style, steps[: shown + 1], values[: shown + 1], about=about or name)

    def dotted(values: Array, about: str) -> list[Layer]:
        return [
            trace("line", Style("line", look.INK), values, about),
            trace("dots", Style("points", look.INK, 7), values, about),
        ]

    smoothed, objective, error = np.reshape(
        [(it.quantile, it.objective, it.kkt_error) for it in path], (-1, 3)
    ).T
    error = np.maximum(error, _SMALLEST_ERROR)
    empirical, true = (report.empirical, report.truth.values) if report else (nothing, nothing)
    optimum = [] if report is None or report.optimum is None else [report.optimum]
    smoothed, truth = smoothed if smooth else nothing, report.truth.name if report else "true"
    errors = [
        layer("true", look.level(look.TRUE), 0.0, about=truth),
        trace("empirical", look.EMPIRICAL, empirical - true),
        trace("smoothed", look.SMOOTHED, smoothed - true),
    ]
    quantiles = [
        layer("zero", look.LEVEL, 0.0),
        trace("empirical", look.EMPIRICAL, empirical),
        trace("smoothed", look.SMOOTHED, smoothed),
        trace("true", look.TRUE, true),
    ]
    best = layer("optimum", look.level(look.TRUE), optimum, label="exact optimum")
    return {
        "quantiles": Chart(
            "The quantile along the path",
            x,
            Axis(look.QUANTILE_OF_C, limits(smoothed, empirical, true, 0)),
            quantiles,
        ),
        "differences": Chart(
            f"Its error: less the {truth} quantile",
            x,
            Axis("difference", limits(smoothed - true, empirical - true, 0)),
            errors,
        ),
        "objective": Chart(
            "Objective",
            x,
            Axis("objective", limits(objective, optimum)),
            [best, *dotted(objective, "objective")],
        ),
        "error": Chart(
            "KKT error",
            x,
            Axis("error", limits(error, 1e-6, log=True), log=True),
            dotted(error, "KKT error"),
        ),
    }


def binding_chart(binding: Array, shown: int) -> Chart:
    """`binding` is (iterates, m)."""
    counts = binding[min(shown, len(binding) - 1)]
    bars = np.arange(1, len(counts) + 1)[:, None] + [-0.38, -0.38, 0.38, 0.38]
    heights = counts[:, None] * [0, 1, 1, 0]
    return Chart(
        "Which constraint is worst, in the window"
        if len(counts) > 1
        else "Scenarios in the window",
        Axis("constraint", (0.3, len(counts) + 0.7), whole=True),
        Axis("scenarios", (0, 1.1 * max(binding.max(), 4)), whole=True),
        [layer("bars", Style("fill", look.BLUE, alpha=0.8), bars.ravel(), heights.ravel())],
    )


def form_charts(
    forms: Forms, variable: str, x: float, tangents: dict[str, Tangent]
) -> dict[str, Chart]:
    ends = forms.xs[[0, -1]]
    charts = {}
    for name, title, curve in [
        ("quantile", "Quantile form", forms.quantile),
        ("probability", "Probability form", forms.shortfall),
    ]:
        value, slope = tangents[name].value, tangents[name].slope
        layers = [
            layer(
                "feasible",
                Style("vbands", look.SKY, alpha=0.2),
                *runs(forms.xs, curve <= 0),
                "feasible",
            ),
            layer("zero", look.LEVEL, 0.0),
            layer("curve", look.SMOOTHED, forms.xs, curve, about=f"{name} form"),
            layer(
                "tangent",
                Style("line", look.AMBER, 3.5),
                ends,
                value + slope * (ends - x),
                "tangent",
            ),
            layer(
                "aim",
                Style("points", look.AMBER, 16, marker="diamond"),
                x - value / slope if slope else np.nan,
                0.0,
                "where it points",
            ),
            layer("point", Style("points", look.INK, 18), x, value, "drag me", "the point"),
        ]
        y = Axis(
            look.QUANTILE_OF_C if name == "quantile" else "risk beyond α",
            limits(curve, 0, margin=0.12),
        )
        charts[name] = Chart(title, Axis(variable, (ends[0], ends[1])), y, layers)
    return charts
