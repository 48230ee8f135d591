"""The risk that is really taken: along a boundary, along one variable, and at an answer."""

from dataclasses import replace
from string import ascii_uppercase

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import percent, shortened
from ccviz.analysis.margins import Margin
from ccviz.pictures.boundary_risk import BoundaryRisk, RiskCurve, Unrolled
from ccviz.pictures.contours import joined
from ccviz.pictures.one_variable import Along, NearLimit
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits, runs, text

_TOO_RISKY = Style("fill", look.VERMILION, alpha=0.07)
_REACHES = (
    0.1,
    0.2,
    0.35,
    0.5,
    0.75,
    1,
    1.5,
    2,
    3,
    5,
    10,
    30,
    100,
    1e6,
)  # so that axes seldom move


def end_names(true: Unrolled) -> list[str]:
    """A closed piece ends where it began."""
    names, places = list[str](), true.places[true.ends]
    for k, place in enumerate(places):
        closed = k % 2 and (place == places[k - 1]).all()
        names.append(names[-1] if closed else ascii_uppercase[len(set(names))])
    return names


def _part_layers(curve: RiskCurve, height: float) -> list[Layer]:
    """Along the foot of the plot, in the colours and with the numbers that the map gives them."""
    parts = np.where(curve.parts.max(initial=0) > 0, curve.parts, -1)
    spans = {k: runs(curve.along, parts == k) for k in np.unique(parts[parts >= 0]).tolist()}
    named = [
        (k, (a + b) / 2)
        for k, ends in spans.items()
        for a, b in zip(*ends, strict=True)
        if b - a > 0.08
    ]
    strips = [
        layer(
            f"constraint {k}",
            style,
            curve.along,
            np.where((parts >= 0) & (parts % len(look.HALOS) == k), height, np.nan),
        )
        for k, style in enumerate(look.HALOS)
    ]
    words = [str(k + 1) for k, _ in named]
    return [*strips, text("constraints", look.above(), [at for _, at in named], height, words)]


def boundary_risk_chart(found: BoundaryRisk, smoothing: str, best: Array) -> Chart:
    """In percent, or where the constraints' risks differ, as multiples of each one's own."""
    true, rough, smooth = found.true, found.empirical, found.smoothed
    allowed = np.unique(rough.allowed[np.isfinite(rough.allowed)])
    unit = 100 * allowed[0] if len(allowed) == 1 else 1.0
    excess = np.append(rough.excess, smooth.excess if smooth else [])
    above, below = (
        next(each for each in _REACHES if each >= 1.15 * side.max(initial=0.0))
        for side in (excess, -excess)
    )
    low, high = unit * (1 - min(max(below, above / 2), 1.05)), unit * (1 + max(above, below / 2))

    def curve(name: str, each: RiskCurve | None, label: str) -> Layer:
        if each is None:
            return layer(name, look.CURVES[name], [])
        risks = unit * each.risks.values / each.allowed
        return replace(layer(name, look.CURVES[name], each.along, risks, label), places=each.places)

    last, star = (
        curve("smoothed", smooth, smoothing) if smooth else curve("empirical", rough, ""),
        [],
    )
    if len(best) and not last.empty and last.places is not None:
        gaps = np.hypot(
            *(
                (last.places - best)
                / (np.nanmax(last.places, axis=0) - np.nanmin(last.places, axis=0) + 1e-300)
            ).T
        )
        star = [np.nanargmin(gaps)] * bool(np.nanmin(gaps) < 0.03)
    layers = [
        layer("too risky", _TOO_RISKY, [-1, 2, 2, -1], [unit, unit, high, high]),
        text(
            "sides",
            look.right_of(look.GREY),
            0,
            low + (high - low) * np.array([0.96, 0.11]),
            ["too risky", "too cautious"],
        ),
        *_part_layers(rough, low + 0.02 * (high - low)),
        layer("allowed", look.level(look.TRUE), unit, about="allowed"),
        text("allowed name", look.left_of(), 1.03, unit + 0.025 * (high - low), ["allowed"]),
        curve("empirical", rough, "empirical"),
        curve("smoothed", smooth, smoothing),
        layer("best", look.BEST, last.x[star], last.y[star], about="best point"),
    ]
    ends = tuple(zip(true.along[true.ends].tolist(), end_names(true), strict=True))
    x = Axis("along the boundary", (-0.02, 1.02), ticks=ends or ((0.0, ""),))
    y = Axis("real risk, %" if len(allowed) < 2 else "real risk ÷ allowed risk", (low, high))
    return Chart("The risk really taken", x, y, layers)


def quantiles_along_chart(found: Along, variable: str, smoothing: str, better: int) -> Chart:
    """`better` is the direction in which the objective improves: −1, 0 or 1."""
    xs, true = found.xs, found.truth.values
    low, high = limits(np.clip(true, *np.quantile(true, [0.05, 0.85])), 0)
    layers = [
        layer(
            "inside",
            replace(look.FEASIBLE, kind="vbands"),
            *runs(xs, found.smoothed <= 0),
            "feasible",
        ),
        layer("zero", look.LEVEL, 0.0, about="the limit"),
        layer("empirical", look.EMPIRICAL, xs, found.empirical, "empirical"),
        layer("smoothed", look.SMOOTHED, xs, found.smoothed if smoothing else np.nan, smoothing),
        layer("true", look.TRUE, xs, true, found.truth.name, found.truth.label),
        text("better", look.above(), xs.mean(), low, [("", "better →", "← better")[better]]),
    ]
    return Chart("", Axis(variable, (xs[0], xs[-1])), Axis(look.QUANTILE_OF_C, (low, high)), layers)


def near_limit_chart(near: NearLimit, variable: str, smoothing: str) -> Chart:
    xs, allowed, nothing = near.xs, 100 * near.alpha, np.nan * near.xs
    layers = [
        layer("allowed", look.LEVEL, allowed, about="allowed"),
        text("allowed name", look.above(look.GREY), xs[12], allowed, ["allowed"]),
        layer("true", look.TRUE, xs, 100 * near.true.values, "real risk"),
    ]
    for name, label in (("empirical", "empirical"), ("smoothed", smoothing)):
        place, risk = near.limits.get(name, (np.nan, np.nan))
        style, words = look.CURVES[name], [percent(risk, 2)]
        side = look.above(style.color) if name == "smoothed" else look.below(style.color)
        layers += [
            layer(name, style, xs, 100 * near.sample.get(name, nothing), label),
            layer(f"{name} drop", Style("line", style.color), place, [allowed, 100 * risk]),
            layer(
                f"{name} limit",
                Style("points", style.color, 14),
                place,
                100 * risk,
                about="real risk at its limit",
            ),
            text(f"{name} risk", side, place, 100 * risk, words),
        ]
    top = limits(2.5 * allowed, [110 * risk for _, risk in near.limits.values()], 0)[1]
    x, y = (
        Axis(variable, (xs[0], xs[-1])),
        Axis("risk, and share of the sample that fails, %", (0, min(top, 100))),
    )
    return Chart("", x, y, layers)


def margin_chart(margin: Margin) -> Chart:
    xs, heights = np.repeat(margin.edges, 2), np.pad(np.repeat(100 * margin.shares, 2), 1)
    top, tail = (
        1.12 * heights.max(),
        np.where(np.repeat(margin.edges[1:] <= 0, 2), heights[1:-1], 0),
    )
    outline = joined([np.column_stack([xs, heights])])
    low, high = margin.edges[[0, -1]]
    side, word = (look.left_of, "fails") if -low > high / 2 else (look.right_of, "← fails")
    layers = [
        layer("holds", Style("fill", look.SKY, alpha=0.45), xs, heights),
        layer("fails", Style("fill", look.VERMILION, alpha=0.95), xs, np.pad(tail, 1)),
        layer("outline", Style("line", look.BLUE, 1), outline, about="unseen scenarios"),
        layer("zero", look.CURRENT, 0.0, about="the limit"),
        text("risk", side(look.VERMILION), 0, 0.85 * top, [word * bool(tail.any())]),
    ]
    x = Axis("room to spare", (min(low, -0.25 * high), max(high, -0.05 * low)))
    return Chart(f"“{shortened(margin.name, 44)}”", x, Axis("share, %", (0, top)), layers)
