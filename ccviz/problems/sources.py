"""Where scenarios come from: a sampler, or the rows of a table.

Each use has scenarios of its own, so that nothing which steered a result also judges it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz._support.messages import advising
from ccviz._support.serialization import LocalCache
from ccviz.problems.means import Sample

# Links and saved seeds reproduce their sample only while these stay as they are.
FIRST_BLOCK, LARGEST_BLOCK = 256, 8192
SOLVE_SHARE, TUNING_SHARE = 0.5, 0.25
SPLIT_SEED = 0

Draw = Callable[[np.random.Generator, int], ArrayLike]

SPLITS = ("random", "ordered")
FEWEST_ROWS = 8


class Use(IntEnum):
    SOLVE = 0
    TUNING = 1
    CERTIFICATE = 2
    TRUTH = 3  # the large sample that stands in for the true law
    REPLICATION = 4  # repeated samples to solve on
    SIMULATION = 5  # repeated samples to compare with the truth
    TEST = 6  # for a path from safe to risky: of a table, all rows but those that solve


@dataclass(frozen=True)
class Block:
    """Scenarios yet to be made. Blocks give the same rows in any order, and on any thread."""

    size: int
    make: Callable[[], Array]


def blocks_of(xi: Array) -> Iterator[Block]:
    for start in range(0, len(xi), LARGEST_BLOCK):
        rows = xi[start : start + LARGEST_BLOCK]
        yield Block(len(rows), rows.view)


def _generator(seed: int, *key: int) -> np.random.Generator:
    seed = checks.count("seed", seed, least=0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Sampler:
    """Draws in blocks of fixed sizes, so a larger sample keeps the first rows of a smaller one
    whatever order the user's function consumes random numbers in."""

    def __init__(self, draw: Draw, table: Sample | None = None) -> None:
        """`table` has all outcomes with their probabilities, if the law is finite."""
        self.draw, self.table = draw, table

    def available(self, use: Use) -> float:
        return np.inf

    def _block(self, seed: int, use: Use, index: int, size: int, wanted: int) -> Array:
        checkpoint()
        drawn = self.draw(_generator(seed, use, index), size)
        block = checks.finite_array("the sampler's result", drawn)
        if block.ndim not in (1, 2) or len(block) != size:
            raise ValueError(
                f"sampler(rng, {size}) must return an array of shape ({size}, s), "
                f"got {block.shape}."
            )
        return block.reshape(size, -1)[:wanted]

    def blocks(self, n: int, seed: int, use: Use) -> Iterator[Block]:
        drawn = 0
        for index in count():
            if drawn >= n:
                return
            size = min(max(FIRST_BLOCK, drawn), LARGEST_BLOCK)
            wanted = min(size, n - drawn)
            yield Block(wanted, partial(self._block, seed, use, index, size, wanted))
            drawn += size


class WeightedTable(Sampler):
    """Rows with their probabilities. That is a distribution, so nothing is held out."""

    def __init__(self, rows: Array, weights: Array) -> None:
        possible = weights > 0
        self.results: LocalCache | None = None
        self._rows, self._weights = rows[possible], weights[possible] / weights.sum()
        super().__init__(self._choose, Sample(self._rows, self._weights))

    def _choose(self, rng: np.random.Generator, n: int) -> Array:
        return self._rows[rng.choice(len(self._rows), n, p=self._weights)]


class Table:
    """Rows split once into a solve half, a tuning quarter and a certificate quarter.

    The split ignores the seed: resampling must never move a certificate row into a solve.
    `chronology` lists the rows from oldest to newest, if they have dates. A `note` says how they
    differ from the user's, and why, if they are known not to be `independent`.
    """

    def __init__(
        self,
        data: object,
        split: str,
        chronology: Array | None = None,
        note: str = "",
        independent: bool = True,
    ) -> None:
        rows = checks.finite_array("data", data)
        rows = rows.reshape(len(np.atleast_1d(rows)), -1)
        if len(rows) < FEWEST_ROWS:
            raise ValueError(
                advising(
                    f"data has {len(rows)} rows, too few to split into solve, tuning and "
                    f"certificate "
                    f"parts. Give at least {FEWEST_ROWS}.",
                    "Or name their probabilities with weights=.",
                    "weights",
                )
            )
        self.independent = independent
        self.results: LocalCache | None = None
        self.split = checks.choice("split", split, SPLITS)
        order = np.arange(len(rows))
        self.chronology = order if chronology is None and split == "ordered" else chronology
        if split == "random":
            order = _generator(SPLIT_SEED).permutation(order)
        cuts = np.ceil(np.cumsum([SOLVE_SHARE, TUNING_SHARE]) * len(rows)).astype(int)
        self.rows, self.note, self._places = rows[order], note, np.argsort(order)
        solve, tuning, certificate = np.split(self.rows, cuts)
        self.parts = {
            Use.SOLVE: solve,
            Use.REPLICATION: solve,
            Use.TUNING: tuning,
            Use.TRUTH: tuning,
            Use.SIMULATION: tuning,
            Use.CERTIFICATE: certificate,
            Use.TEST: self.rows[cuts[0] :],
        }

    @property
    def in_order(self) -> Array:
        """By date if they have one, and otherwise as they were given."""
        return self.rows[self._places if self.chronology is None else self._places[self.chronology]]

    def available(self, use: Use) -> float:
        return np.inf if use in (Use.REPLICATION, Use.SIMULATION) else len(self.parts[use])

    def blocks(self, n: int, seed: int, use: Use) -> Iterator[Block]:
        rows = self.parts[use]
        if n > self.available(use):
            raise ValueError(
                f"n is {n}, but the {use.name.lower()} part of the data has {len(rows)} rows. "
                f"Ask for at most {len(rows)}."
            )
        if use in (Use.REPLICATION, Use.SIMULATION):
            resampler = Sampler(lambda rng, size: rows[rng.integers(len(rows), size=size)])
            yield from resampler.blocks(n, seed, use)
            return
        order = _generator(seed, use).permutation(len(rows))[:n]
        for start in range(0, n, LARGEST_BLOCK):
            chosen = order[start : start + LARGEST_BLOCK]
            yield Block(len(chosen), partial(rows.take, chosen, axis=0))
