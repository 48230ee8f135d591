"""The out-of-sample probability that steers a search: exact, or from scenarios set aside.

Scenarios are drawn once. The first ones are all kept, and serve for rough readings. Of the rest,
if they are many, only those near the boundary are kept, and the others remain as a count.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ccviz import checks
from ccviz.analysis.certificate import lower_bound
from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled, SampledSeparable, sampled, worst_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Block, Use, blocks_of
from ccviz.problems.streaming import visit_blocks

_FEWEST, _MOST, _USUAL_VALUES = 100_000, 1_000_000, 5_000_000
_VIOLATIONS = 2000  # expected among the default scenarios, so that a small α is still resolved
_MOST_FIRST = 250_000
FIRST_VALUES, KEPT_VALUES = 12_000_000, 24_000_000  # floats held, for the first and for the rest


def default_size(problem: Program, use: Use, alpha: float = 0.5) -> int:
    if problem.is_data:
        return int(problem.available(use))
    width = problem.draw(1, 0, use).shape[1]
    return int(min(_MOST, max(_FEWEST, _USUAL_VALUES // width, _VIOLATIONS / alpha)))


@dataclass(frozen=True)
class Reading:
    """How one point fares."""

    probability: float
    size: int = 0  # the scenarios behind it; 0 if it is exact
    undefined: int = 0
    worst: Array | None = None  # C for the scenarios that are kept, the first ones first
    safe: int = 0  # how many of the others hold

    def level(self, share: float) -> tuple[float, float]:
        """The largest C among the best `share` of the scenarios, and the next one."""
        assert self.worst is not None
        rank = round(share * self.size) - 1 - self.safe
        ranks = np.clip([rank, rank + 1], 0, len(self.worst) - 1)
        last, following = np.partition(self.worst, ranks)[ranks]
        return float(last), float(following)

    @property
    def interval(self) -> tuple[float, float]:
        """Two-sided, 95 %. A point if the probability is exact."""
        if not self.size:
            return self.probability, self.probability
        hits, size = round(self.probability * self.size), self.size
        return lower_bound(hits, size, 0.975), 1 - lower_bound(size - hits, size, 0.975)


@dataclass(frozen=True)
class _Band:
    """The later scenarios that were nearest the boundary at one point."""

    kept: list[Sampled]
    worst: Array  # there, for the first scenarios and then the kept ones
    edge: float
    safe: int
    undefined: int

    def covers(self, worst: Array) -> bool:
        """Whether the scenarios that were dropped can be trusted to stay on their sides: those
        that changed sides were all well within the band."""
        changed = (worst <= 0) != (self.worst <= 0)
        return self.edge == np.inf or not (np.abs(self.worst[changed]) >= self.edge / 2).any()


class Validation:
    """`validation` is None for the problem's best means, a count to draw, or scenarios."""

    def __init__(
        self,
        problem: Program,
        validation: ArrayLike | None = None,
        seed: int = 0,
        alpha: float = 0.5,
    ) -> None:
        self.problem, seed = problem, checks.count("seed", seed, least=0)
        self.law = problem.known.law if validation is None else None
        self._scale: Array | None = None
        self._blocks: list[Block] = []
        self._band: _Band | None = None
        self._footprint = 0
        if validation is not None and np.ndim(validation) > 0:
            self._blocks = list(blocks_of(problem.checked_scenarios("validation", validation)))
        elif self.law is None:
            if problem.source is None:
                raise ValueError(
                    f"validation is {validation!r}, but the problem has no sampler or data to "
                    "draw from. Pass validation= scenarios that are not in xi."
                )
            size = default_size(problem, Use.TUNING, alpha) if validation is None else validation
            self._blocks = list(problem.blocks(checks.count("validation", size), seed, Use.TUNING))
        self.size = sum(block.size for block in self._blocks)  # 0 if exact

    def balance(self, scale: Array) -> None:
        """From now on C is the largest of the rows over these. 0 is for a row with no noise."""
        self._scale, self._band = scale, None

    @cached_property
    def _opening(self) -> Sampled:
        return sampled(self.problem, self._blocks[0].make())

    def _measure_footprint(self, x: Array) -> None:
        """Floats that a kept scenario takes, or that evaluating it does."""
        usable = self._opening.defined_part(x)
        self._footprint = usable.xi.shape[1]
        if isinstance(usable, SampledSeparable) and usable.size:
            self._footprint += usable.coefs[0].size
        elif usable.size:
            self._footprint += usable.values(x, slice(2)).shape[1]

    @cached_property
    def first(self) -> list[Sampled]:
        most = min(_MOST_FIRST, FIRST_VALUES // self._footprint)
        count = sum(end <= most for end in accumulate(block.size for block in self._blocks))
        found = {-1: self._opening}
        visit_blocks(self.problem, self._blocks[1:count], found.__setitem__)
        return [found[index] for index in sorted(found)]

    @property
    def first_size(self) -> int:
        return sum(scenarios.size for scenarios in self.first)

    def _worst(self, scenarios: Sampled, x: Array) -> Array:
        values = scenarios.values_or_infinity(x)
        if self._scale is None:
            return worst_of(values)
        with np.errstate(over="ignore"):  # infinity is kept for what is undefined
            scaled = worst_of(values / np.maximum(self._scale, 1e-300))
        return np.where(values[:, 0] == np.inf, np.inf, np.clip(scaled, -1e300, 1e300))

    def _all_worst(self, parts: list[Sampled], x: Array) -> Array:
        return np.concatenate([self._worst(scenarios, x) for scenarios in parts])

    def _new_band(self, x: Array, first_worst: Array) -> _Band:
        blocks, self._band = self._blocks[len(self.first) :], None
        share = KEPT_VALUES / self._footprint / sum(block.size for block in blocks)
        count = int(share * max(block.size for block in blocks)) + 1  # kept of each block
        found: dict[int, tuple[Sampled, Array, Array]] = {}

        def sift(index: int, scenarios: Sampled) -> None:
            worst = self._worst(scenarios, x)
            if count >= len(worst):
                found[index] = scenarios, worst, np.array([np.inf, 0, 0])
                return
            order = np.argpartition(np.abs(worst), count)
            near, far = order[:count], worst[order[count:]]
            tally = np.array([abs(far[0]), (far <= 0).sum(), (far == np.inf).sum()])
            found[index] = sampled(self.problem, scenarios.xi[near]), worst[near], tally

        visit_blocks(self.problem, blocks, sift)
        kept, worst, tallies = zip(*(found[index] for index in sorted(found)), strict=True)
        edges, safe, undefined = np.transpose(tallies)
        everything = np.concatenate([first_worst, *worst])
        return _Band(list(kept), everything, edges.min(), int(safe.sum()), int(undefined.sum()))

    def read(self, x: Array, rough: bool = False) -> Reading:
        if self.law is not None:
            return Reading(float(self.law.cdf(x[None], np.zeros(1))[0]))
        if not self._footprint:
            self._measure_footprint(x)
        first = worst = self._all_worst(self.first, x)
        size, safe, undefined = len(first), 0, 0
        if not rough and size < self.size:
            if self._band is not None:
                worst = np.append(first, self._all_worst(self._band.kept, x))
            if self._band is None or not self._band.covers(worst):
                self._band = self._new_band(x, first)
                worst = self._band.worst
            size, safe, undefined = self.size, self._band.safe, self._band.undefined
        held, undefined = safe + np.count_nonzero(worst <= 0), undefined + (worst == np.inf).sum()
        return Reading(float(held / size), size, int(undefined), worst, safe)

    def read_beside(self, x: Array, target: float) -> Reading:
        """Rough, if that already tells which side of the target the point is on."""
        reading = self.read(x, rough=True)
        doubt = 4 * np.sqrt(target * (1 - target) / max(reading.size, 1)) + 1e-3 * (1 - target)
        return reading if abs(reading.probability - target) > doubt else self.confirmed(x, reading)

    def confirmed(self, x: Array, reading: Reading) -> Reading:
        return reading if reading.size == self.size else self.read(x)
