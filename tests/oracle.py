"""Slow, obvious versions of the paper's definitions, for the fast ones to be checked against."""

import math
from fractions import Fraction

import numpy as np


def gamma(y, eps):
    u = np.clip(np.asarray(y) / eps, -1, 1)
    inside = 15 / 16 * (-(u**5) / 5 + 2 * u**3 / 3 - u + 8 / 15)
    return np.where(u <= -1, 1.0, np.where(u >= 1, 0.0, inside))


def exact_level(alpha, size):
    return (1 - Fraction(str(float(alpha)))) * size


def empirical(z, alpha):
    return sorted(z)[math.ceil(exact_level(alpha, len(z))) - 1]


def smoothed(z, alpha, eps):
    if eps == 0:
        return empirical(z, alpha)
    z, level = np.asarray(z, dtype=float), exact_level(alpha, len(z))
    target = float(level) - 0.5 * (level.denominator == 1)
    low, high = z.min() - eps, z.max() + eps
    while low < (middle := (low + high) / 2) < high and high - low > 1e-14 * eps:
        low, high = (middle, high) if gamma(z - middle, eps).sum() < target else (low, middle)
    return middle


def worst(problem, x, xi):
    values = np.asarray(problem.chance(np.asarray(x, dtype=float), xi))
    return values.reshape(len(xi), -1).max(axis=1)


def as_callable(problem, objective_scale=1.0, chance_scale=1.0):
    """The same problem as plain NumPy functions, with no derivatives and no exact law."""
    from ccviz import Problem

    return Problem(
        lambda x: objective_scale * problem.objective(x),
        lambda x, xi: chance_scale * problem.chance(x, xi),
        problem.bounds,
        problem.sampler,
        problem.subject_to,
        problem.maximize,
        x0=problem.x0,
    )
