"""The Sℓ₁QP trust-region method of section 5, for joint (and single) chance constraints.

The paper's algorithm assumes success. Added here: a rule that raises the penalty, a test for
infeasible stationary points, and a second-order correction before a step is rejected.
"""

from dataclasses import dataclass

import numpy as np

from ccviz import checks
from ccviz.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.solvers.curvature import lagrangian_hessian
from ccviz.solvers.optimality import estimate_multipliers, kkt_error
from ccviz.solvers.run import Outcome, Run
from ccviz.solvers.scaled import Point
from ccviz.solvers.solution import Status
from ccviz.solvers.subproblem import Multipliers, Step, Subproblem, SubproblemFailed

_LARGEST_PENALTY = 1e8
_SMALLEST_RADIUS = 1e-11
_NOISE = 1e-10  # changes of the penalty function below this are the QP's own error
_NO_VIOLATION = 1e-9


@dataclass(frozen=True)
class TrustRegion:
    """The parameters of the paper's Algorithm 1, with its values from section 6.3."""

    penalty: float = 10.0  # π
    radius: float = 1.0  # Δ₀
    max_radius: float = 1e6  # Δ̂
    eta: float = 1e-8  # η
    shrink: float = 0.5  # τ₁
    grow: float = 2.0  # τ₂

    def __post_init__(self) -> None:
        for name, least in (("penalty", 0), ("radius", 0), ("max_radius", 0), ("grow", 1)):
            if checks.number(name, getattr(self, name)) <= least:
                raise ValueError(f"{name} must be above {least}, got {getattr(self, name)!r}.")
        checks.fraction("eta", self.eta)
        checks.fraction("shrink", self.shrink, 0.5)


class _Model:
    """The piecewise quadratic model of the penalty function at one point."""

    def __init__(self, point: Point, multipliers: Multipliers, penalty: float) -> None:
        shares = multipliers.shares_at(point)
        self.point, self.penalty = point, penalty
        self.hessian = lagrangian_hessian(point, multipliers, shares)
        self.subproblem = Subproblem(point, shares)

    def solve(self, radius: float, constants: tuple[float, Array] | None = None) -> Step:
        gradient = self.point.gradient
        return self.subproblem.solve(gradient, self.hessian, self.penalty, radius, constants)

    def predicted(self, step: Step) -> float:
        cost = self.point.gradient @ step.d + step.d @ self.hessian @ step.d / 2
        return float(self.penalty * (self.point.violation - step.violation) - cost)

    def achieved(self, trial: Point) -> float:
        return self.point.f - trial.f + self.penalty * (self.point.violation - trial.violation)

    def best_repair(self, radius: float) -> float:
        """The most that any step can reduce the linearised violation."""
        step = self.subproblem.solve(0 * self.point.u, 0 * self.hessian, 1.0, radius)
        return self.point.violation - step.violation

    def steered_step(self, radius: float) -> Step:
        """Raises π until the step does its share of repairing the violation (Byrd, Nocedal and
        Waltz's steering rule)."""
        step, violation = self.solve(radius), self.point.violation
        if step.violation <= _NO_VIOLATION + 1e-6 * np.abs(step.d).max():
            return step
        possible = self.best_repair(radius)
        allowed = _NO_VIOLATION
        if violation - possible > _NO_VIOLATION:
            allowed += violation - 0.1 * possible
        while self.penalty < _LARGEST_PENALTY and (
            step.violation > allowed
            or self.predicted(step) < 0.01 * self.penalty * possible - _NOISE
        ):
            self.penalty *= 10
            step = self.solve(radius)
        return step

    def accepted_point(self, step: Step, radius: float, eta: float) -> Point | None:
        """The ratio test, on the step and then on its second-order correction."""
        point, noise = self.point, _NOISE * max(1.0, self.penalty / 10) * min(1.0, radius)
        noise += 1e-15 * abs(point.f)
        needed = eta * self.predicted(step) - (noise if self.predicted(step) < noise else 0.0)
        trial = point.scaled.at(point.u + step.d)
        if self.achieved(trial) >= needed:
            return trial
        if point.f - trial.f + self.penalty * point.violation < needed:
            return None  # the objective is at fault, and no correction helps
        corrected = self.solve(radius, (point.q + trial.q - step.q, point.g + trial.g - step.g))
        if np.abs(corrected.d - step.d).max() > 0.5 * np.abs(step.d).max():
            return None
        trial = point.scaled.at(point.u + corrected.d)
        return trial if self.achieved(trial) >= needed else None


def _stuck(point: Point, run: Run, undefined: str) -> Outcome:
    if undefined:
        return Outcome(Status.NOT_FINITE, undefined)
    if point.violation > run.tolerance:
        return Outcome(Status.INFEASIBLE)
    return Outcome(Status.CONVERGED if run.nearly_optimal else Status.STALLED)


def sl1qp(point: Point, run: Run, options: TrustRegion, warm: Multipliers | None) -> Outcome:
    multipliers = warm or estimate_multipliers(point)
    model = _Model(point, multipliers, options.penalty)
    radius, undefined = options.radius, ""
    while radius >= _SMALLEST_RADIUS:
        try:
            step = model.steered_step(radius)
            run.arrive(point, step.multipliers, kkt_error(point, step.multipliers))
            if run.error <= run.tolerance:
                return Outcome(Status.CONVERGED)
            if step.violation > max(
                run.tolerance, point.violation - run.tolerance * min(1, radius)
            ):
                return Outcome(Status.INFEASIBLE)
            if run.exhausted:
                return Outcome(Status.MAX_ITERATIONS)
            try:
                trial = model.accepted_point(step, radius, options.eta)
                following = _Model(trial, step.multipliers, model.penalty) if trial else None
            except NotFiniteError as error:
                trial, following, undefined = None, None, str(error)
        except SubproblemFailed:
            radius *= options.shrink**2
            continue
        taken = step.d if trial is None else trial.u - point.u
        run.record(run.latest(radius, taken, trial is not None))
        length = float(np.abs(step.d).max())
        if trial is None or following is None:
            radius = options.shrink * min(radius, length)
            continue
        if length <= _SMALLEST_RADIUS:
            break
        if length >= radius * (1 - 1e-6):
            radius = min(options.grow * radius, options.max_radius)
        if length > 1e-6:
            undefined = ""
        point, model = trial, following
        run.arrive(point, step.multipliers, np.nan)
    return _stuck(point, run, undefined)
