"""What advice is asked for, and which scenarios may do which job."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.binomial import allowed_failures
from ccviz.analysis.cache import shared_sample
from ccviz.analysis.tuning.validation import default_size
from ccviz.problems.program import Program
from ccviz.problems.sources import Use

# The fewest and the most fresh scenarios: that compare ε, that test, and that steer a bisection.
_GUIDE, _TEST, _CONFIDENT = (40_000, 1_000_000), (50_000, 10_000_000), (50_000, 1_000_000)
_FAILURES = 1000  # expected among them, which measures the risk to 3 % of itself
_TEST_VALUES, _AMPLE = 2_000_000, 400_000  # narrow scenarios are cheap, so a test takes more


@dataclass(frozen=True)
class Role:
    scenarios: int  # 0 if an exact probability does the job
    job: str


@dataclass(frozen=True)
class Request:
    problem: Program  # prepared
    n: int
    alpha: float
    seed: int
    confidence: float | None

    @property
    def stated(self) -> Program:
        preparation = self.problem.known.preparation
        return preparation.stated if preparation else self.problem

    @property
    def scale(self) -> list[float] | float:
        """That of the pages, so that one ε means one thing throughout."""
        preparation = self.problem.known.preparation
        return list(preparation.scale) if preparation and set(preparation.scale) != {1} else 1

    @property
    def risks(self) -> Array:
        return self.stated.layout.risks(self.alpha)

    def _fresh(self, limits: tuple[int, int]) -> int:
        return int(np.clip(_FAILURES / self.risks.min(), *limits))

    @cached_property
    def test_size(self) -> int:
        """Of the scenarios that a path would be tested on."""
        if self.problem.is_data:
            return int(self.problem.available(Use.TEST))
        affordable = _TEST_VALUES / self.problem.draw(1, 0, Use.TEST).size
        return max(self._fresh(_TEST), min(int(float(f"{affordable:.1g}")), _AMPLE))

    @property
    def exact(self) -> bool:
        return self.stated.known.law is not None or self.stated.table is not None

    @property
    def tests_a_path(self) -> bool:
        """An exact law needs no test, and too few scenarios could pass none."""
        if self.confidence is None or self.exact:
            return False
        return bool(allowed_failures(self.test_size, self.risks, self.confidence).min() >= 0)

    @property
    def margin(self) -> float:
        """The share of the risk that the safe end of a path should come down to: what the test
        allows, less three standard errors of a guide's."""
        if not self.tests_a_path or self.confidence is None:
            return 1.0
        allowed = allowed_failures(self.test_size, self.risks, self.confidence) + 1
        return float((allowed / self.test_size / self.risks).min() * (1 - 3 / np.sqrt(_FAILURES)))

    @property
    def refits(self) -> bool:
        """With no test to feed, the tuning rows are worth more in the solve."""
        return self.problem.is_data and not self.tests_a_path and self.n == self.problem.solve_rows

    @property
    def in_folds(self) -> bool:
        """Whether the sample must judge its own solutions."""
        return self.problem.is_data and (self.tests_a_path or self.refits)

    def sample(self) -> Array:
        xi = shared_sample(self.problem, self.n, self.seed)
        if not self.refits:
            return xi
        return np.concatenate([xi, self.problem.draw(self._tuning_rows, self.seed, Use.TUNING)])

    @property
    def _tuning_rows(self) -> int:
        return int(self.problem.available(Use.TUNING))

    @property
    def guide(self) -> int | None:
        """How many fresh scenarios compare the ε, if nothing better can."""
        return None if self.problem.is_data or self.exact else self._fresh(_GUIDE)

    @property
    def holdout(self) -> int:
        """How many scenarios judge an answer that comes from no path."""
        if self.problem.is_data:
            return int(self.problem.available(Use.CERTIFICATE))
        return self.test_size

    @property
    def bisection_validation(self) -> int | None:
        return self._fresh(_CONFIDENT) if self.confidence and self.guide else None

    @property
    def roles(self) -> tuple[Role, ...]:
        """No scenario has two."""
        if self.exact:
            return Role(self.n, "solve"), Role(0, "chooses ε, sets the shift and checks")
        last = Role(self.test_size, "certify") if self.tests_a_path else Role(self.holdout, "check")
        steer = "choose ε" if self.tests_a_path else "choose ε and the shift"
        if self.in_folds:
            return Role(self.n + self.refits * self._tuning_rows, f"solve, and {steer}"), last
        size = default_size(self.problem, Use.TUNING, self.risks.min())
        return (
            Role(self.n, "solve"),
            Role(self.guide or 0 if self.tests_a_path else size, steer),
            last,
        )
