"""Progress on the terminal or in a notebook, for the call that a user made and for no inner one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from tqdm import tqdm

from ccviz._support.interrupt import is_supervised, listening
from ccviz._support.notebook import StatusLine, in_notebook

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

PATIENCE = 3.0  # seconds before a call that seemed quick says what it is doing


class _Bar(tqdm):
    """Without tqdm's thread, or its lock between processes, which would fix their start method."""

    monitor_interval, _lock = 0, threading.RLock()

    def __init__(self, **options: Any) -> None:
        file: Any = StatusLine() if in_notebook() else None
        super().__init__(file=file, leave=False, miniters=0, **options)


_bar: ContextVar[tqdm | None] = ContextVar("bar", default=None)


@contextmanager
def _showing(bar: tqdm) -> Iterator[tqdm]:
    """Its clock runs on at every checkpoint."""
    token = _bar.set(bar)
    try:
        with bar, listening(lambda: bar.update(0)):
            yield bar
    finally:
        _bar.reset(token)


def report_stage(stage: str) -> None:
    if (bar := _bar.get()) is not None and bar.total is None:
        bar.set_postfix_str(stage, refresh=False)


def shows_progress(
    activity: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For work of unknown length. Pages, workers and studies have their own way, or want none."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def shown(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            if is_supervised() or threading.current_thread() is not threading.main_thread():
                return function(*args, **kwargs)
            form = f"{activity}: {{elapsed}}{{postfix}}"
            with _showing(_Bar(bar_format=form, delay=PATIENCE, mininterval=0.5)):
                return function(*args, **kwargs)

        return shown

    return decorate


def finish(steps: Iterator[tuple[Result, float]], progress: bool) -> Result:
    """The last of a growing result, which comes with the share done, behind a progress bar."""
    form = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    bar = _Bar(total=1.0, disable=not progress, bar_format=form, smoothing=0)
    with _showing(bar):
        for latest in steps:
            bar.update(latest[1] - bar.n)
    return latest[0]
