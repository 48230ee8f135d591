"""A job is a generator on a thread of its own. There is one for everybody who asks for the same
thing, and its result is kept for those who come later."""

import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ccviz._support.interrupt import Interrupted, checkpoint, interruptible
from ccviz.analysis.cache import ByteCache, shared
from ccviz.jobs.executor import VisitorExecutor


class Incomplete(Exception):
    """The job reached its end, but a task failed, and not because its input was refused."""


@dataclass(frozen=True, eq=False)
class Listener:
    """Hears each value, and then the error or None, unless it has left. The calls must be quick,
    and may come from any thread. One that is `abandoned` hears a CancelledError, and leaves."""

    on_step: Callable[[Any], None]
    on_end: Callable[[BaseException | None], None]
    abandoned: Callable[[], bool] = lambda: False


@dataclass(eq=False)
class _Job:
    key: Hashable
    steps: Callable[[VisitorExecutor], Iterator[object]]
    executor: VisitorExecutor
    keep: bool
    listeners: list[Listener] = field(default_factory=list)
    newest: list[object] = field(default_factory=list)  # the last step, once there is one
    deserted: threading.Event = field(default_factory=threading.Event)


class SharedJobs:
    def __init__(self, results: ByteCache) -> None:
        self._results = results
        self._running: dict[Hashable, _Job] = {}
        self._lock = threading.RLock()

    def join(
        self,
        key: Hashable,
        steps: Callable[[VisitorExecutor], Iterator[object]],
        executor: VisitorExecutor,
        listener: Listener,
        keep: bool,
        delay: float = 0.0,
    ) -> Callable[[], None]:
        """Returns the way to leave. A job stops when its last listener has left, and only with
        `keep` does its result outlast it. A latecomer begins at the newest step. A new job waits
        for `delay`, since while a slider is dragged each supersedes the last."""
        with self._lock:
            if kept := self._results.find((SharedJobs, key)):
                listener.on_step(kept[0])
                listener.on_end(None)
                return lambda: None
            job = self._running.setdefault(key, _Job(key, steps, executor, keep))
            job.listeners.append(listener)
            for step in job.newest:
                listener.on_step(step)
            if len(job.listeners) == 1:
                threading.Thread(None, self._run, "ccviz-job", (job, delay), daemon=True).start()
        return partial(self._leave, job, listener)

    def _run(self, job: _Job, delay: float) -> None:
        if job.deserted.wait(delay):
            return
        failure: BaseException | None = None
        try:
            with job.executor, interruptible(partial(self._is_deserted, job)):
                for step in job.steps(job.executor):
                    checkpoint()
                    with self._lock:
                        job.newest = [step]
                        for listener in job.listeners:
                            listener.on_step(step)
        except (Interrupted, CancelledError):
            failure = CancelledError()
        except Exception as error:
            failure = error
        # A study survives a failed task, but with a gap that another run need not have.
        gaps = job.executor.failures
        if failure is None and not all(isinstance(each, ValueError) for each in gaps):
            failure = Incomplete()
        with self._lock:
            if job.keep and job.listeners and failure is None and not gaps:
                self._results.put((SharedJobs, job.key), job.newest)
            self._end(job, job.listeners, failure)

    def _end(self, job: _Job, listeners: list[Listener], failure: BaseException | None) -> None:
        for listener in listeners.copy():
            listener.on_end(failure)
            self._leave(job, listener)

    def _leave(self, job: _Job, listener: Listener) -> None:
        with self._lock:
            if listener in job.listeners:
                job.listeners.remove(listener)
                if not job.listeners:
                    job.deserted.set()
                    del self._running[job.key]

    def _is_deserted(self, job: _Job) -> bool:
        with self._lock:
            self._end(job, [each for each in job.listeners if each.abandoned()], CancelledError())
            return job.deserted.is_set()


shared_jobs = SharedJobs(shared)
