"""Carries problems to other processes, whatever their functions are and wherever those live."""

import pickle
import sys
import threading
from collections.abc import Hashable
from contextlib import ExitStack, suppress
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

_SERVED_SCRIPT = "bokeh_app_"  # begins the module name of a script that `panel serve` runs
_TRIES = 10
_folders: dict[str, None] = {}
_registering = threading.Lock()


class LocalCache(dict[Hashable, object]):
    """Results that stay in this process: in another, it arrives as None."""

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


def remember_import_paths() -> None:
    """A served script's folder is on the path only while the script runs, and a notebook may add
    folders after the workers have started. Either may hold modules that a problem uses."""
    _folders.update(dict.fromkeys(sys.path))


def _defines_something(script: ModuleType) -> bool:
    names = vars(script).copy()
    kinds = (each for each in names.values() if isinstance(each, FunctionType | type))
    return any(each.__module__ == names.get("__name__") for each in kinds)


def pack(value: object) -> bytes:
    scripts = [each for name, each in sys.modules.copy().items() if name.startswith(_SERVED_SCRIPT)]
    scripts = list(filter(_defines_something, scripts))  # there is one for each visitor
    # No other process can import these. The registry is global, and must not outlive a visit.
    with _registering, ExitStack() as registered:
        for script in scripts:
            with suppress(ValueError, AttributeError):  # its session has just ended
                cloudpickle.register_pickle_by_value(script)
                registered.callback(_unregister, script.__name__)
        return pickle.dumps((list(_folders), _pickled(value)))


def _pickled(value: object) -> bytes:
    """Another thread may fill a cached property meanwhile, which happens only once for each."""
    for _ in range(_TRIES - 1):
        try:
            return cloudpickle.dumps(value)
        except RuntimeError as error:
            if "during iteration" not in str(error):
                raise
    return cloudpickle.dumps(value)


def _unregister(name: str) -> None:
    cloudpickle.unregister_pickle_by_value(ModuleType(name))


def unpack(payload: bytes) -> Any:
    folders, body = pickle.loads(payload)
    sys.path += [folder for folder in folders if folder not in sys.path]
    return pickle.loads(body)
