"""Latest-value-wins for quick work that follows a slider."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Generic, TypeVar

from ccviz._support.interrupt import Interrupted, checkpoint, interruptible
from ccviz.jobs.turns import turns

# Many more than cores: the system then shares time between a huge grid and thirty small ones.
_threads = ThreadPoolExecutor(256, "ccviz-draw")
_running = threading.local()
_LOOK_AGAIN = 0.4  # seconds

Picture = TypeVar("Picture")
Stages = Callable[[], Iterator[Picture]]


class Latest(Generic[Picture]):
    """Runs one request at a time, and only the newest of those that came in meanwhile.

    A request yields pictures of rising quality. Its first is always finished, so that the plot
    follows a drag; the rest are dropped as soon as a newer request waits. `deliver` gets
    (ticket, picture or exception or None at the end), from the working thread. While it is
    `urgent`, it waits for nobody's turn.
    """

    def __init__(
        self,
        deliver: Callable[[int, Picture | Exception | None], None],
        urgent: Callable[[], bool] = lambda: False,
    ) -> None:
        self._deliver, self._urgent = deliver, urgent
        self._lock = threading.Lock()
        self._waiting: tuple[int, Stages[Picture]] | None = None
        self._asked = threading.Event()
        self._busy = False
        self._closed = False
        self.ticket = 0  # of the newest request

    def request(self, stages: Stages[Picture]) -> None:
        with self._lock:
            self.ticket += 1
            self._waiting = (self.ticket, stages)
            self._asked.set()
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
            with ExitStack() as turn:
                if not self._urgent():
                    turn.enter_context(turns.take())
                with self._lock:
                    request, self._waiting = self._waiting, None
                    self._asked.clear()
                assert request
                self._run(*request, turn)

    def _run(self, ticket: int, stages: Stages[Picture], turn: ExitStack) -> None:
        shown = False

        def should_stop() -> bool:
            leaving = self._closed or not threading.main_thread().is_alive()
            return leaving or (shown and ticket != self.ticket)

        def yield_to_others() -> None:
            if turns.crowded and not self._urgent():
                turn.close()
                while turns.crowded:
                    self._asked.wait(_LOOK_AGAIN)
                    checkpoint()
                turn.enter_context(turns.take())
                checkpoint()

        _running.yield_to_others = yield_to_others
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
        finally:
            del _running.yield_to_others


def yield_to_others() -> None:
    """Between a request's pictures: waits until others' first pictures leave time to spare."""
    getattr(_running, "yield_to_others", lambda: None)()
