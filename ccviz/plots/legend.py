"""A chart's title and legend as HTML, set above the plot so that they never cover data."""

from functools import lru_cache

from ccviz.plots.chart import Chart, Style
from ccviz.plots.glossary import explained

_MARKERS = {
    "circle": '<circle cx="8" cy="8" r="5.5"/>',
    "square": '<rect x="3" y="3" width="10" height="10"/>',
    "triangle": '<path d="M8 2 14 13H2z"/>',
    "inverted_triangle": '<path d="M8 14 14 3H2z"/>',
    "diamond": '<path d="M8 1 13 8 8 15 3 8z"/>',
    "plus": '<path d="M6 2h4v4h4v4h-4v4H6v-4H2V6h4z"/>',
    "star": '<path d="M8 1 10 6h5l-4 3.500 1.500 5.500L8 12l-4.500 3L5 9.500 1 6h5z"/>',
}


@lru_cache(maxsize=128)
def _swatch(style: Style) -> str:
    width, dash = 16, " ".join(map(str, style.dash))
    if style.kind == "points":
        fill = "white" if style.hollow else style.color
        shape = (
            f'<g fill="{fill}" stroke="{style.color}" '
            f'stroke-width="1.5">{_MARKERS[style.marker]}</g>'
        )
    elif style.kind in ("fill", "vbands"):
        shape = (
            f'<rect y="1" width="16" height="14" fill="{style.color}" '
            f'opacity="{style.alpha + 0.1}"/>'
        )
    else:
        width, path = (8, "M4 0v16") if style.kind == "vlines" else (28, "M0 8h28")
        shape = (
            f'<path d="{path}" stroke="{style.color}" stroke-width="{style.width}" '
            f'stroke-dasharray="{dash}" opacity="{style.alpha}"/>'
        )
    return f'<svg width="{width}" height="16" aria-hidden="true">{shape}</svg>'


def heading(chart: Chart) -> str:
    entries = "".join(
        f"<span>{_swatch(layer.style)}<i>{explained(layer.label)}</i></span>"
        for layer in chart.legend
        if not layer.shading
    )
    return f'<div class="legend"><b>{explained(chart.title)}</b>{entries}</div>'
