"""The frame around the pages: navigation, notices, the link, and opening a problem."""

import asyncio
import io
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel as pn

from ccviz.app import links, parts, style
from ccviz.app.address import Address
from ccviz.app.lesson import LESSON
from ccviz.app.page import Page, dim
from ccviz.app.pages import PAGES
from ccviz.app.runners import Live
from ccviz.app.session import Session
from ccviz.app.sidebar import Sidebar
from ccviz.app.state import Opening, State, prepare
from ccviz.app.subjects import Subject
from ccviz.quantile.estimators import warm_up

_LOADING = "Loading… The first visit compiles the kernels, which takes a few seconds."


class Shell:
    """With `alone`, only the page that the link names is shown, with no navigation."""

    def __init__(self, query: str = "", own: Subject | None = None, alone: bool = False) -> None:
        self.state, self.session = State(own=own), Session()
        self.pages: dict[str, Page] = {}
        self.sidebar: Sidebar | None = None
        self.served = self.session.document is not None
        self._opener: Live[Opening] = Live(self.session, self._opened)
        self._entered: Opening | None = None
        values, notices = links.read(query)
        self.state.param.update(
            page=values.get("page", "region"), present=values.get("present", False)
        )
        self._address = Address(visible=self.served)
        self._notices = parts.text()
        self._main = parts.box(
            parts.text(parts.div("loading", f"<progress></progress> {_LOADING}"))
        )
        self._side = parts.box()
        self._content = parts.grid(
            self._side, self._main, columns="var(--side) minmax(0, 1fr)", below=parts.TABLET
        )
        inner = parts.box(
            self._header(alone),
            self._notices,
            self._content,
            css="gap: 6px; padding: 0 12px 8px; font-size: var(--size)",
        )
        self.view = pn.Column(
            inner, self.session.lifeline, margin=0, stylesheets=[style.root(self.served)]
        )
        self.session.root = self.view
        self._restyle()
        self.state.param.watch(lambda event: self._restyle(), "present")
        self.state.param.watch(lambda event: self._show_notices(), "notices")
        self.state.param.watch(
            lambda *events: self.session.safely(self._turn_page), ["page", "subject"], precedence=1
        )
        linked = [name for name in links.RULES if name in self.state.param]
        self.state.param.watch(
            lambda *events: self._write_link(), [*linked, "subject"], precedence=2
        )
        self._request(values, notices, own)

    def _header(self, alone: bool) -> pn.Column:
        navigation = pn.widgets.RadioButtonGroup.from_param(
            self.state.param.page,
            options={stop.title: key for key, stop in LESSON.items()},
            stylesheets=[
                style.NAVIGATION,
                parts.sheet("flex: 0 1 auto; min-width: 0; max-width: 100%", "order: 1", 1240),
            ],
            margin=0,
            visible=not alone,
        )
        present = pn.widgets.Toggle.from_param(
            self.state.param.present, label="Present", margin=0, stylesheets=[style.BUTTON]
        )
        saves = [
            parts.download(kind.upper(), f"ccviz.{kind}", partial(self._image, kind))
            for kind in ("png", "svg")
        ]
        tools = parts.row(
            self._address,
            present,
            *saves,
            css="width: 0; justify-content: end; flex: 1 0 270px; flex-wrap: nowrap; --size: 14px",
        )
        brand = parts.text(parts.div("brand", "ccviz"), css="--size: 14px", wide=False)
        return parts.row(
            brand, navigation, tools, css="border-bottom: 1px solid var(--line); min-height: 38px"
        )

    async def _image(self, kind: str) -> io.BytesIO:
        from ccviz.plots.static import to_image  # Matplotlib is slow to load and seldom needed

        page = self.pages.get(self.state.page)
        return io.BytesIO(await asyncio.to_thread(to_image, page.charts if page else [], kind))

    def open_link(self, query: str, own: Subject | None = None, page: str = "") -> None:
        """Opens a problem at its defaults and the query's settings, and then turns to `page`."""
        self._request(*links.read(query), own or self.state.own, page)

    def _request(
        self, values: dict[str, Any], notices: list[str], own: Subject | None, page: str = ""
    ) -> None:
        def stages() -> Iterator[Opening]:
            warm_up()
            opening = prepare(values, notices, own)
            yield replace(opening, values=opening.values | {"page": page}) if page else opening

        self._opener.request(stages)

    def _opened(self) -> None:
        opener = self._opener
        dim(self._main, opener.stale and self.sidebar is not None)
        if opener.error:
            self.state.notices = [opener.error]
        elif opener.result and opener.result is not self._entered:
            self._entered = opener.result
            self.state.enter(opener.result)

    def _turn_page(self) -> None:
        state = self.state
        if state.subject is None:
            return
        if self.sidebar is None:
            self.sidebar = Sidebar(state, self.open_link)
            self._side.objects = [self.sidebar.view]
        if state.page not in self.pages:
            self.pages[state.page] = PAGES[state.page](state, self.session, self.open_link)
        page = self.pages[state.page]
        self.sidebar.show(page)
        if not page.active:
            for other in self.pages.values():
                if other.active:
                    other.deactivate()
            self._main.objects = [page.view]
            page.activate()

    def _write_link(self) -> None:
        if self.state.subject is not None:
            self._address.query = self.state.link()

    def _show_notices(self) -> None:
        self._notices.object = "".join(
            f'<div class="notice" role="alert">{escape(notice)}</div>'
            for notice in self.state.notices
        )

    def _restyle(self) -> None:
        self.view.css_classes = ["present" if self.state.present else "plain"]
