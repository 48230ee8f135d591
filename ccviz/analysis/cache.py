"""The app's cache: one for the whole process, least recently used and bounded in bytes. Whatever
comes from a table is in a smaller one, which goes when the table goes."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz._support.machine import MACHINE
from ccviz._support.serialization import LocalCache
from ccviz.problems.program import Program
from ccviz.problems.sources import Table, WeightedTable

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

MOST_BYTES = min(512 * 2**20, MACHINE.memory // 16)  # each worker has a cache too
_ENTRY_BYTES = 2048  # the key and Python's own objects, generously
_ITEM_BYTES = 100  # of a number or a small array in a container
_QUICK = 0.05  # seconds
_ABSENT = object()


@cache
def _field_names(kind: Hashable) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()


def _array_bytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return (value.base if isinstance(value.base, np.ndarray) else value).nbytes
    if names := _field_names(cast(Hashable, type(value))):
        value = [getattr(value, name) for name in names]
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(map(_array_bytes, value)) + _ITEM_BYTES * len(value)
    return 0


def key_of(value: object) -> Hashable:
    """Problems appear by their key alone."""
    if isinstance(value, Program):
        return value.key
    if names := _field_names(cast(Hashable, type(value))):
        return tuple([key_of(getattr(value, name)) for name in names])
    return tuple(map(key_of, value)) if isinstance(value, tuple) else cast(Hashable, value)


def _size(value: object) -> int:
    return _ENTRY_BYTES + _array_bytes(value)


class ByteCache:
    """What was quick to compute gets a small part of it, so that sliders do not fill it all. Small
    things have a part of their own, or a crowd's grids would push out their samples and
    contours."""

    def __init__(self, most_bytes: int) -> None:
        part = most_bytes // 16
        self._parts = [LRUCache[Hashable, Any](size, _size) for size in (part, part, 14 * part)]
        self._guard = threading.Lock()
        self._computing: WeakValueDictionary[Hashable, threading.Semaphore] = WeakValueDictionary()

    @property
    def size(self) -> float:
        return sum(part.currsize for part in self._parts)

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Threads that want the same entry wait for one computation."""
        if (found := self.find(key, _ABSENT)) is not _ABSENT:
            return found
        with self._guard:
            turn = self._computing.setdefault(key, threading.Semaphore())
        while not turn.acquire(timeout=0.05):
            checkpoint()
        try:
            if (found := self.find(key, _ABSENT)) is not _ABSENT:
                return found
            began = time.thread_time()
            value = compute()
            self.put(key, value, quick=time.thread_time() - began < _QUICK)
            return value
        finally:
            turn.release()

    def find(self, key: Hashable, default: object = None) -> Any:
        with self._guard:
            return next((part[key] for part in self._parts if key in part), default)

    def put(self, key: Hashable, value: object, quick: bool = False) -> None:
        size, (small, passing, costly) = _size(value), self._parts
        with self._guard:
            if quick and size <= passing.maxsize / 16:
                (small if size <= small.maxsize / 512 else passing)[key] = value
            elif size <= costly.maxsize / 2:
                costly[key] = value


shared = ByteCache(MOST_BYTES)
_of_tables = threading.Lock()


def cache_for(owner: Any) -> ByteCache:
    """`owner` is a Program, or has one as its `problem`."""
    source = (owner if isinstance(owner, Program) else owner.problem).source
    if not isinstance(source, Table | WeightedTable):
        return shared
    with _of_tables:
        if source.results is None:
            source.results = LocalCache({ByteCache: ByteCache(MOST_BYTES // 2)})
        return cast(ByteCache, source.results[ByteCache])


def cached(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Results are shared between visitors, so nobody may write to them. If the first argument is
    the problem of a user's own call, they stay with that call."""

    @wraps(function)
    def lookup(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        key = (lookup, key_of(args), key_of(tuple(sorted(kwargs.items()))))
        if isinstance(args[0], Program) and (own := args[0].cache) is not None:
            if key not in own:
                own[key] = function(*args, **kwargs)
            return cast(Result, own[key])
        return cache_for(args[0]).get(key, lambda: function(*args, **kwargs))

    return lookup


def is_cached(function: Callable[..., object], *args: object) -> bool:
    return cache_for(args[0]).find((function, key_of(args), ()), _ABSENT) is not _ABSENT


@cached
def shared_sample(problem: Program, n: int, seed: int) -> Array:
    return problem.sample(n, seed)
