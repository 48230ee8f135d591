"""The one visual language. Colours are Okabe and Ito's, which stay apart for the colour-blind."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ccviz.plots.chart import Style

INK, GREY = "#222222", "#7a7a7a"
VERMILION, BLUE, SKY = "#D55E00", "#0072B2", "#56B4E9"
GREEN, AMBER, PINK, YELLOW = "#009E73", "#E69F00", "#CC79A7", "#F0E442"

TRUE = Style("line", INK, 3, (3, 4))
EMPIRICAL = Style("line", VERMILION, 3)
SMOOTHED = Style("line", BLUE, 4, (11, 6))
CURVES = {"true": TRUE, "empirical": EMPIRICAL, "smoothed": SMOOTHED}

LEVEL = Style("hlines", GREY, 1.5)
ZERO = Style("vlines", GREY, 1.5)
CURRENT = Style("vlines", INK, 2)
CHOSEN = Style("points", INK, 17, marker="plus")
BEST = Style("points", BLUE, 26, marker="star")
FAILED = Style("points", VERMILION, 16, marker="square")
FEASIBLE = Style("fill", SKY, alpha=0.25)
BLUE_BAND = Style("fill", BLUE, alpha=0.16)
BLUE_DOTS = Style("points", BLUE, 8)

QUANTILE_OF_C = "quantile of the violation C"

# Beneath the three curves, to tell several chance constraints apart.
HALOS = tuple(
    Style("line", color, 11, alpha=0.4) for color in (AMBER, "#7B3294", GREEN, "#8C510A", SKY, GREY)
)

GREYS = ("#ffffff", "#f8f9fa", "#eceff1", "#dde2e6", "#c3cad1", "#a9b2bb")
SIGNED = ("#5ab4ac", "#c7eae5", "#ffffff", "#f6e8c3", "#d8b365")


@cache
def smooth_palette(colors: tuple[str, ...]) -> tuple[str, ...]:
    channels = np.array([list(bytes.fromhex(color[1:])) for color in colors]).T
    path_points = np.linspace(0, len(colors) - 1, 64)
    mixed = [np.interp(path_points, np.arange(len(colors)), each) for each in channels]
    return tuple(f"#{bytes(color).hex()}" for color in np.round(mixed).astype(np.uint8).T.tolist())


def _text_at(side: str) -> Callable[..., Style]:
    return lambda color=INK: Style("text", color, 14, marker=side)


left_of, right_of, above, below = map(_text_at, ("left", "right", "above", "below"))


def thin(style: Style, alpha: float = 1.0) -> Style:
    return replace(style, width=1.5, alpha=alpha)


def upright(style: Style) -> Style:
    return replace(style, kind="vlines")


def level(style: Style) -> Style:
    return replace(style, kind="hlines")
