"""Variables and constraints along their indices."""

from collections.abc import Sequence

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import shortened
from ccviz.analysis.fans import Fan
from ccviz.pictures.contours import NOTHING, joined
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Style, band, layer, limits
from ccviz.problems.elements import Key, Label, families, key_text, members_named

_COLORS = (look.BLUE, look.AMBER, look.GREEN, look.PINK, look.SKY, look.GREY)
_TICKS, _BAR = 8, 0.8  # labels on an axis; a bar's width, in steps


def _along(index: str, labels: Sequence[Label]) -> tuple[Array, Axis]:
    """Consecutive numbers stand for themselves, and other labels for their positions."""
    index = index or "index"
    first, places = labels[0], np.arange(len(labels), dtype=float)
    if isinstance(first, int) and list(labels) == list(range(first, first + len(labels))):
        return places + first, Axis(index, (first - 0.6, first + len(labels) - 0.4), whole=True)
    ticks = [(float(k), shortened(str(label), 10)) for k, label in enumerate(labels)]
    return places, Axis(
        index, (-0.6, len(labels) - 0.4), ticks=tuple(ticks[:: -(-len(labels) // _TICKS)])
    )


def _bars(xs: Array, low: Array, high: Array, width: float = _BAR) -> Array:
    """One outline for all of them, which runs back along their feet."""
    corners = np.add.outer(xs, [-width / 2, -width / 2, width / 2, width / 2]).ravel()
    tops = np.column_stack([low, high, high, low]).ravel()
    return np.column_stack(
        [np.append(corners, corners[::-1]), np.append(tops, np.repeat(low, 4)[::-1])]
    )


def _lines(xs: Array, paths: Array) -> Array:
    return joined([np.column_stack([xs, path]) for path in paths])


def largest_family(names: Sequence[str]) -> str | None:
    found = families(names)
    return max(found, key=lambda family: len(found[family]), default=None)


def variable_chart(names: Sequence[str], x: Array, family: str) -> Chart:
    """Bars along the last index, in a colour for each value of the others."""
    members = members_named(names, family)
    labels = list(dict.fromkeys(each.key[-1] for each in members.values()))
    steps, series = {label: k for k, label in enumerate(labels)}, dict[Key, Array]()
    for j, each in members.items():
        series.setdefault(each.key[:-1], np.zeros(len(labels)))[steps[each.key[-1]]] = x[j]
    indices = next(iter(members.values())).indices
    (xs, axis), shown = _along(indices[-1] if indices else "", labels), list(series)
    if len(series) > len(_COLORS):
        shown = sorted(series, key=lambda key: -np.abs(series[key]).sum())[: len(_COLORS)]
    layers, width = [], _BAR / len(shown)
    for k, color in enumerate(_COLORS):  # always all, so that a page keeps its layers
        outline, tops, name = NOTHING, NOTHING, key_text(shown[k]) if k < len(shown) else ""
        if k < len(shown):
            tops = np.column_stack([xs + width * (k + 0.5) - _BAR / 2, series[shown[k]]])
            outline = _bars(tops[:, 0], 0 * xs, tops[:, 1], width)
        layers += [
            layer(f"bars {k}", Style("fill", color, alpha=0.85), outline, label=name),
            layer(f"values {k}", Style("points", color, 3, alpha=0), tops, about=name or family),
        ]
    some = f", the {len(shown)} largest of {len(series):,}" * (len(shown) < len(series))
    return Chart(
        f"The decision{some}",
        axis,
        Axis(shortened(family, 24), limits(0, *series.values())),
        layers,
    )


def fan_chart(fan: Fan) -> Chart:
    (xs, axis), (least, low, median, high, most) = _along(fan.index, fan.labels), fan.quantiles
    edges = np.add.outer(xs, [-0.5, 0.5]).ravel()
    layers = [
        band("most", Style("fill", look.SKY, alpha=0.3), xs, least, most, "98% of scenarios"),
        band("half", Style("fill", look.SKY, alpha=0.5), xs, low, high),
        layer("holding", Style("line", look.BLUE, 1, alpha=0.45), _lines(xs, fan.holding)),
        layer("median", Style("line", look.BLUE, 3), xs, median, about="the median"),
        layer(
            "failing",
            Style("line", look.VERMILION, 1.5),
            _lines(xs, fan.failing),
            label="some that fail",
        ),
        layer(
            "limits",
            Style("line", look.INK, 2.5),
            _lines(edges, np.repeat(fan.limits, 2, axis=1)),
            label="limit",
        ),
    ]
    y = Axis("value", limits(fan.quantiles, fan.limits, fan.failing))
    return Chart(f"“{shortened(fan.quantity, 44)}”", axis, y, layers)


def step_risk_chart(fan: Fan) -> Chart:
    (xs, axis), (below, above) = _along(fan.index, fan.labels), 100 * fan.risks
    named = ["too low" * bool(below.any()), "too high" * bool(above.any())]
    layers = [
        layer("below", Style("fill", look.VERMILION), _bars(xs, 0 * xs, below), label=named[0]),
        layer("above", Style("fill", look.AMBER), _bars(xs, below, below + above), label=named[1]),
        layer("risks", Style("points", look.INK, 3, alpha=0), xs, below + above, about="risk, %"),
    ]
    return Chart(
        "The risk at each step",
        axis,
        Axis("risk, %", (0, 1.15 * (below + above).max() or 1.0)),
        layers,
    )
