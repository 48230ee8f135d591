"""Compiles the kernels ahead of need. On a first start, a second process does it meanwhile.

The tile kernels take most of that time. Until they are there, grids are computed without them.
"""

import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ccviz.quantile import compiling
from ccviz.quantile.crossings import crossing_kernel
from ccviz.quantile.estimators import tile_quantiles, window
from ccviz.quantile.indicator import smoothed_cdf
from ccviz.quantile.tiles import tile_kernel

Stage = Callable[[], None]  # uses some kernels once

_done: dict[Stage, threading.Event] = {}  # of the stages that the second process was given
_loading = threading.Lock()


def use_small_kernels() -> None:
    window(np.arange(4.0), 0.5, 1.0)


def use_tiles() -> None:
    tile_quantiles(np.ones((1, 3, 4)), np.ones((2, 2, 2)), 0.5, 1.0)


def _follow(helper: subprocess.Popen[bytes]) -> None:
    """Should the helper fail, this process compiles for itself."""
    assert helper.stdout
    with helper:
        for stage, done in _done.items():
            helper.stdout.readline()
            try:
                stage()
            finally:
                done.set()


def begin(
    stages: Sequence[Stage] = (use_small_kernels, use_tiles), last_kernel: object = tile_kernel
) -> None:
    """If `last_kernel` is in the cache, so are those before it."""
    if not compiling.can_cache() or compiling.is_cached(last_kernel):
        return
    helper = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *(f"{s.__module__}:{s.__name__}" for s in stages)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path or os.getcwd() for path in sys.path)},
    )
    _done.update({stage: threading.Event() for stage in stages})
    threading.Thread(target=_follow, args=(helper,), daemon=True, name="ccviz-warming").start()


def is_ready(stage: Stage) -> bool:
    """Not if the second process is still to compile it."""
    return stage not in _done or _done[stage].is_set()


@cache
def _load() -> None:
    smoothed_cdf(np.arange(4.0), np.ones(2), 1.0)
    crossing_kernel(np.ones((4, 1, 1)), 0, 0, 1.0, 1, np.empty((1, 4)))
    if _done:
        _done[use_small_kernels].wait()
    else:
        use_small_kernels()
        use_tiles()


def load_kernels() -> None:
    """Returns when an example's first picture can be drawn without compiling."""
    with _loading:
        _load()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        pkgutil.resolve_name(name)()
        print(flush=True)
