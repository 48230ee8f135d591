"""Slopes of the chance rows by (scenario, row). Those of a linear constraint serve at every point,
and in every solve on the same sample."""

from weakref import WeakKeyDictionary

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.quantile.row_sums import add_rows, dot_rows

STORED = 9_000_000  # slopes that are not zero: about 100 MB with their indices


def _written(array: Array, start: int, values: Array, room: int = 0) -> Array:
    """Memory that is never written to costs nothing, so `room` can be generous."""
    end = start + len(values)
    if end > len(array):
        array, kept = np.empty(max(2 * end, room), array.dtype), array[:start]
        array[:start] = kept
    array[start:end] = values
    return array


class SlopeCache:
    def __init__(self, size: int, width: int, variables: int) -> None:
        self.slots, self.variables = np.full((size, width), -1, np.int32), variables
        self.count = 0
        self._entries, self._columns = np.empty(0), np.empty(0, np.int32)
        self._starts, self._offsets = np.zeros(1, np.int32), np.empty(0)

    @staticmethod
    def of(constraint: Sampled, width: int) -> "SlopeCache":
        """The one that all solves on this sample share."""
        if constraint not in _SHARED:
            _SHARED[constraint] = SlopeCache(
                constraint.size, width, len(constraint.problem.variables)
            )
        return _SHARED[constraint]

    def sums(self, slots: Array, weights: Array, into: Array, count: int) -> Array:
        out = np.zeros((count, self.variables))
        weights, into = np.ascontiguousarray(weights), np.ascontiguousarray(into)
        add_rows(self._starts, self._columns, self._entries, slots, weights, into, out)
        return out

    def add(self, scenarios: Array, rows: Array, slopes: Array, offsets: Array) -> None:
        """For rows whose value is slopes · x + offsets."""
        room = min(self.slots.size * self.variables, STORED * 3 // 2)
        used, filled = self._starts[self.count], slopes != 0
        self._entries = _written(self._entries, used, slopes[filled], room)
        self._columns = _written(
            self._columns,
            used,
            np.broadcast_to(np.arange(self.variables, dtype=np.int32), filled.shape)[filled],
            room,
        )
        self._starts = _written(self._starts, self.count + 1, used + filled.sum(axis=1).cumsum())
        self._offsets = _written(self._offsets, self.count, offsets)
        self.slots[scenarios, rows] = self.count + np.arange(len(slopes))
        self.count += len(slopes)

    def make_room(self) -> None:
        if self._starts[self.count] > STORED:
            self.slots[:], self.count = -1, 0

    def forget_stale(self, x: Array, scenarios: Array, values: Array) -> None:
        """Linearity was only probed, so drop whatever does not predict these values at x."""
        position, row = np.nonzero(self.slots[scenarios] >= 0)
        if len(row) == 0:
            return
        slots, products = self.slots[scenarios[position], row], np.empty((2, len(row)))
        dot_rows(self._starts, self._columns, self._entries, slots, x, products)
        offsets = self._offsets[slots]
        reach = products[1] + np.abs(offsets) + np.abs(values).mean(axis=0)[row]
        stale = np.abs(products[0] + offsets - values[position, row]) > 1e-8 * reach
        self.slots[scenarios[position[stale]], row[stale]] = -1


_SHARED: WeakKeyDictionary[Sampled, SlopeCache] = WeakKeyDictionary()
