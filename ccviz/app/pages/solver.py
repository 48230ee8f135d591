"""Solver: a path over the region, streamed from a worker and replayed step by step."""

import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted, number, percent
from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Box, Plane
from ccviz.app import parts
from ccviz.app.answers import answer_panel
from ccviz.app.figure import square_width
from ccviz.app.page import PREDICT, Page
from ccviz.app.playback import Playback
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Button, Select, Tabs
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.worker import report
from ccviz.pictures import paths
from ccviz.pictures import region as regions
from ccviz.pictures.deterministic import deterministic
from ccviz.pictures.overview import overview
from ccviz.pictures.settings import Settings
from ccviz.plots import solver as plots
from ccviz.plots.glossary import term
from ccviz.plots.region import feasible_layers, plane_chart
from ccviz.problems.row_scaling import row_names
from ccviz.solvers.solution import Iterate

_BETWEEN_REDRAWS = 0.25  # seconds, while a solve goes on
_NEGLIGIBLE = 1e-5
_HISTORIES = {
    "Answer": (),
    "Quantiles": ("quantiles", "differences"),
    "Progress": ("objective", "error"),
    "Window": ("binding",),
}
_METHODS = {
    "automatic": "auto",
    "Sℓ₁QP trust region": "sl1qp",
    "SciPy SLSQP": "slsqp",
    "SciPy trust-constr": "trust-constr",
}


@dataclass(frozen=True)
class Backdrop:
    plane: Plane
    box: Box
    region: regions.Region


@dataclass(frozen=True)
class _Progress:
    settings: Settings
    path: tuple[Iterate, ...]
    report: paths.PathReport | None = None


def _backdrops(
    settings: Settings, home: Plane, plane: Plane, view: Box | None, path: Array, finest: int
) -> Iterator[Backdrop]:
    box = frame(settings.problem).box(plane.axes) if plane.has_level else overview(home)
    box = view or paths.box_around(box, path)
    deterministic(plane, box)  # here, and not where the page is drawn
    for size in regions.grid_sizes(settings, plane, box, finest):
        yield Backdrop(plane, box, regions.region(settings, plane, box, size))


def _tuned_shifts(
    settings: Settings, x: Array, executor: VisitorExecutor
) -> Iterator[tuple[list[float], float]]:
    yield executor.call(paths.shifts_on_target, settings, x), 1.0


def _solve_in_worker(settings: Settings, start: Array, method: str) -> paths.PathReport:
    unreported: list[Iterate] = []
    reported = time.monotonic()

    def report_in_batches(iterate: Iterate) -> None:
        nonlocal reported
        unreported.append(iterate)
        if time.monotonic() - reported > _BETWEEN_REDRAWS:
            report(tuple(unreported))
            unreported.clear()
            reported = time.monotonic()

    solution = paths.solve_settings(settings, start, method=method, callback=report_in_batches)
    return paths.path_report(settings, solution)


def _solve(
    settings: Settings, start: Array, method: str, executor: VisitorExecutor
) -> Iterator[tuple[_Progress, float]]:
    path: tuple[Iterate, ...] = ()
    for message in executor.stream(partial(_solve_in_worker, settings, start, method)):
        if isinstance(message, tuple):
            yield _Progress(settings, path := path + message), 0.0
        elif isinstance(message, paths.PathReport):
            yield _Progress(settings, message.solution.trajectory, message), 1.0


def _safety(found: paths.PathReport) -> tuple[str, bool]:
    """In words, and whether the solution is too risky."""
    results, probability = found.report.constraints, found.probability
    worst = max(results, key=lambda each: each.risk / each.alpha)
    error = np.sqrt(worst.alpha / probability.scenarios) if probability.scenarios else 0.0
    risky = worst.risk > 1.002 * worst.alpha + 2 * error
    who = "it" if len(results) == 1 else f"constraint {results.index(worst) + 1}"
    fails = f"{who} fails {'about ' * bool(error)}<b>{percent(worst.risk)}</b> of the time."
    if risky:
        return f"The point is {parts.marked('too risky', False)}: {fails}", True
    safe = worst.risk <= worst.alpha + 1e-12
    lead = parts.marked("safe enough", True) if safe else "<b>borderline</b>"
    return f"The point is {lead}: {fails}", False


def _ending(found: paths.PathReport) -> str:
    solution, steps = found.solution, counted(found.solution.iterations, "iteration")
    if not solution.success:
        cause = escape(solution.message)
        return f"{parts.marked('No solution', False)} after {steps}. {cause}"
    objective = f"<b>{number(solution.objective, 5)}</b>"
    if found.better is not None:
        return (
            f"It stopped in a {parts.marked(term('local minimum'), False)}, with objective "
            f"{objective}. On the same sample another start reaches "
            f"<b>{number(found.better, 5)}</b>."
        )
    return f"Solved, with objective {objective}. {_safety(found)[0]}"


def _answer(found: paths.PathReport) -> str:
    note = f"It took {counted(found.solution.iterations, 'iteration')}."
    if found.optimum:
        gap = (found.solution.objective / found.optimum - 1) * np.sign(found.optimum)
        gap *= -1 if found.report.maximize else 1
        optimum = f"the {term('exact optimum')}, {number(found.optimum, 5)}"
        if gap >= 0:
            note += f" It is {percent(gap, 2)} behind {optimum}."
        elif _safety(found)[1]:
            note += f" Only its extra risk lets it beat {optimum}."
    return answer_panel(found.report) + parts.div("note", note)


def _midway(iterate: Iterate, index: int) -> str:
    step = {
        True: " Its step is accepted.",
        False: f" Its step is <b>rejected</b>, and the {term('trust region')} shrinks.",
        None: "",
    }
    error = number(max(iterate.kkt_error, _NEGLIGIBLE), 2)
    return (
        f"Iteration <b>{index}</b>: the objective is <b>{number(iterate.objective, 5)}</b>, and "
        f"the {term('KKT error')} {'below ' * (iterate.kkt_error < _NEGLIGIBLE)}<b>{error}</b>."
    ) + step[iterate.accepted]


class SolverPage(Page[Backdrop]):
    key = "solver"
    follows = (*SETTINGS, "axes", "view", "start", "method")
    without_truth = PREDICT

    def build(self) -> Node:
        self.solve: Background[_Progress] = self.background("Solving")
        self.playback = Playback(self.session, self.update, lambda: self.active)
        self._started_from: Hashable = None
        self._sliced_at: paths.PathReport | None = None
        self._backdrop_for: Hashable = None
        self._told: tuple[_Progress | None, int] = None, -2  # what the side shows
        self.controls = [Select(label="Method", options=_METHODS).tied_to(self.state, "method")]
        self.names, self.answer = parts.text(), parts.text()
        self.tuning: Background[list[float]] = self.background("Tuning the shift")
        self.mend = Button(
            "Find the shift that mends it", self._tune, look="primary", visible=False
        )
        self._tuning_for: Settings | None = None
        half = "calc(var(--plot) / 2 - 3.3 * var(--size))"
        self.shown = Tabs(label="Beside the path", options=_HISTORIES).on_change(self._show_history)
        on_point = partial(self.set_place, "start")
        self._history = [self.figure(name, half) for names in _HISTORIES.values() for name in names]
        self._show_history()
        pictures = parts.grid(
            self.figure(
                "path",
                square=True,
                legend_lines=2,
                drag=True,
                on_point=on_point,
                on_zoom=self.set_view,
                main=True,
                plain="(?!true).*",
            ),
            parts.box(
                self.playback.view,
                self.telling(
                    parts.row(self.mend), self.shown, self.answer, *self._history, self.names
                ),
            ),
            columns=f"minmax(0, {square_width()}) minmax(26em, 1fr)",
        )
        return pictures

    def _tune(self) -> None:
        if (progress := self.solve.current) and progress.report:
            self._tuning_for = settings = progress.settings
            self.tuning.run(object(), partial(_tuned_shifts, settings, progress.report.solution.x))

    def _show_history(self) -> None:
        for name, figure in self.figures.items():
            figure.visible = name == "path" or name in self.shown.value
        self.names.visible, self.answer.visible = (
            "binding" in self.shown.value,
            not self.shown.value,
        )
        self._told = None, -2
        self.update()

    def refresh(self) -> None:
        state = self.state
        settings, start = state.settings, state.problem.x0.copy()
        for axis, value in zip(state.shown_axes, state.start or (), strict=False):
            if axis < len(start):
                start[axis] = value
        self._backdrop_for = None
        self._request_backdrop()
        self.solve.run(
            (settings, tuple(start), state.method), partial(_solve, settings, start, state.method)
        )
        # A chosen start or method is worth watching. Otherwise the point is where the path ends.
        origin = (state.problem.key, tuple(start), state.method)
        if origin != self._started_from:
            self._started_from = origin
            self.playback.restart(play=state.start is not None or state.method != "auto")

    def _request_backdrop(self) -> None:
        """Past two variables the slice goes through the solution, so that it is on a boundary.
        Unless the visitor has zoomed, the view holds the whole path."""
        state, plane, progress = self.state, self.state.plane, self.solve.result
        found = self._sliced_at = progress.report if progress else None
        same = progress is not None and progress.settings.problem.key == state.problem.key
        if same and found and len(found.solution.x) > 2 and found.solution.success:
            plane = replace(plane, anchor=tuple(found.solution.x))
        path = plots.path_points(plane.axes, found.solution.trajectory if same and found else (), 0)
        if (wanted := (plane.anchor, path.tobytes())) != self._backdrop_for:
            self._backdrop_for = wanted
            self.live.request(
                partial(
                    _backdrops,
                    state.settings,
                    state.plane,
                    plane,
                    state.view,
                    path,
                    state.finest_grid,
                )
            )

    def draw(self) -> None:
        if self.tuning.done and self.tuning.result and self._tuning_for:
            wanted, self._tuning_for = self._tuning_for == self.state.settings, None
            if wanted:
                self.state.use(self.state.eps, self.tuning.result)
        progress, stale = self.solve.result, self.solve.stale
        finished = self.solve.done and progress and progress.report is not self._sliced_at
        if finished and progress and progress.report:
            self.state.solution = progress.report.solution
            self._request_backdrop()
        if not (backdrop := self.live.result):
            return
        plane = backdrop.plane
        if progress and not plane.problem.key.startswith(progress.settings.problem.key):
            progress = None
        path, found = (progress.path, progress.report) if progress else ((), None)
        shown = len(path) - 1 if stale else self.playback.follow(len(path), self.solve.done)
        settings = progress.settings if progress else self.state.settings
        end = found if shown == len(path) - 1 else None
        success = end.solution.success if end else None
        layers = plots.path_layers(plane.axes, path, shown, settings.common_shift, stale, success)
        title = "Click or drag a start"
        if len(plane.problem.variables) > 2:
            title += "; a slice through the solution"
        self.show(
            "path",
            plane_chart(
                title,
                plane,
                backdrop.box,
                feasible_layers(backdrop.region) + layers,
            ),
        )
        risky = bool(found and found.solution.success and _safety(found)[1])
        self.mend.param.update(visible=risky, disabled=stale or self.tuning.running)
        if end:
            self.say(_ending(end), stale)
        elif path:
            self.say(_midway(path[shown], shown), stale)
        if progress is not self._told[0] or shown != self._told[1]:
            self._told = progress, shown
            self._draw_beside(path, shown, found, bool(settings.eps))
        for each in (*self._history, self.answer):
            each.stale = stale

    def _draw_beside(
        self, path: tuple[Iterate, ...], shown: int, found: paths.PathReport | None, smooth: bool
    ) -> None:
        self.answer.html = _answer(found) if found and found.solution.success else ""
        if not self.shown.value:
            return
        for name, chart in plots.history_charts(path, shown, found, smooth).items():
            self.show(name, chart)
        self.show(
            "binding", plots.binding_chart(found.binding if found else np.zeros((1, 1)), shown)
        )
        width = found.binding.shape[1] if found else 0
        names = row_names(self.state.problem, width)
        named = 1 < width <= 4 and names == self.state.problem.known.constraint_names
        listed = "; ".join(f"<b>{j + 1}</b>: {escape(name[:60])}" for j, name in enumerate(names))
        self.names.html = parts.div("note", f"Constraint {listed}" if named else "")
