"""The bounds against N beside simulated frequencies, and the optimal value as N grows."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.bounds import Guarantees
from ccviz.pictures.convergence import FEWEST_PASSES, SIZES, Convergence
from ccviz.pictures.region import Region
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits, text_at

BOUNDS = {
    "pointwise": ("Hoeffding's bound", Style("line", look.BLUE, 6)),
    "density": ("density bound", Style("line", look.AMBER, 3)),
    "slopes": ("slope bound", Style("line", look.AMBER, 2, (6, 4))),
    "finite": ("finite set", Style("line", look.GREEN, 3)),
    "lipschitz": ("Lipschitz", Style("line", look.PINK, 3)),
}
_FLOOR, _PLAIN_FLOOR = 1e-6, 1e-3


def shrunk_layers(plain: Region, inside: Array, edge: Array, point: Array) -> list[Layer]:
    return [
        layer("inside", look.FEASIBLE, inside),
        layer(
            "plain", look.thin(look.SMOOTHED), plain.boundaries["smoothed"], about="with no margin"
        ),
        layer("shrunk", look.SMOOTHED, edge, label="what the sample passes"),
        layer(
            "true",
            look.TRUE,
            plain.boundaries["true"],
            label=plain.truth.name,
            about=plain.truth.label,
        ),
        layer("point", look.CHOSEN, point, about="the chosen point"),
        text_at("hint", look.above(), point, ["click to move"]),
    ]


def bounds_chart(result: Guarantees, shifted: Array, plain: Array, n: int, every: bool) -> Chart:
    """`shifted` and `plain` are the pass frequencies with and without t and δ."""
    shown = BOUNDS if every else {"pointwise": BOUNDS["pointwise"]}
    floor = _FLOOR if every else _PLAIN_FLOOR
    needed = [result.bounds[name].n_needed(floor) for name in shown]
    most = limits([each for each in needed if each < 1e10], 10, 1e4, n, log=True)[1]
    sizes = np.geomspace(8, most, 300)
    layers = [layer("risk", look.LEVEL, 0.05, about="5%")]
    for name, (label, style) in shown.items():
        layers.append(
            layer(name, style, sizes, 10 ** np.clip(result.bounds[name].log10(sizes), -9, 0), label)
        )
    for name, table, color in (
        ("simulated", shifted, look.VERMILION),
        ("no t or δ", plain, look.GREY),
    ):
        repeated = table is plain and (np.array_equal(plain, shifted, equal_nan=True) or not every)
        seen = np.where(
            (table[:, 0] * table[:, 1] >= FEWEST_PASSES) & (not repeated), table[:, 0], np.nan
        )
        label = "simulated, no t or δ" if table is plain else "what really happens, simulated"
        layers.append(layer(name, Style("line", color, 4), SIZES, seen, label))
    layers.append(layer("current", look.CURRENT, n, label="your N"))
    return Chart(
        "",
        Axis("scenarios N", (8, most), log=True),
        Axis("chance that the point passes", (floor, 2), log=True),
        layers,
    )


def convergence_chart(result: Convergence) -> Chart:
    optimum = [] if result.optimum is None else [result.optimum]
    layers = [
        layer("optimum", look.level(look.TRUE), optimum, label="exact optimum"),
        layer(
            "values",
            Style("points", look.BLUE, 10, alpha=0.7),
            result.sizes,
            result.objectives,
            about="one sample",
        ),
    ]
    x, y = (
        Axis("N", limits(result.sizes, log=True), log=True),
        Axis("optimal value", limits(result.objectives, optimum)),
    )
    return Chart("The optimum as N grows and ε shrinks", x, y, layers)
