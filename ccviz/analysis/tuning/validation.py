"""The out-of-sample probability that steers a search: exact, or from scenarios set aside.

The first scenarios are all kept. Of the rest, if they are many, only those near the boundary are
kept, and the others remain as a count.
"""

import math
from copy import copy
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.analysis.binomial import lower_bound
from ccviz.analysis.copies import distinct_draws, distinct_rows
from ccviz.analysis.expectations import Estimate, is_estimated, objective_on
from ccviz.problems.evaluation import Sampled, SampledSeparable, objective_value, sampled
from ccviz.problems.program import Program
from ccviz.problems.sources import Block, Use, blocks_of
from ccviz.problems.spreads import weighted_quantile
from ccviz.problems.streaming import visit_blocks

_FAILURES = 2000  # expected by default, which measures the risk to 2.2 % of itself
_FEWEST, _USUAL = 100_000, 1_000_000  # by default, for wide and for narrow scenarios
_CHEAP_VALUES, _MOST_VALUES = 5_000_000, 200_000_000  # drawn in about 0.1 s, and in several seconds
_MOST = 100_000_000  # scenarios, however narrow
_FIRST, _FAILURES_TO_COMPARE = 250_000, 100  # with fewer among them, comparisons use all
FIRST_VALUES, KEPT_VALUES = 12_000_000, 24_000_000  # floats held: about 100 MB and 200 MB


def default_size(problem: Program, use: Use, alpha: float = 0.5) -> int:
    if problem.is_data:
        return int(problem.available(use))
    width = problem.draw(1, 0, use).shape[1]
    needed = min(_FAILURES / alpha, np.clip(_MOST_VALUES // width, _USUAL, _MOST))
    return int(max(needed, np.clip(_CHEAP_VALUES // width, _FEWEST, _USUAL)))


@dataclass(frozen=True)
class Reading:
    """How one chance constraint fares at one point."""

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
    edge: float  # no scenario that was dropped is nearer
    safe: Array  # how many of those hold, for each constraint
    undefined: int

    def covers(self, worst: Array) -> bool:
        """The scenarios that were dropped can be trusted to stay on their sides, if those that
        changed sides were all in the inner half of the band."""
        changed = (worst <= 0) != (self.worst <= 0)
        return self.edge == np.inf or not (np.abs(self.worst[changed]) >= self.edge / 2).any()


class Validation:
    """`validation` is None for the problem's best means, a count to draw, or scenarios. `alpha`
    is one number, or one for each constraint."""

    def __init__(
        self,
        problem: Program,
        validation: ArrayLike | None = None,
        seed: int = 0,
        alpha: ArrayLike = 0.5,
    ) -> None:
        self.problem, seed = problem, checks.count("seed", seed, least=0)
        self.law = problem.known.law if validation is None else None
        self.table = problem.table if validation is None else None
        self.risks, self.size_is_ours = problem.layout.risks(alpha), False
        self.blocks, self.caution = list[Block](), ""
        self._scale: Array | None = None
        self._band: _Band | None = None
        if validation is not None and np.ndim(validation) > 0:
            given = problem.checked_scenarios("validation", validation)
            rows, self.caution = distinct_rows(problem, given)
            self.blocks = list(blocks_of(rows))
        elif self.law is None and self.table is None:
            if problem.source is None:
                raise ValueError(
                    f"validation is {validation!r}, but the problem has no sampler or data to "
                    "draw from. Pass validation= scenarios that are not in xi."
                )
            usual = default_size(problem, Use.TUNING, self.risks.min())
            size = checks.scenario_count("validation", usual if validation is None else validation)
            self.blocks, self.caution = distinct_draws(problem, size, seed, Use.TUNING)
            self.size_is_ours = validation is None and not problem.is_data and not self.caution
        self.first = [sampled(self.problem, self.table.xi)] if self.table else self._load_first()

    def _load_first(self) -> list[Sampled]:
        if not self.blocks:
            return []
        found = {-1: sampled(self.problem, self.blocks[0].make())}
        usable = found[-1].defined_part(self.problem.typical_point)
        self._floats_each = usable.xi.shape[1]  # that a scenario takes, with its values
        if isinstance(usable, SampledSeparable) and usable.size:
            self._floats_each += usable.coefs[0].size
        elif usable.size:
            self._floats_each += usable.width
        most = min(_FIRST, FIRST_VALUES // self._floats_each)
        count = sum(end <= most for end in accumulate(block.size for block in self.blocks))
        visit_blocks(self.problem, self.blocks[1:count], found.__setitem__)
        return [found[index] for index in sorted(found)]

    @property
    def size(self) -> int:
        """0 if the probability is exact."""
        return sum(block.size for block in self.blocks)

    @property
    def first_scenarios(self) -> Array:
        return np.concatenate([each.xi for each in self.first])

    def scaled(self, scale: Array) -> "Validation":
        """With C as the largest of the rows over `scale`, which is 0 for a row with no noise."""
        other = copy(self)
        other._scale, other._band = scale, None  # noqa: SLF001
        return other

    def shortened(self) -> "Validation":
        """On the first scenarios alone, if they are enough to compare solutions."""
        other = copy(self)
        other.blocks = self.blocks[: len(self.first)]
        enough = other.size * self.risks.min() >= _FAILURES_TO_COMPARE
        return other if enough and other.size < self.size else self

    def _worst(self, blocks: list[Sampled], x: Array) -> Array:
        """(N, K)"""
        found, layout = [], self.problem.layout
        for values in (each.values_or_infinity(x) for each in blocks):
            if self._scale is None or (self._scale == 1).all():
                found.append(layout.worst(values))
                continue
            with np.errstate(over="ignore"):  # infinity is kept for what is undefined
                worst = layout.worst(values / np.maximum(self._scale, 1e-300))
            found.append(np.where(values[:, :1] == np.inf, np.inf, np.clip(worst, -1e300, 1e300)))
        return np.concatenate(found)

    def _new_band(self, x: Array, first_worst: Array) -> _Band:
        blocks, self._band = self.blocks[len(self.first) :], None
        share = min(KEPT_VALUES / self._floats_each, _USUAL) / sum(each.size for each in blocks)
        found: dict[int, tuple[Array, Array, float, Array, int]] = {}

        def sift(index: int, scenarios: Sampled) -> None:
            worst, count = self._worst([scenarios], x), math.ceil(share * scenarios.size)
            distances, near = np.abs(worst).min(axis=1), np.ones(len(worst), bool)
            if count < len(worst):
                near[np.argpartition(distances, count)[count:]] = False
            edge, far = distances[~near].min(initial=np.inf), worst[~near]
            counts = (far <= 0).sum(axis=0), int((far[:, 0] == np.inf).sum())
            found[index] = scenarios.xi[near], worst[near], edge, *counts

        visit_blocks(self.problem, blocks, sift)
        xi, worst, edges, safe, undefined = zip(*map(found.pop, sorted(found)), strict=True)
        kept = [sampled(self.problem, each.make()) for each in blocks_of(np.concatenate(xi))]
        worst_of_all = np.concatenate([first_worst, *worst])
        return _Band(kept, worst_of_all, min(edges), np.sum(safe, axis=0), sum(undefined))

    def read_each(self, x: Array, targets: Array | None = None) -> list[Reading]:
        """One for each constraint. If the first scenarios put each clearly to one side of its
        target, the rest are not counted."""
        if self.law is not None:
            return [Reading(float(self.law.cdf(x[None], np.zeros(1))[0]))]
        first = worst = self._worst(self.first, x)
        size, safe, undefined, reach = len(first), np.zeros(len(self.risks), int), 0, np.inf
        if self.table is not None:
            weights, undefined = self.table.weights, int((worst[:, 0] == np.inf).sum())
            held = 1 - np.average(worst > 0, 0, weights)
            return [
                Reading(p, 0, undefined, c, 0, weights) for p, c in zip(held, worst.T, strict=True)
            ]
        if size < self.size and not (targets is not None and _is_clearly_off(first, targets)):
            if self._band is not None:
                worst = np.concatenate([first, self._worst(self._band.kept, x)])
            if self._band is None or not self._band.covers(worst):
                self._band = self._new_band(x, first)
                worst = self._band.worst
            size, safe, undefined = self.size, self._band.safe, self._band.undefined
            reach = self._band.edge / 2
        undefined += int((worst[:, 0] == np.inf).sum())
        return [
            Reading((held + np.count_nonzero(c <= 0)) / size, size, undefined, c, held, None, reach)
            for c, held in zip(worst.T, safe.tolist(), strict=True)
        ]

    def riskiest(self, readings: list[Reading]) -> int:
        """The constraint that uses most of its allowed risk."""
        return int(np.argmax((1 - probabilities_of(readings)) / self.risks))

    def read(self, x: Array, alpha: float) -> Reading:
        """One reading for all constraints: the riskiest, its risk restated as a share of α."""
        readings = self.read_each(x)
        part = self.riskiest(readings)
        if self.risks[part] == alpha:
            return readings[part]
        factor, found = alpha / self.risks[part], readings[part]
        restated = max(0.0, 1 - (1 - found.probability) * factor)
        return Reading(restated, math.ceil(found.size / factor), found.undefined)

    def objective(self, x: Array, with_error: bool = True) -> Estimate:
        if not is_estimated(self.problem):
            return Estimate(objective_value(self.problem, x))
        return objective_on(self.problem, x, self.first_scenarios, with_error)


def _is_clearly_off(worst: Array, targets: Array) -> bool:
    """By more than four standard errors, and four scenarios."""
    errors = np.sqrt(targets * (1 - targets) / len(worst)) + 1 / len(worst)
    return bool((np.abs((worst <= 0).mean(axis=0) - targets) > 4 * errors).all())


def probabilities_of(readings: list[Reading]) -> Array:
    return np.array([each.probability for each in readings])
