"""Bounds on a tape's values, when its inputs are known to lie in intervals.

A row of `work` holds n lower ends and then n upper ends. Finite ends are a promise: the value is
defined for all such inputs, and as the kernel computes it, it lies between them. Rounding keeps the
order of sums, products, quotients and roots, so only the other functions' ends are moved outwards.
"""

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph import operations as ops
from ccviz.graph.forward import Arrays, run
from ccviz.quantile.compiling import exact

_RELATIVE_ERROR = 1e-12  # above that of any function, even of exp(b · log(a)) near overflow
_TURN = 2 * np.pi


@exact(inline=True)
def _reaches(low: float, high: float, phase: float, period: float) -> bool:
    """Whether the interval may hold phase + a whole number of periods."""
    slack = 1e-9 + 1e-15 * max(abs(low), abs(high))
    return np.floor((high - phase) / period + slack) >= (low - phase) / period - slack


@exact(inline=True)
def _of_sum(tape: Arrays, k: int, work: Array, n: int) -> None:
    """In the order in which `run` adds: two terms, the offset, and the rest."""
    code, numbers, terms, weights, _ = tape
    first, end = code[k, 1], code[k, 2]
    for i in range(2 * n):
        work[k, i] = 0.0 if end > first else numbers[k]
    for t in range(first, end):
        arg, weight = terms[t], weights[t]
        offset = numbers[k] if t == min(first + 1, end - 1) else 0.0
        for i in range(n):
            p, q = weight * work[arg, i], weight * work[arg, n + i]
            work[k, i] = work[k, i] + (p if weight > 0.0 else q) + offset
            work[k, n + i] = work[k, n + i] + (q if weight > 0.0 else p) + offset


@exact(inline=True)
def _of_product(op: int, k: int, a: int, b: int, work: Array, n: int) -> None:
    for i in range(n):
        a_low, a_high, low, high = work[a, i], work[a, n + i], work[b, i], work[b, n + i]
        if op == ops.DIV:
            p, q, r, s = a_low / low, a_low / high, a_high / low, a_high / high
            unknown = 0.0 * (low + high) if (low > 0.0) | (high < 0.0) else np.nan
        else:
            p, q, r, s = a_low * low, a_low * high, a_high * low, a_high * high
            unknown = 0.0
        unknown += 0.0 * (p + q + r + s)
        work[k, i], work[k, n + i] = min(p, q, r, s) + unknown, max(p, q, r, s) + unknown


@exact(inline=True)
def _from_ends(op: int, k: int, a: int, b: int, work: Array, n: int) -> None:
    """Row k holds the function at both ends. Adds what it can reach between them."""
    error = _RELATIVE_ERROR if op > ops.SQRT or op == ops.POW else 0.0
    even = op in (ops.SQUARE, ops.ABS, ops.COSH)
    for i in range(n):
        p, q = work[k, i], work[k, n + i]
        low, high = (p, q) if p < q else (q, p)
        through_zero = even & (work[a, i] < 0.0) & (work[a, n + i] > 0.0)
        low = (1.0 if op == ops.COSH else 0.0) if through_zero else low
        work[k, i] = low - error * abs(low)
        work[k, n + i] = high + error * abs(high) + (0.0 * p + 0.0 * q)
    for i in range(n if op >= ops.SIN or op == ops.POW else 0):
        start, end, low, high = work[a, i], work[a, n + i], work[k, i], work[k, n + i]
        unknown = 0.0 * (low + high)
        if op == ops.TAN:
            unknown = np.nan if _reaches(start, end, _TURN / 4, _TURN / 2) else unknown
        elif op != ops.POW:
            peak = _TURN / 4 if op == ops.SIN else 0.0
            low = -1.0 if _reaches(start, end, peak + _TURN / 2, _TURN) else low
            high = 1.0 if _reaches(start, end, peak, _TURN) else high
        elif work[b, i] != work[b, n + i]:  # the exponent varies too, so two more corners count
            p, q = start ** work[b, n + i], end ** work[b, i]
            low, high = min(low, min(p, q) * (1 - error)), max(high, max(p, q) * (1 + error))
            unknown += 0.0 * (p + q) if start > 0.0 else np.nan
        elif start <= 0.0 <= end:
            low, unknown = min(low, 0.0), unknown if work[b, i] >= 0.0 else np.nan
        work[k, i], work[k, n + i] = low + unknown, high + unknown


@exact()
def enclose(tape: Arrays, work: Array, n: int) -> None:
    """Computes the ends of all nodes from those of the leaves."""
    code = tape[0]
    for k in range(len(code)):
        op, a, b = code[k, 0], code[k, 1], code[k, 2]
        if op == ops.SUM:
            _of_sum(tape, k, work, n)
        elif op in (ops.MUL, ops.DIV):
            _of_product(op, k, a, b, work, n)
        elif op > ops.SUM:
            run(tape, k, k + 1, work, 2 * n)
            _from_ends(op, k, a, b, work, n)
