"""What one solve is asked: Q_ε(C(x)) + shift ≤ 0 on one sample, for each chance constraint."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.quantile.estimators import Window, window
from ccviz.solvers.tangent import weighted_sums


@dataclass(frozen=True)
class Windows:
    """The windows of all parts, end to end. Each of their scenarios has a slot."""

    value: Array  # one a part
    empirical: Array
    index: Array  # one a slot
    part: Array
    weights: Array  # sum to 1 within a part
    curvature: Array

    @staticmethod
    def of(each: list[Window]) -> "Windows":
        return Windows(
            np.array([near.value for near in each]),
            np.array([near.empirical for near in each]),
            np.concatenate([near.index for near in each]),
            np.repeat(np.arange(len(each)), [len(near.index) for near in each]),
            np.concatenate([near.weights for near in each]),
            np.concatenate([near.curvature for near in each]),
        )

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


class Task:
    """`alpha`, `eps` and `shift` are one number, or one a part. A part's own risk is not
    looked at here."""

    def __init__(
        self, constraint: Sampled, alpha: ArrayLike, eps: ArrayLike, shift: ArrayLike
    ) -> None:
        self.constraint, self.problem = constraint, constraint.problem
        self.layout = constraint.problem.layout
        self.alpha, self.eps, self.shift = (
            np.full(self.layout.count, each, float) for each in (alpha, eps, shift)
        )
        self.smooth = bool(self.eps.any())

    def windows(self, worst: Array, scale: Array | float = 1.0) -> Windows:
        """The statistic of the scenarios' values (N, K), which are in units of `scale`."""
        settings = zip(worst.T, self.alpha, self.eps / scale, strict=True)
        return Windows.of([window(values, alpha, eps) for values, alpha, eps in settings])

    def windows_at(self, x: Array) -> Windows:
        return self.windows(self.constraint.worst_by_part(x))


class MeanTask(Task):
    """Bounds the mean over the scenarios of their largest row, in place of a quantile."""

    def windows(self, worst: Array, scale: Array | float = 1.0) -> Windows:
        size = len(worst)
        everyone = np.arange(size), np.full(size, 1 / size), np.zeros(size)
        return Windows.of([Window(mean, mean, *everyone) for mean in worst.mean(axis=0)])
