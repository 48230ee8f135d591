"""A bounded pool of worker processes, shared fairly among visitors."""

import atexit
import threading
from collections import Counter, deque
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field
from functools import cache

from ccviz.jobs.process import Worker
from ccviz.quantile.threads import CORES
from ccviz.shipping import pack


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
    """Visitors take turns task by task, and none may hold every worker."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._queues: dict[Hashable, deque[_Task]] = {}  # in order of whose turn is next
        self._running: Counter[Hashable] = Counter()
        self._changed = threading.Condition()
        self._workers: dict[int, Worker] = {}
        self._closed = False
        for slot in range(size):
            threading.Thread(
                target=self._serve, args=(slot,), daemon=True, name="ccviz-pool"
            ).start()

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

    def _worker(self, slot: int) -> Worker:
        with self._changed:
            if self._closed:
                raise CancelledError
            if slot not in self._workers or not self._workers[slot].alive:
                self._workers[slot] = Worker()
            return self._workers[slot]

    def _serve(self, slot: int) -> None:
        while self._serve_one(slot):
            pass

    def _serve_one(self, slot: int) -> bool:
        with self._changed:
            while not (task := self._take()):
                if self._closed:
                    return False
                self._changed.wait()
        try:
            result = self._worker(slot).run(
                pack(task.call), task.future.stop.is_set, task.on_progress
            )
            task.future.set_result(result)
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
        for worker in self._workers.values():
            worker.kill()


_creating = threading.Lock()


@cache
def _shared_pool() -> Pool:
    pool = Pool(min(CORES, 7) + 1)
    atexit.register(pool.close)
    return pool


def shared_pool() -> Pool:
    with _creating:
        return _shared_pool()
