"""Everything a formula can compute, each with its first and second partial derivatives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ccviz._support.checks import Array

Value = Array | float  # for a batch of rows, or one for all
Curvatures = dict[tuple[int, int], Value]  # (i, j) with i ≤ j -> ∂²/∂aᵢ∂aⱼ; zeros are left out


@dataclass(frozen=True)
class Operation:
    """`value` takes the arguments. `slopes` and `curvatures` take the value, then the arguments."""

    value: Callable[..., Value]
    slopes: Callable[..., Sequence[Value]]
    curvatures: Callable[..., Curvatures] = lambda *values: {}


def _unary(
    value: Callable[..., Value], slope: Callable[..., Value], curvature: Callable[..., Value]
) -> Operation:
    return Operation(value, lambda y, a: [slope(y, a)], lambda y, a: {(0, 0): curvature(y, a)})


def _logarithm(value: Callable[..., Value], base: float) -> Operation:
    factor = 1 / math.log(base)
    return _unary(value, lambda y, a: factor / a, lambda y, a: -factor / a**2)


def _extreme(pick: Callable[..., Value]) -> Operation:
    def slopes(y: Value, *arguments: Value) -> list[Value]:
        # At a tie the first argument alone counts, which gives a subgradient.
        open_rows, shares = np.ones(np.shape(y), bool), []
        for argument in arguments:
            chosen = open_rows & (argument == y)
            open_rows = open_rows & ~chosen
            shares.append(chosen.astype(float))
        return shares

    return Operation(lambda *arguments: reduce(pick, arguments), slopes)


def _vanishing(factor: Value, other: Value) -> Value:
    """factor · other, where a zero factor wins over an infinite one: x¹ is smooth at 0."""
    return np.where(factor == 0, 0.0, factor * other)


def _power_slopes(y: Value, a: Value, b: Value) -> list[Value]:
    return [_vanishing(b, a ** (b - 1)), _vanishing(y, np.log(a))]


def _power_curvatures(y: Value, a: Value, b: Value) -> Curvatures:
    log = np.log(a)
    return {
        (0, 0): _vanishing(b * (b - 1), a ** (b - 2)),
        (0, 1): _vanishing(a ** (b - 1), 1 + b * log),
        (1, 1): _vanishing(y, log**2),
    }


FUNCTIONS = {
    "sqrt": _unary(np.sqrt, lambda y, a: 0.5 / y, lambda y, a: -0.25 / (y * a)),
    "exp": _unary(np.exp, lambda y, a: y, lambda y, a: y),
    "log": _logarithm(np.log, math.e),
    "log2": _logarithm(np.log2, 2),
    "log10": _logarithm(np.log10, 10),
    "sin": _unary(np.sin, lambda y, a: np.cos(a), lambda y, a: -y),
    "cos": _unary(np.cos, lambda y, a: -np.sin(a), lambda y, a: -y),
    "tan": _unary(np.tan, lambda y, a: 1 + y**2, lambda y, a: 2 * y * (1 + y**2)),
    "asin": _unary(np.arcsin, lambda y, a: (1 - a**2) ** -0.5, lambda y, a: a / (1 - a**2) ** 1.5),
    "acos": _unary(
        np.arccos, lambda y, a: -((1 - a**2) ** -0.5), lambda y, a: -a / (1 - a**2) ** 1.5
    ),
    "atan": _unary(np.arctan, lambda y, a: 1 / (1 + a**2), lambda y, a: -2 * a / (1 + a**2) ** 2),
    "sinh": _unary(np.sinh, lambda y, a: np.cosh(a), lambda y, a: y),
    "cosh": _unary(np.cosh, lambda y, a: np.sinh(a), lambda y, a: y),
    "tanh": _unary(np.tanh, lambda y, a: 1 - y**2, lambda y, a: -2 * y * (1 - y**2)),
    "abs": Operation(np.abs, lambda y, a: [np.sign(a)]),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
}
ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}

OPERATIONS = {
    **FUNCTIONS,
    "add": Operation(lambda *terms: reduce(np.add, terms), lambda y, *terms: [1.0] * len(terms)),
    "neg": Operation(np.negative, lambda y, a: [-1.0]),
    "mul": Operation(np.multiply, lambda y, a, b: [b, a], lambda y, a, b: {(0, 1): 1.0}),
    "div": Operation(
        np.divide,
        lambda y, a, b: [1 / b, -y / b],
        lambda y, a, b: {(0, 1): -1 / b**2, (1, 1): 2 * y / b**2},
    ),
    "pow": Operation(np.power, _power_slopes, _power_curvatures),
}


def broken_rule(op: str, arguments: Sequence[float]) -> str:
    """Why `op` has no finite value at these finite arguments."""
    if op.startswith("log"):
        return f"{op} needs an argument above 0"
    if op == "sqrt":
        return "sqrt needs an argument of 0 or more"
    if op in ("asin", "acos"):
        return f"{op} needs an argument from -1 to 1"
    if op == "div" and arguments[1] == 0:
        return "it divides by zero"
    if op == "pow" and arguments[0] == 0:
        return "0 has no negative power"
    if op == "pow" and arguments[0] < 0 and not float(arguments[1]).is_integer():
        return "a negative number has no fractional power"
    return "the result is too large for floating point"
