"""Compiles the kernels ahead of need. On a first start, a second process does it meanwhile.

The tile kernel takes most of that time. Until it is there, grids are computed without it.
"""

import os
import subprocess
import sys
import threading
from functools import cache

import numpy as np

from ccviz.quantile import compiling
from ccviz.quantile.crossings import crossing_kernel
from ccviz.quantile.estimators import tile_quantiles, window
from ccviz.quantile.indicator import smoothed_cdf
from ccviz.quantile.tiles import tile_kernel

_small_kernels_built, _tiles_built = threading.Event(), threading.Event()
_small_kernels_built.set()
_tiles_built.set()
_loading = threading.Lock()


def _use_small_kernels() -> None:
    window(np.arange(4.0), 0.5, 1.0)


def _use_tiles() -> None:
    tile_quantiles(np.ones((1, 3, 4)), np.ones((2, 2, 2)), 0.5, 1.0)


def _use_drawing_kernels() -> None:
    smoothed_cdf(np.arange(4.0), np.ones(2), 1.0)
    crossing_kernel(np.ones((4, 1, 1)), 0, 0, 1.0, 1, np.empty((1, 4)))


def _follow(helper: subprocess.Popen[bytes]) -> None:
    """Should the helper fail, this process compiles for itself."""
    assert helper.stdout
    with helper:
        helper.stdout.readline()
        _small_kernels_built.set()
        helper.stdout.read()
    _use_tiles()
    _tiles_built.set()


def begin() -> None:
    if not compiling.can_cache() or compiling.is_cached(tile_kernel):
        return
    helper = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path or os.getcwd() for path in sys.path)},
    )
    _small_kernels_built.clear()
    _tiles_built.clear()
    threading.Thread(target=_follow, args=(helper,), daemon=True, name="ccviz-warming").start()


def tiles_are_ready() -> bool:
    return _tiles_built.is_set()


@cache
def _load() -> None:
    _use_drawing_kernels()
    _small_kernels_built.wait()
    _use_small_kernels()
    if tiles_are_ready():
        _use_tiles()


def load_kernels() -> None:
    """Returns when a first picture can be drawn without compiling."""
    with _loading:
        _load()


if __name__ == "__main__":
    _use_small_kernels()
    print(flush=True)
    _use_tiles()
