"""The frame around the pages: navigation, notices, the link, and opening a problem."""

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

from ccviz._support.failures import explain
from ccviz._support.words import shortened
from ccviz.app import links, parts, room
from ccviz.app.classes.bar import ClassBar
from ccviz.app.classes.pages import CLASS_PAGES
from ccviz.app.classes.results import ResultsPage
from ccviz.app.lesson import LESSON, LOADING
from ccviz.app.offline import SaveButton
from ccviz.app.opening import Opener
from ccviz.app.page import Page
from ccviz.app.pages import PAGES
from ccviz.app.pages.problem import ProblemPage
from ccviz.app.session import BrowserSession
from ccviz.app.sidebar import Sidebar
from ccviz.app.state import LINKED, PreparedProblem, State, drop_misfits, page_defaults
from ccviz.app.steps import STEPS
from ccviz.app.subjects import CUSTOM, Subject
from ccviz.app.view.controls import Address, Button, Tabs, Toggle
from ccviz.app.view.nodes import Node, Popup


def _step_values(number: int) -> dict[str, Any]:
    step = STEPS[number - 1]
    return page_defaults() | links.read(step.settings)[0] | {"page": step.page, "lesson": number}


class Shell:
    """With `alone`, only the page that the link names is shown, with no navigation.
    `addresses` are those at which a room can join. The `query` adds to the `given` one."""

    def __init__(
        self,
        session: BrowserSession,
        given: str,
        query: str,
        own: Subject | None,
        alone: bool,
        addresses: Sequence[str],
    ) -> None:
        self.state, self.session = State(own=own), session
        self._pages: dict[type[Page], Page] = {}
        self.page: Page | None = None
        self.sidebar: Sidebar | None = None
        self._addresses = tuple(addresses)
        self._opener = Opener(session, self._opened)
        self._entered: PreparedProblem | None = None
        self._returning = False
        self._adjusting: dict[str, Any] = {}  # asked for before the first problem was open
        self._left: dict[str, str] = {}  # each page's link when it was left, while guided
        self._given = links.read(given)[0].keys()
        values, notices = links.read(f"{given}&{query}")
        if values.get("lesson") and "problem" not in values:
            values = _step_values(values["lesson"]) | values
        if not (own or alone or {"problem", "model", "kept"} & values.keys()):
            named, introduced = (
                values.keys() - {"present", "embed", "hidden"},
                session.memory.get("introduced"),
            )
            if named == {"page"}:
                values |= links.read(LESSON[values["page"]].opening)[0]
            values = {
                "guided": True,
                "step": 0 if named or introduced or "embed" in values else 1,
            } | values
        self.state.param.update(
            {name: value for name, value in values.items() if name in ("page", "present", "embed")}
        )
        self._bar = ClassBar(
            self.state, session, self._addresses, self._go_to_step, self._is_drawing
        )
        self._bar.opener.value = bool(values.get("lesson"))
        self._waiting = parts.text(look="opening")
        self._put_aside = ""  # the link to the visitor's own problem, while an example is tried
        self._back = Button("", self._back_to_own, look="primary")
        self._why_aside = parts.text()
        self._aside = parts.row(self._why_aside, self._back, look="aside")
        self._aside.visible = False
        self._address = Address(self._return_to, visible=session.served)
        self._notices = parts.text(look="notices")
        self._content = parts.box(parts.text(LOADING, look="loading"), look="content")
        top = self._header(alone), self._bar.view, self._notices, self._aside
        unseen = [self._bar.clicker, session.memory] if session.served else []
        self._app = parts.box(parts.box(*top, look="top"), self._content, self._waiting, *unseen)
        self.view = parts.box(self._app)
        self._restyle()
        session.on_failure = lambda error: setattr(self.state, "notices", [explain(error)])
        self.state.param.watch(lambda *events: self._restyle(), ["present", "embed"])
        self._bar.view.param.watch(lambda event: self._restyle(), "visible")
        self.state.param.watch(lambda event: self._show_notices(), "notices")
        self.state.param.watch(lambda event: self._note_introduction(), "step")
        self.state.param.watch(
            lambda *events: self._turn_page(),
            ["page", "subject", "round", "classmates", "everyone", "step"],
            precedence=1,
        )
        self.state.param.watch(
            lambda *events: self._write_link(), [*LINKED, "subject", "membership"], precedence=2
        )
        self._bar.draw()
        if "class" in values and session.served:
            self._bar.enter(values["class"], values.get("lead", False))
        if (shared := self._bar.shared_problem) and shared.token == values.get("model"):
            own, _ = shared, values.pop("model")  # the very one, for which predictions were made
        if self.state.subject is None:  # a student may have the leader's already
            self._opener.open(values, notices, own)

    def _go_to_step(self, number: int) -> None:
        self._bar.opener.value, self._put_aside = True, ""
        self.state.lesson, values = number, _step_values(number) | {"present": self.state.present}
        self._opener.open(values, [], self.state.own, STEPS[number - 1].page)

    def _is_drawing(self) -> bool:
        return bool(self.page and type(self.page) in CLASS_PAGES.values() and self.page.live.busy)

    def _header(self, alone: bool) -> Node:
        titles = {stop.title: key for key, stop in LESSON.items()}
        tabs = self._tabs = Tabs(
            label="Pages", options=titles, value=self.state.page, visible=not alone
        )
        tabs.on_change(self._tab_chosen)
        invitation = room.invitation(self._addresses)
        tools = parts.row(
            Popup(label="Join", html=invitation, visible=bool(invitation)),
            self._bar.opener,
            self._address,
            Toggle(label="Present").tied_to(self.state, "present"),
            *(Button(kind.upper(), partial(self._save_image, kind)) for kind in ("png", "svg")),
            look="tools",
        )
        return parts.box(parts.text("<h1>ccviz</h1>", look="brand"), tabs, tools, look="header")

    def _save_image(self, kind: str) -> None:
        charts = self.page.charts if self.page else []

        def write() -> bytes:
            from ccviz.plots.static import to_image  # Matplotlib is slow to load and seldom needed

            return to_image(charts, kind)

        self.session.save(f"ccviz.{kind}", write)

    def open_link(
        self, query: str, own: Subject | None = None, page: str = "", trying: bool = False
    ) -> None:
        """Opens a problem at its defaults and the query's settings, and then turns to `page`.
        Unless the visitor is only `trying` it, it is their choice for all pages."""
        state, (values, notices) = self.state, links.read(query)
        if not trying:
            self._put_aside, values = "", values | {"guided": False}
        elif state.subject.key == CUSTOM:
            self._put_aside = state.link()
        self._opener.open(values | {"step": 0}, notices, own or state.own, page)

    def adjust(self, values: dict[str, Any]) -> None:
        """To settings that come from Python. Those out of range get a notice."""
        values, notices = links.read(links.write(values))
        if self.state.subject is None:
            self._adjusting |= values
            return
        notices += drop_misfits(values, self.state.problem, self.state.frame)
        self.state.param.update(notices=notices, **values)

    def _note_introduction(self) -> None:
        if not self.state.step:
            self.session.memory.keep("introduced", True)

    def _back_to_own(self) -> None:
        if self.state.unfinished:
            self.state.page = ProblemPage.key
            return
        values, notices = links.read(self._put_aside)
        self._opener.open(values | {"present": self.state.present}, notices, self.state.own)

    def _tab_chosen(self) -> None:
        state, page = self.state, self._tabs.value
        state.round = None
        if isinstance(editor := self.page, ProblemPage) and editor.unused_edits:
            editor.use("" if page == state.page else page)
            return
        if page == state.page and self._opener.current:
            return
        if not state.guided or state.subject is None:
            state.page = page
            return
        self._left[state.page] = state.link()
        values = links.read(self._left.get(page) or LESSON[page].opening)[0]
        alike = not (LESSON[page].settings or LESSON[state.page].settings)
        if page == "problem" or (alike and values["problem"] == state.subject.key):
            if self._opener.current:
                state.page = page
                return
            values = links.read(state.link())[0]
        self._opener.open(values | {"present": state.present}, [], state.own, page)

    def _return_to(self, query: str) -> None:
        """The browser has gone back or forward. Presenting goes on, or stays off."""
        values, notices = links.read(query)
        self._returning = True
        values = page_defaults() | values | {"present": self.state.present}
        self._opener.open(values, notices, self.state.own, values.get("page", "region"))

    def _opened(self) -> None:
        opener = self._opener
        self._waiting.html = "<progress></progress> Opening…" * opener.stale
        if self.page:
            self.page.view.stale = opener.stale
        if opener.error:
            self.state.notices = [opener.error]
        elif opener.result and opener.result is not self._entered:
            self._entered = opener.result
            self._address.opened += self.state.subject is not None and not self._returning
            self.state.enter(opener.result)
            if adjusting := self._adjusting:
                self._adjusting = {}
                self.adjust(adjusting)
        if self._returning and opener.current:
            self._returning = False
            self._write_link()

    def _turn_page(self) -> None:
        state = self.state
        if state.subject is None:
            return
        if self._opener.current:
            self._tabs.value = state.page
        self._say_whose()
        if self.sidebar is None:
            self.sidebar = Sidebar(
                state, self.open_link, room.corner(self._addresses), self._bar.invitation
            )
        kind = ResultsPage if state.round else PAGES[state.page]
        if state.classmates and state.everyone and not (state.round or state.step):
            kind = CLASS_PAGES.get(state.page, kind)
        if kind not in self._pages:
            page = self._pages[kind] = kind(state, self.session, self.open_link)
            if page.can_be_saved:
                page.controls.append(SaveButton(page).view)
        page = self._pages[kind]
        self.sidebar.show(page)
        if not page.active:
            if self.page:
                self.page.deactivate()
            self.page = page
            self._content.children = [*[self.sidebar.view] * page.has_sidebar, page.view]
            self._content.look = "content" if page.has_sidebar else "content wide"
            page.view.stale = self._opener.stale
            page.activate()

    def _say_whose(self) -> None:
        """An example's answer must never pass for the visitor's own."""
        state, example = self.state, self.state.subject.key != CUSTOM
        aside = state.unfinished or (example and bool(self._put_aside))
        self._aside.visible = aside and state.page != ProblemPage.key
        if state.unfinished:
            shown = "an example" if example else "the version that you last used"
            self._why_aside.html = f"<b>This is {shown}.</b> Your problem is not finished yet."
            self._back.label = "Finish it"
        elif state.own:
            self._why_aside.html = "This is an example. Your own problem is kept."
            self._back.label = f"Back to {shortened(state.own.problem.name, 40)}"

    def _write_link(self) -> None:
        if self.state.subject is not None and not self._returning:
            self._address.value = self.state.link(self._given)

    def _show_notices(self) -> None:
        self._notices.html = "".join(
            f'<div class="notice" role="alert">{escape(notice)}</div>'
            for notice in self.state.notices
        )

    def _restyle(self) -> None:
        flags = {"present": self.state.present, "served": self.session.served}
        flags["with-bar"], self.view.look = self._bar.view.visible, "embed" * self.state.embed
        self._app.look = " ".join(["app", *(name for name, on in flags.items() if on)])
