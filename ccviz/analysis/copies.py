"""Finds scenarios that are copies of one another, and so not separate draws: rows repeated by a
join or a forward fill, or drawn again by a sampler that fixes its own seed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz.problems.program import Program
from ccviz.problems.seen import fingerprints
from ccviz.problems.sources import (
    FEWEST_ROWS,
    FIRST_BLOCK,
    LARGEST_BLOCK,
    Block,
    Table,
    Use,
    blocks_of,
)

_FEW_VALUES = 20  # so few distinct ones are a discrete law, however they are spaced
_ATOM = 10  # times the median count: such a value, as no rain, has a probability of its own
_FEWEST_COPIES, _LEAST_SHARE = 10, 0.05  # fewer may be chance, and hardly move a bound
_COMPARED = 2000  # rows, in pairs


def _share_of_neighbours(rows: Array) -> float:
    """Of the pairs of these distinct rows, those that are a step apart at most in every column."""

    def in_steps(column: Array) -> Array:
        values, ranks = np.unique(column, return_inverse=True)
        if len(values) < _FEW_VALUES:
            return ranks
        return column / np.quantile(np.diff(values), 0.03, method="lower")  # past a few odd values

    tree = KDTree(np.column_stack([*map(in_steps, rows.T)])[evenly(len(rows), _COMPARED)])
    return (tree.count_neighbors(tree, 1.5, p=np.inf) - tree.n) / (tree.n * (tree.n - 1))


def originals(xi: Array) -> Array | None:
    """A mask of the rows to count, or None if their repeats can be chance.

    Whole or rounded values repeat by chance. But then neighbouring values are as frequent as equal
    ones, or else the rare values at the edges occur only once.
    """
    _, first, which, counts = np.unique(fingerprints(xi), True, True, True)
    usual = counts <= _ATOM * np.median(counts)
    rows, copies = xi[first[usual]], counts[usual] - 1
    size = len(rows) + copies.sum()
    if len(rows) < _FEW_VALUES or copies.sum() < max(_FEWEST_COPIES, _LEAST_SHARE * size):
        return None
    distances = np.abs((rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300)).max(axis=1)
    outermost = np.argsort(-distances)[: max(_FEW_VALUES // 2, len(rows) // 5)]
    equal = (copies * (copies + 1.0)).sum() / (size * (size - 1.0))
    if copies[outermost].mean() < 0.4 * copies.mean() or equal < 2 * _share_of_neighbours(rows):
        return None
    # An atom is thinned as much as the other rows are, so that it keeps its probability.
    wanted = np.where(usual, 1, np.round(counts * len(rows) / size))
    order, rank = np.argsort(which, kind="stable"), np.empty(len(xi), int)
    rank[order] = np.arange(len(xi)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rank < wanted[which]


def sampler_fault(problem: Program) -> str:
    """From two blocks, which have different generators."""
    if problem.sampler is None or problem.table is not None:
        return ""
    one, other = np.split(problem.draw(2 * FIRST_BLOCK, 0, Use.SIMULATION), 2)
    varied = (one != np.median(one, axis=0)).mean(axis=0) > 0.1  # or they could agree by chance
    if ((one == other).all(axis=0) & varied).any():
        return "The sampler gives the same numbers whatever its rng is. Draw from rng in it."
    one, other = fingerprints(one), fingerprints(other)
    within, across = (one == one[:, None]).sum() - len(one), (one == other[:, None]).sum()
    return "The sampler repeats its rows within a call." if within > 20 + 10 * across else ""


def _copies_note(kept: Array) -> str:
    return (
        f"Of {len(kept):,} rows {int((~kept).sum()):,} are copies of others, as after a join or a "
        f"forward fill, so only {int(kept.sum()):,} are counted. If the repeats stand for "
        "probabilities, give them as weights."
    )


def _one_block(blocks: Sequence[Block], fault: str) -> tuple[Array, str]:
    rows = max(blocks, key=lambda block: block.size).make()
    rows = rows if (kept := originals(rows)) is None else rows[kept]
    return rows, f"{fault} Only {len(rows):,} distinct draws are counted."


def distinct_rows(problem: Program, xi: Array) -> tuple[Array, str]:
    """With a sentence if any are left out. Repeats are no copies if the sampler makes them too."""
    if problem.table is not None or (kept := originals(xi)) is None:
        return xi, ""
    by_design = problem.sampler is not None and not sampler_fault(problem)
    if by_design and originals(problem.draw(len(xi), 0, Use.SIMULATION)) is not None:
        return xi, ""
    return xi[kept], _copies_note(kept)


def distinct_draws(problem: Program, n: int, seed: int, use: Use) -> tuple[list[Block], str]:
    """The problem's own scenarios, without copies. With a sentence if that leaves fewer."""
    blocks = list(problem.blocks(n, seed, use))
    if problem.is_data:
        rows, note = distinct_rows(problem, problem.draw(n, seed, use))
    elif fault := sampler_fault(problem):
        rows, note = _one_block(blocks, fault)
    else:
        return blocks, ""
    return list(blocks_of(rows)), note


def without_copies(problem: Program) -> Program:
    """If it has any: on a table of its distinct scenarios, split anew, so that no copy of a solve
    row is among those that test a solution."""
    source = problem.source
    if isinstance(source, Table) and (kept := originals(rows := source.in_order)) is not None:
        chronology = None if source.chronology is None else np.arange(kept.sum())
        return replace(
            problem, source=Table(rows[kept], source.split, chronology, _copies_note(kept))
        )
    if fault := sampler_fault(problem):
        rows, note = _one_block(list(problem.blocks(2 * LARGEST_BLOCK, 0, Use.SOLVE)), fault)
        if len(rows) >= FEWEST_ROWS:
            return replace(problem, source=Table(rows, "random", note=note, independent=False))
    return problem
