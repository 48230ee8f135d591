"""Remembers which scenarios led to which solution, so that a certificate can leave them out.

`certify` is given a bare point, so the link is kept here, as fingerprints of rows. It is the only
thing that outlasts a call, and it can only take rows away from a proof.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache

from ccviz._support.checks import Array
from ccviz.problems.sources import Table, Use

_MOST_BYTES = 32 * 2**20  # four million rows
_ROUNDED = 0.01  # a point this near a solution, beside its largest entry, is that solution
_MOST_NEAR = 8
_DISTINCT = 0.99  # of their rows, for two samples to be compared by value
_BEYOND_CHANCE = 0.1  # of the smaller sample


@dataclass(frozen=True)
class _Solved:
    x: Array
    samples: tuple[Array, ...]  # as fingerprints

    @property
    def size(self) -> int:
        return 1024 + 2 * self.x.nbytes + sum(each.nbytes for each in self.samples)


_lock = threading.Lock()
_recent: LRUCache[bytes, _Solved] = LRUCache(_MOST_BYTES, lambda solved: solved.size)


def fingerprints(xi: Array) -> Array:
    bits = np.ascontiguousarray(xi + 0.0).view(np.uint64)  # adding makes −0 into 0
    odd = np.random.default_rng(0).integers(2**63, size=xi.shape[1], dtype=np.uint64) * 2 + 1
    return (bits ^ (bits >> np.uint64(32))) @ odd


def remember(x: Array, *samples: Array) -> None:
    solved = _Solved(x.copy(), tuple(map(fingerprints, samples)))
    if solved.size < _MOST_BYTES / 2:
        with _lock:
            _recent[x.tobytes()] = solved


def samples_behind(x: Array) -> list[tuple[Array, ...]]:
    """Those of the point itself or else, in case it was rounded, those of each solution near it."""
    with _lock:
        if x.tobytes() in _recent:
            return [_recent[x.tobytes()].samples]
        alike = [each for each in _recent.values() if each.x.shape == x.shape]
    near = [each for each in alike if np.abs(each.x - x).max() <= _ROUNDED * np.abs(x).max()]
    return [each.samples for each in sorted(near, key=lambda e: np.abs(e.x - x).max())[:_MOST_NEAR]]


def _same_rows(prints: Array, others: Array) -> bool:
    return np.array_equal(np.sort(prints), np.sort(others))


def is_part_of(table: Table, xi: Array) -> bool:
    """Whether these are rows of the table itself. New whole numbers can equal old ones, so if its
    rows repeat, xi must be all of it, or just what `sample` or `holdout` gives."""
    prints, stock = fingerprints(xi), fingerprints(table.rows)
    if _is_distinct(stock):
        return bool(np.isin(prints, stock).all())
    uses = [
        use for use in (Use.SOLVE, Use.TUNING, Use.CERTIFICATE) if len(xi) <= table.available(use)
    ]
    drawn = (np.concatenate([e.make() for e in table.blocks(len(xi), 0, use)]) for use in uses)
    return any(_same_rows(prints, fingerprints(rows)) for rows in (table.rows, *drawn))


def _copies(values: Array, prints: Array) -> Array:
    ordered = np.sort(prints)
    return np.searchsorted(ordered, values, "right") - np.searchsorted(ordered, values)


def _is_distinct(prints: Array) -> bool:
    return len(np.unique(prints)) >= _DISTINCT * len(prints)


def _taken(values: Array, seen: Array, stock: Array) -> Array:
    """How many different rows of the table, with each of these values, a sample must hold."""
    kinds, counts = np.unique(seen, return_counts=True)
    with_replacement = (counts > np.maximum(_copies(kinds, stock), 1)).any()
    return np.minimum(_copies(values, seen), 1 if with_replacement else len(seen))


def _by_value(seen: Array, prints: Array) -> Array:
    if _same_rows(seen, prints):
        return np.ones(len(prints), bool)
    found = np.isin(prints, seen)
    many = found.sum() >= _BEYOND_CHANCE * min(len(seen), len(prints))
    return found & bool(many and _is_distinct(prints) and _is_distinct(seen))


def shared_rows(
    seen: Sequence[Array], xi: Array, table: Array | None, by_value: bool = False
) -> Array:
    """A mask of the rows of xi that are in the samples whose fingerprints are `seen`.

    Whole-number scenarios repeat, so equal rows need not be the same row. They are if xi is from a
    `table` that has too few copies for both, if rows hardly ever repeat, or if it is known that
    they can be told `by_value`.
    """
    prints = fingerprints(xi)
    if table is None:
        return np.any([np.isin(prints, e) if by_value else _by_value(e, prints) for e in seen], 0)
    stock = fingerprints(table)
    values, which, wanted = np.unique(prints, return_inverse=True, return_counts=True)
    used = np.sum([_taken(values, each, stock) for each in seen], axis=0)
    short = np.where(used > 0, used + wanted - _copies(values, stock), 0)
    order, rank = np.argsort(which, kind="stable"), np.empty(len(xi), int)
    rank[order] = np.arange(len(xi)) - np.repeat(np.cumsum(wanted) - wanted, wanted)
    return rank < short[which]
