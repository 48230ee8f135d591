"""Against ε: the objective at equal risk, and the paper's sweep with no shift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import percent
from ccviz.analysis.advice.curve import SMOOTH, Curve
from ccviz.analysis.sweep import CONSERVATIVE, GOOD, ROUGH, Sweep
from ccviz.analysis.tuning.result import Tuning
from ccviz.analysis.tuning.search import FEWEST_IN_WINDOW
from ccviz.pictures.contours import joined
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, band, layer, limits

ZONES = {
    ROUGH: Style("vbands", look.VERMILION, alpha=0.12),
    GOOD: Style("vbands", look.GREEN, alpha=0.16),
    CONSERVATIVE: Style("vbands", look.GREY, alpha=0.18),
    SMOOTH: Style("vbands", look.GREY, alpha=0.18),
}
# With a shift, an ε in either outer zone may be the best.
_WITH_NO_SHIFT = {ROUGH: "too small without a shift", CONSERVATIVE: "too large without a shift"}
_STAR = Style("points", look.INK, 24, marker="star")
_OWN = Style("line", look.BLUE, 4)


def _zone_layers(zones: Sequence[str], edges: Array, names: dict[str, str]) -> list[Layer]:
    layers = []
    for name, style in ZONES.items():
        index = np.flatnonzero([each == name for each in zones])
        layers.append(
            layer(name, style, edges[index[:1]], edges[index[-1:] + 1], names.get(name, name))
        )
    return layers


def curve_chart(curve: Curve, risks: Array, eps: float, resampled: bool) -> Chart:
    """A flat curve must look flat, so the axis spans several tolerances at the least."""
    least, mean, most = curve.across_samples()
    star, unknown = curve.objective[curve.eps == curve.best_eps], np.nan * curve.eps
    others = "rows resampled" if resampled else f"range of {len(curve.others) + 1} samples"
    own = "your rows, cross-validated" if resampled else "your sample"
    with_mean = curve.others and not resampled
    layers = [
        *_zone_layers(curve.zones, curve.edges, {}),
        band("spread", look.BLUE_BAND, curve.eps, least, most if curve.others else unknown, others),
        layer(
            "mean",
            Style("line", look.BLUE, 2, (2, 4)),
            curve.eps,
            mean if with_mean else unknown,
            "their mean",
        ),
        layer("own", _OWN, curve.eps, curve.objective, own),
        layer("own dots", look.BLUE_DOTS, curve.eps, curve.objective, about=own),
        layer("current", look.CURRENT, eps or np.nan, label="your ε"),
        layer("pick", _STAR, curve.best_eps, star, "recommended"),
    ]
    room = star + 2 * curve.tolerance * np.array([-1, 1])
    risk = f"a risk of {percent(risks[0], 4)}" if len(set(risks)) == 1 else "the risks allowed"
    y = Axis(
        f"objective ({'higher' if curve.maximize else 'lower'} is better)",
        limits(least, most, room),
    )
    x = Axis("smoothing ε", (curve.edges[0], curve.edges[-1]), log=True)
    return Chart(f"Each ε with its shift, at {risk}", x, y, layers)


def _trials(tuning: Tuning | None) -> Array:
    """Rows of ε, probability and objective."""
    trials = [trial for trial in tuning.trials if trial.solution.success] if tuning else []
    return np.reshape([(t.eps, t.probability, t.solution.objective) for t in trials], (-1, 3))


def trials_chart(tuning: Tuning) -> Chart:
    _, probability, objective = _trials(tuning).T
    end = (tuning.probability, tuning.solution.objective)
    star = _STAR if tuning.satisfied else look.FAILED
    layers = [
        layer("target", look.upright(look.TRUE), tuning.target, label="target"),
        layer("trials", look.BLUE_DOTS, probability, objective, "trial"),
        layer("pick", star, *end, "chosen" if tuning.satisfied else "closest"),
    ]
    x = Axis("probability out of sample", limits(probability, tuning.target, end[0]))
    return Chart("The tuner's trials", x, Axis("objective", limits(objective, end[1])), layers)


def sweep_charts(sweep: Sweep, bisection: Tuning | None, eps: float) -> dict[str, Chart]:
    grid, alpha = sweep.eps, sweep.alpha
    ratio = np.sqrt(grid[1] / grid[0])
    edges = np.append(grid / ratio, grid[-1] * ratio)
    x = Axis("ε", (edges[0], edges[-1]), log=True)
    zones = _zone_layers(sweep.zones if sweep.own else (), edges, _WITH_NO_SHIFT)
    current = layer("current", look.CURRENT, eps or np.nan, label="your ε")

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
        halved, style = _trials(bisection), Style("points", look.INK, 8, hollow=True)
        return [layer("bisection", style, halved[:, 0], halved[:, column], "bisection trial")]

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
    objective = limits(*sweep.across_samples("objective"))
    window = limits(*sweep.across_samples("in_window"), FEWEST_IN_WINDOW, log=True)
    distinct = [
        layer("line", replace(look.SMOOTHED, width=3), grid, sweep.distinct, about="your sample"),
        layer("dots", look.BLUE_DOTS, grid, sweep.distinct, about="your sample"),
    ]
    most_iterations = limits(sweep.across_samples("iterations")[2], 0, 4)[1]
    return {
        "probability": chart(
            "With no shift: probability out of sample",
            Axis("probability", shares),
            probability,
            True,
        ),
        "objective": chart(
            "Objective", Axis("objective", objective), [*curve("objective"), *tuned(2)]
        ),
        "iterations": chart(
            "Iterations, warm-started",
            Axis("iterations", (0, most_iterations), whole=True),
            curve("iterations"),
        ),
        "distinct": chart(
            "Local solutions, until too rough",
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
