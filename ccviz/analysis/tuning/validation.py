"""The out-of-sample probability that steers a search: exact, or from scenarios set aside.

Scenarios are drawn once. The first ones are all kept, and serve for rough readings. Of the rest,
if they are many, only those near the boundary are kept, and the others remain as a count.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.analysis.certificate import lower_bound
from ccviz.analysis.expectations import Estimate, is_estimated, note_on_means, objective_on
from ccviz.problems.evaluation import Sampled, SampledSeparable, objective_value, sampled
from ccviz.problems.means import is_averaged
from ccviz.problems.program import Program
from ccviz.problems.sources import Block, Use, blocks_of
from ccviz.problems.spreads import weighted_quantile
from ccviz.problems.streaming import for_counting, visit_blocks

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
    """How one part fares at one point."""

    probability: float
    size: int = 0  # the scenarios behind it; 0 if it is exact
    undefined: int = 0
    worst: Array | None = None  # C for the scenarios that are kept, the first ones first
    safe: int = 0  # how many of the others hold
    weights: Array | None = None  # of `worst`, if those scenarios are the whole distribution
    reach: float = np.inf  # further from 0, scenarios are missing, and `level` cannot tell

    def level(self, share: float) -> tuple[float, float]:
        """The largest C among the best `share` of the scenarios, and the next one."""
        assert self.worst is not None
        if self.weights is not None:
            return (float(weighted_quantile(self.worst, self.weights, share)),) * 2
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
    safe: Array  # one a part
    undefined: int

    def covers(self, worst: Array) -> bool:
        """Whether the scenarios that were dropped can be trusted to stay on their sides: those
        that changed sides were all well within the band."""
        changed = (worst <= 0) != (self.worst <= 0)
        return self.edge == np.inf or not (np.abs(self.worst[changed]) >= self.edge / 2).any()


class Validation:
    """`validation` is None for the problem's best means, a count to draw, or scenarios. `alpha`
    is one number or one a part."""

    def __init__(
        self,
        problem: Program,
        validation: ArrayLike | None = None,
        seed: int = 0,
        alpha: ArrayLike = 0.5,
    ) -> None:
        self.problem, seed = for_counting(problem), checks.count("seed", seed, least=0)
        self.law = problem.known.law if validation is None else None
        self.table = problem.table if validation is None else None
        self.risks = problem.layout.risks(alpha)
        self._scale: Array | None = None
        self._blocks: list[Block] = []
        self._band: _Band | None = None
        self._footprint = 0
        if validation is not None and np.ndim(validation) > 0:
            self._blocks = list(blocks_of(problem.checked_scenarios("validation", validation)))
        elif self.law is None and self.table is None:
            if problem.source is None:
                raise ValueError(
                    f"validation is {validation!r}, but the problem has no sampler or data to "
                    "draw from. Pass validation= scenarios that are not in xi."
                )
            usual = default_size(problem, Use.TUNING, self.risks.min())
            size = usual if validation is None else validation
            self._blocks = list(problem.blocks(checks.count("validation", size), seed, Use.TUNING))
        self.size = sum(block.size for block in self._blocks)  # 0 if exact

    @property
    def table_size(self) -> int:
        return len(self.table.xi) if self.table else 0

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
        if self.table is not None:
            return [sampled(self.problem, self.table.xi)]
        most = min(_MOST_FIRST, FIRST_VALUES // self._footprint)
        count = sum(end <= most for end in accumulate(block.size for block in self._blocks))
        found = {-1: self._opening}
        visit_blocks(self.problem, self._blocks[1:count], found.__setitem__)
        return [found[index] for index in sorted(found)]

    @property
    def first_size(self) -> int:
        return sum(scenarios.size for scenarios in self.first)

    def _worst(self, scenarios: Sampled, x: Array) -> Array:
        """(N, K)"""
        values, layout = scenarios.values_or_infinity(x), self.problem.layout
        if self._scale is None:
            return layout.worst(values)
        with np.errstate(over="ignore"):  # infinity is kept for what is undefined
            scaled = layout.worst(values / np.maximum(self._scale, 1e-300))
        return np.where(values[:, :1] == np.inf, np.inf, np.clip(scaled, -1e300, 1e300))

    def _all_worst(self, parts: list[Sampled], x: Array) -> Array:
        return np.concatenate([self._worst(scenarios, x) for scenarios in parts])

    def _new_band(self, x: Array, first_worst: Array) -> _Band:
        blocks, self._band = self._blocks[len(self.first) :], None
        share = KEPT_VALUES / self._footprint / sum(block.size for block in blocks)
        count = int(share * max(block.size for block in blocks)) + 1  # kept of each block
        found: dict[int, _Band] = {}

        def sift(index: int, scenarios: Sampled) -> None:
            worst = self._worst(scenarios, x)
            if count >= len(worst):
                found[index] = _Band([scenarios], worst, np.inf, np.zeros(worst.shape[1], int), 0)
                return
            order = np.argpartition(np.abs(worst).min(axis=1), count)
            near, far = order[:count], worst[order[count:]]
            found[index] = _Band(
                [sampled(self.problem, scenarios.xi[near])],
                worst[near],
                np.abs(far[0]).min(),
                (far <= 0).sum(axis=0),
                int((far[:, 0] == np.inf).sum()),
            )

        visit_blocks(self.problem, blocks, sift)
        bands = [found[index] for index in sorted(found)]
        return _Band(
            [band.kept[0] for band in bands],
            np.concatenate([first_worst, *(band.worst for band in bands)]),
            min(band.edge for band in bands),
            np.sum([band.safe for band in bands], axis=0),
            sum(band.undefined for band in bands),
        )

    def read_each(self, x: Array, rough: bool = False) -> list[Reading]:
        if self.law is not None:
            return [Reading(float(self.law.cdf(x[None], np.zeros(1))[0]))]
        if self.table is not None:
            return [self._exactly(each) for each in self._all_worst(self.first, x).T]
        if not self._footprint:
            self._measure_footprint(x)
        first = worst = self._all_worst(self.first, x)
        size, safe, undefined = len(first), np.zeros(len(self.risks), int), 0
        reach = np.inf
        if not rough and size < self.size:
            if self._band is not None:
                worst = np.concatenate([first, self._all_worst(self._band.kept, x)])
            if self._band is None or not self._band.covers(worst):
                self._band = self._new_band(x, first)
                worst = self._band.worst
            size, safe, undefined = self.size, self._band.safe, self._band.undefined
            reach = self._band.edge / 2  # x may have moved as far as that
        undefined += int((worst[:, 0] == np.inf).sum())
        return [
            Reading(
                (dropped + np.count_nonzero(kept <= 0)) / size,
                size,
                undefined,
                kept,
                dropped,
                reach=reach,
            )
            for kept, dropped in zip(worst.T, safe.tolist(), strict=True)
        ]

    def _exactly(self, worst: Array) -> Reading:
        assert self.table is not None and self.table.weights is not None
        weights, undefined = self.table.weights, int((worst == np.inf).sum())
        return Reading(1 - float(weights @ (worst > 0)), 0, undefined, worst, 0, weights)

    def strained(self, readings: list[Reading]) -> int:
        """The part that uses most of its allowed risk."""
        return int(np.argmax((1 - probabilities_of(readings)) / self.risks))

    def read(self, x: Array, alpha: float, rough: bool = False) -> Reading:
        """One reading for all parts: the most strained, its risk restated as a share of α."""
        readings = self.read_each(x, rough)
        part = self.strained(readings)
        if self.risks[part] == alpha:
            return readings[part]
        factor, found = alpha / self.risks[part], readings[part]
        restated = max(0.0, 1 - (1 - found.probability) * factor)
        return Reading(restated, math.ceil(found.size / factor), found.undefined)

    def read_beside(self, x: Array, targets: Array) -> list[Reading]:
        """Rough, if that already tells which side of its target each part is on."""
        readings = self.read_each(x, rough=True)
        size = readings[0].size
        doubt = 4 * np.sqrt(targets * (1 - targets) / max(size, 1)) + 1e-3 * (1 - targets)
        clear = (np.abs(probabilities_of(readings) - targets) > doubt).all()
        return readings if clear or size == self.size else self.read_each(x)

    def note_on_means(self, x: Array) -> str:
        if not (self.size and any(map(is_averaged, self.problem.subject_to))):
            return ""
        return note_on_means(self.problem, x, np.concatenate([each.xi for each in self.first]))

    def objective(self, x: Array, with_error: bool = True) -> Estimate:
        if not is_estimated(self.problem):
            return Estimate(objective_value(self.problem, x))
        if not self._footprint:
            self._measure_footprint(x)
        return objective_on(
            self.problem, x, np.concatenate([each.xi for each in self.first]), with_error
        )


def probabilities_of(readings: list[Reading]) -> Array:
    return np.array([each.probability for each in readings])
