"""`explore`: the app as a Python object, for notebooks and for `panel serve`."""

import gc
from functools import cache
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.models import ImportedStyleSheet
from threadpoolctl import threadpool_limits

from ccviz import checks
from ccviz.app import links, subjects
from ccviz.app.lesson import LESSON
from ccviz.app.shell import Shell
from ccviz.app.subjects import Subject
from ccviz.problems.problem import Problem, program_of
from ccviz.shipping import remember_import_paths

_TITLE = "ccviz"


class Explorer:
    """Each display, and each visitor, gets an app of their own."""

    def __init__(self, own: Subject | None, query: str, alone: bool) -> None:
        self._own, self._query, self._alone = own, query, alone

    def __panel__(self) -> pn.viewable.Viewable:
        visitor = ""
        if _is_served():
            pn.extension("filedropper")
            visitor = urlencode(pn.state.session_args, doseq=True)
        return Shell(visitor or self._query, self._own, self._alone).view

    def servable(self) -> pn.viewable.Viewable:
        """For a script that `panel serve` runs."""
        if _is_served():
            dedicate_process()
        return self.__panel__().servable(title=_TITLE)

    def show(self, port: int = 0) -> None:
        """Serves the app on this machine and opens it in a browser."""
        pn.serve(lambda: self.__panel__(), port=port, address="localhost", title=_TITLE)

    def _ipython_display_(self) -> None:
        from IPython.display import display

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
    pn.extension("filedropper", inline=True)  # inline, so that it works without the internet


@cache
def dedicate_process() -> None:
    """For a process that does nothing but serve. A notebook's kernel is left as it is."""
    # A server's matrices are small, and idle BLAS threads spin on cores that visitors need.
    threadpool_limits(1, "blas")
    # Otherwise each full collection, one for every closed tab, walks all the imported libraries.
    gc.freeze()


def explore(problem: Problem | None = None, page: str | None = None, **settings: Any) -> Explorer:
    """The whole app, on your problem or on the examples; or one `page` of it alone.

    `settings` are link parameters, such as eps=0.2 or n=500. The result displays in a notebook,
    and has `.show()` to open it in a browser and `.servable()` for `panel serve`.
    """
    own = None if problem is None else subjects.custom(program_of(problem))
    if own is not None:
        own.problem.sample(1)  # the pages need a source of scenarios
    if page is not None:
        settings["page"] = checks.choice("page", page, tuple(LESSON))
    for name, value in settings.items():
        rule = links.RULES[checks.choice("each setting", name, tuple(links.RULES))]
        if links.read(links.write({name: value}))[1]:
            raise ValueError(f"{name} must be {rule.wanted}, got {value!r}.")
    remember_import_paths()
    return Explorer(own, links.write(settings), alone=page is not None)
