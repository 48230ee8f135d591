"""One local solve from one start: runs a method, rescales as the point travels, and checks what the
method claims."""

from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.errors import NotFiniteError
from ccviz.solvers import postsolve
from ccviz.solvers.joint import TrustRegion, sl1qp
from ccviz.solvers.optimality import Multipliers
from ccviz.solvers.point import IN_USE, Point
from ccviz.solvers.scaled import Scaled
from ccviz.solvers.single import scipy_solve
from ccviz.solvers.solution import Status, WarmStart
from ccviz.solvers.state import Outcome, SolverState
from ccviz.solvers.task import Task

UNBOUNDED = 1e15  # where adding 1 is about to have no effect
_DRIFT = 30.0  # scales that are off by more than this are renewed: π = 10 then no longer suits
_FAR = 1e3  # scaled units from where the scales were taken, after which they are renewed anyway
_MOVED = 0.05  # and within which they cannot have drifted
_MOST_ROUNDS = 60  # of rescaling: enough to travel from 10⁻¹⁵ to 10¹⁵ and back
_MOST_RESTARTS = 4  # from a saddle, or for ever lighter variables: 10⁻¹² after four
_SCIPY_ITERATIONS = 200  # before "auto" hands over to the trust-region method


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    form: str = "quantile"
    options: TrustRegion = TrustRegion()  # noqa: RUF009 (it is frozen)

    @property
    def is_scipy(self) -> bool:
        return self.name in ("slsqp", "trust-constr") or self.form == "probability"


class _Rescale(Exception):
    def __init__(self, scaled: Scaled) -> None:
        self.scaled = scaled


class _Unbounded(Exception):
    pass


def in_user_units(multipliers: Multipliers | None, scaled: Scaled) -> Multipliers | None:
    """Multipliers travel between solves that way, because the scales change."""
    return multipliers and _rescaled(multipliers, scaled.scales[0] / scaled.scales[1:])


def _in_scaled_units(warm: Multipliers | None, scaled: Scaled) -> Multipliers | None:
    if warm is None or warm.ordinary.shape != scaled.ordinary_scale.shape:
        return None
    if warm.chance.shape != scaled.chance_scale.shape:
        return None
    return _rescaled(warm, scaled.scales[1:] / scaled.scales[0])


def _rescaled(multipliers: Multipliers, factors: Array) -> Multipliers:
    count = len(multipliers.chance)
    chance, ordinary = multipliers.chance * factors[:count], multipliers.ordinary * factors[count:]
    return replace(multipliers, chance=chance, ordinary=ordinary)


class _LocalSolve:
    """Towards a stationary point, with the variables in `held` left where they are."""

    def __init__(
        self, task: Task, state: SolverState, method: Method, held: Array, kinked: bool
    ) -> None:
        self.task, self.state, self.method, self.held = task, state, method, held
        self.released, self.kinked = np.zeros(len(held), bool), kinked and not method.is_scipy
        self._next_look, self._scipy_first = 0, not kinked
        self._tried_cuts = False

    def _scaled(self, x: Array, guess: Array | None) -> Scaled:
        return Scaled(self.task, x, guess, self.held, self.released, self.kinked)

    def _renewed(self, point: Point) -> Scaled:
        return self._scaled(point.x, point.scaled.sizes.variables)

    def _watch(self, point: Point) -> None:
        origin = point.scaled.origin * point.scaled.units
        if np.abs(point.x).max() > max(UNBOUNDED, 2 * np.abs(origin).max()):
            raise _Unbounded
        count = len(self.state.trajectory)
        if point.distance_from_origin > _FAR or (
            count >= self._next_look and point.distance_from_origin > _MOVED
        ):
            # Measuring costs about an iteration, so it is done ever more seldom.
            self._next_look = count + min(16, max(4, count))
            try:
                renewed = self._renewed(point)
            except NotFiniteError:
                return
            if point.distance_from_origin > _FAR or renewed.drift(point.scaled) > _DRIFT:
                raise _Rescale(renewed)

    def _step(self, point: Point, warm: Multipliers | None) -> Outcome:
        state, method = self.state, self.method
        self._next_look, state.watch = len(state.trajectory) + 4, self._watch
        state.arrive(point)
        if method.is_scipy:
            name = "slsqp" if method.name == "auto" else method.name
            return scipy_solve(point, state, name, method.form)
        if method.name == "auto" and point.pieces.shape[1] == 1 and self._scipy_first:
            if self._slsqp_converges(point):
                return Outcome(Status.CONVERGED)
            assert state.point is not None
            point, warm = (
                min(state.point, point, key=lambda each: each.f + 100 * each.violation),
                None,
            )
            self._next_look = 0
            state.arrive(point)
            self._watch(point)
        return sl1qp(point, state, method.options, warm)

    def _slsqp_converges(self, point: Point) -> bool:
        """SLSQP is quicker when all goes well. It can also leap wildly, so it gets one try."""
        state, limit = self.state, self.state.max_iterations
        state.max_iterations = min(limit, len(state.trajectory) + _SCIPY_ITERATIONS)
        try:
            if scipy_solve(point, state, "slsqp", "quantile", False).status == Status.CONVERGED:
                return True
        except (_Rescale, _Unbounded, NotFiniteError):
            pass  # the trust region can back away from it
        finally:
            state.max_iterations = limit
        self._scipy_first = False
        return False

    def run_from(self, x: Array, guess: Array | None, warm: Multipliers | None) -> Outcome:
        state, scaled = self.state, self._scaled(x, guess)
        for _ in range(_MOST_ROUNDS):
            try:
                outcome = self._step(Point(scaled, scaled.origin), _in_scaled_units(warm, scaled))
            except _Rescale as request:
                scaled, warm = request.scaled, in_user_units(state.multipliers, scaled)
                continue
            except _Unbounded:
                assert state.point is not None
                # So far out, only a feasible point shows that the objective has no limit.
                feasible = state.point.violation <= state.tolerance * np.abs(state.point.u).max()
                return Outcome(Status.UNBOUNDED if feasible else Status.STALLED)
            finally:
                state.watch = lambda point: None
            following = self._next_scales(outcome)
            if following is None:
                return outcome
            warm = (
                in_user_units(state.multipliers, scaled)
                if outcome.status == Status.CONVERGED
                else None
            )
            scaled = following
        return Outcome(Status.STALLED)

    def _next_scales(self, outcome: Outcome) -> Scaled | None:
        """The scales to go on with, or None if the outcome stands."""
        point, status = self.state.point, outcome.status
        assert point is not None
        if status == Status.MAX_ITERATIONS:
            return None
        leaving = point.scaled.pinned
        if status == Status.CONVERGED:
            assert self.state.multipliers is not None
            leaving = leaving & postsolve.worth_releasing(point, self.state.multipliers)
        if leaving.any():
            self.released = self.released | leaving
            return self._renewed(point)
        # Scales taken at a distant start can make the tolerance meaningless here.
        if point.distance_from_origin > _MOVED:
            renewed = self._renewed(point)
            if renewed.drift(point.scaled) > _DRIFT:
                return renewed
        if status != Status.STALLED or self.method.is_scipy or outcome.message:
            return None
        # Cuts get past kinks, at some cost in precision. So if none is in use, drop them again.
        at_kink = self.state.residual is not None and self.state.residual.at_kink
        if at_kink or (self._tried_cuts and not self.kinked):
            return None
        self.kinked, self._scipy_first, self._tried_cuts = (
            not self.kinked,
            False,
            self._tried_cuts or not self.kinked,
        )
        return self._renewed(point)


def _restart(task: Task, state: SolverState, method: Method, x: Array, held: Array) -> None:
    """Goes on from x, and comes back unless that ends at least as well."""
    point, multipliers, residual = state.point, state.multipliers, state.residual
    assert point is not None
    state.record(state.latest())
    try:
        outcome = _LocalSolve(task, state, method, held, point.scaled.kinked).run_from(
            x, point.scaled.sizes.variables, None
        )
    except NotFiniteError:
        outcome = Outcome(Status.NOT_FINITE)
    assert state.point is not None
    loss = (state.point.objective - point.objective) / point.scaled.objective_scale
    if outcome.status == Status.UNBOUNDED:
        raise _Unbounded
    if outcome.status != Status.CONVERGED or loss > state.tolerance:
        state.arrive(point, multipliers, residual)


def local_solve(
    task: Task, state: SolverState, method: Method, x: Array, warm: WarmStart
) -> Outcome:
    none_held = np.zeros(len(x), bool)
    outcome = _LocalSolve(task, state, method, none_held, warm.kinked).run_from(
        x, warm.sizes, warm.multipliers
    )
    if outcome.status != Status.CONVERGED:
        return outcome
    try:
        for _ in range(_MOST_RESTARTS):
            point = state.point
            if method.is_scipy or state.exhausted:
                break
            if (
                better := postsolve.better_start(state, look_for_saddle=warm.multipliers is None)
            ) is None:
                break
            _restart(task, state, method, better, none_held)
            if state.point is point:
                break
        _settle_light_variables(task, state, method)
    except _Unbounded:
        return Outcome(Status.UNBOUNDED)
    postsolve.rest_on_bounds(state)
    postsolve.clear_strict_rows(state)
    return outcome


def _settle_light_variables(task: Task, state: SolverState, method: Method) -> None:
    """A variable whose terms are dwarfed by the others' is solved for again, with those held."""
    for _ in range(_MOST_RESTARTS):
        point, multipliers, heavy = (
            state.point,
            state.multipliers,
            postsolve.dominant_variables(state),
        )
        assert point is not None and multipliers is not None
        if heavy is None or state.exhausted:
            return
        _restart(task, state, method, point.x, heavy)
        if state.point is point:
            return
        if (pressing := multipliers.chance > IN_USE).any():  # by the heavy variables, now held
            assert state.point is not None and state.multipliers is not None
            found = _in_scaled_units(in_user_units(multipliers, point.scaled), state.point.scaled)
            assert found is not None
            chance = np.where(pressing, found.chance, state.multipliers.chance)
            state.multipliers = replace(state.multipliers, chance=chance)
