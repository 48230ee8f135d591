"""What the projector shows in place of three pages: everyone on one picture."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted, number, percent
from ccviz.analysis.cache import cache_for, key_of
from ccviz.analysis.framing import chosen_point, frame
from ccviz.analysis.planes import Box, Plane
from ccviz.app import parts
from ccviz.app.figure import square_width
from ccviz.app.page import Page
from ccviz.app.state import SETTINGS
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.pool import shared_pool
from ccviz.pictures import estimates
from ccviz.pictures.classmates import Boundary, Outcome, boundary_of, outcomes_of, true_region
from ccviz.pictures.overview import overview
from ccviz.pictures.settings import Settings
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, layer, limits
from ccviz.plots.classes import Marks, bundle_layers, dot_histogram, dots
from ccviz.plots.glossary import term
from ccviz.plots.region import plane_chart

_PATIENCE = 0.6  # seconds, after which those who are ready are shown
_A_TASK = 25  # solves
_OF_STUDENTS = r"students|marks|pointed .*|boundaries|ruled out|bounds|limits|zero"


@dataclass(frozen=True)
class _Picture:
    charts: dict[str, Chart]
    sentence: str


def _in_stages(
    count: int, step: Callable[[int], object], draw: Callable[[int], _Picture]
) -> Iterator[_Picture]:
    """`draw` takes the number of students whose `step` has been done."""
    shown = time.monotonic()
    for k in range(count):
        if k and time.monotonic() - shown > _PATIENCE:
            yield draw(k)
            shown = time.monotonic()
        step(k)
    if count:
        yield draw(count)


def _first(marks: Marks, count: int) -> Marks:
    return replace(marks, numbers=marks.numbers[:count])


def _home(settings: Settings, plane: Plane) -> Box:
    return frame(settings.problem).box(plane.axes) if plane.has_level else overview(plane)


def _regions(
    lead: Settings, everyone: Sequence[Settings], marks: Marks, plane: Plane, view: Box | None
) -> Iterator[_Picture]:
    box = view or _home(lead, plane)
    truth, true, inside = true_region(plane, box, lead.alpha)
    found: list[Boundary] = []

    def draw(count: int) -> _Picture:
        shown, mistaken = _first(marks, count), 100 * np.array([each.mistaken for each in found])
        bundle = bundle_layers([each.line for each in found], shown, bool(lead.eps))
        layers = [
            layer("true inside", look.FEASIBLE, inside),
            bundle[0],
            layer("true", replace(look.TRUE, width=4), true, label=truth.name, about=truth.label),
            *bundle[1:],
        ]
        x = Axis("area judged wrongly, % of the true region", (0, limits(0, mistaken, 5)[1]))
        color, none = look.BLUE if lead.eps else look.VERMILION, layer("line", look.ZERO, [])
        charts = {
            "region": plane_chart("", plane, box, layers),
            "mistakes": dot_histogram("One dot a student", x, mistaken, shown, none, color),
        }
        words = f"{counted(count, 'sample')}, and as many boundaries."
        if np.isfinite(mistaken).any():
            typical = percent(float(np.nanmedian(mistaken)) / 100, 2)
            words += f" A typical one is wrong about <b>{typical}</b> of the {truth.name} region."
        return _Picture(charts, words)

    return _in_stages(
        len(everyone), lambda k: found.append(boundary_of(everyone[k], plane, box)), draw
    )


def _solutions(
    lead: Settings, everyone: Sequence[Settings], marks: Marks, plane: Plane, owner: int
) -> Iterator[_Picture]:
    cache, keys = cache_for(lead), [key_of((outcomes_of, each)) for each in everyone]
    found: list[Outcome | None] = [cache.find(key) for key in keys]

    def solve_from(first: int) -> None:
        if found[first] is None:
            wanted = [k for k in range(first, len(found)) if found[k] is None][:_A_TASK]
            with VisitorExecutor(shared_pool(), owner, urgent=True) as executor:
                solved = executor.call(outcomes_of, [everyone[k] for k in wanted])
            for k, outcome in zip(wanted, solved, strict=True):
                found[k] = outcome
                cache.put(keys[k], outcome, quick=True)

    def draw(count: int) -> _Picture:
        outcomes, shown = [each for each in found[:count] if each], _first(marks, count)
        strain = np.array([each.strain for each in outcomes])
        places = np.array([np.append(each.x, 0.0)[list(plane.axes)] for each in outcomes])
        risky, risks = strain > 1, np.unique(lead.problem.layout.risks(lead.alpha))
        alike = len(risks) == 1 and all(each.alpha == lead.alpha for each in everyone)
        unit, label = (
            (100 * risks[0], "real risk, %") if alike else (1.0, "real risk ÷ allowed risk")
        )
        x = Axis(label, limits(unit * strain, 0.8 * unit, 1.2 * unit))
        allowed = layer("allowed", look.upright(look.TRUE), unit, label="allowed")
        histogram = dot_histogram(
            "The risk really taken", x, unit * strain, shown, allowed, risky=risky
        )
        unsolved = int(np.isnan(strain).sum())
        words = f"<b>{risky.sum()} of {count - unsolved}</b> solutions are "
        words += (
            "too risky, by a large sample."
            if any(e.estimated for e in outcomes)
            else "truly too risky."
        )
        words += f" {unsolved} found none." * bool(unsolved)
        words += f" Each was fitted to its own sample. Try a {term('shift')}." * bool(risky.any())
        return _Picture(
            {"solutions": _map_of(lead, plane, places, shown, risky), "risks": histogram}, words
        )

    return _in_stages(len(everyone), solve_from, draw)


def _map_of(lead: Settings, plane: Plane, places: Array, marks: Marks, risky: Array) -> Chart:
    """Past two variables the solutions lie in no one slice, so no boundary is drawn."""
    home = np.reshape(_home(lead, plane), (2, 2))
    middle = np.array(plane.anchor)[list(plane.axes)]
    around = middle[:, None] + np.ptp(home, axis=1)[:, None] * [-0.04, 0.04]
    x, y = (limits(places[:, k], around[k], margin=0.12) for k in (0, 1))
    layers = dots(places, marks, look.BLUE, risky, on_map=True)
    if len(lead.problem.variables) > 2:
        return Chart(
            "One dot a solution", Axis(plane.labels[0], x), Axis(plane.labels[1], y), layers, True
        )
    truth, true, inside = true_region(plane, box := (*x, *y), lead.alpha)
    backdrop = [
        layer("true inside", look.FEASIBLE, inside, label="safe enough"),
        layer("true", look.TRUE, true, about=truth.label),
    ]
    return plane_chart("One dot a solution", plane, box, [*backdrop, *layers])


def _estimates(
    everyone: Sequence[Settings], marks: Marks, x: Array, lead: Settings
) -> Iterator[_Picture]:
    truth, found = estimates.spread(lead, x, 1).truth, list[tuple[Array, Array]]()

    def draw(count: int) -> _Picture:
        values: dict[str, Array] = dict(
            zip(("empirical", "smoothed"), np.reshape(found, (-1, 2)).T, strict=True)
        )
        axis = Axis("estimate of the quantile", limits(*values.values(), truth.values))
        true = layer(
            "true", look.upright(look.TRUE), truth.values, label=truth.name, about=truth.label
        )
        titles = {"empirical": "With no smoothing", "smoothed": "With each student's ε"}
        charts = {
            name: dot_histogram(
                title, axis, values[name], _first(marks, count), true, look.CURVES[name].color
            )
            for name, title in titles.items()
        }
        rough, smooth = (
            number(float(np.sqrt(np.mean((each - truth.values) ** 2))), 2)
            for each in values.values()
        )
        words = (
            f"With no smoothing the class is typically <b>{rough}</b> off the {truth.name} "
            f"{term('quantile')}. With it, <b>{smooth}</b>."
        )
        return _Picture(charts, words)

    return _in_stages(
        len(everyone), lambda k: found.append(estimates.both_estimates(everyone[k], x, 1)), draw
    )


class _ClassPage(Page[_Picture]):
    follows = (*SETTINGS, "axes", "view", "point", "constraint", "classmates")
    names: ClassVar[tuple[str, str]]  # of the two figures
    without_truth = "The truth is hidden. Each number is one student, with a sample of their own."

    def build(self) -> Node:
        first = self.figure(
            self.names[0],
            square=True,
            main=True,
            plain=_OF_STUDENTS,
            on_zoom=self.set_view if self.key == "region" else None,
        )
        second = self.telling(
            self.figure(self.names[1], "calc(var(--plot) - var(--size))", main=True)
        )
        return parts.grid(first, second, columns=f"minmax(0, {square_width()}) minmax(20em, 1fr)")

    def _everyone(self) -> tuple[list[Settings], Marks]:
        classmates = self.state.classmates
        marks = Marks(
            [each.mark for each in classmates],
            [each.mark for each in classmates if each.pointed_out],
        )
        return [self.state.settings_of(each) for each in classmates], marks

    def draw(self) -> None:
        if picture := self.live.result:
            self.say(picture.sentence)
            for name, chart in picture.charts.items():
                self.show(name, chart)


class ClassRegionPage(_ClassPage):
    key, names = "region", ("region", "mistakes")

    def refresh(self) -> None:
        state = self.state
        self.live.request(
            partial(_regions, state.settings, *self._everyone(), state.plane, state.view)
        )


class ClassSolverPage(_ClassPage):
    key, names = "solver", ("solutions", "risks")

    def refresh(self) -> None:
        state = self.state
        self.live.request(
            partial(_solutions, state.settings, *self._everyone(), state.plane, id(self.session))
        )


class ClassBiasPage(_ClassPage):
    key, names, unused = "bias", ("empirical", "smoothed"), ("shift",)

    def build(self) -> Node:
        figures = (self.figure(name, main=True, plain=_OF_STUDENTS) for name in self.names)
        return parts.pair(*figures, gap="4px 16px")

    def refresh(self) -> None:
        state, (everyone, marks) = self.state, self._everyone()
        x = chosen_point(state.problem, state.plane, state.point)
        part = state.settings.part_at(x, state.constraint)
        each = [settings.of_part(part) for settings in everyone]
        self.live.request(partial(_estimates, each, marks, x, state.settings.of_part(part)))


CLASS_PAGES: dict[str, type[Page]] = {
    page.key: page for page in (ClassRegionPage, ClassSolverPage, ClassBiasPage)
}
