"""The controls that all pages share."""

from ccviz._support.checks import reliability_hint
from ccviz._support.words import listed, number, shortened
from ccviz.analysis.framing import default_n, largest_n
from ccviz.app import links, parts
from ccviz.app.page import OpenLink, Page
from ccviz.app.state import State
from ccviz.app.subjects import CUSTOM, EXAMPLES
from ccviz.app.view.controls import Button, Number, Select, Slider
from ccviz.app.view.nodes import Text
from ccviz.plots.glossary import term

_SMALL_RISK, _FEW_IN_TAIL = 0.01, 5


class Sidebar:
    def __init__(self, state: State, open_link: OpenLink, invitation: str, of_class: Text) -> None:
        self.state, self._syncing = state, False
        self._open_link = open_link
        self.problem = Select(label="Problem")
        self.statement = parts.text()
        self.sliders = {
            "eps": Slider(label="Smoothing ε", log=True, zero=True, least=0, marks={}, sweeps=True),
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
        self.axes = [Select(label=label) for label in ("Across", "Up")]
        self.slice = parts.pair(*self.axes, phone=parts.TWO)
        self.constraint = Select(label="Constraint studied")
        self.hints = parts.text()
        self.clear = Button("Clear those shifts", lambda: setattr(state, "shifts", None))
        self.invitation, self._of_class = parts.text(invitation, look="invitation"), of_class
        columns = "minmax(0, 1fr) auto"
        self._seed = seed = parts.grid(
            Number(label="Seed", whole=True, least=0, most=links.MOST_SEED).tied_to(state, "seed"),
            Button("Resample", self._resample),
            columns=columns,
            phone=columns,
            gap="6px",
            look="level",
        )
        self._sync()
        self._advise()
        for name, slider in self.sliders.items():
            slider.tied_to(state, name)
        self._common = [self.hints, self.clear, seed, self.constraint, self.slice]
        self._dock, self._more = parts.box(look="dock"), parts.box(look="more")
        subject = parts.box(self.problem, self.statement, look="subject")
        self.view = parts.box(
            subject, self._dock, self.invitation, of_class, self._more, look="side"
        )
        self.problem.on_change(self._problem_chosen)
        self.constraint.on_change(self._constraint_chosen)
        state.param.watch(lambda *events: self._advise(), ["subject", "alpha", "n", "shifts"])
        for select in self.axes:
            select.on_change(self._axis_chosen)
        state.param.watch(
            lambda *events: self._sync(),
            ["subject", "axes", "constraint", "present", "mark", "membership"],
        )
        state.param.watch(lambda *events: self._mark(), ["marks", "hidden"])

    def _mark(self) -> None:
        self.sliders["eps"].marks = {} if self.state.hidden else self.state.marks

    def show(self, page: Page) -> None:
        shared = [slider for name, slider in self.sliders.items() if name not in page.unused]
        own = [control for control in page.controls if isinstance(control, Slider)]
        self._dock.children = [*shared, *own]
        for slider in shared:
            slider.look = "main" * (slider is shared[0])
        self._more.children = [*self._common, *(each for each in page.controls if each not in own)]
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
            hints.append(
                f"At a risk of {number(risks.min(), 6)}, N = {wanted:,} would see the tail."
            )
        notes = []
        if layout.parts and all(part.risk for part in layout.parts):
            notes.append("Every constraint has a risk of its own, so α changes nothing.")
        if state.shifts:
            notes.append(f"Own shifts, beyond t: {listed(map(number, state.shifts), 6)}.")
        self.hints.html = parts.div("notice", " ".join(hints).strip()) + parts.div(
            "note", " ".join(notes)
        )
        self.clear.visible = bool(state.shifts)

    def _constraint_chosen(self) -> None:
        if not self._syncing:
            self.state.constraint = self.constraint.value

    def _sync(self) -> None:
        state, self._syncing = self.state, True
        problem, (bottom, top) = state.problem, state.frame.eps_range
        options = {label: key for key, label in EXAMPLES.items()}
        if state.own:
            options[f"★ {state.own.problem.name[:60]}"] = CUSTOM
        self.problem.param.update(options=options, value=state.subject.key)
        statement = parts.short_statement(problem)
        if statement and not state.present:
            statement += parts.div(
                "note",
                f"P(…) ≥ 1 − α is a {term('chance constraint')}, and {term('C')} is by how much "
                "it is violated.",
            )
        self.statement.html = statement + parts.restated(problem)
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
            options={"the nearest to failing": None, **limits}, value=state.constraint
        )
        self.invitation.visible = state.present and not state.membership
        self._of_class.visible, self._seed.visible = state.present, not state.mark
        self._syncing = False

    def _resample(self) -> None:
        self.state.seed = (self.state.seed + 1) % links.MOST_SEED

    def _problem_chosen(self) -> None:
        if not self._syncing:
            self._open_link(f"problem={self.problem.value}")

    def _axis_chosen(self) -> None:
        if not self._syncing:
            axes = (self.axes[0].value, self.axes[1].value)
            axes = self.state.shown_axes[::-1] if axes[0] == axes[1] else axes
            self.state.param.update(axes=axes, view=None, point=None, start=None)
