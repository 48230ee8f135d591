"""Who wins a comparison: only a method whose lead, sample by sample, beats its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy import stats

from ccviz._support.checks import Array
from ccviz._support.words import joined, number, percent
from ccviz.analysis.comparison.methods import METHODS, TUNED, Outcome, judging_of
from ccviz.analysis.tuning.target import tolerance_for

_ON_ONE_SAMPLE = 1.1  # times α: the most risk that a method may take there
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Gap:
    """By how much a method's objective is worse than the leader's."""

    mean: float
    error: float  # half the width of a 95 % interval; infinite with one sample
    is_real: bool


class Ranking:
    def __init__(
        self, outcomes: Sequence[Outcome], alpha: float, maximize: bool, levelled: bool
    ) -> None:
        self.alpha, self.sign, self.levelled = alpha, -1 if maximize else 1, levelled
        runs = {name: [each for each in outcomes if each.method == name] for name in METHODS}
        self._solved = {
            name: {each.replication: each for each in own if np.isfinite(each.objective)}
            for name, own in runs.items()
        }
        self.failing = [name for name, own in runs.items() if len(self._solved[name]) < len(own)]
        worths = [judging_of(each).worth for each in self._solved["smoothed"].values()]
        self._worth = float(np.mean(worths or 0.0))
        self._judges = max((judging_of(each).size for each in outcomes), default=0)
        solved = [name for name, own in self._solved.items() if own]
        self.risky = [name for name in solved if self._is_too_risky(name)]
        safe = [name for name in solved if name not in self.risky]
        reliable = [name for name in safe if name not in self.failing] or safe
        self.order = sorted(reliable, key=lambda name: self.sign * self.mean(name, "objective"))
        self.gaps = {name: self._gap(name) for name in self.order[1:]}

    def _of(self, name: str, column: str) -> Array:
        return np.array([getattr(each, column) for each in self._solved[name].values()])

    def mean(self, name: str, column: str) -> float:
        return float(self._of(name, column).mean())

    @property
    def _leeway(self) -> float:
        """In risk: a tuning's tolerance, and twice the errors of tuning and of judging."""
        errors = 2 * self.alpha * (1 - self.alpha) / self._judges if self._judges else 0.0
        return 2 * float(tolerance_for(self.alpha)) + 2 * np.sqrt(errors)

    def _is_too_risky(self, name: str) -> bool:
        excess = 1 - self._of(name, "probability") - self._leeway
        over = excess.mean() > self.alpha or excess.max() > _ON_ONE_SAMPLE * self.alpha
        return bool(over and not self.levelled)

    def lost(self, name: str) -> Array:
        """On each sample: behind the best there, once risk beyond α is charged at what it buys."""

        def cost(each: Outcome) -> float:
            excess = 0.0 if self.levelled else max(1 - each.probability - self.alpha, 0.0)
            return self.sign * each.objective + self._worth * excess

        rivals = [self._solved[each] for each in {*self.order, name}]
        return np.array(
            [
                cost(own) - min(cost(other[index]) for other in rivals if index in other)
                for index, own in self._solved[name].items()
            ]
        )

    def _gap(self, name: str) -> Gap:
        own, leader = self._solved[name], self._solved[self.order[0]]
        pairs = [(own[index], leader[index]) for index in own if index in leader]
        behind = np.array([self.sign * (one.objective - other.objective) for one, other in pairs])
        if len(pairs) < 2:
            return Gap(float(behind.sum()), np.inf, False)
        halves = np.mean([judging_of(a).halves - judging_of(b).halves for a, b in pairs], axis=0)
        judges_error = halves.std() * (1.0 if self.levelled else self._worth)
        # A lead that was bought with risk beyond α does not count. Nor does one over a tuned
        # method that was steered to less risk, which is the luck of the steering scenarios.
        free = 0.0 if name in TUNED else self.alpha
        over = [1 - b.probability - max(free, 1 - a.probability) for a, b in pairs]
        bought = 0.0 if self.levelled else self._worth * max(float(np.mean(over)), 0.0)
        samples = stats.t.ppf(0.975, len(pairs) - 1) * stats.sem(behind)
        error = np.hypot(samples, 1.96 * judges_error) + _ROUNDING * abs(pairs[0][1].objective)
        error += self._worth * float(tolerance_for(self.alpha)) * (not self.levelled)
        return Gap(float(behind.mean()), float(error), bool(behind.mean() - bought > error))

    @property
    def best(self) -> list[str]:
        """Those ahead of the first that is really behind. In the order of METHODS, so that a tie
        shows no favourite."""
        level = takewhile(lambda name: not self.gaps[name].is_real, self.order[1:])
        leaders = {*self.order[:1], *level}
        return [name for name in METHODS if name in leaders]

    def _behind(self, name: str) -> str:
        gap, size = self.gaps[name].mean, abs(self.mean(self.order[0], "objective"))
        return percent(gap / size, 2) if gap < 5 * size else number(gap)

    def shortfall(self) -> str:
        if not self.best:
            return ""
        name = min(self.best, key=lambda each: self.mean(each, "probability"))
        reached, target = self.mean(name, "probability"), 1 - self.alpha
        if self.levelled or percent(reached, 4) == percent(target, 4) or reached > target:
            return ""
        cause = (
            f"the error of judging on {self._judges:,} scenarios"
            if self._judges
            else "a tuning's tolerance"
        )
        return (
            f"The probability of {METHODS[name]}, {percent(reached, 4)}, is below "
            f"{percent(target, 4)} by less than {cause}."
        )

    def _lead(self) -> str:
        best, what = self.best, "level out of sample" if self.levelled else "objective"
        value = f"{what} {number(self.mean(self.order[0], 'objective'), 5)}"
        unclear = [METHODS[n] for n, gap in self.gaps.items() if n not in best and not gap.is_real]
        if best == ["smoothed", "probability"] and len(self.order) > 2 and not unclear:
            return f"Winner: smoothing, in quantile form and probability form alike ({value})."
        if len(best) == 1 and unclear:
            return (
                f"No winner yet: {METHODS[best[0]]} leads ({value}), but more samples are needed "
                f"to tell it from {joined(unclear)}."
            )
        if len(best) == 1:
            return f"{'Winner' if self.gaps else 'Left in the race'}: {METHODS[best[0]]} ({value})."
        if all(np.isinf(gap.error) for gap in self.gaps.values()):
            return "No winner: one sample cannot tell the methods apart."
        return f"Tie: {joined(METHODS[name] for name in best)} (best {value})."

    @property
    def headline(self) -> str:
        """The verdict, with only the nearest of the rest."""
        if not self.order:
            return self.verdict
        nearest = [n for n in self.order if n not in self.best][:1]
        behind = (f"Next comes {METHODS[n]}, {self._behind(n)} behind." for n in nearest)
        return " ".join([self._lead(), *behind])

    @property
    def verdict(self) -> str:
        if not self.order:
            return (
                "No method keeps its risk near α on these samples."
                if self.risky or self.failing
                else ""
            )
        behind = [f"{METHODS[n]} by {self._behind(n)}" for n in self.order if n not in self.best]
        risky = [
            f"{METHODS[n]} (down to {percent(self._of(n, 'probability').min())})"
            for n in self.risky
        ]
        failing = [METHODS[name] for name in self.failing]
        groups = {"Behind": behind, "Too risky": risky, "Failed on some samples": failing}
        rest = (f"{label}: {joined(names)}." for label, names in groups.items() if names)
        return " ".join(filter(None, [self._lead(), self.shortfall(), *rest]))
