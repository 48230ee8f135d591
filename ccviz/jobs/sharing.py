"""One job for everybody who asks for the same thing, and its result for those who come later."""

import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from ccviz.analysis.cache import ByteCache, shared
from ccviz.jobs.job import Job, VisitorExecutor


@dataclass(frozen=True, eq=False)
class Listener:
    """As for `Job`. The calls must be quick, and may come from any thread."""

    on_step: Callable[[Any], None]
    on_end: Callable[[BaseException | None], None]
    abandoned: Callable[[], bool] = lambda: False


@dataclass(eq=False)
class _Run:
    executor: VisitorExecutor
    listeners: list[Listener] = field(default_factory=list)
    newest: list[object] = field(default_factory=list)  # the last step, once there is one
    job: Job | None = None


class SharedJobs:
    def __init__(self, results: ByteCache) -> None:
        self._results = results
        self._runs: dict[Hashable, _Run] = {}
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
        `keep` does its result outlast it. A latecomer begins at the newest step."""
        with self._lock:
            if kept := self._results.find((SharedJobs, key)):
                listener.on_step(kept[0])
                listener.on_end(None)
                return lambda: None
            run = self._runs.setdefault(key, _Run(executor))
            run.listeners.append(listener)
            for step in run.newest:
                listener.on_step(step)
            run.job = run.job or Job(
                steps,
                executor,
                lambda step: self._stepped(run, step),
                lambda failure: self._ended(key, run, failure, keep),
                lambda: self._deserted(key, run),
                delay,
            )
        return lambda: self._leave(key, run, listener)

    def _stepped(self, run: _Run, step: object) -> None:
        with self._lock:
            run.newest = [step]
            for listener in run.listeners:
                listener.on_step(step)

    def _ended(self, key: Hashable, run: _Run, failure: BaseException | None, keep: bool) -> None:
        with self._lock:
            # A study survives a crashed worker, but with a gap that the next visitor need not have.
            if keep and failure is None and not run.executor.crashed:
                self._results.put((SharedJobs, key), run.newest)
            for listener in list(run.listeners):
                listener.on_end(failure)
                self._leave(key, run, listener)

    def _leave(self, key: Hashable, run: _Run, listener: Listener) -> None:
        with self._lock:
            if listener in run.listeners:
                run.listeners.remove(listener)
                if not run.listeners and run.job:
                    run.job.cancel()
                    del self._runs[key]

    def _deserted(self, key: Hashable, run: _Run) -> bool:
        with self._lock:
            for listener in [each for each in run.listeners if each.abandoned()]:
                listener.on_end(CancelledError())
                self._leave(key, run, listener)
            return not run.listeners


shared_jobs = SharedJobs(shared)
