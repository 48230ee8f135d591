"""What a solve returns."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.summary import Summary
from ccviz.problems.elements import to_pandas
from ccviz.problems.imported.libraries import write_back
from ccviz.solvers.optimality import Multipliers

if TYPE_CHECKING:
    import pandas as pd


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
    _by_index: bool = field(default=False, repr=False)

    @property
    def beta(self) -> float:
        """The reliability index of the risk reached."""
        return float(-ndtri(self.risk))

    def __str__(self) -> str:
        error = f" ± {self.risk_error:.2g}" if self.risk_error else ""
        state = "binds" if self.binds else "slack"
        reached, asked = (as_index(self, risk) for risk in (self.risk, self.alpha))
        return (
            f"risk {self.risk:.4g}{error}{reached}, with {self.alpha:.4g}{asked} allowed; {state}"
        )


def as_index(result: ConstraintResult, risk: float) -> str:
    """What follows a risk, for a constraint that was stated by its reliability index."""
    return f" (β {-ndtri(risk):.3g})" if result._by_index and 0 < risk < 1 else ""  # noqa: SLF001


def constraint_facts(constraints: tuple[ConstraintResult, ...]) -> dict[str, object]:
    """Nothing for a lone constraint, of which the other facts speak, unless it has a β."""
    lines = {f"{k}. {each.name}": each for k, each in enumerate(constraints, 1)}
    return dict(lines) if len(lines) > 1 or any(as_index(e, e.alpha) for e in constraints) else {}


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

    def plot(self, axes: tuple[int, int] | str | None = None) -> Overlay:
        """The path in two of the variables, or an indexed variable, by name, along its index. The
        default is the largest indexed one, or else the first two."""
        return draw("solution", self, axes)

    def to_pandas(self, name: str | None = None) -> "pd.Series | pd.DataFrame":
        """All variables by name, or an indexed one by its labels: with two indices, as a table."""
        return to_pandas(self.variables, self.x, name)

    def write_to(self, model: object) -> None:
        """Sets the variables of the Pyomo or CVXPY model that the problem was made from."""
        if not self.success:
            raise ValueError(f"There is no solution to write. {self.message}")
        write_back(model, dict(zip(self.variables, self.x.tolist(), strict=True)))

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
