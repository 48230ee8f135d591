"""Quantile curves with their local minima, and where the minima lie as ε grows."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.pictures.minima import Curve, Curves, MinimaByEps
from ccviz.pictures.multistart import StartResults
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits

REAL = Style("points", look.BLUE, 16, marker="triangle")
SPURIOUS = Style("points", look.BLUE, 9, hollow=True)


def curves_chart(curves: Curves, variable: str, results: Array, smoothing: str) -> Chart:
    xs, true, rough, smooth = curves.xs, curves.true, curves.empirical, curves.smoothed

    def marks(name: str, curve: Curve, kind: str, label: str = "") -> Layer:
        index, color = getattr(curve, kind), look.CURVES[name].color
        style = replace(REAL if kind == "real" else SPURIOUS, color=color)
        style = replace(style, width=style.width + 4 * (name == "smoothed"))
        about = f"{kind} minimum, {name}"
        return layer(f"{name} {kind}", style, xs[index], curve.values[index], label, about)

    # The walls of a well are steep, and showing their tops would flatten everything else.
    shown = true.values <= np.quantile(true.values, 0.8 if len(true.real) > 1 else 1.0)
    low, high = limits(*(curve.values[shown] for curve in (true, rough, smooth)), margin=0.1)
    pins = np.interp(results, xs, smooth.values, np.nan, np.nan)
    if not smoothing:
        smooth = Curve(np.nan * xs, smooth.real[:0], smooth.spurious[:0])
    layers = [
        layer("empirical", look.EMPIRICAL, xs, rough.values, "empirical"),
        layer("smoothed", look.SMOOTHED, xs, smooth.values, smoothing),
        layer("true", look.TRUE, xs, true.values, curves.truth.label),
        layer(
            "true minima",
            Style("points", look.INK, 15, marker="diamond"),
            xs[true.real],
            true.values[true.real],
            f"{curves.truth.name} minimum",
        ),
        marks("empirical", rough, "spurious", "spurious minimum"),
        marks("empirical", rough, "real", "" if smoothing else "real minimum"),
        marks("smoothed", smooth, "spurious"),
        marks("smoothed", smooth, "real", "real minimum"),
        layer(
            "ends",
            Style("points", look.GREEN, 13, marker="square"),
            results,
            pins,
            "solver lands",
        ),
    ]
    return Chart("", Axis(variable, (xs[0], xs[-1])), Axis("quantile of C", (low, high)), layers)


def minima_map(
    curves: Curves, found: MinimaByEps, eps_values: Array, eps: float, variable: str
) -> Chart:
    low, high = eps_values[0] / 1.2, eps_values[-1] * 1.2
    layers = [
        layer(
            "true",
            look.upright(look.thin(look.TRUE)),
            curves.xs[curves.true.real],
            about=f"{curves.truth.name} minimum",
        ),
        layer("spurious", replace(SPURIOUS, width=5), found.spurious, about="spurious minimum"),
        layer("real", replace(REAL, width=10), found.real, about="real minimum"),
        layer(
            "current",
            look.level(look.CURRENT),
            np.clip(eps, low * 1.05, high / 1.05),
            label=f"your ε = {number(eps, 4)}",
        ),
    ]
    x = Axis(variable, (curves.xs[0], curves.xs[-1]))
    return Chart("Where the minima are, as ε grows", x, Axis("ε", (low, high), log=True), layers)


def start_results_charts(
    found: list[StartResults], own: StartResults | None, eps_range: tuple[float, float]
) -> tuple[Chart, Chart]:
    """How far behind the best each start ends, and at how many solutions, against ε."""
    x = Axis("smoothing ε", (eps_range[0] / 1.5, eps_range[1] * 1.2), log=True)
    place = np.clip(own.eps, x.limits[0] * 1.1, x.limits[1] / 1.1) if own else np.nan
    current = layer("current", look.CURRENT, place, label="your ε")
    if own and x.limits[0] < own.eps < x.limits[1]:
        found = sorted(
            {each.eps: each for each in [*found, own]}.values(), key=lambda each: each.eps
        )
    eps, counts = [each.eps for each in found], [each.distinct or np.nan for each in found]
    behind = np.array([each.behind for each in found]).reshape(len(found), -1 if found else 0)
    yours = own.behind if own else np.nan
    dots = [
        layer("best", look.LEVEL, 0.0, about="the best start"),
        current,
        layer(
            "starts",
            replace(look.BLUE_DOTS, width=11, alpha=0.6),
            np.repeat(eps, behind.shape[1]),
            behind.ravel(),
            "one of ten starts",
        ),
        layer(
            "ends",
            Style("points", look.GREEN, 13, marker="square"),
            place,
            yours,
            "solver lands",
        ),
    ]
    top = limits(behind, yours, 0)[1]
    gap = Axis("behind the best start", (-0.06 * top, top))
    line = [
        replace(current, label=""),
        layer("line", Style("line", look.BLUE, 3), eps, counts, about="different solutions"),
        layer("dots", look.BLUE_DOTS, eps, counts, about="different solutions"),
        layer("own", dots[-1].style, place, (own and own.distinct) or np.nan, about="at your ε"),
    ]
    number_of = Axis(
        "solutions", (0, limits(counts, own.distinct if own else 0, 0, 3)[1]), whole=True
    )
    return Chart("What a trap costs", x, gap, dots), Chart(
        "Different solutions", x, number_of, line
    )
