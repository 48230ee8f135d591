"""How a job hands its heavy steps to the pool."""

import queue
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import ParamSpec, TypeVar, cast

from ccviz._support.interrupt import checkpoint
from ccviz.jobs.pool import Pool, TaskFuture

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_POLL = 0.05  # seconds between checkpoints


class VisitorExecutor(Executor):
    """One visitor's share of the pool, in the form that library functions accept."""

    carries_closures = True

    def __init__(self, pool: Pool, owner: Hashable, urgent: bool = False) -> None:
        self.pool, self.owner, self._urgent = pool, owner, urgent
        self._submitted: list[TaskFuture] = []

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        self._submitted.append(
            self.pool.submit(self.owner, partial(fn, *args, **kwargs), urgent=self._urgent)
        )
        return self._submitted[-1]

    def stream(self, call: Callable[[], object]) -> Iterator[object]:
        """Whatever the call passes to `worker.report`, and then its result."""
        messages: queue.Queue[object] = queue.Queue()
        future = self.pool.submit(self.owner, call, messages.put, self._urgent)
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
    def failures(self) -> list[BaseException]:
        finished = [each for each in self._submitted if each.done() and not each.cancelled()]
        return [error for each in finished if (error := each.exception())]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for future in self._submitted:
            future.cancel()
