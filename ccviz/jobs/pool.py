"""A bounded pool of worker processes, shared fairly among visitors."""

import atexit
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field
from functools import cache

from ccviz.jobs.process import Worker
from ccviz.machine import MACHINE, Machine
from ccviz.shipping import pack

_PATIENCE = 600.0
_MOST_WORKERS = 8
_PROCESS_BYTES = 600 * 2**20  # about the peak of one that tunes a large problem


class TaskFuture(Future):
    """Unlike a plain future, cancelling it also stops a task that is already running."""

    def __init__(self) -> None:
        super().__init__()
        self.stop = threading.Event()

    def cancel(self) -> bool:
        self.stop.set()
        return super().cancel()


@dataclass
class _Task:
    owner: Hashable
    call: Callable[[], object]
    on_progress: Callable[[object], None]
    future: TaskFuture = field(default_factory=TaskFuture)


class Pool:
    """Visitors take turns task by task, and none may hold every worker. Workers start when they
    are needed, and end after `patience` seconds with nothing to do."""

    def __init__(self, size: int, patience: float = _PATIENCE) -> None:
        self.size, self._patience = size, patience
        self._queues: dict[Hashable, deque[_Task]] = {}  # in order of whose turn is next
        self._running: Counter[Hashable] = Counter()
        self._changed = threading.Condition()
        self._busy: set[Worker] = set()
        self._idle: dict[Worker, float] = {}  # since when, the longest idle first
        self._closed = False
        for _ in range(size):
            threading.Thread(target=self._serve, daemon=True, name="ccviz-pool").start()

    def submit(
        self,
        owner: Hashable,
        call: Callable[[], object],
        on_progress: Callable[[object], None] = lambda value: None,
    ) -> TaskFuture:
        task = _Task(owner, call, on_progress)
        with self._changed:
            self._queues.setdefault(owner, deque()).append(task)
            self._changed.notify_all()
        return task.future

    def _take(self) -> _Task | None:
        while self._queues:
            owner = min(self._queues, key=self._running.__getitem__)
            if self._running[owner] >= max(1, self.size - 1):
                return None
            queue = self._queues.pop(owner)
            task = queue.popleft()
            if queue:
                self._queues[owner] = queue
            if task.future.set_running_or_notify_cancel():
                self._running[owner] += 1
                return task
        return None

    def _hire(self) -> Worker:
        """The one that worked last, so that a light load keeps one warm and lets the rest go."""
        with self._changed:
            if self._closed:
                raise CancelledError
            self._retire()
            worker = self._idle.popitem()[0] if self._idle else Worker()
            self._busy.add(worker)
            return worker

    def _retire(self) -> None:
        for worker, since in list(self._idle.items()):
            if not worker.alive or time.monotonic() - since >= self._patience:
                del self._idle[worker]
                worker.kill()

    def _run(self, task: _Task) -> object:
        payload, worker = pack(task.call), self._hire()
        try:
            return worker.run(payload, task.future.stop.is_set, task.on_progress)
        finally:
            with self._changed:
                self._busy.remove(worker)
                self._idle[worker] = time.monotonic()

    def _serve(self) -> None:
        while self._serve_one():
            pass

    def _serve_one(self) -> bool:
        with self._changed:
            while not (task := self._take()):
                if self._closed:
                    return False
                self._retire()
                self._changed.wait(self._patience / 4 if self._idle else None)
        try:
            task.future.set_result(self._run(task))
        except (Exception, CancelledError) as error:
            task.future.set_exception(error)
        with self._changed:
            self._running -= Counter([task.owner])
            self._changed.notify_all()
        return True

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            workers = [*self._busy, *self._idle]
        for worker in workers:
            worker.kill()


def pool_size(machine: Machine) -> int:
    """One more than there are cores, as far as the memory beside the server's own goes."""
    affordable = machine.memory // _PROCESS_BYTES - 1
    return max(1, min(machine.cores + 1, _MOST_WORKERS, affordable))


_creating = threading.Lock()


@cache
def _shared_pool() -> Pool:
    pool = Pool(pool_size(MACHINE))
    atexit.register(pool.close)
    return pool


def shared_pool() -> Pool:
    with _creating:
        return _shared_pool()
