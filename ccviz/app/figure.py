"""A chart on a page. After the first drawing only changed data is sent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
from bokeh import events, models
from bokeh.model import Model

from ccviz.analysis.planes import Box
from ccviz.app import parts, style
from ccviz.app.templates import empty_plot
from ccviz.plots.chart import Chart, Layer
from ccviz.plots.legend import heading
from ccviz.plots.rendering import columns, plain, smooth_palette

# Borders in units of the type size. A square plot relies on them to keep its frame square.
_LEFT, _RIGHT, _TOP, _BOTTOM, _COLORBAR = 5.2, 2.4, 0.6, 3.6, 6.0


def square_width(colorbar: bool = False) -> str:
    """The CSS width at which a plot of height --plot has a square frame."""
    return f"calc(var(--plot) + {_extra_width(colorbar)} * var(--size))"


def _extra_width(colorbar: bool) -> float:
    return round(_LEFT + _RIGHT + _COLORBAR * colorbar - _TOP - _BOTTOM, 2)


def _same(old: Layer, new: Layer) -> bool:
    arrays = [(old.x, new.x), (old.y, new.y)]
    if old.shading and new.shading:
        arrays.append((old.shading.values, new.shading.values))
    return all(a is b or np.array_equal(a, b, equal_nan=True) for a, b in arrays)


def _set(model: Model, **wanted: object) -> None:
    model.update(**{name: new for name, new in wanted.items() if getattr(model, name) != new})


class Figure:
    """`height` is CSS. With `drag`, dragging moves the chosen point instead of the view."""

    def __init__(
        self,
        name: str,
        height: str = "var(--plot)",
        *,
        square: bool = False,
        colorbar: bool = False,
        legend_lines: int = 1,
        zoom: bool = False,
        drag: bool = False,
        on_point: Callable[[float, float], None] | None = None,
        on_zoom: Callable[[Box | None], None] | None = None,
    ) -> None:
        self.name, self.colorbar, self.zoom, self.drag = name, colorbar, zoom or bool(on_zoom), drag
        self.on_point, self.on_zoom = on_point, on_zoom
        self.chart: Chart | None = None
        self.model: Any = None
        self.zoomed = False  # by the user, whose view then outlasts every update
        self._type_size = style.TYPE_SIZE[False]
        self._heading = parts.text(css=f"min-height: {1.32 * legend_lines}em")
        if square:
            height = f"calc(100cqw - {_extra_width(colorbar)} * var(--size))"
        self._pane = pn.pane.Bokeh(sizing_mode="stretch_both", margin=0)
        canvas = parts.box(self._pane, css=f"height: {height}; flex: none")
        self.view = parts.box(
            self._heading, canvas, css="container-type: inline-size" if square else ""
        )

    def show(self, chart: Chart) -> None:
        old, self.chart = self.chart, chart
        fresh = old is None or old.structure != chart.structure
        if fresh:
            self._render(chart)
        model = self.model
        for index, (layer, renderer) in enumerate(zip(chart.layers, model.renderers, strict=True)):
            if fresh or old is None or not _same(old.layers[index], layer):
                renderer.data_source.data = columns(layer, renderer.glyph)
            if shading := layer.shading:
                low, high = shading.limits
                _set(
                    renderer.glyph.color_mapper,
                    low=low,
                    high=high,
                    palette=smooth_palette(shading.palette),
                )
                _set(self._bar, title=plain(layer.label))
        for axis, side, span in (
            (chart.x, model.below[0], model.x_range),
            (chart.y, model.left[0], model.y_range),
        ):
            _set(side, axis_label=plain(axis.label))
            if not self.zoomed:
                low, high = map(float, axis.limits)
                _set(span, start=low, end=high, reset_start=low, reset_end=high)
        self._heading.object = heading(chart)
        if fresh:
            self._pane.object = model

    def _render(self, chart: Chart) -> None:
        model = self.model = empty_plot(chart)
        self.zoomed = False
        model.update(name=self.name, toolbar_location="right" if self.zoom else None)
        if self.zoom:
            wheel = models.WheelZoomTool(zoom_on_axis=False, maintain_focus=False)
            moving = [] if self.drag else [models.PanTool(), models.BoxZoomTool(match_aspect=True)]
            model.toolbar.update(tools=[*moving, wheel, models.ResetTool()], active_scroll=wheel)
        for layer, renderer in zip(chart.layers, model.renderers, strict=True):
            renderer.name = f"{self.name}/{layer.name}"
        self._bar: Any = next(iter(model.right), None)
        if self.on_point:
            for kind in [events.Tap, events.Pan] if self.drag else [events.Tap]:
                model.on_event(kind, self._pointed)
        if self.zoom:
            model.on_event(events.RangesUpdate, self._moved)
            model.on_event(events.Reset, self._was_reset)
        self.set_type_size(self._type_size)

    def set_type_size(self, size: int) -> None:
        self._type_size, model = size, self.model
        if model is None:
            return
        right = _RIGHT + _COLORBAR * self.colorbar if self.zoom else 1.0
        borders = {
            "left": _LEFT if self.zoom else 3,
            "right": right,
            "top": _TOP,
            "bottom": _BOTTOM,
        }
        model.update(**{f"min_border_{side}": round(size * each) for side, each in borders.items()})
        for side in (model.below[0], model.left[0]):
            side.update(
                axis_label_text_font_size=f"{size + 1}px",
                major_label_text_font_size=f"{size - 1}px",
            )
        if self._bar:
            self._bar.update(
                title_text_font_size=f"{size - 1}px", major_label_text_font_size=f"{size - 2}px"
            )

    def _pointed(self, event: Any) -> None:
        spans = (self.model.x_range, self.model.y_range)
        if self.on_point and event.x is not None and event.y is not None:
            x, y = (
                min(max(at, span.start), span.end)
                for at, span in zip((event.x, event.y), spans, strict=True)
            )
            self.on_point(x, y)

    def _moved(self, event: Any) -> None:
        box, model = (event.x0, event.x1, event.y0, event.y1), self.model
        home = [
            getattr(span, end)
            for span in (model.x_range, model.y_range)
            for end in ("reset_start", "reset_end")
        ]
        if self.zoomed or not np.allclose(box, home, rtol=1e-9, atol=0):
            self.zoomed = True
            if self.on_zoom:
                self.on_zoom(box)

    def _was_reset(self, event: events.Event) -> None:
        self.zoomed = False
        if self.on_zoom:
            self.on_zoom(None)
        elif self.chart:
            self.show(self.chart)
