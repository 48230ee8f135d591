"""Charts as HoloViews objects, and as the columns of the Bokeh figure that those render to."""

import re
from functools import cache
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models.glyph import Glyph
from bokeh.palettes import interp_palette

from ccviz.plots.chart import Chart, Layer


def plain(text: str) -> str:
    """Bokeh typesets what stands between $$, \\( or \\[ and their partners, anywhere in a label.
    Users' names must stay text, so those pairs of signs are parted by a space of no width."""
    return re.sub(r"(?<=\$)(?=\$)|(?<=\\)(?=[][()])", "\u200b", text)


@cache
def smooth_palette(colors: tuple[str, ...]) -> list[str]:
    return list(interp_palette(colors, 64))


def _element(layer: Layer) -> hv.Element:
    style = layer.style
    # HoloViews draws nothing for an empty element, and a live figure needs its glyph.
    x, y = (np.full(3, np.nan),) * 2 if layer.empty else (layer.x, layer.y)
    line = {
        "color": style.color,
        "line_width": style.width,
        "line_dash": list(style.dash) or "solid",
    }
    area = {"color": style.color, "line_alpha": 0}
    options: dict[str, Any]
    if layer.shading:
        element = hv.Image((x, y, layer.shading.values), rtol=1.0)
        options = {"cmap": smooth_palette(layer.shading.palette), "clim": layer.shading.limits}
        options["colorbar"] = bool(layer.label)
    elif style.kind == "line":
        element, options = hv.Curve({"x": x, "y": y}, datatype=["dictionary"]), line
    elif style.kind == "points":
        element = hv.Scatter({"x": x, "y": y}, datatype=["dictionary"])
        options = {
            "size": style.width,
            "marker": style.marker,
            "line_width": 2 if style.hollow else 1,
        }
        options["fill_color"] = "white" if style.hollow else style.color
        options["line_color"] = style.color if style.hollow else "white"
    elif style.kind == "fill":
        element, options = hv.Polygons([{"x": np.nan_to_num(x), "y": np.nan_to_num(y)}]), area
    elif style.kind == "vbands":
        element, options = hv.VSpans((x, y)), area
    else:
        element = (hv.HLines if style.kind == "hlines" else hv.VLines)(x)
        options = line | {"line_dash": " ".join(map(str, style.dash)) or "solid"}
    options["fill_alpha" if style.kind in ("fill", "vbands") else "alpha"] = style.alpha
    return element.opts(backend="bokeh", clone=False, apply_ranges=False, **options)


def to_holoviews(chart: Chart, **options: Any) -> hv.Overlay:
    return hv.Overlay([_element(layer) for layer in chart.layers]).opts(
        backend="bokeh",
        xlabel=plain(chart.x.label),
        ylabel=plain(chart.y.label),
        xlim=chart.x.limits,
        ylim=chart.y.limits,
        logx=chart.x.log,
        logy=chart.y.log,
        show_legend=False,
        shared_axes=False,
        **options,
    )


def columns(layer: Layer, glyph: Glyph) -> dict[str, Any]:
    """The layer's data under the column names that its rendered glyph reads."""
    kind, x, y = layer.style.kind, np.array(layer.x), np.array(layer.y)
    if layer.shading:
        left, bottom, right, top = layer.extent
        place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        return {"image": [layer.shading.values.astype(np.float32)], **place}
    data: dict[str, Any] = {"x": x, "y": y}
    if kind == "fill":
        data = {"xs": [[[x]]], "ys": [[[y]]]} if len(x) else {"xs": [], "ys": []}
    elif kind == "vbands":
        data = {"x0": x, "x1": y}
    elif kind in ("hlines", "vlines"):
        data = {"y" if kind == "hlines" else "x": x[np.isfinite(x)]}
    return {getattr(glyph, name).field: column for name, column in data.items()}
