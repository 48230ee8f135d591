"""What every page has: a sentence, figures, controls of its own and "try this" buttons."""

from collections.abc import Hashable, Sequence
from functools import partial
from html import escape
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

from panel.viewable import Viewable

from ccviz.analysis.planes import Box
from ccviz.app import parts, style
from ccviz.app.figure import Figure
from ccviz.app.keywords import without_keywords
from ccviz.app.lesson import LESSON
from ccviz.app.runners import Background, Live, Result
from ccviz.app.session import Session
from ccviz.app.state import SETTINGS, State
from ccviz.app.subjects import Subject
from ccviz.failures import explain
from ccviz.plots.chart import Chart

Outcome = TypeVar("Outcome")

_FIRST_WORDS = "Computing…"


def dim(view: Viewable, stale: bool) -> None:
    if stale or view.styles:  # a style that is merely removed stays in force in the browser
        view.styles = {"opacity": "0.35" if stale else "1", "transition": "opacity 0.2s"}


def rounded(*values: float, span: float) -> tuple[float, ...]:
    """To a 100,000th of the span, so that links stay short."""
    digits = 5 - int(f"{span:e}".split("e")[1])
    return tuple(round(float(value), digits) for value in values)


class OpenLink(Protocol):
    def __call__(self, query: str, own: Subject | None = None, page: str = "") -> None: ...


class Page(Generic[Result]):
    """Subclasses lay themselves out in `build`, start work in `refresh`, and draw in `draw`."""

    key: ClassVar[str]
    follows: ClassVar[tuple[str, ...]] = (*SETTINGS, "axes")
    unused: ClassVar[tuple[str, ...]] = ()  # shared controls that change nothing here

    def __init__(self, state: State, session: Session, open_link: OpenLink) -> None:
        self.state, self.session, self.open_link = state, session, open_link
        self.active = False
        self.figures: dict[str, Figure] = {}
        self.controls: list[Viewable] = []
        self.live: Live[Result] = Live(session, self.update)
        self.jobs: list[Background] = []
        self._sentence = parts.text(parts.div("sentence", _FIRST_WORDS))
        self._trouble, self._busy = parts.text(), parts.text(wide=False)
        self._drawn_for: Hashable = None
        self.body = self.build()
        cases = [
            parts.button(label, partial(open_link, link))
            for label, link in LESSON[self.key].cases.items()
        ]
        tries = [parts.text("Try this:", wide=False), *cases] if cases else []
        bar = parts.row(
            *tries,
            self._busy,
            *(job.view for job in self.jobs),
            css="min-height: 2.1em" if cases else "",
        )
        self.view = parts.box(self._sentence, bar, self._trouble, self.body, css="gap: 5px")
        state.param.watch(lambda *events: session.safely(self._changed), list(self.follows))
        state.param.watch(lambda event: session.safely(self._resize), "present")
        self._resize()

    def build(self) -> Viewable:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def figure(self, name: str, height: str = "var(--plot)", **options: Any) -> Viewable:
        self.figures[name] = Figure(name, height, **options)
        return self.figures[name].view

    def background(self, activity: str) -> Background[Outcome]:
        self.jobs.append(Background(self.session, self.update, activity))
        return self.jobs[-1]

    def show(self, name: str, chart: Chart, stale: bool = False) -> None:
        self.figures[name].show(chart)
        dim(self.figures[name].view, stale)

    def say(self, sentence: str, stale: bool = False) -> None:
        self._sentence.object = f'<div class="sentence" role="status">{sentence}</div>'
        dim(self._sentence, stale)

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
        return [figure.chart for figure in self.figures.values() if figure.chart]

    def activate(self) -> None:
        self.active = True
        self.mark_eps()
        self._forget_zoom()
        self._changed()

    def deactivate(self) -> None:
        self.active = False
        self.live.stop()
        for job in self.jobs:
            job.stop()

    def _forget_zoom(self) -> None:
        for figure in self.figures.values():
            figure.zoomed = False

    def _changed(self) -> None:
        if not self.active:
            return
        subject = (self.state.problem.key, self.state.shown_axes)
        for figure in self.figures.values():
            if subject != self._drawn_for or (figure.on_zoom and self.state.view is None):
                figure.zoomed = False
        self._drawn_for = subject
        self.refresh()
        if self.jobs:  # their results have just gone stale
            self.update()

    def _resize(self) -> None:
        for figure in self.figures.values():
            figure.set_type_size(style.TYPE_SIZE[self.state.present])

    def update(self) -> None:
        self.session.safely(self._update)

    def _update(self) -> None:
        if not self.active:
            return
        errors = [self.live.error, *(job.error for job in self.jobs)]
        try:
            self.draw()
        except Exception as error:  # the page must say so, and go on answering
            errors.append(explain(error))
        self._trouble.object = "".join(
            parts.div("error", escape(without_keywords(each))) for each in dict.fromkeys(errors)
        )
        self._busy.object = parts.progress("Refining", 0.5) if self.live.slow else ""
        if self.live.error or (any(errors) and _FIRST_WORDS in self._sentence.object):
            self.say("Nothing can be drawn for these settings.")
        dim(self.body, self.live.stale or bool(self.live.error))
