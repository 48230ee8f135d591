"""The slopes of the chance rows at one point, fetched only for the rows and scenarios in play."""

from functools import cached_property

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.problems.differences import Stencil
from ccviz.problems.evaluation import Sampled
from ccviz.quantile.row_sums import weighted_sums
from ccviz.quantile.threads import spans
from ccviz.solvers.slope_cache import STORED, SlopeCache

# Up to this many slopes a window's Jacobian is simply held, which is quicker than picking rows.
WHOLE, _WHOLE_IF_SHARED = 1_500_000, 300_000
_FETCHED = 3_000_000  # slopes at a time: 24 MB


class Linearization:
    """In the user's units. `values` are those of the given scenarios at x, and positions count
    within them."""

    def __init__(
        self,
        constraint: Sampled,
        x: Array,
        scenarios: Array,
        values: Array,
        stencil: Stencil,
        shared: SlopeCache | None,
    ) -> None:
        """`shared` is for a linear constraint."""
        self.constraint, self.x, self.scenarios, self.values = constraint, x, scenarios, values
        self.stencil, self.shared = stencil, shared
        count = values.size * len(x)
        self.small = count <= _WHOLE_IF_SHARED if shared else count <= WHOLE or values.shape[1] == 1

    @cached_property
    def _store(self) -> SlopeCache:
        store = self.shared or SlopeCache(self.constraint.size, self.values.shape[1], len(self.x))
        store.forget_stale(self.x, self.scenarios, self.values)
        return store

    def _slots(self, pieces: Array) -> Array:
        position, row = np.divmod(pieces, self.values.shape[1])
        store, scenario = self._store, self.scenarios[position]
        if (store.slots[scenario, row] < 0).any():
            store.make_room()
            missing = store.slots[scenario, row] < 0
            wanted = np.zeros(self.values.shape, bool)
            wanted[position[missing], row[missing]] = True
            self._fetch(wanted)
        return store.slots[scenario, row]

    def _fetch(self, wanted: Array) -> None:
        """All rows of a scenario come at one price, so keep as many as there is room for: the
        sparse ones, those that other scenarios want, and then the highest."""
        width, size, store = wanted.shape[1], len(self.x), self._store
        needed, busy = np.flatnonzero(wanted.any(axis=1)), wanted.any(axis=0)
        for span in spans(len(needed), _FETCHED // (width * size)):
            checkpoint()
            part = needed[span]
            scenarios, values = self.scenarios[part], self.values[part]
            jacobian = self.constraint.jacobian(self.x, scenarios, self.stencil)
            lengths = np.count_nonzero(jacobian, axis=2) + 3
            order = np.lexsort((-values, ~(busy | (lengths < size / 10))))
            affordable = np.take_along_axis(lengths, order, 1).cumsum(axis=1) <= STORED / 2 / len(
                wanted
            )
            keep = np.zeros(order.shape, bool)
            np.put_along_axis(keep, order, affordable, axis=1)
            position, row = np.nonzero((keep | wanted[part]) & (store.slots[scenarios] < 0))
            slopes = jacobian[position, row]
            store.add(scenarios[position], row, slopes, values[position, row] - slopes @ self.x)

    @cached_property
    def _whole(self) -> Array:
        """(scenarios · m, n)"""
        if self.shared is None or self.constraint.has_jacobian:
            jacobian = self.constraint.jacobian(self.x, self.scenarios, self.stencil)
            return jacobian.reshape(-1, len(self.x))
        return self._stored(np.arange(self.values.size))

    def _stored(self, pieces: Array) -> Array:
        count = len(pieces)
        return self._store.sums(self._slots(pieces), np.ones(count), np.arange(count), count)

    def of(self, pieces: Array) -> Array:
        """The slopes of `values.ravel()[pieces]`."""
        return self._whole[pieces] if self.small else self._stored(pieces)

    def sums(self, pieces: Array, weights: Array, into: Array, count: int) -> Array:
        """`count` weighted sums of slopes, each piece adding to the one that `into` names."""
        if self.small:
            return weighted_sums(self._whole, pieces, weights, into, count)
        return self._store.sums(self._slots(pieces), weights, into, count)

    def along(self, move: Array) -> Array:
        """The first-order change of all `values`."""
        if self.small:
            return (self._whole @ move).reshape(self.values.shape)
        length = np.abs(move / np.maximum(np.abs(self.x), self.stencil.sizes)).max()
        share = 1.0 if self.shared or length < 1e-7 else 1e-7 / length
        there = np.clip(self.x + share * move, self.stencil.lower, self.stencil.upper)
        return (self.constraint.values(there, self.scenarios) - self.values) / share
