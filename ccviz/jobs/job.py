"""A job: a generator, run on a thread of its own, that hands its heavy steps to the pool."""

import queue
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from functools import partial
from typing import Any

from ccviz.interrupt import Interrupted, checkpoint, interruptible
from ccviz.jobs.pool import Pool, TaskFuture

_POLL = 0.05


class VisitorExecutor(Executor):
    """One visitor's share of the pool, in the form that library functions accept."""

    carries_closures = True

    def __init__(self, pool: Pool, owner: Hashable) -> None:
        self.pool, self.owner = pool, owner
        self._submitted: list[TaskFuture] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        self._submitted.append(self.pool.submit(self.owner, partial(fn, *args, **kwargs)))
        return self._submitted[-1]

    def stream(self, call: Callable[[], Any]) -> Iterator[Any]:
        """Whatever the call passes to `worker.report`, and then its result."""
        messages: queue.Queue = queue.Queue()
        future = self.pool.submit(self.owner, call, messages.put)
        self._submitted.append(future)
        future.add_done_callback(messages.put)
        while True:
            checkpoint()
            try:
                message = messages.get(timeout=_POLL)
            except queue.Empty:
                continue
            if message is future:
                yield future.result()
                return
            yield message

    def call(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        return list(self.stream(partial(function, *args, **kwargs)))[-1]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for future in self._submitted:
            future.cancel()


Steps = Callable[[VisitorExecutor], Iterator[Any]]


class Job:
    """Calls on_step(value) for each value and on_end(error or None) once, from its own thread.

    After `cancel` neither is called again. `abandoned` is polled, and ends the job with a
    CancelledError: nobody is left to see the result.
    """

    def __init__(
        self,
        steps: Steps,
        executor: VisitorExecutor,
        on_step: Callable[[Any], None],
        on_end: Callable[[BaseException | None], None],
        abandoned: Callable[[], bool] = lambda: False,
        delay: float = 0.0,
    ) -> None:
        self._cancelled = threading.Event()
        arguments = (steps, executor, on_step, on_end, abandoned, delay)
        threading.Thread(target=self._run, args=arguments, daemon=True, name="ccviz-job").start()

    def cancel(self) -> None:
        self._cancelled.set()

    def _run(
        self,
        steps: Steps,
        executor: VisitorExecutor,
        on_step: Callable[[Any], None],
        on_end: Callable[[BaseException | None], None],
        abandoned: Callable[[], bool],
        delay: float,
    ) -> None:
        if self._cancelled.wait(delay):  # while a slider is dragged, each job supersedes the last
            return
        failure: BaseException | None = None
        try:
            with executor, interruptible(lambda: self._cancelled.is_set() or abandoned()):
                for value in steps(executor):
                    checkpoint()
                    on_step(value)
        except (Interrupted, CancelledError):
            failure = CancelledError()
        except Exception as error:
            failure = error
        if not self._cancelled.is_set():
            on_end(failure)
