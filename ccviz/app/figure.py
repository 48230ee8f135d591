"""A chart on a page. `static/plot.js` builds the BokehJS plot, and gets only what changes."""

import math
import re
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.planes import Box
from ccviz.app.view.nodes import Node, Props
from ccviz.app.view.patches import Numbers
from ccviz.plots.chart import Axis, Chart, Layer, Style
from ccviz.plots.legend import heading
from ccviz.plots.look import smooth_palette

# By how much a square plot is wider than high, in units of the type size: see static/plot.js.
_SIDES, _COLORBAR = 3.4, 6.0


def square_width(colorbar: bool = False) -> str:
    """The CSS width at which a plot of height --plot has a square frame."""
    return f"calc(var(--plot) + {_SIDES + _COLORBAR * colorbar} * var(--size))"


def _doubles(values: Array) -> Numbers:
    return Numbers("Float64", np.asarray(values, "<f8").tobytes())


_style = lru_cache(maxsize=512)(asdict)


def _axis(axis: Axis) -> Props:
    return {"label": axis.label, "limits": _doubles(np.array(axis.limits)), "log": axis.log,
            "whole": axis.whole, "ticks": axis.ticks}  # fmt: skip


def _layer(layer: Layer) -> Props:
    if not (shading := layer.shading):
        props: Props = {"x": _doubles(layer.x), "y": _doubles(layer.y), "about": layer.about}
        props |= {"texts": layer.texts} if layer.style.kind == "text" else {}
        return props | ({} if layer.places is None else {"places": _doubles(layer.places.ravel())})
    (low, high), palette = shading.limits, smooth_palette(shading.palette)
    # A byte for each pixel's colour, since a class shares one wireless network.
    colours = np.clip((shading.values - low) * (len(palette) / (high - low)), 0, len(palette) - 1)
    return {
        "image": Numbers("Uint8", colours.astype(np.uint8).tobytes()),
        "shape": colours.shape,
        "extent": _doubles(np.array(layer.extent)),
        "limits": _doubles(np.array(shading.limits)),
        "palette": palette,
        "about": layer.label,
    }


def _finite(values: object, count: int) -> bool:
    return (
        isinstance(values, list)
        and len(values) == count
        and all(isinstance(each, int | float) and math.isfinite(each) for each in values)
    )


class Figure(Node):
    """`height` is CSS. With `drag`, dragging moves the chosen point instead of the view.
    Pointing at a layer that has `places` shows the place in the figure named by `marks`. A `main`
    figure is shown when the page is embedded. While the truth is hidden, only the layers whose
    names match `plain` are sent."""

    kind = "figure"

    def __init__(
        self,
        name: str,
        height: str = "var(--plot)",
        *,
        square: bool = False,
        legend_lines: int = 1,
        zoom: bool = False,
        drag: bool = False,
        on_point: Callable[[float, float], None] | None = None,
        on_zoom: Callable[[Box | None], None] | None = None,
        marks: str = "",
        saved: bool = False,
        main: bool = False,
        plain: str = "",
    ) -> None:
        super().__init__(look="main" * main)
        self._plain, self._hiding = re.compile(plain), False
        self._whole: Chart | None = None
        self.on_point, self.on_zoom = on_point, on_zoom
        self.chart: Chart | None = None
        self._zoomed = False  # by the user, whose view then outlasts every update
        self._resets = 0
        self._drawn: Props = {}
        self._setup = {
            "name": name,
            "height": height,
            "square": square,
            "legendLines": legend_lines,
            "zoom": zoom or on_zoom is not None,
            "drag": drag,
            "marks": marks,
            "point": on_point is not None and not saved,
        }

    def show(self, chart: Chart) -> None:
        if chart is not self._whole:
            self._whole = chart
            self._draw(chart)

    def hide_truth(self, hidden: bool) -> None:
        self._hiding = hidden
        if self._whole:
            self._draw(self._whole)

    def _draw(self, chart: Chart) -> None:
        if self._hiding:
            chart = replace(
                chart, layers=[e for e in chart.layers if self._plain.fullmatch(e.name)]
            )
        self.chart = chart
        styles: list[tuple[str, Style]] = [(each.name, each.style) for each in chart.layers]
        self._drawn = {
            "heading": heading(chart),
            "axes": {"x": _axis(chart.x), "y": _axis(chart.y)},
            "styles": [(name, _style(style)) for name, style in styles],
            **{f"layer{k}": _layer(each) for k, each in enumerate(chart.layers)},
        }

    def forget_zoom(self) -> None:
        self._resets += self._zoomed
        self._zoomed = False

    def props(self) -> Props:
        return super().props() | {"setup": self._setup, "resets": self._resets} | self._drawn

    def receive(self, value: Any) -> None:
        match value:
            case ["point", place] if self.on_point and _finite(place, 2):
                self.on_point(*place)
            case ["zoom", box] if box is None or _finite(box, 4):
                self._zoomed = box is not None
                if self.on_zoom:
                    self.on_zoom(box and tuple(box))
