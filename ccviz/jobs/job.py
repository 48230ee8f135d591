"""A job: a generator, run on a thread of its own, that hands its heavy steps to the pool."""

import queue
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from functools import partial
from typing import Generic, ParamSpec, TypeVar, cast

from ccviz._support.interrupt import Interrupted, checkpoint, interruptible
from ccviz.jobs.pool import Pool, TaskFuture

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_POLL = 0.05


class VisitorExecutor(Executor):
    """One visitor's share of the pool, in the form that library functions accept."""

    carries_closures = True

    def __init__(self, pool: Pool, owner: Hashable) -> None:
        self.pool, self.owner = pool, owner
        self._submitted: list[TaskFuture] = []

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        self._submitted.append(self.pool.submit(self.owner, partial(fn, *args, **kwargs)))
        return self._submitted[-1]

    def stream(self, call: Callable[[], object]) -> Iterator[object]:
        """Whatever the call passes to `worker.report`, and then its result."""
        messages: queue.Queue[object] = queue.Queue()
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

    def call(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return cast(Result, list(self.stream(partial(fn, *args, **kwargs)))[-1])

    @property
    def crashed(self) -> bool:
        finished = [each for each in self._submitted if each.done() and not each.cancelled()]
        return any(isinstance(each.exception(), BrokenExecutor) for each in finished)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for future in self._submitted:
            future.cancel()


@dataclass
class Job(Generic[Result]):
    """Calls on_step(value) for each value and on_end(error or None) once, from its own thread.

    After `cancel` neither is called again. `abandoned` is polled, and ends the job with a
    CancelledError: nobody is left to see the result.
    """

    steps: Callable[[VisitorExecutor], Iterator[Result]]
    executor: VisitorExecutor
    on_step: Callable[[Result], None]
    on_end: Callable[[BaseException | None], None]
    abandoned: Callable[[], bool] = lambda: False
    delay: float = 0.0  # while a slider is dragged, each job supersedes the last

    def __post_init__(self) -> None:
        self._cancelled = threading.Event()
        threading.Thread(target=self._run, daemon=True, name="ccviz-job").start()

    def cancel(self) -> None:
        self._cancelled.set()

    def _run(self) -> None:
        if self._cancelled.wait(self.delay):
            return
        failure: BaseException | None = None
        try:
            with self.executor, interruptible(lambda: self._cancelled.is_set() or self.abandoned()):
                for value in self.steps(self.executor):
                    checkpoint()
                    self.on_step(value)
        except (Interrupted, CancelledError):
            failure = CancelledError()
        except Exception as error:
            failure = error
        if not self._cancelled.is_set():
            self.on_end(failure)
