"""The feasible region, and the values of C at one of its points."""

from dataclasses import dataclass, field, replace

import numpy as np

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz._support.words import counted, number
from ccviz.analysis.planes import Box, Plane
from ccviz.pictures.boundary_risk import Unrolled
from ccviz.pictures.contours import NOTHING, joined
from ccviz.pictures.deterministic import Deterministic, deterministic, interpolated
from ccviz.pictures.point import PointView
from ccviz.pictures.region import Boundaries, Region
from ccviz.pictures.scenario_lines import Lines
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Shading, Style, layer, limits, text_at
from ccviz.plots.risk import end_names

FIELDS = {
    "none": "none",
    "smoothed": "smoothed quantile",
    "empirical": "empirical quantile",
    "true": "true quantile",
    "smoothed_error": "smoothed − true",
    "empirical_error": "empirical − true",
}
ADMITTED = Style("fill", look.PINK, alpha=0.75)
CUT_OFF = Style("fill", look.YELLOW, alpha=0.85)
_C = "violation C (above 0, it fails)"
_KINKS = Style("points", "#7a2e00", 6, hollow=True)
_TRUE_BEST = Style("points", look.INK, 22, marker="star", hollow=True)
_MOST_WEIGHTS = 200
_MOST_STEPS = 600  # of the empirical cdf


def _shading(region: Region, shown: str) -> Layer:
    true, name = region.truth.values, shown.removesuffix("_error")
    values = {"smoothed": region.smoothed, "empirical": region.empirical, "true": true}[name]
    if name == shown:  # scaled by the truth, which holds still while ε and N move
        shading = Shading(values, limits(true if np.ptp(true) else values, margin=0), look.GREYS)
    else:
        reach = 2.0 ** np.ceil(np.log2(np.quantile(np.abs(values - true), 0.95) or 1.0))
        shading = Shading(values - true, (-reach, reach), look.SIGNED)
    label = FIELDS[shown].replace("true", region.truth.name)
    label = label.replace("smoothed", region.name or "empirical")
    return Layer("field", Style("image"), region.xs, region.ys, label, shading)


def _part_layers(region: Region) -> list[Layer]:
    """Each constraint's smoothed boundary, also where another cuts it off, with its name."""
    shown = [(k, each) for k, each in enumerate(region.parts) if len(each.boundary) > 1]
    halos = [
        layer(
            f"constraint {k}",
            style,
            joined([e.boundary for j, e in shown if j % len(look.HALOS) == k]),
        )
        for k, style in enumerate(look.HALOS[: len(region.parts)])
    ]
    places = np.reshape([_middle_of_edge(region, each.boundary) for _, each in shown], (-1, 2))
    return [*halos, text_at("constraints", look.right_of(), places, [str(k + 1) for k, _ in shown])]


def _middle_of_edge(region: Region, line: Array) -> Array:
    """Of the stretch along which one constraint bounds the region; NaN if there is none."""
    line = line[np.isfinite(line[:, 0])]
    values = interpolated(region.xs, region.ys, region.smoothed, line)
    edge = line[values <= 1e-4 * np.median(np.abs(region.smoothed))]
    return edge[len(edge) // 2] if len(edge) > 2 else np.full(2, np.nan)


def boundary_layers(region: Region) -> list[Layer]:
    names = {"empirical": "empirical", "smoothed": region.name, "true": region.truth.name}
    curves = [
        layer(
            name,
            look.CURVES[name],
            region.boundaries[name] if label else NOTHING,
            label=label,
            about=region.truth.label if name == "true" else label,
        )
        for name, label in names.items()
    ]
    return [*_part_layers(region), *curves]


def _decider_layers(lines: list[Array], weights: Array) -> list[Layer]:
    """In three thicknesses, because a layer has one style."""
    classes = np.ceil(3 * weights / weights.max(initial=1e-300) - 1e-9)
    return [
        layer(
            f"deciders {k}",
            Style("line", look.AMBER, width, alpha=0.9),
            joined([line for line, each in zip(lines, classes, strict=True) if each == k]),
            about="a scenario that decides",
        )
        for k, width in ((1, 0.8), (2, 1.8), (3, 3.2))
    ]


def intro_layers(step: int, lines: Lines, region: Region, kinks: Array | None) -> list[Layer]:
    """Each step adds to the last: one scenario, all of them, the empirical and the smoothed."""
    inside = (lines.inside, lines.inside, region.outlines["empirical"], region.outlines["smoothed"])
    style = Style("line", look.AMBER, 4) if step == 1 else Style("line", look.GREY, 1, alpha=0.6)
    shown = {"empirical": step >= 3, "smoothed": step == 4, "true": step == 4}
    curves = [each for each in boundary_layers(region) if shown.get(each.name)]
    return [
        layer("inside", replace(look.FEASIBLE, alpha=0.35), inside[step - 1], label="feasible"),
        layer("scenarios", style, joined(lines.each), label="one scenario's boundary" * (step < 4)),
        *curves,
        layer("kinks", _KINKS, NOTHING if kinks is None or step != 3 else kinks, label="kink"),
    ]


def _bounds(plane: Plane, box: Box) -> Array:
    axes, ranges = list(plane.axes), np.reshape(box, (2, 2))
    far = ranges.T + np.ptp(ranges, axis=1) * [[-100], [100]]  # for when the visitor zooms out
    (x0, y0), (x1, y1) = np.clip([plane.problem.lower[axes], plane.problem.upper[axes]], *far)
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]])


def plane_chart(title: str, plane: Plane, box: Box, layers: list[Layer]) -> Chart:
    """Adds, over the first layer, what every picture of a plane shows: the bounds, the ordinary
    constraints, and level 0 if there is a level."""
    fixed, level = deterministic(plane, box), [0.0] * plane.has_level
    guides = [
        layer("ruled out", Style("fill", "#eceff1", alpha=0.85), fixed.ruled_out),
        layer("bounds", Style("line", look.GREY, 2), _bounds(plane, box), about="a bound"),
        layer("limits", Style("line", look.GREY, 2), fixed.limits, about="other constraint"),
        layer("zero", look.LEVEL, level, about="the problem's own level"),
    ]
    x, y = Axis(plane.labels[0], box[:2]), Axis(plane.labels[1], box[2:])
    return Chart(title, x, y, [*layers[:1], *guides, *layers[1:]], square=True)


@dataclass(frozen=True)
class Extras:
    """What the visitor has asked to see on the map."""

    shading: str
    mistakes: bool
    point: Array
    deciders: tuple[list[Array], Array]
    kinks: Array = field(default_factory=lambda: NOTHING)
    others: tuple[Boundaries, ...] = ()


def _extra_layers(region: Region, extras: Extras) -> list[Layer]:
    admitted = cut_off = NOTHING
    if extras.mistakes:
        mistakes = region.mistakes["empirical" if extras.shading.startswith("emp") else "smoothed"]
        admitted, cut_off = mistakes.admitted, mistakes.cut_off
    rough = joined([each.empirical for each in extras.others])
    smooth = joined([each.smoothed for each in extras.others if region.name])
    return [
        layer("admitted", ADMITTED, admitted, label="wrongly admitted"),
        layer("cut off", CUT_OFF, cut_off, label="wrongly cut off"),
        layer(
            "other empirical",
            look.thin(look.EMPIRICAL, 0.3),
            rough,
            about="empirical, another sample",
        ),
        layer(
            "other smoothed",
            Style("line", look.BLUE, 1.5, alpha=0.4),
            smooth,
            about="smoothed, another sample",
        ),
        *_decider_layers(*extras.deciders),
    ]


def _arrow(fixed: Deterministic, box: Box, at: Array) -> list[Layer]:
    """The way in which the objective improves, from the best point or else from the middle."""
    ranges = np.reshape(box, (2, 2))
    start, spans = at[0] if len(at) else ranges.mean(axis=1), np.ptp(ranges, axis=1)
    ahead = fixed.downhill(start)
    side = ahead[::-1] * [-1, 1]
    shape = np.array([[0.04, 0], [0.15, 0], [0.125, 0.015], [0.15, 0], [0.125, -0.015]])
    points = (start - ranges[:, 0]) / spans + shape @ [ahead, side]
    points -= np.maximum(points.max(axis=0) - 0.9, 0) + np.minimum(points.min(axis=0) - 0.1, 0)
    points = ranges[:, 0] + points * spans
    over = look.below() if ahead[1] < -0.2 else look.above()
    return [
        layer(
            "arrow", Style("line", look.INK, 2.5), points, about="the objective improves this way"
        ),
        text_at("better", over, points[1:2], ["better"]),
    ]


def region_chart(plane: Plane, box: Box, region: Region, true: Unrolled, extras: Extras) -> Chart:
    fixed, others = deterministic(plane, box), len(plane.problem.variables) - 2
    best, true_best = region.optima["smoothed"], region.optima["true"]
    ends, names = true.places[true.ends], end_names(true)
    low, size = np.array(box[::2]), np.subtract(box[1::2], box[::2])
    ends = np.clip(ends, low + 0.03 * size, low + [0.95, 0.88] * size)  # with room for the names
    inside = layer("inside", look.FEASIBLE, region.outlines["smoothed"], label="feasible")
    layers = [
        *([inside] if extras.shading == "none" else [_shading(region, extras.shading), inside]),
        *_extra_layers(region, extras),
        *boundary_layers(region),
        layer("kinks", _KINKS, extras.kinks, about="kink"),
        text_at("ends", look.above(look.GREY), ends, names),
        *_arrow(fixed, box, best),
        layer("true best", _TRUE_BEST, true_best, about=f"{region.truth.name} optimum"),
        layer("best", look.BEST, best, about="the sample's optimum"),
        layer("point", look.CHOSEN, extras.point, about="the chosen point"),
    ]
    title = f"Slice; {counted(others, 'other variable')} fixed" if others else ""
    return plane_chart(title, plane, box, layers)


def feasible_layers(region: Region) -> list[Layer]:
    """A quiet backdrop for pages that draw something else on top."""
    inside = layer("inside", look.FEASIBLE, region.outlines["smoothed"], label="feasible")
    edge = layer(
        "smoothed",
        replace(look.SMOOTHED, width=2.5),
        region.boundaries["smoothed"],
        about="the sample's boundary",
    )
    true = layer(
        "true", look.TRUE, region.boundaries["true"], label=f"{region.truth.name} boundary"
    )
    return [inside, *_part_layers(region), edge, true]


def _staircase(values: Array, near: float) -> tuple[Array, Array]:
    """Every step if there are few; else an even selection, and all those around `near`."""
    size, middle = len(values), int(np.searchsorted(values, near))
    index = np.union1d(
        evenly(size, _MOST_STEPS),
        np.arange(max(0, middle - 100), min(size, middle + 100)),
    )
    return np.repeat(values[index], 2), np.column_stack([index, index + 1]).ravel() / size


def _quantile_lines(view: PointView, span: float = 0.0) -> list[Layer]:
    """With a span, the legend gives their values to a thousandth of it."""
    near, layers = view.window, []
    smoothed = near.value if view.eps else np.nan
    for name, value in (
        ("empirical", near.empirical),
        ("smoothed", smoothed),
        ("true", view.truth.values[0]),
    ):
        called = view.truth.name if name == "true" else name
        digits = 2 - int(np.floor(np.log10(span or 1.0)))
        words = f"{called} {number(round(value, digits), 4)}" if span else ""
        style = look.upright(replace(look.CURVES[name], width=2))
        layers.append(layer(f"{name} quantile", style, value, None, words, f"{called} quantile"))
    return layers


def _window(view: PointView, label: str) -> Layer:
    edges = view.window.value + (view.eps or np.nan) * np.array([-1, 1])
    return layer("window", Style("vbands", look.SKY, alpha=0.22), edges[0], edges[1], label)


def cdf_chart(view: PointView, alpha: float, title: str) -> Chart:
    steps, heights = _staircase(view.values, view.window.value)
    smoothed = view.smoothed_cdf if view.eps else np.nan
    layers = [
        _window(view, "window"),
        layer("level", look.LEVEL, 1 - alpha, label="1 − α"),
        layer("rug", Style("points", look.GREY, 7, alpha=0.6), steps[::2], -0.045, "a scenario"),
        layer("empirical", look.EMPIRICAL, steps, heights, about="empirical share"),
        layer("smoothed", look.SMOOTHED, view.levels, smoothed, about="smoothed share"),
        layer("true", look.TRUE, *view.true_cdf, about=f"{view.truth.name} share"),
        *_quantile_lines(view),
    ]
    x = Axis(_C, limits(view.true_cdf[0], view.window.empirical, view.window.value))
    return Chart(title, x, Axis("share at or below", (-0.09, 1.04)), layers)


def weights_chart(view: PointView) -> Chart:
    near = view.window
    order = np.argsort(near.index)
    few = order[evenly(len(order), _MOST_WEIGHTS)]
    values, weights = view.values[near.index[few]], near.weights[few]
    reach = 1.15 * view.eps or np.ptp(view.true_cdf[0]) / 12
    x = Axis(_C, limits(near.value + reach * np.array([-1, 1]), view.truth.values, margin=0.02))
    stems = joined([np.array([[c, 0], [c, w]]) for c, w in zip(values, weights, strict=True)])
    layers = [
        _window(view, ""),
        *_quantile_lines(view, np.ptp(x.limits)),
        layer("stems", Style("line", look.AMBER, 2), stems),
        layer("weights", Style("points", look.AMBER, 9), values, weights, about="a scenario"),
    ]
    title = f"Weights of the {counted(len(order), 'scenario')} in the window"
    title = title if view.eps else "One scenario decides the quantile"
    return Chart(title, x, Axis("weight", (0, limits(0, weights)[1])), layers)
