"""The Sℓ₁QP trust-region method of section 5, for joint (and single) chance constraints.

The paper's algorithm assumes success. Added here: a rule that raises the penalty, a test for
infeasible stationary points, a second-order correction before a step is rejected, and cuts for
functions with kinks.
"""

from dataclasses import dataclass

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.solvers.curvature import lagrangian_hessian
from ccviz.solvers.cuts import CONSTRAINTS, OBJECTIVE, Cuts, owner_values, quantile_owners
from ccviz.solvers.optimality import Multipliers, estimate_multipliers
from ccviz.solvers.point import IN_USE, Point
from ccviz.solvers.qp import QpFailed
from ccviz.solvers.solution import Status
from ccviz.solvers.state import Outcome, SolverState
from ccviz.solvers.subproblem import Step, Subproblem

_LARGEST_PENALTY = 1e8  # beyond it the objective is lost in the QP's tolerance
_NOISE = 1e-10  # that tolerance: changes of the penalty function below it are the QP's own error
_SMALLEST_RADIUS, _NO_VIOLATION = _NOISE / 10, _NOISE * 10
_MOST_IDLE = 6  # iterations in a row that gain only noise, in which the radius can fall 64-fold
_MOST_QP_FAILURES = 4  # each is tried again within a smaller radius
_AT_PENALTY = 0.99  # a multiplier this near π means that the step pays the penalty
_STEERING = 0.1  # of the possible decrease in violation: Byrd, Nocedal and Waltz's ε₁ and ε₂
_SERIOUS_STEP = 0.1  # the least ratio with cuts, as is usual in bundle methods
_NEAR = 1e-3  # cuts from further away prove nothing about a point
_SHORT, _KINK_RADIUS = 0.1, 1e-5  # a step this short may have met a kink, and one this short has
QP_TROUBLE = (
    "The QP solver inside ccviz could not find a step. This is numerical trouble of ours, and "
    "says nothing against the problem. Another start or ε may avoid it."
)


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
        self.subproblem = Subproblem(point, shares, multipliers.labels_at(point))
        self._cuts_left = 4 * len(point.u) + 10  # at one point: a few times what a vertex needs

    def solve(self, radius: float, offsets: Array | float = 0.0) -> Step:
        return self.subproblem.solve(self.hessian, self.penalty, radius, offsets)

    def predicted(self, step: Step) -> float:
        cost = step.modelled[OBJECTIVE] + step.d @ self.hessian @ step.d / 2
        return float(self.penalty * (self.point.violation - step.violation) - cost)

    def achieved(self, trial: Point) -> float:
        return self.point.f - trial.f + self.penalty * (self.point.violation - trial.violation)

    def noise(self, radius: float) -> float:
        return _NOISE * max(1.0, self.penalty / 10) * min(1.0, radius) + 1e-15 * abs(self.point.f)

    def largest_violation_decrease(self, radius: float) -> float:
        """The most that any step can reduce the linearised violation."""
        step = self.subproblem.solve(0 * self.hessian, 1.0, radius, weight=0.0)
        return self.point.violation - step.violation

    def is_locally_infeasible(self, step: Step, radius: float, tolerance: float) -> bool:
        """Infeasible, and neither this step nor any other reduces the violation."""
        violation, least = self.point.violation, tolerance * min(1.0, radius)
        if min(violation, step.violation) <= tolerance or violation - step.violation >= least:
            return False
        return self.largest_violation_decrease(radius) < least

    def steered_step(self, radius: float) -> Step:
        """Raises π until the step does its share of repairing the violation (Byrd, Nocedal and
        Waltz's steering rule)."""
        step, violation = self.solve(radius), self.point.violation
        if step.multipliers.largest < _AT_PENALTY * self.penalty:  # the step pays no penalty
            return step
        negligible = _NO_VIOLATION * self.point.spread.min()
        if step.violation <= negligible + 1e-6 * np.abs(step.d).max():
            return step
        possible = self.largest_violation_decrease(radius)
        allowed = negligible
        if violation - possible > negligible:
            allowed += violation - _STEERING * possible
        while (
            self.penalty < _LARGEST_PENALTY
            and step.multipliers.largest >= _AT_PENALTY * self.penalty
            and (
                step.violation > allowed
                or self.predicted(step) < _STEERING**2 * self.penalty * possible - _NOISE
            )
        ):
            self.penalty *= 10
            step = self.solve(radius)
        return step

    def accepted_point(self, step: Step, trial: Point, radius: float, eta: float) -> Point | None:
        """The ratio test, on the step and then on its second-order correction."""
        point, noise = self.point, self.noise(radius)
        needed = eta * self.predicted(step) - (noise if self.predicted(step) < noise else 0.0)
        if self.achieved(trial) >= needed:
            return trial
        if point.scaled.kinked or point.f - trial.f + self.penalty * point.violation < needed:
            return None  # cuts do better, or the objective is at fault and no correction helps
        corrected = self.solve(radius, owner_values(trial) - step.modelled)
        if np.abs(corrected.d - step.d).max() > 0.5 * np.abs(step.d).max():
            return None  # so large a change is not of second order
        trial = point.moved(corrected.d)
        return trial if self.achieved(trial) >= needed else None

    def error_rate(self, step: Step, trial: Point) -> float:
        """The model's error for each unit of length, or NaN if that does not explain a refusal.
        The quantile's counts only if the scenarios keep their order: a reshuffle is no kink."""
        point, length = self.point, np.abs(step.d).max()
        errors = np.maximum(owner_values(trial), 0.0) - np.maximum(step.modelled, 0.0)
        if point.task.smooth:
            eps = point.task.eps / point.scaled.chance_scale
            errors[quantile_owners(point)][np.ptp(trial.worst - point.worst, axis=0) > eps / 10] = 0
        error = trial.f - point.f - step.modelled[OBJECTIVE] - step.d @ self.hessian @ step.d / 2
        error += self.penalty * errors[CONSTRAINTS].sum()
        return float(error / length) if error > max(self.predicted(step) / 2, 1e-9) else np.nan

    def add_cuts(self, step: Step, trial: Point) -> bool:
        """Adds cuts where the model fell short. True if they rule this step out."""
        actual, modelled = owner_values(trial), step.modelled
        misses = self.penalty * (np.maximum(actual, 0.0) - np.maximum(modelled, 0.0))
        misses[OBJECTIVE] = trial.f - self.point.f - modelled[OBJECTIVE]
        owners = np.flatnonzero(misses > 0.1 * abs(misses.max()))
        self.subproblem.cuts = self.subproblem.cuts.thinned(step.cut_duals).plus(trial, owners)
        self._cuts_left -= 1
        now = self.subproblem.revised(step)
        return self._cuts_left > 0 and self.predicted(now) < 0.5 * self.predicted(step)

    def following(self, step: Step, trial: Point) -> "_Model":
        model, cuts = _Model(trial, step.multipliers, self.penalty), self.subproblem.cuts
        if len(cuts.owners):
            kinked = np.unique(cuts.owners)
            model.subproblem.cuts = cuts.thinned(step.cut_duals).plus(self.point, kinked)
        return model

    def forget_far_cuts(self, step: Step) -> bool:
        """True if the step leant on any."""
        cuts = self.subproblem.cuts
        far = cuts.distances(self.point) > _NEAR
        self.subproblem.cuts = cuts.only(~far)
        return bool((step.cut_duals[far] > IN_USE).any())


def cannot_reduce_violation(point: Point, cuts: Cuts | None = None) -> bool:
    """To first order, no direction reduces the violation."""
    subproblem, size = Subproblem(point, point.top_shares), len(point.u)
    subproblem.cuts = cuts or subproblem.cuts
    step = subproblem.solve(np.zeros((size, size)), 1.0, 1.0, weight=0.0)
    return point.violation - step.violation <= 1e-3 * min(1.0, point.violation)


def gain_nearby(point: Point, radius: float) -> float:
    """What the linear model, which knows the kinks of the maxima, gains within `radius`."""
    model = _Model(point, estimate_multipliers(point)[0], TrustRegion.penalty)
    return model.predicted(model.steered_step(radius))


def _outcome_when_stuck(model: _Model, state: SolverState, undefined: str) -> Outcome:
    if state.nearly_optimal:
        return Outcome(Status.CONVERGED)
    if undefined:
        return Outcome(Status.NOT_FINITE, undefined)
    point = model.point
    if point.infeasibility > state.tolerance and cannot_reduce_violation(
        point, model.subproblem.cuts
    ):
        return Outcome(Status.INFEASIBLE)
    return Outcome(Status.STALLED)


def sl1qp(
    point: Point, state: SolverState, options: TrustRegion, warm: Multipliers | None
) -> Outcome:
    try:
        return _iterate(
            _Model(point, warm or estimate_multipliers(point)[0], options.penalty), state, options
        )
    except QpFailed:
        return Outcome(Status.STALLED, message=QP_TROUBLE)


def _iterate(model: _Model, state: SolverState, options: TrustRegion) -> Outcome:
    kinked, radius, undefined = model.point.scaled.kinked, options.radius, ""
    eta = max(options.eta, _SERIOUS_STEP) if kinked else options.eta
    idle = failures = 0
    refusal = np.nan  # how far the model was off for each unit of length, if it just failed
    while radius >= _SMALLEST_RADIUS and idle < _MOST_IDLE:
        point, following, refusal_before, refusal = model.point, None, refusal, np.nan
        try:
            step = model.steered_step(radius)
            state.arrive(point, step.multipliers, step.residual)
            if state.error <= state.tolerance:
                if not model.forget_far_cuts(step):
                    return Outcome(Status.CONVERGED)
                radius = min(radius, _NEAR / 2)
                continue
            if model.is_locally_infeasible(step, radius, state.tolerance):
                return Outcome(Status.INFEASIBLE)
            if state.exhausted:
                return Outcome(Status.MAX_ITERATIONS)
            worthless = model.predicted(step) < model.noise(radius)
            try:
                tried = point.moved(step.d)
                if trial := model.accepted_point(step, tried, radius, eta):
                    following = model.following(step, trial)
                elif kinked and not worthless and model.add_cuts(step, tried):
                    continue
                else:
                    refusal = model.error_rate(step, tried)
            except NotFiniteError as error:
                undefined = str(error)
        except QpFailed:
            if (failures := failures + 1) == _MOST_QP_FAILURES:
                raise
            radius *= options.shrink**2
            continue
        taken = step.d if following is None else following.point.u - point.u
        state.record(state.latest(radius, taken, following is not None))
        length = float(np.abs(step.d).max())
        idle = idle + 1 if worthless else 0
        if following is None:
            radius = options.shrink * min(radius, length)
            # A smooth function's error halves with the step, for each unit of length.
            kink = length < _SHORT and refusal > 0.8 * refusal_before
            if not (kinked or undefined) and (kink or radius < _KINK_RADIUS):
                break
            continue
        if length >= 0.9 * radius:  # on the edge, as far as an interior-point QP goes
            radius = min(options.grow * radius, options.max_radius)
        if length > 1e-6:
            undefined = ""
        model = following
        if idle < _MOST_IDLE:
            state.arrive(model.point, step.multipliers)
    return _outcome_when_stuck(model, state, undefined)
