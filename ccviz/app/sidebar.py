"""The controls that all pages share."""

import panel as pn
from param.parameterized import Event

from ccviz.analysis.framing import default_n, largest_n
from ccviz.app import links, parts
from ccviz.app.page import OpenLink, Page
from ccviz.app.slider import Slider
from ccviz.app.state import State
from ccviz.app.subjects import CUSTOM, EXAMPLES
from ccviz.checks import reliability_hint
from ccviz.words import listed, shortened

_SMALL_RISK, _FEW_IN_TAIL = 0.01, 5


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
        self.constraint = parts.widget(pn.widgets.Select, label="Constraint studied")
        self.hints = parts.text()
        self.clear = parts.button("Clear those shifts", lambda: setattr(state, "shifts", None))
        self._sync()
        self._advise()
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
            self.hints,
            self.clear,
            seed,
            self.constraint,
            self.slice,
            self.own,
            css="gap: 6px; background: #f5f7f9; padding: 8px 12px; border-radius: 6px",
            narrow="display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 6px 18px",
        )
        self.problem.param.watch(self._problem_chosen, "value")
        self.constraint.param.watch(self._constraint_chosen, "value")
        state.param.watch(lambda *events: self._advise(), ["subject", "alpha", "n", "shifts"])
        for select in self.axes:
            select.param.watch(self._axis_chosen, "value")
        # Before the sliders' own watchers, so that their limits fit when the values arrive.
        state.param.watch(
            lambda *events: self._sync(), ["subject", "axes", "constraint", "present"], precedence=0
        )
        state.param.watch(lambda event: setattr(self.sliders["eps"], "marks", event.new), "marks")

    def show(self, page: Page) -> None:
        self.own.objects = page.controls
        for name, slider in self.sliders.items():
            slider.visible = name not in page.unused
        self.slice.visible = len(self.state.problem.variables) > 2 and "axes" in page.follows
        self.constraint.visible = (
            self.state.problem.layout.count > 1 and "constraint" in page.follows
        )

    def _advise(self) -> None:
        state = self.state
        layout = state.problem.layout
        risks = layout.risks(state.alpha)
        hints = [reliability_hint(state.alpha)]
        wanted = default_n(state.problem, state.alpha)
        if risks.min() < _SMALL_RISK and risks.min() * state.n < _FEW_IN_TAIL and wanted > state.n:
            hints.append(f"At a risk of {risks.min():g}, N = {wanted:,} would see the tail.")
        notes = []
        if layout.parts and all(part.risk for part in layout.parts):
            notes.append("Every constraint has a risk of its own, so α changes nothing.")
        if state.shifts:
            notes.append(f"Own shifts, beyond t: {listed(map(parts.number, state.shifts), 6)}.")
        self.hints.object = parts.div("notice", " ".join(hints).strip()) + parts.div(
            "note", " ".join(notes)
        )
        self.hints.visible, self.clear.visible = bool(self.hints.object), bool(state.shifts)

    def _constraint_chosen(self, event: Event) -> None:
        if not self._syncing:
            self.state.constraint = None if event.new < 0 else event.new

    def _sync(self) -> None:
        state, self._syncing = self.state, True
        problem, (bottom, top) = state.problem, state.frame.eps_range
        options = {label: key for key, label in EXAMPLES.items()}
        if state.own:
            options[f"★ {state.own.problem.name[:60]}"] = CUSTOM
        self.problem.param.update(options=options, value=state.subject.key)
        statement = "" if state.present else parts.statement(problem, "small", 16)
        self.statement.object = statement + parts.restated(problem)
        most = largest_n(problem)
        self.sliders["eps"].param.update(start=bottom, end=top)
        self.sliders["n"].param.update(start=min(10, most - 1), end=most, most=most)
        self.sliders["shift"].param.update(start=-top / 4, end=top / 4)
        names = {name: index for index, name in enumerate(state.plane.problem.variables)}
        for select, axis in zip(self.axes, state.shown_axes, strict=True):
            select.param.update(options=names, value=axis)
        limits = {
            f"{k + 1}: {shortened(name, 30)}": k for k, name in enumerate(problem.layout.names)
        }
        self.constraint.param.update(
            options={"the nearest to failing": -1, **limits},
            value=-1 if state.constraint is None else state.constraint,
        )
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
