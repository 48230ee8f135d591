"""The record of one solve, shared by the driver and the method that is stepping."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.solvers.optimality import Multipliers, Residual, kkt_error
from ccviz.solvers.point import Point
from ccviz.solvers.solution import Iterate, Status

# A method that can go no further may miss the KKT tolerance by this factor and still count.
LENIENCE = 100
_MOST_VIOLATION = 1e-4  # that lenience at the default tolerance; a rough solve gets no more
_SILENCE = 1.0  # seconds, after which the callback is asked again whether to go on


class CancelledByCallback(Exception):
    """Gives a status. An interrupt does not: a half-finished solve must never reach a cache."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    detail: str = ""  # follows the status's usual message
    message: str = ""  # replaces it


@dataclass
class SolverState:
    max_iterations: int = 500
    tolerance: float = 1e-6
    callback: Callable[[Iterate], object] | None = None
    trajectory: list[Iterate] = field(default_factory=list)
    point: Point | None = None  # the latest, with its multipliers and KKT error
    multipliers: Multipliers | None = None
    residual: Residual | None = None
    error: float = np.nan
    watch: Callable[[Point], None] = lambda point: None  # sees each new point, and may raise
    _asked: float = np.inf

    @property
    def exhausted(self) -> bool:
        return len(self.trajectory) >= self.max_iterations

    @property
    def nearly_optimal(self) -> bool:
        feasible = self.point and self.point.infeasibility <= max(self.tolerance, _MOST_VIOLATION)
        return bool(feasible) and self.error <= LENIENCE * self.tolerance

    def arrive(
        self, point: Point, multipliers: Multipliers | None = None, residual: Residual | None = None
    ) -> None:
        if self.point is None:
            point.window  # noqa: B018 (the kernels may have to compile, which is no silence)
            self._asked = time.monotonic()
        moved, self.point, self.residual = point is not self.point, point, residual
        self.multipliers, self.error = multipliers, np.nan
        if multipliers and residual:
            self.error = kkt_error(point, multipliers, residual)
        if moved:
            self.watch(point)

    def latest(
        self, radius: float | None = None, step: Array | None = None, accepted: bool | None = None
    ) -> Iterate:
        assert self.point is not None
        point, units = self.point, self.point.scaled.units
        return Iterate(
            point.x,
            point.objective,
            float(point.quantiles.max()),
            self.error,
            None if radius is None else radius * units,
            None if step is None else step * units,
            accepted,
        )

    def record(self, iterate: Iterate) -> None:
        """Keeps an iterate that the method is about to leave."""
        self.trajectory.append(iterate)
        self._ask(iterate)
        checkpoint()

    def listen(self) -> None:
        """During a long iteration, so that a cancel need not wait for its end."""
        if self.callback and self.point and time.monotonic() - self._asked > _SILENCE:
            self._asked = np.inf  # making the iterate passes checkpoints too
            self._ask(self.trajectory[-1] if self.trajectory else self.latest())

    def _ask(self, iterate: Iterate) -> None:
        if self.callback is not None and self.callback(iterate) is True:
            raise CancelledByCallback
        self._asked = time.monotonic()
