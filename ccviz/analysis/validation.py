"""The out-of-sample probability that steers a search: exact, or from scenarios set aside."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ccviz import checks
from ccviz.analysis.certificate import count_satisfied, lower_bound
from ccviz.checks import Array
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.problem import Problem
from ccviz.problems.sources import LARGEST_BLOCK, Use
from ccviz.quantile.threads import spans

_KEPT_VALUES = 5_000_000  # a larger validation sample is drawn afresh, block by block, each time
_FEWEST, _MOST = 100_000, 1_000_000


def default_size(problem: Problem, use: Use) -> int:
    width = problem._draw(1, 0, use).shape[1]
    wanted = min(_MOST, max(_FEWEST, _KEPT_VALUES // width))
    return int(problem._available(use) if problem._is_data else wanted)


class Validation:
    """`validation` is None for the problem's best means, a count to draw, or scenarios."""

    def __init__(self, problem: Problem, validation: Any = None, seed: int = 0) -> None:
        self.problem, self.seed = problem, checks.count("seed", seed, least=0)
        self.law = problem._known.law if validation is None else None
        self.size = 0  # exact
        self._kept: list[Sampled] | None = None
        if np.ndim(validation) > 0:
            xi = problem._scenarios("validation", validation)
            self.size = len(xi)
            self._kept = [sampled(problem, xi[span]) for span in spans(len(xi), LARGEST_BLOCK)]
        elif self.law is None:
            if problem._source is None:
                raise ValueError(
                    f"validation is {validation!r}, but the problem has no sampler or data to "
                    "draw from. Pass validation= scenarios that are not in xi."
                )
            given = default_size(problem, Use.TUNING) if validation is None else validation
            self.size = checks.count("validation", given)
            if self.size * problem._draw(1, 0, Use.TUNING).shape[1] <= _KEPT_VALUES:
                self._kept = list(self._stream())

    def _stream(self) -> Iterator[Sampled]:
        for block in self.problem._blocks(self.size, self.seed, Use.TUNING):
            yield sampled(self.problem, block)

    def probability(self, x: Array) -> float:
        if self.law is not None:
            return float(self.law.cdf(x[None], np.zeros(1))[0])
        blocks = self._kept or self._stream()
        return sum(count_satisfied(block.values(x)) for block in blocks) / self.size

    def interval(self, probability: float) -> tuple[float, float]:
        """Two-sided, 95 %. A point if the probability is exact."""
        if not self.size or np.isnan(probability):
            return probability, probability
        hits = round(probability * self.size)
        return lower_bound(hits, self.size, 0.975), 1 - lower_bound(
            self.size - hits, self.size, 0.975
        )
