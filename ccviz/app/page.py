"""What every page has: a sentence, figures, controls of its own and "try this" buttons.

While the truth is hidden, a figure sends only the layers that it names as `plain`, and whatever is
in `telling` is left out of the tree. A page that says nothing about this is hidden whole.
"""

from collections.abc import Hashable, Sequence
from functools import cache, partial
from html import escape
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

from ccviz._support.failures import explain
from ccviz._support.messages import without_advice
from ccviz._support.typeset import wrapping
from ccviz.analysis.planes import Box
from ccviz.app import parts
from ccviz.app.figure import Figure
from ccviz.app.lesson import LESSON, LessonPage
from ccviz.app.runners import Background, Live, Result
from ccviz.app.session import Session
from ccviz.app.state import SETTINGS, State
from ccviz.app.steps import STEPS
from ccviz.app.subjects import Subject
from ccviz.app.view.controls import Button, Checkbox, Number
from ccviz.app.view.nodes import Node
from ccviz.app.view.patches import snapshot
from ccviz.plots.chart import Chart
from ccviz.plots.glossary import explained
from ccviz.problems.sources import Table, WeightedTable

Outcome = TypeVar("Outcome")

_FIRST_WORDS = "Computing…"
PREDICT = (
    "The truth is hidden. <b>Which ε will give the best decision</b> on this sample, once a shift "
    "has made its risk α?"
)


def rounded(*values: float, span: float) -> tuple[float, ...]:
    """To a 100,000th of the span, so that links stay short."""
    digits = 5 - int(f"{span:e}".split("e")[1])
    return tuple(round(float(value), digits) for value in values)


@cache
def _lead(stop: LessonPage, question: str = "") -> str:
    source = f"In the paper by Peña-Ordieres, Luedtke and Wächter: {stop.source}."
    about = f"<p>{explained(stop.about)}</p>{parts.div('formula', wrapping(stop.formula))}"
    return parts.div(
        "lead",
        f'<h2 class="question">{question or stop.question}</h2><details>'
        "<summary>What am I looking at?</summary>"
        f"{parts.div('about', about + parts.div('note', source))}</details>",
    )


class OpenLink(Protocol):
    def __call__(
        self, query: str, own: Subject | None = None, page: str = "", trying: bool = False
    ) -> None: ...


class Page(Generic[Result]):
    """Subclasses lay themselves out in `build`, start work in `refresh`, and draw in `draw`."""

    key: ClassVar[str]
    follows: ClassVar[tuple[str, ...]] = (*SETTINGS, "axes")
    unused: ClassVar[tuple[str, ...]] = ()  # shared controls that change nothing here
    # The sentence while the truth is hidden, or "" for the usual one. With None, the whole page is.
    without_truth: ClassVar[str | None] = None
    has_sidebar: ClassVar[bool] = True
    can_be_saved: ClassVar[bool] = False  # as a file whose ε slider works

    def __init__(self, state: State, session: Session, open_link: OpenLink) -> None:
        self.state, self.session, self.open_link = state, session, open_link
        self.active = False
        self.figures: dict[str, Figure] = {}
        self.controls: list[Node] = []  # for the sidebar
        self.switches: list[Node] = []  # between views, beside the "try this" buttons
        self.live: Live[Result] = Live(session, self.update)
        self.jobs: list[Background] = []
        self._sentence = parts.text(parts.div("sentence", _FIRST_WORDS))
        self._errors, self._busy = parts.text(), parts.text()
        self._drawn_for: Hashable = None
        self._hiding: bool | None = None
        self._question, self._asked, self._said = parts.text(), "", _FIRST_WORDS
        self._telling: list[tuple[Node, Node]] = []  # each with what stands in for it
        self.body = self.build()
        cases = [
            Button(label, partial(open_link, link, trying=True))
            for label, link in self.lesson.cases.items()
        ]
        self.tries: list[Node] = [parts.text("Try this:"), *cases] if cases else []
        tries = self.telling(*self.tries, curtain=False, look="row tries")
        if self.without_truth is None:
            self.body = self.telling(self.body)
        work = parts.row(self._busy, *(job.view for job in self.jobs), look="work")
        bar = parts.row(*self.switches, tries, work, look="bar")
        bar.visible = session.attended
        self.view = parts.box(
            self._question, self._sentence, bar, self._errors, self.body, look="page"
        )
        state.param.watch(lambda *events: self._changed(), [*self.follows, "hidden"])
        state.param.watch(lambda event: self.ask(self._asked), "lesson")

    @property
    def lesson(self) -> LessonPage:
        return LESSON[self.key]

    def build(self) -> Node:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def figure(self, name: str, height: str = "var(--plot)", **options: Any) -> Figure:
        self.figures[name] = Figure(name, height, saved=not self.session.attended, **options)
        return self.figures[name]

    def telling(self, *nodes: Node, curtain: bool = True, look: str = "") -> Node:
        """For what gives the truth away."""
        inner = parts.box(*nodes, look=look)
        stand_in = parts.text(parts.div("curtain", "Hidden until the reveal" * curtain))
        self._telling.append((inner, stand_in))
        return parts.box(inner, stand_in, look="telling")

    def number(self, name: str, label: str) -> Number:
        """A field for one of the state's bounded numbers."""
        setting: Any = State.param[name]
        (least, most), whole = setting.bounds, isinstance(setting.default, int)
        return Number(label=label, least=least, most=most, whole=whole).tied_to(self.state, name)

    def checkbox(self, name: str, label: str) -> Checkbox:
        return Checkbox(label=label).tied_to(self.state, name)

    def background(self, activity: str, private: bool = False) -> Background[Outcome]:
        """No result that comes from a visitor's table is kept for others."""

        def public() -> bool:
            return not (private or isinstance(self.state.problem.source, Table | WeightedTable))

        self.jobs.append(Background(self.session, self.update, activity, public))
        return self.jobs[-1]

    def show(self, name: str, chart: Chart, stale: bool = False) -> None:
        self.figures[name].show(chart)
        self.figures[name].stale = stale

    def ask(self, question: str = "") -> None:
        """In place of the page's own question, until it is asked again with none."""
        self._asked, step = question, STEPS[self.state.lesson - 1]
        in_lesson = self.state.lesson and step.page == self.key
        self._question.html = _lead(self.lesson, step.question if in_lesson else question)

    def say(self, sentence: str, stale: bool = False) -> None:
        self._said = sentence
        if self.state.hidden and self.without_truth != "":
            sentence = self.without_truth or "This page would give the truth away."
        self._sentence.html = f'<div class="sentence" role="status">{sentence}</div>'
        self._sentence.stale = stale

    def mark_eps(self, words: str = "", eps: float | None = None) -> None:
        self.state.marks = {} if eps is None else {words: float(eps)}

    def set_place(self, name: str, x: float, y: float) -> None:
        box = self.state.box
        setattr(self.state, name, rounded(x, y, span=min(box[1] - box[0], box[3] - box[2]) * 10))

    def set_view(self, box: Box | None) -> None:
        span = 0 if box is None else min(box[1] - box[0], box[3] - box[2])
        self.state.view = cast(Box, rounded(*box, span=span)) if box and span > 0 else None

    @property
    def charts(self) -> Sequence[Chart]:
        shown = snapshot(self.body, {})
        return [each.chart for each in self.figures.values() if each.chart and each.id in shown]

    @property
    def busy(self) -> bool:
        return self.live.busy or any(job.running for job in self.jobs)

    def activate(self) -> None:
        self.active = True
        self.mark_eps()
        self.ask(self._asked)
        self._drawn_for = None
        self._changed()

    def deactivate(self) -> None:
        self.active = False
        self.live.stop()
        for job in self.jobs:
            job.stop()

    def _changed(self) -> None:
        if not self.active:
            return
        subject = (self.state.problem.key, self.state.shown_axes)
        for figure in self.figures.values():
            if subject != self._drawn_for or (figure.on_zoom and self.state.view is None):
                figure.forget_zoom()
        self._drawn_for = subject
        if self.state.hidden != self._hiding:
            self._hide(self.state.hidden)
        if self._hiding and self.without_truth is None:
            return
        self.refresh()
        if self.jobs and not self.live.busy:  # their results have gone stale, and no picture is due
            self.update()

    def _hide(self, hidden: bool) -> None:
        self._hiding = hidden
        for inner, stand_in in self._telling:
            inner.visible, stand_in.visible = not hidden, hidden
        for figure in self.figures.values():
            figure.hide_truth(hidden)
        for job in self.jobs if hidden and self.without_truth is None else ():
            job.dismiss()
        self.say(self._said)

    def update(self) -> None:
        if not self.active:
            return
        errors = [self.live.error, *(job.error for job in self.jobs)]
        try:
            self.draw()
        except Exception as error:  # the page must say so, and go on answering
            errors.append(explain(error))
        self._errors.html = "".join(
            parts.div("error", escape(without_advice(each))) for each in dict.fromkeys(errors)
        )
        self._busy.html = parts.progress("Refining", 0.5) if self.live.slow else ""
        if self.live.error or (any(errors) and self._said == _FIRST_WORDS):
            self.say("Nothing can be drawn for these settings.")
        self.body.stale = self.live.stale or bool(self.live.error)
