"""Spreads serial, GIL-free kernels over the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from ccviz._support.interrupt import checkpoint
from ccviz._support.machine import MACHINE

Chunk = TypeVar("Chunk")

CORES = MACHINE.cores

_helpers = ThreadPoolExecutor(CORES, "ccviz-kernel")


def _replace_helpers() -> None:
    global _helpers
    _helpers = ThreadPoolExecutor(CORES, "ccviz-kernel")


if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_replace_helpers)


def for_each(work: Callable[[Chunk], object], chunks: Iterable[Chunk]) -> None:
    """The caller works too and helpers join if free, so no caller waits behind another's job."""
    todo = deque(chunks)

    def drain() -> None:
        while True:
            checkpoint()
            try:
                chunk = todo.popleft()
            except IndexError:
                return
            work(chunk)

    helpers = []
    with suppress(RuntimeError):  # the interpreter is shutting down
        helpers = [_helpers.submit(drain) for _ in range(min(CORES, len(todo)) - 1)]
    try:
        drain()
    finally:
        todo.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def spans(total: int, size: int) -> list[slice]:
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
