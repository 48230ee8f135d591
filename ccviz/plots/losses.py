"""The objective that is lost, against ε and for several sample sizes."""

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.analysis.advice.sizes import Sizes
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Style, band, layer, limits, text

_COLORS = {-1: look.AMBER, 0: look.BLUE, 1: look.GREEN}  # smaller than the user's N, it, larger
_DEPTH = 3000  # a loss this many times below the largest is the estimate's own noise
_NONE = 2.5  # how far left of the least ε no smoothing is drawn


def unit_of_losses(objective: float, largest: float) -> tuple[float, str]:
    """Percent of the objective, unless that is too near zero to measure by."""
    return (abs(objective) / 100, ", %") if largest < abs(objective) / 2 else (1.0, "")


def eps_axis(sizes: Sizes) -> tuple[Array, Axis]:
    """With the places of its ε."""
    xs = np.append(sizes.eps[1] / _NONE, sizes.eps[1:])
    ticks = ((xs[0], "none"), *((each, number(each)) for each in xs[1:].tolist()))
    if max(len(words) for _, words in ticks) > 4:
        ticks = (ticks[0], *ticks[2 - sizes.star % 2 :: 2])
    return xs, Axis("smoothing ε", (xs[0] / 1.3, xs[-1] * 1.4), log=True, ticks=ticks)


def sizes_chart(sizes: Sizes, objective: float, eps: float, is_data: bool) -> Chart:
    xs, x = eps_axis(sizes)
    everything = np.array([sizes.own, *sizes.means.values()])
    unit, sign = unit_of_losses(objective, sizes.usual_loss(sizes.own))
    largest = np.nanmax(everything, initial=0.0) or 1e-6 * (abs(objective) or 1.0)
    steady = np.array(list(sizes.means.values()) or [sizes.own])
    floor = max(steady[steady > 0].min(initial=largest) / 2, largest / _DEPTH)
    floor = min(floor, max(sizes.own[sizes.star], floor / 5))

    def shown(lost: Array) -> Array:
        return np.maximum(lost, floor) / unit

    by_side, layers = {int(np.sign(n - sizes.nearest)): n for n in sizes.means}, []
    for side, color in _COLORS.items():
        n = by_side.get(side, 0)
        ys, name = shown(sizes.means.get(n, np.nan * xs)), f"N = {n:,}"
        layers += [
            layer(f"size {side}", Style("line", color, 3 if side else 5), xs, ys, name),
            layer(f"dots {side}", Style("points", color, 8), xs, ys, about=f"{name}, on average"),
        ]
    low, high = limits(shown(everything), log=True, margin=0.13)
    level = (max(np.nanmin(sizes.own), 0.0) + sizes.level) / unit
    ends = xs[0] / 2, xs[-1] * 2
    layers[:0] = [
        band("level", Style("fill", look.GREY, alpha=0.1), ends, low / 2, level),
        text(
            "level name",
            look.right_of(look.GREY),
            xs[0] / 1.3,
            low * (high / low) ** 0.04,
            ["too little to choose by" * bool(level > low * 1.3)],
        ),
        text(
            "yours",
            look.right_of(look.GREY),
            np.maximum(eps, xs[0]),
            high / (high / low) ** 0.05,
            ["your ε"],
        ),
    ]
    own, yours = shown(sizes.own), "your rows, cross-validated" if is_data else "your sample"
    layers += [
        layer("own", Style("line", look.INK, 2, (5, 4)), xs, own, yours),
        layer("current", look.thin(look.ZERO), np.maximum(eps, xs[0]), about="your ε"),
        layer(
            "pick",
            Style("points", look.INK, 24, marker="star"),
            xs[sizes.star],
            own[sizes.star],
            about="recommended",
        ),
        text("picked", look.above(), xs[sizes.star], own[sizes.star], ["recommended"]),
    ]
    against = (
        f"a solve on {sizes.benchmark.n:,} scenarios" if sizes.benchmark else "the best ε so far"
    )
    against = "unlimited rows" if is_data and sizes.benchmark else against
    y = Axis(f"objective lost{sign}", (low, high), log=True)
    return Chart(f"Estimated loss at equal risk, against {against}", x, y, layers)
