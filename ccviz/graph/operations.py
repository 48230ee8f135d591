"""The operations of a graph: their codes in the kernels, and their values for constants."""

from collections.abc import Sequence

import numpy as np

VARIABLE, RANDOM, SUM, SQUARE, ABS, MUL, DIV, POW, MIN, MAX = range(10)
SQRT, EXP, LOG, LOG2, LOG10, ASIN, ACOS, ATAN, SINH, COSH, TANH, SIN, COS, TAN = range(10, 24)

# Numba compiles these constants into the kernels, so the names above are what the kernels use.
OPERATIONS: dict[str, tuple[int, np.ufunc]] = {
    "square": (SQUARE, np.square),
    "mul": (MUL, np.multiply),
    "div": (DIV, np.divide),
    "pow": (POW, np.power),
    "sqrt": (SQRT, np.sqrt),
    "exp": (EXP, np.exp),
    "log": (LOG, np.log),
    "log2": (LOG2, np.log2),
    "log10": (LOG10, np.log10),
    "sin": (SIN, np.sin),
    "cos": (COS, np.cos),
    "tan": (TAN, np.tan),
    "asin": (ASIN, np.arcsin),
    "acos": (ACOS, np.arccos),
    "atan": (ATAN, np.arctan),
    "sinh": (SINH, np.sinh),
    "cosh": (COSH, np.cosh),
    "tanh": (TANH, np.tanh),
    "abs": (ABS, np.abs),
    "min": (MIN, np.minimum),
    "max": (MAX, np.maximum),
}
CODES = {"variable": VARIABLE, "random": RANDOM, "sum": SUM} | {
    name: code for name, (code, _) in OPERATIONS.items()
}


def constant_value(op: str, arguments: Sequence[float]) -> float:
    with np.errstate(all="ignore"):
        return float(OPERATIONS[op][1](*arguments))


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
