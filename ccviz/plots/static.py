"""Charts as PNG or SVG files, drawn by Matplotlib, which needs no browser."""

import io
import math
import textwrap
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ccviz.plots.chart import Chart, Layer

_MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "inverted_triangle": "v",
    "diamond": "d",
    "plus": "P",
    "star": "*",
}
_SIDES = {
    "centre": ((0, 0), "center", "center"),
    "left": ((-8, 0), "right", "center"),
    "right": ((8, 0), "left", "center"),
    "above": ((0, 8), "center", "bottom"),
    "below": ((0, -8), "center", "top"),
}
_POINTS_PER_PIXEL = 0.65
_drawing = threading.Lock()  # Matplotlib shares font objects between threads


def _draw_layer(axes: Axes, layer: Layer) -> Artist | None:
    style, width = layer.style, layer.style.width * _POINTS_PER_PIXEL
    dashes = (0, [length / style.width for length in style.dash]) if style.dash else "-"
    line: dict[str, Any] = {
        "color": style.color,
        "alpha": style.alpha,
        "linewidth": width,
        "linestyle": dashes,
    }
    area: dict[str, Any] = {"color": style.color, "alpha": style.alpha, "linewidth": 0}
    if layer.shading:
        left, bottom, right, top = layer.extent
        image = axes.imshow(
            layer.shading.values,
            LinearSegmentedColormap.from_list("", layer.shading.palette),
            clim=layer.shading.limits,
            extent=(left, right, bottom, top),
            origin="lower",
            aspect="auto",
        )
        if layer.label:
            axes.figure.colorbar(image, ax=axes, shrink=0.8).set_label(
                layer.label, parse_math=False
            )
        return None
    if style.kind == "text":
        offset, across, down = _SIDES[style.marker]
        placing: dict[str, Any] = {"textcoords": "offset points", "ha": across, "va": down}
        for words, *place in zip(layer.texts, layer.x, layer.y, strict=True):
            axes.annotate(
                words, tuple(place), offset, color=style.color, parse_math=False, **placing
            )
        return None
    if style.kind == "line":
        return axes.plot(layer.x, layer.y, **line)[0]
    if style.kind == "points":
        face = "white" if style.hollow else style.color
        line |= {"linestyle": "none", "markersize": width, "markerfacecolor": face}
        return axes.plot(layer.x, layer.y, marker=_MARKERS[style.marker], **line)[0]
    if style.kind == "fill":
        return axes.fill(layer.x, layer.y, **area)[0]
    if style.kind == "vbands":
        return [axes.axvspan(a, b, **area) for a, b in zip(layer.x, layer.y, strict=True)][-1]
    guide = axes.axhline if style.kind == "hlines" else axes.axvline
    return [guide(place, **line) for place in layer.x[np.isfinite(layer.x)]][-1]


def _draw(axes: Axes, chart: Chart) -> None:
    drawn = [(_draw_layer(axes, layer), layer.label) for layer in chart.layers if not layer.empty]
    for name, axis in (("x", chart.x), ("y", chart.y)):
        axes.set(**{f"{name}scale": "log" if axis.log else "linear", f"{name}lim": axis.limits})
        getattr(axes, f"set_{name}label")(axis.label, parse_math=False)
        if axis.ticks:
            getattr(axes, f"set_{name}ticks")(*zip(*axis.ticks, strict=True), parse_math=False)
        elif axis.whole:
            getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(integer=True))
    axes.set_title(textwrap.fill(chart.title, 60), parse_math=False, fontsize=11, loc="left")
    if chart.square:
        axes.set_box_aspect(1)
    if entries := [(handle, label) for handle, label in drawn if handle and label]:
        handles, labels = zip(*entries, strict=True)
        legend = axes.legend(
            handles,
            labels,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            ncols=2,
            frameon=False,
            fontsize=9,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def to_image(charts: Sequence[Chart], kind: str) -> bytes:
    """The charts side by side, three to a row, as "png" or "svg"."""
    across = min(max(len(charts), 1), 3)
    down = max(1, math.ceil(len(charts) / across))
    with _drawing:
        figure = Figure(figsize=(6.2 * across, 6 * down), layout="constrained")
        for index, chart in enumerate(charts):
            _draw(figure.add_subplot(down, across, index + 1), chart)
        file = io.BytesIO()
        metadata = {"Date": None, "Creator": None} if kind == "svg" else None
        figure.savefig(file, format=kind, dpi=130, bbox_inches="tight", metadata=metadata)
    return file.getvalue()
