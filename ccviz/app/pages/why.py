"""Why quantiles: the paper's Figure 1 and Table 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ccviz.analysis.planes import Plane
from ccviz.app import parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.nodes import Node
from ccviz.jobs.job import VisitorExecutor
from ccviz.pictures import paths
from ccviz.pictures.settings import Settings
from ccviz.plots.chart import Chart
from ccviz.plots.solver import form_charts
from ccviz.solvers.solution import Solution
from ccviz.words import counted, number

_SOLVERS = ("slsqp", "trust-constr")


_Runs = dict[str, dict[str, list[Solution]]]  # by method, then by form


@dataclass(frozen=True)
class _Picture:
    sentence: str
    charts: dict[str, Chart]


def _pictures(
    settings: Settings, plane: Plane, x: float, low: float, high: float
) -> Iterator[_Picture]:
    forms = paths.both_forms(settings, plane, low, high, 301 if settings.n <= 10_000 else 101)
    tangents = paths.tangents(settings, plane, x, low, high)
    name = escape(plane.labels[0])

    def advice(form: str) -> str:
        value, slope = tangents[form].value, tangents[form].slope
        if abs(slope) * (high - low) <= 1e-9 * abs(value) or slope == 0:
            return "is <b>flat</b>, and says nothing about where the boundary is"
        return (
            f"has slope <b>{number(slope)}</b> and puts the boundary at {name} = "
            f"<b>{number(x - value / slope)}</b>"
        )

    sentence = (
        f"A solver sees only slopes. At {name} = {number(x)} the probability's tangent "
        f"{advice('probability')}. The quantile's {advice('quantile')}."
    )
    yield _Picture(sentence, form_charts(forms, plane.labels[0], x, tangents))


def _runs(
    settings: Settings, plane: Plane, x: float, executor: VisitorExecutor
) -> Iterator[tuple[_Runs, float]]:
    found: _Runs = {}
    for method in _SOLVERS:
        found = found | {method: executor.call(paths.bounded_runs, settings, plane, x, method)}
        yield found, len(found) / len(_SOLVERS)


def _cell(solution: Solution) -> str:
    count = counted(solution.iterations, "iteration")
    if solution.success:
        return parts.marked("✓", True) + f" {count}"
    return (
        parts.marked(f"✗ {solution.status.replace('_', ' ')}", False)
        + f" after {solution.iterations}"
    )


class WhyPage(Page[_Picture]):
    key = "why"
    follows = (*SETTINGS, "axes", "start")

    def build(self) -> Node:
        self.runs: Background[_Runs] = self.background("Running the solvers")
        self.table = parts.text()
        height = "calc(var(--plot) - 9.2 * var(--size))"
        figures = [
            self.figure(name, height, legend_lines=2, drag=True, on_point=self._dragged)
            for name in ("probability", "quantile")
        ]
        return parts.box(parts.pair(*figures, gap="4px 16px"), self.table)

    def _dragged(self, x: float, y: float) -> None:
        self.set_place("start", x, self.state.plane.anchor[self.state.shown_axes[1]])

    def refresh(self) -> None:
        state = self.state
        settings, plane, axis = state.settings, state.plane, state.shown_axes[0]
        low, high = state.frame.span(state.problem, axis)
        x = float(np.clip(state.start[0] if state.start else state.problem.x0[axis], low, high))
        self.live.request(partial(_pictures, settings, plane, x, low, high))
        self.runs.run((settings, plane.axes, x), partial(_runs, settings, plane, x))

    def draw(self) -> None:
        if picture := self.live.result:
            self.say(picture.sentence)
            for name, chart in picture.charts.items():
                self.show(name, chart)
        if runs := self.runs.current:
            name = escape(self.state.plane.labels[0])
            head = [
                f"|{name}| ≤ {width:g}" if width < np.inf else "no extra bound"
                for width in paths.HALF_WIDTHS
            ]
            rows = [
                [
                    f"<b>{form}</b> form, {method}",
                    *(map(_cell, runs[method][form]) if method in runs else ["…"] * len(head)),
                ]
                for form in ("probability", "quantile")
                for method in _SOLVERS
            ]
            self.table.html = parts.table(["Solving from the point", *head], rows)
        self.table.stale = self.runs.stale
