"""Cooperative cancelling: long loops call `checkpoint`, and whoever runs them decides when."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


def _never() -> bool:
    return False


_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=_never)


class Interrupted(BaseException):
    """Not an Exception, so that handlers for a user's failing function do not swallow it."""


def is_supervised() -> bool:
    """Whether something outside the running work listens to its checkpoints."""
    return _should_stop.get() is not _never


def checkpoint() -> None:
    if _should_stop.get()():
        raise Interrupted


@contextmanager
def interruptible(should_stop: Callable[[], bool]) -> Iterator[None]:
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


@contextmanager
def listening(listen: Callable[[], None]) -> Iterator[None]:
    """Also calls `listen` at each checkpoint. It stops the work by raising."""
    outer = _should_stop.get()

    def should_stop() -> bool:
        listen()
        return outer()

    with interruptible(should_stop):
        yield
