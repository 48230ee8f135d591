"""Quick work takes turns. Many small pieces side by side would spend half of their time on handing
the GIL to and fro."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_TURN = 0.04  # seconds
_CROWD = 3  # waiting at once
_CALM = 0.5  # seconds without a crowd, after which there is time to spare


class Turns:
    def __init__(self) -> None:
        self._queue = threading.Lock()
        self._waiting: set[object] = set()
        self._ended = threading.Event()
        self._began = self._last_crowd = -_CALM

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def crowded(self) -> bool:
        return self.waiting > _CROWD or time.monotonic() - self._last_crowd < _CALM

    @contextmanager
    def take(self) -> Iterator[None]:
        """Begins when the last piece has ended, or has run for a whole turn."""
        ended = threading.Event()
        self._waiting.add(ended)
        with self._queue:
            if self.waiting > _CROWD:
                self._last_crowd = time.monotonic()
            self._ended.wait(max(0.0, self._began + _TURN - time.monotonic()))
            self._waiting.remove(ended)
            self._ended, self._began = ended, time.monotonic()
        try:
            yield
        finally:
            ended.set()


turns = Turns()
