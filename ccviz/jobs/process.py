"""One worker process, as the pool sees it.

Workers are fresh interpreters. Forking a threaded server is unsafe, and multiprocessing's spawn
would run the user's main script or notebook again.
"""

import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from typing import NoReturn

from ccviz._support.failures import Relayed, log
from ccviz._support.serialization import unpack
from ccviz.jobs import messages

_GRACE = 0.4  # seconds that a cancelled task has to stop by itself
_POLL = 0.05
# Sliders come before background work, so the priority drops even before the imports.
_START = (
    "import os; hasattr(os, 'nice') and os.nice(10); from ccviz.jobs.worker import main; main()"
)


class WorkerCrashed(BrokenExecutor):
    pass


def _raise(trouble: messages.RemoteError) -> NoReturn:
    if not trouble.traceback:
        raise ValueError(trouble.text)
    log.error("A background job failed\n%s", trouble.traceback.rstrip())
    raise Relayed(trouble.text)


class Worker:
    def __init__(self) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(path or os.getcwd() for path in sys.path),
            "OPENBLAS_NUM_THREADS": "1",
            "MKL_NUM_THREADS": "1",
        }
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl-C and a notebook's interrupt are for the parent. The flag says so on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._messages: queue.Queue[tuple[str, bytes] | None] = queue.Queue()
        self._ready = threading.Event()
        threading.Thread(target=self._read, daemon=True, name="ccviz-worker-reader").start()

    def _read(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe:
            messages.receive(pipe)
            self._ready.set()
            while message := messages.receive(pipe):
                self._messages.put(message)
        self._messages.put(None)

    def _send(self, kind: str, payload: bytes = b"") -> None:
        assert self.process.stdin
        with suppress(OSError, ValueError):  # a dead worker shows itself on the reading side
            messages.send(self.process.stdin, kind, payload)

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def wait_until_ready(self) -> None:
        """Or until it has died, which its first task will tell."""
        self._ready.wait()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()

    def run(
        self, payload: bytes, cancelled: Callable[[], bool], on_progress: Callable[[object], None]
    ) -> object:
        self._send("task", payload)
        deadline = None
        while True:
            if deadline is None and cancelled():
                deadline = time.monotonic() + _GRACE
                self._send("cancel")
            if deadline is not None and time.monotonic() > deadline:
                self.kill()
                raise CancelledError
            try:
                message = self._messages.get(timeout=_POLL)
            except queue.Empty:
                continue
            if message is None:
                self.kill()
                raise WorkerCrashed(
                    f"The background worker crashed (exit code {self.process.returncode}). "
                    "A new one takes the next job."
                )
            kind, body = message
            if kind == "progress":
                if deadline is None:
                    on_progress(unpack(body))
            elif deadline is not None or kind == "cancelled":
                raise CancelledError
            elif kind == "error":
                _raise(unpack(body))
            else:
                return unpack(body)
