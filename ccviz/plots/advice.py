"""The sweep over ε, with its zones and the tuners' trials."""

from dataclasses import replace

import numpy as np

from ccviz.analysis.advice import Advice
from ccviz.analysis.sweep import CONSERVATIVE, GOOD, ROUGH, Sweep
from ccviz.analysis.tuner.search import FEWEST_IN_WINDOW
from ccviz.analysis.tuning import Tuning
from ccviz.checks import Array
from ccviz.pictures.contours import joined
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, band, layer, limits

ZONES = {
    ROUGH: Style("vbands", look.VERMILION, alpha=0.12),
    GOOD: Style("vbands", look.GREEN, alpha=0.16),
    CONSERVATIVE: Style("vbands", look.GREY, alpha=0.18),
}


def _zone_layers(sweep: Sweep, edges: Array) -> list[Layer]:
    layers = []
    for name, style in ZONES.items():
        index = np.flatnonzero(np.array(sweep.zones) == name) if sweep.own else np.zeros(0, int)
        layers.append(layer(name, style, edges[index[:1]], edges[index[-1:] + 1], name))
    return layers


def _trials(tuning: Tuning | None) -> Array:
    """Rows of ε, probability and objective."""
    trials = [trial for trial in tuning.trials if trial.solution.success] if tuning else []
    return np.reshape([(t.eps, t.probability, t.solution.objective) for t in trials], (-1, 3))


def trials_chart(tuning: Tuning) -> Chart:
    _, probability, objective = _trials(tuning).T
    end = (tuning.probability, tuning.solution.objective)
    star = Style("points", look.INK, 20, marker="star") if tuning.satisfied else look.FAILED
    layers = [
        layer("target", look.upright(look.TRUE), tuning.target, label="target"),
        layer("trials", look.BLUE_DOTS, probability, objective, "trial"),
        layer("pick", star, *end, "chosen" if tuning.satisfied else "closest"),
    ]
    x = Axis("probability out of sample", limits(probability, tuning.target, end[0]))
    return Chart("The tuner's trials", x, Axis("objective", limits(objective, end[1])), layers)


def sweep_charts(advice: Advice, eps: float) -> dict[str, Chart]:
    sweep, grid, alpha = advice.sweep, advice.sweep.eps, advice.sweep.alpha
    ratio = np.sqrt(grid[1] / grid[0])
    edges = np.append(grid / ratio, grid[-1] * ratio)
    x = Axis("ε", (edges[0], edges[-1]), log=True)
    zones, current = (
        _zone_layers(sweep, edges),
        layer("current", look.CURRENT, eps or np.nan, label="your ε"),
    )
    tuning = advice.tuning
    pick = (
        [tuning.eps, tuning.probability, tuning.solution.objective]
        if tuning and tuning.satisfied
        else [np.nan] * 3
    )

    def own(column: str) -> Array:
        return getattr(sweep.own, column) if sweep.own else np.nan * grid

    def curve(column: str) -> list[Layer]:
        least, _, most = sweep.across_samples(column)
        return [
            band(
                "spread",
                look.BLUE_BAND,
                grid,
                least,
                most,
                f"range of {len(sweep.others) + 1} samples",
            ),
            layer("own", replace(look.SMOOTHED, width=3), grid, own(column), "your sample"),
            layer("own dots", look.BLUE_DOTS, grid, own(column), about="your sample"),
        ]

    def tuned(column: int) -> list[Layer]:
        halved, shifted = _trials(advice.bisection), _trials(tuning)
        return [
            layer(
                "bisection",
                Style("points", look.INK, 8, hollow=True),
                halved[:, 0],
                halved[:, column],
                "bisection trial",
            ),
            layer(
                "shift",
                Style("points", look.AMBER, 10, marker="square"),
                shifted[:, 0],
                shifted[:, column],
                "shift trial",
            ),
            layer(
                "pick",
                Style("points", look.INK, 20, marker="star"),
                pick[0],
                pick[column],
                "recommended",
            ),
        ]

    def chart(title: str, y: Axis, layers: list[Layer], legend: bool = False) -> Chart:
        everything = [*zones, *layers, current]
        return Chart(
            title, x, y, [each if legend else replace(each, label="") for each in everything]
        )

    whiskers = joined(
        [
            np.array([[e, low], [e, high]])
            for e, low, high in zip(grid, own("low"), own("high"), strict=True)
        ]
    )
    probability = [
        layer("target", look.level(look.TRUE), 1 - alpha, label="1 − α"),
        *curve("probability"),
        layer("interval", Style("line", look.BLUE, 2), whiskers, about="confidence interval"),
        *tuned(1),
    ]
    shares = limits(*sweep.across_samples("probability"), 1 - 1.3 * alpha, 1 - 0.7 * alpha)
    objective = limits(*sweep.across_samples("objective"), pick[2])
    window = limits(*sweep.across_samples("in_window"), FEWEST_IN_WINDOW, log=True)
    distinct = [
        layer("line", replace(look.SMOOTHED, width=3), grid, sweep.distinct, about="your sample"),
        layer("dots", look.BLUE_DOTS, grid, sweep.distinct, about="your sample"),
    ]
    most_iterations = limits(sweep.across_samples("iterations")[2], 0, 4)[1]
    return {
        "probability": chart(
            "Probability out of sample", Axis("probability", shares), probability, True
        ),
        "objective": chart("Objective", Axis("f(x)", objective), [*curve("objective"), *tuned(2)]),
        "iterations": chart(
            "Iterations, warm-started",
            Axis("iterations", (0, most_iterations), whole=True),
            curve("iterations"),
        ),
        "distinct": chart(
            "Distinct local solutions",
            Axis("solutions", (0, limits(sweep.distinct, 0, 3)[1]), whole=True),
            distinct,
        ),
        "window": chart(
            "Scenarios in the window",
            Axis("scenarios", window, log=True),
            [
                layer("fewest", look.LEVEL, FEWEST_IN_WINDOW, about="the fewest that smooth"),
                *curve("in_window"),
            ],
        ),
    }
