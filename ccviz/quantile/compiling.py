"""The one place that decides how kernels are compiled and cached."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
INTERPRETED = bool(_config.DISABLE_JIT)  # Numba's debugging switch

# Reassociation lets sums vectorise. nnan and ninf stay out, so NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def _cache_folder() -> str:
    """Named after all kernel sources: Numba alone misses edits to a callee in another file."""
    package = Path(__file__).parents[1]
    paths = sorted(path for name in ("quantile", "graph") for path in package.glob(f"{name}/*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
    root = _config.CACHE_DIR or platformdirs.user_cache_dir("ccviz")
    return str(Path(root) / f"kernels-{digest[:12]}")


_CACHE_FOLDER = _cache_folder()


class _OptionalCache(FunctionCache):
    """A full disk, or a file that was cut short, only costs the time to compile again."""

    def load_overload(self, *arguments: object) -> object:
        with suppress(Exception):  # unpickling can raise anything
            return super().load_overload(*arguments)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)  # type: ignore[no-untyped-call]


def can_cache() -> bool:
    try:
        Path(_CACHE_FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(_CACHE_FOLDER, os.W_OK) and not INTERPRETED


def is_cached(function: Any) -> bool:
    """By this installation, under this Python."""
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    return any(Path(function.stats.cache_path).glob(f"*.{function.__name__}-*.{python}*.nbc"))


def inlined(function: Function) -> Function:
    """A part of kernels. It gets no entry from Python, which would compile it all over again."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def exact(inline: bool = False, fused: bool = False) -> Callable[[Function], Function]:
    """A part of kernels whose arithmetic is done as it is written, but that with `fused` a·b + c
    may be rounded once. It allocates nothing, and so need not count references to its arrays."""
    options = _OPTIONS | {"fastmath": {"contract"} if fused else False, "forceinline": inline}
    return cast(Callable[[Function], Function], register_jitable(_nrt=False, **options))


def kernel(function: Function) -> Function:
    """Serial and GIL-free. `parallel=True` can abort the process when two threads enter it."""
    if INTERPRETED:
        return cast(Function, _without_warnings(function))
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    compiled: Any = numba.njit(**options)(function)
    users_folder, _config.CACHE_DIR = _config.CACHE_DIR, _CACHE_FOLDER
    with suppress(RuntimeError):  # nowhere is writable: compile in each process instead
        compiled._cache = _OptionalCache(function)  # type: ignore[no-untyped-call]  # noqa: SLF001
    _config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def _without_warnings(function: Callable[..., object]) -> Callable[..., object]:
    def interpreted(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            # Python's own floats would raise on a division by zero.
            return function(*(np.float64(a) if type(a) is float else a for a in arguments))

    return interpreted
