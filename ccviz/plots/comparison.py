"""The methods side by side, and the frontier of objective against α."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.analysis.comparison.compare import Comparison, ranking_of
from ccviz.analysis.comparison.methods import METHODS
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Style, layer, limits
from ccviz.plots.losses import unit_of_losses

_DEPTH = 3000  # a loss this many times below the largest is drawn as none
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


def losses_chart(result: Comparison) -> Chart:
    """A row for each method, so that near winners stay apart."""
    ranking = ranking_of(result)
    lost = {name: each for name in METHODS if len(each := ranking.lost(name))}
    names = sorted(lost, key=lambda name: (name in ranking.risky, lost[name].mean()))
    everything = np.concatenate([np.zeros(1), *lost.values()])
    objective = ranking.mean(names[0], "objective") if names else 0.0
    unit, sign = unit_of_losses(objective, float(np.median(everything)))
    floor = (everything.max() or 1.0) / _DEPTH / unit

    def dots(wanted: list[str]) -> Array:
        rows = [
            (max(value / unit, floor), -row + 0.4 * ((k + 0.5) / len(lost[name]) - 0.5))
            for row, name in enumerate(names)
            for k, value in enumerate(lost[name] if name in wanted else ())
        ]
        return np.reshape(rows, (-1, 2))

    others = [name for name in names if name not in (*ranking.best, *ranking.risky)]
    layers = [
        layer("rows", Style("hlines", "#d5dae0", 1), -np.arange(len(names))),
        layer("best", Style("points", look.BLUE, 14), dots(ranking.best), label="the winners"),
        layer("behind", Style("points", look.GREY, 14), dots(others), label="behind"),
        layer(
            "risky",
            Style("points", look.VERMILION, 12, hollow=True),
            dots(ranking.risky),
            label="too risky, and charged for it",
        ),
    ]
    powers = 10.0 ** np.arange(np.ceil(np.log10(3 * floor)), np.log10(2 * _DEPTH * floor))
    ticks = ((floor, "best"), *((each, number(each)) for each in powers.tolist()))
    x = Axis(
        f"objective lost against the best{sign}",
        (floor / 1.5, floor * _DEPTH * 2),
        log=True,
        ticks=ticks,
    )
    rows = tuple((-float(row), METHODS[name]) for row, name in enumerate(names))
    return Chart(
        "One dot a sample",
        x,
        Axis("", (0.4 - max(len(names), 1), 0.6), ticks=rows or ((0, ""),)),
        layers,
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
