"""How the rows of `chance` make up chance constraints. Each of those is called a part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array

_SHORT_AXIS = 16


def worst_of(values: Array) -> Array:
    """The maximum over the last axis. NumPy's own reduction is slow along short axes."""
    if values.shape[-1] > _SHORT_AXIS:
        return values.max(axis=-1)
    worst = values[..., 0]
    for j in range(1, values.shape[-1]):
        worst = np.maximum(worst, values[..., j])
    return worst


@dataclass(frozen=True)
class Part:
    name: str
    rows: tuple[int, ...]  # which must hold together
    risk: float | None = None  # its own, in place of α
    by_index: bool = False  # that was given as a reliability index, and so is reported as one


@dataclass(frozen=True)
class Layout:
    """With no parts listed, all rows hold together at α, however many they are."""

    parts: tuple[Part, ...] = ()

    @property
    def count(self) -> int:
        return len(self.parts) or 1

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts) or ("the chance constraint",)

    @cached_property
    def columns(self) -> Array:
        """The rows of each part. A short list is filled up with its first."""
        width = max(len(part.rows) for part in self.parts)
        return np.array([p.rows + p.rows[:1] * (width - len(p.rows)) for p in self.parts])

    @cached_property
    def filler(self) -> Array:
        """A mask of the entries of `columns` that only fill up."""
        return np.arange(self.columns.shape[1]) >= [[len(part.rows)] for part in self.parts]

    def rows(self, index: int, width: int) -> Array:
        return np.array(self.parts[index].rows) if self.parts else np.arange(width)

    def worst(self, values: Array) -> Array:
        """C of each part: (..., m) -> (..., K)"""
        if not self.parts:
            return worst_of(values)[..., None]
        if values.shape[-1] == 1:  # also how scenarios that are undefined throughout come
            return np.repeat(values, self.count, axis=-1)
        return worst_of(values[..., self.columns])

    def top(self, values: Array) -> Array:
        """The row that gives each of `worst`."""
        if not self.parts:
            return values.argmax(axis=-1)[..., None]
        return self.columns[np.arange(self.count), values[..., self.columns].argmax(axis=-1)]

    def by_row(self, by_part: ArrayLike, width: int) -> Array:
        each = np.broadcast_to(by_part, self.count)
        rows = np.full(width, each[0])
        if self.parts:
            rows[self.columns] = each[:, None]
        return rows

    def risks(self, alpha: ArrayLike) -> Array:
        """For each part: its own level if it has one, and otherwise α."""
        given = np.broadcast_to(alpha, self.count).astype(float)
        return np.array([p.risk or a for p, a in zip(self.parts, given, strict=False)] or given)

    def _each(self, name: str, value: ArrayLike) -> list[object]:
        if np.ndim(value) == 0:
            return [value] * self.count
        if np.shape(value) == (self.count,):
            return np.asarray(value).tolist()
        if self.parts:
            wanted = f"or one for each of the {self.count} chance constraints"
            raise ValueError(f"{name} must be one number, {wanted}, got {value!r}.")
        raise ValueError(
            f"{name} must be a finite number, got {value!r}. This problem's rows are one joint "
            "constraint; state it with joint=False for a value for each."
        )

    def checked_risks(self, alpha: ArrayLike) -> Array:
        return self.risks([checks.risk(each) for each in self._each("alpha", alpha)])

    def checked_shifts(self, shift: ArrayLike) -> Array:
        return np.array([checks.number("shift", each) for each in self._each("shift", shift)])

    def checked_eps(self, eps: ArrayLike) -> Array:
        values = np.array([checks.smoothing(each) for each in self._each("eps", eps)])
        if values.any() and not values.all():
            raise ValueError(f"eps must be 0 for all chance constraints or for none, got {eps!r}.")
        return values
