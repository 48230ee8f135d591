"""The slopes of the chance rows at one point, fetched only for the rows and scenarios in play."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ccviz.checks import Array
from ccviz.interrupt import checkpoint
from ccviz.problems.differences import Stencil
from ccviz.problems.evaluation import Sampled
from ccviz.quantile.threads import spans

WHOLE = 1_500_000  # up to this many slopes, a window's Jacobian is simply held
_FETCHED, _STORED = 2_000_000, 16_000_000  # slopes at a time, and in all


class Store:
    """Slopes by (scenario, row). Those of a linear constraint serve at every point."""

    def __init__(self, size: int, width: int, variables: int) -> None:
        self.slots = np.full((size, width), -1, np.int32)
        self.table, self.offsets, self.count = np.empty((0, variables)), np.empty(0), 0

    @staticmethod
    def of(constraint: Sampled, width: int) -> "Store":
        """The one that all solves on this sample share."""
        if constraint not in _SHARED:
            _SHARED[constraint] = Store(constraint.size, width, len(constraint.problem.variables))
        return _SHARED[constraint]

    def add(self, scenarios: Array, rows: Array, slopes: Array, offsets: Array) -> None:
        end = self.count + len(slopes)
        if end > len(self.table):  # memory that is never written to costs nothing
            room = max(2 * end, min(self.slots.size, 2 * _STORED // slopes.shape[1]))
            self.table, kept = np.empty((room, slopes.shape[1])), self.table[: self.count]
            self.table[: self.count] = kept
            self.offsets = np.resize(self.offsets, room)
        self.table[self.count : end], self.offsets[self.count : end] = slopes, offsets
        self.slots[scenarios, rows], self.count = np.arange(self.count, end), end

    def make_room(self) -> None:
        if self.count * self.table.shape[1] > 1.5 * _STORED:
            self.slots[:], self.count = -1, 0


_SHARED: WeakKeyDictionary[Sampled, Store] = WeakKeyDictionary()


class Tangent:
    """In the user's units. `values` are those of the given scenarios at x, and positions count
    within them."""

    def __init__(
        self,
        constraint: Sampled,
        x: Array,
        scenarios: Array,
        values: Array,
        stencil: Stencil,
        shared: Store | None,
    ) -> None:
        """`shared` is for a linear constraint."""
        self.constraint, self.x, self.scenarios, self.values = constraint, x, scenarios, values
        self.stencil, self.shared = stencil, shared
        self.small = values.size * len(x) <= WHOLE or values.shape[1] == 1

    @cached_property
    def _store(self) -> Store:
        store = self.shared or Store(self.constraint.size, self.values.shape[1], len(self.x))
        # Linearity was only probed, so forget whatever no longer predicts the values.
        position, row = np.nonzero(store.slots[self.scenarios] >= 0)
        slot, table = store.slots[self.scenarios[position], row], store.table[: store.count]
        moved, offsets = (table @ self.x)[slot], store.offsets[slot]
        reach = np.abs(self.values).mean(axis=0)[row] + np.abs(moved) + np.abs(offsets)
        stale = np.abs(moved + offsets - self.values[position, row]) > 1e-8 * reach
        store.slots[self.scenarios[position[stale]], row[stale]] = -1
        return store

    def _slots(self, position: Array, row: Array) -> Array:
        store, scenario = self._store, self.scenarios[position]
        if (store.slots[scenario, row] < 0).any():
            store.make_room()
            missing = store.slots[scenario, row] < 0
            wanted = np.zeros(self.values.shape, bool)
            wanted[position[missing], row[missing]] = True
            self._fetch(wanted)
        return store.slots[scenario, row]

    def _fetch(self, wanted: Array) -> None:
        """All rows of a scenario come at one price, so keep its highest ones as well."""
        width, size = wanted.shape[1], len(self.x)
        spare = int(np.clip(_STORED // (len(wanted) * size), 1, width))
        needed, busy = np.flatnonzero(wanted.any(axis=1)), wanted.any(axis=0)
        for span in spans(len(needed), _FETCHED // (width * size)):
            checkpoint()
            part = needed[span]
            scenarios, values = self.scenarios[part], self.values[part]
            jacobian = self.constraint.jacobian(self.x, scenarios, self.stencil)
            priority = np.where(busy, np.inf, values) if busy.sum() < spare else values
            highest = np.argpartition(priority, -spare, axis=1)[:, -spare:]
            keep = wanted[part]
            np.put_along_axis(keep, highest, True, axis=1)
            position, row = np.nonzero(keep & (self._store.slots[scenarios] < 0))
            slopes = jacobian[position, row]
            offsets = values[position, row] - slopes @ self.x
            self._store.add(scenarios[position], row, slopes, offsets)

    @cached_property
    def _whole(self) -> Array:
        """(scenarios · m, n)"""
        if self.shared is None or self.constraint.has_jacobian:
            jacobian = self.constraint.jacobian(self.x, self.scenarios, self.stencil)
            return jacobian.reshape(-1, len(self.x))
        slots = self._slots(*np.indices(self.values.shape).reshape(2, -1))
        return self._store.table[slots]

    def _located(self, pieces: Array) -> tuple[Array, Array]:
        if self.small:
            return self._whole, pieces
        slots = self._slots(*np.divmod(pieces, self.values.shape[1]))
        return self._store.table[: self._store.count], slots

    def of(self, pieces: Array) -> Array:
        """The slopes of `values.ravel()[pieces]`."""
        table, slots = self._located(pieces)
        return table[slots]

    def sums(self, pieces: Array, weights: Array, into: Array, count: int) -> Array:
        """`count` weighted sums of slopes, each piece adding to the one that `into` names."""
        table, slots = self._located(pieces)
        return sparse.csr_matrix((weights, (into, slots)), (count, len(table))) @ table

    def along(self, move: Array) -> Array:
        """The first-order change of all `values`."""
        if self.small:
            return (self._whole @ move).reshape(self.values.shape)
        length = np.abs(move / np.maximum(np.abs(self.x), self.stencil.sizes)).max()
        share = 1.0 if self.shared or length < 1e-7 else 1e-7 / length
        there = np.clip(self.x + share * move, self.stencil.lower, self.stencil.upper)
        return (self.constraint.values(there, self.scenarios) - self.values) / share
