"""Gets the process ready in the background, so that a server answers from its first moment."""

import gc
import threading
from concurrent.futures import Future
from functools import cache
from importlib import import_module

from threadpoolctl import threadpool_limits

_beginning = threading.Lock()


def _load(loaded: Future[None]) -> None:
    try:
        import_module("ccviz.graph.warming").begin()
        import_module("ccviz.app.shell")
    except Exception as error:
        loaded.set_exception(error)
    else:
        loaded.set_result(None)
        import_module("ccviz.quantile.warming").load_kernels()


def process_request(request: object) -> dict[str, object]:
    """Bokeh would copy the query into a header of the WebSocket's request, where a model is too
    long for proxies. The session still has the query from the page's own request."""
    return {"arguments": None}


@cache
def _begin() -> Future[None]:
    loaded: Future[None] = Future()
    threading.Thread(target=_load, args=(loaded,), daemon=True, name="ccviz-startup").start()
    return loaded


def begin() -> Future[None]:
    """Done when `ccviz.app.shell` can be imported without a wait."""
    with _beginning:
        if _begin().done() and _begin().exception():  # the cause may have passed
            _begin.cache_clear()
        return _begin()


@cache
def dedicate_process() -> None:
    """For a process that does nothing but serve. A notebook's kernel is left as it is."""

    def settle(loaded: Future[None]) -> None:
        # A server's matrices are small, and idle BLAS threads spin on cores that visitors need.
        threadpool_limits(1, "blas")
        # Otherwise each full collection, one for every closed tab, walks all the libraries.
        gc.freeze()
        # And a class's short-lived pictures would bring one on in the middle of a change.
        gc.set_threshold(20_000)

    begin().add_done_callback(settle)
