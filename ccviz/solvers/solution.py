"""What a solve returns."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.summary import Summary
from ccviz.solvers.optimality import Multipliers


class Status(StrEnum):
    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    MAX_ITERATIONS = "max_iterations"
    NOT_FINITE = "not_finite"
    CANCELLED = "cancelled"
    STALLED = "stalled"


MESSAGES = {
    Status.CONVERGED: "Converged to a point that meets the optimality conditions.",
    Status.INFEASIBLE: (
        "Stopped at an infeasible point, with no direction that reduces the violation. "
        "Try a smaller ε or shift, a larger α, or another start."
    ),
    Status.UNBOUNDED: (
        "On this sample the objective improves without limit. Add bounds or constraints."
    ),
    Status.MAX_ITERATIONS: "Ran out of iterations. Allow more, or use a larger ε.",
    Status.NOT_FINITE: "A function of the problem is undefined where the solver needs it.",
    Status.CANCELLED: "Cancelled before it finished.",
    Status.STALLED: (
        "Could not improve on a point that is not optimal. Use a larger ε, and check that the "
        "functions are smooth and any derivatives right."
    ),
}


@dataclass(frozen=True)
class Iterate:
    """One point of a solve, in the user's units. The last three describe the trust-region step
    tried from it, and are None for the final point and for SciPy's solvers."""

    x: Array
    objective: float
    quantile: float  # Q_ε, without the shift; the largest, if there are several
    kkt_error: float  # free of units
    radius: Array | None = None  # half-widths of the trust region, one a variable
    step: Array | None = None
    accepted: bool | None = None


@dataclass(frozen=True)
class WarmStart:
    """What a solve has learnt that saves the next one work."""

    multipliers: Multipliers | None = None  # in the user's units
    sizes: Array | None = None  # of the variables
    kinked: bool = False
    quantiles: Array | None = None  # Q_ε of each part


@dataclass(frozen=True)
class ConstraintResult:
    """How one chance constraint stands at a solution. ε, the shift and the multiplier are in its
    own units."""

    name: str
    alpha: float  # the risk asked
    risk: float  # reached: on the sample for a solve, and out of sample for a tuning
    binds: bool
    eps: float
    shift: float
    multiplier: float  # objective lost per unit of shift
    risk_error: float = 0.0  # the standard error of a risk out of sample

    def __str__(self) -> str:
        error = f" ± {self.risk_error:.2g}" if self.risk_error else ""
        state = "binds" if self.binds else "slack"
        return f"risk {self.risk:.4g}{error}, with {self.alpha:.4g} allowed; {state}"


def constraint_facts(constraints: tuple[ConstraintResult, ...]) -> dict[str, object]:
    """Nothing for a lone constraint, of which the other facts speak."""
    lines = {f"{k}. {each.name}": each for k, each in enumerate(constraints, 1)}
    return dict(lines) if len(lines) > 1 else {}


@dataclass(frozen=True, repr=False)
class Solution(Summary):
    x: Array
    objective: float
    status: Status
    message: str
    trajectory: tuple[Iterate, ...] = ()
    multiplier: float = np.nan  # objective lost per unit of shift, given to all constraints
    _warm: WarmStart = field(default=WarmStart(), compare=False)
    constraints: tuple[ConstraintResult, ...] = ()  # empty if the solve found no point
    variables: tuple[str, ...] = ()  # the names of x's entries

    @property
    def success(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def iterations(self) -> int:
        return max(0, len(self.trajectory) - 1)

    def plot(self, axes: tuple[int, int] = (0, 1)) -> Overlay:
        """The path in two of the variables, or for a single one against the smoothed quantile."""
        return draw("solution", self, axes)

    def _facts(self) -> dict[str, object]:
        return {
            "status": f"{self.status}: {self.message}",
            "objective": self.objective,
            "x": self.x,
            "iterations": self.iterations,
            **constraint_facts(self.constraints),
        }


def warm_of(solution: Solution) -> WarmStart:
    return solution._warm  # noqa: SLF001


def with_warm(solution: Solution, warm: WarmStart) -> Solution:
    return replace(solution, _warm=warm)


def prices_of(solution: Solution) -> Array:
    return np.array([each.multiplier for each in solution.constraints])


def binding_of(solution: Solution) -> Array:
    return np.array([each.binds for each in solution.constraints], bool)
