"""`explore`: the app as a Python object, for notebooks and for `panel serve`.

This module loads no mathematics, so that a visitor sees something while `startup` does.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import panel as pn
import param

from ccviz._support import checks
from ccviz._support.failures import explain
from ccviz._support.notebook import in_notebook, load_once
from ccviz._support.serialization import remember_import_paths
from ccviz.app import startup
from ccviz.app.lesson import LESSON, LOADING
from ccviz.app.session import BrowserSession
from ccviz.app.view.nodes import Text

if TYPE_CHECKING:
    from ccviz.app.shell import Shell
    from ccviz.app.subjects import Subject
    from ccviz.problems.problem import Problem

_TITLE = "ccviz"
_SETTINGS = ("page", "eps", "n", "alpha", "shift", "seed")


def _setting(name: str, kind: Any, **options: Any) -> Any:
    return kind(default=None, allow_None=True, label=name, **options)


class Explorer(param.Parameterized):
    """The result of `explore`.

    Each display, and each visitor, gets an app of their own. The attributes are `param`
    parameters, so Panel's widgets and ``pn.bind`` work with them. Setting one moves every
    display. A display reports its visitor's moves in turn, without moving the others.

    Attributes
    ----------
    page : str
        The page shown. This and the next five are None until they are given or reported.
    eps, alpha, shift : float
        The smoothing, the risk allowed and the shift.
    n, seed : int
        The sample's size and seed.
    solution : Solution or None
        The last that the Solver or the Choose ε page found. Setting it does nothing.

    Examples
    --------
    >>> import ccviz
    >>> import panel as pn
    >>> size = pn.widgets.IntSlider(start=50, end=2000, value=200)
    >>> app = ccviz.explore(page="region", n=size)
    >>> size.value = 500
    >>> app.n
    500
    """

    page = _setting("Page", param.Selector, objects=list(LESSON))
    eps = _setting("Smoothing ε", param.Number, bounds=(0, None))
    n = _setting("Scenarios N", param.Integer, bounds=(1, None))
    alpha = _setting("Allowed risk α", param.Number, bounds=(0, 1), inclusive_bounds=(False, False))
    shift = _setting("Shift t", param.Number)
    seed = _setting("Seed", param.Integer, bounds=(0, None))
    solution: Any = param.Parameter(None, doc="From Solver or Choose ε.")

    def __init__(
        self, own: "Subject | None", query: str, alone: bool, room: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self._own, self._query, self._alone, self._room = own, query, alone, room
        self._asked: dict[str, Any] = {}
        self._displays: list[Callable[[dict[str, Any]], None]] = []
        self._reporting = threading.local()
        self.param.watch(self._drive, list(_SETTINGS))

    def _drive(self, *events: Any) -> None:
        reported = getattr(self._reporting, "values", {})
        asked = {e.name: e.new for e in events if e.new not in (None, reported.get(e.name))}
        self._asked |= asked
        for display in self._displays.copy() if asked else ():
            display(asked)

    def _report(self, values: dict[str, Any]) -> None:
        """One display's settings do not move the others."""
        self._reporting.values = values
        try:
            for name, value in values.items():
                setattr(self, name, value)
        finally:
            self._reporting.values = {}

    def _tie(self, shell: "Shell") -> None:
        def display(asked: dict[str, Any]) -> None:
            shell.session.soon(lambda: shell.adjust(asked))

        def report(*events: Any) -> None:
            names = [each.name for each in events if each.name != "subject"]
            opened = len(names) < len(events)
            self._report(
                {name: getattr(shell.state, name) for name in (_SETTINGS if opened else names)}
            )

        self._displays.append(display)
        shell.session.on_close.append(lambda: self._displays.remove(display))
        shell.state.param.watch(report, [*_SETTINGS, "subject", "solution"])

    def __panel__(self) -> pn.viewable.Viewable:
        query = urlencode(pn.state.session_args, doseq=True) if _is_served() else ""
        if not _is_served() and in_notebook():
            startup.begin().result()  # the user's next cell might import the same modules
            load_once("panel", lambda: pn.extension(inline=True))
        loaded = startup.begin()

        def build(session: BrowserSession, loaded: Future[None]) -> None:
            if error := loaded.exception():
                session.root = Text(html=escape(explain(error)), look="error")
                return
            from ccviz.app.shell import Shell

            given = f"{self._query}&{urlencode(self._asked)}"
            shell = Shell(session, given, query, self._own, self._alone, self._room)
            session.root = shell.view
            self._tie(shell)

        def arrive(session: BrowserSession) -> None:
            if loaded.done():
                build(session, loaded)
            else:
                session.root = Text(html=LOADING, look="loading")
                loaded.add_done_callback(lambda _: session.soon(lambda: build(session, loaded)))

        return BrowserSession(arrive).screen

    def servable(self) -> pn.viewable.Viewable:
        """Makes it the page of a script that ``panel serve`` runs.

        Returns
        -------
        panel.viewable.Viewable
            The app.
        """
        if _is_served():
            startup.dedicate_process()
        return self.__panel__().servable(title=_TITLE)

    def show(self, port: int = 0) -> None:
        """Serves the app on this machine, and opens it in a browser.

        Parameters
        ----------
        port : int, optional
            By default any that is free.
        """
        startup.begin().result()  # the user's next cell might import the same modules
        pn.serve(lambda: self.__panel__(), port=port, address="localhost", title=_TITLE)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.__panel__())


def _is_served() -> bool:
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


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


def _set(explorer: Explorer, name: str, value: object) -> None:
    from ccviz.app import links

    setattr(explorer, name, links.read(_query({name: value}))[0][name])  # n=1e3 is a whole number


def explore(problem: "Problem | None" = None, page: str | None = None, **settings: Any) -> Explorer:
    """The app, on your own problem or on the examples.

    Parameters
    ----------
    problem : Problem, optional
        The one to show. By default each page opens on its own example.
    page : str, optional
        Shows one page alone: "region", "minima", "why", "solver", "bias", "choose",
        "guarantees", "compare" or "problem".
    **settings
        Link parameters, such as ``eps=0.2`` or ``n=500``. Those that an `Explorer` has as
        attributes may be Panel widgets, which then drive it.

    Returns
    -------
    Explorer
        It displays in a notebook, where it answers while the kernel is idle.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> app = ccviz.explore(problem, page="solver", eps=0.2)
    >>> app.show()  # opens it in a browser  # doctest: +SKIP
    """
    own = None if problem is None else _own_subject(problem)
    if page is not None:
        settings["page"] = checks.choice("page", page, tuple(LESSON))
    remember_import_paths()
    values = {name: param.parameterized.resolve_value(each) for name, each in settings.items()}
    explorer = Explorer(own, _query(values) if values else "", alone=page is not None)
    for name in settings.keys() & _SETTINGS:
        param.bind(partial(_set, explorer, name), settings[name], watch=True)()
    return explorer
