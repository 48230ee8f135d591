"""Reads multidimensional knapsacks in the format of J. E. Beasley's OR-Library (mknap1)."""

from os import PathLike
from pathlib import Path

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.words import counted


def read_knapsack(path: str | PathLike[str], index: int) -> tuple[Array, Array, Array]:
    """Profits (n,), weights (m, n) and capacities (m,) of the index-th problem, from 1."""
    index = checks.count("index", index)
    try:
        numbers = np.array(Path(path).read_text(encoding="utf-8-sig").split(), dtype=float)
    except OSError as error:
        raise ValueError(f"path {str(path)!r} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise ValueError(
            f"path {str(path)!r} is not an OR-Library knapsack file: {error}"
        ) from None
    if len(numbers) == 0 or not np.isfinite(numbers).all():
        raise ValueError(f"path {str(path)!r} is empty or holds NaN. Give a file like mknap1.txt.")
    if index > numbers[0]:
        raise ValueError(
            f"index is {index}, but {str(path)!r} holds {counted(int(numbers[0]), 'problem')}."
        )
    rest = numbers[1:]
    for position in range(1, index + 1):
        items, rows = map(int, rest[:2]) if len(rest) >= 3 else (0, 0)
        length = items + rows * items + rows
        body, rest = rest[3 : 3 + length], rest[3 + length :]
        if min(items, rows) < 1 or len(body) < length:
            raise ValueError(f"path {str(path)!r} is cut short or damaged in problem {position}.")
    return body[:items], body[items:-rows].reshape(rows, items), body[-rows:]
