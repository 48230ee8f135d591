"""The controls that all pages share."""

import panel as pn
from param.parameterized import Event

from ccviz.analysis.framing import largest_n
from ccviz.app import links, parts
from ccviz.app.page import OpenLink, Page
from ccviz.app.slider import Slider
from ccviz.app.state import State
from ccviz.app.subjects import CUSTOM, EXAMPLES


class Sidebar:
    def __init__(self, state: State, open_link: OpenLink) -> None:
        self.state, self._syncing = state, False
        self._open_link = open_link
        self.problem = parts.widget(pn.widgets.Select, label="Problem")
        self.statement = parts.text()
        self.sliders = {
            "eps": Slider(label="Smoothing ε", log=True, zero=True, least=0, marks={}),
            "n": Slider(label="Scenarios N", log=True, whole=True, least=1),
            "alpha": Slider(
                label="Allowed risk α",
                log=True,
                start=0.001,
                end=0.5,
                least=links.LEAST_ALPHA,
                most=links.MOST_ALPHA,
            ),
            "shift": Slider(label="Shift t"),
        }
        self.axes = [parts.widget(pn.widgets.Select, label=label) for label in ("Across", "Up")]
        self.slice = parts.box(parts.pair(*self.axes))
        self._sync()
        for name, slider in self.sliders.items():
            slider.tied_to(state, name)
        seed = parts.grid(
            parts.widget(pn.widgets.IntInput, state.param.seed, label="Seed"),
            parts.box(
                parts.button("Resample", self._resample), css="justify-content: end; height: 100%"
            ),
            columns="minmax(0, 1fr) auto",
            narrow="minmax(0, 1fr) auto",
            css="gap: 6px",
        )
        self.own = parts.box(css="gap: 6px")
        self.view = parts.box(
            parts.box(self.problem, self.statement, css="gap: 4px", narrow="grid-row: span 2"),
            *self.sliders.values(),
            seed,
            self.slice,
            self.own,
            css="gap: 6px; background: #f5f7f9; padding: 8px 12px; border-radius: 6px",
            narrow="display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 6px 18px",
        )
        self.problem.param.watch(self._problem_chosen, "value")
        for select in self.axes:
            select.param.watch(self._axis_chosen, "value")
        # Before the sliders' own watchers, so that their limits fit when the values arrive.
        state.param.watch(
            lambda *events: self._sync(), ["subject", "axes", "present"], precedence=0
        )
        state.param.watch(lambda event: setattr(self.sliders["eps"], "marks", event.new), "marks")

    def show(self, page: Page) -> None:
        self.own.objects = page.controls
        for name, slider in self.sliders.items():
            slider.visible = name not in page.unused
        self.slice.visible = len(self.state.problem.variables) > 2 and "axes" in page.follows

    def _sync(self) -> None:
        state, self._syncing = self.state, True
        problem, (bottom, top) = state.problem, state.frame.eps_range
        options = {label: key for key, label in EXAMPLES.items()}
        if state.own:
            options[f"★ {state.own.problem.name[:60]}"] = CUSTOM
        self.problem.param.update(options=options, value=state.subject.key)
        statement = "" if state.present else parts.statement(problem, "small", 8)
        self.statement.object = statement + parts.restated(problem)
        most = largest_n(problem)
        self.sliders["eps"].param.update(start=bottom, end=top)
        self.sliders["n"].param.update(start=min(10, most - 1), end=most, most=most)
        self.sliders["shift"].param.update(start=-top / 4, end=top / 4)
        names = {name: index for index, name in enumerate(state.plane.problem.variables)}
        for select, axis in zip(self.axes, state.shown_axes, strict=True):
            select.param.update(options=names, value=axis)
        self._syncing = False

    def _resample(self) -> None:
        self.state.seed = (self.state.seed + 1) % links.MOST_SEED

    def _problem_chosen(self, event: Event) -> None:
        if not self._syncing:
            self._open_link(f"problem={event.new}")

    def _axis_chosen(self, event: Event) -> None:
        if not self._syncing:
            axes = (self.axes[0].value, self.axes[1].value)
            axes = self.state.shown_axes[::-1] if axes[0] == axes[1] else axes
            self.state.param.update(axes=axes, view=None, point=None, start=None)
