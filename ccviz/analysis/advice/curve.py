"""The objective at equal risk against ε, and the one rule that gives its zones and its star."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccviz._support.arrays import least_mean_most
from ccviz._support.checks import Array

ROUGH, GOOD, SMOOTH = "too rough", "good", "too smooth"
LEEWAY = 0.05  # of the allowed risk
RULE = (
    "At each ε the shift is tuned until the risk is α, so only the objective differs. An ε will do "
    f"if it is behind the best by less than {LEEWAY:.0%} of α is worth, plus twice the error of "
    "that difference, on your sample or on average. The star is the best on your sample; of "
    "several that are level, the most moderate."
)
USUAL_RUNG = 4  # about half a spread
_LEVEL = 1 / 3  # of the tolerance: within this, ε differ by less than solves and counts can tell
_DIGITS = (1, 2, 5)
_RUNGS, _LOWEST = 8, 0.025  # so from a fortieth of the spread to five times it


def rung(index: int) -> float:
    """…, 0.5, 1, 2, 5, 10, …, with 1 at index 0."""
    return float(f"{_DIGITS[index % 3]}e{index // 3}")


def rungs_for(spread: float) -> range:
    first = round(3 * np.log10(_LOWEST * spread))
    return range(first, first + _RUNGS)


@dataclass(frozen=True)
class Curve:
    eps: Array  # rising
    objective: Array  # on your sample; NaN where no solution reaches the target
    error: Array  # of each one's difference from the best
    tolerance: float  # what a twentieth of α is worth
    usual: float  # the ε that is taken if all are level
    maximize: bool
    others: tuple[Array, ...] = ()  # the objective on other samples

    def _behind_the_best(self, objective: Array) -> Array:
        costs = -objective if self.maximize else objective
        return np.nan_to_num(costs - np.nanmin(costs), nan=np.inf)

    @cached_property
    def loss(self) -> Array:
        return self._behind_the_best(self.objective)

    @cached_property
    def will_do(self) -> Array:
        """The mean counts too, so that one lucky solution does not condemn every other ε."""
        on_average = self._behind_the_best(self.across_samples()[1])
        allowed = self.tolerance + 2 * self.error
        return np.isfinite(self.loss) & (np.minimum(self.loss, on_average) <= allowed)

    @property
    def level(self) -> float:
        """A loss that is too small to choose by."""
        return _LEVEL * self.tolerance

    @cached_property
    def _star(self) -> int:
        level = np.flatnonzero(self.loss <= self.level)
        return int(level[np.abs(np.log(self.eps[level] / self.usual)).argmin()])

    @property
    def best_eps(self) -> float:
        return float(self.eps[self._star])

    @cached_property
    def zones(self) -> tuple[str, ...]:
        """By RULE."""
        bad = np.flatnonzero(~self.will_do)
        below = bad[bad < self._star].max(initial=-1)
        above = bad[bad > self._star].min(initial=len(self.eps))
        return tuple(
            ROUGH if i <= below else SMOOTH if i >= above else GOOD for i in range(len(self.eps))
        )

    @property
    def good(self) -> tuple[float, float]:
        """The least and the largest ε that will do."""
        low, high = self.eps[np.array(self.zones) == GOOD][[0, -1]].tolist()
        return low, high

    @property
    def edges(self) -> Array:
        """Of the stretch that each ε stands for."""
        middles = np.sqrt(self.eps[1:] * self.eps[:-1])
        return np.concatenate([[self.eps[0] / 1.5], middles, [self.eps[-1] * 1.5]])

    def nearest(self, eps: float) -> int | None:
        """The index of the rung that stands for an ε, unless it is off the curve."""
        index = int(np.searchsorted(self.edges, eps)) - 1
        return index if 0 <= index < len(self.eps) else None

    def across_samples(self) -> tuple[Array, Array, Array]:
        """The least, mean and greatest objective, yours included."""
        return least_mean_most(np.array([self.objective, *self.others]))
