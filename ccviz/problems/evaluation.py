"""A problem's chance constraint on a fixed sample: values and derivatives, checked."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ccviz.checks import Array
from ccviz.interrupt import checkpoint
from ccviz.problems import differences
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.problem import Problem
from ccviz.problems.separable import Separable
from ccviz.quantile.threads import spans

BLOCK_VALUES = 1_000_000  # floats held at once when many points are evaluated

Rows = Array | slice
ALL = slice(None)


def finite(values: Any, what: str, x: Array) -> Array:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        kind = "NaN" if np.isnan(array).any() else "infinity"
        place = np.array2string(x, precision=4, threshold=8, separator=", ")
        raise NotFiniteError(
            f"{what} gave {kind} at x = {place}. Bound the variables to where it is defined."
        )
    return array


def shaped(values: Array, shape: tuple[int, ...], what: str) -> Array:
    """`values` in the given shape, which may differ only by axes of length one."""
    if [n for n in values.shape if n != 1] != [n for n in shape if n != 1]:
        raise ValueError(f"{what} must return shape {shape}, got {values.shape}.")
    return values.reshape(shape)


def quietly(function: Callable[..., Any], what: str, x: Array, *more: Any) -> Array:
    """Calls a user's function on a copy of x; NaN becomes our error, not NumPy's warning."""
    with np.errstate(all="ignore"):
        return finite(function(x.copy(), *more), what, x)


class Sampled:
    """For any callable. `rows` picks scenarios, since solvers need derivatives of few."""

    def __init__(self, problem: Problem, xi: Array) -> None:
        self.problem, self.xi = problem, xi
        self.size = len(xi)

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        """(N, m)"""
        xi = self.xi[rows]
        xi.flags.writeable = False  # of this view only: a user's function must not alter the sample
        values = quietly(self.problem.chance, "chance", x, xi)
        if values.ndim not in (1, 2) or len(values) != len(xi) or values.size == 0:
            raise ValueError(
                f"chance(x, xi) must return shape ({len(xi)},) or ({len(xi)}, m) for "
                f"{len(xi)} scenarios, got {values.shape}."
            )
        return values.reshape(len(xi), -1)

    @cached_property
    def width(self) -> int:
        """m, the number of joint constraints."""
        return self.values(self.problem.x0, slice(2)).shape[1]

    def worst(self, x: Array) -> Array:
        """C(x, ξᵢ), (N,)"""
        return self.values(x).max(axis=1)

    def jacobian(self, x: Array, rows: Rows = ALL) -> Array:
        """(N, m, n)"""
        problem, xi = self.problem, self.xi[rows]
        if problem.chance_jac is None:
            return differences.derivative(
                lambda y: self.values(y, rows), x, problem._lower, problem._upper
            )
        jacobian = quietly(problem.chance_jac, "chance_jac", x, xi)
        width = max(1, jacobian.size // (len(xi) * len(x)))
        return shaped(jacobian, (len(xi), width, len(x)), "chance_jac")

    def hessian(self, x: Array, rows: Rows, weights: Array) -> Array:
        """Σᵢⱼ weights[i, j] ∇²cⱼ(x, ξᵢ), (n, n)"""
        problem = self.problem
        if problem.chance_hess is None:
            return differences.hessian(
                lambda y: np.tensordot(weights, self.jacobian(y, rows), 2),
                x,
                problem._lower,
                problem._upper,
            )
        hessian = quietly(problem.chance_hess, "chance_hess", x, self.xi[rows], weights)
        return shaped(hessian, (len(x), len(x)), "chance_hess")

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


class SampledSeparable(Sampled):
    def __init__(self, problem: Problem, xi: Array, form: Separable) -> None:
        super().__init__(problem, xi)
        self.form = form

    @cached_property
    def coefs(self) -> Array:
        return self.coefficients(ALL)

    def coefficients(self, rows: Rows) -> Array:
        with np.errstate(all="ignore"):
            coefs = np.ascontiguousarray(self.form.coefficients(self.xi[rows]), dtype=float)
        if not np.isfinite(coefs).all():
            raise NotFiniteError("chance gave NaN or infinity for some scenarios, whatever x is.")
        return coefs

    def features(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            features = self.form.features(points)
        if not np.isfinite(features).all():
            first = np.isfinite(features).all(axis=1).argmin()
            finite(features[first], "chance", points[first])
        return features

    def _contract(self, rows: Rows, right: Array) -> Array:
        coefs = self.coefs[rows]
        flat = coefs.reshape(-1, coefs.shape[2]) @ right  # one BLAS call, not one a scenario
        return flat.reshape(*coefs.shape[:2], *right.shape[1:])

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        return finite(self._contract(rows, self.features(x[None])[0]), "chance", x)

    def jacobian(self, x: Array, rows: Rows = ALL) -> Array:
        return self._contract(rows, quietly(self.form.feature_jac, "The chance gradient", x))

    def hessian(self, x: Array, rows: Rows, weights: Array) -> Array:
        totals = np.tensordot(weights, self.coefs[rows], 2)
        return quietly(self.form.feature_hess, "The chance Hessian", x, totals)

    def values_at(self, points: Array) -> Array:
        flat = self.features(points) @ self.coefs.reshape(-1, self.coefs.shape[2]).T
        return flat.reshape(len(points), *self.coefs.shape[:2])

    def paired(self, points: Array, scenarios: Array) -> Array:
        return np.einsum("pmk,pk->pm", self.coefs[scenarios], self.features(points))


def sampled(problem: Problem, xi: Array) -> Sampled:
    if isinstance(problem.chance, Separable):
        return SampledSeparable(problem, xi, problem.chance)
    return Sampled(problem, xi)


def objective_value(problem: Problem, x: Array) -> float:
    value = quietly(problem.objective, "objective", x)
    if value.size != 1:
        raise ValueError(f"objective(x) must return one number, got shape {value.shape}.")
    return float(value.item())
