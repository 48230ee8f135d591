"""One visitor's connection. Whatever changes their page runs here, in turn, and is then sent."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterable
from contextvars import Context
from typing import Any

import panel as pn

from ccviz._support.failures import explain
from ccviz.app.view.controls import Slider
from ccviz.app.view.files import Memory
from ccviz.app.view.nodes import Node, Text
from ccviz.app.view.patches import Numbers, TreeDiffer
from ccviz.app.view.screen import Screen

_PATIENCE = 3.0  # seconds without a connection before background work is dropped


class Session:
    """With no browser: callbacks wait until somebody calls `catch_up`."""

    attended = served = False

    def __init__(self) -> None:
        self.closed = False
        self.on_close: list[Callable[[], None]] = []
        self.on_failure: Callable[[Exception], object] = explain
        self.pictures_asked = 0  # each will wake the session when it comes, or is slow to
        self.address = ""  # of the page, as the browser has it
        self.leads = False  # a class, so its pictures come first
        self.pause = 0.0  # seconds that a class takes to draw a change, which other work waits
        self._answers_with_pictures = 0
        self.memory = Memory()
        self.woken = threading.Event()
        self._waiting: list[Callable[[], None]] = []
        self._afterwards: dict[Callable[[], None], None] = {}
        self._guard = threading.Lock()

    def soon(self, callback: Callable[[], None]) -> None:
        """From any thread: runs the callback where it may change the page."""
        with self._guard:
            self._waiting.append(callback)
            asleep = not self.woken.is_set()
            self.woken.set()
        if asleep:
            self._wake()

    def after_batch(self, callback: Callable[[], None]) -> None:
        """From a callback of `soon`: runs this once when all that were waiting have run, so that a
        slow page builds up no backlog of drawing."""
        self._afterwards[callback] = None

    def answer_with_picture(self) -> None:
        """From a callback of `soon`: what it changed can wait for any picture that it asked for."""
        self._answers_with_pictures += 1

    def later(
        self, seconds: float, callback: Callable[[], None], wanted: Callable[[], bool]
    ) -> None:
        """For what only a watching visitor needs."""

    def catch_up(self) -> int:
        """Returns the number of callbacks that were waiting."""
        with self._guard:
            waiting, self._waiting = self._waiting, []
            self.woken.clear()
        self._call(waiting)
        while afterwards := self._afterwards:
            self._afterwards = {}
            self._call(afterwards)
        return len(waiting)

    def _call(self, callbacks: Iterable[Callable[[], None]]) -> None:
        for callback in callbacks:
            try:
                if not self.closed:
                    callback()
            except Exception as error:  # the page must go on answering
                self.on_failure(error)

    def offer(self, filename: str, content: bytes) -> None:
        """Has the browser save a file."""

    def save(self, filename: str, write: Callable[[], bytes]) -> None:
        """The same for a file that takes a while to write."""

        def work() -> None:
            try:
                content = write()
            except Exception as error:
                failure = error
                self.soon(lambda: self.on_failure(failure))  # type: ignore[arg-type]
            else:
                self.soon(lambda: self.offer(filename, content))

        threading.Thread(target=work, daemon=True, name="ccviz-save").start()

    def abandoned(self) -> bool:
        return self.closed

    def close(self) -> None:
        self.closed = True
        while self.on_close:
            self.on_close.pop()()

    def _wake(self) -> None:
        pass


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class BrowserSession(Session):
    """On a server or in Jupyter. `on_arrival` is called once, when a browser first speaks."""

    attended = True

    def __init__(self, on_arrival: Callable[["BrowserSession"], None]) -> None:
        super().__init__()
        document = pn.state.curdoc
        self._document = document if document is not None and document.session_context else None
        context: Any = self._document.session_context if self._document else None
        self.served = context is not None
        # A server may build the app on a worker thread, where no loop is running.
        self._loop: asyncio.AbstractEventLoop | None = (
            context.server_context.application_context.io_loop.asyncio_loop
            if context
            else _running_loop()
        )
        self._on_arrival: Callable[[BrowserSession], None] | None = on_arrival
        self._last_seen: float | None = None
        self._sending = False
        self._mirror, self._turn = TreeDiffer(), threading.RLock()
        self.root: Node = Text()
        self.screen = Screen(served=self.served)
        self.screen.on_msg(lambda event: self.soon(lambda: self._receive(event.data)))
        if self._document is not None:
            self._document.on_session_destroyed(lambda context: self.close())

    def _receive(self, message: object) -> None:
        match message:
            case ["hello", dict(remembered), str(address)]:
                self.memory.found, self.address = remembered, address[:300]
                self._receive("hello")
            case "hello":
                self._mirror.start_over()
                if on_arrival := self._on_arrival:
                    self._on_arrival = None
                    on_arrival(self)
            case [int(number), int(target), value]:
                if isinstance(self._mirror.receive(number, target, value), Slider):
                    self.answer_with_picture()

    def offer(self, filename: str, content: bytes) -> None:
        self._mirror.files.append((filename, Numbers("Uint8", content)))

    def close(self) -> None:
        super().close()
        self._document, self.root, self.on_failure = None, Text(), explain
        self.memory = Memory()

    def abandoned(self) -> bool:
        """The server keeps a session for a while after its tab closes; its jobs should not wait."""
        context: Any = self._document.session_context if self._document else None
        if context is None or context.session is None:
            return self.closed
        if context.session.connection_count or self._last_seen is None:
            self._last_seen = time.monotonic()
        return time.monotonic() - self._last_seen > _PATIENCE

    def later(
        self, seconds: float, callback: Callable[[], None], wanted: Callable[[], bool]
    ) -> None:
        def fire() -> None:
            if wanted():
                self.soon(lambda: callback() if wanted() else None)

        if self._loop is not None and self._loop is _running_loop():
            self._loop.call_later(seconds, fire)  # waking the loop would hand the GIL over
        elif self._loop is not None and self._loop.is_running():
            self._loop.call_soon_threadsafe(self._loop.call_later, seconds, fire)
        else:
            timer = threading.Timer(seconds, fire)
            timer.daemon = True
            timer.start()

    def _wake(self) -> None:
        if self._loop is not None and self._loop.is_running():
            # Not in the caller's context, which says when a job is to be interrupted.
            self._loop.call_soon_threadsafe(self._update, context=Context())
        else:
            threading.Thread(target=self._update, daemon=True).start()

    def _update(self) -> None:
        with self._turn:
            self._answers_with_pictures = self.pictures_asked = 0
            if self.catch_up() == self._answers_with_pictures and self.pictures_asked:
                return
            if self._document is None:
                self._send()
            elif not self._sending:  # a slow connection holds the document, and changes pile up
                self._sending = True
                self._document.add_next_tick_callback(self._send)

    def _send(self) -> None:
        self._sending = False
        if self.closed or (message := self._mirror.patch(self.root)) is None:
            return
        if self._document is None:
            self.screen.send(message)
            return
        # Held, it leaves through Bokeh. Under load Panel's own queue can keep a last message.
        self._document.hold("collect")
        try:
            self.screen.send(message)
        finally:
            self._document.unhold()
