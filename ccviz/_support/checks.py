"""Argument checks shared by every layer. Each error names the argument, its value and the fix."""

import math
import sys
import warnings
from numbers import Integral, Real
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

MOST_SCENARIOS = 500_000_000  # about a minute of drawing, for the narrowest


def number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, got {value!r}.")
    return checked


def fraction(name: str, value: object, example: float = 0.05) -> float:
    checked = number(name, value)
    if not 0 < checked < 1:
        raise ValueError(
            f"{name} must lie strictly between 0 and 1, got {value!r}. "
            f"For {example:.0%} write {name}={example}."
        )
    return checked


def reliability_hint(alpha: float) -> str:
    if alpha <= 0.5:
        return ""
    return (
        f"A risk of {alpha:g} lets the constraint fail {100 * alpha:g}% of the time. For a "
        f"reliability of {alpha:g}, the risk is {1 - alpha:.6g}."
    )


def risk(alpha: object) -> float:
    checked = fraction("alpha", alpha)
    if hint := reliability_hint(checked):
        caution(f"alpha is the allowed risk. {hint}")
    return checked


def caution(message: str) -> None:
    """A warning that points at the user's line, however deep inside ccviz it is given."""
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("ccviz.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def smoothing(value: object) -> float:
    eps = number("eps", value)
    if eps < 0:
        raise ValueError(f"eps must be 0 or more, got {value!r}. Use eps=0 for no smoothing.")
    return eps


def count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, got {value!r}.")
    return int(value)


def scenario_count(name: str, value: object) -> int:
    if (checked := count(name, value)) > MOST_SCENARIOS:
        raise ValueError(
            f"{name} is {checked:,}, and the limit is {MOST_SCENARIOS:,} scenarios. Ask for fewer."
        )
    return checked


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    if value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return str(value)


def finite_array(name: str, value: object) -> Array:
    """`value` as floats, without a copy where possible. Callers must not write to it."""
    try:
        if np.iscomplexobj(cast(ArrayLike, value)):
            raise TypeError("it is complex")
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}.") from None
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}). Give at least one value.")
    finite = np.isfinite(array)
    if not finite.all():
        where = tuple(int(i) for i in np.argwhere(~finite)[0])
        kind = "NaN" if np.isnan(array[where]) else "an infinite value"
        raise ValueError(
            f"{name} holds {kind} at index {list(where)} ({array.size - finite.sum()} not finite "
            "in all). Remove or replace them."
        )
    return array


def two_axes(axes: tuple[int, int], size: int) -> tuple[int, int]:
    if np.shape(axes) != (2,) or axes[0] == axes[1] or not all(a in range(size) for a in axes):
        raise ValueError(f"axes must be two different numbers from 0 to {size - 1}, got {axes!r}.")
    return int(axes[0]), int(axes[1])
