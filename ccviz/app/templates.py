"""Bokeh plots for charts. HoloViews renders each kind of chart once, and visitors get copies:
rendering takes several times longer than copying, and a whole class turns a page at once."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import holoviews as hv
from bokeh import models
from bokeh.core.property.vectorization import Field
from bokeh.model import Model
from bokeh.models.annotations import ColorBar

from ccviz.plots.chart import Chart
from ccviz.plots.rendering import to_holoviews

_TICK_TEXT = """
const value = Number(tick.toPrecision(10)), size = Math.abs(value)
const far = size >= 1e5 || (size < 1e-3 && size > 0)
return (far ? value.toExponential().replace("e+", "e") : String(value)).replace(/-/g, "−")
"""

# Bokeh's own log ticker falls back to linear steps below two decades.
_LOG_TICKS = """
const low = Math.log10(cb_data.start), high = Math.log10(cb_data.end), ticks = []
const steps = high - low < 1.7 ? [1, 2, 5] : high - low < 2.5 ? [1, 3] : [1]
const stride = Math.ceil((high - low) / 5)
for (let power = Math.floor(low / stride) * stride; power <= high; power += stride)
  ticks.push(...steps.map((step) => step * 10 ** power))
return ticks.filter((tick) => tick >= cb_data.start && tick <= cb_data.end)
"""


@dataclass(frozen=True, eq=False)
class _Recipe:
    kind: type[Model]
    properties: dict[str, Any]


def _convert(item: Any, wanted: type, convert: Any) -> Any:
    """Applies `convert` to each `wanted` object inside a property's value."""
    if isinstance(item, wanted):
        return convert(item)
    if isinstance(item, dict):
        return {key: _convert(each, wanted, convert) for key, each in item.items()}
    if isinstance(item, list):
        return [_convert(each, wanted, convert) for each in item]
    if isinstance(item, Field):
        return dataclasses.replace(item, transform=_convert(item.transform, wanted, convert))
    return item


def _recipe(model: Model, seen: dict[Model, _Recipe]) -> _Recipe:
    if model not in seen:
        properties = model.properties_with_values(include_defaults=False)
        kind = models.Plot if isinstance(model, models.Plot) else type(model)
        seen[model] = _Recipe(kind, _convert(properties, Model, lambda each: _recipe(each, seen)))
    return seen[model]


def _build(recipe: _Recipe, built: dict[_Recipe, Model]) -> Model:
    if recipe not in built:
        properties = _convert(recipe.properties, _Recipe, lambda each: _build(each, built))
        built[recipe] = recipe.kind(**properties)
    return built[recipe]


def _ticker(log: bool, whole: bool) -> models.Ticker:
    if log:
        return models.CustomJSTicker(major_code=_LOG_TICKS)
    return models.AdaptiveTicker(min_interval=int(whole), desired_num_ticks=5, num_minor_ticks=0)


def _rendered(chart: Chart) -> models.Plot:
    plot = hv.renderer("bokeh").get_plot_state(to_holoviews(chart, responsive=True))
    plot.update(title=None, center=[], tags=[], toolbar=models.Toolbar(logo=None))
    plot.update(sizing_mode="stretch_both", min_width=0, min_height=0, outline_line_color="#999999")
    plot.output_backend = "canvas"  # WebGL contexts are few, and slow without a graphics card
    plot.x_range, plot.y_range = (models.Range1d(start=1, end=2) for _ in "xy")
    # Nothing is ever selected or filtered, and every model spared shortens a page turn.
    unused = dict.fromkeys(("selection_glyph", "nonselection_glyph", "muted_glyph", "hover_glyph"))
    nothing = {"selected": models.Selection(), "selection_policy": models.UnionRenderers()}
    everything = models.AllIndices()
    for renderer in plot.renderers:
        renderer.update(data_source=models.ColumnDataSource(syncable=False, **nothing), **unused)
        renderer.view.filter = everything
    text = models.CustomJSTickFormatter(code=_TICK_TEXT)
    for axis, side in ((chart.x, plot.below[0]), (chart.y, plot.left[0])):
        side.update(axis_label="", axis_label_text_font_style="normal", minor_tick_line_color=None)
        counts = models.CustomJSTickFormatter(code=f"if (tick < 0) return ''{_TICK_TEXT}")
        side.update(formatter=counts if axis.whole else text, ticker=_ticker(axis.log, axis.whole))
    if bar := plot.select_one(ColorBar):
        bar.update(width=10, padding=4, title_text_font_style="normal", formatter=text)
    return plot


_recipes: dict[tuple, _Recipe] = {}  # hold styles only, and none of a visitor's data or names


def empty_plot(chart: Chart) -> Any:
    """A plot with a glyph for each of the chart's layers, and no data yet."""
    if chart.structure not in _recipes:
        _recipes[chart.structure] = _recipe(_rendered(chart), {})
    return _build(_recipes[chart.structure], {})
