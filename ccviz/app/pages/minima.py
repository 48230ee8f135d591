"""Local minima: the paper's Figure 3, with its ten starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Plane
from ccviz.app import parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.view.nodes import Node
from ccviz.checks import Array
from ccviz.jobs.job import VisitorExecutor
from ccviz.pictures import minima
from ccviz.pictures.contours import NOTHING
from ccviz.pictures.paths import spread_starts
from ccviz.pictures.region import grid_sizes
from ccviz.pictures.settings import Settings
from ccviz.plots.minima import curves_chart, minima_map
from ccviz.solvers.solution import Solution
from ccviz.words import counted, number

_MAP_ROWS = 32


@dataclass(frozen=True)
class _Picture:
    settings: Settings
    plane: Plane
    curves: minima.Curves
    eps_values: Array
    found: minima.MinimaByEps | None  # None while the map is still to come


def _pictures(settings: Settings, line: minima.Line, eps_values: Array) -> Iterator[_Picture]:
    picture = partial(_Picture, settings, line.plane, minima.curves(settings, line), eps_values)
    if len(grid_sizes(settings, line.plane)) > 1:
        yield picture(None)
    yield picture(
        minima.minima_by_eps(line, settings.n, settings.alpha, settings.seed, tuple(eps_values))
    )


def _solve_all(
    settings: Settings, plane: Plane, executor: VisitorExecutor
) -> Iterator[tuple[list[Solution], float]]:
    yield executor.call(spread_starts, settings, plane), 1.0


def _sentence(picture: _Picture) -> str:
    curves, variable = picture.curves, escape(picture.plane.labels[0])
    true = counted(len(curves.true.real), "local minimum", "local minima")
    rough = len(curves.empirical.real) + len(curves.empirical.spurious)
    if not (rough or len(curves.true.real) or len(curves.smoothed.spurious)):
        return (
            f"Along {variable} <b>none of the three curves has a local minimum</b>, so the map "
            "below is empty. Try another variable, a smaller N, or a case below."
        )
    return (
        f"Along {variable}, the {curves.truth.name} quantile has <b>{true}</b> and the empirical "
        "one "
        f"has <b>{rough}</b>. At ε = {picture.settings.eps:g} the smoothed quantile keeps "
        f"<b>{len(curves.smoothed.real)} real</b> and <b>{len(curves.smoothed.spurious)} "
        "spurious</b>."
    )


def _starts_table(solutions: list[Solution], picture: _Picture) -> str:
    axis, rows = picture.plane.axes[0], []
    for solution in solutions:
        start = solution.trajectory[0].x[axis] if solution.trajectory else np.nan
        landing = parts.marked(solution.status.replace("_", " "), False)
        if solution.success:
            kind = minima.kind_of_minimum(picture.curves, solution.x[axis])
            where = number(frame(picture.settings.problem).tidy(solution.x)[axis])
            landing = f"{where}&nbsp;{parts.marked(kind, kind == 'real')}"
        rows.append([number(start), landing, str(solution.iterations)])
    mean = np.mean([solution.iterations for solution in solutions])
    return (
        f"<h3>Ten starts along {escape(picture.plane.labels[0])}</h3>"
        + parts.table(["Start", "Lands at", "Iterations"], rows)
        + parts.div(
            "note",
            (
                f"<p>{mean:.1f} iterations on average. The lowest minimum in the basin of a true "
                "one counts as real.</p>"
            ),
        )
    )


class MinimaPage(Page[_Picture]):
    key = "minima"
    can_be_saved = True

    def build(self) -> Node:
        self.starts: Background[list[Solution]] = self.background("Solving from ten starts")
        self.table = parts.text()
        self._found = minima.MinimaByEps(NOTHING, NOTHING)
        return parts.grid(
            parts.box(
                self.figure("curves", "calc(0.62 * var(--plot))", zoom=True, legend_lines=2),
                self.figure("map", "calc(0.38 * var(--plot) + 0.5 * var(--size))", zoom=True),
            ),
            self.table,
            columns="minmax(0, 1fr) 20.5em",
        )

    def refresh(self) -> None:
        state = self.state
        settings, plane = state.settings, state.plane
        low, high = state.frame.span(state.problem, state.shown_axes[0])
        least, most = state.frame.eps_range
        eps_values = np.geomspace(least, most, _MAP_ROWS)
        self.live.request(partial(_pictures, settings, minima.Line(plane, low, high), eps_values))
        self.starts.run((settings, plane.axes), partial(_solve_all, settings, plane))

    def draw(self) -> None:
        if not (picture := self.live.result):
            return
        variable, axis = picture.plane.labels[0], picture.plane.axes[0]
        solutions = self.starts.current if picture.settings == self.state.settings else None
        landings = np.array([each.x[axis] for each in solutions or [] if each.success])
        self._found = picture.found or self._found
        self.say(_sentence(picture))
        self.show("curves", curves_chart(picture.curves, variable, landings))
        chart = minima_map(
            picture.curves, self._found, picture.eps_values, picture.settings.eps, variable
        )
        self.show("map", chart, stale=picture.found is None)
        if solutions:
            self.table.html = _starts_table(solutions, picture)
        self.table.stale = not solutions
        last_false = self._found.spurious[:, 1].max(initial=0)
        clean = picture.eps_values[picture.eps_values > last_false]
        self.mark_eps("none spurious", clean[0] if last_false and len(clean) else None)
