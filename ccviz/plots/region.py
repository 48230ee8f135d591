"""The feasible region, and the values of C at one of its points."""

from dataclasses import replace

import numpy as np

from ccviz.analysis.planes import Box, Plane
from ccviz.checks import Array
from ccviz.pictures.contours import NOTHING, joined
from ccviz.pictures.point import PointView
from ccviz.pictures.region import Boundaries, Region
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Shading, Style, layer, limits
from ccviz.words import shortened

FIELDS = {
    "smoothed": "smoothed quantile",
    "empirical": "empirical quantile",
    "true": "true quantile",
    "smoothed_error": "smoothed − true",
    "empirical_error": "empirical − true",
}
ADMITTED = Style("fill", look.PINK, alpha=0.75)
CUT_OFF = Style("fill", look.YELLOW, alpha=0.85)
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
    names = {"true": region.truth.label, "empirical": "empirical", "smoothed": "smoothed"}
    order = ("empirical", "smoothed", "true")
    curves = [
        layer(name, look.CURVES[name], region.boundaries[name], label=names[name]) for name in order
    ]
    return [*_part_layers(region), *curves]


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
) -> list[Layer]:
    mistakes = region.mistakes["empirical" if field.startswith("empirical") else "smoothed"]
    rough = joined([each.empirical for each in others])
    smooth = joined([each.smoothed for each in others])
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
        *boundary_layers(region),
        layer("kinks", Style("points", "#7a2e00", 6, hollow=True), marks, label="inward kink"),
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
        np.linspace(0, size - 1, min(size, _MOST_STEPS)).astype(int),
        np.arange(max(0, middle - 100), min(size, middle + 100)),
    )
    return np.repeat(values[index], 2), np.column_stack([index, index + 1]).ravel() / size


def point_chart(view: PointView, alpha: float, title: str, close_up: bool) -> Chart:
    near, true = view.window, float(view.truth.values[0])
    steps, heights = _staircase(view.values, near.value)
    quantiles = {"empirical": near.empirical, "smoothed": near.value, "true": true}
    x_limits, y_limits = limits(view.true_cdf[0], *quantiles.values()), (-0.09, 1.04)
    if close_up:
        tail = np.interp(1 - min(3 * alpha, 0.9), view.true_cdf[1], view.true_cdf[0])
        edges = near.value - view.eps, near.value + view.eps
        x_limits = limits(tail, 2 * true - tail, *edges, *quantiles.values())
        y_limits = (1 - min(3.4 * alpha, 1.1), 1 + 0.15 * alpha)
    rug_height = y_limits[0] + 0.04 * (y_limits[1] - y_limits[0])
    window = Style("vbands", look.SKY, alpha=0.22)
    guides = [
        layer("window", window, near.value - view.eps, near.value + view.eps, "±ε window"),
        layer("level", look.LEVEL, 1 - alpha, label="1 − α"),
        layer(
            "rug", Style("points", look.GREY, 7, alpha=0.6), steps[::2], rug_height, "values of C"
        ),
    ]
    layers = [
        *(replace(each, label="") if close_up else each for each in guides),
        layer("empirical", look.EMPIRICAL, steps, heights, about="empirical cdf"),
        layer("smoothed", look.SMOOTHED, view.levels, view.smoothed_cdf, about="smoothed cdf"),
        layer("true", look.TRUE, *view.true_cdf, about=f"{view.truth.name} cdf"),
    ]
    digits = 2 - int(np.floor(np.log10(x_limits[1] - x_limits[0])))
    for name, value in quantiles.items():
        called = view.truth.name if name == "true" else name
        words = f"{called} {round(value, digits + 1) + 0.0:.4g}".replace(" -", " −")
        style = look.upright(replace(look.CURVES[name], width=2))
        label = words if close_up else ""
        layers.append(layer(f"{name} quantile", style, value, None, label, f"{called} quantile"))
    return Chart(title, Axis("value of C", x_limits), Axis("cdf", y_limits), layers)
