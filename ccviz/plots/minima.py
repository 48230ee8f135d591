"""Quantile curves with their local minima, and where the minima lie as ε grows."""

from dataclasses import replace

import numpy as np

from ccviz.checks import Array
from ccviz.pictures.minima import Curve, Curves, MinimaByEps
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits

REAL = Style("points", look.BLUE, 16, marker="triangle")
SPURIOUS = Style("points", look.BLUE, 9, hollow=True)


def curves_chart(curves: Curves, variable: str, landings: Array) -> Chart:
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
    pins = np.interp(landings, xs, smooth.values) + 0.09 * (high - low)
    layers = [
        layer("empirical", look.EMPIRICAL, xs, rough.values, "empirical"),
        layer("smoothed", look.SMOOTHED, xs, smooth.values, "smoothed"),
        layer("true", look.TRUE, xs, true.values, curves.truth.label),
        layer(
            "true minima",
            Style("points", look.INK, 15, marker="diamond"),
            xs[true.real],
            true.values[true.real],
            f"{curves.truth.name} minimum",
        ),
        marks("empirical", rough, "spurious", "spurious minimum"),
        marks("empirical", rough, "real"),
        marks("smoothed", smooth, "spurious"),
        marks("smoothed", smooth, "real", "real minimum"),
        layer(
            "landings",
            Style("points", look.GREEN, 16, marker="inverted_triangle"),
            landings,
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
            label=f"your ε = {eps:g}",
        ),
    ]
    x = Axis(variable, (curves.xs[0], curves.xs[-1]))
    return Chart(
        "Minima of the smoothed quantile as ε grows", x, Axis("ε", (low, high), log=True), layers
    )
