"""Feasible region: the paper's Figure 2."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Box, Plane, planar
from ccviz.app import parts
from ccviz.app.figure import square_width
from ccviz.app.page import Page
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Select
from ccviz.app.view.nodes import Node
from ccviz.checks import Array
from ccviz.jobs.latest import give_way
from ccviz.jobs.turns import turns
from ccviz.pictures import region as regions
from ccviz.pictures.point import point_view
from ccviz.pictures.settings import Settings
from ccviz.plots import region as plots
from ccviz.plots.chart import Chart
from ccviz.words import counted, number

_FIELDS = {label: key for key, label in plots.FIELDS.items()}


@dataclass(frozen=True)
class _Picture:
    charts: dict[str, Chart]
    sentence: str


def slice_note(plane: Plane) -> str:
    others = len(plane.problem.variables) - 2
    return f"Slice; {counted(others, 'other variable')} fixed" if others else ""


def _sentence(region: regions.Region, kinks: Array | None, searched: bool) -> str:
    rough, smooth = region.mistakes["empirical"], region.mistakes["smoothed"]
    if not any(len(line) for line in region.boundaries.values()):
        side = "feasible" if region.smoothed.max() <= 0 else "infeasible"
        return (
            f"<b>Everything in view is {side}</b>, so no boundary shows. Zoom out, or move α or ε."
        )
    if np.isnan(smooth.admitted_share):
        return (
            f"By the {region.truth.name} quantile <b>nothing in view is feasible</b>, so all "
            "that is admitted is a mistake."
        )
    if kinks is not None:
        count = f", with <b>{counted(len(kinks), 'inward kink')}</b>"
    else:
        count = "; the scenarios are too dense to mark kinks, so zoom in" if searched else ""
    return (
        f"Smoothed, the region wrongly admits <b>{smooth.admitted_share:.1%}</b> and wrongly cuts "
        f"off <b>{smooth.cut_off_share:.1%}</b> of the {region.truth.name} area in view. The "
        f"empirical region admits {rough.admitted_share:.1%} and cuts off "
        f"{rough.cut_off_share:.1%}{count}."
    )


def _pictures(
    settings: Settings,
    plane: Plane,
    box: Box,
    field: str,
    overlay: bool,
    chosen: tuple[float, ...],
    constraint: int | None,
    movable: bool,
) -> Iterator[_Picture]:
    x = np.clip(plane.points(np.array([chosen]))[0], plane.problem.lower, plane.problem.upper)
    part = settings.part_at(x, constraint)
    single = settings.of_part(part)
    view = point_view(single, planar(single.problem), x)
    which = f"Constraint {part + 1} at" if settings.problem.layout.count > 1 else "At"
    where = ", ".join(map(number, frame(settings.problem).tidy(x)[list(plane.axes)]))
    inside = counted(len(view.window.index) if settings.eps else 0, "scenario")
    title = f"{which} ✚ ({where})" + ("; click to move" if movable else "")
    beside = {
        "cdf": plots.point_chart(view, single.alpha, title, False),
        "close-up": plots.point_chart(
            view, single.alpha, f"Close up: {inside} in the window", True
        ),
    }

    def picture(
        region: regions.Region,
        kinks: Array | None,
        searched: bool,
        others: list[regions.Boundaries],
    ) -> _Picture:
        layers = plots.region_layers(region, field, kinks, others, x[None, list(plane.axes)])
        chart = plots.plane_chart(
            slice_note(plane), plane, box, regions.ordinary_limits(plane, box), layers
        )
        return _Picture({"region": chart, **beside}, _sentence(region, kinks, searched))

    *coarse, fine = regions.grid_sizes(settings, plane)
    if turns.crowded and not (coarse or overlay or regions.is_ready(settings, plane, box, fine)):
        kinks = regions.kinks(settings, plane, box, fine)
        yield picture(regions.region(settings, plane, box, fine // 2), kinks, True, [])
        give_way()
    for size in coarse:
        yield picture(regions.region(settings, plane, box, size), None, False, [])
    region = regions.region(settings, plane, box, fine)
    if coarse:
        yield picture(region, None, False, [])
    kinks = regions.kinks(settings, plane, box, fine)
    count = regions.OTHER_SAMPLES if overlay else 0
    if coarse or not overlay:
        yield picture(region, kinks, True, [])
    others = []
    for index in range(count):
        others.append(regions.other_boundaries(settings, plane, box, fine // 2, index))
        if coarse or index == count - 1:
            yield picture(region, kinks, True, others)


class RegionPage(Page[_Picture]):
    key = "region"
    can_be_saved = True
    follows = (*SETTINGS, "axes", "view", "point", "field", "others", "constraint")

    def build(self) -> Node:
        self.controls = [
            Select(label="Shading", options=_FIELDS).tied_to(self.state, "field"),
            self.checkbox("others", "Overlay 20 other samples"),
        ]
        on_point = partial(self.set_place, "point")
        half = "calc(var(--plot) / 2 - 1.8 * var(--size))"
        return parts.grid(
            self.figure(
                "region",
                square=True,
                legend_lines=2,
                on_point=on_point,
                on_zoom=self.set_view,
            ),
            parts.box(
                self.figure("cdf", half, legend_lines=2),
                self.figure("close-up", half, legend_lines=2),
            ),
            columns=f"minmax(0, {square_width(True)}) minmax(20em, 1fr)",
        )

    def refresh(self) -> None:
        state = self.state
        chosen = state.point or state.frame.focus_in(state.shown_axes)
        self.live.request(
            partial(
                _pictures,
                state.settings,
                state.plane,
                state.box,
                state.field,
                state.others,
                chosen,
                state.constraint,
                self.session.attended,
            )
        )

    def draw(self) -> None:
        if picture := self.live.result:
            self.say(picture.sentence)
            for name, chart in picture.charts.items():
                self.show(name, chart)
