"""A bounded pool of worker processes, shared fairly among visitors."""

import atexit
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field
from functools import cache

from ccviz._support.machine import MACHINE, Machine
from ccviz._support.serialization import pack
from ccviz.jobs.process import Worker

_PATIENCE = 600.0
_OVERDUE = 0.4  # seconds in the queue that are worth a new worker, which takes some to start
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
    urgent: bool
    future: TaskFuture = field(default_factory=TaskFuture)
    queued: float = field(default_factory=time.monotonic)

    def run_on(self, worker: Worker) -> None:
        try:
            result = worker.run(pack(self.call), self.future.stop.is_set, self.on_progress)
        except (Exception, CancelledError) as error:
            self.future.set_exception(error)
        else:
            self.future.set_result(result)


class Pool:
    """Visitors take turns task by task, after any that is urgent, and none may hold every worker.
    Workers start when tasks are overdue, and end after `patience` seconds with nothing to do."""

    def __init__(self, size: int, patience: float = _PATIENCE) -> None:
        self.size, self._patience = size, patience
        self._queues: dict[Hashable, deque[_Task]] = {}  # in order of whose turn is next
        self._running: Counter[Hashable] = Counter()
        self._changed = threading.Condition()
        self._busy: set[Worker] = set()
        self._starting: set[Worker] = set()
        self._idle: dict[Worker, float] = {}  # since when, the longest idle first
        self._closed = False
        for _ in range(size):
            threading.Thread(target=self._serve, daemon=True, name="ccviz-pool").start()

    def submit(
        self,
        owner: Hashable,
        call: Callable[[], object],
        on_progress: Callable[[object], None] = lambda value: None,
        urgent: bool = False,
    ) -> TaskFuture:
        task = _Task(owner, call, on_progress, urgent)
        with self._changed:
            self._queues.setdefault(owner, deque()).append(task)
            self._changed.notify_all()
        return task.future

    def _room_for(self, owner: Hashable) -> int:
        return max(1, self.size - 1) - self._running[owner]

    def _ready_to_run(self, waited: float = 0.0) -> int:
        before, count = time.monotonic() - waited, 0
        for owner, queue in self._queues.items():
            due = (task.queued <= before and not task.future.cancelled() for task in queue)
            count += min(sum(due), self._room_for(owner))
        return count

    def _take(self) -> _Task | None:
        while self._queues:
            if not (owners := list(filter(self._room_for, self._queues))):
                return None
            owner = min(
                owners, key=lambda each: (not self._queues[each][0].urgent, self._running[each])
            )
            queue = self._queues.pop(owner)
            task = queue.popleft()
            if queue:
                self._queues[owner] = queue
            if task.future.set_running_or_notify_cancel():
                self._running[owner] += 1
                return task
        return None

    def _hire(self) -> Worker | None:
        """Waits for work. Takes the one that worked last, so that a light load keeps one warm and
        lets the rest go."""
        while not self._closed:
            self._retire()
            self._drop_cancelled()
            if self._idle and self._ready_to_run():
                return self._idle.popitem()[0]
            if self._ready_to_run(_OVERDUE if self._busy else 0.0) > len(self._starting):
                try:
                    return self._start_worker()
                except OSError as error:  # out of memory or of processes
                    if task := self._take():
                        self._running -= Counter([task.owner])
                        task.future.set_exception(error)
            self._changed.wait((_OVERDUE if self._ready_to_run() else self._patience) / 4)
        return None

    def _start_worker(self) -> Worker:
        """No task is bound to it meanwhile, since a warm one may come free first."""
        self._starting.add(worker := Worker())
        self._changed.release()
        worker.wait_until_ready()
        self._changed.acquire()
        self._starting.remove(worker)
        return worker

    def _drop_cancelled(self) -> None:
        """They may hold a visitor's table."""
        for owner, queue in list(self._queues.items()):
            while queue and queue[0].future.cancelled():
                queue.popleft().future.set_running_or_notify_cancel()
            if not queue:
                del self._queues[owner]

    def _retire(self) -> None:
        for worker, since in list(self._idle.items()):
            if not worker.alive or time.monotonic() - since >= self._patience:
                del self._idle[worker]
                worker.kill()

    def _serve(self) -> None:
        while self._serve_one():
            pass

    def _serve_one(self) -> bool:
        with self._changed:
            if not (worker := self._hire()):
                return False
            self._busy.add(worker)
            task = self._take()
        if task:
            task.run_on(worker)
        with self._changed:
            self._running -= Counter([task.owner] if task else [])
            self._busy.remove(worker)
            self._idle[worker] = time.monotonic()
            self._changed.notify_all()
        return True

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            workers = [*self._starting, *self._busy, *self._idle]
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
