"""The main loop of a worker process."""

import os
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from typing import IO

from ccviz._support.failures import describe, is_bug
from ccviz._support.interrupt import Interrupted, interruptible
from ccviz._support.serialization import pack, unpack
from ccviz.jobs import messages

_sink: Callable[[object], None] | None = None


def report(value: object) -> None:
    """Sends a progress message to whoever submitted the running task."""
    if _sink is not None:
        _sink(value)


def _listen(inbox: IO[bytes], tasks: queue.Queue) -> None:
    stop = threading.Event()
    while message := messages.receive(inbox):
        if message[0] == "task":
            stop = threading.Event()
            tasks.put((message[1], stop))
        else:
            stop.set()
    os._exit(0)  # the pool's process has gone, however it ended


def _run(payload: bytes, stop: threading.Event) -> tuple[str, bytes]:
    try:
        with interruptible(stop.is_set):
            return "result", pack(unpack(payload)())
    except Interrupted:
        return "cancelled", b""
    except Exception as error:
        # The error's own class might not survive the trip.
        trace = traceback.format_exc() if is_bug(error) else ""
        return "error", pack(messages.RemoteError(describe(error), trace))


def main() -> None:
    global _sink
    # Whatever a user's function prints or reads must stay out of the messages.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    _sink = lambda value: messages.send(outbox, "progress", pack(value))  # noqa: E731
    tasks: queue.Queue = queue.Queue()
    threading.Thread(target=_listen, args=(inbox, tasks), daemon=True).start()
    messages.send(outbox, "ready")
    while True:
        messages.send(outbox, *_run(*tasks.get()))
