"""How much room each row of the constraints has at a point, and what is extreme when it fails."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import row_names

MOST_MARGINS = 3
_BINS, _MOST_CAUSES, _FOR_RANKS = 40, 3, 2000
_EXTREME, _CLEARLY = 0.3, 3.0  # a mean normal score of the failures, and that over its error


@dataclass(frozen=True)
class Cause:
    name: str  # of a random input
    percentile: float  # where it typically is when the row fails, from 0 to 1


@dataclass(frozen=True)
class Margin:
    """A histogram of −c. Zero is one of its edges, so every bar holds or fails as a whole."""

    name: str
    edges: Array
    shares: Array
    risk: float
    causes: tuple[Cause, ...]


def _causes(problem: Program, xi: Array, weights: Array, failing: Array) -> tuple[Cause, ...]:
    scores, few = np.empty(xi.shape[1]), len(xi) if problem.table else _FOR_RANKS
    for j, rows in enumerate(np.argsort(xi[:few], axis=0).T):
        values, own = xi[rows, j], xi[failing, j]
        below = np.append(0.5 * weights[rows].min(), np.cumsum(weights[rows]))
        ranks = below[np.searchsorted(values, own)] + below[np.searchsorted(values, own, "right")]
        ranks /= 2 * (below[-1] + below[0])
        scores[j] = np.average(ndtri(np.clip(ranks, 1e-9, 1 - 1e-9)), weights=weights[failing])
    least = max(_EXTREME, 0.0 if problem.table else _CLEARLY / np.sqrt(failing.sum()))
    names = problem.known.random_names or [f"ξ{j + 1}" for j in range(xi.shape[1])]
    first = np.argsort(-np.abs(scores))[:_MOST_CAUSES]
    return tuple(Cause(names[j], float(ndtr(scores[j]))) for j in first if abs(scores[j]) > least)


def _histogram(room: Array, weights: Array) -> tuple[Array, Array]:
    """The rare far ends are piled into the outer bars."""
    low, high = np.quantile(room[np.isfinite(room)], [0.002, 0.995])
    width = (max(high, 0.0) - min(low, 0.0)) / _BINS or 1.0
    edges = width * np.arange(min(np.floor(low / width), -1), max(np.ceil(high / width), 1) + 1)
    inside = np.clip(room, edges[0], edges[-1] - width / 2)
    return edges, np.histogram(inside, edges, weights=weights)[0]


def margins(
    problem: Program, values: Array, xi: Array, weights: Array | None
) -> tuple[Margin, ...]:
    """Of the riskiest rows that have noise. `values` are (N, m), and infinite where undefined."""
    weights = np.full(len(xi), 1 / len(xi)) if weights is None else weights
    if not (defined := values[:, 0] < np.inf).any():
        return ()
    risks, known, found = weights @ (values > 0), values[defined], []
    with np.errstate(all="ignore"):
        closeness = known.mean(axis=0) / known.std(axis=0)
    noisy, names = np.ptp(known, axis=0) > 0, row_names(problem, values.shape[1])
    for j in [j for j in np.lexsort((-closeness, -risks)) if noisy[j]][:MOST_MARGINS]:
        causes = _causes(problem, xi, weights, values[:, j] > 0) if risks[j] else ()
        found.append(Margin(names[j], *_histogram(-values[:, j], weights), float(risks[j]), causes))
    return tuple(found)
