"""A problem's chance constraint on a fixed sample: values and derivatives, checked."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.problems import differences
from ccviz.problems.compiled import Compiled
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.parts import Layout, Part, worst_of
from ccviz.problems.program import Program
from ccviz.problems.separable import Separable
from ccviz.quantile.threads import spans

BLOCK_VALUES = 1_000_000  # floats held at once when many points are evaluated
_WORTH_HOISTING = 4  # points

Rows = Array | slice
ALL = slice(None)


def _undefined_rows(values: Array) -> Array:
    return np.asarray(~np.isfinite(values).all(axis=tuple(range(1, values.ndim))))


def finite(values: ArrayLike, what: str, x: Array) -> Array:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        kind = "NaN" if np.isnan(array).any() else "infinity"
        place = np.array2string(x, precision=4, threshold=8, separator=", ")
        raise NotFiniteError(
            f"{what} gave {kind} at x = {place}. Bound the variables to where it is defined."
        ).blaming(_undefined_rows(array))
    return array


def shaped(values: Array, shape: tuple[int, ...], what: str) -> Array:
    """`values` in the given shape, which may differ only by axes of length one."""
    if [n for n in values.shape if n != 1] != [n for n in shape if n != 1]:
        raise ValueError(f"{what} must return shape {shape}, got {values.shape}.")
    return values.reshape(shape)


def quietly(function: Callable[..., ArrayLike], what: str, x: Array, *more: Array) -> Array:
    """Calls a user's function on a copy of x; NaN becomes our error, not NumPy's warning."""
    with np.errstate(all="ignore"):
        return finite(function(x.copy(), *more), what, x)


class Sampled:
    """For any callable. `rows` picks scenarios, since solvers need derivatives of few."""

    def __init__(self, problem: Program, xi: Array) -> None:
        self.problem, self.xi = problem, xi
        self.size = len(xi)

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        """(N, m)"""
        xi = self.xi[rows]
        xi.flags.writeable = False  # of this view only: a user's function must not alter the sample
        with np.errstate(all="ignore"):
            values = np.asarray(self.problem.chance(x.copy(), xi))
        if values.dtype == bool:
            raise ValueError(
                "chance(x, xi) returned True and False. Return by how much each scenario is "
                "violated, which is ≤ 0 where it holds: for xi <= x write xi - x."
            )
        values = finite(values, "chance", x)
        if values.ndim not in (1, 2) or len(values) != len(xi) or values.size == 0:
            raise ValueError(
                f"chance(x, xi) must return shape ({len(xi)},) or ({len(xi)}, m) for "
                f"{len(xi)} scenarios, got {values.shape}."
            )
        return values.reshape(len(xi), -1)

    @cached_property
    def width(self) -> int:
        """m, the number of joint constraints."""
        return self.values(self.problem.typical_point, slice(2)).shape[1]

    @property
    def has_jacobian(self) -> bool:
        return self.problem.chance_jac is not None

    def worst(self, x: Array) -> Array:
        """C(x, ξᵢ), (N,)"""
        return worst_of(self.values(x))

    def worst_by_part(self, x: Array) -> Array:
        """(N, K)"""
        return self.problem.layout.worst(self.values(x))

    def _where_defined(self, x: Array) -> tuple[Array, Array]:
        """The indices of the scenarios within every function's domain, and their values."""
        rest, defined = self, np.arange(self.size)
        while True:
            try:
                return defined, rest.values(x)
            except NotFiniteError as error:
                culprits = error.culprits(len(defined))
                if culprits is None or culprits.all():
                    return defined[:0], np.zeros((0, 1))
                defined = defined[~culprits]
                rest = sampled(self.problem, self.xi[defined])

    def defined_part(self, x: Array) -> "Sampled":
        defined = self._where_defined(x)[0]
        return self if len(defined) == self.size else sampled(self.problem, self.xi[defined])

    def values_or_infinity(self, x: Array) -> Array:
        """(N, m), where a scenario outside a function's domain is violated without limit."""
        defined, found = self._where_defined(x)
        if len(defined) == self.size:
            return found
        values = np.full((self.size, found.shape[1]), np.inf)
        values[defined] = found
        return values

    def worst_or_largest(self, x: Array) -> Array:
        """C, finite for the quantile kernels: an undefined scenario is violated, and worse than
        any other."""
        worst = worst_of(self.values_or_infinity(x))
        defined = worst < np.inf
        if defined.all():
            return worst
        if not defined.any():
            return self.worst(x)  # which raises, with the cause
        return np.where(
            defined, worst, max(worst[defined].max(), 0.0) + np.abs(worst[defined]).mean()
        )

    def jacobian(self, x: Array, rows: Rows = ALL, stencil: Stencil | None = None) -> Array:
        """(N, m, n)"""
        problem, xi = self.problem, self.xi[rows]
        if problem.chance_jac is not None:
            with suppress(NotFiniteError):  # as in `Smooth`
                jacobian = quietly(problem.chance_jac, "chance_jac", x, xi)
                width = max(1, jacobian.size // (len(xi) * len(x)))
                return shaped(jacobian, (len(xi), width, len(x)), "chance_jac")
        few = Sampled(problem, xi)
        return differences.derivative(few.values, x, stencil or stencil_of(problem))

    def weighted(self, rows: Rows, weights: Array) -> Smooth:
        """Σᵢⱼ weights[i, j] cⱼ(x, ξᵢ)"""
        few, exact = Sampled(self.problem, self.xi[rows]), self.problem.chance_hess

        def gradient(x: Array) -> Array:
            parts = spans(few.size, BLOCK_VALUES // (weights.shape[1] * len(x)))
            return np.sum([np.tensordot(weights[p], few.jacobian(x, p), 2) for p in parts], axis=0)

        def hessian(x: Array) -> Array:
            assert exact is not None
            found = quietly(exact, "chance_hess", x, few.xi, weights)
            return shaped(found, (len(x), len(x)), "chance_hess")

        return Smooth(
            lambda x: float(np.vdot(weights, few.values(x))),
            gradient if self.has_jacobian else None,
            hessian if exact else None,
        )

    def values_at(self, points: Array) -> Array:
        """(P, N, m)"""
        return np.stack([self.values(x) for x in points])

    def paired(self, points: Array, scenarios: Array) -> Array:
        """The values of scenario scenarios[p] at points[p], (P, m)."""
        pairs = zip(points, scenarios, strict=True)
        return np.concatenate([self.values(x, slice(i, i + 1)) for x, i in pairs])

    def blocks(self, points: Array) -> Iterator[tuple[slice, Array]]:
        """The values at many points, a bounded number of them at a time."""
        width = self.values(points[0], slice(2)).shape[1]
        for span in spans(len(points), BLOCK_VALUES // (self.size * width)):
            checkpoint()
            yield span, self.values_at(points[span])

    def worst_blocks(self, points: Array) -> Iterator[tuple[slice, Array]]:
        """C at many points, (P, N), and infinite for a scenario that is undefined at one."""
        done = 0
        try:
            for span, block in self.blocks(points):
                yield span, worst_of(block)
                done = span.stop
        except NotFiniteError:
            for k, x in enumerate(points[done:], done):
                checkpoint()
                yield slice(k, k + 1), worst_of(self.values_or_infinity(x))[None]


class SampledSeparable(Sampled):
    def __init__(self, problem: Program, xi: Array, form: Separable) -> None:
        super().__init__(problem, xi)
        self.form = form

    @property
    def has_jacobian(self) -> bool:
        return True

    @cached_property
    def coefs(self) -> Array:
        return self.coefficients(ALL)

    def coefficients(self, rows: Rows) -> Array:
        with np.errstate(all="ignore"):
            coefs = np.ascontiguousarray(self.form.coefficients(self.xi[rows]), dtype=float)
        if not np.isfinite(coefs).all():
            error = NotFiniteError("chance gave NaN or infinity for some scenarios, whatever x is.")
            raise error.blaming(_undefined_rows(coefs))
        return coefs

    def features(self, points: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                features = self.form.features(points)
            if not np.isfinite(features).all():
                first = np.isfinite(features).all(axis=1).argmin()
                finite(features[first], "chance", points[first])
        except NotFiniteError as error:  # its rows are points, so no scenario is to blame
            raise NotFiniteError(str(error)) from None
        return features

    def _contract(self, rows: Rows, right: Array) -> Array:
        coefs = self.coefs[rows]
        flat = coefs.reshape(-1, coefs.shape[2]) @ right  # one BLAS call, not one a scenario
        return flat.reshape(*coefs.shape[:2], *right.shape[1:])

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        return finite(self._contract(rows, self.features(x[None])[0]), "chance", x)

    def jacobian(self, x: Array, rows: Rows = ALL, stencil: Stencil | None = None) -> Array:
        try:
            slopes = quietly(self.form.feature_jac, "The chance gradient", x)
        except NotFiniteError:  # as in `Smooth`
            stencil = stencil or stencil_of(self.problem)
            slopes = differences.derivative(lambda y: self.features(y[None])[0], x, stencil)
        return self._contract(rows, slopes)

    def weighted(self, rows: Rows, weights: Array) -> Smooth:
        totals, form = np.tensordot(weights, self.coefs[rows], 2), self.form
        return Smooth(
            lambda x: float(totals @ self.features(x[None])[0]),
            lambda x: totals @ quietly(form.feature_jac, "The chance gradient", x),
            lambda x: quietly(form.feature_hess, "The chance Hessian", x, totals),
        )

    def values_at(self, points: Array) -> Array:
        flat = self.features(points) @ self.coefs.reshape(-1, self.coefs.shape[2]).T
        return flat.reshape(len(points), *self.coefs.shape[:2])

    def paired(self, points: Array, scenarios: Array) -> Array:
        return np.einsum("pmk,pk->pm", self.coefs[scenarios], self.features(points))


class SampledCompiled(Sampled):
    def __init__(self, problem: Program, xi: Array, form: Compiled) -> None:
        super().__init__(problem, np.ascontiguousarray(xi))
        self.form = form

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        return self.form.values(x, self.xi[rows])

    def _where_defined(self, x: Array) -> tuple[Array, Array]:
        values = self.form.filled(self.form.tape.values(x, self.xi))
        if np.isfinite(values).all():
            return np.arange(self.size), values
        defined = np.flatnonzero(~_undefined_rows(values))
        return defined, values[defined] if len(defined) else np.zeros((0, 1))

    def values_at(self, points: Array) -> Array:
        if len(points) < _WORTH_HOISTING:
            return super().values_at(points)
        split = self.form.split_for(points)
        features, columns = split.features.values(points), split.columns.values(points[0], self.xi)
        values = self.form.filled(split.mixed.values_at(features[:, None], columns))
        # Point by point, an error can name its cause.
        return values if np.isfinite(values).all() else super().values_at(points)

    def paired(self, points: Array, scenarios: Array) -> Array:
        values = self.form.filled(self.form.tape.values(points, self.xi[scenarios]))
        return values if np.isfinite(values).all() else super().paired(points, scenarios)


def runs_on_kernels(problem: Program) -> bool:
    """If not, each point costs a call of a Python function."""
    return isinstance(problem.chance, Compiled | Separable)


def with_columns_apart(problem: Program, xi: Array) -> Program:
    """How many columns a function has shows only once there are scenarios to call it on."""
    if not problem.columns_apart:
        return problem
    with np.errstate(all="ignore"):
        shape = np.shape(problem.chance(problem.typical_point, xi[:2].copy()))
    width = shape[1] if len(shape) == 2 else 1
    parts = tuple(Part(f"constraint {j + 1}", (j,)) for j in range(width))
    return replace(problem, layout=Layout(parts if width > 1 else ()), columns_apart=False)


def sampled(problem: Program, xi: Array) -> Sampled:
    problem = with_columns_apart(problem, xi)
    if isinstance(problem.chance, Compiled) and problem.chance.accepts(problem, xi):
        return SampledCompiled(problem, xi, problem.chance)
    if isinstance(problem.chance, Separable):
        return SampledSeparable(problem, xi, problem.chance)
    return Sampled(problem, xi)


def objective_value(problem: Program, x: Array) -> float:
    value = quietly(problem.objective, "objective", x)
    if value.size != 1:
        raise ValueError(f"objective(x) must return one number, got shape {value.shape}.")
    return float(value.item())


def stencil_of(problem: Program) -> Stencil:
    """For callers that know nothing of the variables' sizes."""
    return Stencil(problem.lower, problem.upper)


def objective_of(problem: Program) -> Smooth:
    def checked(name: str, order: int) -> Callable[[Array], Array] | None:
        function = getattr(problem, name)
        return function and (lambda x: shaped(quietly(function, name, x), x.shape * order, name))

    return Smooth(
        lambda x: objective_value(problem, x),
        checked("objective_grad", 1),
        checked("objective_hess", 2),
    )


def objective_gradient(problem: Program, x: Array) -> Array:
    return objective_of(problem).gradient_at(x, stencil_of(problem))
