"""Solver: a path over the region, streamed from a worker and replayed step by step."""

import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape

import numpy as np

from ccviz.analysis.planes import Box, Plane
from ccviz.app import parts
from ccviz.app.answers import answer_panel
from ccviz.app.figure import square_width
from ccviz.app.page import Page
from ccviz.app.playback import Playback
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Select
from ccviz.app.view.nodes import Node
from ccviz.checks import Array
from ccviz.jobs.job import VisitorExecutor
from ccviz.jobs.worker import report
from ccviz.pictures import paths
from ccviz.pictures import region as regions
from ccviz.pictures.settings import Settings
from ccviz.plots import solver as plots
from ccviz.plots.region import feasible_layers, plane_chart
from ccviz.problems.balance import row_names
from ccviz.solvers.solution import Iterate
from ccviz.words import counted, number

_BETWEEN_REDRAWS = 0.25  # seconds, while a solve goes on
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
    limits: Array


@dataclass(frozen=True)
class _Progress:
    settings: Settings
    path: tuple[Iterate, ...]
    report: paths.PathReport | None = None


def backdrops(settings: Settings, plane: Plane, box: Box) -> Iterator[Backdrop]:
    for size in regions.grid_sizes(settings, plane):
        yield Backdrop(
            plane,
            box,
            regions.region(settings, plane, box, size),
            regions.ordinary_limits(plane, box),
        )


def _solve_in_worker(settings: Settings, start: Array, method: str) -> paths.PathReport:
    return paths.path_report(
        settings, paths.solve_settings(settings, start, method=method, callback=report)
    )


def _solve(
    settings: Settings, start: Array, method: str, executor: VisitorExecutor
) -> Iterator[tuple[_Progress, float]]:
    path: list[Iterate] = []
    shown = time.monotonic()
    for message in executor.stream(partial(_solve_in_worker, settings, start, method)):
        if isinstance(message, Iterate):
            path.append(message)
            if time.monotonic() - shown > _BETWEEN_REDRAWS:
                shown = time.monotonic()
                yield _Progress(settings, tuple(path)), 0.0
        elif isinstance(message, paths.PathReport):
            yield _Progress(settings, message.solution.trajectory, message), 1.0


def _ending(progress: _Progress, axes: tuple[int, int]) -> str:
    found, problem = progress.report, progress.settings.problem
    assert found
    solution, probability = found.solution, found.probability
    if not solution.success:
        return (
            f"<b>No solution</b> after {counted(solution.iterations, 'iteration')}. "
            f"{escape(solution.message)}"
        )
    sentence = (
        f"Solved in <b>{counted(solution.iterations, 'iteration')}</b>: "
        f"{parts.place(problem, solution.x, axes)}, objective "
        f"<b>{number(solution.objective, 5)}</b>"
    )
    if found.briefing.objective.error:
        value, doubt = (
            number(found.briefing.objective.value, 5),
            number(found.briefing.objective.error, 2),
        )
        sentence += f" on the sample and <b>{value} ± {doubt}</b> out of it"
    if len(found.briefing.constraints) > 1:
        binding = sum(each.binds for each in found.briefing.constraints)
        sentence += (
            f". The table below has each constraint's {probability.name} risk; of the "
            f"{len(found.briefing.constraints)}, the solution presses on <b>{binding}</b>."
        )
    else:
        error = f" ± {probability.error[0]:.2%}" if probability.scenarios else ""
        sentence += (
            f". Its {probability.name} probability is <b>{probability.values[0]:.2%}{error}</b>, "
            f"against {1 - found.briefing.constraints[0].alpha:.2%} asked."
        )
    if not found.optimum:
        return sentence
    gap = (solution.objective - found.optimum) / abs(found.optimum) * problem.sign
    side = "worse than" if gap >= 0 else "past"
    return (
        f"{sentence} That is <b>{abs(gap):.2%}</b> {side} the exact optimum, "
        f"{number(found.optimum, 5)}."
    )


def _midway(iterate: Iterate, index: int) -> str:
    step = {
        True: " Its step is accepted.",
        False: " Its step is <b>rejected</b>, and the trust region shrinks.",
        None: "",
    }
    return (
        f"Iteration <b>{index}</b>: objective <b>{number(iterate.objective, 5)}</b>, "
        "smoothed "
        f"quantile <b>{number(iterate.quantile)}</b>, KKT error "
        f"<b>{number(iterate.kkt_error, 2)}</b>." + step[iterate.accepted]
    )


class SolverPage(Page[Backdrop]):
    key = "solver"
    follows = (*SETTINGS, "axes", "view", "start", "method")

    def build(self) -> Node:
        self.solve: Background[_Progress] = self.background("Solving")
        self.playback = Playback(self.session, self.update, lambda: self.active)
        self._started_from: Hashable = None
        self._sliced_at: paths.PathReport | None = None
        self.controls = [Select(label="Method", options=_METHODS).tied_to(self.state, "method")]
        self.names, self.answer = parts.text(), parts.text()
        small = "calc(var(--plot) / 2 - 2.2 * var(--size))"
        on_point = partial(self.set_place, "start")
        history = [
            self.figure(name, small) for name in ("quantiles", "objective", "error", "binding")
        ]
        pictures = parts.grid(
            self.figure(
                "path",
                square=True,
                legend_lines=2,
                drag=True,
                on_point=on_point,
                on_zoom=self.set_view,
            ),
            parts.box(
                self.playback.view,
                parts.pair(*history, phone=parts.TWO, gap="2px 6px"),
                self.names,
            ),
            columns=f"minmax(0, {square_width()}) minmax(26em, 1fr)",
        )
        return parts.box(pictures, self.answer)

    def refresh(self) -> None:
        state = self.state
        settings, start = state.settings, state.problem.x0.copy()
        for axis, value in zip(state.shown_axes, state.start or (), strict=False):
            if axis < len(start):
                start[axis] = value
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
        """Past two variables the slice goes through the solution, so that it is on a boundary."""
        state, plane, progress = self.state, self.state.plane, self.solve.result
        found = self._sliced_at = progress.report if progress else None
        same = progress is not None and progress.settings.problem.key == state.problem.key
        if same and found and len(found.solution.x) > 2 and found.solution.success:
            plane = replace(plane, anchor=tuple(found.solution.x))
        self.live.request(partial(backdrops, state.settings, plane, state.box))

    def draw(self) -> None:
        progress, stale = self.solve.result, self.solve.stale
        finished = self.solve.done and progress and progress.report is not self._sliced_at
        if finished and len(self.state.problem.variables) > 2:
            self._request_backdrop()
        if not (backdrop := self.live.result):
            return
        plane = backdrop.plane
        if progress and not plane.problem.key.startswith(progress.settings.problem.key):
            progress = None
        path, found = (progress.path, progress.report) if progress else ((), None)
        shown = len(path) - 1 if stale else self.playback.follow(len(path), self.solve.done)
        layers = plots.path_layers(
            plane.axes, path, shown, progress.settings.common_shift if progress else 0.0, stale
        )
        title = "Click or drag a start"
        if len(plane.problem.variables) > 2:
            title += "; a slice through the solution"
        self.show(
            "path",
            plane_chart(
                title,
                plane,
                backdrop.box,
                backdrop.limits,
                feasible_layers(backdrop.region) + layers,
            ),
        )
        for name, chart in plots.history_charts(path, shown, found).items():
            self.show(name, chart, stale)
        self.show(
            "binding",
            plots.binding_chart(found.binding if found else np.zeros((1, 1)), shown),
            stale,
        )
        if progress and found and shown == len(path) - 1:
            self.say(_ending(progress, plane.axes), stale)
        elif path:
            self.say(_midway(path[shown], shown), stale)
        width = found.binding.shape[1] if found else 0
        names = row_names(self.state.problem, width)
        named = 1 < width <= 4 and names == self.state.problem.known.constraint_names
        listed = "; ".join(f"<b>{j + 1}</b>: {escape(name[:60])}" for j, name in enumerate(names))
        solved = found.briefing if found and found.solution.success else None
        self.answer.html, self.answer.stale = answer_panel(solved) if solved else "", stale
        self.names.html = parts.div("note", f"Constraint {listed}" if named else "")
