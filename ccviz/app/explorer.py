"""`explore`: the app as a Python object, for notebooks and for `panel serve`.

This module loads no mathematics, so that a visitor sees something while `startup` does.
"""

from collections.abc import Sequence
from concurrent.futures import Future
from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import panel as pn
from bokeh.models import ImportedStyleSheet

from ccviz._support import checks
from ccviz._support.failures import explain
from ccviz._support.serialization import remember_import_paths
from ccviz.app import startup
from ccviz.app.lesson import LESSON, LOADING
from ccviz.app.session import BrowserSession
from ccviz.app.view.nodes import Text

if TYPE_CHECKING:
    from ccviz.app.subjects import Subject
    from ccviz.problems.problem import Problem

_TITLE = "ccviz"


class Explorer:
    """Each display, and each visitor, gets an app of their own."""

    def __init__(
        self, own: "Subject | None", query: str, alone: bool, room: Sequence[str] = ()
    ) -> None:
        self._own, self._query, self._alone, self._room = own, query, alone, room

    def __panel__(self) -> pn.viewable.Viewable:
        query = (_is_served() and urlencode(pn.state.session_args, doseq=True)) or self._query
        loaded = startup.begin()

        def build(session: BrowserSession, loaded: Future[None]) -> None:
            if error := loaded.exception():
                session.root = Text(html=escape(explain(error)), look="error")
                return
            from ccviz.app.shell import Shell

            session.root = Shell(session, query, self._own, self._alone, self._room).view

        def arrive(session: BrowserSession) -> None:
            if loaded.done():
                build(session, loaded)
            else:
                session.root = Text(html=LOADING, look="loading")
                loaded.add_done_callback(lambda _: session.soon(lambda: build(session, loaded)))

        return BrowserSession(arrive).screen

    def servable(self) -> pn.viewable.Viewable:
        """For a script that `panel serve` runs."""
        if _is_served():
            startup.dedicate_process()
        return self.__panel__().servable(title=_TITLE)

    def show(self, port: int = 0) -> None:
        """Serves the app on this machine and opens it in a browser."""
        startup.begin().result()  # the user's next cell might import the same modules
        pn.serve(lambda: self.__panel__(), port=port, address="localhost", title=_TITLE)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        startup.begin().result()
        _load_notebook_extension()
        view = self.__panel__()
        view._hooks.append(_stay_offline)  # noqa: SLF001 (Panel has no public hook)
        display(view)


def _is_served() -> bool:
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


def _stay_offline(view: Any, root: Any) -> None:
    """Even inline, Panel links a few style sheets from the internet. The pages need none."""
    for sheet in root.select({"type": ImportedStyleSheet}):
        if sheet.url.startswith("https://"):
            sheet.url = "data:text/css,"


@cache
def _load_notebook_extension() -> None:
    pn.extension(inline=True)  # so that it works without the internet


def _own_subject(problem: "Problem") -> "Subject":
    from ccviz.app import subjects
    from ccviz.problems.problem import program_of

    own = subjects.custom(program_of(problem))
    own.problem.sample(1)  # the pages need a source of scenarios
    return own


def _query(settings: dict[str, Any]) -> str:
    from ccviz.app import links

    for name, value in settings.items():
        rule = links.RULES[checks.choice("each setting", name, tuple(links.RULES))]
        if links.read(links.write({name: value}))[1]:
            raise ValueError(f"{name} must be {rule.wanted}, got {value!r}.")
    return links.write(settings)


def explore(problem: "Problem | None" = None, page: str | None = None, **settings: Any) -> Explorer:
    """The whole app, on your problem or on the examples; or one `page` of it alone.

    `settings` are link parameters, such as eps=0.2 or n=500. The result displays in a notebook,
    and has `.show()` to open it in a browser and `.servable()` for `panel serve`.
    """
    own = None if problem is None else _own_subject(problem)
    if page is not None:
        settings["page"] = checks.choice("page", page, tuple(LESSON))
    remember_import_paths()
    return Explorer(own, _query(settings) if settings else "", alone=page is not None)
