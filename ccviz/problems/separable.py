"""Chance constraints that are sums of (function of ξ)·(function of x).

The examples and the portfolio are stated so, which gives their grids the fastest kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array


@dataclass(frozen=True)
class Separable:
    """cⱼ(x, ξ) = Σₖ coefficients(ξ)[j, k] · features(x)[k]. Pass it as a Problem's `chance`."""

    coefficients: Callable[[Array], Array]  # xi (N, s) -> (N, m, K)
    features: Callable[[Array], Array]  # points (P, n) -> (P, K)
    feature_jac: Callable[[Array], Array]  # x (n,) -> (K, n)
    feature_hess: Callable[[Array, Array], Array]  # x (n,), weights (K,) -> Σₖ wₖ∇²φₖ, (n, n)

    def __call__(self, x: Array, xi: Array) -> Array:
        """Values as (N,) for a single constraint and (N, m) for joint ones."""
        features = self.features(np.asarray(x, dtype=float)[None])[0]
        values = self.coefficients(np.asarray(xi, dtype=float)) @ features
        return values[:, 0] if values.shape[1] == 1 else values


def affine(coefficients: Callable[[Array], Array]) -> Separable:
    """A constraint affine in x. The features are (x₁, …, xₙ, 1)."""
    return Separable(
        coefficients,
        features=lambda points: np.column_stack([points, np.ones(len(points))]),
        feature_jac=lambda x: np.eye(len(x) + 1, len(x)),
        feature_hess=lambda x, weights: np.zeros((len(x), len(x))),
    )
