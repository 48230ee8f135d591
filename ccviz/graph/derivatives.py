"""Exact derivatives of a tape: gradients in reverse mode, and Hessians forward over reverse.

At a kink they are those of one side. An infinite slope counts as 0 where all that it multiplies is
0: that is exact for sqrt(w·x) at w = 0, and a subgradient for a norm at the origin.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from ccviz._support.checks import Array
from ccviz.graph import operations as ops
from ccviz.graph.forward import Arrays
from ccviz.quantile.compiling import exact, kernel

# The layers of `work`. A node's slopes and curvatures are with respect to its arguments a and b.
VALUE, ADJOINT, BY_A, BY_B, BY_AA, BY_AB, BY_BB, TANGENT, ADJOINT_TANGENT = range(9)
FIRST_ORDER_LAYERS, SECOND_ORDER_LAYERS = 4, 9
_LN2, _LN10 = np.log([2.0, 10.0]).tolist()


def _times(a: Any, b: Any) -> Any:
    """Where zero wins over infinity."""
    return np.where((a == 0.0) | (b == 0.0), 0.0, a * b)


@overload(_times, jit_options={"forceinline": True})
def _times_in_kernels(a: Any, b: Any) -> Callable[[Any, Any], Any]:
    def times(a: Any, b: Any) -> Any:
        return 0.0 if (a == 0.0) | (b == 0.0) else a * b

    return times


@exact()
def _of_function(op: int, a: float, y: float) -> tuple[float, float]:
    """f′(a) and f″(a), where y = f(a)."""
    if op == ops.SQRT:
        return 0.5 / y, -0.25 / (y * a)
    if op == ops.EXP:
        return y, y
    if op == ops.ABS:
        return np.sign(a), 0.0
    if ops.LOG <= op <= ops.LOG10:
        slope = 1.0 / (a * (1.0 if op == ops.LOG else _LN2 if op == ops.LOG2 else _LN10))
        return slope, -slope / a
    if op in (ops.ASIN, ops.ACOS):
        slope = (1.0 if op == ops.ASIN else -1.0) / np.sqrt(1.0 - a * a)
        return slope, a * slope / (1.0 - a * a)
    if op == ops.ATAN:
        slope = 1.0 / (1.0 + a * a)
        return slope, -2.0 * a * slope * slope
    if op in (ops.SINH, ops.COSH):
        return np.cosh(a) if op == ops.SINH else np.sinh(a), y
    if op in (ops.SIN, ops.COS):
        return np.cos(a) if op == ops.SIN else -np.sin(a), -y
    sign = 1.0 if op == ops.TAN else -1.0
    slope = 1.0 + sign * y * y
    return slope, 2.0 * sign * y * slope


@exact()
def partials(op: int, a: float, b: float, y: float) -> tuple[float, float, float, float, float]:
    """By a, b, aa, ab and bb. Outside the kernels it takes arrays too."""
    if op in (ops.MUL, ops.SQUARE):
        return b, a, 0.0, 1.0, 0.0
    if op == ops.DIV:
        return 1.0 / b, -y / b, 0.0, -1.0 / (b * b), 2.0 * y / (b * b)
    if op in (ops.MIN, ops.MAX):
        return 1.0 * (a == y), 1.0 * (a != y), 0.0, 0.0, 0.0
    if op == ops.POW:
        lower, log = a ** (b - 1.0), np.log(a)
        bend, cross = _times(b * (b - 1.0), a ** (b - 2.0)), _times(lower, 1.0 + b * log)
        return _times(b, lower), _times(y, log), bend, cross, _times(y, log * log)
    slope, bend = _of_function(op, a, y)
    return slope, 0.0, bend, 0.0, 0.0


@kernel
def linearize_kernel(code: Array, work: Array, n: int) -> None:
    """From the values in the first n lanes, each operation's own slopes and curvatures."""
    second = len(work) == SECOND_ORDER_LAYERS
    for k in range(len(code)):
        op, a, b = code[k, 0], code[k, 1], code[k, 2]
        if op <= ops.SUM or not code[k, 3]:
            continue
        if op == ops.MUL and not second:  # the usual case, in a loop that vectorises
            for i in range(n):
                work[BY_A, k, i], work[BY_B, k, i] = work[VALUE, b, i], work[VALUE, a, i]
            continue
        for i in range(n):
            found = partials(op, work[VALUE, a, i], work[VALUE, b, i], work[VALUE, k, i])
            work[BY_A, k, i], work[BY_B, k, i] = found[0], found[1]
            if second:
                # What is really singular shows in the curvature, which a zero tangent cancels.
                work[BY_A, k, i] = found[0] if np.isfinite(found[0]) else 0.0
                work[BY_AA, k, i], work[BY_AB, k, i], work[BY_BB, k, i] = found[2:]


@exact()
def _backward(tape: Arrays, work: Array, layer: int, reached: Array, last: int, n: int) -> None:
    """Passes `layer` from the nodes that are `reached` down to the variables, and marks its way."""
    code, _, terms, weights, ends = tape
    for k in range(last, ends[0] - 1, -1):
        if not (reached[k] and code[k, 3]):
            continue
        op, a, b = code[k, 0], code[k, 1], code[k, 2]
        for t in range(a, b) if op == ops.SUM else range(2):
            to = terms[t] if op == ops.SUM else b if t else a
            if not code[to, 3]:
                continue
            is_new, reached[to] = not reached[to], True
            is_sum = op == ops.SUM
            weight, by = (weights[t], VALUE) if is_sum else (0.0, BY_A + t)
            for i in range(n):
                slope, adjoint, so_far = work[by, k, i], work[layer, k, i], work[layer, to, i]
                slope = weight if is_sum else slope
                share = 0.0 if slope == 0.0 else slope * adjoint
                work[layer, to, i] = share if is_new else so_far + share


@exact(inline=True)
def _tangents(tape: Arrays, work: Array, variable: int, moves: Array, n: int) -> None:
    """The derivative of every node along one variable. Those that do not move are not written."""
    code, _, terms, weights, ends = tape
    for k in range(len(code)):
        op, a, b = code[k, 0], code[k, 1], code[k, 2]
        moves[k] = k == variable
        for i in range(n if moves[k] else 0):
            work[TANGENT, k, i] = 1.0
        if k < ends[0] or not code[k, 3]:
            continue
        for t in range(a, b) if op == ops.SUM else range(2):
            arg = terms[t] if op == ops.SUM else b if t else a
            for i in range(n if moves[arg] else 0):
                slope = weights[t] if op == ops.SUM else work[BY_A + t, k, i]
                share = _times(slope, work[TANGENT, arg, i])
                work[TANGENT, k, i] = work[TANGENT, k, i] + share if moves[k] else share
            moves[k] |= moves[arg]


@exact(inline=True)
def _seed_curvatures(code: Array, work: Array, moves: Array, reached: Array, n: int) -> None:
    """Gives each argument what the change in its operation's slopes adds to its adjoint."""
    for k in range(len(code)):
        reached[k] = False
    for k in range(len(code)):
        for t in range(4 if code[k, 0] > ops.SUM and moves[k] else 0):
            to, along = code[k, 1 + t // 2], code[k, 1 + t % 2]
            if code[to, 3] and moves[along]:
                by, is_new, reached[to] = BY_AA + t // 2 + t % 2, not reached[to], True
                for i in range(n):
                    bend = _times(work[by, k, i], work[TANGENT, along, i])
                    share = _times(bend, work[ADJOINT, k, i])
                    work[ADJOINT_TANGENT, to, i] = (
                        share if is_new else work[ADJOINT_TANGENT, to, i] + share
                    )


@kernel
def jacobian_kernel(tape: Arrays, outputs: Array, work: Array, reached: Array, out: Array) -> None:
    """Writes to out (rows, m, n), which starts as zeros, for one linearised block of rows."""
    code, variables, n = tape[0], tape[4][0], len(out)
    for j in range(len(outputs)):
        last = outputs[j]
        for k in range(max(last, variables)):
            reached[k] = False
        reached[last] = True
        for i in range(n):
            work[ADJOINT, last, i] = 1.0
        _backward(tape, work, ADJOINT, reached, last, n)
        for k in range(variables):
            for i in range(n if reached[k] else 0):
                out[i, j, code[k, 1]] = work[ADJOINT, k, i]


@kernel
def hessian_kernel(
    tape: Arrays, curved: Array, work: Array, n: int, marks: Array, out: Array
) -> None:
    """Adds the Hessian of Σ adjoint · value, over one linearised block of n rows, to `out`."""
    code, variables, reached, moves = tape[0], tape[4][0], marks[0], marks[1]
    for turn in range(len(curved) + 1):  # the first completes the adjoints
        variable = curved[turn - 1]
        if turn:
            _tangents(tape, work, variable, moves, n)
            _seed_curvatures(code, work, moves, reached, n)
        _backward(tape, work, ADJOINT_TANGENT if turn else ADJOINT, reached, len(code) - 1, n)
        for k in range(variables if turn else 0):
            for i in range(n if reached[k] else 0):
                out[code[variable, 1], code[k, 1]] += work[ADJOINT_TANGENT, k, i]
