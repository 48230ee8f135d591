"""The one place where a result reaches up to `plots`, and only when it is asked to draw itself."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from holoviews import Overlay
else:
    Overlay = Any


def draw(kind: str, result: object, *options: object) -> Overlay:
    return import_module("ccviz.plots.results").plot(kind, result, *options)
