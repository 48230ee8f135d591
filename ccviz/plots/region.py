"""The feasible region, and the values of C at one of its points."""

from dataclasses import replace

import numpy as np

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz._support.words import counted, number, shortened
from ccviz.analysis.planes import Box, Plane
from ccviz.pictures.contours import NOTHING, joined
from ccviz.pictures.point import PointView
from ccviz.pictures.region import Boundaries, Region
from ccviz.pictures.scenario_lines import Lines
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Shading, Style, layer, limits

FIELDS = {
    "smoothed": "smoothed quantile",
    "empirical": "empirical quantile",
    "true": "true quantile",
    "smoothed_error": "smoothed − true",
    "empirical_error": "empirical − true",
}
ADMITTED = Style("fill", look.PINK, alpha=0.75)
CUT_OFF = Style("fill", look.YELLOW, alpha=0.85)
_C = "C (above 0, it fails)"
_KINKS = Style("points", "#7a2e00", 6, hollow=True)
_MOST_WEIGHTS = 200
_MOST_STEPS = 600  # of the empirical cdf


def _shading(region: Region, field: str) -> Layer:
    true, name = region.truth.values, field.removesuffix("_error")
    values = {"smoothed": region.smoothed, "empirical": region.empirical, "true": true}[name]
    if name == field:  # scaled by the truth, which holds still while ε and N move
        shading = Shading(values, limits(true if np.ptp(true) else values, margin=0), look.GREYS)
    else:
        reach = 2.0 ** np.ceil(np.log2(np.quantile(np.abs(values - true), 0.95) or 1.0))
        shading = Shading(values - true, (-reach, reach), look.SIGNED)
    label = FIELDS[field].replace("true", region.truth.name)
    label = label.replace("smoothed", region.name or "empirical")
    return Layer("field", Style("image"), region.xs, region.ys, label, shading)


def _part_layers(region: Region) -> list[Layer]:
    """Each constraint's smoothed boundary, also where another cuts it off."""
    shown = [(k, each) for k, each in enumerate(region.parts, 1) if len(each.boundary)]
    if len(region.parts) <= len(look.HALOS):
        shown = list(enumerate(region.parts, 1))
    lines = [(f"{k}: {shortened(each.name, 24)}", each.boundary) for k, each in shown]
    if len(lines) > (most := len(look.HALOS)):
        lines[most - 1 :] = [("the other constraints", joined([b for _, b in lines[most - 1 :]]))]
    return [
        layer(f"constraint {k}", look.HALOS[k], boundary, label=label)
        for k, (label, boundary) in enumerate(lines)
    ]


def boundary_layers(region: Region) -> list[Layer]:
    names = {"empirical": "empirical", "smoothed": region.name, "true": region.truth.label}
    curves = [
        layer(name, look.CURVES[name], region.boundaries[name] if label else NOTHING, label=label)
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
            label="scenario that decides, by weight" * (k == 3),
            about="a scenario that decides",
        )
        for k, width in ((1, 0.8), (2, 1.8), (3, 3.2))
    ]


def intro_layers(step: int, lines: Lines, region: Region, kinks: Array | None) -> list[Layer]:
    """Each step adds to the last: one scenario, all of them, the empirical and the smoothed."""
    inside = (lines.inside, lines.inside, region.mistakes["empirical"].outline, region.inside)
    style = Style("line", look.AMBER, 4) if step == 1 else Style("line", look.GREY, 1, alpha=0.6)
    shown = {"empirical": step >= 3, "smoothed": step == 4, "true": step == 4}
    curves = [each for each in boundary_layers(region) if shown.get(each.name)]
    return [
        layer("inside", replace(look.FEASIBLE, alpha=0.35), inside[step - 1], label="feasible"),
        layer("scenarios", style, joined(lines.each), label="one scenario's boundary"),
        *curves,
        layer("kinks", _KINKS, NOTHING if kinks is None or step != 3 else kinks, label="kink"),
    ]


def plane_chart(
    title: str, plane: Plane, box: Box, limits_in_view: Array, layers: list[Layer]
) -> Chart:
    """Adds what every picture of a plane shows: ordinary constraints, and level 0 if lifted."""
    guides = [
        layer("limits", Style("line", look.GREEN, 2), limits_in_view, label="other constraint"),
        layer(
            "zero", look.LEVEL, [0.0] if plane.has_level else [], label="the problem's own level"
        ),
    ]
    x, y = Axis(plane.labels[0], box[:2]), Axis(plane.labels[1], box[2:])
    return Chart(title, x, y, [*layers[:1], *guides, *layers[1:]], square=True)


def region_layers(
    region: Region,
    field: str,
    kinks: Array | None,
    others: list[Boundaries],
    point: Array,
    deciders: tuple[list[Array], Array],
) -> list[Layer]:
    mistakes = region.mistakes["empirical" if field.startswith("empirical") else "smoothed"]
    rough = joined([each.empirical for each in others])
    smooth = joined([each.smoothed for each in others if region.name])
    marks = NOTHING if kinks is None else kinks
    return [
        _shading(region, field),
        layer("admitted", ADMITTED, mistakes.admitted, label="wrongly admitted"),
        layer("cut off", CUT_OFF, mistakes.cut_off, label="wrongly cut off"),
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
        *_decider_layers(*deciders),
        *boundary_layers(region),
        layer("kinks", _KINKS, marks, label="kink"),
        layer("point", look.CHOSEN, point, about="the chosen point"),
    ]


def feasible_layers(region: Region) -> list[Layer]:
    """A quiet backdrop for pages that draw something else on top."""
    inside = layer("inside", look.FEASIBLE, region.inside, label="feasible")
    return [inside, *boundary_layers(region)]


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
