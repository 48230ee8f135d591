"""A figure as plain data: layers of arrays with a style each, and its axes.

One description feeds the plots on the pages, the HoloViews objects (`rendering`), and
the PNG and SVG files (`static`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array

Kind = Literal["line", "points", "fill", "hlines", "vlines", "vbands", "image", "text"]
Limits = tuple[float, float]


@dataclass(frozen=True)
class Style:
    kind: Kind
    color: str = "#000000"
    width: float = 2.0  # of a line, or the size of a marker
    dash: tuple[int, ...] = ()
    alpha: float = 1.0
    marker: str = "circle"  # or where a text stands: "left", "right", "above", "below", "centre"
    hollow: bool = False


@dataclass(frozen=True)
class Shading:
    values: Array  # (ny, nx), at the grid points
    limits: Limits
    palette: tuple[str, ...]


@dataclass(frozen=True)
class Layer:
    """Lines break at NaN. "vbands" run from x to y. An image's x and y are its grid lines."""

    name: str
    style: Style
    x: Array
    y: Array
    label: str = ""  # in the legend; left out while the layer is empty
    shading: Shading | None = None
    about: str = ""  # its name under the pointer; a layer without one is only decoration
    texts: tuple[str, ...] = ()
    places: Array | None = None  # (P, 2): where its points are in the figure that this one marks

    @property
    def empty(self) -> bool:
        return not (np.isfinite(self.x).any() and np.isfinite(self.y).any())

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top of an image, whose pixels are centred on the grid points."""
        dx, dy = (self.x[1] - self.x[0]) / 2, (self.y[1] - self.y[0]) / 2
        return self.x[0] - dx, self.y[0] - dy, self.x[-1] + dx, self.y[-1] + dy


@dataclass(frozen=True)
class Axis:
    label: str
    limits: Limits
    log: bool = False
    whole: bool = False  # ticks at whole numbers only
    ticks: tuple[tuple[float, str], ...] = ()  # in place of numbers


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    layers: list[Layer] = field(default_factory=list)
    square: bool = False

    @property
    def legend(self) -> list[Layer]:
        return [each for each in self.layers if each.label and not each.empty]


def layer(
    name: str,
    style: Style,
    x: ArrayLike,
    y: ArrayLike | None = None,
    label: str = "",
    about: str = "",
) -> Layer:
    """Without y, x is either points of shape (P, 2) or the places of guide lines."""
    xs = np.atleast_1d(np.asarray(x, dtype=float))
    if y is None:
        xs, ys = xs.T if xs.ndim == 2 else (xs, xs)
    else:
        ys = np.array(y, dtype=float, copy=None, ndmin=1)
        xs, ys = (xs, ys) if xs.shape == ys.shape else np.broadcast_arrays(xs, ys)
    return Layer(name, style, xs, ys, label, about=about or label)


def text(name: str, style: Style, x: ArrayLike, y: ArrayLike, words: Sequence[str]) -> Layer:
    """Names things where they stand, which a legend does from afar."""
    xs, ys = (np.broadcast_to(np.asarray(each, float).ravel(), len(words)) for each in (x, y))
    shown = np.isfinite(xs + ys) & np.array([bool(each) for each in words], bool)
    return Layer(name, style, xs[shown], ys[shown], texts=tuple(compress(words, shown)))


def text_at(name: str, style: Style, places: Array, words: Sequence[str]) -> Layer:
    return text(name, style, places[:, 0], places[:, 1], words)


def runs(xs: Array, inside: Array) -> tuple[Array, Array]:
    """Where the stretches of `inside` begin, and where they end."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return xs[edges[::2]], xs[edges[1::2] - 1]


def band(
    name: str, style: Style, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = ""
) -> Layer:
    table = np.array(np.broadcast_arrays(x, low, high), dtype=float)
    xs, lows, highs = table[:, np.isfinite(table).all(axis=0)]
    return layer(name, style, np.append(xs, xs[::-1]), np.append(lows, highs[::-1]), label)


def limits(*values: ArrayLike, log: bool = False, margin: float = 0.06) -> Limits:
    """Around all finite values, and rounded outwards so that small changes move nothing."""
    flat = np.concatenate([np.ravel(each) for each in values]).astype(float)
    flat = flat[np.isfinite(flat) & ((flat > 0) | (not log))]
    if len(flat) == 0:
        return (0.1, 10.0) if log else (0.0, 1.0)
    flat = np.log10(flat) if log else flat
    least, most = float(flat.min()), float(flat.max())
    span = most - least
    if span <= max(1e-9 * max(-least, most), 1e-300):
        span = 2.0 if log else abs(least) / 10 if abs(least) > 1e-290 else 1.0
    step = 2.0 ** np.floor(np.log2(span / 8))
    low = np.floor((least - margin * span) / step) * step
    high = np.ceil((most + margin * span) / step) * step
    return (float(10**low), float(10**high)) if log else (float(low), float(high))
