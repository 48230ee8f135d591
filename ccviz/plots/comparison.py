"""The methods side by side, and the frontier of objective against α."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.comparison.compare import Comparison
from ccviz.analysis.comparison.methods import METHODS
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Style, layer, limits

STYLES = {
    "probability": Style("points", look.SKY, 17, hollow=True),
    "all_scenarios": Style("points", look.GREY, 12, marker="square"),
    "cvar": Style("points", look.GREEN, 15, marker="triangle", hollow=True),
    "cvar_tuned": Style("points", look.GREEN, 15, marker="triangle"),
    "mip": Style("points", look.VERMILION, 17, marker="diamond"),
    "smoothed": Style("points", look.BLUE, 11),
}


def _objective_axis(result: Comparison, *values: Array | list[float]) -> Axis:
    what = "level out of sample" if result.levelled else "objective"
    return Axis(f"{what} ({'higher' if result.maximize else 'lower'} is better)", limits(*values))


def outcomes_chart(result: Comparison, optimum: float | None) -> Chart:
    best = [] if optimum is None else [optimum]
    dots = [
        layer(
            name, style, result.of(name, "probability"), result.of(name, "objective"), METHODS[name]
        )
        for name, style in STYLES.items()
    ]
    guides = [
        layer("target", look.ZERO, 1 - result.alpha, label="1 − α"),
        layer("optimum", look.level(look.TRUE), best, label="exact optimum"),
    ]
    around = 1 - result.alpha * np.array([1.2, 0.8])
    x = Axis("probability out of sample", limits(*(each.x for each in dots), around))
    return Chart(
        "One dot a sample",
        x,
        _objective_axis(result, best, *(each.y for each in dots)),
        [*guides, *dots],
    )


def frontier_chart(result: Comparison, levels: Array, exact: Array) -> Chart:
    layers = [layer("exact", look.TRUE, levels, exact, "exact optimum")]
    for name, line in (
        ("cvar", Style("line", look.GREEN, 1.5)),
        ("cvar_tuned", Style("line", look.GREEN, 2.5)),
        ("smoothed", replace(look.SMOOTHED, width=3)),
    ):
        rows = np.reshape(
            [(o.alpha, o.objective) for o in result.frontier if o.method == name], (-1, 2)
        )
        layers += [
            layer(f"{name} line", line, rows, about=METHODS[name]),
            layer(name, STYLES[name], rows, label=METHODS[name]),
        ]
    y = _objective_axis(result, *(each.y for each in layers))
    layers.append(layer("current", look.CURRENT, result.alpha, label="your α"))
    return Chart(
        "Frontier",
        Axis("allowed risk α", limits(levels, result.alpha, log=True), log=True),
        y,
        layers,
    )
