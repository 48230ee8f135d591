"""A whole class on one picture. Each student is a dot or a line with their mark on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.advice.predictions import Expectation
from ccviz.pictures.contours import joined
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, layer, limits, text, text_at
from ccviz.plots.losses import eps_axis, unit_of_losses

_FEW, _MANY = 12, 45  # students: whose marks fit on a map; from which dots are smaller
_COLUMNS, _MORE_COLUMNS = 14, 20  # of a histogram of dots
_DEEPEST = 30  # times below the least mean loss, where the axis ends


@dataclass(frozen=True)
class Marks:
    numbers: Sequence[int]
    pointed_out: Sequence[int] = ()

    @property
    def chosen(self) -> Array:
        return np.isin(self.numbers, self.pointed_out)


def dots(
    places: Array, marks: Marks, color: str, risky: Array | None = None, on_map: bool = False
) -> list[Layer]:
    """The `risky` ones get a colour of their own, on top, which can be left out. On a map they may
    crowd, so there only a few are numbered."""
    size, plain = 21 if len(places) < _MANY else 15, on_map and len(places) > _FEW
    style, names = (
        Style("points", color, 9 if plain else size),
        [str(each or "") for each in marks.numbers],
    )
    warned = replace(style, color=look.VERMILION, marker="square", width=style.width - 1)
    ring = Style("points", look.INK, size + 14, hollow=True)
    lettering = Style("text", "#ffffff", 0.56 * size, marker="centre")
    own = places[marks.chosen]
    return [
        layer("students", style, places, about="a student"),
        layer("risky", warned, places[:0] if risky is None else places[risky], label="too risky"),
        text_at("marks", lettering, places, [""] * len(names) if plain else names),
        layer("pointed ring", ring, own),
        layer("pointed dot", replace(style, color=look.INK, width=size + 6), own),
        text_at(
            "pointed mark",
            replace(lettering, width=0.7 * size),
            own,
            np.array(names)[marks.chosen].tolist(),
        ),
    ]


def dot_histogram(
    title: str,
    x: Axis,
    values: Array,
    marks: Marks,
    line: Layer,
    color: str = look.BLUE,
    risky: Array | None = None,
) -> Chart:
    """Columns part at the `line`, so that no dot stands on its wrong side."""
    (low, high), origin = (
        x.limits,
        line.x[0] if np.isfinite(line.x).all() and len(line.x) else x.limits[0],
    )
    width = (high - low) / (_COLUMNS if len(values) < _MANY else _MORE_COLUMNS)
    columns = np.ceil((np.clip(values, low + width / 2, high - width / 2) - origin) / width)
    heights = [(columns[:k] == each).sum() + 1 for k, each in enumerate(columns)]
    places = np.column_stack([origin + (columns - 0.5) * width, heights])
    top = max(12 if len(values) < _MANY else 16, 4 * np.ceil(max(heights, default=0) / 4))
    y = Axis("students", (0.3, top + 0.8), whole=True)
    return Chart(title, x, y, [line, *dots(places, marks, color, risky)])


def bundle_layers(lines: Sequence[Array], marks: Marks, smoothed: bool) -> list[Layer]:
    color, few = look.BLUE if smoothed else look.VERMILION, len(lines) < _MANY
    drawn = [line[np.isfinite(line[:, 0])] for line in lines]
    # Around the boundary in turn, so that the marks stand apart.
    places = np.array(
        [
            each[int(len(each) * (k + 0.5) / len(lines))] if len(each) else [np.nan] * 2
            for k, each in enumerate(drawn)
        ]
    ).reshape(-1, 2)
    places[~(marks.chosen | (len(lines) <= _FEW))] = np.nan
    own = joined([line for line, chosen in zip(lines, marks.chosen, strict=True) if chosen])
    thin = Style("line", color, 1.8 if few else 1.1, alpha=0.5)
    return [
        layer("boundaries", thin, joined(list(lines)), label="a student's boundary"),
        layer("pointed line", Style("line", look.INK, 4), own),
        *dots(places, marks, color),
    ]


def unit_of_results(expected: Expectation) -> tuple[float, str]:
    assert expected.found.report
    return unit_of_losses(expected.found.report.objective.value, expected.usual_loss)


def predictions_chart(expected: Expectation, eps: Array, losses: Array, marks: Marks) -> Chart:
    sizes, mean, best = expected.sizes, expected.mean, expected.best
    assert sizes
    xs, x = eps_axis(sizes)
    x = replace(x, limits=(x.limits[0], max(x.limits[1], 1.4 * eps.max(initial=0))))
    unit, sign = unit_of_results(expected)
    floor = max(mean[best], (expected.usual_loss or 1.0) / _DEEPEST) / _DEEPEST
    curve, lost = (np.maximum(each, floor) / unit for each in (mean, losses))
    layers = [
        layer(
            "expected",
            Style("line", look.GREEN, 5),
            xs,
            curve,
            f"on average, at N = {sizes.nearest:,}",
        ),
        layer(
            "best",
            replace(look.BEST, color=look.GREEN),
            xs[best],
            curve[best],
            about="best on average",
        ),
        text("best name", look.below(look.GREEN), xs[best], curve[best], ["best"]),
        layer(
            "floor",
            look.LEVEL,
            floor / unit if (losses < floor).any() else np.nan,
            label="this little, or less",
        ),
        *dots(np.column_stack([np.maximum(eps, xs[0]), lost]), marks, look.BLUE),
    ]
    y = Axis(f"objective lost{sign}", limits(curve, lost, log=True, margin=0.1), log=True)
    return Chart("What each choice lost on its own sample, at equal risk", x, y, layers)
