"""What one solve is asked: Q_ε(C(x)) + shift ≤ 0 on one sample."""

from dataclasses import dataclass

import numpy as np

from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled
from ccviz.problems.program import Program
from ccviz.quantile.estimators import Window, window


@dataclass(frozen=True)
class Task:
    constraint: Sampled
    alpha: float
    eps: float
    shift: float

    @property
    def problem(self) -> Program:
        return self.constraint.problem

    def window(self, worst: Array, scale: float) -> Window:
        """The statistic of the scenarios' values, which are in units of `scale`."""
        return window(worst, self.alpha, self.eps / scale)


class MeanTask(Task):
    """Bounds the mean over the scenarios of their largest row, in place of a quantile."""

    def window(self, worst: Array, scale: float) -> Window:
        size, mean = len(worst), float(worst.mean())
        return Window(mean, mean, np.arange(size), np.full(size, 1 / size), np.zeros(size))
