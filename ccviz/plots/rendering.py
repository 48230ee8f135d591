"""Charts as HoloViews objects, styled for its Bokeh backend."""

import re
from importlib import import_module
from typing import Any

import holoviews as hv
import numpy as np

from ccviz._support.notebook import load_once
from ccviz.plots.chart import Chart, Layer, Shading
from ccviz.plots.look import smooth_palette

_SQUARE, _WIDE = {"frame_height": 380, "frame_width": 380}, {"height": 380, "width": 720}
_BESIDE = {"legend_position": "right"}  # so that it covers no data
_SIDES = {  # HoloViews has no offset in pixels, so blank space keeps a label off its mark
    "centre": ("center", "middle", "{}"),
    "left": ("right", "middle", "{}  "),
    "right": ("left", "middle", "  {}"),
    "above": ("center", "bottom", "{}\n "),
    "below": ("center", "top", " \n{}"),
}


def plain(text: str) -> str:
    """Bokeh typesets what stands between $$, \\( or \\[ and their partners, anywhere in a label.
    Users' names must stay text, so those pairs of signs are parted by a space of no width."""
    return re.sub(r"(?<=\$)(?=\$)|(?<=\\)(?=[][()])", "\u200b", text)


def _shaded(layer: Layer, shading: Shading, x: hv.Dimension, y: hv.Dimension) -> hv.Element:
    even = all(np.allclose(np.diff(each, 2) / np.ptp(each), 0) for each in (layer.x, layer.y))
    kind = hv.Image if even else hv.QuadMesh
    return kind((layer.x, layer.y, shading.values), [x, y], layer.label).opts(
        backend="bokeh",
        cmap=list(smooth_palette(shading.palette)),
        clim=shading.limits,
        colorbar=True,
        clabel=layer.label,
        colorbar_opts={"width": 10, "title_text_font_style": "normal"},
    )


def _element(layer: Layer, x: hv.Dimension, y: hv.Dimension, in_plane: bool) -> hv.Element:
    if layer.shading:
        return _shaded(layer, layer.shading, x, y)
    style, data, label = layer.style, (layer.x, layer.y), layer.label
    if style.kind == "text":
        across, down, padded = _SIDES[style.marker]
        return hv.Labels((*data, list(map(padded.format, layer.texts))), [x, y], "text").opts(
            backend="bokeh",
            text_color=style.color,
            text_align=across,
            text_baseline=down,
            text_font_size="13px",
        )
    options: dict[str, Any] = {"color": style.color, "alpha": style.alpha}
    line = {"line_width": style.width, "line_dash": " ".join(map(str, style.dash)) or "solid"}
    if style.kind == "line" and in_plane:
        element, options = hv.Path([np.column_stack(data)], [x, y], label=label), options | line
    elif style.kind == "line":
        element, options = hv.Curve(data, x, y, label=label), options | line
    elif style.kind == "points":
        element = hv.Scatter(data, x, y, label=label)
        options |= {
            "size": style.width,
            "marker": style.marker,
            "line_width": 2 if style.hollow else 1,
            "fill_color": "white" if style.hollow else style.color,
            "line_color": style.color if style.hollow or style.marker == "star" else "white",
        }
    elif style.kind == "fill":
        element = hv.Polygons([np.column_stack(data)], [x, y], label=label)
        options["line_width"] = 0
    elif style.kind == "vbands":
        element, options["line_width"] = hv.VSpans(data, label=label), 0
    else:
        guide, along = (hv.HLines, y) if style.kind == "hlines" else (hv.VLines, x)
        element, options = guide(layer.x[np.isfinite(layer.x)], along, label=label), options | line
    if isinstance(element, hv.Path | hv.Scatter):
        options |= _BESIDE
    return element.opts(backend="bokeh", show_legend=True, **options)


def _load_backend() -> None:
    if hv.Store.renderers and hv.Store.current_backend != "bokeh":  # the user's own choice stays
        import_module("holoviews.plotting.bokeh")
    else:
        hv.extension("bokeh", inline=True, logo=False)


def to_holoviews(chart: Chart) -> hv.Overlay:
    """The axes are options of each element, so that they last through `*`: the first one's win."""
    load_once("holoviews", _load_backend)
    x, y = (hv.Dimension(axis.label) for axis in (chart.x, chart.y))
    axes = {
        "title": plain(chart.title).replace("{", "{{").replace("}", "}}"),
        "xlabel": plain(chart.x.label),
        "ylabel": plain(chart.y.label),
        "xlim": chart.x.limits,
        "ylim": chart.y.limits,
        "logx": chart.x.log,
        "logy": chart.y.log,
        **{f"{n}ticks": list(a.ticks) for n, a in (("x", chart.x), ("y", chart.y)) if a.ticks},
        **(_SQUARE if chart.square else _WIDE),
    }
    elements = [_element(each, x, y, chart.square) for each in chart.layers if not each.empty]
    overlay = hv.Overlay([each.opts(backend="bokeh", **axes) for each in elements])
    return overlay.opts(backend="bokeh", **_BESIDE)
