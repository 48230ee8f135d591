"""Latest-value-wins for quick work that follows a slider."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, TypeVar

from ccviz.interrupt import Interrupted, interruptible

# Many more than cores: the system then shares time between a huge grid and thirty small ones.
_threads = ThreadPoolExecutor(48, "ccviz-draw")
_TURN = 0.04  # seconds


class _Turns:
    """Lets one piece of work begin when the last has ended, or has run for a whole turn. Many small
    ones side by side would spend half of their time on handing the GIL to and fro."""

    def __init__(self) -> None:
        self._queue = threading.Lock()
        self._ended, self._began = threading.Event(), 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        with self._queue:
            self._ended.wait(max(0.0, self._began + _TURN - time.monotonic()))
            ended = self._ended = threading.Event()
            self._began = time.monotonic()
        try:
            yield
        finally:
            ended.set()


_turns = _Turns()

Picture = TypeVar("Picture")
Stages = Callable[[], Iterator[Picture]]


class Latest(Generic[Picture]):
    """Runs one request at a time, and only the newest of those that came in meanwhile.

    A request yields pictures of rising quality. Its first is always finished, so that the plot
    follows a drag; the rest are dropped as soon as a newer request waits. `deliver` gets
    (ticket, picture or exception or None at the end), from the working thread.
    """

    def __init__(self, deliver: Callable[[int, Picture | Exception | None], None]) -> None:
        self._deliver = deliver
        self._lock = threading.Lock()
        self._waiting: tuple[int, Stages[Picture]] | None = None
        self._busy = False
        self._closed = False
        self.ticket = 0  # of the newest request

    def request(self, stages: Stages[Picture]) -> None:
        with self._lock:
            self.ticket += 1
            self._waiting = (self.ticket, stages)
            if not self._busy:
                self._busy = True
                _threads.submit(self._work)

    def close(self) -> None:
        self._closed = True

    def _work(self) -> None:
        while True:
            with self._lock:
                if self._waiting is None or self._closed:
                    self._busy = False
                    return
            with _turns.take():
                with self._lock:
                    request, self._waiting = self._waiting, None
                assert request
                self._run(*request)

    def _run(self, ticket: int, stages: Stages[Picture]) -> None:
        shown = False

        def should_stop() -> bool:
            leaving = self._closed or not threading.main_thread().is_alive()
            return leaving or (shown and ticket != self.ticket)

        try:
            with interruptible(should_stop):
                for picture in stages():
                    self._deliver(ticket, picture)
                    shown = True
                    if should_stop():
                        return
            self._deliver(ticket, None)
        except Interrupted:
            pass
        except Exception as error:
            self._deliver(ticket, error)
