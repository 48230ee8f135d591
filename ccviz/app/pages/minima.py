"""Local minima: the paper's Figure 3 where that picture fits, and otherwise where starts end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Plane
from ccviz.app import parts
from ccviz.app.page import PREDICT, Page
from ccviz.app.runners import Background
from ccviz.app.view.controls import Toggle
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.pictures import minima
from ccviz.pictures.contours import NOTHING
from ccviz.pictures.multistart import StartResults, iter_start_results, solve_from_ten_starts
from ccviz.pictures.paths import spread_starts
from ccviz.pictures.region import grid_sizes
from ccviz.pictures.settings import Settings
from ccviz.plots.glossary import explained, term
from ccviz.plots.minima import curves_chart, minima_map, start_results_charts
from ccviz.solvers.solution import Solution

_MAP_ROWS = 32


@dataclass(frozen=True)
class _Picture:
    settings: Settings
    plane: Plane
    curves: minima.Curves
    eps_values: Array
    found: minima.MinimaByEps | None  # None while the map is still to come


def _pictures(
    settings: Settings, line: minima.Line, eps_values: Array
) -> Iterator[_Picture | Settings]:
    """Just the settings, if the curves would not show the problem's traps."""
    if not minima.shows_real_minima(line, settings.alpha):
        yield settings
        return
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


def _start_results(
    settings: Settings, executor: VisitorExecutor
) -> Iterator[tuple[StartResults, float]]:
    yield executor.call(solve_from_ten_starts, settings), 1.0


def _sentence(picture: _Picture) -> str:
    curves, eps = picture.curves, picture.settings.eps
    count = len(curves.empirical.spurious)
    dips = term("spurious", "spurious minimum" if count == 1 else "spurious minima")
    first = f"The sample's curve has <b>{count:,}</b> {dips}, which can trap a solver."
    if not eps:
        return f"{first} Raise ε to melt them."
    return f"{first} Smoothing leaves <b>{len(curves.smoothed.spurious) or 'none'}</b>."


def _of_start_results(own: StartResults, others: list[StartResults] | None) -> str:
    """`others` is None until all are in."""
    if not (solved := int((own.ranks >= 0).sum())):
        return "At this ε <b>no start leads to a solution</b>. Try a smaller ε or a larger α."
    starts = "the ten starts" if solved == len(own.ranks) else "the starts that succeed"
    apart = [each.eps for each in others or () if each.distinct > 1]
    if own.distinct > 1:
        worst = float(np.nanmax(own.behind))
        lead = "Yes." if worst > own.harmless else "Only harmless ones."
        return (
            f"<b>{lead}</b> At this ε {starts} end at <b>{own.distinct} different solutions</b>, "
            f"and the worst truly loses <b>{number(worst, 2)}</b>."
        )
    agree = f"At this ε {starts} end at <b>one solution</b>."
    if apart:
        return f"<b>Not at this ε.</b> {agree} At ε = {number(apart[-1])} they disagree."
    if others is None:
        return agree
    return f"<b>Not here.</b> {agree} They do at every ε tried. “Many traps” has some."


def _loss(lost: float, harmless: bool) -> str:
    return parts.marked(number(lost, 2) if lost else "≈ 0", harmless)


def _start_results_table(own: StartResults) -> str:
    rows = []
    for k in np.lexsort((own.behind, own.ranks < 0)):
        cells = ["–", parts.marked(own.statuses[k].replace("_", " "), False)]
        if own.ranks[k] >= 0:
            cells = [
                number(own.objectives[k], 6),
                _loss(own.behind[k], own.behind[k] <= own.harmless),
            ]
        rows.append([*cells, str(own.iterations[k])])
    head = ["Objective", "Truly loses", explained("Iterations")]
    return f"<h3>Ten starts at ε = {number(own.eps, 4)}</h3>{parts.table(head, rows)}"


def _starts_table(solutions: list[Solution], picture: _Picture) -> str:
    axis, rows = picture.plane.axes[0], []
    for solution in solutions:
        start = solution.trajectory[0].x[axis] if solution.trajectory else np.nan
        cells = ["–", parts.marked(solution.status.replace("_", " "), False)]
        if solution.success:
            lost = float(minima.true_losses(picture.curves, solution.x[axis]))
            where = number(frame(picture.settings.problem).tidy(solution.x)[axis])
            cells = [where, _loss(lost, not lost)]
        rows.append([number(start), *cells])
    mean = np.mean([solution.iterations for solution in solutions])
    return (
        f"<h3>Ten starts along {escape(picture.plane.labels[0])}</h3>"
        + parts.table(["Start", "Lands at", "Truly loses"], rows)
        + parts.div("note", f"<p>{mean:.1f} iterations on average.</p>")
    )


class MinimaPage(Page[_Picture | Settings]):
    key = "minima"
    can_be_saved = True
    follows = (*Page.follows, "more")
    without_truth = PREDICT

    def build(self) -> Node:
        self.starts: Background[list[Solution]] = self.background("Solving from ten starts")
        self.results: Background[StartResults] = self.background("Solving from ten places")
        self.across: Background[list[StartResults]] = self.background("Trying other ε")
        self.table = parts.text()
        self._found = minima.MinimaByEps(NOTHING, NOTHING)
        self.switches = [Toggle(label="Across ε").tied_to(self.state, "more")]
        return parts.grid(
            parts.box(
                self.figure(
                    "curves",
                    "var(--curves)",
                    zoom=True,
                    legend_lines=2,
                    main=True,
                    plain="empirical|smoothed",
                ),
                self.telling(
                    self.figure("map", "calc(0.38 * var(--plot) - var(--size))", zoom=True),
                    curtain=False,
                ),
            ),
            self.telling(self.table),
            columns="minmax(0, 1fr) 20.5em",
        )

    def refresh(self) -> None:
        state = self.state
        self.figures["map"].visible = state.more
        self.view.variables = {"curves": f"calc({0.62 if state.more else 1} * var(--plot))"}
        low, high = state.frame.span(state.problem, state.shown_axes[0])
        eps_values = np.geomspace(*state.frame.eps_range, _MAP_ROWS)
        line = minima.Line(state.plane, low, high)
        self.live.request(partial(_pictures, state.settings, line, eps_values))

    def draw(self) -> None:
        picture = self.live.result
        self.figures["curves"].visible = not (self.state.hidden and isinstance(picture, Settings))
        if isinstance(picture, Settings):
            self.starts.dismiss()
            self._draw_landings(picture)
        elif picture:
            self.results.dismiss()
            self.across.dismiss()
            self._draw_curves(picture)

    def _draw_landings(self, settings: Settings) -> None:
        if settings == self.state.settings:
            at_any_eps = replace(settings, eps=0.0)
            self.results.run(settings, partial(_start_results, settings))
            self.across.run(at_any_eps, partial(iter_start_results, at_any_eps))
        own, others = self.results.result, self.across.current or []
        stale = self.results.stale or settings != self.state.settings
        least, most = self.state.frame.eps_range
        if self.across.done and others:  # it may have ended above the least
            least = max(least, min(others[0].eps, self.state.eps))
        charts = start_results_charts(others, own, (least, most))
        for name, chart in zip(("curves", "map"), charts, strict=True):
            self.show(name, chart, stale and not others)
        self.say(
            _of_start_results(own, others if self.across.done else None) if own else "Solving…",
            stale,
        )
        self.table.html, self.table.stale = _start_results_table(own) if own else "", stale
        self.mark_eps()

    def _draw_curves(self, picture: _Picture) -> None:
        settings, plane = picture.settings, picture.plane
        if current := settings == self.state.settings:
            self.starts.run((settings, plane.axes), partial(_solve_all, settings, plane))
        variable, solutions = plane.labels[0], self.starts.current if current else None
        results = np.array([each.x[plane.axes[0]] for each in solutions or [] if each.success])
        self._found = picture.found or self._found
        self.say(_sentence(picture))
        self.show("curves", curves_chart(picture.curves, variable, results, settings.smoothing))
        chart = minima_map(picture.curves, self._found, picture.eps_values, settings.eps, variable)
        self.show("map", chart, stale=picture.found is None)
        if solutions:
            self.table.html = _starts_table(solutions, picture)
        self.table.stale = not solutions
        last_false = self._found.spurious[:, 1].max(initial=0)
        clean = picture.eps_values[picture.eps_values > last_false]
        self.mark_eps("none spurious", clean[0] if last_false and len(clean) else None)
