"""One visitor's connection: getting from a thread back to their page, on a server or in Jupyter."""

import asyncio
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from ccviz.app.lifeline import Lifeline

_PATIENCE = 3.0  # seconds without a connection before background work is dropped
_QUIET = 0.2


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class Session:
    def __init__(self) -> None:
        document = pn.state.curdoc
        self.document = document if document is not None and document.session_context else None
        self.root: pn.Column | None = None  # the whole view
        self.closed = False
        self.on_close: list[Callable[[], None]] = []
        self._last_seen: float | None = None
        # Changes sent while the browser still builds the page can be lost, so they wait here.
        self._early: list[Callable[[], None]] | None = []
        self._changes = 0
        self._lock = threading.RLock()
        self._changing = threading.local()
        context: Any = self.document.session_context if self.document else None
        # A server may build the app on a worker thread, where no loop is running.
        self._loop: asyncio.AbstractEventLoop | None = (
            context.server_context.application_context.io_loop.asyncio_loop
            if context
            else _running_loop()
        )
        self.lifeline = Lifeline(session=context.id if context else "", margin=0, height=0)
        self.lifeline.param.watch(lambda event: self._loaded(), "ready")
        if self.document is not None:
            self.document.on_session_destroyed(self.close)
            pn.state.onload(self._loaded)

    def _loaded(self) -> None:
        def release() -> None:
            early, self._early = self._early or [], None
            for callback in early:
                self._on_loop(callback)

        if self._loop is not None and self._loop.is_running():
            self._loop.call_soon_threadsafe(release)
        else:
            release()

    def close(self, session_context: object) -> None:
        self.closed = True
        while self.on_close:
            self.on_close.pop()()
        self.document = self.root = None

    def abandoned(self) -> bool:
        """The server keeps a session for a while after its tab closes; its jobs should not wait."""
        context: Any = self.document.session_context if self.document else None
        if context is None or context.session is None:
            return self.closed
        if context.session.connection_count or self._last_seen is None:
            self._last_seen = time.monotonic()
        return time.monotonic() - self._last_seen > _PATIENCE

    def soon(self, callback: Callable[[], None]) -> None:
        """From any thread: runs the callback where it may change the page."""
        if self._loop is None or not self._loop.is_running():
            self._run(callback)
        else:  # even scheduling on a document is unsafe from another thread while it is held
            self._loop.call_soon_threadsafe(self._on_loop, callback)

    def safely(self, callback: Callable[[], None]) -> None:
        """At once, unless a server has called us on a thread that may not change the page."""
        on_loop = self.document is None or _running_loop() is self._loop
        if on_loop or getattr(self._changing, "now", False):
            callback()
        else:
            self.soon(callback)

    def _on_loop(self, callback: Callable[[], None]) -> None:
        if self._early is not None:
            self._early.append(callback)
        elif self.document is None:
            self._run(callback)
        else:
            self.document.add_next_tick_callback(lambda: self._run(callback))

    def later(
        self, seconds: float, callback: Callable[[], None], wanted: Callable[[], bool]
    ) -> None:
        def fire() -> None:
            if wanted():
                self.soon(lambda: callback() if wanted() else None)

        if self._loop is not None and self._loop.is_running():
            self._loop.call_soon_threadsafe(self._loop.call_later, seconds, fire)
        else:
            timer = threading.Timer(seconds, fire)
            timer.daemon = True
            timer.start()

    def _run(self, callback: Callable[[], None]) -> None:
        if self.closed:
            return
        if self.document is not None:
            self._changing.now = True
            try:
                with set_curdoc(self.document), pn.io.unlocked():  # they leave in one message
                    callback()
            finally:
                self._changing.now = False
            self._changes += 1
            if self._loop is not None:
                self._loop.call_soon_threadsafe(
                    self._loop.call_later, _QUIET, self._nudge, self._changes
                )
            return
        with self._lock:
            callback()
            if self.root is not None:
                pn.io.push_notebook(self.root)

    def _nudge(self, changes: int) -> None:
        """Under load Panel 1.9 can leave a message in its write queue until the next one is sent.
        That would lose a last update, so each burst of changes ends with one that shows nothing."""
        if changes == self._changes and self.document is not None and self.root is not None:
            self.document.add_next_tick_callback(partial(setattr, self.root, "tags", [changes]))
