"""Draws all random names together, linked by a Gaussian copula."""

from collections.abc import Sequence

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.formulas.distributions import Distribution
from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.formulas.families import family_named
from ccviz.problems.means import Sample

ROUNDING = 1e-10  # an eigenvalue this small is zero
_COMPUTED = 1e-8  # and one this far below zero is a computed matrix's rounding
MOST_OUTCOMES = 100_000  # as many as the smallest sample that would judge in their place
_FINITE = ("bernoulli", "binomial", "discrete")


class JointSampler:
    """Links reproduce their sample only while the order of the draws here stays as it is."""

    def __init__(self, distributions: Sequence[Distribution], matrix: Array) -> None:
        self._distributions = tuple(distributions)
        self._linked = [int(j) for j in np.flatnonzero(np.count_nonzero(matrix, axis=0) > 1)]
        self._root = _square_root(matrix[np.ix_(self._linked, self._linked)])

    def __call__(self, rng: np.random.Generator, n: int) -> Array:
        normal = rng.standard_normal((n, len(self._linked))) @ self._root
        scores: dict[int, Array] = dict(zip(self._linked, normal.T, strict=True))
        xi = np.empty((n, len(self._distributions)))
        with np.errstate(over="ignore"):
            for j, each in enumerate(self._distributions):
                family = family_named(each.family)
                if j in scores:
                    xi[:, j] = family.from_normal(scores[j], *each.values)
                else:
                    xi[:, j] = family.draw(rng, n, *each.values)
                if not np.isfinite(xi[:, j]).all():
                    raise FormulaError(each.overflow)
        return xi

    def outcomes(self) -> Sample | None:
        """All of them with their probabilities, if the names are independent and they are few."""
        values, chances, count = [], [], 1
        for each in self._distributions:
            if each.family not in _FINITE or self._linked:
                return None
            law = family_named(each.family).law(*each.values)
            if each.family == "discrete":
                support = np.unique(each.values[0])
            elif law.support()[1] < MOST_OUTCOMES:
                support = np.arange(law.support()[1] + 1.0)
            else:
                return None
            possible = (masses := law.pmf(support)) > 0
            if (count := count * int(possible.sum())) > MOST_OUTCOMES:
                return None
            values.append(support[possible])
            chances.append(masses[possible])
        xi, weights = np.zeros((1, 0)), np.ones(1)
        for column, masses in zip(values, chances, strict=True):
            xi = np.column_stack([np.repeat(xi, len(column), axis=0), np.tile(column, len(xi))])
            weights = np.outer(weights, masses).ravel()
        return Sample(xi, weights / weights.sum())


def _square_root(correlation: Array) -> Array:
    """The symmetric root, which is unique and, unlike Cholesky's, allows a correlation of ±1."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if (eigenvalues < -_COMPUTED).any():
        raise FormulaError(
            "correlation: these values contradict one another (the matrix has the eigenvalue "
            f"{eigenvalues[0]:.3g}). Bring them nearer 0, and note that pairs left out are 0."
        )
    return (vectors * np.sqrt(np.where(eigenvalues > ROUNDING, eigenvalues, 0.0))) @ vectors.T
