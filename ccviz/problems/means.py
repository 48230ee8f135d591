"""Functions of x that are averages over scenarios. Each solve puts them on its own sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ccviz._support.checks import Array

Function = TypeVar("Function")


@dataclass(frozen=True)
class Sample:
    xi: Array
    weights: Array | None = None  # sum to 1; None if they are equal


@dataclass(frozen=True)
class Averaged:
    evaluate: Callable[..., ArrayLike]  # (sample, x, ...)
    sample: Sample | None = None

    def __call__(self, x: Array, *more: Array) -> ArrayLike:
        if self.sample is None:
            raise ValueError("An expectation needs scenarios. Give Problem a sampler= or data=.")
        return self.evaluate(self.sample, x, *more)


def _mean_of(function: Callable[..., ArrayLike], sample: Sample, x: Array, *more: Array) -> Array:
    xi = sample.xi.view()
    xi.flags.writeable = False
    values = np.asarray(function(x, xi, *more), dtype=float)
    if values.shape[:1] != xi.shape[:1]:
        raise ValueError(
            f"The function in expectation(...) must return a value for each of the {len(xi)} "
            f"scenarios, along its first axis, got shape {values.shape}."
        )
    return np.average(values, axis=0, weights=sample.weights)


def expectation(function: Callable[..., ArrayLike]) -> Averaged:
    """An expected value, for a `Problem` that is made from Python functions.

    Use it as the objective, as the `fun` of a NonlinearConstraint, or as a derivative of
    either. Each solve averages over its own sample.
    Outside a solve, the mean is over the first 2,000 scenarios.

    Parameters
    ----------
    function : callable
        Takes x and scenarios xi of shape (N, s), and returns shape (N, ...).

    Returns
    -------
    callable
        Its mean over the scenarios, as a function of x alone.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.Problem(
    ...     objective=ccviz.expectation(lambda x, xi: (x[0] - xi[:, 0]) ** 2),
    ...     chance=lambda x, xi: xi[:, 0] - x[0] - 5,
    ...     bounds=[(0, 9)],
    ...     sampler=lambda rng, n: rng.normal(3, 1, (n, 1)),
    ... )
    >>> ccviz.solve(problem, problem.sample(5000), alpha=0.05, eps=0.2).x.round().tolist()
    [3.0]
    """
    if not callable(function):
        raise ValueError(f"expectation takes a function(x, xi), got {function!r}.")
    return Averaged(partial(_mean_of, function))


def on_sample(function: Function, sample: Sample) -> Function:
    return replace(function, sample=sample) if isinstance(function, Averaged) else function


def is_averaged(constraint: LinearConstraint | NonlinearConstraint) -> bool:
    return isinstance(getattr(constraint, "fun", None), Averaged)


def constraint_on_sample(constraint: NonlinearConstraint, sample: Sample) -> NonlinearConstraint:
    fun, jac, hess = (on_sample(getattr(constraint, f), sample) for f in ("fun", "jac", "hess"))
    return NonlinearConstraint(fun, constraint.lb, constraint.ub, jac, hess)
