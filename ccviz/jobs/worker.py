"""The main loop of a worker process."""

import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from ccviz.interrupt import Interrupted, interruptible
from ccviz.jobs import wire

_sink: Callable[[Any], None] | None = None


def report(value: Any) -> None:
    """Sends a progress message to whoever submitted the running task."""
    if _sink is not None:
        _sink(value)


def _listen(inbox: IO[bytes], tasks: queue.Queue) -> None:
    stop = threading.Event()
    while message := wire.receive(inbox):
        if message[0] == "task":
            stop = threading.Event()
            tasks.put((message[1], stop))
        else:
            stop.set()
    os._exit(0)  # the pool's process has gone, however it ended


def _run(payload: bytes, stop: threading.Event) -> tuple[str, bytes]:
    try:
        with interruptible(stop.is_set):
            return "result", wire.pack(pickle.loads(payload)())
    except Interrupted:
        return "cancelled", b""
    except Exception as error:
        # The error's own class might not survive the trip.
        text = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        return "error", wire.pack(ValueError(text))


def main() -> None:
    global _sink
    # Whatever a user's function prints or reads must stay out of the messages.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    _sink = lambda value: wire.send(outbox, "progress", wire.pack(value))  # noqa: E731
    tasks: queue.Queue = queue.Queue()
    threading.Thread(target=_listen, args=(inbox, tasks), daemon=True).start()
    wire.send(outbox, "ready")
    while True:
        wire.send(outbox, *_run(*tasks.get()))
