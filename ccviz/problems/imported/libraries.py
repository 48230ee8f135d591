"""Reaches the module for a modelling library, which is imported only when it is used."""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType

_LIBRARIES = ("pyomo", "cvxpy")


def translator(library: str) -> ModuleType:
    try:
        return import_module(f"ccviz.problems.imported.{library}_models")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != library:
            raise
        raise ImportError(f"This needs {library}: pip install {library}") from None


def write_back(model: object, values: Mapping[str, float]) -> None:
    origins = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    library = next((each for each in _LIBRARIES if each in origins), None)
    if library is None:
        raise ValueError(f"model must be a Pyomo or a CVXPY model, got {type(model).__name__}.")
    translator(library).write(model, values)
