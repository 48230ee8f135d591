"""The one place that decides how kernels are compiled and cached."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums vectorise. nnan and ninf stay out, so NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def _cache_folder() -> str:
    """Named after all kernel sources: Numba alone misses edits to a callee in another file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("ccviz")  # type: ignore[attr-defined]
    return str(Path(root) / f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}")


_CACHE_FOLDER = _cache_folder()


def can_cache() -> bool:
    try:
        Path(_CACHE_FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(_CACHE_FOLDER, os.W_OK)


def is_cached(function: Any) -> bool:
    """By this installation, under this Python."""
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    return any(Path(function.stats.cache_path).glob(f"*.{function.__name__}-*.{python}*.nbi"))


def inlined(function: Function) -> Function:
    """A part of kernels. It gets no entry from Python, which would compile it all over again."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Serial and GIL-free. `parallel=True` can abort the process when two threads enter it."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere is writable: compile in each process instead
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = users_folder
