"""Feasible region: the paper's Figure 2."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz._support.words import counted, number, roughly
from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Box, Plane, planar
from ccviz.app import parts
from ccviz.app.figure import square_width
from ccviz.app.introduction import Introduction, Slide, slides
from ccviz.app.page import Page
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Select
from ccviz.app.view.nodes import Node
from ccviz.jobs.latest import yield_to_others
from ccviz.jobs.turns import turns
from ccviz.pictures import region as regions
from ccviz.pictures.point import PointView, point_view
from ccviz.pictures.scenario_lines import lines_of
from ccviz.pictures.settings import Settings
from ccviz.plots import region as plots
from ccviz.plots.chart import Chart
from ccviz.plots.glossary import explained, term

_MOST_DECIDERS = 30


@dataclass(frozen=True)
class _Picture:
    charts: dict[str, Chart]
    sentence: str
    table: str


def slice_note(plane: Plane) -> str:
    others = len(plane.problem.variables) - 2
    return f"Slice; {counted(others, 'other variable')} fixed" if others else ""


def _sentence(settings: Settings, region: regions.Region, kinks: Array | float | None) -> str:
    """`kinks` are their places, or about how many there are, or not yet known."""
    rough, smooth = region.mistakes["empirical"], region.mistakes["smoothed"]
    if not any(len(line) for line in region.boundaries.values()):
        side = "feasible" if region.smoothed.max() <= 0 else "infeasible"
        return (
            f"<b>Everything in view is {side}</b>, so no boundary shows. Zoom out, or move α or ε."
        )
    if np.isnan(smooth.share):
        return "In truth <b>nothing in view is feasible</b>, so all that is admitted is a mistake."
    count = ""
    if isinstance(kinks, np.ndarray):
        count = f"has <b>{len(kinks):,}</b> {term('kink', 'kink' + 's' * (len(kinks) != 1))} and "
    elif kinks is not None:
        count = (
            f"has <b>about {roughly(kinks)}</b> {term('kink', 'kinks')}, too dense to mark, and "
        )
    first = (
        f"From {settings.n:,} {term('scenario', 'scenario' + 's' * (settings.n > 1))} the boundary "
        f"{count}gets <b>{rough.share:.1%}</b> of the area wrong."
    )
    if not region.name:
        return f"{first} Raise ε to smooth it."
    how = f" with ε = {number(settings.eps, 4)}" if settings.eps else ""
    done = term(region.name, region.name.title())
    return f"{first} {done}{how}, it gets <b>{smooth.share:.1%}</b> wrong."


def _table(region: regions.Region) -> str:
    named = {"empirical": "empirical", "smoothed": region.name}
    rows = [
        [name, f"{each.admitted_share:.1%}", f"{each.cut_off_share:.1%}"]
        for key, name in named.items()
        if name and np.isfinite((each := region.mistakes[key]).share)
    ]
    head = ["Area", "wrongly admitted", "wrongly cut off"]
    return parts.div("note", parts.table(list(map(explained, head)), rows) if rows else "")


def _shadings(smoothing: str, chosen: str) -> dict[str, str]:
    """With no smoothing, two fields are one. The chosen one stands for both, and so is kept."""
    options: dict[str, str] = {}
    for field, label in plots.FIELDS.items():
        name = label.replace("smoothed", smoothing or "empirical")
        options[name] = chosen if options.get(name) == chosen else field
    return options


def _deciders(
    single: Settings, plane: Plane, box: Box, view: PointView
) -> tuple[list[Array], Array]:
    """The boundaries of the scenarios in the window, or of an even selection, and their weights."""
    order = np.argsort(view.window.index)
    few = order[evenly(len(order), _MOST_DECIDERS)]
    own = replace(plane, problem=planar(single.problem))
    return lines_of(own, single.xi[view.deciders[few]], box).each, view.window.weights[few]


def _pictures(
    settings: Settings,
    plane: Plane,
    box: Box,
    field: str,
    overlay: bool,
    point: tuple[float, ...] | None,
    constraint: int | None,
    movable: bool,
) -> Iterator[_Picture]:
    chosen = point or frame(settings.problem).focus_in(plane.axes)
    x = np.clip(plane.points(np.array([chosen]))[0], plane.problem.lower, plane.problem.upper)
    part = settings.part_at(x, constraint)
    single = settings.of_part(part)
    view = point_view(single, planar(single.problem), x)
    deciders = _deciders(single, plane, box, view) if point else ([], np.zeros(0))
    which = f"Constraint {part + 1}" if settings.problem.layout.count > 1 else "C"
    title = f"{which} at ✚" + (" (click the region to move it)" if movable else "")
    beside = {
        "cdf": plots.cdf_chart(view, single.alpha, title),
        "weights": plots.weights_chart(view),
    }

    def picture(
        region: regions.Region, kinks: Array | float | None, others: list[regions.Boundaries]
    ) -> _Picture:
        marks, place = kinks if isinstance(kinks, np.ndarray) else None, x[None, list(plane.axes)]
        layers = plots.region_layers(region, field, marks, others, place, deciders)
        chart = plots.plane_chart(
            slice_note(plane), plane, box, regions.ordinary_limits(plane, box), layers
        )
        return _Picture(
            {"region": chart, **beside}, _sentence(settings, region, kinks), _table(region)
        )

    def all_kinks() -> Array | float:
        found = regions.kinks(settings, plane, box, fine)
        return (
            regions.kinks_too_many_to_mark(settings, plane, box, fine) if found is None else found
        )

    *coarse, fine = regions.grid_sizes(settings, plane)
    if turns.crowded and not (coarse or overlay or regions.is_ready(settings, plane, box, fine)):
        kinks = all_kinks()
        yield picture(regions.region(settings, plane, box, fine // 2), kinks, [])
        yield_to_others()
    for size in coarse:
        yield picture(regions.region(settings, plane, box, size), None, [])
    region = regions.region(settings, plane, box, fine)
    if coarse:
        yield picture(region, None, [])
    kinks = all_kinks()
    count = regions.OTHER_SAMPLES if overlay else 0
    if coarse or not overlay:
        yield picture(region, kinks, [])
    others = []
    for index in range(count):
        others.append(regions.other_boundaries(settings, plane, box, fine // 2, index))
        if coarse or index == count - 1:
            yield picture(region, kinks, others)


class RegionPage(Page[_Picture | Slide]):
    key = "region"
    can_be_saved = True
    follows = (*SETTINGS, "axes", "view", "point", "field", "others", "constraint", "step")

    def build(self) -> Node:
        self.shading = Select(label="Shading").tied_to(self.state, "field")
        self.controls = [self.shading, self.checkbox("others", "Overlay 20 other samples")]
        self.introduction, self.areas = Introduction(self.state), parts.text(look="areas")
        self.switches = list(self.introduction.buttons)
        half = "calc(var(--plot) / 2 - 4.3 * var(--size))"
        self.details = parts.box(
            self.areas,
            self.figure("cdf", half, legend_lines=2),
            self.figure("weights", half, legend_lines=2),
        )
        return parts.grid(
            self.figure(
                "region",
                square=True,
                legend_lines=2,
                on_point=partial(self.set_place, "point"),
                on_zoom=self.set_view,
            ),
            parts.box(self.introduction.card, self.details),
            columns="minmax(0, var(--region)) minmax(20em, 1fr)",
        )

    def refresh(self) -> None:
        state = self.state
        self.introduction.follow()
        for each in (self.details, *self.tries, *self.controls):
            each.visible = not state.step
        self.view.variables = {"region": square_width(colorbar=not state.step)}
        settings, plane, box = state.settings, state.plane, state.box
        self.shading.options = _shadings(settings.smoothing, state.field)
        if state.step:
            self.live.request(partial(slides, state.step, settings, plane, box))
            return
        choices = state.field, state.others, state.point, state.constraint, self.session.attended
        self.live.request(lambda: _pictures(settings, plane, box, *choices))

    def draw(self) -> None:
        picture = self.live.result
        if isinstance(picture, Slide):
            self.ask(picture.title)
            self.say(picture.sentence)
            self.show("region", picture.chart)
        elif picture:
            self.ask()
            self.say(picture.sentence)
            self.areas.html = picture.table
            for name, chart in picture.charts.items():
                self.show(name, chart)
