"""The scenarios that decide several smoothed quantiles, in the form that solvers work with."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.row_sums import weighted_sums


@dataclass(frozen=True)
class Windows:
    """The windows of all parts, end to end. Each of their scenarios has a slot."""

    value: Array  # one a part
    empirical: Array
    index: Array  # one a slot
    part: Array
    weights: Array  # sum to 1 within a part
    curvature: Array

    @property
    def sizes(self) -> Array:
        return np.bincount(self.part)

    @property
    def keys(self) -> Array:
        """Name the slots, so that they can be found again at another point."""
        return self.index * len(self.value) + self.part

    def means(self, by_slot: Array, chosen: Array | None = None) -> Array:
        """Weighted sums over each part's slots, or over those `chosen`."""
        weights = self.weights if chosen is None else self.weights * chosen
        if len(self.value) == 1:
            return (weights @ by_slot)[None]
        return weighted_sums(by_slot, np.arange(len(weights)), weights, self.part, len(self.value))

    def hessian_between(self, jacobian: Array, prices: Array) -> Array:
        """Σₖ pricesₖ JᵀQₖ″J for the slots' rows J, without any N × N matrix."""
        means = self.means(jacobian)
        centred = jacobian - (means if len(means) == 1 else means[self.part])
        return centred.T @ ((prices[self.part] * self.curvature)[:, None] * centred)
