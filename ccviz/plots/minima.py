"""Quantile curves with their local minima, and where the minima lie as ε grows."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.pictures.minima import Curve, Curves, MinimaByEps, true_losses
from ccviz.pictures.multistart import StartResults
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits, text

REAL = Style("points", look.BLUE, 16, marker="triangle")
SPURIOUS = Style("points", look.BLUE, 9, hollow=True)
_LANDS = Style("points", look.GREEN, 14, marker="square")
_TRAPPED = replace(_LANDS, color="#7B3294")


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
    lost = true_losses(curves, results)
    best, worst = np.flatnonzero(lost == 0)[:1], np.argsort(-lost)[: int(lost.any())]
    if not smoothing:
        smooth = Curve(np.nan * xs, smooth.real[:0], smooth.spurious[:0])
    layers = [
        layer("empirical", look.EMPIRICAL, xs, rough.values, "empirical"),
        layer("smoothed", look.SMOOTHED, xs, smooth.values, smoothing),
        layer("true", look.TRUE, xs, true.values, curves.truth.name, curves.truth.label),
        layer(
            "true minima",
            Style("points", look.INK, 15, marker="diamond"),
            xs[true.real],
            true.values[true.real],
            about=f"{curves.truth.name} minimum",
        ),
        marks("empirical", rough, "spurious", "spurious minimum"),
        marks("smoothed", smooth, "spurious"),
        marks("smoothed", smooth, "real"),
        layer("ends", _LANDS, results, np.where(lost > 0, np.nan, pins), about="solver lands"),
        layer(
            "traps", _TRAPPED, results, np.where(lost > 0, pins, np.nan), about="solver is trapped"
        ),
        text(
            "lands",
            look.below(_LANDS.color),
            results[best],
            pins[best],
            ["solver lands"] * len(best),
        ),
        text(
            "trapped",
            look.above(_TRAPPED.color),
            results[worst],
            pins[worst],
            [f"trapped: loses {number(e, 2)}" for e in lost[worst]],
        ),
    ]
    return Chart("", Axis(variable, (xs[0], xs[-1])), Axis(look.QUANTILE_OF_C, (low, high)), layers)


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
    yours = own.behind if own else np.full(1, np.nan)
    trapped = yours > (own.harmless if own else 0.0)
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
        layer("traps", _TRAPPED, place, np.where(trapped, yours, np.nan), "solver is trapped"),
        layer("ends", _LANDS, place, np.where(trapped, np.nan, yours), "solver lands"),
    ]
    top = limits(behind, yours, 0)[1]
    gap = Axis("objective truly lost", (-0.06 * top, top))
    line = [
        replace(current, label=""),
        layer("line", Style("line", look.BLUE, 3), eps, counts, about="different solutions"),
        layer("dots", look.BLUE_DOTS, eps, counts, about="different solutions"),
        layer(
            "own",
            Style("points", look.INK, 12),
            place,
            (own and own.distinct) or np.nan,
            about="at your ε",
        ),
    ]
    number_of = Axis(
        "solutions", (0, limits(counts, own.distinct if own else 0, 0, 3)[1]), whole=True
    )
    return Chart("What each start loses against the best, at equal risk", x, gap, dots), Chart(
        "Different solutions", x, number_of, line
    )
