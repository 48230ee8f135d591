"""What one solve is asked: Q_ε(C(x)) + shift ≤ 0 on one sample, for each chance constraint."""

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.quantile.estimators import windows
from ccviz.quantile.windows import Windows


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
        return windows(worst.T, self.alpha, self.eps / scale)

    def windows_at(self, x: Array) -> Windows:
        return self.windows(self.constraint.worst_by_part(x))


class MeanTask(Task):
    """Bounds the mean over the scenarios of their largest row, in place of a quantile."""

    def windows(self, worst: Array, scale: Array | float = 1.0) -> Windows:
        (part, index), means = np.divmod(np.arange(worst.size), len(worst)), worst.mean(axis=0)
        weights = np.full(worst.size, 1 / len(worst))
        return Windows(means, means, index, part, weights, 0 * weights)
