"""The settings that all pages share, as one immutable value."""

from dataclasses import dataclass

from ccviz.analysis.cache import shared_sample
from ccviz.checks import Array
from ccviz.problems.program import Program


@dataclass(frozen=True)
class Settings:
    problem: Program
    eps: float
    n: int
    alpha: float
    seed: int = 0
    shift: float = 0.0

    @property
    def xi(self) -> Array:
        return shared_sample(self.problem, self.n, self.seed)
