"""Why quantiles: the paper's Figure 1 and Table 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ccviz._support.words import counted, number
from ccviz.analysis.planes import Plane
from ccviz.app import parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.pictures import paths
from ccviz.pictures.settings import Settings
from ccviz.plots.chart import Chart
from ccviz.plots.glossary import explained, term
from ccviz.plots.solver import form_charts
from ccviz.solvers.solution import Solution

_SOLVERS = {"slsqp": "SLSQP", "trust-constr": "trust-constr"}


@dataclass(frozen=True)
class _BoundedSolves:
    variable: str
    bounds: list[tuple[float, float]]
    found: dict[str, dict[str, list[Solution]]]  # by method, then by form


@dataclass(frozen=True)
class _Picture:
    sentence: str
    charts: dict[str, Chart]


def _pictures(
    settings: Settings, plane: Plane, chosen: float | None, low: float, high: float
) -> Iterator[_Picture]:
    x = paths.point_to_try(settings, plane, chosen)
    forms = paths.both_forms(settings, plane, low, high, 301 if settings.n <= 10_000 else 101)
    tangents = paths.tangents(settings, plane, x, low, high)
    sentence = _sentence(forms, tangents, x, escape(plane.labels[0]), settings.alpha)
    yield _Picture(sentence, form_charts(forms, plane.labels[0], x, tangents))


def _sentence(
    forms: paths.Forms, tangents: dict[str, paths.Tangent], x: float, name: str, alpha: float
) -> str:
    feasible, span = forms.quantile <= 0, np.ptp(forms.xs)
    if feasible.all() or not feasible.any():
        return (
            f"Along {name} <b>{'all' if feasible.all() else 'nothing'} in view is feasible</b>, so "
            "there is no boundary to find. Choose another variable, or try “The paper's start”."
        )

    def place(value: float) -> str:
        return f"{name} = {number(round(value, 3 - int(np.floor(np.log10(span)))), 6)}"

    def advice(form: str) -> str:
        value, slope = tangents[form].value, tangents[form].slope
        if abs(slope) * span <= 1e-9 * abs(value) or slope == 0:
            return "is <b>flat</b>, so a solver is lost"
        return f"points to <b>{place(x - value / slope)}</b>"

    if not forms.saturated(alpha).any():
        return (
            f"Along {name} <b>the probability never goes flat</b>, so both forms lead a solver to "
            "the boundary. “The paper's start” shows a problem where it does."
        )
    edges = forms.xs[np.flatnonzero(np.diff(feasible))] + span / len(forms.xs) / 2
    return (
        f"At {place(x)} the probability's {term('tangent')} {advice('probability')}. The "
        f"{term('quantile')}'s tangent {advice('quantile')}; the boundary is near "
        f"{place(edges[np.abs(edges - x).argmin()])}."
    )


def _runs(
    settings: Settings, plane: Plane, chosen: float | None, executor: VisitorExecutor
) -> Iterator[tuple[_BoundedSolves, float]]:
    x = paths.point_to_try(settings, plane, chosen)
    bounds, found = paths.widening_bounds(settings, plane), {}
    for method in _SOLVERS:
        found[method] = executor.call(paths.bounded_runs, settings, plane, x, method, bounds)
        yield _BoundedSolves(plane.labels[0], bounds, dict(found)), len(found) / len(_SOLVERS)


def _within(name: str, low: float, high: float) -> str:
    sides = [
        f"{number(low, 6)} ≤ " * bool(low > -np.inf),
        f" ≤ {number(high, 6)}" * bool(high < np.inf),
    ]
    return escape(name).join(sides) if any(sides) else "no bounds"


def _table(runs: _BoundedSolves) -> str:
    head = [_within(runs.variable, *each) for each in runs.bounds]
    rows = [
        [
            explained(f"{form} form, {label}"),
            *(map(_cell, runs.found[method][form]) if method in runs.found else ["…"] * len(head)),
        ]
        for form in ("probability", "quantile")
        for method, label in _SOLVERS.items()
    ]
    return parts.table(["Solving from the point, with", *head], rows)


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
    without_truth = ""  # it has none
    follows = (*SETTINGS, "axes", "start")

    def build(self) -> Node:
        self.runs: Background[_BoundedSolves] = self.background("Running the solvers")
        self.table = parts.text()
        height = "calc(var(--plot) - 9.2 * var(--size))"
        figures = [
            self.figure(
                name,
                height,
                legend_lines=2,
                drag=True,
                on_point=self._dragged,
                main=True,
                plain=".*",
            )
            for name in ("probability", "quantile")
        ]
        return parts.box(parts.pair(*figures, gap="4px 16px"), self.table)

    def _dragged(self, x: float, y: float) -> None:
        self.set_place("start", x, self.state.plane.anchor[self.state.shown_axes[1]])

    def refresh(self) -> None:
        state = self.state
        settings, plane, axis = state.settings, state.plane, state.shown_axes[0]
        low, high = state.frame.span(state.problem, axis)
        x = state.start[0] if state.start else None
        self.live.request(partial(_pictures, settings, plane, x, low, high))
        self.runs.run((settings, plane.axes, x), partial(_runs, settings, plane, x))

    def draw(self) -> None:
        if picture := self.live.result:
            self.say(picture.sentence)
            for name, chart in picture.charts.items():
                self.show(name, chart)
        if runs := self.runs.current:
            self.table.html = _table(runs)
        self.table.stale = self.runs.stale
