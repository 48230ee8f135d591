"""The record of one solve, shared by the driver and the method that is stepping."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ccviz.checks import Array
from ccviz.interrupt import checkpoint
from ccviz.solvers.scaled import Point
from ccviz.solvers.solution import Iterate, Status
from ccviz.solvers.subproblem import Multipliers

# A method that can go no further may miss the KKT tolerance by this factor and still count.
LENIENCE = 100
FAR = 1e6  # in scaled units; past it the driver rescales, or finds the problem unbounded


class CancelledByCallback(Exception):
    """Gives a status. An interrupt does not: a half-finished solve must never reach a cache."""


class OutOfScale(Exception):
    """The point is now far larger, or far smaller, than the one the scales were taken at."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    detail: str = ""


@dataclass
class Run:
    max_iterations: int
    tolerance: float
    callback: Callable[[Iterate], object] | None
    trajectory: list[Iterate] = field(default_factory=list)
    point: Point | None = None  # the latest, with its multipliers and KKT error
    multipliers: Multipliers | None = None
    error: float = np.nan

    @property
    def exhausted(self) -> bool:
        return len(self.trajectory) >= self.max_iterations

    @property
    def nearly_optimal(self) -> bool:
        return self.error <= LENIENCE * self.tolerance

    def arrive(self, point: Point, multipliers: Multipliers | None, error: float) -> None:
        self.point, self.multipliers, self.error = point, multipliers, error
        shrunk = max(np.abs(point.x).max(), 1.0) < point.scaled.reach / 1000
        if shrunk or np.abs(point.u).max() > FAR:
            raise OutOfScale

    def latest(
        self, radius: float | None = None, step: Array | None = None, accepted: bool | None = None
    ) -> Iterate:
        assert self.point is not None
        point, units = self.point, self.point.scaled.units
        return Iterate(
            point.x,
            point.objective,
            point.quantile,
            self.error,
            None if radius is None else radius * units,
            None if step is None else step * units,
            accepted,
        )

    def record(self, iterate: Iterate) -> None:
        """Keeps an iterate that the method is about to leave."""
        self.trajectory.append(iterate)
        if self.callback is not None and self.callback(iterate) is True:
            raise CancelledByCallback
        checkpoint()
