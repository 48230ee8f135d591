"""Order statistics without data-dependent branches in the inner loops."""

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.compiling import inlined

_FEW = 8


@inlined
def _select_few(values: Array, size: int, rank: int) -> float:
    answer = -np.inf
    for i in range(size):
        value = values[i]
        smaller = 0
        for j in range(size):
            smaller += values[j] < value
        candidate = value if smaller <= rank else -np.inf
        answer = candidate if candidate > answer else answer
    return answer


@inlined
def select_in_place(values: Array, size: int, rank: int) -> float:
    """The value of the given rank (from 0) among values[:size], which it overwrites."""
    state = 12345
    while size > _FEW:
        # Scattered picks keep sorted or periodic input from being the worst case.
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        a = values[(state * size) >> 31]
        b = values[(((state * 69069) & 0x7FFFFFFF) * size) >> 31]
        c = values[size >> 1]
        if 8 * rank > 7 * size:
            pivot = max(a, b, c)
        elif 8 * rank < size:
            pivot = min(a, b, c)
        else:
            pivot = max(min(a, b), min(max(a, b), c))
        below = above = 0
        for i in range(size):
            below += values[i] < pivot
            above += values[i] > pivot
        if below <= rank < size - above:
            return pivot
        sign = 1.0 if rank < below else -1.0
        if rank >= below:
            rank -= size - above
        kept = 0
        for i in range(size):
            value = values[i]
            values[np.uint64(kept)] = value
            kept += sign * value < sign * pivot
        size = kept
    return _select_few(values, size, rank)


@inlined
def select_near(
    values: Array, size: int, rank: int, guess: float, width: float, scratch: Array
) -> float:
    """The same value, found faster when it lies within `width` of `guess`. Keeps `values`."""
    low, high = guess - width, guess + width
    below = 0
    kept = 0
    for i in range(size):
        value = values[i]
        scratch[np.uint64(kept)] = value
        below += value < low
        kept += (value >= low) & (value <= high)
    if below <= rank < below + kept:
        return select_in_place(scratch, kept, rank - below)
    for i in range(size):
        scratch[i] = values[i]
    return select_in_place(scratch, size, rank)
