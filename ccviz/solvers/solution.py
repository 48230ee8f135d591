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
    """One point of a solve, in the problem's own units.

    Attributes
    ----------
    x : ndarray
        The decision.
    objective : float
        Its objective.
    quantile : float
        Its Q_ε, without the shift; the largest, if there are several.
    kkt_error : float
        How far it is from meeting the optimality conditions, free of units.
    radius : ndarray or None
        The half-widths of the trust region, one for each variable. This and the next two are
        None for the last point, and for SciPy's methods.
    step : ndarray or None
        The step that was tried from here.
    accepted : bool or None
        Whether that step was taken.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> solution = ccviz.solve(problem, problem.sample(1000), alpha=0.05, eps=0.2)
    >>> solution.trajectory[-1].kkt_error < 1e-4
    True
    """

    x: Array
    objective: float
    quantile: float
    kkt_error: float
    radius: Array | None = None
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
    """How one chance constraint stands at a solution.

    Attributes
    ----------
    name : str
        Its name, or its formula.
    alpha : float
        The risk allowed.
    risk : float
        The risk reached: on the sample for a solve, and out of sample for a tuning.
    risk_error : float
        The standard error of a risk that is counted out of sample.
    beta : float
        That risk as a reliability index.
    binds : bool
        Whether it holds the objective back.
    eps, shift : float
        Its smoothing and its shift, in its own units.
    multiplier : float
        The objective lost for each unit of its shift.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> solution = ccviz.solve(problem, problem.sample(1000), alpha=0.05, eps=0.2)
    >>> [(each.alpha, each.binds) for each in solution.constraints]
    [(0.05, True)]
    """

    name: str
    alpha: float
    risk: float
    binds: bool
    eps: float
    shift: float
    multiplier: float
    risk_error: float = 0.0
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
    """The result of `solve`, and the `solution` of a `Tuning`.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The decision, or the last point reached.
    variables : tuple of str
        The names of its entries.
    objective : float
        At x, with any expected value taken on the sample.
    success : bool
        Whether the solve converged.
    status : str
        "converged", "infeasible", "unbounded", "max_iterations", "not_finite", "cancelled" or
        "stalled". Infeasible is a local finding, and unbounded speaks of this sample only.
    message : str
        What happened, and what to try if it failed.
    constraints : tuple of ConstraintResult
        One for each chance constraint. It is empty if the solve found no point.
    multiplier : float
        The objective lost for each unit of shift, given to all constraints.
    iterations : int
        The number of steps tried.
    trajectory : tuple of Iterate
        The path, from the start to x.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> solution = ccviz.solve(problem, problem.sample(1000), alpha=0.05, eps=0.2)
    >>> print(solution.status, solution.variables)
    converged ('x',)
    """

    x: Array
    objective: float
    status: Status
    message: str
    trajectory: tuple[Iterate, ...] = ()
    multiplier: float = np.nan
    _warm: WarmStart = field(default=WarmStart(), compare=False)
    constraints: tuple[ConstraintResult, ...] = ()
    variables: tuple[str, ...] = ()

    @property
    def success(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def iterations(self) -> int:
        return max(0, len(self.trajectory) - 1)

    def plot(self, axes: tuple[int, int] | str | None = None) -> Overlay:
        """The path in two of the variables, or an indexed variable along its index.

        Parameters
        ----------
        axes : tuple of two ints, or str, optional
            Two variables by number, or an indexed one by name. The default is the largest
            indexed one, or else the first two.

        Returns
        -------
        holoviews.Overlay
            It composes with ``*`` and ``+``, and takes ``.opts(...)``.
        """
        return draw("solution", self, axes)

    def to_pandas(self, name: str | None = None) -> "pd.Series | pd.DataFrame":
        """The decision, with its labels.

        Parameters
        ----------
        name : str, optional
            An indexed variable. By default all variables are given, by their full names.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            A table if the variable has two indices.
        """
        return to_pandas(self.variables, self.x, name)

    def write_to(self, model: object) -> None:
        """Sets the variables of the model that the problem was made from.

        Parameters
        ----------
        model : pyomo.environ.ConcreteModel or cvxpy.Problem
            As given to `Problem.from_pyomo` or `Problem.from_cvxpy`.
        """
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
