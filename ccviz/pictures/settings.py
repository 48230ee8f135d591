"""The settings that all pages share, as one immutable value."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.cache import shared_sample
from ccviz.analysis.single_constraints import nearest_to_failing, singles
from ccviz.problems.program import Program


@dataclass(frozen=True)
class Settings:
    problem: Program
    eps: float
    n: int
    alpha: float
    seed: int = 0
    shift: float | tuple[float, ...] = 0.0  # or one a part

    @property
    def xi(self) -> Array:
        return shared_sample(self.problem, self.n, self.seed)

    def of_part(self, index: int) -> "Settings":
        """For one chance constraint alone."""
        single = singles(self.problem, self.alpha, self.shift)[index]
        return replace(self, problem=single.problem, alpha=single.alpha, shift=single.shift)

    def part_at(self, x: Array, chosen: int | None) -> int:
        """The one that the visitor chose, or else the nearest to failing."""
        size = len(self.problem.variables)
        return nearest_to_failing(self.problem, x[:size], self.alpha) if chosen is None else chosen

    @property
    def smoothing(self) -> str:
        """What has been done to the empirical quantile, if anything."""
        return "smoothed" if self.eps else "shifted" if np.any(self.shift) else ""

    @property
    def common_shift(self) -> float:
        return float(np.max(self.shift))
