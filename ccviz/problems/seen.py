"""Remembers which scenarios led to which solution, so that a certificate can leave them out.

`certify` is given a bare point, so the link is kept here, as fingerprints of rows.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache

from ccviz._support.checks import Array

_MOST_BYTES = 32 * 2**20
_ROUNDED = 0.01  # a point this near a solution, beside its largest entry, is that solution
_MOST_NEAR = 8
_DISTINCT = 0.99  # of their rows, for two samples to be compared by value
_BEYOND_CHANCE = 0.1  # of the smaller sample


@dataclass(frozen=True)
class Past:
    x: Array
    prints: tuple[Array, ...]  # of each sample
    proof: object = None  # what the scenarios that chose the point have shown of it


def _bytes(past: Past) -> int:
    return sum(each.nbytes for each in past.prints)


_lock = threading.Lock()
_pasts: LRUCache[bytes, Past] = LRUCache(
    _MOST_BYTES, lambda past: 1024 + 2 * past.x.nbytes + _bytes(past)
)


def fingerprints(xi: Array) -> Array:
    bits = np.ascontiguousarray(xi + 0.0).view(np.uint64)  # adding makes −0 into 0
    odd = np.random.default_rng(0).integers(2**63, size=xi.shape[1], dtype=np.uint64) * 2 + 1
    return (bits ^ (bits >> np.uint64(32))) @ odd


def remember(x: Array, *samples: Array, proof: object = None) -> None:
    past = Past(x.copy(), tuple(map(fingerprints, samples)), proof)
    if _bytes(past) < _MOST_BYTES / 2:
        with _lock:
            _pasts[x.tobytes()] = past


def pasts_of(x: Array) -> list[Past]:
    """That of the point itself or else, in case it was rounded, those of the solutions near it."""
    with _lock:
        if x.tobytes() in _pasts:
            return [_pasts[x.tobytes()]]
        alike = [past for past in _pasts.values() if past.x.shape == x.shape]
    near = [past for past in alike if np.abs(past.x - x).max() <= _ROUNDED * np.abs(x).max()]
    return sorted(near, key=lambda past: np.abs(past.x - x).max())[:_MOST_NEAR]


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
    if np.array_equal(np.sort(seen), np.sort(prints)):
        return np.ones(len(prints), bool)
    found = np.isin(prints, seen)
    telling = found.sum() >= _BEYOND_CHANCE * min(len(seen), len(prints))
    return found & bool(telling and _is_distinct(prints) and _is_distinct(seen))


def shared_rows(seen: Sequence[Array], xi: Array, table: Array | None) -> Array:
    """A mask of the rows of xi that are in the samples whose fingerprints are `seen`.

    Whole-number scenarios repeat, so equal rows need not be the same row. They are if the `table`
    that both come from has too few copies for both, or if rows hardly ever repeat.
    """
    prints, stock = fingerprints(xi), None if table is None else fingerprints(table)
    if stock is None or not np.isin(prints, stock).all():
        return np.any([_by_value(each, prints) for each in seen], axis=0)
    values, which, wanted = np.unique(prints, return_inverse=True, return_counts=True)
    used = np.sum([_taken(values, each, stock) for each in seen], axis=0)
    short = np.where(used > 0, used + wanted - _copies(values, stock), 0)
    order, rank = np.argsort(which, kind="stable"), np.empty(len(xi), int)
    rank[order] = np.arange(len(xi)) - np.repeat(np.cumsum(wanted) - wanted, wanted)
    return rank < short[which]
